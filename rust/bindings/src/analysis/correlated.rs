//! The solvers for correlated mechanisms. Python has checked the shapes and the values.

#![allow(clippy::needless_pass_by_value)] // As Python hands them over.

use faultwise_core::correlated::standby::{self as core_standby, Solution};
use faultwise_core::correlated::{self as core, Column, Columns, Route};
use faultwise_core::sampling::Sampling;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::analysis::estimates::{Estimates, Sampled};
use crate::analysis::structure::Gates;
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
pub fn dense<'py>(
    py: Python<'py>,
    probability: Floats,
    correlation: Floats,
    gates: &Gates,
    coverage: f64,
    limits: Limits,
) -> PyResult<Estimates<'py>> {
    let columns = columns(&probability, &correlation)?;
    solver_call(py, limits, |work| core::dense(columns, &gates.0, coverage, work))
        .map(|estimate| Estimates::new(py, &[estimate]))
}

#[pyfunction]
pub fn by_size<'py>(
    py: Python<'py>,
    probability: Floats,
    correlation: Floats,
    gates: &Gates,
    coverage: f64,
    limits: Limits,
) -> PyResult<Estimates<'py>> {
    let (p, c) = (probability.as_slice()?, correlation.as_slice()?);
    solver_call(py, limits, |work| core::by_size(p, c, &gates.0, coverage, work))
        .map(|estimate| Estimates::new(py, &[estimate]))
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

/// The estimate of each case, and whether any needed the dense solver.
#[derive(IntoPyObject)]
struct ListedSolution<'py> {
    estimates: Estimates<'py>,
    is_dense: bool,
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

    fn solve<'py>(
        &self,
        py: Python<'py>,
        cases: Vec<Floats>,
        correlation: Vec<f64>,
        coverage: f64,
        limits: Limits,
    ) -> PyResult<ListedSolution<'py>> {
        let cases = cases.iter().map(Floats::as_slice).collect::<Result<Vec<_>, _>>()?;
        let solved =
            solver_call(py, limits, |work| self.0.solve(&cases, &correlation, coverage, work))?;
        let is_dense = solved.iter().any(|&(_, route)| match route {
            Route::Dense => true,
            Route::Sparse => false,
        });
        let estimates: Vec<_> = solved.into_iter().map(|(estimate, _)| estimate).collect();
        Ok(ListedSolution { estimates: Estimates::new(py, &estimates), is_dense })
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Exposure {
    element: usize,
    active: f64,
    dormant: f64,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Hazard {
    exposures: Vec<Exposure>,
    correlation: f64,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Standby {
    elements: usize,
    active: usize,
    needed: usize,
    coverage: f64,
    hazards: Vec<Hazard>,
    /// The probability of each bitmask of failed elements at time 0.
    start: Vec<(u64, f64)>,
}

impl From<Standby> for core_standby::Standby {
    fn from(Standby { elements, active, needed, coverage, hazards, start }: Standby) -> Self {
        let exposure = |Exposure { element, active, dormant }| core_standby::Exposure {
            element,
            active,
            dormant,
        };
        let hazard = |Hazard { exposures, correlation }| core_standby::Hazard {
            exposures: exposures.into_iter().map(exposure).collect(),
            correlation,
        };
        let hazards = hazards.into_iter().map(hazard).collect();
        Self { elements, active, needed, coverage, hazards, start }
    }
}

/// Tagged by `method`, which is the name that results give it.
#[derive(IntoPyObject)]
pub enum StandbySolution<'py> {
    Exact { method: &'static str, estimates: Estimates<'py> },
    Simulated { method: &'static str, sampled: Sampled<'py> },
}

#[pyfunction]
#[pyo3(signature = (system, times, limits, *, seed, samples))]
pub fn standby(
    py: Python<'_>,
    system: Standby,
    times: Vec<f64>,
    limits: Limits,
    seed: u64,
    samples: usize,
) -> PyResult<StandbySolution<'_>> {
    let system = core_standby::Standby::from(system);
    let solution =
        solver_call(py, limits, |work| system.solve(&times, Sampling { seed, samples }, work))?;
    let exact = |method, rows: Vec<_>| StandbySolution::Exact {
        method,
        estimates: Estimates::new(py, &rows),
    };
    Ok(match solution {
        Solution::Chain(rows) => exact("markov chain", rows),
        Solution::Cones(rows) => exact("order of events", rows),
        Solution::Simulation(rows) => {
            StandbySolution::Simulated { method: "simulation", sampled: Sampled::new(py, &rows) }
        }
    })
}
