//! With no threshold shared, the failed set is a Markov chain, which is stepped at a uniform pace.

use foldhash::HashMap;

use super::{MOST_OPERATIONS, Standby};
use crate::work::{Result, Work};

struct State {
    stay: f64,
    lost: f64,
    next: Vec<(usize, f64)>,
}

/// The chance of having failed after each number of steps; `None` if that is too much work.
pub(super) fn failed_by_step(
    system: &Standby,
    pace: f64,
    steps: usize,
    work: Work,
) -> Result<Option<Vec<f64>>> {
    let n = system.elements;
    let most =
        (MOST_OPERATIONS / (steps * n) as f64).min(work.memory as f64 / (16 * n + 128) as f64);
    let mut sets: Vec<u64> = system.start.iter().map(|&(set, _)| set).collect();
    let mut places: HashMap<u64, usize> = sets.iter().copied().zip(0..).collect();
    let mut states = Vec::new();
    while let Some(&failed) = sets.get(states.len()) {
        work.progress.check()?;
        if sets.len() as f64 > most {
            return Ok(None);
        }
        let (active, mut chances) = (system.active_set(failed), vec![0.0; n]);
        let mut state = State { stay: 0.0, lost: 0.0, next: Vec::new() };
        for exposure in system.hazards.iter().flat_map(|hazard| &hazard.exposures) {
            let rate = if failed & exposure.bit() == 0 { exposure.rate(active) } else { 0.0 };
            chances[exposure.element] += rate / pace;
            state.stay += (exposure.active.max(exposure.dormant) - rate) / pace;
        }
        if state.stay == 0.0 && chances.iter().all(|&chance| chance == 0.0) {
            state.stay = 1.0;
        }
        for (element, &chance) in chances.iter().enumerate().filter(|&(_, &chance)| chance > 0.0) {
            let after = failed | 1 << element;
            state.lost += chance * system.loss(failed, after);
            if system.survival(failed, after) > 0.0 {
                let to = *places.entry(after).or_insert_with(|| {
                    sets.push(after);
                    sets.len() - 1
                });
                state.next.push((to, chance * system.survival(failed, after)));
            }
        }
        states.push(state);
    }

    let mut now: Vec<f64> = system.start.iter().map(|&(s, p)| p * system.survival(0, s)).collect();
    now.resize(states.len(), 0.0);
    let mut failed = vec![system.start.iter().map(|&(set, p)| p * system.loss(0, set)).sum()];
    for step in 1..steps {
        work.progress.check()?;
        let mut next = vec![0.0; states.len()];
        let mut lost = 0.0;
        for (at, (state, &chance)) in states.iter().zip(&now).enumerate() {
            next[at] += chance * state.stay;
            lost += chance * state.lost;
            state.next.iter().for_each(|&(to, share)| next[to] += chance * share);
        }
        failed.push(failed[step - 1] + lost);
        now = next;
    }
    Ok(Some(failed))
}
