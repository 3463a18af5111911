//! The three methods, against closed forms and quadrature over the model's definition.

use rand::RngExt;

use super::*;
use crate::testing::{assert_close, assert_encloses, assert_estimates, rng, work};

const SAMPLING: Sampling = Sampling { seed: 3, samples: 10_000 };

/// From each element's active and dormant rates.
fn hazard(rates: &[(f64, f64)], correlation: f64) -> Hazard {
    let exposure = |(element, &(active, dormant))| Exposure { element, active, dormant };
    Hazard { exposures: rates.iter().enumerate().map(exposure).collect(), correlation }
}

/// One element is active, and one is needed.
fn spares(hazards: Vec<Hazard>, coverage: f64) -> Standby {
    let elements = hazards[0].exposures.len();
    Standby { elements, active: 1, needed: 1, coverage, hazards, start: vec![(0, 1.0)] }
}

fn exact(system: &Standby, time: f64) -> Estimate {
    match system.solve(&[time], SAMPLING, work()).unwrap() {
        Solution::Chain(estimates) | Solution::Cones(estimates) => estimates[0],
        Solution::Simulation(_) => panic!("no exact method was used"),
    }
}

#[test]
fn cold_spares_have_an_erlang_life() {
    let system = spares(vec![hazard(&[(1.0, 0.0); 4], 0.0)], 1.0);
    for time in [0.0, 1e-15, 0.5, 6.0_f64] {
        let poisson = |k: i32| (1..=k).fold((-time).exp(), |p, i| p * time / f64::from(i));
        assert_encloses(exact(&system, time), (4..60).map(poisson).sum(), TOLERANCE);
    }
}

#[test]
fn a_warm_spare_with_a_common_cause_has_its_closed_form() {
    let (active, dormant, coverage, time) = (1.0, 0.25, 0.9, 0.8_f64);
    let (both, one) = ((-(active + dormant) * time).exp(), (-active * time).exp());
    let independent = both + coverage * (active + dormant) / dormant * (one - both);
    // With one threshold, the life of the pair is a fixed multiple of that of the first element.
    let pair = (-active * time / (2.0 - dormant / active)).exp();
    let comonotone = one + coverage * (pair - one);
    for c in [0.0, 0.3, 1.0] {
        let system = spares(vec![hazard(&[(active, dormant); 2], c)], coverage);
        let expected = 1.0 - c * comonotone - (1.0 - c) * independent;
        assert_encloses(exact(&system, time), expected, TOLERANCE);
    }
}

/// The time at which the last element fails, given the threshold of each comonotone column.
fn life(system: &Standby, thresholds: [f64; 2]) -> f64 {
    // Each element becomes active when all before it have failed.
    (0..system.elements).fold(0.0, |switched_in, element| {
        let residuals = system.hazards.iter().zip(thresholds).map(|(hazard, threshold)| {
            let exposure = hazard.exposures[element];
            (threshold - exposure.dormant * switched_in) / exposure.active
        });
        switched_in + residuals.fold(f64::INFINITY, f64::min).max(0.0)
    })
}

#[test]
fn competing_common_causes_agree_with_the_definition() {
    let mut rng = rng(4);
    for _ in 0..6 {
        let mut rates = |_| (rng.random_range(0.5..2.0), rng.random_range(0.0..0.5));
        let mut column = || hazard(&std::array::from_fn::<_, 4, _>(&mut rates), 1.0);
        let system = spares(vec![column(), column()], 1.0);
        // The life is proportional to the sum of the two thresholds, which is Erlang distributed
        // and independent of their shares, which are uniform.
        let conditional = |point: u32| {
            let share = (f64::from(point) + 0.5) / 4000.0;
            let sum = 1.5 / life(&system, [share, 1.0 - share]);
            1.0 - (1.0 + sum) * (-sum).exp()
        };
        assert_close(
            exact(&system, 1.5).value,
            (0..4000).map(conditional).sum::<f64>() / 4e3,
            1e-6,
        );
    }
}

#[test]
fn importance_sampling_agrees_with_the_exact_method() {
    let first = hazard(&[(1.0, 0.2), (0.7, 0.1), (1.5, 0.4)], 0.8);
    let second = hazard(&[(0.5, 0.0), (2.0, 0.3), (0.6, 0.05)], 1.0);
    let system = spares(vec![first, second], 1.0);
    for time in [1e-6, 1.5] {
        let simulated = simulate::failure(&system, time, SAMPLING, work().progress).unwrap();
        assert_estimates(simulated.estimate, exact(&system, time).value, 0.05);
    }
}
