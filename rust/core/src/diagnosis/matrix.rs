//! The small non-negative matrices of the forward algorithm. A belief is normalised after each
//! step, so their scale is free: each is scaled to give a part that was ok a healthy weight of 1.

use super::model::{OK, TRANSIENT};
use crate::numeric::wide::Wide;

/// The most states that the `f64` fast path holds.
pub(super) const LANES: usize = 8;
/// The range of weights in which the fast path is exact to rounding: a matrix entry that
/// underflowed, times the largest weight, is far below the last digit of the smallest.
pub(super) const PLAIN_MIN: f64 = 1e-150;
pub(super) const PLAIN_MAX: f64 = 1e100;

/// A matrix whose entries neither overflow nor underflow.
#[derive(Clone, Debug)]
pub(super) struct Matrix {
    size: usize,
    /// Row by row: `entries[to * size + from]`.
    entries: Vec<Wide>,
}

impl Matrix {
    pub fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Self::scaled(size, |to, from| Wide::new(entry(to, from)))
    }

    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, |to, from| f64::from(to == from))
    }

    fn scaled(size: usize, entry: impl Fn(usize, usize) -> Wide) -> Self {
        let scale = entry(OK, OK) + entry(TRANSIENT, OK);
        Self {
            size,
            entries: (0..size * size).map(|i| entry(i / size, i % size) / scale).collect(),
        }
    }

    fn at(&self, to: usize, from: usize) -> Wide {
        self.entries[to * self.size + from]
    }

    /// The effect of `earlier`, and then of `self`.
    pub fn after(&self, earlier: &Self) -> Self {
        Self::scaled(self.size, |to, from| {
            (0..self.size).map(|via| self.at(to, via) * earlier.at(via, from)).sum()
        })
    }

    /// The product, scaled so that the healthy states weigh 1 together.
    pub fn apply(&self, weights: &[Wide]) -> Vec<Wide> {
        let row =
            |to| weights.iter().enumerate().map(|(from, &w)| self.at(to, from) * w).sum::<Wide>();
        let healthy = row(OK) + row(TRANSIENT);
        (0..self.size).map(|to| row(to) / healthy).collect()
    }

    /// The same matrix in `f64`. The size must be at most [`LANES`].
    pub fn to_simd(&self) -> SimdMatrix {
        let mut matrix = SimdMatrix {
            size: self.size,
            columns: [[0.0; LANES]; LANES],
            min_result: [0.0; LANES],
        };
        for to in 0..self.size {
            for from in 0..self.size {
                matrix.columns[from][to] = self.at(to, from).to_f64();
                if !self.at(to, from).is_zero() {
                    matrix.min_result[to] = PLAIN_MIN;
                }
            }
        }
        matrix
    }
}

/// A [`Matrix`] rounded to `f64`, laid out for vector arithmetic.
#[derive(Debug)]
#[repr(C, align(64))]
pub(super) struct SimdMatrix {
    /// The smallest accurate result per state: 0 only where the row is exactly zero.
    min_result: [f64; LANES],
    columns: [[f64; LANES]; LANES],
    size: usize,
}

impl SimdMatrix {
    /// As [`Matrix::apply`], or `None` when a result leaves the range that `f64` can be trusted in.
    #[inline(always)]
    #[allow(clippy::needless_bitwise_bool)] // Without branches, the lanes vectorise.
    pub fn apply(&self, weights: &[f64; LANES]) -> Option<[f64; LANES]> {
        let mut sum = [0.0; LANES];
        // A loop of fixed length unrolls, and keeps the weights in registers.
        for (from, weight) in weights.iter().enumerate() {
            if from < self.size {
                for (sum, entry) in sum.iter_mut().zip(&self.columns[from]) {
                    *sum += entry * weight;
                }
            }
        }
        let healthy = sum[OK] + sum[TRANSIENT];
        let scale = 1.0 / healthy;
        let mut in_range = healthy >= 1e-30;
        for (value, &min_result) in sum.iter_mut().zip(&self.min_result) {
            *value *= scale;
            in_range &= (*value >= min_result) & (*value <= PLAIN_MAX);
        }
        in_range.then_some(sum)
    }
}
