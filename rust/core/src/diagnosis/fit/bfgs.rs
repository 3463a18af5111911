//! Finds a maximum of the likelihood by the BFGS method, on the logits of the free parameters.

use num_complex::Complex64;

use super::forward_backward::pass;
use super::parameters::{COLUMNS, Chain, prior_weight};
use super::sample::Sample;
use crate::work::{Progress, Result};

/// No probability comes closer to 0 or 1 than this logit, about 1e-15.
const MOST_LOGIT: f64 = 34.0;
const LONGEST_STEP: f64 = 2.0;
const IMAGINARY: f64 = 1e-40;

/// A table, its log-likelihood, that with the priors, and whether the climb came to rest there.
pub type Maximum = (Vec<f64>, f64, f64, bool);
pub(super) type Square = Vec<Vec<f64>>;

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(super) fn probability(logit: f64) -> f64 {
    1.0 / (1.0 + (-logit).exp())
}

/// A sample, and a table of parameters of which some are free.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub sample: &'a Sample,
    pub table: &'a [f64],
    /// Indices into the table.
    pub free: &'a [usize],
    pub progress: &'a Progress,
}

#[derive(Clone, Debug)]
pub(super) struct Point {
    pub logits: Vec<f64>,
    pub likelihood: f64,
    /// The log-likelihood with the priors and barriers, and its gradient.
    pub height: f64,
    pub gradient: Vec<f64>,
    /// The curvature along each logit, roughly, as it would be if the states could be seen.
    pub information: Vec<f64>,
}

impl Problem<'_> {
    pub(super) fn start(&self) -> Result<Option<Point>> {
        let logit = |&at: &usize| (self.table[at] / (1.0 - self.table[at])).ln();
        self.at(self.free.iter().map(|at| logit(at).clamp(-MOST_LOGIT, MOST_LOGIT)).collect())
    }

    fn table_at(&self, logits: &[f64]) -> Vec<f64> {
        let mut table = self.table.to_vec();
        self.free.iter().zip(logits).for_each(|(&at, &logit)| table[at] = probability(logit));
        table
    }

    /// `None` where the model is not valid, or rules the sample out.
    pub(super) fn at(&self, logits: Vec<f64>) -> Result<Option<Point>> {
        self.progress.check()?;
        let mut table: Vec<Complex64> = self.table_at(&logits).iter().map(Into::into).collect();
        let in_range = logits.iter().all(|logit| logit.abs() <= MOST_LOGIT);
        let Some(chain) = Chain::new(&table).filter(|_| in_range) else { return Ok(None) };
        let entries: Vec<f64> = chain.entries.iter().map(|entry| entry.re).collect();
        let (likelihood, by_entry) = pass(self.sample, table.len() / COLUMNS + 1, &entries)?;
        let height = likelihood + chain.barrier.re;
        let mut point = Point { logits, likelihood, height, gradient: vec![], information: vec![] };
        for (&at, &logit) in self.free.iter().zip(&point.logits) {
            let (p, q, prior) = (probability(logit), probability(-logit), prior_weight(at));
            table[at].im = IMAGINARY * p * q;
            let Some(moved) = Chain::new(&table) else { return Ok(None) };
            table[at].im = 0.0;
            let (mut slope, mut information) =
                (moved.barrier.im / IMAGINARY + prior * (q - p), 1.0);
            for (entry, by) in moved.entries.iter().zip(&by_entry).filter(|(e, _)| e.im != 0.0) {
                let change = entry.im / IMAGINARY;
                slope += by * change;
                information += (by * change * change / entry.re).abs();
            }
            point.height += prior * (p * q).ln();
            point.gradient.push(slope);
            point.information.push(information);
        }
        let is_finite = point.gradient.iter().chain(&point.information).all(|x| x.is_finite());
        Ok((is_finite && point.height.is_finite()).then_some(point))
    }

    /// The best that up to `steps` steps reach. `None` if the table to start from is not valid.
    pub fn maximum(&self, steps: usize) -> Result<Option<Maximum>> {
        let Some(start) = self.start()? else { return Ok(None) };
        let inverse = start.rough_inverse();
        let (top, settled) = self.climb(start, inverse, steps, 1e-4)?;
        Ok(Some((self.table_at(&top.logits), top.likelihood, top.height, settled)))
    }

    /// Climbs until several steps running promise and gain less than `tolerance`. `inverse` is a
    /// guess at the inverse curvature; a logit whose row in it is zero stays as it is.
    pub(super) fn climb(
        &self,
        mut point: Point,
        mut inverse: Square,
        steps: usize,
        tolerance: f64,
    ) -> Result<(Point, bool)> {
        let mut idle = 0;
        for _ in 0..steps {
            let direction: Vec<f64> = inverse.iter().map(|row| dot(row, &point.gradient)).collect();
            let promise = dot(&direction, &point.gradient);
            // Rounding hides gains below this in the sum over a large sample.
            let noise = tolerance.max(1e-15 * self.sample.rounds());
            let Some(next) = self.step(&point, &direction, promise, noise)? else {
                return Ok((point, promise < 100.0 * noise));
            };
            idle = if promise.max(next.height - point.height) < noise { idle + 1 } else { 0 };
            update(&mut inverse, &point, &next);
            point = next;
            if idle == 3 {
                return Ok((point, true));
            }
        }
        Ok((point, false))
    }

    fn step(
        &self,
        from: &Point,
        direction: &[f64],
        promise: f64,
        noise: f64,
    ) -> Result<Option<Point>> {
        let longest = direction.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
        let mut length = (LONGEST_STEP / longest).min(1.0);
        while length * promise > 1e-3 * noise {
            let logits = from.logits.iter().zip(direction).map(|(x, d)| x + length * d).collect();
            let gains = |next: &Point| next.height >= from.height + 1e-4 * length * promise;
            if let Some(next) = self.at(logits)?.filter(gains) {
                return Ok(Some(next));
            }
            length /= 3.0;
        }
        Ok(None)
    }
}

