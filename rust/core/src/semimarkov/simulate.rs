//! The first time that too many like modules are down, by rare-event simulation.
//!
//! A mission is cut whenever a module that is down moves on. From each cut a side branch forces the
//! modules that are up to move before the next cut, weighted by the chance of that.
//!
//! Where a move leads is not forced, so the branches can miss the likeliest way to fail. Two more
//! figures give upper bounds that hold even then: see [`Simulated`].

use rand::{Rng, RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::Process;
use super::sojourn::{Resolution, Sojourn};
use crate::sampling::{EVEN, Sampled, Sampling, balanced, pick, windows};
use crate::structure::Structure;
use crate::work::{self, Progress, Result};

/// With no more modules than this, their rare starts are made likely.
const MOST_BALANCED: usize = 10;

/// What each mission adds to, at each time.
#[derive(Clone, Copy)]
enum Series {
    Branches,
    Unforced,
    Repeats,
}

#[derive(Clone, Copy, Debug)]
pub struct Simulated {
    pub failure: Sampled,
    /// An upper confidence limit from the missions without their branches: plain Monte Carlo.
    pub unforced_upper: f64,
    /// A lower confidence limit on the expected number of system failures after the first. The
    /// expected number of all of them, less this, is an upper bound on the failure probability.
    pub repeats_lower: f64,
}

pub struct Modules<'a> {
    pub structure: &'a Structure,
    pub start: &'a [(usize, f64)],
    /// For each state.
    pub is_down: &'a [bool],
    pub coverage: f64,
}

#[derive(Clone, Copy)]
struct Module {
    state: usize,
    entered: f64,
    /// When it moves on, and where to, if that has been drawn and is in time.
    next: Option<(f64, usize)>,
}

struct Run<'a> {
    system: &'a Modules<'a>,
    sojourns: &'a [Sojourn],
    times: &'a [f64],
    failing: &'a mut [f64],
    effort: usize,
    /// The weight of the failures in all branches, and one of them, drawn by weight.
    failed_weight: f64,
    kept_failure: Option<(f64, Vec<Module>)>,
    /// For the repeats alone.
    repeat_rng: Pcg64,
}

impl Modules<'_> {
    /// The failure probability at rising `times`, with confidence intervals.
    pub fn simulate(
        &self,
        process: &Process,
        times: &[f64],
        sampling: Sampling,
        progress: &Progress,
    ) -> Result<Vec<Simulated>> {
        let horizon = times[times.len() - 1].max(1e-200);
        let first = times.iter().copied().find(|&time| time > 0.0).unwrap_or(horizon);
        let sojourns =
            &process.sojourns(Resolution { tolerance: 1e-11, first, horizon }, progress)?;
        let window = |times: &[f64]| {
            let count = times.len();
            let means = sampling.missions(count, 3, progress, |rng, failing, most| {
                let mut run = Run {
                    system: self,
                    sojourns,
                    times,
                    failing,
                    effort: 0,
                    failed_weight: 0.0,
                    kept_failure: None,
                    repeat_rng: Pcg64::seed_from_u64(rng.clone().next_u64()),
                };
                run.follow(rng, most, progress);
                run.count_repeats(progress);
                run.effort
            })?;
            let at = |time| self.summary([0, 1, 2].map(|series| means[series * count + time]));
            Result::Ok((0..count).map(at).collect::<Vec<_>>())
        };
        Ok(work::on_all_cores(|| work::map(windows(times, 1.5), window))?.concat())
    }

    fn summary(&self, [failure, unforced, repeats]: [Sampled; 3]) -> Simulated {
        let modules = self.structure.elements();
        let is_weighted = self.start.len() > 1 && modules <= MOST_BALANCED;
        let heaviest = if is_weighted { (1.0 - EVEN).powi(-(modules as i32)) } else { 1.0 };
        let seen = if unforced.estimate.value > 0.0 { unforced.estimate.upper } else { 0.0 };
        // Three standard errors. A mean that was cut off at 1 has lost its standard error.
        let (mean, lower) = (repeats.estimate.value, repeats.estimate.lower);
        let is_usable = mean < 1.0 && lower > 0.0;
        Simulated {
            failure,
            // Five more of the heaviest put the normal limit above that of Clopper and Pearson.
            unforced_upper: (seen + 5.0 * heaviest / unforced.samples as f64).min(1.0),
            repeats_lower: if is_usable { (mean - 1.5 * (mean - lower)).max(0.0) } else { 0.0 },
        }
    }

    fn is_failed(&self, modules: &[Module]) -> bool {
        self.structure.fails(|at| self.is_down[modules[at].state])
    }

    /// The next move and its module. At the same moment, modules that are down move first.
    fn next_move(&self, modules: &[Module]) -> Option<((f64, usize), usize)> {
        let due = modules.iter().enumerate().filter_map(|(at, module)| Some((module.next?, at)));
        due.min_by_key(|&((time, _), at)| (time.to_bits(), !self.is_down[modules[at].state]))
    }
}

