//! Uniformization (Jensen 1953). With no comonotone column, the set of failed elements is a
//! continuous-time Markov chain with generator `Q`, and one step is the matrix `I + Q/Λ`.

use foldhash::HashMap;

use super::{MAX_OPERATIONS, Standby};
use crate::work::{Result, Work};

struct State {
    self_loop: f64,
    failure: f64,
    next: Vec<(usize, f64)>,
}

/// The probability of failure within each number of steps; `None` if that is too much work.
pub(super) fn failed_by_step(
    system: &Standby,
    uniform_rate: f64,
    steps: usize,
    work: Work,
) -> Result<Option<Vec<f64>>> {
    let n = system.elements;
    let max_states =
        (MAX_OPERATIONS / (steps * n) as f64).min(work.memory as f64 / (16 * n + 128) as f64);
    let mut sets: Vec<u64> = system.start.iter().map(|&(set, _)| set).collect();
    let mut index_of: HashMap<u64, usize> = sets.iter().copied().zip(0..).collect();
    let mut states = Vec::new();
    while let Some(&failed) = sets.get(states.len()) {
        work.progress.check()?;
        if sets.len() as f64 > max_states {
            return Ok(None);
        }
        let (active, mut probabilities) = (system.active_set(failed), vec![0.0; n]);
        let mut state = State { self_loop: 0.0, failure: 0.0, next: Vec::new() };
        for exposure in system.hazards.iter().flat_map(|hazard| &hazard.exposures) {
            let rate = if failed & exposure.bit() == 0 { exposure.rate(active) } else { 0.0 };
            probabilities[exposure.element] += rate / uniform_rate;
            state.self_loop += (exposure.active.max(exposure.dormant) - rate) / uniform_rate;
        }
        if state.self_loop == 0.0 && probabilities.iter().all(|&probability| probability == 0.0) {
            state.self_loop = 1.0;
        }
        for (element, &probability) in
            probabilities.iter().enumerate().filter(|&(_, &probability)| probability > 0.0)
        {
            let after = failed | 1 << element;
            state.failure += probability * system.loss(failed, after);
            if system.survival(failed, after) > 0.0 {
                let to = *index_of.entry(after).or_insert_with(|| {
                    sets.push(after);
                    sets.len() - 1
                });
                state.next.push((to, probability * system.survival(failed, after)));
            }
        }
        states.push(state);
    }

    let mut distribution: Vec<f64> =
        system.start.iter().map(|&(s, p)| p * system.survival(0, s)).collect();
    distribution.resize(states.len(), 0.0);
    let mut failed = vec![system.start.iter().map(|&(set, p)| p * system.loss(0, set)).sum()];
    for step in 1..steps {
        work.progress.check()?;
        let mut next = vec![0.0; states.len()];
        let mut failure = 0.0;
        for (at, (state, &probability)) in states.iter().zip(&distribution).enumerate() {
            next[at] += probability * state.self_loop;
            failure += probability * state.failure;
            state.next.iter().for_each(|&(to, transition)| next[to] += probability * transition);
        }
        failed.push(failed[step - 1] + failure);
        distribution = next;
    }
    Ok(Some(failed))
}
