//! Further features of a failed round. They are conditionally independent given the state (naive
//! Bayes), so each multiplies the odds by its likelihood ratio.

use super::belief::Belief;
use super::model::{Model, ModelError, PERMANENT, require};
use super::policy::FailedRound;
use crate::wide::Wide;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    /// At least this many errors.
    Many(u64),
    /// An address that an earlier round had.
    Repeated,
    /// At least this many parts failed in the round.
    Crowded(u64),
}

impl Sign {
    pub fn name(self) -> &'static str {
        match self {
            Self::Many(_) => "many",
            Self::Repeated => "repeated",
            Self::Crowded(_) => "crowded",
        }
    }

    /// `None` if the input does not tell.
    pub fn shows(self, round: &FailedRound) -> Option<bool> {
        match self {
            Self::Many(minimum) => Some(round.errors >= minimum),
            Self::Repeated => round.repeated,
            Self::Crowded(minimum) => {
                (round.crowd > 0).then_some(u64::from(round.crowd) >= minimum)
            }
        }
    }
}

/// The share of failed rounds that show a sign, for a healthy part and for each category.
#[derive(Clone, Debug)]
pub struct Shares {
    pub sign: Sign,
    pub transient: f64,
    pub permanent: Vec<f64>,
}

impl Shares {
    pub(super) fn check(&self, categories: usize) -> Result<(), ModelError> {
        let (name, share) = (self.sign.name(), self.transient);
        require(share > 0.0 && share < 1.0, || {
            format!("transient_{name} must be above 0 and below 1, not {share}")
        })?;
        let in_range = self.permanent.iter().all(|share| (0.0..=1.0).contains(share));
        require(in_range && self.permanent.len() == categories, || {
            format!("permanent_{name} must be a probability between 0 and 1 for each category")
        })
    }
}

impl Model {
    /// The posterior once the signs of the round that has just failed are known too.
    pub(super) fn weigh(&self, belief: &Belief, round: &FailedRound) -> Belief {
        let mut weights = belief.to_wide(self.states());
        for shares in &self.signs {
            let Some(shown) = shares.sign.shows(round) else { continue };
            let likelihood = |share: f64| Wide::new(if shown { share } else { 1.0 - share });
            for (odds, &share) in weights[PERMANENT..].iter_mut().zip(&shares.permanent) {
                *odds = *odds * likelihood(share) / likelihood(shares.transient);
            }
        }
        Belief::from_wide(weights)
    }
}
