//! Standby redundancy with dormant spares and common-cause failures (Weinstein 1972, section
//! 4.5.2).
//!
//! A mechanism hits an element when its cumulative hazard there, dormant and then active, passes
//! the threshold `−ln(1 − U)`. A comonotone column has one threshold for all its elements. The
//! active elements are the first that have not failed, and switching takes no time.
//!
//! Both exact methods give the unreliability as a Poisson mixture, `Σ_k e^{−Λt} (Λt)^k / k! · f_k`,
//! where `f_k` is the probability of failure within `k` steps at the uniformization rate `Λ`.

mod cones;
mod dynamics;
mod simulate;
#[cfg(test)]
mod tests;
mod uniformization;

use super::TOLERANCE;
use crate::estimate::{Estimate, ROUNDING};
use crate::numeric::wide::Wide;
use crate::sampling::{Sampled, Sampling};
use crate::work::{self, Result, Work};

/// The limit on the operations of an exact method, a few seconds' worth.
const MAX_OPERATIONS: f64 = 3e9;

#[derive(Clone, Copy, Debug)]
pub struct Exposure {
    pub element: usize,
    pub active: f64,
    pub dormant: f64,
}

#[derive(Clone, Debug)]
pub struct Hazard {
    pub exposures: Vec<Exposure>,
    pub correlation: f64,
}

/// At most 64 elements, of which `active` run at a time and `needed` must work.
#[derive(Clone, Debug)]
pub struct Standby {
    pub elements: usize,
    pub active: usize,
    pub needed: usize,
    pub coverage: f64,
    pub hazards: Vec<Hazard>,
    /// The initial distribution of the set of failed elements.
    pub start: Vec<(u64, f64)>,
}

/// The failure probability at each time, by the method that was used.
#[derive(Clone, Debug)]
pub enum Solution {
    Chain(Vec<Estimate>),
    Cones(Vec<Estimate>),
    Simulation(Vec<Sampled>),
}

impl Hazard {
    fn is_shared(&self) -> bool {
        self.exposures.len() > 1 && self.correlation > 0.0
    }
}

impl Standby {
    pub fn solve(&self, times: &[f64], sampling: Sampling, work: Work) -> Result<Solution> {
        let shared = self.hazards.iter().any(Hazard::is_shared);
        let exposures = self.hazards.iter().flat_map(|hazard| &hazard.exposures);
        let uniform_rate =
            exposures.map(|e| e.active.max(e.dormant)).sum::<f64>().max(f64::MIN_POSITIVE);
        let mean = uniform_rate * times.iter().copied().fold(0.0, f64::max);
        let mut steps = mean + 12.0 * mean.sqrt() + self.elements as f64 + 30.0;
        while steps < 1e6 {
            let method =
                if shared { cones::failed_by_step } else { uniformization::failed_by_step };
            let Some(failed) = method(self, uniform_rate, steps as usize, work)? else { break };
            let slack = if shared { 0.3 * TOLERANCE } else { 0.0 };
            let at = |&time: &f64| self.poisson_mixture(&failed, uniform_rate * time, slack);
            let estimates: Vec<Estimate> = times.iter().map(at).collect();
            if estimates.iter().all(|estimate| estimate.is_final(TOLERANCE))
                || steps > 3.0 * mean + 1000.0
            {
                return Ok(if shared {
                    Solution::Cones(estimates)
                } else {
                    Solution::Chain(estimates)
                });
            }
            steps *= 2.0;
        }
        let at = |&time: &f64| simulate::failure(self, time, sampling, work.progress);
        work::on_all_cores(|| work::map(times, at)).map(Solution::Simulation)
    }

    /// The probability of failure within a Poisson number of steps with this `mean`.
    fn poisson_mixture(&self, failed_by_step: &[f64], mean: f64, slack: f64) -> Estimate {
        let steps = failed_by_step.len();
        if failed_by_step[steps - 1] == 0.0 && !self.can_fail()
            || mean == 0.0 && failed_by_step[0] == 0.0
        {
            return Estimate::ZERO;
        }
        let (mut weight, mut total_weight, mut failed) = (Wide::ONE, Wide::ZERO, Wide::ZERO);
        for (step, &probability) in failed_by_step.iter().enumerate() {
            (total_weight, failed) =
                (total_weight + weight, failed + weight * Wide::new(probability));
            weight = weight * Wide::new(mean) / Wide::new(step as f64 + 1.0);
        }
        let poisson_tail = (weight / total_weight).to_f64() / (1.0 - mean / steps as f64);
        let value = (failed / total_weight).to_f64();
        // Steps with negligible Poisson weights add no rounding error.
        let counted = (steps as f64).min(3.0 * mean + 1000.0);
        let roundings = counted * (self.elements + self.hazards.len() + 8) as f64;
        Estimate::around(value, value * (slack + roundings * ROUNDING) + poisson_tail + 1e-313)
    }

    fn can_fail(&self) -> bool {
        self.start.iter().any(|&(mut failed, _)| {
            for _ in 0..self.elements {
                let active = self.active_set(failed);
                let exposures = self.hazards.iter().flat_map(|hazard| &hazard.exposures);
                failed |= exposures.filter(|e| e.rate(active) > 0.0).fold(0, |s, e| s | e.bit());
            }
            self.loss(0, failed) > 0.0
        })
    }

    fn active_set(&self, failed: u64) -> u64 {
        let working = (0..self.elements).map(|i| 1 << i).filter(|bit| failed & bit == 0);
        working.take(self.active).sum()
    }

    /// The probability that the system fails as the failed set grows from `before` to `after`.
    fn loss(&self, before: u64, after: u64) -> f64 {
        if self.is_down(after) {
            return 1.0;
        }
        super::uncovered(self.coverage, (after & !before).count_ones() as usize)
    }

    /// The complement of [`Self::loss`].
    fn survival(&self, before: u64, after: u64) -> f64 {
        let failures = (after & !before).count_ones() as i32;
        if self.is_down(after) { 0.0 } else { self.coverage.powi(failures) }
    }

    fn is_down(&self, failed: u64) -> bool {
        failed.count_ones() as usize + self.needed > self.elements
    }
}

impl Exposure {
    fn bit(&self) -> u64 {
        1 << self.element
    }

    fn rate(&self, active: u64) -> f64 {
        if active & self.bit() == 0 { self.dormant } else { self.active }
    }
}
