//! State-space generation for the continuous-time Markov chain, with exact lumping (Kemeny and
//! Snell 1960) over identical faults and exchangeable modules, and truncation of improbable states.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use super::System;
use super::initial::{self, Couplings};
use super::module_states::{Class, Id, Kind, Modules, Relevance};
use crate::correlated::uncovered;
use crate::markov::Chain;
use crate::work::{Progress, Result};

/// The bit of a state's flags that says the environment is on. The others are [`Couplings`].
const ON: u32 = 1;

/// A lumped state: how many modules are in each module state, by increasing id.
type Occupancy = Vec<(Id, u32)>;

pub(super) struct TruncatedChain {
    pub chain: Chain,
    /// The probabilities of having failed at time 0, and of starting in a truncated state.
    pub initially_absorbed: [f64; 2],
    pub is_complete: bool,
}

/// What every chain of a system begins with.
pub(super) struct InitialConditions {
    classes: Vec<Class>,
    couplings: Couplings,
    initial_hits: Vec<(Vec<u32>, f64)>,
    threshold: Option<usize>,
}

impl InitialConditions {
    /// `None` if the causes fit in no chain.
    pub fn new(system: &System) -> Option<Self> {
        let classes = super::module_states::classes(system);
        let initial_hits = initial::initial_hits(system, &classes)?.into_iter().collect();
        let threshold = system.structure.threshold();
        Some(Self { classes, couplings: initial::couplings(system)?, initial_hits, threshold })
    }

    /// Keeps the states whose [`Relevance`] within `horizon` is above `floor`. Gives `None` if they
    /// are more than `max_states`.
    pub fn build(
        &self,
        system: &System,
        horizon: f64,
        floor: f64,
        max_states: usize,
        progress: &Progress,
    ) -> Result<Option<TruncatedChain>> {
        let modules = Modules::new(system, &self.classes, horizon);
        let mut builder = Builder {
            system,
            conditions: self,
            modules,
            horizon,
            floor,
            states: States::default(),
            chain: Chain::default(),
            absorption_rates: [0.0; 2],
            is_complete: true,
        };
        let initially_absorbed = builder.add_initial_states();
        let (mut occupancy, mut next, mut effort) = (Occupancy::new(), Occupancy::new(), 0);
        while let Some(flags) = builder.states.read(builder.chain.states(), &mut occupancy) {
            progress.check()?;
            effort += builder.expand(flags, &occupancy, &mut next);
            let size = builder.chain.transitions() / 16 + builder.modules.states.len();
            if builder.states.flags.len().max(size).max(effort / 200) > max_states {
                return Ok(None);
            }
        }
        Ok(Some(TruncatedChain {
            chain: builder.chain,
            initially_absorbed,
            is_complete: builder.is_complete,
        }))
    }
}

#[derive(Default)]
struct States {
    flags: Vec<u32>,
    ends: Vec<usize>,
    occupancies: Occupancy,
    table: HashTable<(u32, u32)>,
}

impl States {
    fn occupancy(&self, state: usize) -> &[(Id, u32)] {
        &self.occupancies
            [state.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[state]]
    }

    fn read(&self, state: usize, occupancy: &mut Occupancy) -> Option<u32> {
        let flags = *self.flags.get(state)?;
        occupancy.clear();
        occupancy.extend(self.occupancy(state));
        Some(flags)
    }

    fn index_of(&mut self, flags: u32, occupancy: &[(Id, u32)]) -> u32 {
        let spread = |short_hash: u32| u64::from(short_hash) << 32 | u64::from(short_hash);
        let short_hash = FixedState::default().hash_one((flags, occupancy)) as u32;
        let same = |&(state, hash): &(u32, u32)| {
            hash == short_hash
                && self.flags[state as usize] == flags
                && self.occupancy(state as usize) == occupancy
        };
        if let Some(&(state, _)) = self.table.find(spread(short_hash), same) {
            return state;
        }
        let state = self.flags.len() as u32;
        self.flags.push(flags);
        self.occupancies.extend(occupancy);
        self.ends.push(self.occupancies.len());
        self.table
            .insert_unique(spread(short_hash), (state, short_hash), |&(_, hash)| spread(hash));
        state
    }
}

