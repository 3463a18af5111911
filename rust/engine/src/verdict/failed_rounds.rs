//! Assembles the failed rounds of a partition's components, one family of siblings at a time.

use std::ops::Range;

use faultwise_core::diagnosis::{FailedRound, mark_shared};
use faultwise_logs::Kind;
use faultwise_logs::text::Specificity;
use faultwise_logs::time::SECOND;

use super::observations::Observations;
use crate::evidence::{Entry, Id, mark_repeats, reduce};

/// How far apart two records may date one event, when they name its part differently.
const SLACK: i64 = 5 * SECOND;

/// One thread's buffers, which it reuses for each partition.
pub struct RoundBuilder<'a> {
    observations: &'a Observations,
    /// Grouped by component: those of index i lie between `bounds[i]` and `bounds[i + 1]`.
    entries: Vec<Entry>,
    bounds: Vec<usize>,
    spare: Vec<Entry>,
    rounds: Vec<FailedRound>,
}

impl<'a> RoundBuilder<'a> {
    pub fn new(observations: &'a Observations) -> Self {
        Self {
            observations,
            entries: Vec::new(),
            bounds: Vec::new(),
            spare: Vec::new(),
            rounds: Vec::new(),
        }
    }

    /// Calls `take` with the failed rounds and the entries of each component of a partition that has
    /// any, or of those among them that are `wanted`.
    pub fn for_each_part(
        &mut self,
        number: usize,
        wanted: Option<&[Id]>,
        mut take: impl FnMut(Id, &[FailedRound], &[Entry]),
    ) {
        self.group(number, wanted);
        let (observations, Self { entries, bounds, spare, rounds, .. }) = (self.observations, self);
        let partition = &observations.parts.partitions[number];
        let family =
            |&index: &usize| (partition.components[index].host(), partition.components[index].kind);
        let compacted = |index: usize| observations.parts.compacted.get(&Id::new(number, index));
        let has_errors = |&index: &usize| {
            bounds[index] < bounds[index + 1]
                || compacted(index).is_some_and(|s| !s.lead.is_empty())
        };
        let mut indices: Vec<usize> = (0..partition.components.len()).filter(has_errors).collect();
        indices.sort_by_key(family);
        let mut ranges: Vec<Range<usize>> = Vec::new();
        for siblings in indices.chunk_by(|a, b| family(a).0.is_some() && family(a) == family(b)) {
            let kind = partition.components[siblings[0]].kind;
            let length = observations.policies.of(kind).round;
            let boundaries = siblings.iter().filter_map(|&index| Some(compacted(index)?.boundary));
            let from = boundaries.max().map_or(i64::MIN, |time| time.div_euclid(length));
            rounds.clear();
            ranges.clear();
            for &index in siblings {
                let start = rounds.len();
                rounds.extend(compacted(index).iter().flat_map(|compacted| &compacted.lead));
                let part_entries = &mut entries[bounds[index]..bounds[index + 1]];
                Entry::sort(part_entries, spare);
                reduce(part_entries, length, &observations.parts.sources, rounds);
                // Evidence that is kept in full is cut by whoever takes it.
                if let (Some(since), None) =
                    (observations.replaced(partition, index), observations.parts.tick)
                {
                    let gone = rounds[start..].partition_point(|round| round.last < since);
                    rounds.drain(start..start + gone);
                }
                add_signs(observations, number, index, &mut rounds[start..]);
                ranges.push(start..rounds.len());
            }
            let specificity: Vec<Specificity> =
                siblings.iter().map(|&index| partition.components[index].specificity).collect();
            if specificity.iter().any(|&other| other != specificity[0]) {
                let sources = siblings
                    .iter()
                    .map(|&index| sources_of(&entries[bounds[index]..bounds[index + 1]]));
                merge_duplicate_reports(
                    rounds,
                    &mut ranges,
                    &specificity,
                    &sources.collect::<Vec<_>>(),
                    from,
                );
            }
            if siblings.len() > 1 && kind != Kind::Test && resolves_seconds(observations, rounds) {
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

    /// A counting sort of all recorders' entries by component, with aliases resolved. Only the
    /// families of those that are `wanted` are kept.
    fn group(&mut self, number: usize, wanted: Option<&[Id]>) {
        let (observations, Self { entries, bounds, .. }) = (self.observations, self);
        let partition = &observations.parts.partitions[number];
        let mut owners: Vec<usize> = (0..partition.components.len()).collect();
        for (&from, to) in &partition.aliases {
            owners[from] = to.unwrap_or(from);
        }
        let any_abandoned = observations.parts.sources.iter().any(|source| source.abandoned);
        let all = observations.parts.entries.iter().flat_map(|recorder| &recorder[number]);
        let is_kept = |&owner: &usize| {
            let host = partition.components[owner].host();
            wanted.into_iter().flatten().any(|id| {
                id.index() == owner
                    || host.is_some() && partition.components[id.index()].host() == host
            })
        };
        let kept: Option<Vec<bool>> = wanted.map(|_| owners.iter().map(is_kept).collect());
        let all = all.filter(|entry| {
            (!any_abandoned || !observations.parts.sources[entry.source()].abandoned)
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

/// Sets `repeated` and `crowd`, where they were gathered.
fn add_signs(observations: &Observations, number: usize, index: usize, rounds: &mut [FailedRound]) {
    let partition = &observations.parts.partitions[number];
    let (id, kind) = (Id::new(number, index), partition.components[index].kind);
    if !observations.parts.address_samples.is_empty() {
        let known =
            observations.parts.compacted.get(&id).map_or(&[][..], |compacted| &compacted.addresses);
        mark_repeats(
            rounds,
            observations.parts.address_samples_of(id),
            known,
            observations.policies.of(kind).round,
        );
    }
    if !observations.parts.crowds.is_empty() {
        for round in rounds {
            round.crowd = observations.parts.crowds.get(&(kind, round.round)).copied().unwrap_or(0);
        }
    }
}

/// A table whose times are all whole minutes cannot show errors in the same seconds.
fn resolves_seconds(observations: &Observations, rounds: &[FailedRound]) -> bool {
    observations.parts.sources.iter().any(|source| source.is_log)
        || rounds.iter().any(|round| round.first % (60 * SECOND) != 0)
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
fn merge_duplicate_reports(
    rounds: &mut Vec<FailedRound>,
    ranges: &mut [Range<usize>],
    specificity: &[Specificity],
    sources: &[Vec<usize>],
    from: i64,
) {
    let mut order: Vec<usize> = (0..ranges.len()).collect();
    order.sort_by_key(|&sibling| specificity[sibling]);
    for vague in order {
        let is_better = |&other: &usize| {
            specificity[other] > specificity[vague]
                && sources[other].iter().all(|source| !sources[vague].contains(source))
        };
        let better: Vec<Range<usize>> =
            (0..ranges.len()).filter(is_better).map(|other| ranges[other].clone()).collect();
        for index in ranges[vague].clone() {
            let overlapping = |time: i64| {
                better.iter().find_map(|range| {
                    let at = range.start
                        + rounds[range.clone()].partition_point(|round| round.last + SLACK < time);
                    (at < range.end && rounds[at].first - SLACK <= time).then_some(at)
                })
            };
            let duplicate = rounds[index];
            if let (Some(first), Some(last)) =
                (overlapping(duplicate.first), overlapping(duplicate.last))
                && duplicate.round >= from
            {
                let other = &mut rounds[first];
                other.errors = other.errors.max(if first == last {
                    duplicate.errors
                } else {
                    duplicate.uncorrected
                });
                other.uncorrected = other.uncorrected.max(duplicate.uncorrected);
                other.fatal |= duplicate.fatal;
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
