//! The Markov renewal measure of a state (Çinlar 1975): the expected number of entries over time.
//! It has a density, the entry rate, and atoms from the start and from deterministic delays.

use std::collections::BTreeMap;

use super::cumulative::Cumulative;
use super::piecewise::{Cost, Piecewise, SAME_TIME, SplitTime};
use super::sojourn::Sojourn;
use crate::work::{Refusal, Result};

const MAX_ATOMS: usize = 2_000_000;
const NEGLIGIBLE: f64 = 1e-27;

#[derive(Clone, Default)]
pub(super) struct Entries {
    pub density: Piecewise,
    /// Increasing times, with their probabilities.
    pub atoms: Vec<(f64, f64)>,
}

/// The entries of each state with their atoms up to `horizon`, and no density yet.
pub(super) fn atoms(
    sojourns: &[Sojourn],
    start: &[(usize, f64)],
    horizon: f64,
) -> Result<Vec<Entries>> {
    let mut entries = vec![Entries::default(); sojourns.len()];
    // By time and state: the probability, and the time's rounding error. Bits sort as times do.
    let mut pending: BTreeMap<(u64, usize), (f64, f64)> = BTreeMap::new();
    start
        .iter()
        .for_each(|&(state, probability)| pending.entry((0, state)).or_default().0 += probability);
    for _ in 0..MAX_ATOMS {
        let Some(((time, state), (probability, compensation))) = pending.pop_first() else {
            return Ok(entries);
        };
        let time = f64::from_bits(time);
        entries[state].atoms.push((time, probability));
        let Some((delay, to, surviving)) = sojourns[state].delay else { continue };
        let next = time + (delay + compensation);
        if next <= horizon * (1.0 + SAME_TIME) && probability * surviving > NEGLIGIBLE {
            let entry = pending.entry((next.to_bits(), to)).or_default();
            *entry = (entry.0 + probability * surviving, (time - next) + delay + compensation);
        }
    }
    Err(Refusal::Limit(format!(
        "fixed delays follow each other more than {MAX_ATOMS} times; ask for the steady state"
    )))
}

fn slack(time: SplitTime) -> f64 {
    if time.offset == 0.0 { SAME_TIME * time.base } else { 0.0 }
}

impl Entries {
    /// The atoms that have come by `to`, and were no older than `span` at `from`.
    fn recent(&self, from: SplitTime, to: SplitTime, span: f64) -> &[(f64, f64)] {
        let first = self.atoms.partition_point(|&(time, _)| from.since(time) > span + slack(from));
        let end = self.atoms.partition_point(|&(time, _)| to.since(time) >= -slack(to));
        &self.atoms[first..end]
    }

    /// The age at `time` and the probability of each atom that is still in the state.
    pub fn surviving_atoms(
        &self,
        sojourn: &Sojourn,
        time: f64,
    ) -> impl Iterator<Item = (f64, f64)> {
        let (now, survival) = (SplitTime::at(time), &sojourn.survival);
        self.recent(now, now, survival.end()).iter().map(move |&(entered, probability)| {
            let surviving = survival.value(survival.locate(now.earlier(entered), slack(now)));
            ((time - entered).max(0.0), probability * surviving)
        })
    }

    /// The mass of the density that reaches `age` between two times.
    #[inline(always)]
    pub fn mass_reaching_age(&self, age: f64, from: SplitTime, to: SplitTime) -> f64 {
        let place = |time: SplitTime| self.density.locate(time.earlier(age), slack(time));
        self.density.mass(place(from), place(to))
    }

    /// The increment, between two times, of the convolution of `curve` with this measure. `before`
    /// is the convolution of its centred part with the density at the first time.
    #[inline(always)]
    pub fn increment(
        &self,
        curve: &Cumulative,
        (from, before): (SplitTime, f64),
        to: SplitTime,
        cost: &mut Cost,
    ) -> f64 {
        let now = curve.centred.convolve(&self.density, to, cost);
        let median_step = curve.total * self.mass_reaching_age(curve.median(), from, to);
        let mut sum = now - before + median_step;
        cost.size += now.abs() + before.abs() + median_step.abs();
        for &(time, probability) in self.recent(from, to, curve.centred.end()) {
            let [a, b] = [from, to].map(|at| curve.centred.locate(at.earlier(time), slack(at)));
            let increment = curve.between(a, b);
            sum += probability * increment;
            cost.size += probability * (increment.abs() + curve.centred.value(a).abs());
            cost.steps += 1;
        }
        sum
    }
}
