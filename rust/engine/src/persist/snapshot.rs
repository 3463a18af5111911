//! Evidence as bytes: a line of JSON with the components, and then their entries, 16 bytes each.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::format1::{Component, Evidence, Stored};
use crate::evidence::{Entry, Id, PARTITIONS};
use crate::verdict::{Case, Diagnosis};
use crate::{Error, Result};

pub fn encode(head: &impl Serialize, entries: &[Entry]) -> Vec<u8> {
    let mut bytes = serde_json::to_vec(head).expect("the keys are strings");
    bytes.reserve(1 + 16 * entries.len());
    bytes.push(b'\n');
    entries.iter().for_each(|entry| bytes.extend(entry.to_bytes()));
    bytes
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<(T, Vec<Entry>)> {
    let (head, entries) = bytes.split_at(memchr::memchr(b'\n', bytes)? + 1);
    let (entries, []) = entries.as_chunks() else { return None };
    Some((
        serde_json::from_slice(head).ok()?,
        entries.iter().copied().map(Entry::from_bytes).collect(),
    ))
}

impl Evidence {
    /// Whether everything that is named by its place is there.
    pub fn holds(&self, entries: &[Entry]) -> bool {
        let aliased = self.aliases.iter().flat_map(|&(from, to)| to.into_iter().chain([from]));
        let mut places = (entries.iter().map(|entry| entry.index()).chain(aliased))
            .chain(self.identities.iter().map(|own| own.0))
            .chain(self.sightings.iter().map(|own| own.0))
            .chain(self.settled.iter().map(|own| own.0));
        let has_host = |own: &Component| own.name.is_char_boundary(own.parent.unwrap_or(0).into());
        places.all(|place| place < self.components.len())
            && entries.iter().all(|entry| entry.source() < self.sources.len())
            && self.components.iter().all(has_host)
    }
}

impl Case {
    /// The evidence in some partitions.
    pub(crate) fn stored(
        &self,
        numbers: impl Iterator<Item = usize>,
        span: i64,
    ) -> (Evidence, Vec<Entry>) {
        let (mut evidence, mut entries) = (Evidence::default(), Vec::new());
        evidence.sources = Stored::store(&self.sources);
        for number in numbers {
            let (partition, base) = (&self.partitions[number], evidence.components.len());
            evidence.components.extend(partition.components.iter().map(Stored::store));
            for index in 0..partition.components.len() {
                let (id, place) = (Id::new(number, index), base + index);
                let alias = partition.aliases.get(&index);
                evidence.aliases.extend(alias.map(|to| (place, to.map(|to| base + to))));
                evidence
                    .identities
                    .extend(partition.identities.get(&index).map(|x| (place, Stored::store(x))));
                evidence.sightings.extend(self.sightings.get(&id).map(|x| (place, x.clone())));
                evidence
                    .settled
                    .extend(self.settled.get(&id).map(|x| (place, Stored::store(&**x))));
            }
            let mut own: Vec<Entry> =
                self.entries.iter().flat_map(|all| &all[number]).copied().collect();
            own.retain(|entry| !self.sources[entry.source()].abandoned);
            if span > 0 {
                Entry::fold(&mut own, span, &[]);
            }
            entries
                .extend(own.iter().map(|entry| entry.moved(base + entry.index(), entry.source())));
        }
        (evidence, entries)
    }
}

/// A number, and the evidence on all the families that have that number.
type Shard = (usize, Vec<u8>);

impl Diagnosis {
    /// The evidence, reduced to failed rounds, in up to `count` shards for [`crate::Store::add_shard`];
    /// and the last time in the input.
    pub fn shards(&self, count: usize) -> Result<(Vec<Shard>, Option<i64>)> {
        let case = &self.case;
        if !case.histories.is_empty() || !case.timeline.boots.is_empty() {
            return Err(Error::Input(
                "on Spark, the input must be errors with dates: not uptimes, and not runs of tests"
                    .into(),
            ));
        }
        let shard = |number: usize| {
            let (evidence, entries) =
                case.stored((number..PARTITIONS).step_by(count), case.policies.span(0));
            (!evidence.components.is_empty()).then(|| (number, encode(&evidence, &entries)))
        };
        Ok(((0..count.min(PARTITIONS)).filter_map(shard).collect(), case.timeline.until))
    }
}
