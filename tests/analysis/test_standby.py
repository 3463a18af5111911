"""Spares with dormant rates: closed forms, and missions played out from their thresholds."""

import math

import numpy as np
import pytest
from conftest import close

import faultwise as fw
from faultwise.correlated import Mechanisms


def pair(correlation, dormant):
    return Mechanisms(2).add([0, 1], rate=1.0, dormant_rate=dormant, correlation=correlation)


@pytest.mark.parametrize("c", [0, 0.3, 1])
@pytest.mark.parametrize("dormant", [0, 0.2, 1, 3])
def test_one_spare(c, dormant):
    times = np.array([0, 0.01, 0.5, 4, 30])
    waited = -np.expm1(-dormant * times) / dormant if dormant else times
    apart = -np.expm1(-times) - np.exp(-times) * waited
    # With one threshold E, the first fails at E, and the spare lasts what is left of E.
    together = -np.expm1(-times / max(2 - dormant, 1))
    found = pair(c, dormant).failure_probability(1, active=1, times=times)
    assert found == close(c * together + (1 - c) * apart, 1e-11)


def test_cold_spares_keep_tiny_answers():
    model = Mechanisms(12).add(range(12), rate=1e-9, correlation=0)
    assert model.failure_probability(1, active=1, times=1) == close(
        1e-108 / math.factorial(12), 2e-9
    )


def test_spares_as_hot_as_the_core_are_no_spares():
    def model(hot):
        built = Mechanisms(4).add([0, 1], 0.01, 0.5)
        for group, rates, c in [([0, 1, 2, 3], [1, 2, 0.5, 1], 0.4), ([1, 3], [0.3, 0.7], 0.8)]:
            built.add(group, rate=rates, dormant_rate=rates if hot else None, correlation=c)
        return built

    options = {"needed": 2, "times": [0, 1e-30, 1e-3, 1], "coverage": 0.999}
    expected = model(False).failure_probability(**options)
    assert model(True).failure_probability(active=3, **options) == close(expected, 1e-10)


def lifetimes(model, active, needed, count, seed):
    """Draws every threshold first, and then follows the hazards."""
    rng, n = np.random.default_rng(seed), len(model.elements)
    shape = (len(model.mechanisms), 1, n)
    rates, dormant, left = np.zeros(shape), np.zeros(shape), np.full((shape[0], count, n), np.inf)
    for j, m in enumerate(model.mechanisms):
        members = list(map(int, m.elements))
        rates[j, 0, members], dormant[j, 0, members] = m.rate, m.dormant_rate
        draws = rng.exponential(size=(count, len(members)))
        left[j][:, members] = np.where(rng.random((count, 1)) < m.correlation, draws[:, :1], draws)
    works, clock = np.ones((count, n), bool), np.zeros(count)
    for _ in range(n - needed + 1):
        speed = np.where(works.cumsum(axis=1) <= active, rates, dormant)
        due = np.divide(
            left, speed, out=np.full(left.shape, np.inf), where=(speed > 0) & works
        ).min(axis=0)
        step = due.min(axis=1)
        left, clock = left - speed * step[:, None], clock + step
        works[np.arange(count), due.argmin(axis=1)] = False
    return clock


def hybrid(n):
    rng = np.random.default_rng(n)
    model = Mechanisms(n).add(range(n), rate=0.3, dormant_rate=0.05, correlation=0)
    for group, c in [(range(n), 0.6), (range(1, n, 2), 1)]:
        rate, dormant = rng.uniform(0.2, 1, (2, len(group)))
        model.add(group, rate=rate, dormant_rate=dormant / 2, correlation=c)
    return model


@pytest.mark.parametrize(("n", "active", "needed"), [(3, 1, 1), (4, 2, 1), (5, 3, 2)])
def test_shared_thresholds_against_missions_played_out(n, active, needed):
    times, count = np.array([0.3, 1, 2.5]), 400_000
    result = hybrid(n).solve(times, needed=needed, active=active)
    seen = (lifetimes(hybrid(n), active, needed, count, 1)[:, None] <= times).mean(axis=0)
    assert (result.method, result.bound_kind) == ("order of events", "estimated")
    assert np.all(
        np.abs(result.failure_probability - seen) < 4 * np.sqrt(seen * (1 - seen) / count)
    )


def test_a_large_system_is_simulated_and_says_so():
    model = hybrid(10)
    with pytest.raises(fw.LimitError, match=r"solve\(\) gives bounds"):
        model.failure_probability(2, active=3, times=2)
    result = model.solve(2, needed=2, active=3, seed=5)
    assert (result.method, result.bound_kind, result.seed) == ("simulation", "confidence", 5)
    seen = (lifetimes(model, 3, 2, 200_000, 2) <= 2).mean()
    assert abs(result.failure_probability - seen) < result.upper - result.lower < 0.1 * seen


def test_the_interval_of_a_simulation_covers_the_truth(monkeypatch):
    model = Mechanisms(4).add(range(4), rate=[1, 2, 3, 4], dormant_rate=0.1, correlation=0)
    truth = model.failure_probability(1, active=2, times=1e-6)
    monkeypatch.setenv("FAULTWISE_MEMORY", "0.0001MB")
    results = [model.solve(1e-6, needed=1, active=2, seed=seed) for seed in range(40)]
    assert {result.method for result in results} == {"simulation"}
    assert sum(result.lower <= truth <= result.upper for result in results) >= 34
    assert all(result.upper < 1.1 * result.lower for result in results)


def test_mission_time_with_spares():
    time = pair(0, 0).mission_time(0.9, needed=1, active=1)
    assert (1 + time) * math.exp(-time) == close(0.9, 1e-10)
    idle = Mechanisms(2).add([0], rate=1)
    assert idle.mission_time(0.9, needed=1, active=1) == math.inf
    assert idle.failure_probability(1, active=1, times=5) == 0
