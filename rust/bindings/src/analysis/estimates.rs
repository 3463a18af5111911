//! What the solvers return. Python gets each struct as a dict with the fields' names.

use faultwise_core::estimate::Estimate;
use faultwise_core::sampling;
use numpy::{Element, PyArray1};
use pyo3::prelude::*;

pub type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;

/// One field of each row.
pub fn column<'py, R, T: Element>(
    py: Python<'py>,
    rows: &[R],
    field: impl Fn(&R) -> T,
) -> Array<'py, T> {
    PyArray1::from_iter(py, rows.iter().map(field))
}

/// Values with their bounds, one for each time or case.
#[derive(IntoPyObject)]
pub struct Estimates<'py> {
    value: Array<'py>,
    lower: Array<'py>,
    upper: Array<'py>,
}

impl<'py> Estimates<'py> {
    pub fn new(py: Python<'py>, rows: &[Estimate]) -> Self {
        Self {
            value: column(py, rows, |row| row.value),
            lower: column(py, rows, |row| row.lower),
            upper: column(py, rows, |row| row.upper),
        }
    }
}

/// Importance-sampling estimates with their confidence intervals, and diagnostics of the weights.
#[derive(IntoPyObject)]
pub struct Sampled<'py> {
    value: Array<'py>,
    lower: Array<'py>,
    upper: Array<'py>,
    samples: Array<'py, usize>,
    effective_samples: Array<'py>,
    largest_share: Array<'py>,
}

impl<'py> Sampled<'py> {
    pub fn new(py: Python<'py>, rows: &[sampling::Sampled]) -> Self {
        Self {
            value: column(py, rows, |row| row.estimate.value),
            lower: column(py, rows, |row| row.estimate.lower),
            upper: column(py, rows, |row| row.estimate.upper),
            samples: column(py, rows, |row| row.samples),
            effective_samples: column(py, rows, |row| row.effective_samples),
            largest_share: column(py, rows, |row| row.largest_share),
        }
    }
}
