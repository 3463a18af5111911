//! Correlated failure mechanisms (Weinstein 1972): a common-cause failure model.
//!
//! A column is a set of mechanisms that some elements share, and columns are independent. With
//! probability `c` a column is comonotone: one uniform `U` decides, and it hits the elements whose
//! probability `F` exceeds `U`. Otherwise it hits each independently. This mixture equals the
//! substitution of equations 4.43-4.45, so all elements of a set `A` survive with probability
//!
//! `q(A) = Π_j [c_j·(1 − max F_ij) + (1 − c_j)·Π (1 − F_ij)]`, with `i` over `A ∩ j`.
//!
//! - [`dense()`] takes the Möbius transform of `q` over all `2^N` sets.
//! - [`by_size()`] does so for exchangeable elements, where `q` depends on `|A|` alone.
//! - [`ColumnList`] suits few columns over many elements, by dynamic programming along a BDD.

mod by_size;
mod dense;
mod element_order;
mod factors;
mod frontier;
mod listed;
mod precision;
mod shocks;
pub mod standby;
#[cfg(test)]
mod tests;

pub use by_size::{by_size, sequential_conditionals};
pub use dense::{Columns, MAX_DENSE, dense, joint};
pub use listed::{ColumnList, Route};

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
            let head;
            (head, probability) = probability.split_at(elements.len());
            Self { elements, probability: head, correlation }
        };
        members.iter().zip(correlation).map(column).collect()
    }
}

/// The probability that at least one of `failures` is not covered.
pub(crate) fn uncovered(coverage: f64, failures: usize) -> f64 {
    if failures == 0 { 0.0 } else { -(failures as f64 * coverage.ln()).exp_m1() }
}
