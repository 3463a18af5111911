//! Simulated fleets.

use std::path::PathBuf;
use std::sync::Arc;

use faultwise_engine::Fleet;
use pyo3::prelude::*;

use crate::diagnosis::model::Filter;
use crate::diagnosis::results::{Truth, list};
use crate::runtime::{bad_option, long_call};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct PartFields<'py> {
    kind: String,
    count: u32,
    filter: PyRef<'py, Filter>,
}

#[pyfunction]
#[pyo3(signature = (path, *, name, hosts, parts, start, round, rounds, noise, seed, as_table))]
#[allow(clippy::too_many_arguments, clippy::needless_pass_by_value)]
pub fn simulate(
    py: Python,
    path: Option<PathBuf>,
    name: &str,
    hosts: u32,
    parts: Vec<PartFields>,
    start: i64,
    round: i64,
    rounds: u64,
    noise: f64,
    seed: u64,
    as_table: bool,
) -> PyResult<Vec<Truth>> {
    let parts = parts.iter().map(|PartFields { kind, count, filter }| {
        Ok((kind.parse().map_err(bad_option)?, *count, Arc::clone(&filter.0)))
    });
    let fleet = Fleet {
        hosts,
        parts: parts.collect::<PyResult<_>>()?,
        start,
        round,
        rounds,
        noise,
        seed,
        as_table,
    };
    long_call(py, None, |progress| fleet.write(path.as_deref(), name, progress)).map(list)
}
