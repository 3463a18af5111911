//! Tells of changes of action: of a rise at once, and of a fall once it has lasted.

use faultwise_core::diagnosis::Action;
use faultwise_logs::Kind;
use hashbrown::HashMap;
use serde::Serialize;

use crate::evidence::{Id, PARTITIONS};
use crate::verdict::{Diagnosis, Standing};

/// The rounds for which a fall must have lasted, or a part must have been silent.
const CALM: i64 = 24;

/// What was last told of a part that is not to be kept.
#[derive(Clone, Debug)]
pub struct Told {
    pub component: String,
    pub kind: Kind,
    pub action: Action,
    /// Since when the verdict has been milder.
    pub milder_since: Option<i64>,
    pub p_permanent: f64,
    pub expected_loss: f64,
    pub errors: u64,
}

#[derive(Serialize)]
pub struct Census<'a> {
    /// The number of parts by kind and action.
    counts: Vec<(&'static str, &'static str, u64)>,
    /// The most urgent: name, kind, action, probability and errors.
    suspects: Vec<(&'a str, &'static str, &'static str, f64, u64)>,
}

pub struct Announcer {
    pub told: HashMap<Id, Told>,
    /// The parts with errors, by partition and kind.
    parts: Vec<[u64; Kind::ALL.len()]>,
}

impl Announcer {
    pub fn new(told: HashMap<Id, Told>) -> Self {
        Self { told, parts: vec![Default::default(); PARTITIONS] }
    }

    /// A line of JSON for each change in the `judged` partitions. Parts that the operator has just
    /// `marked` fall at once.
    pub fn changes(
        &mut self,
        diagnosis: &Diagnosis,
        judged: &[bool],
        marked: &[String],
    ) -> Vec<String> {
        let mut earlier: HashMap<Id, Told> =
            self.told.extract_if(|id, _| judged[id.partition()]).collect();
        let recounted = self.parts.iter_mut().zip(judged).filter(|(_, judged)| **judged);
        recounted.for_each(|(counts, _)| counts.fill(0));
        let (now, mut lines) = (diagnosis.case.timeline.until.unwrap_or(0), Vec::new());
        for (position, standing) in diagnosis.standings() {
            let Standing { id, name, kind, p_permanent, expected_loss, errors, .. } = standing;
            self.parts[id.partition()][kind as usize] += 1;
            let (previous, since) =
                earlier.remove(&id).map_or((Action::Keep, None), |t| (t.action, t.milder_since));
            let (since, round) = (since.unwrap_or(now), diagnosis.case.policies.of(kind).round);
            let waits = standing.action < previous
                && standing.passed.max((now - since) / round) < CALM
                && !marked.iter().any(|own| own == name);
            let action = if waits { previous } else { standing.action };
            if action != previous {
                lines.push(diagnosis.change(id, Some(position), previous));
            }
            if action != Action::Keep {
                let (component, milder_since) = (name.into(), waits.then_some(since));
                let told = Told {
                    component,
                    kind,
                    action,
                    milder_since,
                    p_permanent,
                    expected_loss,
                    errors,
                };
                self.told.insert(id, told);
            }
        }
        let mut gone: Vec<(Id, Told)> = earlier.into_iter().collect();
        gone.sort_unstable_by(|a, b| a.1.component.cmp(&b.1.component));
        lines.extend(gone.into_iter().map(|(id, told)| diagnosis.change(id, None, told.action)));
        lines
    }

    pub fn census(&self, most: usize) -> Census<'_> {
        let mut counts = Vec::new();
        for kind in Kind::ALL {
            let having = |action| {
                self.told.values().filter(|t| (t.kind, t.action) == (kind, action)).count() as u64
            };
            let (watch, replace) = (having(Action::Watch), having(Action::Replace));
            let all: u64 = self.parts.iter().map(|counts| counts[kind as usize]).sum();
            let each = [
                (Action::Keep, all.saturating_sub(watch + replace)),
                (Action::Watch, watch),
                (Action::Replace, replace),
            ];
            counts.extend(each.map(|(action, count)| (kind.name(), action.name(), count)));
        }
        let mut told: Vec<&Told> = self.told.values().collect();
        told.sort_unstable_by(|a, b| {
            (b.action.cmp(&a.action).then(b.expected_loss.total_cmp(&a.expected_loss)))
                .then_with(|| a.component.cmp(&b.component))
        });
        let suspects = told.into_iter().take(most);
        let suspects = suspects
            .map(|t| (&*t.component, t.kind.name(), t.action.name(), t.p_permanent, t.errors));
        Census { counts, suspects: suspects.collect() }
    }
}