impl Point {
    pub(super) fn rough_inverse(&self) -> Square {
        let size = self.logits.len();
        let row = |i| (0..size).map(|j| f64::from(i == j) / self.information[j]).collect();
        (0..size).map(row).collect()
    }
}

/// The BFGS update, with Powell's damping, which keeps the matrix positive definite.
fn update(inverse: &mut Square, from: &Point, to: &Point) {
    let mut step: Vec<f64> = to.logits.iter().zip(&from.logits).map(|(a, b)| a - b).collect();
    let fall: Vec<f64> = from.gradient.iter().zip(&to.gradient).map(|(a, b)| a - b).collect();
    let expected: Vec<f64> = inverse.iter().map(|row| dot(row, &fall)).collect();
    let (mut curvature, size) = (dot(&step, &fall), dot(&expected, &fall));
    if curvature <= 0.0 {
        // The slope grew, so longer steps are called for in this direction.
        let along = dot(&step, &from.gradient);
        for (row, a) in inverse.iter_mut().zip(&step).filter(|_| along > 0.0) {
            row.iter_mut().zip(&step).for_each(|(entry, b)| *entry += a * b / along);
        }
        return;
    }
    if curvature < 0.2 * size {
        let kept = 0.8 * size / (size - curvature);
        step.iter_mut().zip(&expected).for_each(|(s, e)| *s = kept * *s + (1.0 - kept) * e);
        curvature = 0.2 * size;
    }
    for (i, row) in inverse.iter_mut().enumerate() {
        for (j, entry) in row.iter_mut().enumerate() {
            let cross = step[i] * expected[j] + expected[i] * step[j];
            *entry += ((1.0 + size / curvature) * step[i] * step[j] - cross) / curvature;
        }
    }
}
