//! One pass over a sample: the forward recursion, and then its derivatives, backward.
//!
//! A silence is a product of powers from tables, one per digit of its length. The backward pass sums
//! the derivatives by table entry, and takes them back to one round once, at the end.

use super::parameters::PATTERNS;
use super::sample::{DIGIT_BITS, Life, Sample, Start};
use crate::work::{self, Result};

const DIGITS: usize = 1 << DIGIT_BITS;
/// Tables 0 and 1 are a silence of one digit and then a corrected or an uncorrected round. Those
/// from this one on are silences alone, by place.
const SILENCES: usize = 2;
/// The most shares that a sample is cut into.
const SHARES: usize = 32;

type Vector<const N: usize> = [f64; N];
type Matrix<const N: usize> = [[f64; N]; N];

#[inline(always)]
fn dot<const N: usize>(a: &Vector<N>, b: &Vector<N>) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[inline(always)]
fn add_times<const N: usize>(sum: &mut Vector<N>, factor: f64, vector: &Vector<N>) {
    sum.iter_mut().zip(vector).for_each(|(sum, entry)| *sum += factor * entry);
}

#[inline(always)]
fn apply<const N: usize>(matrix: &Matrix<N>, vector: &Vector<N>) -> Vector<N> {
    std::array::from_fn(|to| dot(&matrix[to], vector))
}

fn product<const N: usize>(a: &Matrix<N>, b: &Matrix<N>) -> Matrix<N> {
    a.map(|row| std::array::from_fn(|from| (0..N).map(|via| row[via] * b[via][from]).sum()))
}

/// Takes the derivative `by` a product back to its factors.
fn unmultiply<const N: usize>(by: &Matrix<N>, a: &Matrix<N>, b: &Matrix<N>) -> [Matrix<N>; 2] {
    let flipped = |m: &Matrix<N>| std::array::from_fn(|i| std::array::from_fn(|j| m[j][i]));
    [product(by, &flipped(b)), product(&flipped(a), by)]
}

fn add<const N: usize>(sum: &mut [Vector<N>], other: &[Vector<N>]) {
    sum.iter_mut().zip(other).for_each(|(sum, other)| add_times(sum, 1.0, other));
}

/// The numbers that a pass multiplies, or the derivatives by them.
#[derive(Clone)]
struct Tables<const N: usize> {
    /// At `table * DIGITS + digit`.
    steps: Vec<Matrix<N>>,
    /// The chances of the patterns of signs, and then the starts.
    vectors: Vec<Vector<N>>,
}

/// The log-likelihood, and its derivative by each entry of a chain.
pub(super) fn pass(sample: &Sample, states: usize, entries: &[f64]) -> Result<(f64, Vec<f64>)> {
    match states {
        3 => sized::<3>(sample, entries),
        4 => sized::<4>(sample, entries),
        5 => sized::<5>(sample, entries),
        _ => sized::<6>(sample, entries),
    }
}

fn sized<const N: usize>(sample: &Sample, entries: &[f64]) -> Result<(f64, Vec<f64>)> {
    let (matrices, vectors) = entries.as_chunks::<N>().0.split_at(3 * N);
    let (passed, failed) = matrices.as_chunks::<N>().0.split_at(1);
    let identity: Matrix<N> = std::array::from_fn(|i| std::array::from_fn(|j| f64::from(i == j)));
    // The unit of each place is scaled to keep its powers in range.
    let (mut steps, mut units) = (vec![identity; SILENCES * DIGITS], Vec::new());
    let (mut unit, mut scale, mut log_scale, mut total) = (passed[0], 1.0, 0.0, 0.0);
    for digits in &sample.digits {
        units.push((unit, scale));
        total += digits * log_scale;
        let mut power = identity;
        for _ in 0..DIGITS {
            steps.push(power);
            power = product(&unit, &power);
        }
        scale = power.as_flattened().iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        log_scale = DIGITS as f64 * log_scale + scale.ln();
        unit = power.map(|row| row.map(|entry| entry / scale));
    }
    let silence = |place: usize, digit: usize| (SILENCES + place) * DIGITS + digit;
    for at in 0..SILENCES * DIGITS {
        steps[at] = product(&failed[at / DIGITS], &steps[silence(0, at % DIGITS)]);
    }
    let tables = Tables { steps, vectors: vectors.to_vec() };
    let zero = Tables {
        steps: vec![[[0.0; N]; N]; tables.steps.len()],
        vectors: vec![[0.0; N]; vectors.len()],
    };
    let shares = sample.batches.chunks(sample.batches.len().div_ceil(SHARES).max(1));
    let sums = work::map(shares, |batches| {
        let (mut by, mut tape) = (zero.clone(), Tape::default());
        let sum = work::vectorised(
            #[inline(always)]
            || {
                let mut sum = 0.0;
                for life in batches.iter().flatten() {
                    sum += life.weight * tape.forward(sample, life, &tables);
                    tape.backward(sample, life, &tables, &mut by);
                }
                sum
            },
        );
        Ok((sum, by))
    })?;
    let mut by = zero;
    for (sum, other) in sums {
        total += sum;
        add(by.steps.as_flattened_mut(), other.steps.as_flattened());
        add(&mut by.vectors, &other.vectors);
    }

    let mut by_round = [[[0.0; N]; N]; 3];
    for at in 0..SILENCES * DIGITS {
        let (outcome, before) = (at / DIGITS, silence(0, at % DIGITS));
        let [a, b] = unmultiply(&by.steps[at], &failed[outcome], &tables.steps[before]);
        add(&mut by_round[1 + outcome], &a);
        add(&mut by.steps[before], &b);
    }
    for (place, (unit, scale)) in units.iter().enumerate().rev() {
        let mut by_power = std::mem::replace(&mut by_round[0], [[0.0; N]; N]);
        for at in (silence(place, 0)..silence(place + 1, 0)).rev() {
            let [a, b] = unmultiply(&by_power, unit, &tables.steps[at]);
            add(&mut by_round[0], &a);
            by_power = b;
            add(&mut by_power, &by.steps[at]);
        }
        by_round[0] = by_round[0].map(|row| row.map(|entry| entry / scale));
    }
    Ok((total, [by_round.as_flattened().as_flattened(), by.vectors.as_flattened()].concat()))
}

