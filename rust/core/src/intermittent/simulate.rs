//! Rare-event simulation, for chains that are too large.
//!
//! A mission is cut at each change for the better: a recovery, or the environment going off. From
//! each cut a side branch follows only changes for the worse, weighted by their chance, and so
//! estimates the chance of failing before the next cut. The sum over the cuts is unbiased.

use rand::RngExt;
use rand_pcg::Pcg64;

use super::System;
use super::schedule::{Change, Entry, Scheduler};
use crate::sampling::{Sampled, Sampling, balanced, pick, windows};
use crate::work::{self, Progress, Result};

#[derive(Clone, Copy)]
struct Present {
    element: usize,
    activation: f64,
    recovery: f64,
    is_active: bool,
}

#[derive(Clone, Default)]
struct Mission {
    time: f64,
    weight: f64,
    is_on: bool,
    /// The entries of the schedule that have happened.
    done: usize,
    faults: Vec<Present>,
    /// For each element, the reasons that it has for being down; and the elements that have one.
    reasons: Vec<u32>,
    down: usize,
}

struct Run<'a> {
    system: &'a System,
    threshold: Option<usize>,
    entries: &'a [Entry],
    times: &'a [f64],
    /// The weight that fails between each of the times and the one before.
    failing: &'a mut [f64],
    effort: usize,
}

impl System {
    /// The failure probability at rising `times`, with confidence intervals.
    pub fn simulate(
        &self,
        times: &[f64],
        sampling: Sampling,
        progress: &Progress,
    ) -> Result<Vec<Sampled>> {
        let mut owners = vec![Vec::new(); self.designs.len()];
        self.design_of
            .iter()
            .enumerate()
            .for_each(|(element, &design)| owners[design].push(element));
        let threshold = self.structure.threshold();
        let window = |times: &[f64]| {
            if !self.can_fail(times[0] > 0.0) {
                return Ok(vec![Sampled::IMPOSSIBLE; times.len()]);
            }
            let scheduler = Scheduler::new(self, &owners, times[times.len() - 1]);
            sampling.missions(times.len(), 1, progress, |rng, failing, most| {
                let mut entries = Vec::new();
                let weight = scheduler.draw(rng, &mut entries);
                let mut run =
                    Run { system: self, threshold, entries: &entries, times, failing, effort: 0 };
                run.follow(weight, rng, most, progress);
                run.effort + 10 * scheduler.sources()
            })
        };
        Ok(work::on_all_cores(|| work::map(windows(times, 1.5), window))?.concat())
    }
}

impl Mission {
    /// The rate of a change for the worse in each fault, and last in the environment.
    fn worsening(&self, system: &System) -> impl Iterator<Item = f64> + Clone {
        let waking =
            |fault: &Present| if self.is_on && !fault.is_active { fault.activation } else { 0.0 };
        let turning = system.environment.filter(|_| !self.is_on).map_or(0.0, |e| e.on);
        self.faults.iter().map(waking).chain([turning])
    }

    fn improving(&self, system: &System) -> impl Iterator<Item = f64> + Clone {
        let recovering = |fault: &Present| if fault.is_active { fault.recovery } else { 0.0 };
        let turning = system.environment.filter(|_| self.is_on).map_or(0.0, |e| e.off);
        self.faults.iter().map(recovering).chain([turning])
    }

    fn improve(&mut self, index: usize) {
        let Some(fault) = self.faults.get_mut(index) else { return self.is_on = false };
        fault.is_active = false;
        self.reasons[fault.element] -= 1;
        self.down -= usize::from(self.reasons[fault.element] == 0);
    }

    fn copy(&mut self, other: &Self) {
        let (mut faults, mut reasons) =
            (std::mem::take(&mut self.faults), std::mem::take(&mut self.reasons));
        faults.clone_from(&other.faults);
        reasons.clone_from(&other.reasons);
        *self = Self { faults, reasons, ..*other };
    }
}

