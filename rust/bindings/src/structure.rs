//! Structures, and the estimates that solvers give for them.

use faultwise_core::estimate::Estimate;
use faultwise_core::structure::{Gate, Structure};
use pyo3::prelude::*;

use crate::calls::bad_argument;

/// A value, and its lower and upper bound.
pub type Bounded = (f64, f64, f64);

pub fn bounded(estimate: Estimate) -> Bounded {
    (estimate.value, estimate.lower, estimate.upper)
}

#[pyclass(frozen, module = "faultwise._core")]
pub struct Gates(pub Structure);

#[pymethods]
impl Gates {
    /// The elements are numbered first, and then the gates. `!n` also stands for gate `n`.
    #[new]
    fn new(elements: usize, gates: Vec<(usize, Vec<isize>, bool)>) -> PyResult<Self> {
        let input = |at: isize| usize::try_from(at).unwrap_or(elements + (!at).unsigned_abs());
        let gate = |(at_least, inputs, negated): (_, Vec<_>, _)| Gate {
            at_least,
            inputs: inputs.into_iter().map(input).collect(),
            negated,
        };
        let gates = gates.into_iter().map(gate).collect();
        Structure::new(elements, gates).map(Self).ok_or_else(|| bad_argument("unsound gates"))
    }
}
