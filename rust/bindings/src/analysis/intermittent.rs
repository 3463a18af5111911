//! Systems with intermittent faults. Python has checked the values, and sorted the times.

#![allow(clippy::needless_pass_by_value)] // As Python hands them over.

use faultwise_core::intermittent::{self as core, Settings, System};
use faultwise_core::sampling::Sampling;
use pyo3::prelude::*;

use crate::analysis::estimates::{Estimates, Sampled};
use crate::analysis::structure::Gates;
use crate::runtime::{Limits, solver_call};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Fault {
    onset: f64,
    activation: f64,
    recovery: f64,
    count: u32,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Cause {
    elements: Vec<usize>,
    strength: Vec<f64>,
    is_timed: bool,
    correlation: f64,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Environment {
    on: f64,
    off: f64,
}

fn core_faults(faults: Vec<Fault>) -> Vec<core::Fault> {
    let convert = |Fault { onset, activation, recovery, count }| core::Fault {
        onset,
        activation,
        recovery,
        count,
    };
    faults.into_iter().map(convert).collect()
}

#[pyfunction]
pub fn koren_su(
    py: Python,
    faults: Vec<Fault>,
    modules: usize,
    needed: usize,
    times: Vec<f64>,
    tolerance: f64,
    limits: Limits,
) -> PyResult<Vec<f64>> {
    solver_call(py, limits, |work| {
        core::koren_su(&core_faults(faults), modules, needed, &times, tolerance, work.progress)
    })
}

#[pyclass(frozen, module = "faultwise._core")]
pub struct FaultSystem(System);

#[pymethods]
impl FaultSystem {
    #[new]
    #[pyo3(signature = (gates, *, designs, design_of, causes, environment, coverage))]
    fn new(
        gates: &Gates,
        designs: Vec<Vec<Fault>>,
        design_of: Vec<usize>,
        causes: Vec<Cause>,
        environment: Option<Environment>,
        coverage: f64,
    ) -> Self {
        let cause = |Cause { elements, strength, is_timed, correlation }| core::Cause {
            elements,
            strength,
            is_timed,
            correlation,
        };
        Self(System {
            structure: gates.0.clone(),
            designs: designs.into_iter().map(core_faults).collect(),
            design_of,
            causes: causes.into_iter().map(cause).collect(),
            environment: environment.map(|Environment { on, off }| core::Environment { on, off }),
            coverage,
        })
    }

    fn exact<'py>(
        &self,
        py: Python<'py>,
        times: Vec<f64>,
        tolerance: f64,
        most_states: usize,
        limits: Limits,
    ) -> PyResult<Estimates<'py>> {
        let settings = Settings { tolerance, max_states: most_states };
        let estimates = solver_call(py, limits, |work| self.0.exact(&times, settings, work))?;
        Ok(Estimates::new(py, &estimates))
    }

    fn mean_life(
        &self,
        py: Python,
        voter: f64,
        scale: f64,
        tolerance: f64,
        most_states: usize,
        limits: Limits,
    ) -> PyResult<Option<f64>> {
        let settings = Settings { tolerance, max_states: most_states };
        solver_call(py, limits, |work| self.0.mttf(voter, scale, settings, work))
    }

    #[pyo3(signature = (times, limits, *, seed, samples))]
    fn simulate<'py>(
        &self,
        py: Python<'py>,
        times: Vec<f64>,
        limits: Limits,
        seed: u64,
        samples: usize,
    ) -> PyResult<Sampled<'py>> {
        let sampling = Sampling { seed, samples };
        let rows =
            solver_call(py, limits, |work| self.0.simulate(&times, sampling, work.progress))?;
        Ok(Sampled::new(py, &rows))
    }
}
