//! The approximation of Koren and Su (1979, theorems 4.1 to 4.3, equation 4.26) for k-out-of-n
//! systems. Its hazard rate conditions on the system being up now, and not on its survival so far.
//! The cumulative hazard comes from adaptive Chebyshev quadrature.

use super::Fault;
use crate::numeric::chebyshev::Series;
use crate::work::{Progress, Refusal, Result};

const DEGREE: usize = 20;
/// A cumulative hazard beyond which the reliability underflows.
const MAX_HAZARD: f64 = 800.0;

/// The failure probability at increasing `times`, for identical modules of which `needed` must
/// work.
pub fn koren_su(
    faults: &[Fault],
    modules: usize,
    needed: usize,
    times: &[f64],
    tolerance: f64,
    progress: &Progress,
) -> Result<Vec<f64>> {
    let spare = modules - needed;
    let hazard = |time: f64| {
        let (mut log_up, mut activation_rate) = (0.0, 0.0);
        for fault in faults {
            let ((log, rate), count) = (fault.inactive(time), f64::from(fault.count));
            (log_up, activation_rate) = (log_up + count * log, activation_rate + count * rate);
        }
        // The probability of having no module to spare, given that the system is up, is `1 /
        // normaliser`.
        let odds = (-log_up).exp_m1().abs();
        let normaliser = (1..=spare)
            .fold(1.0, |sum, k| 1.0 + sum * k as f64 / ((modules - k + 1) as f64 * odds));
        needed as f64 * activation_rate / normaliser
    };

    let (mut failures, mut cumulative_hazard) = (Vec::with_capacity(times.len()), 0.0);
    let (mut low, mut pending_ends) = (0.0, Vec::new());
    for _ in 0..100_000 {
        progress.check()?;
        let remaining = &times[failures.len()..];
        let Some(&next) = remaining.first() else { return Ok(failures) };
        if next <= low || cumulative_hazard > MAX_HAZARD {
            failures.push(-f64::exp_m1(-cumulative_hazard));
            continue;
        }
        let high = pending_ends.pop().unwrap_or(if low == 0.0 {
            next
        } else {
            (4.0 * low).min(remaining[remaining.len() - 1])
        });
        let series = Series::fit(low, high, DEGREE, hazard);
        let integral = series.integral();
        if series.error() * (high - low)
            > tolerance * (cumulative_hazard + integral.at(next.min(high))) + 1e-305
        {
            pending_ends.extend([high, if low == 0.0 { high / 4.0 } else { (low * high).sqrt() }]);
            continue;
        }
        let within = remaining.iter().take_while(|&&time| time <= high);
        failures.extend(
            within.map(|&time| -(-(cumulative_hazard + integral.at(time)).max(0.0)).exp_m1()),
        );
        (low, cumulative_hazard) = (high, cumulative_hazard + integral.at(high));
    }
    if cumulative_hazard > MAX_HAZARD {
        failures.resize(times.len(), 1.0);
        return Ok(failures);
    }
    Err(Refusal::Limit("the formula's integral does not converge; ask for a looser rtol".into()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, work};

    #[test]
    fn the_formula_is_exact_for_permanent_faults() {
        let fault = Fault { onset: 0.25, activation: f64::INFINITY, recovery: 0.0, count: 4 };
        let times = [0.0, 1e-8, 0.1, 3.0];
        let failures = koren_su(&[fault], 5, 3, &times, 1e-11, work().progress).unwrap();
        for (time, failure) in times.into_iter().zip(failures) {
            let p = -(-time).exp_m1();
            assert_close(failure, p.powi(3) * (10.0 - 15.0 * p + 6.0 * p * p), 1e-9);
        }
    }

    #[test]
    fn a_simplex_with_an_existing_fault_fails_at_its_activation_rate() {
        let fault = Fault { onset: f64::INFINITY, activation: 0.5, recovery: 40.0, count: 3 };
        let failures = koren_su(&[fault], 1, 1, &[2.0], 1e-11, work().progress).unwrap();
        assert_close(failures[0], -(-3.0_f64).exp_m1(), 1e-10);
    }
}
