//! The log-likelihood and its gradient by the scaled forward-backward algorithm (Rabiner 1989),
//! with the backward pass written as reverse-mode differentiation of the forward one.
//!
//! A run of passed rounds is a product of matrix powers from tables, one per digit of its length.
//! The backward pass sums the adjoints by table entry, and takes them back to one round once, at
//! the end.

use super::parameters::PATTERNS;
use super::sample::{DIGIT_BITS, Sample, Sequence, Start};
use crate::work::{self, Result};

const DIGITS: usize = 1 << DIGIT_BITS;
/// Tables 0 and 1 are a run of one digit and then a corrected or an uncorrected round. Those from
/// this one on are runs alone, by the place of the digit.
const FIRST_RUN_TABLE: usize = 2;
/// The most parallel tasks that a sample is cut into.
const MAX_TASKS: usize = 32;

type Vector<const N: usize> = [f64; N];
type Matrix<const N: usize> = [[f64; N]; N];

#[inline(always)]
fn dot<const N: usize>(a: &Vector<N>, b: &Vector<N>) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[inline(always)]
fn add_scaled<const N: usize>(sum: &mut Vector<N>, factor: f64, vector: &Vector<N>) {
    sum.iter_mut().zip(vector).for_each(|(sum, entry)| *sum += factor * entry);
}

#[inline(always)]
fn apply<const N: usize>(matrix: &Matrix<N>, vector: &Vector<N>) -> Vector<N> {
    std::array::from_fn(|to| dot(&matrix[to], vector))
}

fn product<const N: usize>(a: &Matrix<N>, b: &Matrix<N>) -> Matrix<N> {
    a.map(|row| std::array::from_fn(|from| (0..N).map(|via| row[via] * b[via][from]).sum()))
}

/// The adjoints of the factors `a` and `b`, from the `adjoint` of their product.
fn product_adjoints<const N: usize>(
    adjoint: &Matrix<N>,
    a: &Matrix<N>,
    b: &Matrix<N>,
) -> [Matrix<N>; 2] {
    let transpose = |m: &Matrix<N>| std::array::from_fn(|i| std::array::from_fn(|j| m[j][i]));
    [product(adjoint, &transpose(b)), product(&transpose(a), adjoint)]
}

fn add<const N: usize>(sum: &mut [Vector<N>], other: &[Vector<N>]) {
    sum.iter_mut().zip(other).for_each(|(sum, other)| add_scaled(sum, 1.0, other));
}

/// The matrices and vectors that the forward pass multiplies, or their adjoints.
#[derive(Clone)]
struct Tables<const N: usize> {
    /// At `table * DIGITS + digit`.
    steps: Vec<Matrix<N>>,
    /// The emission probabilities of the patterns of signs, and then the initial weights.
    vectors: Vec<Vector<N>>,
}

/// The log-likelihood, and its derivative with respect to each of the `entries` of an
/// [`Hmm`](super::parameters::Hmm).
pub(super) fn log_likelihood_and_gradient(
    sample: &Sample,
    states: usize,
    entries: &[f64],
) -> Result<(f64, Vec<f64>)> {
    match states {
        3 => with_states::<3>(sample, entries),
        4 => with_states::<4>(sample, entries),
        5 => with_states::<5>(sample, entries),
        _ => with_states::<6>(sample, entries),
    }
}