impl Run<'_> {
    fn horizon(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    fn entering(&self, state: usize, time: f64, rng: &mut Pcg64) -> Module {
        let next = self.sojourns[state].may_end(0.0, self.horizon() - time, rng);
        Module { state, entered: time, next: next.map(|(age, to)| (time + age, to)) }
    }

    /// The chance that the system gets over `fallen` modules having gone down.
    fn kept(&self, modules: &[Module], fallen: usize) -> f64 {
        if fallen > 0 && self.system.is_failed(modules) {
            0.0
        } else {
            self.system.coverage.powi(fallen as i32)
        }
    }

    /// Has a module move, and gives the chance that the system gets over that.
    fn shift(
        &self,
        modules: &mut [Module],
        at: usize,
        (time, to): (f64, usize),
        rng: &mut Pcg64,
    ) -> f64 {
        let falls = self.system.is_down[to] && !self.system.is_down[modules[at].state];
        modules[at] = self.entering(to, time, rng);
        self.kept(modules, falls.into())
    }

    fn count(&mut self, series: Series, time: f64, weight: f64) {
        let at = self.times.partition_point(|&asked| asked * (1.0 + 1e-13) < time);
        self.failing[series as usize * self.times.len() + at.min(self.times.len() - 1)] += weight;
    }

    fn count_branch(&mut self, time: f64, weight: f64, modules: &[Module]) {
        self.count(Series::Branches, time, weight);
        self.failed_weight += weight;
        if weight > 0.0 && self.repeat_rng.random::<f64>() * self.failed_weight < weight {
            self.kept_failure = Some((time, modules.to_vec()));
        }
    }

    /// Follows the kept failure, unforced, to the end of the mission.
    fn count_repeats(&mut self, progress: &Progress) {
        let Some((since, mut modules)) = self.kept_failure.take() else { return };
        let (system, mut rng) = (self.system, self.repeat_rng.clone());
        // The branch has overruled what was drawn for the modules that are up.
        for module in modules.iter_mut().filter(|module| !system.is_down[module.state]) {
            let (age, left) = (since - module.entered, (self.horizon() - since).max(0.0));
            let next = self.sojourns[module.state].may_end(age, left, &mut rng);
            module.next = next.map(|(age, to)| ((module.entered + age).max(since), to));
        }
        // A repeat that is left out only loosens the bound.
        for _ in 0..self.effort / (10 + modules.len()) {
            let Some((next, at)) = system.next_move(&modules) else { return };
            if progress.check().is_err() {
                return;
            }
            let was_failed = system.is_failed(&modules);
            let lost = 1.0 - self.shift(&mut modules, at, next, &mut rng);
            if !was_failed {
                self.count(Series::Repeats, next.0, self.failed_weight * lost);
            }
        }
    }

    fn follow(&mut self, rng: &mut Pcg64, most: f64, progress: &Progress) {
        let (system, mut weight) = (self.system, 1.0);
        let few = system.structure.elements() <= MOST_BALANCED;
        let mut begin = |_| {
            let chances = system.start.iter().map(|start| start.1);
            let (at, ratio) = if few {
                balanced(chances, rng.random())
            } else {
                (pick(chances, rng.random()), 1.0)
            };
            weight *= ratio;
            self.entering(system.start[at].0, 0.0, rng)
        };
        let mut modules: Vec<Module> = (0..system.structure.elements()).map(&mut begin).collect();
        let kept = self.kept(&modules, modules.iter().filter(|m| system.is_down[m.state]).count());
        self.count_branch(0.0, weight * (1.0 - kept), &modules);
        self.count(Series::Unforced, 0.0, weight * (1.0 - kept));
        let (mut time, mut is_cut, mut weight) = (0.0, true, weight * kept);
        while weight > 0.0 && (self.effort as f64) < most && progress.check().is_ok() {
            self.effort += 60 + modules.len();
            if is_cut {
                self.worsen(modules.clone(), time, weight, rng, most);
            }
            let Some((next, at)) = system.next_move(&modules) else { return };
            (time, is_cut) = (next.0, system.is_down[modules[at].state]);
            let kept = self.shift(&mut modules, at, next, rng);
            self.count(Series::Unforced, time, weight * (1.0 - kept));
            weight *= kept;
        }
    }

    fn worsen(
        &mut self,
        mut modules: Vec<Module>,
        mut time: f64,
        mut weight: f64,
        rng: &mut Pcg64,
        most: f64,
    ) {
        let (is_down, mut prospects) = (self.system.is_down, Vec::new());
        while weight > 1e-300 && (self.effort as f64) < most {
            self.effort += 100 + 20 * modules.len();
            let cuts = modules.iter().filter(|m| is_down[m.state]).filter_map(|m| m.next);
            let cut = cuts.map(|(time, _)| time * (1.0 - 1e-13)).fold(self.horizon(), f64::min);
            if cut < time {
                return;
            }
            prospects.clear();
            for (at, module) in modules.iter().enumerate().filter(|(_, m)| !is_down[m.state]) {
                prospects.push((
                    at,
                    self.sojourns[module.state].prospect(time - module.entered, cut - time),
                ));
            }
            // The chance that each is the first in the list to move in time.
            let firsts = prospects.iter().scan(1.0, |none: &mut f64, (_, prospect)| {
                Some(prospect.chance() * std::mem::replace(none, *none * (1.0 - prospect.chance())))
            });
            let any: f64 = firsts.clone().sum();
            let first = pick(firsts, any * rng.random::<f64>());
            let mut earliest: Option<((f64, usize), usize)> = None;
            for (index, (at, prospect)) in
                prospects.iter().enumerate().skip(first).filter(|_| any > 0.0)
            {
                if index == first || rng.random::<f64>() < prospect.chance() {
                    let (age, to) = self.sojourns[modules[*at].state].end(prospect, rng);
                    let when = (modules[*at].entered + age).max(time);
                    earliest = earliest
                        .filter(|((other, _), _)| *other <= when)
                        .or(Some(((when, to), *at)));
                }
            }
            let Some((next, at)) = earliest else { return };
            let kept = self.shift(&mut modules, at, next, rng);
            time = next.0;
            self.count_branch(time, weight * any * (1.0 - kept), &modules);
            weight *= any * kept;
        }
    }
}
