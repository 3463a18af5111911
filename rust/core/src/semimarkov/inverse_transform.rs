//! Draws the end of a stay from its tables, which serves every law alike.

use rand::RngExt;
use rand_pcg::Pcg64;

use super::piecewise::Moment;
use super::sojourn::Sojourn;
use crate::sampling::pick;

/// The ways in which a stay of some age can end within some time.
#[derive(Clone, Copy)]
pub(super) struct Prospect {
    place: (usize, f64),
    /// The chances of lasting until now, and of ending in time by a law and by the delay.
    lasted: f64,
    by_law: f64,
    by_delay: f64,
}

impl Prospect {
    pub fn chance(&self) -> f64 {
        if self.lasted > 0.0 { ((self.by_law + self.by_delay) / self.lasted).min(1.0) } else { 0.0 }
    }
}

impl Sojourn {
    pub fn prospect(&self, age: f64, within: f64) -> Prospect {
        // Rounding may have carried the age just past a delay that has yet to strike.
        let age = self.delay.map_or(age, |(delay, ..)| age.min(delay.next_down()));
        let place = self.left.place(age);
        let by_law = self
            .left
            .between(place, self.left.near.locate(Moment { base: age, offset: within }, 0.0));
        let delay = self.delay.filter(|&(delay, ..)| delay <= (age + within) * (1.0 + 1e-14));
        let by_delay = delay.map_or(0.0, |(.., chance)| chance);
        Prospect { place, lasted: self.survival.value(place), by_law: by_law.max(0.0), by_delay }
    }

    /// The age at which the stay ends and the next state, given that it ends in time.
    pub fn end(&self, prospect: &Prospect, rng: &mut Pcg64) -> (f64, usize) {
        let amount = rng.random::<f64>() * (prospect.by_law + prospect.by_delay);
        if let Some((delay, to, _)) = self.delay.filter(|_| amount >= prospect.by_law) {
            return (delay, to);
        }
        let age = self.left.reaches(prospect.place, amount);
        if let [(only, _)] = self.exits[..] {
            return (age, only);
        }
        let place = self.left.place(age);
        let slopes = self.exits.iter().map(|(_, curve)| curve.slope(place).max(0.0));
        (age, self.exits[pick(slopes.clone(), rng.random::<f64>() * slopes.sum::<f64>())].0)
    }

    /// The same, if it does end in time.
    pub fn may_end(&self, age: f64, within: f64, rng: &mut Pcg64) -> Option<(f64, usize)> {
        let prospect = self.prospect(age, within);
        (rng.random::<f64>() < prospect.chance()).then(|| self.end(&prospect, rng))
    }
}
