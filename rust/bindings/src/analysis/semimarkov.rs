//! Semi-Markov processes, whose laws Python evaluates, a whole array of ages at a time.

#![allow(clippy::needless_pass_by_value, clippy::too_many_arguments)] // As Python hands them over.

use std::sync::OnceLock;

use faultwise_core::sampling::Sampling;
use faultwise_core::semimarkov::{
    self as core, DiscreteState, Modules, Pair, Process, Question, State,
};
use faultwise_core::work::{Refusal, Work};
use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1, ToPyArray};
use pyo3::prelude::*;

use crate::analysis::structure::{Bounded, Gates, SampledRow, bounded, sampled_row};
use crate::runtime::{Limits, bad_argument, solver_call};

type Array<'py> = Bound<'py, PyArray1<f64>>;
/// The targets of a state's laws, its delay with the target of that, its breaks, and its Weibulls.
type Exits = (Vec<usize>, Option<(f64, usize)>, Vec<f64>, Option<Vec<(f64, f64)>>);

#[pyclass(frozen, module = "faultwise._core")]
pub struct SemiMarkov {
    states: Vec<State>,
    hazards: Py<PyAny>,
}

impl SemiMarkov {
    /// An error that a law raises stops the work, and is raised in its place.
    fn call<T: Send>(
        &self,
        py: Python,
        limits: Limits,
        solve: impl FnOnce(Process, Work) -> Result<T, Refusal> + Send,
    ) -> PyResult<T> {
        let raised = OnceLock::new();
        let laws = |state: usize, ages: &[f64]| {
            let found = Python::attach(|py| -> PyResult<Vec<f64>> {
                let hazards = self.hazards.bind(py).call1((state, ages.to_pyarray(py)))?;
                Ok(hazards.extract::<PyReadonlyArray1<f64>>()?.to_vec()?)
            });
            found.map_err(|error| {
                raised.get_or_init(|| error);
                Refusal::Interrupted
            })
        };
        let process = || Process { states: self.states.clone(), cumulative_hazards: &laws };
        let found = solver_call(py, limits, |work| solve(process(), work));
        raised.into_inner().map_or(found, Err)
    }
}

#[pymethods]
impl SemiMarkov {
    #[new]
    fn new(states: Vec<Exits>, hazards: Py<PyAny>) -> Self {
        let state = |(index, (targets, delay, breaks, weibulls))| State {
            index,
            targets,
            delay,
            breakpoints: breaks,
            weibulls,
        };
        Self { states: states.into_iter().enumerate().map(state).collect(), hazards }
    }

    fn whole_stay(&self, py: Python, state: usize, limits: Limits) -> PyResult<[Vec<f64>; 2]> {
        self.call(py, limits, |process, work| process.mean_sojourn(state, work.progress))
    }

    /// The values and their errors. `state` and `time` are for the questions that take them.
    fn answer<'py>(
        &self,
        py: Python<'py>,
        start: Vec<(usize, f64)>,
        question: &str,
        state: usize,
        time: f64,
        points: PyReadonlyArray1<f64>,
        tolerance: f64,
        limits: Limits,
    ) -> PyResult<(Array<'py>, Array<'py>)> {
        let points = points.as_slice()?;
        let question = match question {
            "probabilities" => Question::Probabilities(points),
            "averages" => Question::Averages(time, points),
            "counts" => Question::Counts(points),
            "profile" => Question::Profile(state, time, points),
            "atoms" => Question::Atoms(time),
            other => return Err(bad_argument(other)),
        };
        let found =
            self.call(py, limits, |it, work| it.answer(&start, question, tolerance, work))?;
        Ok((found.values.into_pyarray(py), found.errors.into_pyarray(py)))
    }

    fn simulate(
        &self,
        py: Python,
        start: Vec<(usize, f64)>,
        is_down: Vec<bool>,
        gates: &Gates,
        coverage: f64,
        times: Vec<f64>,
        sampling: (u64, usize),
        limits: Limits,
    ) -> PyResult<Vec<(SampledRow, f64, f64)>> {
        let modules = Modules { structure: &gates.0, start: &start, is_down: &is_down, coverage };
        let sampling = Sampling { seed: sampling.0, samples: sampling.1 };
        let found = self
            .call(py, limits, |it, work| modules.simulate(&it, &times, sampling, work.progress))?;
        let row =
            |at: core::Simulated| (sampled_row(at.failure), at.unforced_upper, at.repeats_lower);
        Ok(found.into_iter().map(row).collect())
    }

    fn pair(&self, py: Python, seed: u64, events: usize, limits: Limits) -> PyResult<Bounded> {
        self.call(py, limits, |it, work| Pair(it).correlation(seed, events, work.progress))
            .map(bounded)
    }
}

/// Each transition's target and chances, and the chances of staying.
type Tables = (Vec<(usize, Vec<f64>)>, Vec<f64>);

/// The probabilities after each number of steps, and the profiles after the last.
#[pyfunction]
pub fn step_through(
    py: Python,
    states: Vec<Tables>,
    mut profiles: Vec<Vec<f64>>,
    steps: Vec<u64>,
    limits: Limits,
) -> PyResult<(Vec<f64>, Vec<Vec<f64>>)> {
    let states: Vec<_> =
        states.into_iter().map(|(exits, stay)| DiscreteState { exits, survival: stay }).collect();
    let found = solver_call(py, limits, |work| {
        core::step_through(&states, &mut profiles, &steps, work.progress)
    })?;
    Ok((found, profiles))
}
