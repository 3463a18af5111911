//! Redundancy with intermittent faults (Koren and Su 1979, Malaiya 1982).
//!
//! A fault goes from absent to dormant at its onset rate ν, to active at λ, and back to dormant at
//! μ. A module is down while one of its faults is active, and permanently once a common cause has
//! hit it. The unreliability is the distribution of the first passage of the coherent structure to
//! failure.

mod exact;
mod fault;
mod initial;
mod koren_su;
mod module_states;
mod schedule;
mod simulate;
mod state_space;
#[cfg(test)]
mod tests;

pub use exact::Settings;
pub use fault::Fault;
pub use koren_su::koren_su;

use crate::structure::Structure;

/// A two-state Markov process. Faults with a finite activation rate activate only while it is on.
#[derive(Clone, Copy, Debug)]
pub struct Environment {
    pub on: f64,
    pub off: f64,
}

/// A common-cause failure mechanism, as in [`crate::correlated`].
#[derive(Clone, Debug)]
pub struct Cause {
    pub elements: Vec<usize>,
    /// For each of the elements, a rate if it `is_timed`, and else a probability at time 0.
    pub strength: Vec<f64>,
    pub is_timed: bool,
    pub correlation: f64,
}

#[derive(Clone, Debug)]
pub struct System {
    pub structure: Structure,
    /// The lists of faults that modules have, and which of them each element has. No fault has a
    /// rate of onset or of activation that is zero, or both of them infinite.
    pub designs: Vec<Vec<Fault>>,
    pub design_of: Vec<usize>,
    pub causes: Vec<Cause>,
    pub environment: Option<Environment>,
    pub coverage: f64,
}

impl Cause {
    fn probability(&self, index: usize, time: f64) -> f64 {
        if self.is_timed { -(-self.strength[index] * time).exp_m1() } else { self.strength[index] }
    }

    fn is_shared(&self) -> bool {
        self.correlation > 0.0 && self.elements.len() > 1
    }
}

impl System {
    /// The stationary probabilities that the environment is off and on, which hold at time 0.
    fn environment_distribution(&self) -> [f64; 2] {
        self.environment.map_or([0.0, 1.0], |e| [e.off / (e.on + e.off), e.on / (e.on + e.off)])
    }

    /// Whether the system can have failed by a time that is zero or not.
    fn can_fail(&self, later: bool) -> bool {
        let faulty = |&design: &usize| later && !self.designs[design].is_empty();
        let mut down: Vec<bool> = self.design_of.iter().map(faulty).collect();
        for cause in self.causes.iter().filter(|cause| later || !cause.is_timed) {
            cause.elements.iter().zip(&cause.strength).for_each(|(&i, &s)| down[i] |= s > 0.0);
        }
        self.structure.fails(|i| down[i]) || self.coverage < 1.0 && down.contains(&true)
    }
}
