//! Fault trees. Python has checked the shapes and the values.

#![allow(clippy::needless_pass_by_value)] // As Python hands them over.

use faultwise_core::correlated::one_by_one;
use faultwise_core::faulttree::{self as core, Chances};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::calls::{Limits, brief_call, solver_call};
use crate::structure::{Bounded, Gates, bounded};

/// The chances that events do not occur and that they do, in turn.
type Pairs<'py> = PyReadonlyArray1<'py, f64>;

#[pyclass(frozen, module = "faultwise._core")]
pub struct Tree(core::Tree);

#[pymethods]
impl Tree {
    #[new]
    fn new(py: Python, gates: &Gates, split: bool, limits: Limits) -> PyResult<Self> {
        solver_call(py, limits, |work| core::Tree::new(&gates.0, split, work)).map(Self)
    }

    fn probabilities(&self, py: Python, cases: Pairs, limits: Limits) -> PyResult<Vec<Bounded>> {
        let cases: &[Chances] = cases.as_slice()?.as_chunks().0;
        let found = if cases.len().saturating_mul(self.0.nodes()) < 1 << 24 {
            brief_call(&limits, |work| self.0.probabilities(cases, work))?
        } else {
            solver_call(py, limits, |work| self.0.probabilities(cases, work))?
        };
        Ok(found.into_iter().map(bounded).collect())
    }

    /// For each event, the chance of the top without it and with it, and their difference.
    fn conditionals(
        &self,
        py: Python,
        case: Pairs,
        limits: Limits,
    ) -> PyResult<Vec<(f64, f64, f64)>> {
        let case = case.as_slice()?.as_chunks().0;
        let found = solver_call(py, limits, |work| self.0.conditionals(case, work))?;
        Ok(found.into_iter().map(|own| (own.given[0], own.given[1], own.birnbaum)).collect())
    }

    fn cut_sets(
        &self,
        py: Python,
        chances: Vec<f64>,
        groups: (Vec<Option<usize>>, Vec<Vec<f64>>),
        most: usize,
        limits: Limits,
    ) -> PyResult<Vec<Vec<usize>>> {
        let found = solver_call(py, limits, |work| {
            self.0.cut_sets(&chances, (&groups.0, &groups.1), most, work)
        })?;
        Ok(found.into_iter().map(|set| set.events).collect())
    }
}

/// For each case of a group's `size` probabilities, the chances of its draws.
#[pyfunction]
pub fn group_draws<'py>(
    py: Python<'py>,
    cases: PyReadonlyArray1<f64>,
    size: usize,
    limits: Limits,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let cases = cases.as_slice()?.chunks(size);
    let draws = solver_call(py, limits, |work| {
        cases.map(|case| one_by_one(case, work)).collect::<Result<Vec<_>, _>>()
    })?;
    Ok(draws.concat().into_flattened().into_pyarray(py))
}
