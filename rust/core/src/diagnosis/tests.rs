//! The filter and its measures against the closed forms of the affine model.

use super::*;
use crate::testing::assert_close;

const ARRIVES: f64 = 1.2e-5 / 72000.0;

/// The model of figure 3 in Pizza et al. (1998).
fn figure_3() -> Model {
    Model {
        categories: vec![Category {
            arrives: ARRIVES,
            hides: 0.3,
            repaired: 0.0,
            uncorrected: 0.5,
        }],
        transient: 10.0 * ARRIVES,
        transient_hides: 0.7,
        transient_persists: 0.0,
        transient_uncorrected: 0.5,
        miss: 1e-9,
        false_alarm: 1e-9,
        signs: Vec::new(),
        join_bursts: true,
        prior: None,
    }
}

#[test]
fn the_measures_have_their_closed_forms() {
    let filter = Filter::new(figure_3()).unwrap();
    assert_close(filter.floor().permanent(), 7.142_857_2e-11, 1e-7);
    assert_close(filter.observe(filter.floor(), 0, Outcome::Failed).permanent(), 0.1, 1e-7);
    assert_close(filter.failures_to(0.5).unwrap(), 1.110_075_2, 1e-7);
    assert_close(filter.success_ratio_threshold(), 16.579_383, 1e-7);
}

#[test]
fn odds_beyond_the_range_of_f64_follow_the_affine_recursion() {
    let filter = Filter::new(figure_3()).unwrap();
    let [pass, fail] = [Outcome::Passed, Outcome::Failed]
        .map(|outcome| filter.model().likelihood_ratio(outcome).ln());
    let results = [vec![1; 100], vec![0; 1001]].concat();
    let expected = (filter.floor().odds() + ARRIVES).ln() + 100.0 * fail + 1001.0 * pass;

    let failed = (0..100)
        .fold(filter.floor().clone(), |belief, _| filter.observe(&belief, 0, Outcome::Failed));
    assert_close(filter.pass(&failed, 1001).log_odds(), expected, 1e-11);
    let mut log_odds = vec![0.0; results.len()];
    Series::new(&filter, filter.floor().clone(), Scale::LogOdds).run(&results, &mut log_odds);
    assert_close(log_odds[1100], expected, 1e-11);
}

#[test]
fn the_forecast_is_geometric_for_a_permanent_fault_and_keeps_small_digits() {
    let mut model = figure_3();
    let passes = model.likelihood(model::PERMANENT, Outcome::Passed);
    for rounds in [0, 1, 5, 6] {
        assert_close(
            model.fails_within(rounds)[model::PERMANENT],
            1.0 - passes.powi(rounds as i32),
            1e-14,
        );
    }
    (model.categories[0].arrives, model.transient, model.false_alarm) = (0.0, 0.0, 1e-30);
    assert_close(model.fails_within(1000)[model::OK], 1e-27, 1e-13);
}

#[test]
fn signs_multiply_the_odds_by_their_likelihood_ratios() {
    let shares = |sign| Shares { sign, transient: 0.2, permanent: vec![0.6] };
    let signs = [("many", 3), ("repeated", 1), ("crowded", 2)]
        .map(|(name, threshold)| {
            shares(SignDefinition::named(name).unwrap().with_threshold(threshold))
        })
        .to_vec();
    let filter = Filter::new(Model { signs, ..figure_3() }).unwrap();
    // The first sign is shown, the second absent, and the third unknown.
    let round = FailedRound { errors: 3, repeated: Some(false), ..FailedRound::default() };
    let posterior = filter.model().weigh(filter.floor(), &round);
    assert_close(posterior.odds() / filter.floor().odds(), 0.6 / 0.2 * 0.4 / 0.8, 1e-14);
}
