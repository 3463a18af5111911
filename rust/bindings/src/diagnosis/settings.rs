//! What the user says of the input.

use std::collections::HashMap;
use std::path::PathBuf;

use faultwise_engine::{self as engine, Input};
use faultwise_logs::table::{Listed, Options, Selection};
use faultwise_logs::text;
use faultwise_logs::time::{DateReader, Zone};
use pyo3::prelude::*;

use crate::runtime::{bad_argument, bad_input};

/// Name, path, host, and whether it was found in a folder.
pub type InputFields = (String, Option<PathBuf>, Option<String>, bool);
/// Column, values, and whether they are excluded.
type SelectionFields = (String, Vec<String>, bool);

pub fn input((name, path, host, found): InputFields) -> Input {
    Input { name, path, host, found }
}

fn selection((column, values, negated): SelectionFields) -> Selection {
    Selection { column, values, negated }
}

#[pyclass(frozen, module = "faultwise._core")]
pub struct Pattern(text::Pattern);

#[pymethods]
impl Pattern {
    #[new]
    fn new(regex: &str, kind: &str, time_format: Option<String>) -> PyResult<Self> {
        text::Pattern::new(regex, kind.parse().map_err(bad_argument)?, time_format)
            .map(Self)
            .map_err(bad_argument)
    }
}

#[pyclass(module = "faultwise._core")]
pub struct Settings(pub engine::Settings);

#[pymethods]
impl Settings {
    #[new]
    #[pyo3(signature = (*, kind=None, timezone=None, date_order=None, year=None))]
    fn new(
        kind: Option<&str>,
        timezone: Option<&str>,
        date_order: Option<&str>,
        year: Option<i64>,
    ) -> PyResult<Self> {
        Ok(Self(engine::Settings {
            kind: kind.map(str::parse).transpose().map_err(bad_argument)?,
            zone: timezone.map(Zone::named).transpose().map_err(bad_argument)?,
            date_order: date_order.map(str::parse).transpose().map_err(bad_argument)?,
            year,
            ..engine::Settings::default()
        }))
    }

    #[pyo3(signature = (*, component, time, result, count, address, failed, filters, uncorrected, fatal))]
    #[allow(clippy::too_many_arguments)]
    fn set_columns(
        &mut self,
        component: Vec<String>,
        time: Option<String>,
        result: Option<String>,
        count: Option<String>,
        address: Vec<String>,
        failed: Option<Vec<String>>,
        filters: Vec<SelectionFields>,
        uncorrected: Option<SelectionFields>,
        fatal: Option<SelectionFields>,
    ) {
        let filters = filters.into_iter().map(selection).collect();
        let (uncorrected, fatal) = (uncorrected.map(selection), fatal.map(selection));
        self.0.table = Options {
            component,
            time,
            result,
            count,
            address,
            failed,
            filters,
            uncorrected,
            fatal,
        };
    }

    #[pyo3(signature = (*, until, boot_time, tick))]
    fn set_times(&mut self, until: Option<i64>, boot_time: Option<i64>, tick: Option<i64>) {
        (self.0.until, self.0.boot_time, self.0.tick) = (until, boot_time, tick);
    }

    /// Says that the input is a share of the whole.
    #[pyo3(signature = (*, among_others))]
    fn set_share(&mut self, among_others: bool) {
        (self.0.is_share, self.0.among_others) = (true, among_others);
    }

    fn set_patterns(&mut self, patterns: Vec<PyRef<Pattern>>) -> PyResult<()> {
        self.0.patterns = patterns.into_iter().map(|pattern| pattern.0.clone()).collect();
        text::Pattern::check_size(&self.0.patterns).map_err(bad_argument)
    }

    #[pyo3(signature = (*, labels, replaced, cleared))]
    fn set_overrides(
        &mut self,
        labels: HashMap<String, String>,
        replaced: HashMap<String, i64>,
        cleared: HashMap<String, i64>,
    ) {
        self.0.overrides = engine::Overrides {
            labels: labels.into_iter().collect(),
            replaced: replaced.into_iter().collect(),
            cleared: cleared.into_iter().collect(),
        };
    }

    /// `None` if the text is no time, or could be several.
    fn read_time(&self, text: &str) -> Option<i64> {
        let zone = self.0.zone.clone().unwrap_or_default();
        let mut dates = DateReader { zone, order: self.0.date_order, ..DateReader::default() };
        dates.read(text.as_bytes()).filter(|_| dates.seen.ambiguous.is_none())
    }

    fn read_marks(&self, source: InputFields) -> PyResult<Vec<(String, i64)>> {
        engine::read_marks(&input(source), &self.0).map_err(bad_input)
    }

    #[staticmethod]
    #[allow(clippy::needless_pass_by_value)]
    fn read_listing(source: InputFields, columns: Vec<String>) -> PyResult<Vec<Listed>> {
        let columns: Vec<&str> = columns.iter().map(String::as_str).collect();
        engine::read_listing(&input(source), &columns).map_err(bad_input)
    }
}
