//! What is believed of one component.

use super::matrix::{LANES, PLAIN_MAX, PLAIN_MIN};
use super::model::PERMANENT;
use crate::numeric::wide::Wide;

/// A weight per state, scaled so that ok and transient weigh 1 together. The weight of a permanent
/// category is then its odds.
#[derive(Clone, Debug)]
pub struct Belief(pub Weights);

#[derive(Clone, Debug)]
pub enum Weights {
    /// The usual case, padded with zeros.
    Plain([f64; LANES]),
    /// An exponent per state, for odds beyond `f64` or for many categories.
    Wide(Vec<Wide>),
}

impl Belief {
    pub(super) fn from_wide(weights: Vec<Wide>) -> Self {
        let fits = |w: &Wide| w.is_zero() || (PLAIN_MIN..=PLAIN_MAX).contains(&w.to_f64());
        if weights.len() <= LANES && weights.iter().all(fits) {
            let lane = |i| weights.get(i).map_or(0.0, |w: &Wide| w.to_f64());
            Self(Weights::Plain(std::array::from_fn(lane)))
        } else {
            Self(Weights::Wide(weights))
        }
    }

    pub(super) fn plain(&self) -> Option<[f64; LANES]> {
        match self.0 {
            Weights::Plain(weights) => Some(weights),
            Weights::Wide(_) => None,
        }
    }

    pub(super) fn to_wide(&self, states: usize) -> Vec<Wide> {
        match &self.0 {
            Weights::Plain(weights) => weights[..states].iter().map(|&w| Wide::new(w)).collect(),
            Weights::Wide(weights) => weights.clone(),
        }
    }

    /// The odds of a permanent fault, which may round to zero or infinity.
    #[inline]
    pub(super) fn odds(&self) -> f64 {
        match &self.0 {
            Weights::Plain(weights) => weights[PERMANENT..].iter().sum(),
            Weights::Wide(weights) => wide_odds(weights).to_f64(),
        }
    }

    /// The natural logarithm of the odds of a permanent fault. It keeps its digits where the
    /// probability has rounded to 0 or 1.
    pub fn log_odds(&self) -> f64 {
        match &self.0 {
            Weights::Plain(_) => self.odds().ln(),
            Weights::Wide(weights) => wide_odds(weights).ln(),
        }
    }

    /// The probability of a permanent fault.
    pub fn permanent(&self) -> f64 {
        probability(self.odds())
    }

    /// The mean of a value per state.
    pub(super) fn expectation(&self, values: &[f64]) -> f64 {
        let weighted =
            |weights: &[f64]| weights.iter().zip(values).map(|(w, v)| w * v).sum::<f64>();
        match &self.0 {
            Weights::Plain(weights) => weighted(weights) / (1.0 + self.odds()),
            Weights::Wide(_) => weighted(&self.probabilities(values.len())),
        }
    }

    /// The probability of each state: ok, transient, and then the categories.
    pub fn probabilities(&self, states: usize) -> Vec<f64> {
        match &self.0 {
            Weights::Plain(weights) => {
                let total = 1.0 + self.odds();
                weights[..states].iter().map(|w| w / total).collect()
            }
            Weights::Wide(weights) => {
                let total = Wide::ONE + wide_odds(weights);
                weights.iter().map(|&w| (w / total).to_f64()).collect()
            }
        }
    }
}

fn wide_odds(weights: &[Wide]) -> Wide {
    weights[PERMANENT..].iter().copied().sum()
}

pub(super) fn probability(odds: f64) -> f64 {
    if odds.is_finite() { odds / (1.0 + odds) } else { 1.0 }
}
