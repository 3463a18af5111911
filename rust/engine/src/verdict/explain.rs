//! How the belief in one component moved.

use faultwise_core::diagnosis::{FailedRound, Sign};
use serde::Serialize;

use super::failed_rounds::Workspace;
use super::record::{Record, to_json};
use super::trajectory::Course;
use super::{Diagnosis, Subject};

#[derive(Serialize)]
struct Evidence {
    time: Option<String>,
    uptime: Option<String>,
    run: Option<i64>,
    errors: u64,
    uncorrected: u64,
    fatal: bool,
    shared: bool,
    signs: Vec<&'static str>,
    passed_before: u64,
    p_before: f64,
    p_after: f64,
    action: &'static str,
}

#[derive(Serialize)]
struct Explanation<'a> {
    component: Record<'a>,
    evidence: Vec<Evidence>,
    passed_since: i64,
    course: Course,
}

impl Diagnosis {
    /// The evidence on the component at `position`, as JSON: its course, and if asked its steps.
    pub fn explain(&self, position: usize, lists_steps: bool) -> Option<String> {
        let (case, row) = (&self.case, self.rows.get(position)?);
        let mut rounds: Vec<FailedRound> = Vec::new();
        match row.subject {
            Subject::Test(index) => rounds.clone_from(&case.histories[index].1.failed),
            Subject::Part(wanted) => {
                let space = &mut Workspace::default();
                case.each_dossier(wanted.partition(), Some(&[wanted]), space, |_, own, _| {
                    rounds.extend_from_slice(own);
                });
            }
        }
        let policy = &case.policies.of(case.component(row.subject).kind).policy;
        let (filter, mut steps) = (policy.filter(), Vec::new());
        let history = case.history(row.subject, &rounds);
        policy.judge(&history, &mut steps);
        let start = policy.before(&history, rounds.first().map_or(0, |first| first.round));
        let earlier = [&start].into_iter().chain(steps.iter().map(|step| &step.after));
        let evidence =
            steps.iter().zip(earlier).skip(history.past_steps()).map(|(step, earlier)| {
                let FailedRound { round, first, errors, uncorrected, fatal, shared, .. } =
                    step.evidence;
                let (time, uptime) = case.show(row.subject, Some(first));
                Evidence {
                    time,
                    uptime,
                    run: matches!(row.subject, Subject::Test(_)).then_some(round + 1),
                    errors,
                    uncorrected,
                    fatal,
                    shared,
                    signs: (filter.model().signs.iter().map(|shares| shares.sign))
                        .filter(|sign| sign.shows(&step.evidence) == Some(true))
                        .map(Sign::name)
                        .collect(),
                    passed_before: step.passed,
                    p_before: filter.pass(earlier, step.passed).permanent(),
                    p_after: step.after.permanent(),
                    action: step.action.name(),
                }
            });
        Some(to_json(&Explanation {
            component: case.record(row),
            evidence: if lists_steps { evidence.collect() } else { Vec::new() },
            passed_since: row.passed,
            course: case.course(row.subject, policy, &history, &steps),
        }))
    }
}
