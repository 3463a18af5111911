//! Systems with intermittent faults. Python has checked the values, and sorted the times.

#![allow(clippy::needless_pass_by_value)] // As Python hands them over.

use faultwise_core::intermittent::{self as core, Cause, Environment, Fault, Settings, System};
use faultwise_core::sampling::Sampling;
use pyo3::prelude::*;

use crate::analysis::structure::{Bounded, Gates, SampledRow, bounded, sampled_row};
use crate::runtime::{Limits, solver_call};

/// The rates of onset, activation and recovery, and the count.
type Rates = (f64, f64, f64, u32);

fn faults(rates: Vec<Rates>) -> Vec<Fault> {
    let fault = |(onset, activation, recovery, count)| Fault { onset, activation, recovery, count };
    rates.into_iter().map(fault).collect()
}

#[pyfunction]
pub fn koren_su(
    py: Python,
    rates: Vec<Rates>,
    modules: usize,
    needed: usize,
    times: Vec<f64>,
    tolerance: f64,
    limits: Limits,
) -> PyResult<Vec<f64>> {
    solver_call(py, limits, |work| {
        core::koren_su(&faults(rates), modules, needed, &times, tolerance, work.progress)
    })
}

#[pyclass(frozen, module = "faultwise._core")]
pub struct FaultSystem(System);

#[pymethods]
impl FaultSystem {
    #[new]
    fn new(
        gates: &Gates,
        designs: Vec<Vec<Rates>>,
        design_of: Vec<usize>,
        causes: Vec<(Vec<usize>, Vec<f64>, bool, f64)>,
        environment: Option<(f64, f64)>,
        coverage: f64,
    ) -> Self {
        let cause = |(elements, strength, is_timed, correlation)| Cause {
            elements,
            strength,
            is_timed,
            correlation,
        };
        Self(System {
            structure: gates.0.clone(),
            designs: designs.into_iter().map(faults).collect(),
            design_of,
            causes: causes.into_iter().map(cause).collect(),
            environment: environment.map(|(on, off)| Environment { on, off }),
            coverage,
        })
    }

    fn exact(
        &self,
        py: Python,
        times: Vec<f64>,
        tolerance: f64,
        most_states: usize,
        limits: Limits,
    ) -> PyResult<Vec<Bounded>> {
        let settings = Settings { tolerance, max_states: most_states };
        let found = solver_call(py, limits, |work| self.0.exact(&times, settings, work))?;
        Ok(found.into_iter().map(bounded).collect())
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

    fn simulate(
        &self,
        py: Python,
        times: Vec<f64>,
        seed: u64,
        samples: usize,
        limits: Limits,
    ) -> PyResult<Vec<SampledRow>> {
        let sampling = Sampling { seed, samples };
        let found =
            solver_call(py, limits, |work| self.0.simulate(&times, sampling, work.progress))?;
        Ok(found.into_iter().map(sampled_row).collect())
    }
}
