//! Evidence that outlasts one reading: it is added to, judged, settled and saved.

use std::sync::Arc;

use faultwise_core::work::on_all_cores;
use faultwise_logs::Kind;
use hashbrown::HashMap;

use crate::evidence::{Addresses, Entry, Id, PARTITIONS, Recorder};
use crate::ingest::Ledger;
use crate::persist::decode;
use crate::persist::format1::{Evidence, Head, Positions, Stored};
use crate::verdict::{Account, Case, Diagnosis, Policies, Settled, Timeline};
use crate::work::lock;
use crate::{Checkpoint, Error, Progress, Result, Settings};

pub(crate) const ALL: [bool; PARTITIONS] = [true; PARTITIONS];

pub struct Store {
    pub(crate) ledger: Ledger,
    pub(crate) kept: Recorder,
    pub(crate) settled: HashMap<Id, Arc<Settled>>,
    crowds: HashMap<(Kind, i64), u32>,
    /// The last time in the input.
    pub(crate) latest: Option<i64>,
}

impl Store {
    /// It begins with this many `sources`.
    pub fn new(settings: &Settings, policies: Policies, sources: usize) -> Result<Self> {
        let ledger = Ledger::new(settings, policies, sources)?;
        let (kept, settled, crowds) =
            (Recorder::new(ledger.span()), HashMap::new(), HashMap::new());
        Ok(Self { ledger, kept, settled, crowds, latest: None })
    }

    /// Notes that a part was replaced, or else cleared.
    pub(crate) fn mark(&mut self, is_replacement: bool, name: &str, time: i64) {
        let overrides = &mut self.ledger.settings.overrides;
        let marks = if is_replacement { &mut overrides.replaced } else { &mut overrides.cleared };
        let known = marks.entry(name.into()).or_insert(time);
        *known = time.max(*known);
    }

    /// Keeps the errors before each replacement apart from those after it.
    pub(crate) fn cut_at_replacements(&mut self) {
        let mut times: Vec<i64> =
            self.ledger.settings.overrides.replaced.values().copied().collect();
        times.sort_unstable();
        self.ledger.cuts = times.into();
        self.kept.cuts = Arc::clone(&self.ledger.cuts);
    }

    /// A copy of the `wanted` partitions, as they stood at `until`, with some `more` entries.
    pub(crate) fn case(
        &self,
        wanted: &[bool],
        more: Option<&Recorder>,
        until: Option<i64>,
    ) -> Case {
        let is_due = |time: i64| until.is_none_or(|until| time <= until);
        let mut overrides = self.ledger.settings.overrides.clone();
        for marks in [&mut overrides.replaced, &mut overrides.cleared] {
            marks.retain(|_, &mut time| is_due(time));
        }
        let copy = |(entries, &wanted): (&Vec<Entry>, &bool)| {
            let entries = if wanted { entries.as_slice() } else { &[] };
            entries.iter().copied().filter(|entry| is_due(entry.time)).collect()
        };
        let (recorders, sources) =
            ([&self.kept].into_iter().chain(more), lock(&self.ledger.sources).clone());
        let settled = self.settled.iter().filter(|(id, _)| wanted[id.partition()]);
        Case {
            partitions: self.ledger.parts.to_partitions(wanted),
            entries: recorders
                .clone()
                .map(|own| own.entries.iter().zip(wanted).map(copy).collect())
                .collect(),
            sightings: Addresses::merge(recorders.map(|own| &own.addresses), &sources),
            settled: settled.map(|(&id, settled)| (id, Arc::clone(settled))).collect(),
            crowds: self.crowds.clone(),
            tick: None,
            sources,
            tests: Vec::new(),
            histories: Vec::new(),
            tests_dated: true,
            timeline: Timeline { until: until.or(self.latest), boots: HashMap::new() },
            overrides,
            policies: self.ledger.policies.clone(),
        }
    }

    /// By default at the last time in the input, which had this many `lines`.
    pub fn diagnose(
        &self,
        until: Option<i64>,
        lines: u64,
        progress: &Progress,
    ) -> Result<Diagnosis> {
        let account = Account { lines, ..Account::default() };
        on_all_cores(|| self.case(&ALL, None, until).judge(account, progress))
    }

    /// The time before which a component takes no more errors.
    pub(crate) fn boundary(&self, id: Id) -> i64 {
        self.settled.get(&id).map_or(i64::MIN, |settled| settled.boundary)
    }

