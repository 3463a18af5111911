//! Assembles the failed rounds of a partition's components, one family of siblings at a time.

use std::ops::Range;

use faultwise_core::diagnosis::{FailedRound, mark_shared};
use faultwise_logs::Kind;
use faultwise_logs::text::Naming;
use faultwise_logs::time::SECOND;

use super::Case;
use crate::evidence::{Component, Entry, Id, Identity, Partition, Sighting, mark_repeats, reduce};

/// How far apart two records may date one event, when they name its part differently.
const SLACK: i64 = 5 * SECOND;

/// Buffers that one thread uses again for each partition.
#[derive(Default)]
pub struct Workspace {
    /// Grouped by component: those of index i lie between `bounds[i]` and `bounds[i + 1]`.
    entries: Vec<Entry>,
    bounds: Vec<usize>,
    spare: Vec<Entry>,
    rounds: Vec<FailedRound>,
}

/// The device now in a slot, and when it came if another was there before.
pub fn occupant(partition: &Partition, index: usize) -> Option<(&Identity, Option<i64>)> {
    let identities = partition.identities.get(&index)?;
    let latest = identities.iter().max_by_key(|identity| (identity.last, &identity.uuid))?;
    let others = identities.iter().filter(|other| other.uuid != latest.uuid);
    // Devices that come and go are not told apart.
    let came = others.map(|other| other.last).max().filter(|&left| left < latest.first);
    Some((latest, came.map(|_| latest.first)))
}

impl Case {
    /// Calls `take` with the failed rounds and the entries of each component of a partition that has
    /// any, or of those among them that are `wanted`.
    pub(super) fn each_dossier(
        &self,
        number: usize,
        wanted: Option<&[Id]>,
        space: &mut Workspace,
        mut take: impl FnMut(Id, &[FailedRound], &[Entry]),
    ) {
        let partition = &self.partitions[number];
        self.group(number, wanted, space);
        let Workspace { entries, bounds, spare, rounds } = space;
        let family =
            |&index: &usize| (partition.components[index].host(), partition.components[index].kind);
        let settled = |index: usize| self.settled.get(&Id::new(number, index));
        let has_errors = |&index: &usize| {
            bounds[index] < bounds[index + 1] || settled(index).is_some_and(|s| !s.lead.is_empty())
        };
        let mut indices: Vec<usize> = (0..partition.components.len()).filter(has_errors).collect();
        indices.sort_by_key(family);
        let mut ranges: Vec<Range<usize>> = Vec::new();
        for siblings in indices.chunk_by(|a, b| family(a).0.is_some() && family(a) == family(b)) {
            let kind = partition.components[siblings[0]].kind;
            let length = self.policies.of(kind).round;
            let boundaries = siblings.iter().filter_map(|&index| Some(settled(index)?.boundary));
            let from = boundaries.max().map_or(i64::MIN, |time| time.div_euclid(length));
            rounds.clear();
            ranges.clear();
            for &index in siblings {
                let start = rounds.len();
                rounds.extend(settled(index).iter().flat_map(|settled| &settled.lead));
                let own = &mut entries[bounds[index]..bounds[index + 1]];
                Entry::sort(own, spare);
                reduce(own, length, &self.sources, rounds);
                // Evidence that is kept in full is cut by whoever takes it.
                if let (Some(since), None) = (self.replaced(partition, index), self.tick) {
                    let gone = rounds[start..].partition_point(|round| round.last < since);
                    rounds.drain(start..start + gone);
                }
                self.add_signs(number, index, &mut rounds[start..]);
                ranges.push(start..rounds.len());
            }
            let naming: Vec<Naming> =
                siblings.iter().map(|&index| partition.components[index].naming).collect();
            if naming.iter().any(|&other| other != naming[0]) {
                let sources = siblings
                    .iter()
                    .map(|&index| sources_of(&entries[bounds[index]..bounds[index + 1]]));
                credit_better_names(
                    rounds,
                    &mut ranges,
                    &naming,
                    &sources.collect::<Vec<_>>(),
                    from,
                );
            }
            if siblings.len() > 1 && kind != Kind::Test && self.can_tell_seconds(rounds) {
                mark_shared(rounds, &ranges, length, from);
            }
            for (&index, range) in
                siblings.iter().zip(&ranges).filter(|(_, range)| !range.is_empty())
            {
                let id = Id::new(number, index);
                if wanted.is_none_or(|wanted| wanted.contains(&id)) {
                    take(id, &rounds[range.clone()], &entries[bounds[index]..bounds[index + 1]]);
                }
            }
        }
    }

    /// Sets `repeated` and `crowd`, where they were gathered.
    fn add_signs(&self, number: usize, index: usize, rounds: &mut [FailedRound]) {
        let partition = &self.partitions[number];
        let (id, kind) = (Id::new(number, index), partition.components[index].kind);
        if !self.sightings.is_empty() {
            let known = self.settled.get(&id).map_or(&[][..], |settled| &settled.addresses);
            mark_repeats(rounds, self.sightings_of(id), known, self.policies.of(kind).round);
        }
        if !self.crowds.is_empty() {
            for round in rounds {
                round.crowd = self.crowds.get(&(kind, round.round)).copied().unwrap_or(0);
            }
        }
    }

    /// Those under any of its names.
    pub(super) fn sightings_of(&self, id: Id) -> Vec<Sighting> {
        let aliases = self.partitions[id.partition()].aliases.iter();
        let others = aliases.filter(|(_, to)| **to == Some(id.index())).map(|(&from, _)| from);
        let names = others.map(|index| Id::new(id.partition(), index)).chain([id]);
        names.filter_map(|name| self.sightings.get(&name)).flatten().copied().collect()
    }

