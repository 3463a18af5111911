"""The filter against published values, and against the plain reference."""

import math
import pickle
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st

import faultwise as fw
from faultwise import reference
from faultwise.diagnosis import Costs, Model

THETA = 1.2e-5 / 72_000
A = {"permanent": THETA, "transient": 10 * THETA}
B = A | {"permanent_hides": 0.3, "transient_hides": 0.7}
C = B | {"miss": 1e-9, "false_alarm": 1e-9}
OFFLINE = {
    "permanent": 1.2e-5,
    "permanent_hides": 0.1,
    "transient_hides": 0.7,
    "miss": 1e-6,
    "false_alarm": 1e-6,
}
EXAMPLE = Model(**OFFLINE, transient=2e-5)


@pytest.mark.parametrize(
    ("arguments", "floor", "failures", "threshold", "after_one"),
    [
        (A, 0, 1.1139192, 0, 0.0909091),
        (B, 7.1428571e-11, 1.0521665, 17.491872, 0.25),
        (C, 7.1428572e-11, 1.1100752, 16.579383, 0.1),
        (C | {"transient": 100 * THETA}, 7.1428572e-11, 1.1929234, 15.427949, 0.027027),
        (C | {"miss": 0.5}, 3.0952381e-10, 1.1035924, 45.151048, 0.117647),
        (OFFLINE | {"transient": 2e-6}, 1.3333636e-6, 0.84781881, 5.7501797, 0.88235395),
        (OFFLINE | {"transient": 2e-5}, 1.3333716e-6, 0.95418345, 5.1092055, 0.63158024),
        (OFFLINE | {"transient": 2e-4, "miss": 0.2}, 4.667038e-6, 1.1466205, 7.5380233, 0.19672529),
    ],
)
def test_the_papers_examples(arguments, floor, failures, threshold, after_one):
    model = Model(**arguments)
    measures = model.floor, model.failures_to(0.5), model.success_ratio_threshold
    assert measures == pytest.approx((floor, failures, threshold), rel=5e-8, abs=0)
    assert model.posterior([True])[0] == pytest.approx(after_one, rel=2e-6, abs=0)
    assert reference.posterior(model, [True])[0] == pytest.approx(after_one, rel=2e-6, abs=0)


