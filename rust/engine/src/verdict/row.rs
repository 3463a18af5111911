//! Runs the filter over one component's failed rounds.

use faultwise_core::diagnosis::{Action, Basis, Belief, FailedRound, Step, Totals};

use super::observations::{Observations, Subject};

/// The verdict on one component, without its words.
#[derive(Clone, Debug)]
pub(super) struct Row {
    pub subject: Subject,
    pub action: Action,
    pub basis: Basis,
    pub belief: Belief,
    pub log_odds: f64,
    pub p_permanent: f64,
    pub peak: f64,
    pub expected_loss: f64,
    pub forecast: f64,
    pub since: Option<i64>,
    /// The times of its first and last error.
    pub span: Option<(i64, i64)>,
    pub errors: u64,
    pub uncorrected: u64,
    pub failed_rounds: u64,
    pub shared_rounds: u64,
    /// Passed rounds since the last failed one.
    pub passed: i64,
}

impl Row {
    /// `steps` is a buffer to reuse.
    pub fn new(
        observations: &Observations,
        subject: Subject,
        rounds: &[FailedRound],
        steps: &mut Vec<Step>,
    ) -> Self {
        let history = observations.history(subject, rounds);
        let verdict = observations.rules(subject).policy.judge(&history, steps);
        let totals = history.past.map_or_else(Totals::default, |past| past.totals).with(rounds);
        Self {
            subject,
            action: verdict.action,
            basis: verdict.basis,
            log_odds: verdict.belief.log_odds(),
            p_permanent: verdict.belief.permanent(),
            peak: verdict.peak,
            expected_loss: verdict.expected_loss,
            forecast: verdict.forecast,
            since: verdict.since,
            span: totals.first.zip(rounds.last()).map(|((first, _), last)| (first, last.last)),
            errors: totals.errors,
            uncorrected: totals.uncorrected,
            failed_rounds: totals.rounds,
            shared_rounds: totals.shared,
            belief: verdict.belief,
            passed: history.last_round - rounds.last().map_or(-1, |last| last.round),
        }
    }
}
