//! Evidence that is gathered bit by bit, and its checkpoints.

use std::path::PathBuf;

use faultwise_engine::{self as engine, ErrorBatch};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::diagnosis::diagnose::{Diagnosis, RulesByKind, policies};
use crate::diagnosis::model::Rules;
use crate::diagnosis::settings::Settings;
use crate::runtime::{bad_argument, bad_input, bad_option, long_call};

#[pyclass(module = "faultwise._core")]
pub struct Monitor(engine::Monitor);

#[pymethods]
#[allow(clippy::needless_pass_by_value)]
impl Monitor {
    #[new]
    fn new(rules: &Rules, kind: &str) -> PyResult<Self> {
        let kind = kind.parse().map_err(bad_option)?;
        engine::Monitor::new(&rules.0, kind).map(Self).map_err(bad_input)
    }

    #[allow(clippy::too_many_arguments)]
    fn update(
        &mut self,
        py: Python,
        names: Vec<String>,
        components: PyReadonlyArray1<i64>,
        times: PyReadonlyArray1<i64>,
        counts: PyReadonlyArray1<u64>,
        uncorrected: PyReadonlyArray1<bool>,
        fatal: PyReadonlyArray1<bool>,
    ) -> PyResult<()> {
        let errors = ErrorBatch {
            names: &names,
            components: components.as_slice()?,
            times: times.as_slice()?,
            counts: counts.as_slice()?,
            uncorrected: uncorrected.as_slice()?,
            fatal: fatal.as_slice()?,
        };
        py.detach(|| self.0.update(&errors)).map_err(bad_argument)
    }

    fn mark_replaced(&mut self, name: &str, time: i64) {
        self.0.mark_replaced(name, time);
    }

    fn mark_cleared(&mut self, name: &str, time: i64) {
        self.0.mark_cleared(name, time);
    }

    fn latest(&self) -> Option<i64> {
        self.0.latest()
    }

    fn diagnose(&self, py: Python, until: Option<i64>) -> PyResult<Diagnosis> {
        long_call(py, None, |progress| self.0.diagnose(until, progress)).map(Diagnosis)
    }

    fn to_bytes(&self, py: Python, settings: String) -> Vec<u8> {
        py.detach(|| self.0.to_bytes(settings))
    }

    fn restore(&mut self, checkpoint: &Checkpoint) -> PyResult<()> {
        self.0.restore(&checkpoint.0).map_err(bad_input)
    }
}

#[pyclass(module = "faultwise._core")]
pub struct Store(engine::Store);

#[pymethods]
impl Store {
    #[new]
    fn new(settings: &Settings, rules: RulesByKind) -> PyResult<Self> {
        engine::Store::new(&settings.0, policies(rules), 1).map(Self).map_err(bad_input)
    }

    fn add_shard(&mut self, py: Python, shard: &[u8], is_one_source: bool) -> PyResult<()> {
        py.detach(|| self.0.add_shard(shard, is_one_source)).map_err(bad_input)
    }

    fn diagnose(&self, py: Python, until: Option<i64>) -> PyResult<Diagnosis> {
        long_call(py, None, |progress| self.0.diagnose(until, 0, progress)).map(Diagnosis)
    }
}

#[pyclass(frozen, module = "faultwise._core")]
pub struct Checkpoint(engine::Checkpoint);

#[pymethods]
#[allow(clippy::needless_pass_by_value)]
impl Checkpoint {
    #[new]
    fn new(py: Python, path: PathBuf) -> PyResult<Self> {
        py.detach(|| engine::Checkpoint::load(&path)).map(Self).map_err(bad_input)
    }

    #[staticmethod]
    fn from_bytes(py: Python, name: &str, data: &[u8]) -> PyResult<Self> {
        py.detach(|| engine::Checkpoint::from_bytes(name, data)).map(Self).map_err(bad_input)
    }

    fn settings(&self) -> &str {
        self.0.settings()
    }
}
