//! Verdicts as users see them, in JSON.

use std::ops::Range;

use faultwise_logs::time;
use rayon::prelude::*;
use serde::Serialize;

use super::failed_rounds::occupant;
use super::{Case, Diagnosis, Row, Subject, reason};
use crate::Result;
use faultwise_core::work::on_all_cores;

/// Fewer records than this take less time than starting threads.
const FEW: usize = 2000;

#[derive(Serialize)]
pub(super) struct Record<'a> {
    component: &'a str,
    kind: &'static str,
    errors: u64,
    uncorrected: u64,
    failed_rounds: u64,
    p_permanent: f64,
    log_odds: f64,
    pub action: &'static str,
    pub reason: String,
    action_since: Option<String>,
    peak: f64,
    serial: Option<&'a str>,
    first: Option<String>,
    last: Option<String>,
    expected_loss: f64,
    forecast: f64,
    shared_rounds: u64,
    first_uptime: Option<String>,
    last_uptime: Option<String>,
    states: Vec<f64>,
}

/// Numbers that are not finite become null.
pub(super) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("the keys are strings")
}

impl Case {
    /// A time as a date, and as an uptime. At most one of them is given.
    pub(super) fn show(
        &self,
        subject: Subject,
        time: Option<i64>,
    ) -> (Option<String>, Option<String>) {
        match (subject, time) {
            (Subject::Test(_), Some(time))
                if self.tests_dated && time::DateReader::is_plausible(time) =>
            {
                (Some(time::format(time)), None)
            }
            (Subject::Part(_), Some(time)) => {
                match self.timeline.uptime(self.component(subject), time) {
                    Some(uptime) => (None, Some(uptime)),
                    None => (Some(time::format(time)), None),
                }
            }
            _ => (None, None),
        }
    }

    pub(super) fn record(&self, row: &Row) -> Record<'_> {
        let component = self.component(row.subject);
        let (first, first_uptime) = self.show(row.subject, row.span.map(|span| span.0));
        let (last, last_uptime) = self.show(row.subject, row.span.map(|span| span.1));
        let (identity, runs) = match row.subject {
            Subject::Part(id) => (occupant(&self.partitions[id.partition()], id.index()), None),
            Subject::Test(index) => (None, Some(self.histories[index].1.runs)),
        };
        let quiet = row.span.map_or(0, |(_, last)| self.timeline.until(component) - last);
        Record {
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
                None => reason::of_part(row, self.policies.of(component.kind).round, quiet),
            },
            action_since: self.show(row.subject, row.since).0,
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
                .probabilities(self.policies.of(component.kind).policy.filter().states()),
        }
    }
}

impl Diagnosis {
    /// Some of the verdicts, as a JSON array with one on each line.
    pub fn records(&self, range: Range<usize>) -> Result<String> {
        let rows = self.rows.get(range.start..range.end.min(self.len())).unwrap_or_default();
        let lines = |rows: &[Row]| {
            rows.iter().map(|row| to_json(&self.case.record(row))).collect::<Vec<_>>().join(",\n")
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
