//! The forward recursion of the memory profile in discrete time (Malaiya and Su 1982, equations 2
//! to 4): a Markov chain on pairs of state and age, with positive terms only.

use crate::work::{Progress, Result};

/// Each transition has a target and a discrete hazard for every age; the last holds from then on.
pub struct DiscreteState {
    pub exits: Vec<(usize, Vec<f64>)>,
    /// The conditional probability of remaining in the state, at each age.
    pub survival: Vec<f64>,
}

/// Advances `profiles`, which are as long as each state's tables, to each of the increasing
/// `steps`, and gives the state probabilities there.
pub fn step_through(
    states: &[DiscreteState],
    profiles: &mut [Vec<f64>],
    steps: &[u64],
    progress: &Progress,
) -> Result<Vec<f64>> {
    let (mut state_probabilities, mut entering, mut now) = (Vec::new(), vec![0.0; states.len()], 0);
    progress.start(steps.last().copied());
    for &step in steps {
        for _ in now..step {
            progress.check()?;
            progress.advance(1);
            entering.fill(0.0);
            for (state, profile) in states.iter().zip(profiles.iter_mut()) {
                for (to, probabilities) in &state.exits {
                    entering[*to] +=
                        profile.iter().zip(probabilities).map(|(p, c)| p * c).sum::<f64>();
                }
                profile.iter_mut().zip(&state.survival).for_each(|(p, survival)| *p *= survival);
                profile.rotate_right(1);
                let (oldest, last) = (std::mem::take(&mut profile[0]), profile.len() - 1);
                profile[last] += oldest;
            }
            profiles.iter_mut().zip(&entering).for_each(|(profile, new)| profile[0] += new);
        }
        now = step;
        state_probabilities.extend(profiles.iter().map(|profile| profile.iter().sum::<f64>()));
    }
    Ok(state_probabilities)
}