    /// A table whose times are all whole minutes cannot show errors in the same seconds.
    fn can_tell_seconds(&self, rounds: &[FailedRound]) -> bool {
        self.sources.iter().any(|source| source.is_log)
            || rounds.iter().any(|round| round.first % (60 * SECOND) != 0)
    }

    /// Leaves out the evidence on parts that the operator has replaced.
    pub fn drop_replaced(&mut self) {
        if self.overrides.replaced.is_empty() {
            return;
        }
        for (number, partition) in self.partitions.iter_mut().enumerate() {
            let time = |part: &Component| self.overrides.replaced.get(&*part.name).copied();
            let times: Vec<Option<i64>> = partition.components.iter().map(time).collect();
            for recorder in &mut self.entries {
                recorder[number].retain(|entry| Some(entry.time) >= times[entry.index()]);
            }
            for (&index, identities) in &mut partition.identities {
                identities.retain(|identity| Some(identity.last) >= times[index]);
            }
            for (index, &time) in times.iter().enumerate().filter(|(_, time)| time.is_some()) {
                let length = self.policies.of(partition.components[index].kind).round;
                if let Some(sightings) = self.sightings.get_mut(&Id::new(number, index)) {
                    sightings.retain(|(round, _)| Some(round + length) > time);
                }
            }
        }
    }

    /// When the part now under this name took its place.
    pub(super) fn replaced(&self, partition: &Partition, index: usize) -> Option<i64> {
        if self.overrides.replaced.is_empty() && partition.identities.is_empty() {
            return None;
        }
        let told = self.overrides.replaced.get(&*partition.components[index].name).copied();
        told.max(occupant(partition, index).and_then(|(_, came)| came))
    }

    /// A counting sort of all recorders' entries by component, with aliases resolved. Only the
    /// families of those that are `wanted` are kept.
    fn group(&self, number: usize, wanted: Option<&[Id]>, space: &mut Workspace) {
        let Workspace { entries, bounds, .. } = space;
        let partition = &self.partitions[number];
        let mut owners: Vec<usize> = (0..partition.components.len()).collect();
        for (&from, to) in &partition.aliases {
            owners[from] = to.unwrap_or(from);
        }
        let any_abandoned = self.sources.iter().any(|source| source.abandoned);
        let all = self.entries.iter().flat_map(|recorder| &recorder[number]);
        let is_kept = |&owner: &usize| {
            let host = partition.components[owner].host();
            wanted.into_iter().flatten().any(|id| {
                id.index() == owner
                    || host.is_some() && partition.components[id.index()].host() == host
            })
        };
        let kept: Option<Vec<bool>> = wanted.map(|_| owners.iter().map(is_kept).collect());
        let all = all.filter(|entry| {
            (!any_abandoned || !self.sources[entry.source()].abandoned)
                && kept.as_ref().is_none_or(|kept| kept[entry.index()])
        });
        bounds.clear();
        bounds.resize(owners.len() + 2, 0);
        all.clone().for_each(|entry| bounds[owners[entry.index()] + 2] += 1);
        for index in 1..bounds.len() {
            bounds[index] += bounds[index - 1];
        }
        entries.resize(bounds[owners.len() + 1], Entry::default());
        all.for_each(|entry| {
            let next = &mut bounds[owners[entry.index()] + 1];
            entries[*next] = *entry;
            *next += 1;
        });
    }
}

fn sources_of(entries: &[Entry]) -> Vec<usize> {
    let mut sources: Vec<usize> = entries.iter().map(|entry| entry.source()).collect();
    sources.dedup();
    sources.sort_unstable();
    sources.dedup();
    sources
}

/// One event may stand in two records under two names, such as a socket's memory in mcelog and a
/// module in the kernel's log. A round of the vaguer name is dropped when errors under a better one,
/// from other sources, were going on at its first and at its last time. Rounds before `from` stay.
fn credit_better_names(
    rounds: &mut Vec<FailedRound>,
    ranges: &mut [Range<usize>],
    naming: &[Naming],
    sources: &[Vec<usize>],
    from: i64,
) {
    let mut order: Vec<usize> = (0..ranges.len()).collect();
    order.sort_by_key(|&sibling| naming[sibling]);
    for vague in order {
        let is_better = |&other: &usize| {
            naming[other] > naming[vague]
                && sources[other].iter().all(|source| !sources[vague].contains(source))
        };
        let better: Vec<Range<usize>> =
            (0..ranges.len()).filter(is_better).map(|other| ranges[other].clone()).collect();
        for index in ranges[vague].clone() {
            let going_on = |time: i64| {
                better.iter().find_map(|range| {
                    let at = range.start
                        + rounds[range.clone()].partition_point(|round| round.last + SLACK < time);
                    (at < range.end && rounds[at].first - SLACK <= time).then_some(at)
                })
            };
            let own = rounds[index];
            if let (Some(first), Some(last)) = (going_on(own.first), going_on(own.last))
                && own.round >= from
            {
                let other = &mut rounds[first];
                other.errors =
                    other.errors.max(if first == last { own.errors } else { own.uncorrected });
                other.uncorrected = other.uncorrected.max(own.uncorrected);
                other.fatal |= own.fatal;
                rounds[index].errors = 0;
            }
        }
    }
    let mut end = 0;
    for range in ranges {
        let kept = rounds[range.clone()].iter().filter(|round| round.errors > 0).count();
        *range = end..end + kept;
        end += kept;
    }
    rounds.retain(|round| round.errors > 0);
}