/// What the forward pass over one life leaves for the backward pass.
#[derive(Default)]
struct Tape<const N: usize> {
    /// Each step that was taken, and the weights before it.
    steps: Vec<(usize, Vector<N>)>,
    /// The weights after each failed round, before its signs; and then those at the end.
    weights: Vec<Vector<N>>,
}

impl<const N: usize> Tape<N> {
    /// Crosses `passed` rounds, the last digit of them by `table`.
    #[inline(always)]
    fn cross(
        &mut self,
        mut weights: Vector<N>,
        passed: u64,
        table: usize,
        steps: &[Matrix<N>],
    ) -> Vector<N> {
        let (mut rest, mut higher) = (passed >> DIGIT_BITS, SILENCES + 1);
        while rest != 0 {
            let at = higher * DIGITS + rest as usize % DIGITS;
            self.steps.push((at, weights));
            weights = apply(&steps[at], &weights);
            (rest, higher) = (rest >> DIGIT_BITS, higher + 1);
        }
        let at = table * DIGITS + passed as usize % DIGITS;
        self.steps.push((at, weights));
        weights = apply(&steps[at], &weights);
        self.weights.push(weights);
        weights
    }

    #[inline(always)]
    fn forward(&mut self, sample: &Sample, life: &Life, tables: &Tables<N>) -> f64 {
        let mut weights = tables.vectors[PATTERNS + life.start as usize];
        let (mut sum, mut chance) = (0.0, 1.0);
        let mut counts = !matches!(life.start, Start::FirstError);
        for event in &sample.events[life.events.clone()] {
            weights = self.cross(weights, event.passed, event.uncorrected.into(), &tables.steps);
            chance *= if counts { weights.iter().sum() } else { 1.0 };
            if !(1e-50..1e50).contains(&chance) {
                sum += std::mem::replace(&mut chance, 1.0).ln();
            }
            let signs = &tables.vectors[usize::from(event.signs)];
            let scale = 1.0 / dot(&weights, signs);
            (weights, counts) = (std::array::from_fn(|i| weights[i] * signs[i] * scale), true);
        }
        let last = self.cross(weights, life.tail, SILENCES, &tables.steps);
        sum + (chance * last.iter().sum::<f64>()).ln()
    }

    /// Takes the derivative `after` the last crossing to before it.
    #[inline(always)]
    fn uncross(
        &mut self,
        mut after: Vector<N>,
        passed: u64,
        tables: &Tables<N>,
        by: &mut Tables<N>,
    ) -> Vector<N> {
        for _ in 0..=(passed | 1).ilog2() / DIGIT_BITS {
            let (at, weights) = self.steps.pop().expect("taken forward");
            let mut before = [0.0; N];
            for (to, &factor) in after.iter().enumerate() {
                add_times(&mut by.steps[at][to], factor, &weights);
                add_times(&mut before, factor, &tables.steps[at][to]);
            }
            after = before;
        }
        after
    }

    #[inline(always)]
    fn backward(&mut self, sample: &Sample, life: &Life, tables: &Tables<N>, by: &mut Tables<N>) {
        let last = self.weights.pop().expect("taken forward");
        let seed = [life.weight / last.iter().sum::<f64>(); N];
        let mut after = self.uncross(seed, life.tail, tables, by);
        for (index, event) in sample.events[life.events.clone()].iter().enumerate().rev() {
            let weights = self.weights.pop().expect("taken forward");
            let signs = &tables.vectors[usize::from(event.signs)];
            let weighed: Vector<N> = std::array::from_fn(|i| weights[i] * signs[i]);
            let scale = 1.0 / weighed.iter().sum::<f64>();
            let mean = dot(&after, &weighed) * scale;
            let counts = index > 0 || !matches!(life.start, Start::FirstError);
            let own = if counts { life.weight / weights.iter().sum::<f64>() } else { 0.0 };
            for state in 0..N {
                let by_weighed = (after[state] - mean) * scale;
                by.vectors[usize::from(event.signs)][state] += by_weighed * weights[state];
                after[state] = by_weighed * signs[state] + own;
            }
            after = self.uncross(after, event.passed, tables, by);
        }
        add_times(&mut by.vectors[PATTERNS + life.start as usize], 1.0, &after);
    }
}
