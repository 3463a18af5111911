//! Semi-Markov processes and their memory profiles (Malaiya and Su 1982).
//!
//! Each transition has a hazard that depends on the time spent in the present state, and the hazards
//! out of a state compete. Any law will do whose cumulative hazard can be evaluated.

mod basis;
mod block_system;
mod cumulative;
mod discrete;
mod entries;
mod inverse_transform;
mod pair;
mod piecewise;
mod questions;
mod renewal;
mod simulate;
mod sojourn;

pub use discrete::{Steps, step_through};
pub use pair::Pair;
pub use questions::{Answer, Question};
pub use simulate::{Modules, Simulated};

use self::sojourn::{Resolution, Sojourn};
use crate::work::{Progress, Result};

/// For a state and some ages, the cumulative hazard of each of its laws, one law after the other.
pub type Laws<'a> = dyn Fn(usize, &[f64]) -> Result<Vec<f64>> + Sync + 'a;

#[derive(Clone, Debug)]
pub struct State {
    /// By which [`Laws`] knows it.
    pub index: usize,
    /// Where each law leads.
    pub targets: Vec<usize>,
    /// The shortest fixed delay, and where it leads.
    pub delay: Option<(f64, usize)>,
    /// The ages at which a law is not smooth.
    pub breaks: Vec<f64>,
    /// The shapes and scales, if all its laws are Weibull. These need no call to [`Laws`].
    pub weibulls: Option<Vec<(f64, f64)>>,
}

impl State {
    fn hazards(&self, laws: &Laws, ages: &[f64]) -> Result<Vec<f64>> {
        let Some(weibulls) = &self.weibulls else { return laws(self.index, ages) };
        let law = |&(shape, scale): &(f64, f64)| {
            ages.iter().map(move |age| (age / scale).powf(shape).min(1e300))
        };
        Ok(weibulls.iter().flat_map(law).collect())
    }
}

/// A start at some age is a state of its own, after the others, that nothing leads to.
pub struct Process<'a> {
    pub states: Vec<State>,
    pub laws: &'a Laws<'a>,
}

impl Process<'_> {
    fn sojourns(&self, resolution: Resolution, progress: &Progress) -> Result<Vec<Sojourn>> {
        self.states.iter().map(|s| Sojourn::new(s, self.laws, resolution, progress)).collect()
    }

    /// The mean stay in `state`, and the chance of each law and last of the delay. The two results
    /// come from different tables, and their difference shows the error.
    pub fn whole_stay(&self, state: usize, progress: &Progress) -> Result<[Vec<f64>; 2]> {
        let stay = |tolerance: f64| {
            let resolution = Resolution { tolerance, first: f64::INFINITY, horizon: f64::INFINITY };
            let stay = Sojourn::new(&self.states[state], self.laws, resolution, progress)?;
            let exits = stay.exits.iter().map(|(_, curve)| curve.total);
            let delay = stay.delay.map_or(0.0, |(.., chance)| chance);
            Ok([stay.occupancy.total].into_iter().chain(exits).chain([delay]).collect())
        };
        Ok([stay(1e-13)?, stay(1e-12)?])
    }
}
