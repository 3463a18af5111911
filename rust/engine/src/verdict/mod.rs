//! From the evidence to a verdict on every component.

mod compaction;
mod crowds;
mod explain;
mod failed_rounds;
mod groups;
mod histories;
mod pickle;
mod reason;
mod record;
mod status;
mod timeline;
mod trajectory;

use std::collections::BTreeMap;
use std::sync::Arc;

use faultwise_core::diagnosis::{
    Action, Basis, Belief, FailedRound, History, Policy, Sign, Step, Timing, Totals,
};
use faultwise_logs::Kind;
use hashbrown::HashMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub(crate) use self::compaction::Settled;
use self::failed_rounds::Workspace;
pub use self::histories::Histories;
pub(crate) use self::status::Standing;
pub(crate) use self::timeline::{Boots, Timeline};
use crate::evidence::{
    Component, Entry, Id, Overrides, PARTITIONS, Partition, Sighting, Source, TestHistory,
};
use crate::{Progress, Result};

/// How one kind of component is judged, and the length of its rounds in microseconds.
#[derive(Clone, Debug)]
pub struct Rules {
    pub policy: Policy,
    pub round: i64,
}

impl Rules {
    pub(crate) fn uses(&self, wanted: impl Fn(Sign) -> bool) -> bool {
        self.policy.filter().model().signs.iter().any(|shares| wanted(shares.sign))
    }
}

/// The rules of each kind, in the order of [`Kind::ALL`].
#[derive(Clone, Debug)]
pub struct Policies(pub [Rules; Kind::ALL.len()]);

impl Policies {
    pub(crate) fn of(&self, kind: Kind) -> &Rules {
        &self.0[kind as usize]
    }

    /// The longest span that `other` and every length of round are multiples of.
    pub(crate) fn span(&self, other: i64) -> i64 {
        fn divisor(a: i64, b: i64) -> i64 {
            if b == 0 { a } else { divisor(b, a % b) }
        }
        self.0.iter().fold(other, |span, rules| divisor(span, rules.round))
    }

    pub(crate) fn longest_round(&self) -> i64 {
        self.0.iter().map(|rules| rules.round).max().unwrap_or(0)
    }
}

/// Everything that a diagnosis rests on.
pub(crate) struct Case {
    pub partitions: Vec<Partition>,
    /// By recorder, and then by partition.
    pub entries: Vec<Vec<Vec<Entry>>>,
    /// The addresses of errors, by component.
    pub sightings: HashMap<Id, Vec<Sighting>>,
    /// What is left of the rounds that are no longer among the entries.
    pub settled: HashMap<Id, Arc<Settled>>,
    /// The parts that failed, by kind and round. Those in the entries are added as the case is judged.
    pub crowds: HashMap<(Kind, i64), u32>,
    /// The length of a tick, if the evidence was kept in full.
    pub tick: Option<i64>,
    pub sources: Vec<Source>,
    pub tests: Vec<Partition>,
    pub histories: Vec<(Id, TestHistory)>,
    /// Runs have real times, not only an order.
    pub tests_dated: bool,
    pub timeline: Timeline,
    pub overrides: Overrides,
    pub policies: Policies,
}

/// A line that looked like evidence and could not be read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Example {
    pub file: String,
    pub line: u64,
    pub cause: String,
    pub text: String,
}

/// How the reading went.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Account {
    pub lines: u64,
    pub skipped: u64,
    pub skipped_examples: Vec<Example>,
    pub notes: Vec<String>,
    /// In a share without tables: the error to raise if no other share has one either.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unused_options: Option<String>,
}

impl Account {
    pub const EXAMPLES: usize = 5;

    /// Takes in a later one.
    pub fn append(&mut self, later: Self) {
        self.lines += later.lines;
        self.skipped += later.skipped;
        self.skipped_examples.extend(later.skipped_examples);
        self.skipped_examples.truncate(Self::EXAMPLES);
        for note in later.notes {
            if !self.notes.contains(&note) {
                self.notes.push(note);
            }
        }
    }
}

/// Where a component's evidence is.
#[derive(Clone, Copy, Debug)]
enum Subject {
    Part(Id),
    /// An index into the histories.
    Test(usize),
}

/// The verdict on one component, without its words.
#[derive(Clone, Debug)]
struct Row {
    subject: Subject,
    action: Action,
    basis: Basis,
    belief: Belief,
    log_odds: f64,
    p_permanent: f64,
    peak: f64,
    expected_loss: f64,
    forecast: f64,
    since: Option<i64>,
    /// The times of its first and last error.
    span: Option<(i64, i64)>,
    errors: u64,
    uncorrected: u64,
    failed_rounds: u64,
    shared_rounds: u64,
    /// Passed rounds since the last failed one.
    passed: i64,
}

