//! Correlated failure mechanisms (Weinstein 1972).
//!
//! Columns are independent. With probability `c` a column is comonotone: one uniform `U` decides,
//! and it hits the elements whose probability exceeds `U`. Otherwise it hits each on its own.

mod by_size;
mod dense;
mod element_order;
mod factors;
mod frontier;
mod listed;
mod precision;
mod shocks;
pub mod standby;

pub use by_size::{by_size, one_by_one};
pub use dense::{Columns, MAX_DENSE, dense, joint};
pub use listed::{Listed, Route};

/// The relative error of every answer down to [`crate::estimate::SMALLEST`].
pub const TOLERANCE: f64 = 1e-9;

/// A set of mechanisms that the same elements share.
#[derive(Clone, Copy, Debug)]
pub struct Column<'a> {
    pub elements: &'a [usize],
    /// One for each of the elements.
    pub probability: &'a [f64],
    pub correlation: f64,
}

impl<'a> Column<'a> {
    /// The columns over these `members`, whose probabilities follow each other in `probability`.
    pub fn split(
        members: &'a [Vec<usize>],
        mut probability: &'a [f64],
        correlation: &[f64],
    ) -> Vec<Self> {
        let column = |(elements, &correlation): (&'a Vec<usize>, &f64)| {
            let own;
            (own, probability) = probability.split_at(elements.len());
            Self { elements, probability: own, correlation }
        };
        members.iter().zip(correlation).map(column).collect()
    }
}

/// The chance that one of `failures` goes uncovered.
pub(crate) fn uncovered(coverage: f64, failures: usize) -> f64 {
    if failures == 0 { 0.0 } else { -(failures as f64 * coverage.ln()).exp_m1() }
}
