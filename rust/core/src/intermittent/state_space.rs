//! Builds the chain, lumped over like faults and like modules, as far as its states are likely.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use super::System;
use super::initial::{self, Coins};
use super::module_states::{Class, Id, Kind, Likelihood, Modules};
use crate::correlated::uncovered;
use crate::markov::Chain;
use crate::work::{Progress, Result};

/// The bit of a state's flags that says the environment is on. The others are coins.
const ON: u32 = 1;

/// How many modules are in each module state, by rising id.
type Census = Vec<(Id, u32)>;

pub(super) struct Built {
    pub chain: Chain,
    /// The chances of having failed at time 0, and of starting in a state that was left out.
    pub at_once: [f64; 2],
    pub is_whole: bool,
}

/// What every chain of a system begins with.
pub(super) struct Origin {
    classes: Vec<Class>,
    coins: Coins,
    struck: Vec<(Vec<u32>, f64)>,
    threshold: Option<usize>,
}

impl Origin {
    /// `None` if the causes fit in no chain.
    pub fn new(system: &System) -> Option<Self> {
        let classes = super::module_states::classes(system);
        let struck = initial::struck(system, &classes)?.into_iter().collect();
        let threshold = system.structure.threshold();
        Some(Self { classes, coins: initial::coins(system)?, struck, threshold })
    }

    /// Keeps the states whose likelihood within `horizon` has a logarithm above `floor`. Gives
    /// `None` if they are more than `most`.
    pub fn build(
        &self,
        system: &System,
        horizon: f64,
        floor: f64,
        most: usize,
        progress: &Progress,
    ) -> Result<Option<Built>> {
        let modules = Modules::new(system, &self.classes, horizon);
        let mut builder = Builder {
            system,
            origin: self,
            modules,
            horizon,
            floor,
            states: States::default(),
            chain: Chain::default(),
            exits: [0.0; 2],
            is_whole: true,
        };
        let at_once = builder.begin();
        let (mut census, mut next, mut steps) = (Census::new(), Census::new(), 0);
        while let Some(flags) = builder.states.read(builder.chain.states(), &mut census) {
            progress.check()?;
            steps += builder.expand(flags, &census, &mut next);
            let size = builder.chain.transitions() / 16 + builder.modules.states.len();
            if builder.states.flags.len().max(size).max(steps / 200) > most {
                return Ok(None);
            }
        }
        Ok(Some(Built { chain: builder.chain, at_once, is_whole: builder.is_whole }))
    }
}

#[derive(Default)]
struct States {
    flags: Vec<u32>,
    ends: Vec<usize>,
    censuses: Census,
    table: HashTable<(u32, u32)>,
}

impl States {
    fn census(&self, state: usize) -> &[(Id, u32)] {
        &self.censuses[state.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[state]]
    }

    fn read(&self, state: usize, census: &mut Census) -> Option<u32> {
        let flags = *self.flags.get(state)?;
        census.clear();
        census.extend(self.census(state));
        Some(flags)
    }

    fn number(&mut self, flags: u32, census: &[(Id, u32)]) -> u32 {
        let spread = |short: u32| u64::from(short) << 32 | u64::from(short);
        let short = FixedState::default().hash_one((flags, census)) as u32;
        let same = |&(state, hash): &(u32, u32)| {
            hash == short
                && self.flags[state as usize] == flags
                && self.census(state as usize) == census
        };
        if let Some(&(state, _)) = self.table.find(spread(short), same) {
            return state;
        }
        let state = self.flags.len() as u32;
        self.flags.push(flags);
        self.censuses.extend(census);
        self.ends.push(self.censuses.len());
        self.table.insert_unique(spread(short), (state, short), |&(_, hash)| spread(hash));
        state
    }
}

