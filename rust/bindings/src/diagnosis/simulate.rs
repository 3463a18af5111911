//! Simulated fleets.

use std::path::PathBuf;
use std::sync::Arc;

use faultwise_engine::Fleet;
use pyo3::prelude::*;

use crate::diagnosis::model::Filter;
use crate::runtime::{bad_argument, long_call};

/// Component, kind, state, and a permanent fault's category and time of arrival.
type TruthFields = (String, &'static str, &'static str, Option<(usize, String)>);

#[pyfunction]
#[pyo3(signature = (path, *, name, hosts, parts, start, round, rounds, noise, seed, as_table))]
#[allow(clippy::too_many_arguments, clippy::needless_pass_by_value)]
pub fn simulate(
    py: Python,
    path: Option<PathBuf>,
    name: &str,
    hosts: u32,
    parts: Vec<(String, u32, PyRef<Filter>)>,
    start: i64,
    round: i64,
    rounds: u64,
    noise: f64,
    seed: u64,
    as_table: bool,
) -> PyResult<Vec<TruthFields>> {
    let parts = parts.iter().map(|(kind, count, filter)| {
        Ok((kind.parse().map_err(bad_argument)?, *count, Arc::clone(&filter.0)))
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
    let truths = long_call(py, None, |progress| fleet.write(path.as_deref(), name, progress))?;
    Ok(truths
        .into_iter()
        .map(|truth| (truth.component, truth.kind.name(), truth.state, truth.fault))
        .collect())
}
