//! Groups of parts that fail together.

use faultwise_core::diagnosis::fail_together;
use faultwise_core::work::on_all_cores;
use rayon::prelude::*;
use serde::Serialize;

use super::failed_rounds::Workspace;
use super::record::to_json;
use super::{Diagnosis, Row, Subject};
use crate::Result;
use crate::evidence::Id;

/// The work grows with the square of the parts that are searched.
const MOST_PARTS: usize = 300;
const FEWEST_ROUNDS: u64 = 3;

#[derive(Serialize)]
struct Record<'a> {
    components: Vec<&'a str>,
    joint_onsets: u32,
    duration_correlation: f64,
    transition_correlation: f64,
}

impl Diagnosis {
    /// The groups among the parts with the most failed rounds, as JSON.
    pub fn together(&self) -> Result<String> {
        let case = &self.case;
        let parts = self.rows.iter().filter_map(|row| match row.subject {
            Subject::Part(id) if case.timeline.boots.is_empty() => Some((id, row)),
            _ => None,
        });
        let first = parts.clone().filter_map(|(_, row)| row.span).map(|span| span.0).min();
        let mut chosen: Vec<(Id, &Row)> =
            parts.filter(|(_, row)| row.failed_rounds >= FEWEST_ROUNDS).collect();
        chosen.sort_by_key(|(_, row)| std::cmp::Reverse(row.failed_rounds));
        let mut ids: Vec<Id> = chosen.iter().take(MOST_PARTS).map(|(id, _)| *id).collect();
        let (Some(first), Some(last), 2..) = (first, case.timeline.until, ids.len()) else {
            return Ok("[]".into());
        };
        ids.sort_by_key(|id| id.partition());
        let gather = |space: &mut Workspace, wanted: &[Id]| {
            let mut found = Vec::new();
            case.each_dossier(wanted[0].partition(), Some(wanted), space, |id, rounds, _| {
                let component = case.component(Subject::Part(id));
                let rounds: Vec<i64> = rounds.iter().map(|failed| failed.round).collect();
                found.push((case.policies.of(component.kind).round, &*component.name, rounds));
            });
            found
        };
        let mut found: Vec<_> = on_all_cores(|| {
            let by_partition = ids.par_chunk_by(|a, b| a.partition() == b.partition());
            Result::Ok(by_partition.map_init(Workspace::default, gather).flatten_iter().collect())
        })?;
        found.sort_unstable();
        let mut records = Vec::new();
        for alike in found.chunk_by_mut(|a, b| a.0 == b.0) {
            let failed: Vec<_> = alike.iter_mut().map(|part| std::mem::take(&mut part.2)).collect();
            let [first, last] = [first, last].map(|time| time.div_euclid(alike[0].0));
            records.extend(fail_together(&failed, first, last).into_iter().map(|group| Record {
                components: group.members.iter().map(|&member| alike[member].1).collect(),
                joint_onsets: group.joint,
                duration_correlation: group.duration_correlation,
                transition_correlation: group.transition_correlation,
            }));
        }
        records.sort_by_key(|record| std::cmp::Reverse(record.joint_onsets));
        Ok(to_json(&records))
    }
}