fn with_states<const N: usize>(sample: &Sample, entries: &[f64]) -> Result<(f64, Vec<f64>)> {
    let (matrices, vectors) = entries.as_chunks::<N>().0.split_at(3 * N);
    let (passed, failed) = matrices.as_chunks::<N>().0.split_at(1);
    let identity: Matrix<N> = std::array::from_fn(|i| std::array::from_fn(|j| f64::from(i == j)));
    // The base of each place is scaled to keep its powers in range.
    let (mut steps, mut bases) = (vec![identity; FIRST_RUN_TABLE * DIGITS], Vec::new());
    let (mut base, mut scale, mut log_scale, mut total) = (passed[0], 1.0, 0.0, 0.0);
    for digits in &sample.digits {
        bases.push((base, scale));
        total += digits * log_scale;
        let mut power = identity;
        for _ in 0..DIGITS {
            steps.push(power);
            power = product(&base, &power);
        }
        scale = power.as_flattened().iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        log_scale = DIGITS as f64 * log_scale + scale.ln();
        base = power.map(|row| row.map(|entry| entry / scale));
    }
    let run_index = |place: usize, digit: usize| (FIRST_RUN_TABLE + place) * DIGITS + digit;
    for entry_index in 0..FIRST_RUN_TABLE * DIGITS {
        steps[entry_index] =
            product(&failed[entry_index / DIGITS], &steps[run_index(0, entry_index % DIGITS)]);
    }
    let tables = Tables { steps, vectors: vectors.to_vec() };
    let zero = Tables {
        steps: vec![[[0.0; N]; N]; tables.steps.len()],
        vectors: vec![[0.0; N]; vectors.len()],
    };
    let tasks = sample.batches.chunks(sample.batches.len().div_ceil(MAX_TASKS).max(1));
    let sums = work::map(tasks, |batches| {
        let (mut adjoint, mut tape) = (zero.clone(), Tape::default());
        let sum = work::vectorised(
            #[inline(always)]
            || {
                let mut sum = 0.0;
                for sequence in batches.iter().flatten() {
                    sum += sequence.weight * tape.forward(sample, sequence, &tables);
                    tape.backward(sample, sequence, &tables, &mut adjoint);
                }
                sum
            },
        );
        Ok((sum, adjoint))
    })?;
    let mut adjoint = zero;
    for (sum, other) in sums {
        total += sum;
        add(adjoint.steps.as_flattened_mut(), other.steps.as_flattened());
        add(&mut adjoint.vectors, &other.vectors);
    }

    let mut round_adjoints = [[[0.0; N]; N]; 3];
    for entry_index in 0..FIRST_RUN_TABLE * DIGITS {
        let (outcome, before) = (entry_index / DIGITS, run_index(0, entry_index % DIGITS));
        let [a, b] =
            product_adjoints(&adjoint.steps[entry_index], &failed[outcome], &tables.steps[before]);
        add(&mut round_adjoints[1 + outcome], &a);
        add(&mut adjoint.steps[before], &b);
    }
    for (place, (base, scale)) in bases.iter().enumerate().rev() {
        let mut power_adjoint = std::mem::replace(&mut round_adjoints[0], [[0.0; N]; N]);
        for entry_index in (run_index(place, 0)..run_index(place + 1, 0)).rev() {
            let [a, b] = product_adjoints(&power_adjoint, base, &tables.steps[entry_index]);
            add(&mut round_adjoints[0], &a);
            power_adjoint = b;
            add(&mut power_adjoint, &adjoint.steps[entry_index]);
        }
        round_adjoints[0] = round_adjoints[0].map(|row| row.map(|entry| entry / scale));
    }
    Ok((
        total,
        [round_adjoints.as_flattened().as_flattened(), adjoint.vectors.as_flattened()].concat(),
    ))
}

/// What the forward pass over one sequence records for the backward pass.
#[derive(Default)]
struct Tape<const N: usize> {
    /// Each step that was taken, and the weights before it.
    steps: Vec<(usize, Vector<N>)>,
    /// The weights after each failed round, before its signs; and then those at the end.
    weights: Vec<Vector<N>>,
}

