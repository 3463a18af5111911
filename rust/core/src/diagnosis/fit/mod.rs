//! Learns a model from unlabelled histories, by maximum likelihood.
//!
//! The parameters are a table of probabilities, with a row for the transient and one for each
//! category, and the columns of [`chain`]. A [`Sample`] holds the histories. One [`pass`] over it
//! gives the likelihood and its gradient, [`climb`] finds the maximum, and [`intervals`] says how
//! far each parameter could be from it.
//!
//! The likelihood is that of when rounds fail, and of whether they hold an uncorrected error, each
//! given all that came before. The other signs only move the belief: they are fitted for what they
//! say of later errors.

mod bfgs;
mod forward_backward;
mod intervals;
mod parameters;
mod sample;

pub use bfgs::{Maximum, Problem};
pub use parameters::{COLUMNS, MAX_CATEGORIES};
pub use sample::{Observed, Sample, Start};