/// Moves `count` modules from one state to another. Gives the number that were in the second.
fn shift(occupancy: &mut Occupancy, from: Id, to: Id, count: u32) -> u32 {
    if let Ok(at) = occupancy.binary_search_by_key(&from, |entry| entry.0) {
        occupancy[at].1 -= count;
        if occupancy[at].1 == 0 {
            occupancy.remove(at);
        }
    }
    let at = occupancy.partition_point(|entry| entry.0 < to);
    if occupancy.get(at).is_none_or(|entry| entry.0 != to) {
        occupancy.insert(at, (to, 0));
    }
    occupancy[at].1 += count;
    occupancy[at].1 - count
}

struct Builder<'a> {
    system: &'a System,
    conditions: &'a InitialConditions,
    modules: Modules<'a>,
    horizon: f64,
    floor: f64,
    states: States,
    chain: Chain,
    absorption_rates: [f64; 2],
    is_complete: bool,
}

impl Builder<'_> {
    fn add_initial_states(&mut self) -> [f64; 2] {
        let mut initially_absorbed = [0.0; 2];
        for (hit, probability) in &self.conditions.initial_hits {
            let mut occupancy = Occupancy::new();
            for (class, &hit) in hit.iter().enumerate() {
                let size = self.conditions.classes[class].elements.len() as u32;
                occupancy.extend([(class as Id, hit), (self.modules.initial(class), size - hit)]);
            }
            occupancy.retain(|entry| entry.1 > 0);
            occupancy.sort_unstable();
            let (failure, survival) = self.outcome(&occupancy, hit.iter().sum());
            initially_absorbed[0] += probability * failure;
            for &(couplings, share) in
                self.conditions.couplings.outcomes.iter().filter(|_| survival > 0.0)
            {
                for (on, environment) in
                    (0..).zip(self.system.environment_distribution()).filter(|&(_, p)| p > 0.0)
                {
                    let probability = probability * survival * share * environment;
                    if (probability / environment).ln() < self.floor {
                        (initially_absorbed[1], self.is_complete) =
                            (initially_absorbed[1] + probability, false);
                    } else {
                        self.chain
                            .start
                            .push((self.states.index_of(couplings | on, &occupancy), probability));
                    }
                }
            }
        }
        initially_absorbed
    }

    /// The probabilities that the system fails and survives, as `newly_down` modules go down.
    fn outcome(&self, occupancy: &[(Id, u32)], newly_down: u32) -> (f64, f64) {
        let coverage = self.system.coverage;
        match newly_down {
            0 => (0.0, 1.0),
            _ if self.is_down(occupancy) => (1.0, 0.0),
            1 => (1.0 - coverage, coverage),
            _ => (uncovered(coverage, newly_down as usize), coverage.powi(newly_down as i32)),
        }
    }

    fn is_down(&self, occupancy: &[(Id, u32)]) -> bool {
        let down = occupancy.iter().filter(|entry| self.modules.states[entry.0 as usize].is_down);
        if let Some(threshold) = self.conditions.threshold {
            return down.map(|entry| entry.1 as usize).sum::<usize>() >= threshold;
        }
        let mut taken = vec![0; self.conditions.classes.len()];
        let mut failed = vec![false; self.system.design_of.len()];
        for &(id, count) in down {
            let class = self.modules.states[id as usize].class;
            let elements =
                &self.conditions.classes[class].elements[taken[class]..][..count as usize];
            elements.iter().for_each(|&element| failed[element] = true);
            taken[class] += count as usize;
        }
        self.system.structure.fails(|element| failed[element])
    }

    /// The sum over the modules, with the logarithm of the multinomial coefficient.
    fn relevance(&self, occupancy: &[(Id, u32)]) -> Relevance {
        let mut sum = Relevance::default();
        let mut assigned = vec![0; self.conditions.classes.len()];
        let mut last_count = vec![0; assigned.len()];
        for &(id, count) in occupancy {
            let state = &self.modules.states[id as usize];
            sum.irreversible += f64::from(count) * state.relevance.irreversible;
            sum.transient += f64::from(count) * state.relevance.transient;
            sum.recovery += f64::from(count) * state.relevance.recovery;
            let before = std::mem::replace(&mut last_count[state.class], count);
            assigned[state.class] += before;
            let (few, many) = (count.min(assigned[state.class]), count.max(assigned[state.class]));
            sum.irreversible +=
                (1..=few).map(|k| (f64::from(many + k) / f64::from(k)).ln()).sum::<f64>();
        }
        sum
    }

    fn is_relevant(&self, state: Relevance, ways: f64) -> bool {
        // A short-lived state can be visited many times within the horizon.
        let returns = 1.0 + state.recovery * self.horizon;
        let margin = state.irreversible - self.floor;
        margin + state.transient > 20.0
            || margin + ways.ln() + (state.transient + returns.ln()).min(0.0) > 0.0
    }

    /// Adds the transitions out of a state, and gives the number of module transitions examined.
    fn expand(&mut self, flags: u32, occupancy: &Occupancy, next: &mut Occupancy) -> usize {
        let (current, mut examined) = (self.relevance(occupancy), 0);
        for &(id, count) in occupancy {
            let (class, transitions_out) =
                (self.modules.states[id as usize].class, self.modules.transitions_out(id));
            let usable = transitions_out
                .iter()
                .filter(|transition| transition.kind != Kind::Activation || flags & ON != 0);
            let hit = if self.modules.is_permanently_down(id) {
                0.0
            } else {
                self.independent_hit_rate(class, flags)
            };
            let transitions = usable.map(|transition| {
                (transition.to, transition.rate, transition.kind == Kind::Recovery)
            });
            examined += transitions_out.len();
            for (to, rate, recovers) in
                transitions.chain((hit > 0.0).then_some((class as Id, hit, false)))
            {
                next.clone_from(occupancy);
                let others = shift(next, id, to, 1);
                let [old, new] = [id, to].map(|id| &self.modules.states[id as usize]);
                let after = Relevance {
                    irreversible: current.irreversible - old.relevance.irreversible
                        + new.relevance.irreversible,
                    transient: current.transient - old.relevance.transient
                        + new.relevance.transient,
                    recovery: current.recovery - old.relevance.recovery + new.relevance.recovery,
                };
                let keep =
                    recovers || self.is_relevant(after, f64::from(count) / f64::from(others + 1));
                let newly_down = u32::from(new.is_down && !old.is_down);
                self.add(flags, next, f64::from(count) * rate, newly_down, keep);
            }
        }
        self.add_shocks(flags, occupancy, next);
        if let Some(environment) = self.system.environment {
            let rate = if flags & ON == 0 { environment.on } else { environment.off };
            self.add(flags ^ ON, occupancy, rate, 0, true);
        }
        let [failure_rate, truncation_rate] = std::mem::take(&mut self.absorption_rates);
        self.chain.finish_state(failure_rate, truncation_rate);
        examined
    }

    /// The rate at which timed causes that are not comonotone hit one module of `class`.
    fn independent_hit_rate(&self, class: usize, flags: u32) -> f64 {
        let is_independent = |&&(cause, _): &&(usize, f64)| {
            self.system.causes[cause].is_timed
                && flags & self.conditions.couplings.bit_of[cause] == 0
        };
        self.conditions.classes[class]
            .causes
            .iter()
            .filter(is_independent)
            .map(|&(_, rate)| rate)
            .sum()
    }

    fn add_shocks(&mut self, flags: u32, occupancy: &Occupancy, next: &mut Occupancy) {
        for (index, cause) in self.system.causes.iter().enumerate() {
            if flags & self.conditions.couplings.bit_of[index] == 0 {
                continue;
            }
            next.clone_from(occupancy);
            let mut newly_down = 0;
            for &(id, count) in
                occupancy.iter().filter(|entry| !self.modules.is_permanently_down(entry.0))
            {
                let state = &self.modules.states[id as usize];
                if self.conditions.classes[state.class].causes.iter().any(|c| c.0 == index) {
                    shift(next, id, state.class as Id, count);
                    newly_down += if state.is_down { 0 } else { count };
                }
            }
            if next != occupancy {
                let keep = self.is_relevant(self.relevance(next), 1.0);
                self.add(flags, next, cause.strength[0], newly_down, keep);
            }
        }
    }

    fn add(&mut self, flags: u32, next: &[(Id, u32)], rate: f64, newly_down: u32, keep: bool) {
        let (failure, survival) = self.outcome(next, newly_down);
        self.absorption_rates[0] += rate * failure;
        if rate * survival == 0.0 {
            return;
        }
        if keep {
            self.chain.add_transition(self.states.index_of(flags, next), rate * survival);
        } else {
            (self.absorption_rates[1], self.is_complete) =
                (self.absorption_rates[1] + rate * survival, false);
        }
    }
}