/// Moves `count` modules from one state to another. Gives the number that were in the second.
fn shift(census: &mut Census, from: Id, to: Id, count: u32) -> u32 {
    if let Ok(at) = census.binary_search_by_key(&from, |entry| entry.0) {
        census[at].1 -= count;
        if census[at].1 == 0 {
            census.remove(at);
        }
    }
    let at = census.partition_point(|entry| entry.0 < to);
    if census.get(at).is_none_or(|entry| entry.0 != to) {
        census.insert(at, (to, 0));
    }
    census[at].1 += count;
    census[at].1 - count
}

struct Builder<'a> {
    system: &'a System,
    origin: &'a Origin,
    modules: Modules<'a>,
    horizon: f64,
    floor: f64,
    states: States,
    chain: Chain,
    exits: [f64; 2],
    is_whole: bool,
}

impl Builder<'_> {
    fn begin(&mut self) -> [f64; 2] {
        let mut at_once = [0.0; 2];
        for (hit, chance) in &self.origin.struck {
            let mut census = Census::new();
            for (class, &hit) in hit.iter().enumerate() {
                let all = self.origin.classes[class].elements.len() as u32;
                census.extend([(class as Id, hit), (self.modules.fresh(class), all - hit)]);
            }
            census.retain(|entry| entry.1 > 0);
            census.sort_unstable();
            let (lost, kept) = self.outcome(&census, hit.iter().sum());
            at_once[0] += chance * lost;
            for &(coins, share) in self.origin.coins.outcomes.iter().filter(|_| kept > 0.0) {
                for (on, weather) in (0..).zip(self.system.weather()).filter(|&(_, p)| p > 0.0) {
                    let chance = chance * kept * share * weather;
                    if (chance / weather).ln() < self.floor {
                        (at_once[1], self.is_whole) = (at_once[1] + chance, false);
                    } else {
                        self.chain.start.push((self.states.number(coins | on, &census), chance));
                    }
                }
            }
        }
        at_once
    }

    /// The chances that the system fails and that it goes on, as `fallen` modules go down.
    fn outcome(&self, census: &[(Id, u32)], fallen: u32) -> (f64, f64) {
        let coverage = self.system.coverage;
        match fallen {
            0 => (0.0, 1.0),
            _ if self.is_down(census) => (1.0, 0.0),
            1 => (1.0 - coverage, coverage),
            _ => (uncovered(coverage, fallen as usize), coverage.powi(fallen as i32)),
        }
    }

    fn is_down(&self, census: &[(Id, u32)]) -> bool {
        let down = census.iter().filter(|entry| self.modules.states[entry.0 as usize].is_down);
        if let Some(threshold) = self.origin.threshold {
            return down.map(|entry| entry.1 as usize).sum::<usize>() >= threshold;
        }
        let mut taken = vec![0; self.origin.classes.len()];
        let mut failed = vec![false; self.system.design_of.len()];
        for &(id, count) in down {
            let class = self.modules.states[id as usize].class;
            let elements = &self.origin.classes[class].elements[taken[class]..][..count as usize];
            elements.iter().for_each(|&element| failed[element] = true);
            taken[class] += count as usize;
        }
        self.system.structure.fails(|element| failed[element])
    }

    /// The sum of the modules' likelihoods, with the number of ways to deal them out.
    fn likelihood(&self, census: &[(Id, u32)]) -> Likelihood {
        let mut sum = Likelihood::default();
        let mut dealt = vec![0; self.origin.classes.len()];
        let mut most = vec![0; dealt.len()];
        for &(id, count) in census {
            let state = &self.modules.states[id as usize];
            sum.lasting += f64::from(count) * state.likelihood.lasting;
            sum.passing += f64::from(count) * state.likelihood.passing;
            sum.recovery += f64::from(count) * state.likelihood.recovery;
            let before = std::mem::replace(&mut most[state.class], count);
            dealt[state.class] += before;
            let (few, many) = (count.min(dealt[state.class]), count.max(dealt[state.class]));
            sum.lasting +=
                (1..=few).map(|k| (f64::from(many + k) / f64::from(k)).ln()).sum::<f64>();
        }
        sum
    }

    fn is_likely(&self, state: Likelihood, ways: f64) -> bool {
        // A passing state comes about afresh each time that it is left.
        let returns = 1.0 + state.recovery * self.horizon;
        let spare = state.lasting - self.floor;
        spare + state.passing > 20.0
            || spare + ways.ln() + (state.passing + returns.ln()).min(0.0) > 0.0
    }

    /// Adds the moves of a state, and gives the number of steps that it looked at.
    fn expand(&mut self, flags: u32, census: &Census, next: &mut Census) -> usize {
        let (own, mut looked_at) = (self.likelihood(census), 0);
        for &(id, count) in census {
            let (class, steps) = (self.modules.states[id as usize].class, self.modules.steps(id));
            let usable =
                steps.iter().filter(|step| step.kind != Kind::Activation || flags & ON != 0);
            let hit = if self.modules.is_dead(id) { 0.0 } else { self.private_rate(class, flags) };
            let moves = usable.map(|step| (step.to, step.rate, step.kind == Kind::Recovery));
            looked_at += steps.len();
            for (to, rate, recovers) in
                moves.chain((hit > 0.0).then_some((class as Id, hit, false)))
            {
                next.clone_from(census);
                let others = shift(next, id, to, 1);
                let [old, new] = [id, to].map(|id| &self.modules.states[id as usize]);
                let after = Likelihood {
                    lasting: own.lasting - old.likelihood.lasting + new.likelihood.lasting,
                    passing: own.passing - old.likelihood.passing + new.likelihood.passing,
                    recovery: own.recovery - old.likelihood.recovery + new.likelihood.recovery,
                };
                let keep =
                    recovers || self.is_likely(after, f64::from(count) / f64::from(others + 1));
                let fallen = u32::from(new.is_down && !old.is_down);
                self.add(flags, next, f64::from(count) * rate, fallen, keep);
            }
        }
        self.add_shocks(flags, census, next);
        if let Some(environment) = self.system.environment {
            let rate = if flags & ON == 0 { environment.on } else { environment.off };
            self.add(flags ^ ON, census, rate, 0, true);
        }
        let [failing, leaving] = std::mem::take(&mut self.exits);
        self.chain.finish_state(failing, leaving);
        looked_at
    }

    /// The rate at which timed causes that are not comonotone hit one module of `class`.
    fn private_rate(&self, class: usize, flags: u32) -> f64 {
        let apart = |&&(cause, _): &&(usize, f64)| {
            self.system.causes[cause].is_timed && flags & self.origin.coins.bit_of[cause] == 0
        };
        self.origin.classes[class].causes.iter().filter(apart).map(|&(_, rate)| rate).sum()
    }

    fn add_shocks(&mut self, flags: u32, census: &Census, next: &mut Census) {
        for (index, cause) in self.system.causes.iter().enumerate() {
            if flags & self.origin.coins.bit_of[index] == 0 {
                continue;
            }
            next.clone_from(census);
            let mut fallen = 0;
            for &(id, count) in census.iter().filter(|entry| !self.modules.is_dead(entry.0)) {
                let state = &self.modules.states[id as usize];
                if self.origin.classes[state.class].causes.iter().any(|c| c.0 == index) {
                    shift(next, id, state.class as Id, count);
                    fallen += if state.is_down { 0 } else { count };
                }
            }
            if next != census {
                let keep = self.is_likely(self.likelihood(next), 1.0);
                self.add(flags, next, cause.strength[0], fallen, keep);
            }
        }
    }

    fn add(&mut self, flags: u32, next: &[(Id, u32)], rate: f64, fallen: u32, keep: bool) {
        let (lost, kept) = self.outcome(next, fallen);
        self.exits[0] += rate * lost;
        if rate * kept == 0.0 {
            return;
        }
        if keep {
            self.chain.add_move(self.states.number(flags, next), rate * kept);
        } else {
            (self.exits[1], self.is_whole) = (self.exits[1] + rate * kept, false);
        }
    }
}
