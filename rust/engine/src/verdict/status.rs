//! Verdicts as one who follows them over time needs them.

use faultwise_core::diagnosis::Action;
use faultwise_logs::Kind;
use serde::Serialize;

use super::record::{Record, to_json};
use super::{Diagnosis, Subject};
use crate::evidence::Id;

#[derive(Clone, Copy, Debug)]
pub struct Standing<'a> {
    pub id: Id,
    pub name: &'a str,
    pub kind: Kind,
    pub action: Action,
    pub p_permanent: f64,
    pub expected_loss: f64,
    pub errors: u64,
    /// Passed rounds since its last failed one.
    pub passed: i64,
}

#[derive(Serialize)]
struct Change<'a> {
    time: Option<String>,
    previous: &'static str,
    #[serde(flatten)]
    record: Record<'a>,
}

impl Diagnosis {
    /// Those of the parts, each with its position.
    pub(crate) fn standings(&self) -> impl Iterator<Item = (usize, Standing<'_>)> {
        self.rows.iter().enumerate().filter_map(|(position, row)| {
            let Subject::Part(id) = row.subject else { return None };
            let component = self.case.component(row.subject);
            let standing = Standing {
                id,
                name: &component.name,
                kind: component.kind,
                action: row.action,
                p_permanent: row.p_permanent,
                expected_loss: row.expected_loss,
                errors: row.errors,
                passed: row.passed,
            };
            Some((position, standing))
        })
    }

    /// A line of JSON that tells of a new action. A part with no errors left has no position.
    pub(crate) fn change(&self, id: Id, position: Option<usize>, previous: Action) -> String {
        let record = if let Some(position) = position {
            self.case.record(&self.rows[position])
        } else {
            let mut record = self.case.record(&self.case.row(Subject::Part(id), &[], &mut vec![]));
            record.action = Action::Keep.name();
            record.reason = "it was replaced, or its errors now stand under another name".into();
            record
        };
        to_json(&Change { time: self.case.timeline.date(), previous: previous.name(), record })
    }
}
