//! Histories as arrays, and their replay.

use faultwise_core::diagnosis::{FailedRound, Threshold};
use faultwise_engine as engine;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::diagnosis::model::Rules;

type Array<'py, T> = Bound<'py, PyArray1<T>>;

#[pyclass(frozen, module = "faultwise._core")]
pub struct Histories(pub engine::Histories);

fn fields(of: &FailedRound) -> [i64; 8] {
    let count = |errors: u64| i64::try_from(errors).unwrap_or(i64::MAX);
    let repeated = of.repeated.map_or(-1, i64::from);
    let (shared, crowd) = (of.shared.into(), of.crowd.into());
    [of.round, of.first, of.last, count(of.errors), count(of.uncorrected), shared, repeated, crowd]
}

#[pymethods]
#[allow(clippy::needless_pass_by_value)]
impl Histories {
    fn names(&self) -> Vec<&str> {
        self.0.names.iter().map(String::as_str).collect()
    }

    fn came(&self) -> Vec<Option<i64>> {
        self.0.came.clone()
    }

    fn until(&self) -> Option<i64> {
        self.0.until
    }

    /// The sizes, rounds, ticks and runs, each flat.
    fn arrays<'py>(&self, py: Python<'py>) -> [Array<'py, i64>; 4] {
        let sizes = self.0.sizes.as_flattened().iter().map(|&size| size as i64).collect();
        let flat = |rounds: &[FailedRound]| rounds.iter().flat_map(fields).collect();
        [sizes, flat(&self.0.rounds), flat(&self.0.ticks), self.0.runs.clone()]
            .map(|values: Vec<i64>| values.into_pyarray(py))
    }

    /// `lives` has the rows that a sample takes.
    fn replay<'py>(
        &self,
        py: Python<'py>,
        rules: &Rules,
        lives: PyReadonlyArray2<i64>,
    ) -> PyResult<(Array<'py, f64>, Array<'py, i64>)> {
        let life = |&[first, stop, begin, ..]: &[i64; 5]| (first as usize..stop as usize, begin);
        let lives: Vec<_> = lives.as_slice()?.as_chunks().0.iter().map(life).collect();
        let (forecasts, condemned) = py.detach(|| self.0.replay(&rules.0, &lives));
        let condemned = condemned.into_iter().map(|at| at.map_or(-1, |at| at as i64));
        Ok((forecasts.into_pyarray(py), PyArray1::from_iter(py, condemned)))
    }
}

/// A rule's name, its length of time, and its decay.
type ThresholdFields = (String, i64, f64);

/// The score after each error. Those of one part lie between two of `bounds`.
#[pyfunction]
#[allow(clippy::needless_pass_by_value)]
pub fn threshold_scores<'py>(
    py: Python<'py>,
    rule: ThresholdFields,
    bounds: PyReadonlyArray1<i64>,
    times: PyReadonlyArray1<i64>,
    weights: PyReadonlyArray1<f64>,
) -> PyResult<Array<'py, f64>> {
    let (name, length, decay) = rule;
    let rule = match name.as_str() {
        "count" => Threshold::Count,
        "bucket" => Threshold::Bucket(length),
        "window" => Threshold::Window(length),
        "alpha" => Threshold::AlphaCount { decay, round: length },
        _ => Threshold::DispersionFrames(length),
    };
    let (bounds, times, weights) = (bounds.as_slice()?, times.as_slice()?, weights.as_slice()?);
    let mut scores = vec![0.0; times.len()];
    py.detach(|| {
        for own in bounds.windows(2).map(|ends| ends[0] as usize..ends[1] as usize) {
            rule.scores(&times[own.clone()], &weights[own.clone()], &mut scores[own]);
        }
    });
    Ok(scores.into_pyarray(py))
}