    /// Sums up old rounds, none of them after `limit`. Must be called with all cores at hand.
    pub(crate) fn settle(&mut self, limit: i64) {
        let mut case = self.case(&ALL, None, None);
        case.drop_replaced();
        for (id, settled, failed) in case.settle(limit) {
            self.settled.insert(id, Arc::new(settled));
            failed.into_iter().for_each(|key| *self.crowds.entry(key).or_default() += 1);
        }
        let settled = std::mem::take(&mut self.settled);
        self.drop_before(|id| settled.get(&id).map(|settled| settled.boundary));
        self.settled = settled;
        (0..PARTITIONS).for_each(|number| self.kept.fold(number));
    }

    /// Drops each component's entries and addresses from before some time.
    fn drop_before(&mut self, time: impl Fn(Id) -> Option<i64>) {
        for (number, entries) in self.kept.entries.iter_mut().enumerate() {
            entries.retain(|entry| Some(entry.time) >= time(Id::new(number, entry.index())));
        }
        let round = self.ledger.span();
        self.kept.addresses.retain(|id, start| Some(start + round) > time(id));
    }

    /// Takes in stored evidence, whose sources have these numbers here. Gives each component's id.
    fn absorb(
        &mut self,
        evidence: &Evidence,
        entries: &[Entry],
        sources: &[usize],
    ) -> Result<Vec<Id>> {
        let parts = &self.ledger.parts;
        let ids = (evidence.components.iter()).map(|own| {
            parts.register(
                &own.name,
                own.parent.map(usize::from),
                own.kind.load(),
                own.naming.load(),
            )
        });
        let ids: Vec<Id> = ids.collect::<std::result::Result<_, _>>().map_err(Error::Input)?;
        evidence
            .aliases
            .iter()
            .for_each(|&(from, to)| parts.alias(ids[from], to.map(|to| ids[to])));
        for (place, identities) in &evidence.identities {
            identities.iter().for_each(|seen| parts.identify(ids[*place], seen.load()));
        }
        for (place, sightings) in &evidence.sightings {
            sightings.iter().for_each(|&seen| self.kept.addresses.insert(ids[*place], 0, seen));
        }
        self.settled.extend(
            evidence.settled.iter().map(|(place, own)| (ids[*place], Arc::new(own.load()))),
        );
        for entry in entries {
            let id = ids[entry.index()];
            self.kept.entries[id.partition()]
                .push(entry.moved(id.index(), sources[entry.source()]));
        }
        Ok(ids)
    }

    /// The rows of shards that are of `one_source` add up, where those of different files may be
    /// the same errors.
    pub fn add_shard(&mut self, shard: &[u8], one_source: bool) -> Result<()> {
        let (evidence, entries) = decode::<Evidence>(shard)
            .filter(|(evidence, entries)| evidence.holds(entries))
            .ok_or_else(|| Error::Input("a shard is damaged, or of another faultwise".into()))?;
        let mut sources = vec![0; evidence.sources.len()];
        for entry in entries.iter().filter(|_| !one_source) {
            if sources[entry.source()] == 0 {
                let source = self.ledger.add_source(evidence.sources[entry.source()].load());
                sources[entry.source()] = source.map_err(Error::Input)?;
            }
        }
        self.absorb(&evidence, &entries, &sources).map(drop)
    }

    pub(crate) fn checkpoint(
        &self,
        settings: String,
        lines: u64,
        positions: Option<Positions>,
    ) -> Checkpoint {
        let case = self.case(&ALL, None, None);
        let (evidence, entries) = case.stored(0..PARTITIONS, 0);
        let head = Head {
            settings,
            latest: self.latest,
            lines,
            replaced: case.overrides.replaced.into_iter().collect(),
            cleared: case.overrides.cleared.into_iter().collect(),
            crowds: case
                .crowds
                .iter()
                .map(|(&(kind, round), &parts)| ((Stored::store(&kind), round), parts))
                .collect(),
            evidence,
            positions,
        };
        Checkpoint { head, entries }
    }

    /// Fills a new store. Gives the id of each of the checkpoint's components.
    pub(crate) fn restore(&mut self, Checkpoint { head, entries }: &Checkpoint) -> Result<Vec<Id>> {
        for (is_replacement, marks) in [(true, &head.replaced), (false, &head.cleared)] {
            marks.iter().for_each(|(name, &time)| self.mark(is_replacement, name, time));
        }
        self.latest = head.latest;
        self.crowds = head
            .crowds
            .iter()
            .map(|&((kind, round), parts)| ((kind.load(), round), parts))
            .collect();
        *lock(&self.ledger.sources) = head.evidence.sources.load();
        self.absorb(&head.evidence, entries, &(0..head.evidence.sources.len()).collect::<Vec<_>>())
    }
}