pub struct Diagnosis {
    pub(crate) case: Case,
    pub(crate) account: Account,
    /// The most urgent first.
    rows: Vec<Row>,
}

impl Case {
    fn component(&self, subject: Subject) -> &Component {
        let (partitions, id) = match subject {
            Subject::Part(id) => (&self.partitions, id),
            Subject::Test(index) => (&self.tests, self.histories[index].0),
        };
        &partitions[id.partition()].components[id.index()]
    }

    fn history<'a>(&'a self, subject: Subject, rounds: &'a [FailedRound]) -> History<'a> {
        let component = self.component(subject);
        let until = self.timeline.until(component);
        let length = self.policies.of(component.kind).round;
        let (timing, last_round) = match subject {
            Subject::Part(_) => (Timing::Clock(length), until.div_euclid(length)),
            Subject::Test(index) => (Timing::Runs(0), self.histories[index].1.runs - 1),
        };
        let cleared = self.overrides.cleared.get(&*component.name).copied();
        History { past: self.past(subject), rounds, timing, last_round, until, cleared }
    }

    fn row(&self, subject: Subject, rounds: &[FailedRound], steps: &mut Vec<Step>) -> Row {
        let history = self.history(subject, rounds);
        let verdict = self.policies.of(self.component(subject).kind).policy.judge(&history, steps);
        let totals = history.past.map_or_else(Totals::default, |past| past.totals).with(rounds);
        Row {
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

    pub fn unjudged(self, account: Account) -> Diagnosis {
        Diagnosis { case: self, account, rows: Vec::new() }
    }

    /// Must be called with all cores at hand.
    pub fn judge(mut self, account: Account, progress: &Progress) -> Result<Diagnosis> {
        self.count_crowds();
        self.rank(account, progress)
    }

    /// As `judge`, when the crowds have been counted.
    fn rank(self, account: Account, progress: &Progress) -> Result<Diagnosis> {
        // A thread is worth its memory only if it gets a fair number of errors.
        let entries: usize = self.entries.iter().flatten().map(Vec::len).sum();
        let share = PARTITIONS / (1 + entries / 20_000).min(PARTITIONS);
        let parts = (0..PARTITIONS).into_par_iter().with_min_len(share).map_init(
            Workspace::default,
            |space, partition| {
                let (mut rows, mut steps) = (Vec::new(), Vec::new());
                if progress.check().is_ok() && !self.partitions[partition].components.is_empty() {
                    self.each_dossier(partition, None, space, |id, rounds, _| {
                        rows.push(self.row(Subject::Part(id), rounds, &mut steps));
                    });
                }
                rows
            },
        );
        let tests = self
            .histories
            .par_iter()
            .enumerate()
            .map_init(Vec::new, |steps, (index, (_, history))| {
                self.row(Subject::Test(index), &history.failed, steps)
            });
        let mut rows = parts.collect::<Vec<_>>().concat();
        rows.par_extend(tests);
        progress.check()?;
        rows.par_sort_unstable_by(|a, b| {
            (b.action.cmp(&a.action))
                .then(b.expected_loss.total_cmp(&a.expected_loss))
                .then_with(|| b.log_odds.total_cmp(&a.log_odds))
                .then_with(|| self.component(a.subject).name.cmp(&self.component(b.subject).name))
        });
        Ok(Diagnosis { case: self, account, rows })
    }
}

#[derive(Serialize)]
struct Summary<'a> {
    events: u64,
    #[serde(flatten)]
    account: &'a Account,
    until: Option<String>,
    actions: BTreeMap<&'static str, usize>,
    kinds: BTreeMap<&'static str, usize>,
}

impl Diagnosis {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn names(&self) -> Vec<&str> {
        self.rows.iter().map(|row| &*self.case.component(row.subject).name).collect()
    }

    /// The totals, and how the reading went, as JSON.
    pub fn summary(&self) -> String {
        let mut summary = Summary {
            events: self.rows.iter().map(|row| row.errors).fold(0, u64::saturating_add),
            account: &self.account,
            until: self.case.timeline.date(),
            actions: BTreeMap::new(),
            kinds: BTreeMap::new(),
        };
        let (mut actions, mut kinds) = ([0; 3], [0; Kind::ALL.len()]);
        for row in &self.rows {
            actions[row.action as usize] += 1;
            kinds[self.case.component(row.subject).kind as usize] += 1;
        }
        summary.actions.extend(
            [Action::Keep, Action::Watch, Action::Replace]
                .map(Action::name)
                .into_iter()
                .zip(actions),
        );
        summary.kinds.extend(
            Kind::ALL.map(Kind::name).into_iter().zip(kinds).filter(|&(_, count)| count > 0),
        );
        record::to_json(&summary)
    }
}
