//! Verdicts as users see them.

use std::ops::Range;

use faultwise_core::work::on_all_cores;
use rayon::prelude::*;
use serde::Serialize;

use super::observations::{Observations, Subject, occupant};
use super::row::Row;
use super::{Diagnosis, reason};
use crate::Result;

/// Fewer records than this take less time than starting threads.
const FEW: usize = 2000;

#[derive(Serialize)]
pub struct Record<'a> {
    pub component: &'a str,
    pub kind: &'static str,
    pub errors: u64,
    pub uncorrected: u64,
    pub failed_rounds: u64,
    pub p_permanent: f64,
    pub log_odds: f64,
    pub action: &'static str,
    pub reason: String,
    pub action_since: Option<String>,
    pub peak: f64,
    pub serial: Option<&'a str>,
    pub first: Option<String>,
    pub last: Option<String>,
    pub expected_loss: f64,
    pub forecast: f64,
    pub shared_rounds: u64,
    pub first_uptime: Option<String>,
    pub last_uptime: Option<String>,
    pub states: Vec<f64>,
}

/// Numbers that are not finite become null.
pub(super) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("the keys are strings")
}

impl<'a> Record<'a> {
    pub(super) fn new(observations: &'a Observations, row: &Row) -> Self {
        let component = observations.component(row.subject);
        let (first, first_uptime) =
            observations.format_time(row.subject, row.span.map(|span| span.0));
        let (last, last_uptime) =
            observations.format_time(row.subject, row.span.map(|span| span.1));
        let (identity, runs) = match row.subject {
            Subject::Part(id) => {
                (occupant(&observations.parts.partitions[id.partition()], id.index()), None)
            }
            Subject::Test(index) => (None, Some(observations.tests.histories[index].1.runs)),
        };
        let quiet = row.span.map_or(0, |(_, last)| observations.timeline.until(component) - last);
        Self {
            component: &component.name,
            kind: component.kind.name(),
            errors: row.errors,
            uncorrected: row.uncorrected,
            failed_rounds: row.failed_rounds,
            p_permanent: row.p_permanent,
            log_odds: row.log_odds,
            action: row.action.name(),
            reason: match runs {
                Some(runs) => reason::of_test(row, runs),
                None => reason::of_part(row, observations.policies.of(component.kind).round, quiet),
            },
            action_since: observations.format_time(row.subject, row.since).0,
            peak: row.peak,
            serial: identity
                .map(|(identity, _)| identity.serial.as_deref().unwrap_or(&identity.uuid)),
            first,
            last,
            expected_loss: row.expected_loss,
            forecast: row.forecast,
            shared_rounds: row.shared_rounds,
            first_uptime,
            last_uptime,
            states: row
                .belief
                .probabilities(observations.policies.of(component.kind).policy.filter().states()),
        }
    }
}

impl Diagnosis {
    fn rows_in(&self, range: Range<usize>) -> &[Row] {
        self.rows.get(range.start..range.end.min(self.len())).unwrap_or_default()
    }

    /// The verdicts at those positions of `range` that exist.
    pub fn records(&self, range: Range<usize>) -> impl Iterator<Item = Record<'_>> {
        self.rows_in(range).iter().map(|row| Record::new(&self.observations, row))
    }

    /// The same as a JSON array, with one on each line: the fast path for output in bulk.
    pub fn json_records(&self, range: Range<usize>) -> Result<String> {
        let rows = self.rows_in(range);
        let lines = |rows: &[Row]| {
            rows.iter()
                .map(|row| to_json(&Record::new(&self.observations, row)))
                .collect::<Vec<_>>()
                .join(",\n")
        };
        let body = if rows.len() <= FEW {
            lines(rows)
        } else {
            let all = || rows.par_chunks(FEW).map(lines).collect::<Vec<_>>().join(",\n");
            on_all_cores(|| Result::Ok(all()))?
        };
        Ok(["[\n", &body, "\n]"].concat())
    }
}
