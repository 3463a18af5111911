//! The first passage of a system of identical semi-Markov modules to failure, by importance
//! sampling with forcing (Lewis and Böhm 1984).
//!
//! A path is divided into cycles at each transition of a module that is down. From the start of
//! each cycle a branch forces the modules that are up to make a transition within it, weighted by
//! the likelihood ratio.
//!
//! The target of a transition is not biased, so the branches can miss the likeliest path to
//! failure. Two more estimates give upper bounds that hold even then: see [`Simulated`].

use rand::{Rng, RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::Process;
use super::sojourn::{Resolution, Sojourn};
use crate::sampling::{Sampled, Sampling, UNIFORM_SHARE, categorical, defensive_draw, windows};
use crate::structure::Structure;
use crate::work::{self, Progress, Result};

/// With no more modules than this, the initial states are importance sampled too.
const MAX_BIASED_MODULES: usize = 10;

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
    /// The time and target of its next transition, if that is within the horizon.
    next: Option<(f64, usize)>,
}

struct Run<'a> {
    system: &'a Modules<'a>,
    sojourns: &'a [Sojourn],
    times: &'a [f64],
    failures: &'a mut [f64],
    effort: usize,
    /// The weight of the failures in all branches, and one of them, by weighted reservoir sampling.
    failed_weight: f64,
    sampled_failure: Option<(f64, Vec<Module>)>,
    /// For the repeats alone.
    repeat_rng: Pcg64,
}

impl Modules<'_> {
    /// The failure probability at increasing `times`, with confidence intervals.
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
            let means = sampling.missions(count, 3, progress, |rng, failures, max_effort| {
                let mut run = Run {
                    system: self,
                    sojourns,
                    times,
                    failures,
                    effort: 0,
                    failed_weight: 0.0,
                    sampled_failure: None,
                    repeat_rng: Pcg64::seed_from_u64(rng.clone().next_u64()),
                };
                run.sample_path(rng, max_effort, progress);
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
        let is_weighted = self.start.len() > 1 && modules <= MAX_BIASED_MODULES;
        let max_weight =
            if is_weighted { (1.0 - UNIFORM_SHARE).powi(-(modules as i32)) } else { 1.0 };
        let observed_upper =
            if unforced.estimate.value > 0.0 { unforced.estimate.upper } else { 0.0 };
        // Three standard errors. A mean that was cut off at 1 has lost its standard error.
        let (mean, lower) = (repeats.estimate.value, repeats.estimate.lower);
        let is_usable = mean < 1.0 && lower > 0.0;
        Simulated {
            failure,
            // Five more samples of the greatest weight put the normal limit above that of Clopper
            // and Pearson.
            unforced_upper: (observed_upper + 5.0 * max_weight / unforced.samples as f64).min(1.0),
            repeats_lower: if is_usable { (mean - 1.5 * (mean - lower)).max(0.0) } else { 0.0 },
        }
    }

    fn is_failed(&self, modules: &[Module]) -> bool {
        self.structure.fails(|at| self.is_down[modules[at].state])
    }

    /// The next transition and its module. At equal times, modules that are down go first.
    fn next_transition(&self, modules: &[Module]) -> Option<((f64, usize), usize)> {
        let due = modules.iter().enumerate().filter_map(|(at, module)| Some((module.next?, at)));
        due.min_by_key(|&((time, _), at)| (time.to_bits(), !self.is_down[modules[at].state]))
    }
}