impl<const N: usize> Tape<N> {
    /// Advances over `passed` rounds, the lowest digit of them by `table`.
    #[inline(always)]
    fn advance(
        &mut self,
        mut weights: Vector<N>,
        passed: u64,
        table: usize,
        steps: &[Matrix<N>],
    ) -> Vector<N> {
        let (mut rest, mut higher) = (passed >> DIGIT_BITS, FIRST_RUN_TABLE + 1);
        while rest != 0 {
            let entry_index = higher * DIGITS + rest as usize % DIGITS;
            self.steps.push((entry_index, weights));
            weights = apply(&steps[entry_index], &weights);
            (rest, higher) = (rest >> DIGIT_BITS, higher + 1);
        }
        let entry_index = table * DIGITS + passed as usize % DIGITS;
        self.steps.push((entry_index, weights));
        weights = apply(&steps[entry_index], &weights);
        self.weights.push(weights);
        weights
    }

    #[inline(always)]
    fn forward(&mut self, sample: &Sample, sequence: &Sequence, tables: &Tables<N>) -> f64 {
        let mut weights = tables.vectors[PATTERNS + sequence.start as usize];
        let (mut log_likelihood, mut likelihood) = (0.0, 1.0);
        let mut is_scored = !matches!(sequence.start, Start::FirstError);
        for event in &sample.events[sequence.events.clone()] {
            weights = self.advance(weights, event.passed, event.uncorrected.into(), &tables.steps);
            likelihood *= if is_scored { weights.iter().sum() } else { 1.0 };
            if !(1e-50..1e50).contains(&likelihood) {
                log_likelihood += std::mem::replace(&mut likelihood, 1.0).ln();
            }
            let signs = &tables.vectors[usize::from(event.signs)];
            let scale = 1.0 / dot(&weights, signs);
            (weights, is_scored) = (std::array::from_fn(|i| weights[i] * signs[i] * scale), true);
        }
        let last = self.advance(weights, sequence.tail, FIRST_RUN_TABLE, &tables.steps);
        log_likelihood + (likelihood * last.iter().sum::<f64>()).ln()
    }

    /// Takes the adjoint `after` the last [`Self::advance`] to the one before it.
    #[inline(always)]
    fn advance_adjoint(
        &mut self,
        mut after: Vector<N>,
        passed: u64,
        tables: &Tables<N>,
        adjoint: &mut Tables<N>,
    ) -> Vector<N> {
        for _ in 0..=(passed | 1).ilog2() / DIGIT_BITS {
            let (entry_index, weights) = self.steps.pop().expect("taken forward");
            let mut before = [0.0; N];
            for (to, &factor) in after.iter().enumerate() {
                add_scaled(&mut adjoint.steps[entry_index][to], factor, &weights);
                add_scaled(&mut before, factor, &tables.steps[entry_index][to]);
            }
            after = before;
        }
        after
    }

    #[inline(always)]
    fn backward(
        &mut self,
        sample: &Sample,
        sequence: &Sequence,
        tables: &Tables<N>,
        adjoint: &mut Tables<N>,
    ) {
        let last = self.weights.pop().expect("taken forward");
        let seed = [sequence.weight / last.iter().sum::<f64>(); N];
        let mut after = self.advance_adjoint(seed, sequence.tail, tables, adjoint);
        for (index, event) in sample.events[sequence.events.clone()].iter().enumerate().rev() {
            let weights = self.weights.pop().expect("taken forward");
            let signs = &tables.vectors[usize::from(event.signs)];
            let weighted: Vector<N> = std::array::from_fn(|i| weights[i] * signs[i]);
            let scale = 1.0 / weighted.iter().sum::<f64>();
            let mean = dot(&after, &weighted) * scale;
            let is_scored = index > 0 || !matches!(sequence.start, Start::FirstError);
            let likelihood_adjoint =
                if is_scored { sequence.weight / weights.iter().sum::<f64>() } else { 0.0 };
            for state in 0..N {
                let weighted_adjoint = (after[state] - mean) * scale;
                adjoint.vectors[usize::from(event.signs)][state] +=
                    weighted_adjoint * weights[state];
                after[state] = weighted_adjoint * signs[state] + likelihood_adjoint;
            }
            after = self.advance_adjoint(after, event.passed, tables, adjoint);
        }
        add_scaled(&mut adjoint.vectors[PATTERNS + sequence.start as usize], 1.0, &after);
    }
}
