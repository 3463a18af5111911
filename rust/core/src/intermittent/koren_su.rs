//! Theorems 4.1 to 4.3 of Koren and Su, which condition on the present state and not on survival.

use super::Fault;
use crate::numeric::chebyshev::Series;
use crate::work::{Progress, Refusal, Result};

const DEGREE: usize = 20;
/// A hazard beyond which the system has failed, as far as an `f64` can tell.
const CERTAIN: f64 = 800.0;

/// The formula's failure probability at rising `times`, for like modules of which `needed` must work.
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
        let (mut log_up, mut waking) = (0.0, 0.0);
        for fault in faults {
            let ((log, rate), count) = (fault.inactive(time), f64::from(fault.count));
            (log_up, waking) = (log_up + count * log, waking + count * rate);
        }
        // The chance of having no module to spare, given that the system is up, is 1 over this.
        let odds = (-log_up).exp_m1().abs();
        let states = (1..=spare)
            .fold(1.0, |sum, k| 1.0 + sum * k as f64 / ((modules - k + 1) as f64 * odds));
        needed as f64 * waking / states
    };

    let (mut found, mut total) = (Vec::with_capacity(times.len()), 0.0);
    let (mut low, mut ends) = (0.0, Vec::new());
    for _ in 0..100_000 {
        progress.check()?;
        let left = &times[found.len()..];
        let Some(&next) = left.first() else { return Ok(found) };
        if next <= low || total > CERTAIN {
            found.push(-f64::exp_m1(-total));
            continue;
        }
        let high = ends.pop().unwrap_or(if low == 0.0 {
            next
        } else {
            (4.0 * low).min(left[left.len() - 1])
        });
        let series = Series::fit(low, high, DEGREE, hazard);
        let integral = series.integral();
        if series.error() * (high - low)
            > tolerance * (total + integral.at(next.min(high))) + 1e-305
        {
            ends.extend([high, if low == 0.0 { high / 4.0 } else { (low * high).sqrt() }]);
            continue;
        }
        let within = left.iter().take_while(|&&time| time <= high);
        found.extend(within.map(|&time| -(-(total + integral.at(time)).max(0.0)).exp_m1()));
        (low, total) = (high, total + integral.at(high));
    }
    if total > CERTAIN {
        found.resize(times.len(), 1.0);
        return Ok(found);
    }
    Err(Refusal::Limit("the formula's integral does not settle; ask for a looser rtol".into()))
}
