//! Structures, and the estimates that solvers give for them.

use faultwise_core::estimate::Estimate;
use faultwise_core::sampling::Sampled;
use faultwise_core::structure::{Gate, Structure};
use pyo3::prelude::*;

use crate::runtime::bad_argument;

/// A value, and its lower and upper bound.
pub type Bounded = (f64, f64, f64);

pub fn bounded(estimate: Estimate) -> Bounded {
    (estimate.value, estimate.lower, estimate.upper)
}

/// A simulated value and its interval; the samples, their effective number, and the largest's share.
pub type SampledRow = (f64, f64, f64, usize, f64, f64);

pub fn sampled_row(sampled: Sampled) -> SampledRow {
    let (value, lower, upper) = bounded(sampled.estimate);
    (value, lower, upper, sampled.samples, sampled.effective_samples, sampled.largest_share)
}

/// How many of which inputs a gate needs, and whether it is negated.
type GateRow = (usize, Vec<isize>, bool);

/// The structure, and the arguments that make it again when it is unpickled.
#[pyclass(frozen, module = "faultwise._core")]
pub struct Gates(pub Structure, (usize, Vec<GateRow>));

#[pymethods]
impl Gates {
    /// The elements are numbered first, and then the gates. `!n` also stands for gate `n`.
    #[new]
    fn new(elements: usize, gates: Vec<GateRow>) -> PyResult<Self> {
        let input = |at: isize| usize::try_from(at).unwrap_or(elements + (!at).unsigned_abs());
        let gate = |(at_least, inputs, negated): &GateRow| Gate {
            at_least: *at_least,
            inputs: inputs.iter().copied().map(input).collect(),
            negated: *negated,
        };
        let structure = Structure::new(elements, gates.iter().map(gate).collect());
        Ok(Self(structure.ok_or_else(|| bad_argument("unsound gates"))?, (elements, gates)))
    }

    fn __getnewargs__(&self) -> (usize, Vec<GateRow>) {
        self.1.clone()
    }
}
