//! Evidence that grows batch by batch.

use faultwise_core::diagnosis::FailedRound;
use faultwise_logs::text::Naming;
use faultwise_logs::{Kind, Severity};
use hashbrown::HashMap;

use crate::evidence::{Id, Overrides, Recorder, Registry, Source, reduce};
use crate::judge::{Account, Case, Diagnosis, Policies, Rules, Timeline};
use crate::{Error, Progress, Result};
use faultwise_core::work::on_all_cores;

/// A batch of errors. The slices but `names` have one length.
pub struct Errors<'a> {
    pub names: &'a [String],
    /// Indices into `names`.
    pub components: &'a [i64],
    pub times: &'a [i64],
    pub counts: &'a [u64],
    /// 0 is corrected, 1 uncorrected, and 2 fatal.
    pub severities: &'a [u8],
}

pub struct Monitor {
    rules: Rules,
    kind: Kind,
    registry: Registry,
    recorder: Recorder,
    pub(crate) overrides: Overrides,
    pub(crate) latest: Option<i64>,
    pub(crate) rows: u64,
}

impl Monitor {
    pub fn new(rules: Rules, kind: Kind) -> Self {
        let recorder = Recorder::new(rules.round);
        Self {
            rules,
            kind,
            registry: Registry::default(),
            recorder,
            overrides: Overrides::default(),
            latest: None,
            rows: 0,
        }
    }

    fn register(&self, name: &str) -> Result<Id> {
        let parent = name.rfind('/').map(|slash| slash + 1);
        self.registry.register(name, parent, self.kind, Naming::Exact).map_err(Error::Input)
    }

    /// Takes the whole batch, or none of it.
    pub fn update(&mut self, errors: &Errors) -> Result<()> {
        let ids = errors
            .names
            .iter()
            .map(|name| Ok((self.register(name)?, self.overrides.replaced.get(name).copied())));
        let ids: Vec<(Id, Option<i64>)> = ids.collect::<Result<_>>()?;
        let rows =
            errors.components.iter().zip(errors.times).zip(errors.counts).zip(errors.severities);
        for (((&component, &time), &count), &severity) in rows {
            let (id, replaced) = ids[component as usize];
            let severity = [Severity::Corrected, Severity::Uncorrected, Severity::Fatal]
                [usize::from(severity)];
            self.latest = self.latest.max(Some(time));
            if count > 0 && Some(time) >= replaced {
                self.recorder.record(id, 0, time, count, severity);
            }
        }
        self.rows += errors.times.len() as u64;
        Ok(())
    }

    pub fn mark_replaced(&mut self, name: &str, time: i64) {
        let known = self.overrides.replaced.entry_ref(name).or_insert(time);
        *known = time.max(*known);
    }

    pub fn mark_cleared(&mut self, name: &str, time: i64) {
        let known = self.overrides.cleared.entry_ref(name).or_insert(time);
        *known = time.max(*known);
    }

    pub fn latest(&self) -> Option<i64> {
        self.latest
    }

    /// `until` must not be before the latest error, as rounds cannot be taken apart again.
    pub fn diagnose(&self, until: Option<i64>, progress: &Progress) -> Result<Diagnosis> {
        let mut overrides = self.overrides.clone();
        for marks in [&mut overrides.replaced, &mut overrides.cleared] {
            marks.retain(|_, &mut time| until.is_none_or(|until| time <= until));
        }
        let case = Case {
            partitions: self.registry.to_partitions(),
            entries: vec![self.recorder.entries.clone()],
            sightings: HashMap::new(),
            crowds: HashMap::new(),
            tick: None,
            sources: vec![Source::default()],
            tests: Vec::new(),
            histories: Vec::new(),
            tests_dated: true,
            timeline: Timeline { until: until.or(self.latest), boots: HashMap::new() },
            overrides,
            policies: Policies(std::array::from_fn(|_| self.rules.clone())),
        };
        on_all_cores(|| case.judge(Account { lines: self.rows, ..Account::default() }, progress))
    }

    /// Every component's failed rounds, in order of name.
    pub(crate) fn rounds(&self) -> Vec<(String, Vec<FailedRound>)> {
        let (partitions, mut all) = (self.registry.to_partitions(), Vec::new());
        for (partition, entries) in partitions.iter().zip(&self.recorder.entries) {
            let mut entries = entries.clone();
            entries.sort_unstable_by_key(|entry| (entry.index(), entry.time));
            for own in entries.chunk_by_mut(|a, b| a.index() == b.index()) {
                let mut rounds = Vec::new();
                reduce(own, self.rules.round, &[Source::default()], &mut rounds);
                all.push((partition.components[own[0].index()].name.to_string(), rounds));
            }
        }
        all.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        all
    }

    pub(crate) fn restore(&mut self, name: &str, rounds: &[FailedRound]) -> Result<()> {
        let id = self.register(name)?;
        for round in rounds {
            let worst = match round {
                FailedRound { fatal: true, .. } => Severity::Fatal,
                _ => Severity::Uncorrected,
            };
            self.recorder.record(
                id,
                0,
                round.first,
                round.errors - round.uncorrected,
                Severity::Corrected,
            );
            self.recorder.record(id, 0, round.last, round.uncorrected, worst);
        }
        Ok(())
    }
}
