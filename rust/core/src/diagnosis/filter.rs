//! The forward algorithm for the hidden Markov model (Rabiner 1989), as applied by Pizza et al.
//! (1998). A run of `n` passed rounds is a matrix power, which takes `O(log n)`.

use std::sync::OnceLock;

use super::belief::{Belief, Weights};
use super::matrix::{LANES, Matrix, SimdMatrix};
use super::model::{Model, ModelError, OK, Outcome, PERMANENT};
use crate::numeric::wide::Wide;

/// A run of passed rounds is taken one base-256 digit at a time, from tables.
const DIGIT_BITS: usize = 8;
const DIGITS: usize = 1 << DIGIT_BITS;
/// Runs of 256^3 rounds or more go by binary powers instead.
const PLACES: usize = 3;

/// A validated model with its matrices. Tables are built when first needed.
#[derive(Debug)]
pub struct Filter {
    model: Model,
    /// One round, per outcome.
    steps: [Matrix; 4],
    /// `doublings[i]` is 2^i passed rounds.
    squarings: Vec<Matrix>,
    /// `runs[place][digit]` is digit · 256^place passed rounds.
    runs: [OnceLock<Vec<SimdMatrix>>; PLACES],
    /// `run_then[outcome][n]` is n passed rounds and then the outcome.
    run_then: [OnceLock<Vec<SimdMatrix>>; 4],
    floor: Belief,
    start: Belief,
}

impl Filter {
    pub fn new(model: Model) -> Result<Self, ModelError> {
        model.check()?;
        let steps = Outcome::ALL.map(|outcome| model.step(outcome));
        let passed = steps[Outcome::Passed as usize].clone();
        let squarings: Vec<Matrix> =
            std::iter::successors(Some(passed), |m| Some(m.after(m))).take(64).collect();
        let mut ok = vec![Wide::ZERO; model.states()];
        ok[OK] = Wide::ONE;
        let floor = Belief::from_wide(squarings[63].apply(&ok));
        let (runs, run_then) = Default::default();
        let mut filter =
            Self { model, steps, squarings, runs, run_then, start: floor.clone(), floor };
        if let Some(prior) = &filter.model.prior {
            filter.start = filter.prior(prior)?;
        }
        Ok(filter)
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The number of states: ok, transient, and the categories.
    pub fn states(&self) -> usize {
        self.model.states()
    }

    /// The floor: the fixed point that endless passed rounds lead to.
    pub fn floor(&self) -> &Belief {
        &self.floor
    }

    /// The belief before the first round of a history that lists its passes too.
    pub fn start(&self) -> &Belief {
        &self.start
    }

    /// The belief of a part that is either ok or has a permanent fault, with the given probability
    /// per category. A single probability is shared out as the categories arrive.
    pub fn prior(&self, permanent: &[f64]) -> Result<Belief, ModelError> {
        let categories = &self.model.categories;
        let total: f64 = permanent.iter().sum();
        if !(permanent.iter().all(|&p| p >= 0.0) && total < 1.0) {
            return Err(ModelError::of("prior", "prior must be at least 0, and below 1 in total"));
        }
        if permanent.len() != 1 && permanent.len() != categories.len() {
            return Err(ModelError::of(
                "prior",
                "prior must be one probability, or one per category",
            ));
        }
        let mut weights = vec![Wide::ZERO; self.states()];
        weights[OK] = Wide::ONE;
        for (index, category) in categories.iter().enumerate() {
            let probability = match permanent {
                [_] => total * (category.arrives / self.model.arrivals()),
                _ => permanent[index],
            };
            weights[PERMANENT + index] = Wide::new(probability / (1.0 - total));
        }
        Ok(Belief::from_wide(weights))
    }

    /// The belief after `passed` passed rounds and then one round with `outcome`.
    pub fn observe(&self, belief: &Belief, passed: u64, outcome: Outcome) -> Belief {
        if let Weights::Plain(weights) = &belief.0
            && let Some(weights) = self.observe_plain(weights, passed, outcome)
        {
            return Belief(Weights::Plain(weights));
        }
        self.observe_wide(belief, passed, outcome)
    }

    /// The belief after `passed` passed rounds.
    pub fn pass(&self, belief: &Belief, passed: u64) -> Belief {
        match passed.checked_sub(1) {
            Some(before) => self.observe(belief, before, Outcome::Passed),
            None => belief.clone(),
        }
    }

    #[inline(always)]
    pub(super) fn observe_plain(
        &self,
        weights: &[f64; LANES],
        passed: u64,
        outcome: Outcome,
    ) -> Option<[f64; LANES]> {
        let mut weights = *weights;
        let (mut rest, mut place) = (passed >> DIGIT_BITS, 1);
        while rest != 0 {
            let table = self.runs.get(place)?.get_or_init(|| self.table(place, None));
            weights = table[rest as usize % DIGITS].apply(&weights)?;
            (rest, place) = (rest >> DIGIT_BITS, place + 1);
        }
        let table = self.run_then[outcome as usize].get_or_init(|| self.table(0, Some(outcome)));
        table[passed as usize % DIGITS].apply(&weights)
    }

    #[cold]
    fn observe_wide(&self, belief: &Belief, passed: u64, outcome: Outcome) -> Belief {
        let mut weights = belief.to_wide(self.states());
        let mut rest = passed;
        while rest != 0 {
            weights = self.squarings[rest.trailing_zeros() as usize].apply(&weights);
            rest &= rest - 1;
        }
        Belief::from_wide(self.steps[outcome as usize].apply(&weights))
    }

    #[cold]
    fn table(&self, place: usize, then: Option<Outcome>) -> Vec<SimdMatrix> {
        let base = &self.squarings[place * DIGIT_BITS];
        let first = match then {
            Some(outcome) => self.steps[outcome as usize].clone(),
            None => Matrix::identity(self.states()),
        };
        std::iter::successors(Some(first), |m| Some(m.after(base)))
            .take(DIGITS)
            .map(|m| m.to_simd())
            .collect()
    }
}
