//! Bounds on the unreliability by state-space truncation, or finite state projection (Munsky and
//! Khammash 2006). The chain is enlarged until the bounds meet the tolerance.
//!
//! A path that reaches a truncated state counts as surviving in the lower bound, and as failing in
//! the upper.

use num_complex::Complex64;

use super::System;
use super::state_space::{InitialConditions, TruncatedChain};
use crate::estimate::{Estimate, ROUNDING};
use crate::markov::{Absorbed, Resolvent};
use crate::sampling::windows;
use crate::work::{self, Result, Work};

const BYTES_PER_STATE: u64 = 1500;
const OPERATIONS_PER_STATE: f64 = 300.0;
/// No state with a relevance below this can affect an `f64`.
const LOWEST_FLOOR: f64 = -1500.0;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub tolerance: f64,
    pub max_states: usize,
}

/// Chooses the truncation threshold, `floor`: the least relevance of a state that is kept.
struct Refinement<'a> {
    system: &'a System,
    conditions: &'a InitialConditions,
    max_states: usize,
    work: Work<'a>,
    floor: f64,
    /// The lowest floor whose chain has been solved, and the attempts that were too large.
    solved: f64,
    overflows: usize,
}

impl<'a> Refinement<'a> {
    fn new(
        system: &'a System,
        conditions: &'a InitialConditions,
        settings: Settings,
        work: Work<'a>,
    ) -> Self {
        let room = work.memory / BYTES_PER_STATE / 2;
        let max_states = settings.max_states.min(room as usize);
        Self { system, conditions, max_states, work, floor: -6.0, solved: 3.0, overflows: 0 }
    }

    /// The chain at the present floor, or one that is nearer to the last if that is too large.
    fn next(&mut self, horizon: f64) -> Result<Option<(TruncatedChain, Resolvent)>> {
        let (limit, progress) = (self.max_states, self.work.progress);
        while self.overflows < 3 && self.solved > LOWEST_FLOOR {
            if let Some(model) =
                self.conditions.build(self.system, horizon, self.floor, limit, progress)?
            {
                let operations = OPERATIONS_PER_STATE * limit as f64;
                if let Some(resolvent) = Resolvent::new(&model.chain, operations, progress)? {
                    self.solved = self.floor;
                    self.overflows += usize::from(self.overflows > 0);
                    return Ok(Some((model, resolvent)));
                }
            }
            self.overflows += 1;
            self.floor = self.floor.midpoint(self.solved);
        }
        Ok(None)
    }

    /// Lowers the floor, given a truncated probability `excess` times what is allowed.
    fn lower(&mut self, excess: f64, states: usize) {
        // A chain too small to hold a failure says nothing of how far there is to go.
        let room = (self.max_states as f64 / states.max(1) as f64).ln();
        let stride =
            if excess.is_finite() { 1.15 * excess.ln() + 1.0 } else { 4.0 - self.floor / 4.0 };
        self.floor -= if self.overflows > 0 {
            1.0
        } else {
            stride.min((2.0 * room).max(2.0) - self.floor / 8.0)
        };
    }
}

impl System {
    /// The failure probability at increasing `times`. Bounds that miss the tolerance mean that the
    /// chain is too large.
    pub fn exact(&self, times: &[f64], settings: Settings, work: Work) -> Result<Vec<Estimate>> {
        let conditions = InitialConditions::new(self);
        let parts = work::on_all_cores(|| {
            // The latest and largest first. Two at a time are what the memory is shared by.
            let mut parts = Vec::new();
            for pair in windows(times, 5.0).rchunks(2) {
                let results = work::map(pair, |times| match &conditions {
                    _ if !self.can_fail(times[0] > 0.0) => Ok(vec![Estimate::ZERO; times.len()]),
                    Some(conditions) => {
                        window(Refinement::new(self, conditions, settings, work), times, settings)
                    }
                    None => Ok(vec![Estimate::UNKNOWN; times.len()]),
                })?;
                parts.extend(results.into_iter().rev());
            }
            Result::Ok(parts)
        })?;
        Ok(parts.into_iter().rev().flatten().collect())
    }

    /// The mean time to failure in series with a part that fails at the rate `voter`, or `None` if
    /// the chain is too large. `scale` is a guess at it.
    pub fn mttf(
        &self,
        voter: f64,
        scale: f64,
        settings: Settings,
        work: Work,
    ) -> Result<Option<f64>> {
        /// A discount rate that makes an infinite mean finite, and changes no other.
        const MIN_DISCOUNT: f64 = 1e-140;
        let Some(conditions) = InitialConditions::new(self) else { return Ok(None) };
        let (mut refinement, mut horizon) =
            (Refinement::new(self, &conditions, settings, work), 3.0 * scale);
        work::on_all_cores(|| {
            while let Some((model, resolvent)) = refinement.next(horizon)? {
                let at =
                    resolvent.at(&[Complex64::from(voter.max(MIN_DISCOUNT))], work.progress)?[0];
                let (mean_time, truncated) =
                    (at.survival.re, at.absorption[1].re + model.initially_absorbed[1]);
                if mean_time * MIN_DISCOUNT > 1e-40 {
                    return Ok(Some(f64::INFINITY));
                }
                // A truncated state has more faults than the initial one. Its mean residual life is
                // assumed to be at most a hundred times the MTTF.
                let excess = 100.0 * truncated / settings.tolerance;
                if excess <= 1.0 {
                    return Ok(Some(mean_time));
                }
                horizon = horizon.max(3.0 * mean_time / (1.0 - truncated).max(0.1));
                refinement.lower(excess, model.chain.states());
            }
            Ok(None)
        })
    }
}

fn window(mut refinement: Refinement, times: &[f64], settings: Settings) -> Result<Vec<Estimate>> {
    let (tolerance, horizon) = (settings.tolerance, times[times.len() - 1]);
    let mut best = vec![Estimate::UNKNOWN; times.len()];
    while let Some((model, resolvent)) = refinement.next(horizon.max(f64::MIN_POSITIVE))? {
        let [failed, truncated] = model.initially_absorbed;
        let results = if horizon == 0.0 {
            vec![Absorbed { failed: 0.0, truncated: 0.0, error: 0.0 }; times.len()]
        } else {
            resolvent.absorbed(times, 0.25 * tolerance, failed, refinement.work.progress)?
        };
        let mut excess: f64 = 0.0;
        for (best, at) in best.iter_mut().zip(results) {
            let (failed, truncated) = (failed + at.failed, truncated + at.truncated);
            let error = at.error + 1e3 * ROUNDING * failed;
            let [lower, upper] =
                [failed, failed + truncated].map(|end| Estimate::around(end, error));
            let estimate = Estimate { upper: upper.upper, ..lower };
            if !estimate.is_final(tolerance) {
                excess = excess.max(truncated / (0.5 * tolerance * failed));
            }
            *best = estimate;
        }
        if model.is_complete || excess <= 1.0 {
            break;
        }
        refinement.lower(excess, model.chain.states());
    }
    Ok(best)
}
