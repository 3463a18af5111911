//! Sums up old rounds, so that what is kept of a component stops growing.
//!
//! Siblings are settled up to one time, since what one's round means depends on the others'.

use faultwise_core::diagnosis::{FailedRound, Past, Sign};
use faultwise_logs::Kind;
use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;

use super::failed_rounds::Workspace;
use super::{Case, Subject};
use crate::evidence::{Id, PARTITIONS};

/// A family is settled once a member has twice this many failed rounds, and it keeps this many.
const KEPT_ROUNDS: usize = 64;
const KEPT_ADDRESSES: usize = 1024;

#[derive(Clone, Debug, Default)]
pub struct Settled {
    /// No entry is earlier.
    pub boundary: i64,
    pub past: Past,
    /// The rounds between the past and the boundary.
    pub lead: Vec<FailedRound>,
    /// The hashes of its latest addresses before the boundary.
    pub addresses: Vec<u64>,
}

/// A component, what it has now settled, and the failed rounds that thereby leave the count of crowds.
pub type Settlement = (Id, Settled, Vec<(Kind, i64)>);

impl Case {
    /// The past of the part that is now under a name. One that began before that part came is void.
    pub(super) fn past(&self, subject: Subject) -> Option<&Past> {
        let Subject::Part(id) = subject else { return None };
        let past = &self.settled.get(&id)?.past;
        let since = self.replaced(&self.partitions[id.partition()], id.index());
        (Some(past.totals.first?.1) >= since).then_some(past)
    }

    /// Those of a component's rounds that come from its entries.
    pub(super) fn unsettled<'a>(&self, id: Id, rounds: &'a [FailedRound]) -> &'a [FailedRound] {
        let boundary = self.settled.get(&id).map(|settled| settled.boundary);
        &rounds[rounds.partition_point(|round| Some(round.first) < boundary)..]
    }

    /// Settles nothing after `limit`. Must be called with all cores at hand.
    pub fn settle(mut self, limit: i64) -> Vec<Settlement> {
        self.count_crowds();
        let each = |space: &mut Workspace, number| self.settle_partition(number, limit, space);
        (0..PARTITIONS).into_par_iter().map_init(Workspace::default, each).flatten_iter().collect()
    }

    fn settle_partition(
        &self,
        number: usize,
        limit: i64,
        space: &mut Workspace,
    ) -> Vec<Settlement> {
        let partition = &self.partitions[number];
        let family = |index: usize| {
            let owner = &partition.components[partition.owner(index)];
            (owner.host().unwrap_or(&owner.name), owner.kind)
        };
        let (mut boundaries, mut histories) = (HashMap::new(), HashMap::new());
        self.each_dossier(number, None, space, |id, rounds, _| {
            let (key, own) = (family(id.index()), self.unsettled(id, rounds));
            let length = self.policies.of(key.1).round;
            if own.len() > 2 * KEPT_ROUNDS {
                let round = own[own.len() - KEPT_ROUNDS].round.min(limit.div_euclid(length));
                let boundary = boundaries.entry(key).or_insert(i64::MIN);
                *boundary = (round * length).max(*boundary);
            }
            histories.insert(id, rounds.to_vec());
        });
        let settle = |index: usize| {
            let (id, &boundary) = (Id::new(number, index), boundaries.get(&family(index))?);
            let earlier = self.settled.get(&id);
            if earlier.is_some_and(|earlier| earlier.boundary >= boundary) {
                return None;
            }
            let rounds = histories.get(&id).map_or(&[][..], Vec::as_slice);
            let old = &rounds[..rounds.partition_point(|round| round.first < boundary)];
            let kind = partition.components[index].kind;
            let rules = self.policies.of(kind);
            let (past, lead) = rules.policy.sum_up(&self.history(Subject::Part(id), old));
            let counted = self.unsettled(id, old).iter().map(|round| (kind, round.round));
            let has_crowds = rules.uses(|sign| matches!(sign, Sign::Crowded(_)));
            let addresses = self.addresses_before(id, boundary);
            let settled = Settled { boundary, past, lead: lead.to_vec(), addresses };
            Some((id, settled, counted.filter(|_| has_crowds).collect()))
        };
        (0..partition.components.len()).filter_map(settle).collect()
    }

    fn addresses_before(&self, id: Id, boundary: i64) -> Vec<u64> {
        let mut sightings = self.sightings_of(id);
        sightings.sort_unstable();
        let new =
            sightings.iter().rev().filter(|(round, _)| *round < boundary).map(|(_, hash)| hash);
        let old = self.settled.get(&id).into_iter().flat_map(|settled| &settled.addresses);
        let mut seen = HashSet::new();
        new.chain(old).copied().filter(|&hash| seen.insert(hash)).take(KEPT_ADDRESSES).collect()
    }
}