impl Run<'_> {
    fn horizon(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    fn entering(&self, state: usize, time: f64, rng: &mut Pcg64) -> Module {
        let next = self.sojourns[state].draw_exit_within(0.0, self.horizon() - time, rng);
        Module { state, entered: time, next: next.map(|(age, to)| (time + age, to)) }
    }

    /// The probability that the system survives `newly_down` modules having gone down.
    fn survival(&self, modules: &[Module], newly_down: usize) -> f64 {
        if newly_down > 0 && self.system.is_failed(modules) {
            0.0
        } else {
            self.system.coverage.powi(newly_down as i32)
        }
    }

    /// Makes a module's transition, and gives the probability that the system survives it.
    fn apply_transition(
        &self,
        modules: &mut [Module],
        at: usize,
        (time, to): (f64, usize),
        rng: &mut Pcg64,
    ) -> f64 {
        let goes_down = self.system.is_down[to] && !self.system.is_down[modules[at].state];
        modules[at] = self.entering(to, time, rng);
        self.survival(modules, goes_down.into())
    }

    fn count(&mut self, series: Series, time: f64, weight: f64) {
        let at = self.times.partition_point(|&asked| asked * (1.0 + 1e-13) < time);
        self.failures[series as usize * self.times.len() + at.min(self.times.len() - 1)] += weight;
    }

    fn count_branch(&mut self, time: f64, weight: f64, modules: &[Module]) {
        self.count(Series::Branches, time, weight);
        self.failed_weight += weight;
        if weight > 0.0 && self.repeat_rng.random::<f64>() * self.failed_weight < weight {
            self.sampled_failure = Some((time, modules.to_vec()));
        }
    }

    /// Continues the sampled failure, unforced, to the end of the mission.
    fn count_repeats(&mut self, progress: &Progress) {
        let Some((since, mut modules)) = self.sampled_failure.take() else { return };
        let (system, mut rng) = (self.system, self.repeat_rng.clone());
        // The branch has overruled what was drawn for the modules that are up.
        for module in modules.iter_mut().filter(|module| !system.is_down[module.state]) {
            let (age, remaining) = (since - module.entered, (self.horizon() - since).max(0.0));
            let next = self.sojourns[module.state].draw_exit_within(age, remaining, &mut rng);
            module.next = next.map(|(age, to)| ((module.entered + age).max(since), to));
        }
        // A repeat that is left out only loosens the bound.
        for _ in 0..self.effort / (10 + modules.len()) {
            let Some((next, at)) = system.next_transition(&modules) else { return };
            if progress.check().is_err() {
                return;
            }
            let was_failed = system.is_failed(&modules);
            let failure = 1.0 - self.apply_transition(&mut modules, at, next, &mut rng);
            if !was_failed {
                self.count(Series::Repeats, next.0, self.failed_weight * failure);
            }
        }
    }

    fn sample_path(&mut self, rng: &mut Pcg64, max_effort: f64, progress: &Progress) {
        let (system, mut weight) = (self.system, 1.0);
        let is_biased = system.structure.elements() <= MAX_BIASED_MODULES;
        let mut begin = |_| {
            let probabilities = system.start.iter().map(|start| start.1);
            let (at, likelihood_ratio) = if is_biased {
                defensive_draw(probabilities, rng.random())
            } else {
                (categorical(probabilities, rng.random()), 1.0)
            };
            weight *= likelihood_ratio;
            self.entering(system.start[at].0, 0.0, rng)
        };
        let mut modules: Vec<Module> = (0..system.structure.elements()).map(&mut begin).collect();
        let survival =
            self.survival(&modules, modules.iter().filter(|m| system.is_down[m.state]).count());
        self.count_branch(0.0, weight * (1.0 - survival), &modules);
        self.count(Series::Unforced, 0.0, weight * (1.0 - survival));
        let (mut time, mut starts_cycle, mut weight) = (0.0, true, weight * survival);
        while weight > 0.0 && (self.effort as f64) < max_effort && progress.check().is_ok() {
            self.effort += 60 + modules.len();
            if starts_cycle {
                self.forced_branch(modules.clone(), time, weight, rng, max_effort);
            }
            let Some((next, at)) = system.next_transition(&modules) else { return };
            (time, starts_cycle) = (next.0, system.is_down[modules[at].state]);
            let survival = self.apply_transition(&mut modules, at, next, rng);
            self.count(Series::Unforced, time, weight * (1.0 - survival));
            weight *= survival;
        }
    }

    fn forced_branch(
        &mut self,
        mut modules: Vec<Module>,
        mut time: f64,
        mut weight: f64,
        rng: &mut Pcg64,
        max_effort: f64,
    ) {
        let (is_down, mut residuals) = (self.system.is_down, Vec::new());
        while weight > 1e-300 && (self.effort as f64) < max_effort {
            self.effort += 100 + 20 * modules.len();
            let exits = modules.iter().filter(|m| is_down[m.state]).filter_map(|m| m.next);
            let cycle_end =
                exits.map(|(time, _)| time * (1.0 - 1e-13)).fold(self.horizon(), f64::min);
            if cycle_end < time {
                return;
            }
            residuals.clear();
            for (at, module) in modules.iter().enumerate().filter(|(_, m)| !is_down[m.state]) {
                residuals.push((
                    at,
                    self.sojourns[module.state].residual(time - module.entered, cycle_end - time),
                ));
            }
            // The probability that each is the first in the list to leave within the cycle.
            let first_probabilities =
                residuals.iter().scan(1.0, |none: &mut f64, (_, residual)| {
                    Some(
                        residual.probability()
                            * std::mem::replace(none, *none * (1.0 - residual.probability())),
                    )
                });
            let any_exit: f64 = first_probabilities.clone().sum();
            let first = categorical(first_probabilities, any_exit * rng.random::<f64>());
            let mut earliest: Option<((f64, usize), usize)> = None;
            for (index, (at, residual)) in
                residuals.iter().enumerate().skip(first).filter(|_| any_exit > 0.0)
            {
                if index == first || rng.random::<f64>() < residual.probability() {
                    let (age, to) = self.sojourns[modules[*at].state].draw_exit(residual, rng);
                    let when = (modules[*at].entered + age).max(time);
                    earliest = earliest
                        .filter(|((other, _), _)| *other <= when)
                        .or(Some(((when, to), *at)));
                }
            }
            let Some((next, at)) = earliest else { return };
            let survival = self.apply_transition(&mut modules, at, next, rng);
            time = next.0;
            self.count_branch(time, weight * any_exit * (1.0 - survival), &modules);
            weight *= any_exit * survival;
        }
    }
}
