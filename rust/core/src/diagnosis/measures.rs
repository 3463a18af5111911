//! The descriptive measures of Pizza et al. (1998): the failures in a row that reach a given
//! belief, and the ratio of successes to failures at which the belief stays level.
//!
//! Both have closed forms under the affine recursion `o' = a_e·(o + θp)` for the odds; the ratio is
//! then `−ln a_fail / ln a_success`. In general it is found by bisection. No library root finder is
//! used because the last of several roots is wanted, and the work is in bracketing that one.

use super::filter::Filter;
use super::model::{Model, ModelError, Outcome, PERMANENT, eigenvalues};

/// Past this many failures in a row, a belief that is still moving is given up on.
const MAX_FAILURES: u32 = 1_000_000;

impl Model {
    /// The likelihood ratio `a_e` of the affine recursion.
    pub(super) fn likelihood_ratio(&self, outcome: Outcome) -> f64 {
        self.likelihood(PERMANENT, outcome) / self.healthy_likelihood(outcome)
    }
}

impl Filter {
    /// How many failures in a row take the floor to `probability`; infinite if none do.
    ///
    /// The affine model has a closed form. Otherwise the whole part is exact, and the fraction is
    /// interpolated in log-odds.
    pub fn failures_to(&self, probability: f64) -> Result<f64, ModelError> {
        if !(probability > 0.0 && probability < 1.0) {
            return Err(ModelError::of(
                "probability",
                format!("the probability must be above 0 and below 1, not {probability}"),
            ));
        }
        let target = probability / (1.0 - probability);
        let start = self.floor().odds();
        if target <= start {
            return Ok(0.0);
        }
        if !self.model().is_affine() {
            return self.count_failures(target.ln());
        }
        let factor = self.model().likelihood_ratio(Outcome::Failed);
        // The odds rise by `first_rise · factor^n` at failure n + 1: a geometric series.
        let first_rise = factor * (start + self.model().arrivals()) - start;
        let steps = (target - start) / first_rise;
        let failures = ((factor - 1.0) * steps).ln_1p() / factor.ln();
        Ok(match failures {
            _ if factor == 1.0 => steps,
            _ if failures > 0.0 => failures,
            _ => f64::INFINITY,
        })
    }

    fn count_failures(&self, target: f64) -> Result<f64, ModelError> {
        let mut belief = self.floor().clone();
        for done in 0..MAX_FAILURES {
            let next = self.observe(&belief, 0, Outcome::Failed);
            let (from, to) = (belief.log_odds(), next.log_odds());
            if to >= target {
                let fraction = if from.is_finite() { (target - from) / (to - from) } else { 1.0 };
                return Ok(f64::from(done) + fraction);
            }
            let weights = belief.to_wide(self.states()).into_iter();
            let has_converged = weights
                .zip(next.to_wide(self.states()))
                .all(|(old, new)| old == new || (old.ln() - new.ln()).abs() < 1e-13);
            if has_converged {
                return Ok(f64::INFINITY);
            }
            belief = next;
        }
        Err(ModelError::new(format!("the belief is still moving after {MAX_FAILURES} failures")))
    }

    /// The number of passed rounds per failure at which the evidence is level. Just below it, evenly
    /// spaced failures favour a lasting fault of some category over a healthy part, without limit.
    pub fn success_ratio_threshold(&self) -> f64 {
        let model = self.model();
        (PERMANENT..self.states())
            .filter(|&state| model.categories[state - PERMANENT].arrives > 0.0)
            .map(|state| level_ratio(model, state))
            .fold(0.0, f64::max)
    }
}

fn level_ratio(model: &Model, state: usize) -> f64 {
    let fails = model.likelihood(state, Outcome::Failed);
    let passes = model.likelihood(state, Outcome::Passed);
    // Log-likelihood ratio of one failure and n passes, in the long run.
    let log_ratio = |n: f64| fails.ln() + n * passes.ln() - healthy_log_growth(model, n);
    // A persistent transient explains close failures well, so the ratio may rise before it falls.
    // Its last zero is wanted, so the bracket is sought from far above.
    let step = 0.97;
    let grid = std::iter::successors(Some(1e18), |n| Some(n * step)).take_while(|&n| n > 1e-12);
    let Some(mut low) = grid.filter(|_| passes > 0.0).find(|&n| log_ratio(n) > 0.0) else {
        return 0.0;
    };
    let mut high = low / step;
    for _ in 0..100 {
        let middle = f64::midpoint(low, high);
        if log_ratio(middle) > 0.0 { low = middle } else { high = middle }
    }
    high
}

/// The log of the spectral radius of `F · S^n` among the healthy states, for real n.
fn healthy_log_growth(model: &Model, n: f64) -> f64 {
    let passed = model.healthy_step(Outcome::Passed);
    let failed = model.healthy_step(Outcome::Failed);
    let (larger, smaller) = eigenvalues(passed);
    // Sylvester's formula: (S/larger)^n = I + slope · (S/larger − I).
    let ratio = (smaller / larger).max(0.0);
    let slope = match ratio {
        _ if model.transient_persists == 0.0 => 1.0,
        1.0 => n,
        _ => (1.0 - ratio.powf(n)) / (1.0 - ratio),
    };
    let power = |to: usize, from: usize| {
        let identity = f64::from(to == from);
        (identity + slope * (passed[to][from] / larger - identity)).max(0.0)
    };
    let product = [0, 1].map(|to| {
        [0, 1].map(|from| failed[to][0] * power(0, from) + failed[to][1] * power(1, from))
    });
    eigenvalues(product).0.ln() + n * larger.ln()
}