def small(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@st.composite
def models(draw):
    size = draw(st.sampled_from([1, 1, 1, 2, 3, 8]))
    per_category = lambda values: draw(st.lists(values, min_size=size, max_size=size))  # noqa: E731
    hides = st.just(0.0) | st.floats(1e-3, 0.9) | small(-30, -3)
    try:
        return Model(
            per_category(small(-14, -2)),
            draw(small(-14, -1.5)),
            permanent_hides=per_category(hides),
            transient_hides=draw(hides),
            miss=draw(st.just(0.0) | small(-9, -0.5)),
            false_alarm=draw(st.just(0.0) | small(-9, -2)),
            transient_persists=draw(st.just(0.0) | st.floats(0.01, 0.9)),
            repaired=draw(st.just(0.0) | small(-6, -1)),
            permanent_uncorrected=per_category(st.floats(0.01, 0.99)),
            transient_uncorrected=draw(st.floats(0.01, 0.99)),
        )
    except fw.ArgumentError:
        reject()


runs = st.lists(st.tuples(st.booleans(), st.integers(1, 70)), min_size=1, max_size=6)
histories = runs.map(lambda runs: [failed for failed, length in runs for _ in range(length)])


@given(models(), histories, st.none() | st.floats(0, 0.99, allow_subnormal=False))
def test_agrees_with_equation_2(model, failed, prior):
    expected = reference.log_odds(model, failed, prior=prior)
    np.testing.assert_allclose(
        model.log_odds(failed, prior=prior), expected, rtol=1e-10, atol=1e-10
    )
    expected = reference.posterior(model, failed, prior=prior)
    np.testing.assert_allclose(
        model.posterior(failed, prior=prior), expected, rtol=1e-9, atol=1e-300
    )


@given(models(), st.dictionaries(st.integers(0, 1500), st.booleans(), min_size=1, max_size=25))
def test_silences_in_a_log_agree_with_equation_2(model, errors):
    monitor = fw.diagnosis.Monitor(model)
    monitor.update(
        ["a"] * len(errors), [3600 * hour for hour in errors], uncorrected=list(errors.values())
    )
    hours = range(min(errors), 1520)
    expected = reference.log_odds(
        model,
        [hour in errors for hour in hours],
        uncorrected=[errors.get(hour, False) for hour in hours],
    )
    verdict = monitor.diagnose(until=3600 * hours[-1])["a"]
    assert verdict.log_odds == pytest.approx(expected[-1], rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("persists", [0, 0.3])
def test_the_belief_comes_down_after_a_million_failures(persists):
    model = Model(**OFFLINE, transient=2e-5, transient_persists=persists)
    failed = np.arange(7_000_000) < 1_000_000
    log_odds = model.log_odds(failed)
    assert 1e6 < log_odds[999_999] < math.inf
    assert log_odds[1_000_001] - log_odds[1_000_000] < -2
    assert model.posterior(failed)[-1] == pytest.approx(model.floor, rel=1e-9, abs=0)


def test_a_thousand_years_of_microsecond_rounds_end_at_the_floor():
    model = Model(1e-15, 1e-14, permanent_hides=0.999, round="1us")
    monitor = fw.diagnosis.Monitor(model)
    monitor.update(["a"], [0])
    assert monitor.diagnose(until="2970-01-01")["a"].p_permanent == pytest.approx(
        model.floor, rel=1e-9, abs=0
    )


def test_rows_are_independent_whatever_the_layout():
    failed = np.random.default_rng(1).random((300, 1001)) < 0.2
    expected = np.array([EXAMPLE.posterior(row) for row in failed])
    for layout in (
        failed,
        np.asfortranarray(failed),
        failed.astype(int),
        np.repeat(failed, 2, 1)[:, ::2],
    ):
        np.testing.assert_array_equal(EXAMPLE.posterior(layout), expected)
    assert EXAMPLE.posterior([]).shape == (0,)
    assert EXAMPLE.posterior(np.zeros((3, 0), bool)).shape == (3, 0)


GENERAL = Model(
    [1e-5, 1e-6], 1e-3, permanent_hides=[0.2, 0.9], transient_hides=0.5, transient_persists=0.4
)


def test_failures_to_in_the_general_model():
    beliefs = np.array(reference.posterior(GENERAL, [True] * 20))
    for target in (0.5, 0.99):
        assert math.ceil(GENERAL.failures_to(target)) == 1 + np.argmax(beliefs >= target)
    assert GENERAL.failures_to(1e-12) == 0
    assert Model(1e-3, 0.1, false_alarm=0.1, repaired=0.5).failures_to(0.999) == math.inf


def test_the_threshold_divides_rising_from_falling_in_the_general_model():
    threshold = GENERAL.success_ratio_threshold
    for passes, rises in ((math.floor(threshold), True), (math.ceil(threshold), False)):
        log_odds = GENERAL.log_odds(([True] + [False] * passes) * 4000)
        assert (log_odds[-1] > log_odds[len(log_odds) // 2 - 1] + 1) == rises


def test_from_rates_counts_transients_only_during_the_test():
    model = Model.from_rates(1.2e-5, 1.2e-3, round="1h", test_length="1min", permanent_hides=0.1)
    assert (model.permanent, model.transient) == pytest.approx((1.2e-5, 2e-5), rel=2e-5, abs=0)


@pytest.mark.parametrize(
    "length", ["90min", "1h 30m", "1.5 hours", 5400, timedelta(hours=1.5), np.timedelta64(90, "m")]
)
def test_lengths_of_rounds(length):
    assert Model(1e-5, 1e-4, round=length).round == timedelta(minutes=90)


def test_models_are_values():
    assert pickle.loads(pickle.dumps(GENERAL)) == Model(**GENERAL.to_dict()) == GENERAL
    assert len({GENERAL, Model(**GENERAL.to_dict()), Costs([1, -1]), Costs((1, -1))}) == 2
    with pytest.raises(AttributeError):
        GENERAL.transient = 0.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Model(1e-5, 0.1, permanent_hides=0.95), "silence alone"),
        (lambda: Model([1e-5, 1e-5], 1e-4, permanent_hides=[0.1, 1]), "silence alone"),
        (lambda: Model(1e-5, 0), "never fail"),
        (lambda: Model(0.6, 0.5), "less than 1"),
        (lambda: Model(math.nan, 0.1), "permanent must be a probability"),
        (lambda: Model("1e-5", 0.1), "must be a number"),
        (lambda: Model([], 0.1), "categories"),
        (lambda: Model([1e-5] * 2, 0.1, permanent_hides=[0.1] * 3), "3 values for 2"),
        (lambda: Model(1e-5, 1e-4, round="soon"), "duration"),
        (lambda: Model(1e-5, 1e-4, round=0), "between"),
        (lambda: Model(1e-5, 1e-4, transient_uncorrected=0.1), "both"),
        (lambda: Model.from_rates(-1, 1), "rate"),
        (lambda: EXAMPLE.posterior([0, 2]), "booleans"),
        (lambda: EXAMPLE.posterior([0.0, math.nan]), "booleans"),
        (lambda: EXAMPLE.posterior(np.zeros((1, 1, 1), bool)), "shape"),
        (lambda: EXAMPLE.posterior([True], prior=1.5), "prior"),
        (lambda: EXAMPLE.failures_to(1), "below 1"),
        (lambda: Costs(1, 0), "discard_healthy"),
        (lambda: Costs(math.inf), "finite"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message) as caught:
        call()
    assert isinstance(caught.value, fw.FaultwiseError)
