//! The routes through the filter agree with each other, and beliefs are calibrated.

use faultwise_core::diagnosis::{Category, Filter, Model, Outcome, Scale, Series, State};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::SeedableRng;

fn model(hides: &[f64], transient_persists: f64, repaired: f64) -> Model {
    Model {
        categories: hides
            .iter()
            .map(|&hides| Category {
                arrives: 2e-4,
                hides,
                repaired,
                uncorrected: 0.6 - hides / 2.0,
            })
            .collect(),
        transient: 2e-3,
        transient_hides: 0.3,
        transient_persists,
        transient_uncorrected: 0.05,
        miss: 0.0,
        false_alarm: 1e-6,
        signs: Vec::new(),
        join_bursts: true,
        prior: None,
    }
}

fn close(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= 1e-10 * b.abs().max(1.0)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_run_equals_its_rounds(
        hides in prop::collection::vec(0.0..0.99, 1..9),
        persists in prop::sample::select(vec![0.0, 0.5]),
        repaired in prop::sample::select(vec![0.0, 1e-3]),
        failures in 0..600,
        passed in 0..3000u64,
    ) {
        let filter = Filter::new(model(&hides, persists, repaired)).unwrap();
        let start = (0..failures)
            .fold(filter.floor().clone(), |b, _| filter.observe(&b, 0, Outcome::Failed));
        let stepped = (0..passed).fold(start.clone(), |b, _| filter.pass(&b, 1));
        prop_assert!(close(filter.pass(&start, passed).log_odds(), stepped.log_odds()));
    }

    #[test]
    fn blocks_equal_single_rounds(
        hides in prop::sample::select(vec![0.0, 1e-9, 0.1, 0.9]),
        runs in prop::collection::vec((0..3u8, 1..400usize), 0..8),
    ) {
        let filter = Filter::new(model(&[hides], 0.0, 0.0)).unwrap();
        let failed: Vec<u8> = runs.iter().flat_map(|&(byte, n)| vec![byte; n]).collect();
        let [mut probability, mut log_odds] = [(); 2].map(|()| vec![0.0; failed.len()]);
        Series::new(&filter, filter.floor().clone(), Scale::Probability)
            .run(&failed, &mut probability);
        Series::new(&filter, filter.floor().clone(), Scale::LogOdds).run(&failed, &mut log_odds);
        let mut belief = filter.floor().clone();
        for (round, &byte) in failed.iter().enumerate() {
            let outcome = if byte == 0 { Outcome::Passed } else { Outcome::Failed };
            belief = filter.observe(&belief, 0, outcome);
            prop_assert!(close(log_odds[round], belief.log_odds()));
            prop_assert!((probability[round] - belief.permanent()).abs() <= 1e-10 * belief.permanent());
        }
    }
}

#[test]
fn any_silence_ends_at_the_floor() {
    let filter = Filter::new(model(&[0.1, 0.99], 0.4, 0.0)).unwrap();
    let certain =
        (0..100_000).fold(filter.floor().clone(), |b, _| filter.observe(&b, 0, Outcome::Failed));
    assert!(certain.log_odds() > 1e4);
    for passed in [1 << 25, 1 << 40, u64::MAX] {
        assert!(close(filter.pass(&certain, passed).log_odds(), filter.floor().log_odds()));
    }
}

#[test]
fn beliefs_are_calibrated_on_a_simulated_fleet() {
    const ROUNDS: u64 = 300;
    let filter = Filter::new(model(&[0.5, 0.98], 0.5, 2e-3)).unwrap();
    let mut rng = rand_pcg::Pcg64::seed_from_u64(7);
    // Per tenth of belief: the expected number of faults, its variance, and the true number.
    let mut bins = [[0.0f64; 3]; 10];
    for _ in 0..200_000 {
        let life = filter.simulate(ROUNDS, &mut rng);
        let (mut belief, mut next) = (filter.floor().clone(), 0);
        for (round, uncorrected) in life.failed {
            let outcome = if uncorrected { Outcome::Uncorrected } else { Outcome::Corrected };
            (belief, next) = (filter.observe(&belief, round - next, outcome), round + 1);
        }
        let p = filter.pass(&belief, ROUNDS - next).permanent();
        let bin = &mut bins[((p * 10.0) as usize).min(9)];
        bin[0] += p;
        bin[1] += p * (1.0 - p);
        bin[2] += f64::from(matches!(life.state, State::Permanent { .. }));
    }
    for [expected, variance, found] in bins {
        assert!(expected > 100.0, "{bins:?}");
        assert!((found - expected).abs() < 4.0 * variance.sqrt(), "{bins:?}");
    }
}
