//! Samples, and the fitting of models to them.

use faultwise_core::diagnosis::Sign;
use faultwise_core::diagnosis::fit::{
    self, COLUMNS, MAX_CATEGORIES, Maximum, Observed, Problem, Start,
};
use faultwise_core::work::{self, on_all_cores};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::diagnosis::histories::Histories;
use crate::runtime::{bad_argument, long_call};

#[pyclass(frozen, module = "faultwise._core")]
pub struct Sample(fit::Sample);

impl Sample {
    fn solve<T: Send>(
        &self,
        py: Python,
        table: &[f64],
        free: &[usize],
        call: impl FnOnce(Problem) -> work::Result<T> + Send,
    ) -> PyResult<T> {
        if !(2..=MAX_CATEGORIES + 1).any(|rows| rows * COLUMNS == table.len()) {
            return Err(bad_argument("the table of parameters has the wrong size"));
        }
        long_call(py, None, |progress| {
            Ok(on_all_cores(|| call(Problem { sample: &self.0, table, free, progress }))?)
        })
    }
}

#[pymethods]
#[allow(clippy::needless_pass_by_value)]
impl Sample {
    /// A row of `lives` holds the range of its failed rounds, that of its time, and its start.
    #[new]
    fn new(
        histories: &Histories,
        lives: PyReadonlyArray2<i64>,
        weights: PyReadonlyArray1<f64>,
        many: u64,
        crowd: u64,
    ) -> PyResult<Self> {
        let observed = |(&[first, stop, begin, end, start], &weight): (&[i64; 5], &f64)| Observed {
            failed: first as usize..stop as usize,
            rounds: begin..end,
            start: [Start::Unknown, Start::Fresh, Start::FirstError][start as usize],
            weight,
        };
        let rows = lives.as_slice()?.as_chunks().0.iter().zip(weights.as_slice()?);
        let signs = [Sign::Many(many), Sign::Repeated, Sign::Crowded(crowd)];
        Ok(Self(fit::Sample::new(
            &histories.0.rounds,
            &rows.map(observed).collect::<Vec<_>>(),
            signs,
        )))
    }

    fn maximum(
        &self,
        py: Python,
        table: Vec<f64>,
        free: Vec<usize>,
        steps: usize,
    ) -> PyResult<Option<Maximum>> {
        self.solve(py, &table, &free, |problem| problem.maximum(steps))
    }

    fn intervals(&self, py: Python, table: Vec<f64>, free: Vec<usize>) -> PyResult<Vec<[f64; 2]>> {
        self.solve(py, &table, &free, |problem| problem.intervals())
    }
}
