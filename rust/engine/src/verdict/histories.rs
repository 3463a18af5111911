//! The evidence on one kind of component in flat arrays, to fit a model to or to replay.

use std::ops::Range;

use faultwise_core::diagnosis::{FailedRound, History, Step, Timing};
use faultwise_core::work::on_all_cores;
use faultwise_logs::Kind;
use rayon::prelude::*;

use super::failed_rounds::Workspace;
use super::{Case, Diagnosis, Rules, Subject};
use crate::evidence::{Entry, PARTITIONS, reduce};
use crate::{Error, Result};

/// The components are in order of name, and the arrays hold theirs one after another.
#[derive(Debug, Default)]
pub struct Histories {
    pub names: Vec<String>,
    /// When each took the place of another device, by the log.
    pub came: Vec<Option<i64>>,
    /// The length of each one's share of `rounds`, `ticks` and `runs`.
    pub sizes: Vec<[usize; 3]>,
    pub rounds: Vec<FailedRound>,
    /// The same errors, more finely. The `round` of a tick is that which holds it.
    pub ticks: Vec<FailedRound>,
    /// The time of every run of a test.
    pub runs: Vec<i64>,
    /// The time up to which all was observed, if the input has dates.
    pub until: Option<i64>,
}

struct Own<'a> {
    name: &'a str,
    came: Option<i64>,
    rounds: Vec<FailedRound>,
    ticks: Vec<FailedRound>,
    runs: &'a [i64],
}

impl Case {
    fn own_of_parts(&self, kind: Kind, number: usize, space: &mut Workspace) -> Vec<Own<'_>> {
        let (mut all, length) = (Vec::new(), self.policies.of(kind).round);
        self.each_dossier(number, None, space, |id, rounds, entries| {
            let component = self.component(Subject::Part(id));
            if component.kind != kind {
                return;
            }
            let (mut entries, mut ticks): (Vec<Entry>, _) = (entries.to_vec(), Vec::new());
            entries.sort_by_key(|entry| entry.time);
            reduce(&mut entries, self.tick.unwrap_or(length), &self.sources, &mut ticks);
            ticks.retain_mut(|tick| {
                tick.round = tick.first.div_euclid(length);
                rounds.binary_search_by_key(&tick.round, |failed| failed.round).is_ok()
            });
            let came = self.replaced(&self.partitions[number], id.index());
            all.push(Own {
                name: &component.name,
                came,
                rounds: rounds.to_vec(),
                ticks,
                runs: &[],
            });
        });
        all
    }
}

impl Diagnosis {
    pub fn histories(&self, kind: Kind) -> Result<Histories> {
        let (case, name) = (&self.case, kind.name());
        let mut all: Vec<Own> = on_all_cores(|| {
            let each = |space: &mut Workspace, number| case.own_of_parts(kind, number, space);
            let parts = (0..PARTITIONS).into_par_iter().map_init(Workspace::default, each);
            Result::Ok(parts.flatten_iter().collect())
        })?;
        let parts = all.len();
        for (index, (_, history)) in case.histories.iter().enumerate() {
            let component = case.component(Subject::Test(index));
            all.extend((component.kind == kind).then(|| Own {
                name: &component.name,
                came: None,
                rounds: history.failed.clone(),
                ticks: history.failed.clone(),
                runs: &history.times,
            }));
        }
        if parts > 0 && all.len() > parts {
            return Err(Error::Input(format!(
                "kind {name} has both errors and runs of tests: take one of them at a time"
            )));
        } else if parts > 0 && !case.timeline.boots.is_empty() {
            return Err(Error::Input(
                "the errors have no dates, so it is not known how long the parts were observed \
                 (--boot-time gives dates to uptimes)"
                    .into(),
            ));
        }
        all.sort_unstable_by_key(|own| own.name);
        let until = case.timeline.until.filter(|_| parts > 0 || case.tests_dated);
        let mut histories = Histories { until, ..Histories::default() };
        for own in all {
            histories.names.push(own.name.into());
            histories.came.push(own.came);
            histories.sizes.push([own.rounds.len(), own.ticks.len(), own.runs.len()]);
            histories.rounds.extend(own.rounds);
            histories.ticks.extend(own.ticks);
            histories.runs.extend(own.runs);
        }
        Ok(histories)
    }
}

impl Histories {
    /// Follows each life, a range of `rounds` and the round in which it began. Gives the forecast
    /// after each round, and for each life the round at which it is first to be replaced. A round that
    /// only begins a burst has no forecast.
    pub fn replay(
        &self,
        rules: &Rules,
        lives: &[(Range<usize>, i64)],
    ) -> (Vec<f64>, Vec<Option<usize>>) {
        let (mut forecasts, mut steps) = (vec![f64::NAN; self.rounds.len()], Vec::new());
        let follow = |(life, begin): &(Range<usize>, i64)| {
            let timing = if self.runs.is_empty() {
                Timing::Clock(rules.round)
            } else {
                Timing::Runs(*begin)
            };
            let rounds = &self.rounds[life.clone()];
            let (last_round, until) = rounds.last().map(|last| (last.round, last.last))?;
            let history = History { past: None, rounds, timing, last_round, until, cleared: None };
            rules.policy.judge(&history, &mut steps);
            let place = |step: &Step| {
                life.start + rounds.partition_point(|failed| failed.round < step.evidence.round)
            };
            steps
                .iter()
                .for_each(|step| forecasts[place(step)] = rules.policy.forecast(&step.after));
            rules.policy.condemns(&steps).map(|index| place(&steps[index]))
        };
        let condemned = lives.iter().map(follow).collect();
        (forecasts, condemned)
    }
}
