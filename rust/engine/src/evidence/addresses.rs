//! Where errors were, to tell a round that repeats an address.
//!
//! Of each round, only the few addresses with the smallest hashes are kept. Memory then follows the
//! failed rounds, the order of lines changes nothing, and rounds that share most of many addresses
//! still share a kept one.

use faultwise_core::diagnosis::FailedRound;
use hashbrown::HashMap;

use super::registry::Id;
use super::rounds::Source;

const KEPT: usize = 16;

/// The start of a round, and the hash of an address in it.
pub type AddressSample = (i64, u64);

/// Hashes in order, by component, source and start of round.
#[derive(Debug, Default)]
pub struct Addresses(HashMap<(Id, usize, i64), Vec<u64>>);

impl Addresses {
    pub fn add(&mut self, id: Id, source: usize, round: i64, address: u64) {
        // One to one, so different addresses never look alike.
        self.insert(
            id,
            source,
            (round, (address ^ address >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15)),
        );
    }

    pub fn insert(&mut self, id: Id, source: usize, (round, hash): AddressSample) {
        let kept = self.0.entry((id, source, round)).or_default();
        if let Err(place @ ..KEPT) = kept.binary_search(&hash) {
            kept.truncate(KEPT - 1);
            kept.insert(place, hash);
        }
    }

    /// Moves those of `other` here.
    pub fn append(&mut self, other: &mut Self) {
        for ((id, source, round), kept) in other.0.drain() {
            kept.into_iter().for_each(|hash| self.insert(id, source, (round, hash)));
        }
    }

    /// Keeps those whose component and start of round are `wanted`.
    pub fn retain(&mut self, wanted: impl Fn(Id, i64) -> bool) {
        self.0.retain(|&(id, _, round), _| wanted(id, round));
    }

    pub fn merge<'a>(
        all: impl Iterator<Item = &'a Self>,
        sources: &[Source],
    ) -> HashMap<Id, Vec<AddressSample>> {
        let mut merged: HashMap<Id, Vec<AddressSample>> = HashMap::new();
        for (&(id, source, round), kept) in all.flat_map(|addresses| &addresses.0) {
            if !sources[source].abandoned {
                merged.entry(id).or_default().extend(kept.iter().map(|&hash| (round, hash)));
            }
        }
        merged
    }
}

/// Sets `repeated` on those of one component's `rounds` that had an address. The hashes that are
/// `known` are of earlier rounds.
pub fn mark_repeats(
    rounds: &mut [FailedRound],
    mut address_samples: Vec<AddressSample>,
    known: &[u64],
    length: i64,
) {
    address_samples.sort_unstable();
    address_samples.dedup();
    let mut first_seen: HashMap<u64, i64> = known.iter().map(|&hash| (hash, i64::MIN)).collect();
    for together in address_samples.chunk_by(|a, b| a.0 == b.0) {
        let round = together[0].0.div_euclid(length);
        let Ok(at) = rounds.binary_search_by_key(&round, |failed| failed.round) else { continue };
        for &(_, hash) in together.iter().take(KEPT) {
            let is_old = *first_seen.entry(hash).or_insert(round) < round;
            rounds[at].repeated = rounds[at].repeated.max(Some(is_old));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_address_of_an_earlier_round_is_a_repeat() {
        let mut rounds =
            [0, 1, 2, 3, 4].map(|round| FailedRound { round, ..FailedRound::default() });
        mark_repeats(&mut rounds, vec![(20, 7), (0, 7), (0, 7), (10, 8), (40, 9)], &[9], 10);
        assert_eq!(
            rounds.map(|round| round.repeated),
            [Some(false), Some(false), Some(true), None, Some(true)]
        );
    }
}