impl Run<'_> {
    /// Follows a mission as it would go. Only its branches count.
    fn follow(&mut self, weight: f64, rng: &mut Pcg64, most: f64, progress: &Progress) {
        let (weather, ratio) = balanced(self.system.weather().into_iter(), rng.random());
        let reasons = vec![0; self.system.design_of.len()];
        let mut main =
            Mission { weight: weight * ratio, is_on: weather == 1, reasons, ..Mission::default() };
        let (mut branch, mut is_cut) = (Mission::default(), true);
        while main.weight > 0.0 && (self.effort as f64) < most && progress.check().is_ok() {
            if std::mem::take(&mut is_cut) {
                branch.copy(&main);
                self.worsen(&mut branch, rng);
            }
            let (worse, better) = self.rates(&main);
            let wait = -(1.0 - rng.random::<f64>()).ln() / (worse + better);
            if main.time + wait.abs() < self.next_time(&main) {
                main.time += wait;
                let level = rng.random::<f64>() * (worse + better);
                is_cut = level >= worse;
                if is_cut {
                    main.improve(pick(main.improving(self.system), level - worse));
                } else {
                    let index = pick(main.worsening(self.system), level);
                    self.wake(&mut main, index);
                }
            } else if self.enter(&mut main).is_none() {
                return;
            }
        }
    }

    fn worsen(&mut self, mission: &mut Mission, rng: &mut Pcg64) {
        while mission.weight > 0.0 {
            let (worse, better) = self.rates(mission);
            let span = self.next_time(mission) - mission.time;
            let sooner = -(-(worse + better) * span).exp_m1();
            let waking = if worse > 0.0 { sooner * worse / (worse + better) } else { 0.0 };
            let is_last = mission.done == self.entries.len();
            let waiting = if is_last { 0.0 } else { (-(worse + better) * span).exp() };
            if waking + waiting == 0.0 {
                return;
            }
            let (side, ratio) = balanced([waking, waiting].into_iter(), rng.random());
            mission.weight *= (waking + waiting) * ratio;
            let lost = if side == 0 {
                mission.time -= (-sooner * rng.random::<f64>()).ln_1p() / (worse + better);
                let (index, ratio) = balanced(mission.worsening(self.system), rng.random());
                mission.weight *= ratio;
                self.wake(mission, index)
            } else {
                self.enter(mission).unwrap_or(0.0)
            };
            if lost > 0.0 {
                let at = self.times.partition_point(|&time| time < mission.time);
                self.failing[at.min(self.times.len() - 1)] += lost;
            }
        }
    }

    fn rates(&mut self, mission: &Mission) -> (f64, f64) {
        self.effort += 12 + mission.faults.len();
        (mission.worsening(self.system).sum(), mission.improving(self.system).sum())
    }

    fn next_time(&self, mission: &Mission) -> f64 {
        let next = self.entries.get(mission.done).map(|entry| entry.time);
        next.unwrap_or(self.times[self.times.len() - 1]).max(mission.time)
    }

    /// Goes on to the next entry of the schedule, if there is one, and gives the weight that fails.
    fn enter(&mut self, mission: &mut Mission) -> Option<f64> {
        let Entry { time, element, change } = *self.entries.get(mission.done)?;
        (mission.time, mission.done) = (time, mission.done + 1);
        let Change::Arises(activation, recovery) = change else {
            return Some(self.take_down(mission, element));
        };
        mission.faults.push(Present { element, activation, recovery, is_active: false });
        Some(0.0)
    }

    fn wake(&mut self, mission: &mut Mission, index: usize) -> f64 {
        let Some(fault) = mission.faults.get_mut(index) else {
            mission.is_on = true;
            return 0.0;
        };
        fault.is_active = true;
        let element = fault.element;
        self.take_down(mission, element)
    }

    fn take_down(&mut self, mission: &mut Mission, element: usize) -> f64 {
        mission.reasons[element] += 1;
        if mission.reasons[element] > 1 {
            return 0.0;
        }
        mission.down += 1;
        let fails = if let Some(threshold) = self.threshold {
            mission.down >= threshold
        } else {
            self.effort += 10 + mission.reasons.len();
            self.system.structure.fails(|element| mission.reasons[element] > 0)
        };
        let kept = if fails { 0.0 } else { self.system.coverage };
        let lost = mission.weight * (1.0 - kept);
        mission.weight *= kept;
        lost
    }
}
