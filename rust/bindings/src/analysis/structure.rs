//! A structure function, as a list of k-out-of-n gates.

use faultwise_core::structure::{Gate, Structure};
use pyo3::prelude::*;

use crate::runtime::bad_argument;

/// A gate that is true when at least so many of its inputs are, or the negation of that.
#[derive(Clone, FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct GateRow {
    at_least: usize,
    inputs: Vec<isize>,
    negated: bool,
}

/// The structure, and the arguments that make it again when it is unpickled.
#[pyclass(frozen, module = "faultwise._core")]
pub struct Gates(pub Structure, (usize, Vec<GateRow>));

#[pymethods]
impl Gates {
    /// The elements are numbered first, and then the gates. `!n` also stands for gate `n`.
    #[new]
    fn new(elements: usize, gates: Vec<GateRow>) -> PyResult<Self> {
        let input = |at: isize| usize::try_from(at).unwrap_or(elements + (!at).unsigned_abs());
        let gate = |GateRow { at_least, inputs, negated }: &GateRow| Gate {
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
