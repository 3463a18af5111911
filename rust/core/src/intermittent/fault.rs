//! The three-state Markov model of one fault (Koren and Su 1979, equation 4.6), in closed forms
//! that do not cancel where rates are equal or infinite.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fault {
    pub onset: f64,
    pub activation: f64,
    pub recovery: f64,
    pub count: u32,
}

/// `(1 − exp(−x)) / x`.
fn mean_decay(x: f64) -> f64 {
    match x {
        0.0 => 1.0,
        38.0.. => 1.0 / x,
        _ => -(-x).exp_m1() / x,
    }
}

/// The sum of two exponential stages, each given as rate times time.
struct Hypoexponential {
    slow: f64,
    fast: f64,
    /// `exp(−slow)`, and the mean decay over `fast − slow`.
    slow_survival: f64,
    mean: f64,
    /// The probability that both stages are over.
    cdf: f64,
}

impl Hypoexponential {
    fn new(a: f64, b: f64) -> Self {
        let (slow, fast) = (a.min(b), a.max(b));
        let (slow_cdf, mean) = (-(-slow).exp_m1(), mean_decay(fast - slow));
        let slow_survival = if slow < 0.5 { 1.0 - slow_cdf } else { (-slow).exp() };
        let mut cdf = slow_cdf - slow * slow_survival * mean;
        if fast < 0.02 {
            // The series of the second divided difference of `exp`.
            let (mut symmetric, mut power, mut factor) = (1.0, 1.0, 0.5);
            cdf = 0.0;
            for order in 3..11 {
                cdf += symmetric * factor * slow * fast;
                power *= slow;
                symmetric = symmetric * fast + power;
                factor /= -f64::from(order);
            }
        }
        Self { slow, fast, slow_survival, mean, cdf }
    }
}

/// `rate · time`, which for an infinite rate is infinite even at time 0.
fn cumulative_hazard(rate: f64, time: f64) -> f64 {
    if rate.is_finite() { rate * time } else { rate }
}

impl Fault {
    /// Whether it never recovers from its first activation.
    pub(super) fn is_permanent(&self) -> bool {
        self.recovery == 0.0 || self.activation.is_infinite()
    }

    pub(super) fn onset_cdf(&self, time: f64) -> f64 {
        -(-cumulative_hazard(self.onset, time)).exp_m1()
    }

    /// The probability that it has been active at least once.
    pub(super) fn first_activation_cdf(&self, time: f64) -> f64 {
        Hypoexponential::new(
            cumulative_hazard(self.onset, time),
            cumulative_hazard(self.activation, time),
        )
        .cdf
    }

    /// `ln Q`, where `Q` is the probability that it is inactive (4.6); and its activation rate,
    /// given that.
    pub(super) fn inactive(&self, time: f64) -> (f64, f64) {
        if self.activation.is_infinite() {
            return (-self.onset * time, self.onset);
        }
        let total_rate = self.activation + self.recovery;
        let onset = cumulative_hazard(self.onset, time);
        let stages = Hypoexponential::new(onset, total_rate * time);
        // Divided by `slow_survival`: the probabilities of being absent, and of being newly
        // dormant.
        let absent = if onset == stages.slow { 1.0 } else { (stages.slow - stages.fast).exp() };
        let never_active = if onset.is_finite() { onset * stages.mean } else { 1.0 };
        if self.recovery == 0.0 {
            let is_small = stages.cdf < 0.5;
            let log = if is_small {
                (-stages.cdf).ln_1p()
            } else {
                (absent + never_active).ln() - stages.slow
            };
            return (log, self.activation * never_active / (absent + never_active));
        }
        let active = stages.cdf * self.activation / total_rate;
        let dormant = stages.cdf * self.recovery / total_rate + never_active * stages.slow_survival;
        let inactive = dormant + absent * stages.slow_survival;
        let log = if active < 0.5 { (-active).ln_1p() } else { inactive.ln() };
        (log, self.activation * dormant / inactive)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, transient};

    #[test]
    fn closed_forms_match_the_chain_where_rates_coincide_or_vanish() {
        let cases = [
            (0.1, 2.0, 5.0),
            (2.0, 2.0, 0.0),
            (3.0, 1.0, 2.0),
            (9.0, 1.0, 0.0),
            (f64::INFINITY, 1.0, 2.0),
        ];
        for (onset, activation, recovery) in cases {
            let fault = Fault { onset, activation, recovery, count: 1 };
            let (start, first) =
                if onset.is_finite() { ([1.0, 0.0, 0.0], 0) } else { ([0.0, 1.0, 0.0], 1) };
            let transitions = [(0, 1, onset), (1, 2, activation), (2, 1, recovery)];
            for time in [1e-9, 2e-3, 0.3, 4.0] {
                let p = transient(&transitions[first..], &start, time);
                let (log_inactive, rate) = fault.inactive(time);
                assert_close(-log_inactive.exp_m1(), p[2], 1e-11);
                assert_close(rate, activation * p[1] / (p[0] + p[1]), 1e-11);
                let activated = transient(&transitions[first..2], &start, time)[2];
                assert_close(fault.first_activation_cdf(time), activated, 1e-11);
            }
        }
    }
}
