//! The exact answer: ever more of the chain, until what is left out no longer matters.
//!
//! A mission that leaves the chain may or may not fail, which gives the lower and upper bound.

use num_complex::Complex64;

use super::System;
use super::state_space::{Built, Origin};
use crate::estimate::{Estimate, ROUNDING};
use crate::markov::{Absorbed, Resolvent};
use crate::sampling::windows;
use crate::work::{self, Result, Work};

const BYTES_PER_STATE: u64 = 1500;
const OPERATIONS_PER_STATE: f64 = 300.0;
/// No state's likelihood has a logarithm below this and still matters.
const LOWEST_FLOOR: f64 = -1500.0;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub tolerance: f64,
    pub most_states: usize,
}

/// Chooses how unlikely a state may be and still be kept.
struct Search<'a> {
    system: &'a System,
    origin: &'a Origin,
    most_states: usize,
    work: Work<'a>,
    floor: f64,
    /// The lowest floor whose chain has been solved, and the attempts that were too large.
    solved: f64,
    overflows: usize,
}

impl<'a> Search<'a> {
    fn new(system: &'a System, origin: &'a Origin, settings: Settings, work: Work<'a>) -> Self {
        let room = work.memory / BYTES_PER_STATE / 2;
        let most_states = settings.most_states.min(room as usize);
        Self { system, origin, most_states, work, floor: -6.0, solved: 3.0, overflows: 0 }
    }

    /// The chain at the present floor, or one that is nearer to the last if that is too large.
    fn next(&mut self, horizon: f64) -> Result<Option<(Built, Resolvent)>> {
        let (most, progress) = (self.most_states, self.work.progress);
        while self.overflows < 3 && self.solved > LOWEST_FLOOR {
            if let Some(built) =
                self.origin.build(self.system, horizon, self.floor, most, progress)?
            {
                let operations = OPERATIONS_PER_STATE * most as f64;
                if let Some(resolvent) = Resolvent::new(&built.chain, operations, progress)? {
                    self.solved = self.floor;
                    self.overflows += usize::from(self.overflows > 0);
                    return Ok(Some((built, resolvent)));
                }
            }
            self.overflows += 1;
            self.floor = self.floor.midpoint(self.solved);
        }
        Ok(None)
    }

    /// Lowers the floor for a chain that left out `excess` times too much.
    fn lower(&mut self, excess: f64, states: usize) {
        // A chain too small to hold a failure says nothing of how far there is to go.
        let room = (self.most_states as f64 / states.max(1) as f64).ln();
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
    /// The failure probability at rising `times`. Bounds that miss the tolerance mean that the chain
    /// is too large.
    pub fn exact(&self, times: &[f64], settings: Settings, work: Work) -> Result<Vec<Estimate>> {
        let origin = Origin::new(self);
        let parts = work::on_all_cores(|| {
            // The latest and largest first. Two at a time are what the memory is shared by.
            let mut parts = Vec::new();
            for pair in windows(times, 5.0).rchunks(2) {
                let found = work::map(pair, |times| match &origin {
                    _ if !self.can_fail(times[0] > 0.0) => Ok(vec![Estimate::ZERO; times.len()]),
                    Some(origin) => {
                        window(Search::new(self, origin, settings, work), times, settings)
                    }
                    None => Ok(vec![Estimate::UNKNOWN; times.len()]),
                })?;
                parts.extend(found.into_iter().rev());
            }
            Result::Ok(parts)
        })?;
        Ok(parts.into_iter().rev().flatten().collect())
    }

    /// The mean time to failure in series with a part that fails at the rate `voter`, or `None` if
    /// the chain is too large. `scale` is a guess at it.
    pub fn mean_life(
        &self,
        voter: f64,
        scale: f64,
        settings: Settings,
        work: Work,
    ) -> Result<Option<f64>> {
        /// So slow a decay ends a life that would never end, and no other.
        const SLOWEST: f64 = 1e-140;
        let Some(origin) = Origin::new(self) else { return Ok(None) };
        let (mut search, mut horizon) = (Search::new(self, &origin, settings, work), 3.0 * scale);
        work::on_all_cores(|| {
            while let Some((built, resolvent)) = search.next(horizon)? {
                let at = resolvent.at(&[Complex64::from(voter.max(SLOWEST))], work.progress)?[0];
                let (life, left) = (at.inside.re, at.ends[1].re + built.at_once[1]);
                if life * SLOWEST > 1e-40 {
                    return Ok(Some(f64::INFINITY));
                }
                // A mission that has left the chain has more faults than a new one, and is taken to
                // have no more than a hundred times its life ahead.
                let excess = 100.0 * left / settings.tolerance;
                if excess <= 1.0 {
                    return Ok(Some(life));
                }
                horizon = horizon.max(3.0 * life / (1.0 - left).max(0.1));
                search.lower(excess, built.chain.states());
            }
            Ok(None)
        })
    }
}

fn window(mut search: Search, times: &[f64], settings: Settings) -> Result<Vec<Estimate>> {
    let (tolerance, horizon) = (settings.tolerance, times[times.len() - 1]);
    let mut best = vec![Estimate::UNKNOWN; times.len()];
    while let Some((built, resolvent)) = search.next(horizon.max(f64::MIN_POSITIVE))? {
        let [failed, left] = built.at_once;
        let found = if horizon == 0.0 {
            vec![Absorbed { failed: 0.0, left: 0.0, error: 0.0 }; times.len()]
        } else {
            resolvent.absorbed(times, 0.25 * tolerance, failed, search.work.progress)?
        };
        let mut excess: f64 = 0.0;
        for (best, at) in best.iter_mut().zip(found) {
            let (failed, left) = (failed + at.failed, left + at.left);
            let error = at.error + 1e3 * ROUNDING * failed;
            let [lower, upper] = [failed, failed + left].map(|end| Estimate::around(end, error));
            let estimate = Estimate { upper: upper.upper, ..lower };
            if !estimate.is_final(tolerance) {
                excess = excess.max(left / (0.5 * tolerance * failed));
            }
            *best = estimate;
        }
        if built.is_whole || excess <= 1.0 {
            break;
        }
        search.lower(excess, built.chain.states());
    }
    Ok(best)
}
