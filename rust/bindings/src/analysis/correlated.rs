//! The routes for correlated mechanisms. Python has checked the shapes and the values.

#![allow(clippy::needless_pass_by_value, clippy::too_many_arguments)] // As Python hands them over.

use faultwise_core::correlated::standby::{Exposure, Hazard, Solution, Standby};
use faultwise_core::correlated::{self as core, Column, Columns, Route};
use faultwise_core::sampling::Sampling;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::analysis::structure::{Bounded, Gates, SampledRow, bounded, sampled_row};
use crate::runtime::{Limits, solver_call};

type Floats<'py> = PyReadonlyArray1<'py, f64>;

fn columns<'a>(probability: &'a Floats, correlation: &'a Floats) -> PyResult<Columns<'a>> {
    let (probability, correlation) = (probability.as_slice()?, correlation.as_slice()?);
    Ok(if probability.len() == correlation.len() {
        Columns::Uniform { probability, correlation }
    } else {
        Columns::PerElement { probability, correlation }
    })
}

#[pyfunction]
pub fn dense(
    py: Python,
    probability: Floats,
    correlation: Floats,
    gates: &Gates,
    coverage: f64,
    limits: Limits,
) -> PyResult<Bounded> {
    let columns = columns(&probability, &correlation)?;
    solver_call(py, limits, |work| core::dense(columns, &gates.0, coverage, work)).map(bounded)
}

#[pyfunction]
pub fn by_size(
    py: Python,
    probability: Floats,
    correlation: Floats,
    gates: &Gates,
    coverage: f64,
    limits: Limits,
) -> PyResult<Bounded> {
    let (p, c) = (probability.as_slice()?, correlation.as_slice()?);
    solver_call(py, limits, |work| core::by_size(p, c, &gates.0, coverage, work)).map(bounded)
}

#[pyfunction]
pub fn joint<'py>(
    py: Python<'py>,
    elements: usize,
    probability: Floats,
    correlation: Floats,
    limits: Limits,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let columns = columns(&probability, &correlation)?;
    Ok(solver_call(py, limits, |work| core::joint(columns, elements, work))?.into_pyarray(py))
}

#[pyfunction]
pub fn listed_joint(
    py: Python<'_>,
    elements: usize,
    members: Vec<Vec<usize>>,
    probability: Vec<f64>,
    correlation: Vec<f64>,
    limits: Limits,
) -> PyResult<Bound<'_, PyArray1<f64>>> {
    let columns = Columns::List(&Column::split(&members, &probability, &correlation));
    Ok(solver_call(py, limits, |work| core::joint(columns, elements, work))?.into_pyarray(py))
}

#[pyclass(frozen, module = "faultwise._core")]
pub struct Listed(core::ColumnList);

#[pymethods]
impl Listed {
    #[new]
    fn new(py: Python, members: Vec<Vec<usize>>, gates: &Gates, limits: Limits) -> PyResult<Self> {
        solver_call(py, limits, |work| core::ColumnList::new(members, gates.0.clone(), work))
            .map(Self)
    }

    /// The estimate of each case, and whether any took the dense route.
    fn solve(
        &self,
        py: Python,
        cases: Vec<Floats>,
        correlation: Vec<f64>,
        coverage: f64,
        limits: Limits,
    ) -> PyResult<(Vec<Bounded>, bool)> {
        let cases = cases.iter().map(Floats::as_slice).collect::<Result<Vec<_>, _>>()?;
        let found =
            solver_call(py, limits, |work| self.0.solve(&cases, &correlation, coverage, work))?;
        let dense = found.iter().any(|&(_, route)| route == Route::Dense);
        Ok((found.into_iter().map(|(estimate, _)| bounded(estimate)).collect(), dense))
    }
}

/// The elements of a hazard, each with its active and its dormant rate; and its correlation.
type Rates = (Vec<(usize, f64, f64)>, f64);

/// The rows of an exact method or else those of a simulation, and the name of the method.
#[pyfunction]
pub fn standby(
    py: Python,
    counts: (usize, usize, usize),
    coverage: f64,
    hazards: Vec<Rates>,
    start: Vec<(u64, f64)>,
    times: Vec<f64>,
    sampling: (u64, usize),
    limits: Limits,
) -> PyResult<(Vec<Bounded>, Vec<SampledRow>, &'static str)> {
    let exposure = |(element, active, dormant)| Exposure { element, active, dormant };
    let hazard = |(rates, correlation): Rates| Hazard {
        exposures: rates.into_iter().map(exposure).collect(),
        correlation,
    };
    let ((elements, active, needed), (seed, samples)) = (counts, sampling);
    let hazards = hazards.into_iter().map(hazard).collect();
    let system = Standby { elements, active, needed, coverage, hazards, start };
    let solution =
        solver_call(py, limits, |work| system.solve(&times, Sampling { seed, samples }, work))?;
    let exact =
        |rows: Vec<_>, method| (rows.into_iter().map(bounded).collect(), Vec::new(), method);
    Ok(match solution {
        Solution::Chain(rows) => exact(rows, "markov chain"),
        Solution::Cones(rows) => exact(rows, "order of events"),
        Solution::Simulation(rows) => {
            (Vec::new(), rows.into_iter().map(sampled_row).collect(), "simulation")
        }
    })
}
