//! Diagnoses of files and frames, and their results.

use faultwise_engine::{self as engine, FrameInput, Policies};
use faultwise_logs::table::{Column, Dialect, Frame, Plan, Purpose, Sample};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::diagnosis::histories::Histories;
use crate::diagnosis::model::Rules;
use crate::diagnosis::settings::{InputFields, Settings, input};
use crate::runtime::{InputError, bad_argument, bad_input, long_call};

pub type RulesByKind<'py> = [PyRef<'py, Rules>; 7];

type Shard = (usize, Vec<u8>);

pub fn policies(rules: RulesByKind) -> Policies {
    Policies(rules.map(|rules| rules.0.clone()))
}

#[pyclass(frozen, module = "faultwise._core")]
pub struct Diagnosis(pub engine::Diagnosis);

#[pymethods]
impl Diagnosis {
    fn __len__(&self) -> usize {
        self.0.len()
    }

    fn to_bytes(&self, py: Python) -> Vec<u8> {
        py.detach(|| self.0.to_bytes())
    }

    #[staticmethod]
    fn from_bytes(py: Python, data: &[u8], rules: RulesByKind) -> PyResult<Self> {
        let policies = policies(rules);
        long_call(py, None, |progress| engine::Diagnosis::from_bytes(data, policies, progress))
            .map(Self)
    }

    fn summary(&self) -> String {
        self.0.summary()
    }

    fn records(&self, py: Python, start: usize, stop: usize) -> PyResult<String> {
        py.detach(|| self.0.records(start..stop)).map_err(bad_input)
    }

    fn names(&self) -> Vec<&str> {
        self.0.names()
    }

    /// The evidence in up to `count` pieces, each with its number, and the last time in it.
    fn shards(&self, py: Python, count: usize) -> PyResult<(Vec<Shard>, Option<i64>)> {
        py.detach(|| self.0.shards(count)).map_err(bad_input)
    }

    fn together(&self, py: Python) -> PyResult<String> {
        long_call(py, None, |_| self.0.together())
    }

    fn histories(&self, py: Python, kind: &str) -> PyResult<Histories> {
        let kind = kind.parse().map_err(bad_argument)?;
        long_call(py, None, |_| self.0.histories(kind)).map(Histories)
    }

    fn explain(&self, py: Python, position: usize, lists_steps: bool) -> Option<String> {
        py.detach(|| self.0.explain(position, lists_steps))
    }
}

#[pyfunction]
#[allow(clippy::needless_pass_by_value)]
pub fn diagnose_files(
    py: Python,
    inputs: Vec<InputFields>,
    settings: &Settings,
    rules: RulesByKind,
    report: Option<Py<PyAny>>,
) -> PyResult<Diagnosis> {
    let (inputs, policies): (Vec<_>, _) =
        (inputs.into_iter().map(input).collect(), policies(rules));
    long_call(py, report.as_ref(), |progress| {
        engine::diagnose_files(&inputs, &settings.0, policies, progress)
    })
    .map(Diagnosis)
}

#[pyfunction]
pub fn trigger_words() -> Vec<&'static str> {
    faultwise_logs::text::trigger_words()
}

#[derive(FromPyObject)]
enum ColumnFields<'py> {
    Times(PyReadonlyArray1<'py, i64>, bool),
    Text(PyReadonlyArray1<'py, i64>, PyReadonlyArray1<'py, u8>),
    Coded(PyReadonlyArray1<'py, i64>, Vec<String>),
}

#[pyclass(frozen, module = "faultwise._core")]
pub struct FramePlan(Plan);

#[pymethods]
impl FramePlan {
    #[new]
    fn new(header: Vec<String>, rows: Vec<Vec<String>>, settings: &Settings) -> PyResult<Self> {
        let sample =
            Sample { dialect: Dialect::Frame, header, rows, header_lines: 0, header_bytes: 0 };
        let plan = Plan::new(&sample, &settings.0.table, Purpose::Evidence);
        plan.map(Self).map_err(|problem| InputError::new_err(format!("the table: {problem}")))
    }

    fn columns(&self) -> Vec<usize> {
        self.0.columns()
    }

    fn time_column(&self) -> Option<usize> {
        self.0.whole_time_column()
    }

    #[allow(clippy::needless_pass_by_value)]
    fn diagnose(
        &self,
        py: Python,
        columns: Vec<Option<ColumnFields>>,
        rows: usize,
        host: Option<&str>,
        settings: &Settings,
        rules: RulesByKind,
    ) -> PyResult<Diagnosis> {
        let columns = columns.iter().map(|fields| {
            Ok(match fields {
                Some(ColumnFields::Times(times, zoned)) => {
                    Column::Times { times: times.as_slice()?, zoned: *zoned }
                }
                Some(ColumnFields::Text(offsets, bytes)) => {
                    Column::Text { offsets: offsets.as_slice()?, bytes: bytes.as_slice()? }
                }
                Some(ColumnFields::Coded(codes, values)) => {
                    Column::Coded { codes: codes.as_slice()?, values }
                }
                None => Column::Unused,
            })
        });
        let frame = Frame { columns: columns.collect::<PyResult<_>>()?, rows };
        let (input, policies) = (FrameInput { frame, plan: &self.0, host }, policies(rules));
        long_call(py, None, |progress| {
            engine::diagnose_frame(&input, &settings.0, policies, progress)
        })
        .map(Diagnosis)
    }
}
