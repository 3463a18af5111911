"""Intermittent faults: published values, the unlumped chain, bounds, and simulation."""

import math

import numpy as np
import pytest
from conftest import close, python
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import faultwise as fw
from faultwise.correlated import Mechanisms
from faultwise.intermittent import Environment, Fault, Redundant, module_reliability
from faultwise.reference import intermittent_failure, koren_su_failure

INF = math.inf
FIRST = [Fault(0.01, 1, 100, 10)]
SECOND = [Fault(0.01, 1, 100, 6), Fault(0.01, 100, 0, 4)]
STIFF = [Fault(1e-6, 1, 3600, 10)]


def majority(n, faults, **options):
    return Redundant(n, n // 2 + 1, faults, **options)


@pytest.mark.parametrize(
    ("n", "faults", "values"),
    [
        (
            3,
            FIRST,
            {
                0.1: 1.66509868e-7,
                1: 1.88269047e-4,
                5: 2.15205844e-2,
                8: 7.86286485e-2,
                10: 0.139576863,
                20: 0.577610174,
            },
        ),
        (5, FIRST, {1: 6.94209619e-7, 10: 6.08595106e-3, 20: 7.76744358e-2}),
        (3, STIFF, {1: 5.5478469e-14, 8760: 1.385424999e-2, 87600: 0.6152585363}),
    ],
)
def test_published_exact_values(n, faults, values):
    model = majority(n, faults)
    assert model.failure_probability(list(values)) == close(list(values.values()), 1e-6)
    assert model.failure_probability(list(values), rtol=1e-9) == close(list(values.values()), 1e-8)


@pytest.mark.parametrize(
    ("n", "faults", "time", "factor"),
    [
        (3, FIRST, 8.343495279, 3.79101),
        (5, FIRST, 21.05744551, 7.36173),
        (3, SECOND, 2.677711395, 1.22148),
        (5, SECOND, 3.688297448, 1.29454),
    ],
)
def test_published_mission_times(n, faults, time, factor):
    assert majority(n, faults).mission_time(0.9, "koren-su") == close(time, 1e-8)
    assert majority(n, faults).improvement_factor(0.9, "koren-su") == close(factor, 4e-6)


def test_other_published_values_of_the_formula():
    assert majority(3, FIRST).failure_probability(20, "koren-su") == close(0.73044674, 1e-8)
    assert majority(3, FIRST).mission_time(0.9, "classical") == close(2.200864901, 1e-8)
    [crossing] = majority(3, SECOND).crossovers("koren-su")
    assert crossing == close((3.944356, 0.752639), 1e-6)
    stiff = majority(3, STIFF).solve(8760)
    assert round(stiff.koren_su / stiff.failure_probability, 1) == 2.6


def test_exact_crossovers_and_mission_times():
    model = majority(3, SECOND)
    assert model.crossovers() == ()  # The paper's crossover comes from its approximation.
    model = Redundant(1, 1, [Fault(1, 2, 5)])
    [(time, reliability)] = model.crossovers()
    assert model.failure_probability(time) == close(1 - reliability, 1e-5)
    assert model.mission_time(reliability) == close(time, 1e-5)
    assert majority(3, [Fault(1, INF, 0)]).crossovers() == ()


rates = st.sampled_from([1.0, 2.0]) | st.floats(-4, 2.5).map(lambda x: 10**x)
kinds = st.tuples(rates, rates, st.just(0.0) | rates)
STRUCTURES = {
    "0 & 1 | 2": lambda down: {0, 1} <= down or 2 in down,
    "0 & (1 | 2)": lambda down: 0 in down and len(down) > 1,
    "atleast(2, 0, 1, 2)": lambda down: len(down) > 1,
    "0 & 1 & 2": lambda down: len(down) == 3,
}


@given(
    kinds=st.tuples(kinds, kinds),
    owned=st.lists(st.tuples(st.integers(0, 2), st.integers(0, 1)), min_size=2, max_size=4),
    text=st.sampled_from(list(STRUCTURES)),
    coverage=st.sampled_from([1.0, 1.0, 0.999, 0.5]),
    environment=st.none() | st.tuples(rates, rates),
    time=st.floats(-3, 2).map(lambda x: 10**x),
)
def test_the_unlumped_chain(kinds, owned, text, coverage, environment, time):
    faults = [Fault(*kinds[kind], elements=[module]) for module, kind in owned]
    modules = [[kinds[kind] for owner, kind in owned if owner == module] for module in range(3)]
    truth = intermittent_failure(modules, STRUCTURES[text], time, coverage, environment or (1, 0))
    model = Redundant(
        3,
        None,
        faults,
        fails_when=text,
        coverage=coverage,
        environment=environment and Environment(*environment),
    )
    result = model.solve(time)
    assert result.method == "exact"
    assert result.failure_probability == close(truth, 1e-6)
    assert result.lower * (1 - 1e-9) <= truth <= result.upper * (1 + 1e-9)


@pytest.mark.parametrize(("n", "count", "needed"), [(2, 2, 1), (5, 1, 3), (5, 1, 1)])
def test_lumping_like_faults_and_modules(n, count, needed):
    truth = intermittent_failure(
        [[(0.3, 2, 7)] * count] * n, lambda down: len(down) > n - needed, 1.5
    )
    assert Redundant(n, needed, [Fault(0.3, 2, 7, count)]).failure_probability(1.5) == close(
        truth, 1e-6
    )


@pytest.mark.parametrize("n", [1, 3, 7])
def test_the_formula_as_printed(n):
    rng = np.random.default_rng(n)
    faults = (10 ** rng.uniform([-2, -1, -1], [0, 1, 1], (5, 3))).tolist()
    found = majority(n, [Fault(*rates) for rates in faults]).failure_probability(
        [3, 0.2, 3], "koren-su"
    )
    assert found == close([koren_su_failure(faults, n, t) for t in (3, 0.2, 3)], 1e-8)


@pytest.mark.parametrize("method", ["exact", "koren-su", "classical"])
@pytest.mark.parametrize(("n", "needed"), [(3, 2), (9, 2), (60, 31)])
def test_permanent_faults_give_the_classical_answer(method, n, needed):
    times = np.array([0, 1e-6, 1e-3, 0.1, 1, 5, 1e6])
    f, r = -np.expm1(-0.3 * times), np.exp(-0.3 * times)
    truth = sum(math.comb(n, k) * r**k * f ** (n - k) for k in range(needed))
    found = Redundant(n, needed, [Fault(0.1, INF, 0, 3)]).failure_probability(times, method)
    assert found == close(truth, 1e-6)


@pytest.mark.parametrize("method", ["exact", "koren-su", "classical"])
@pytest.mark.parametrize(
    ("limit", "near"),
    [
        ((INF, 1, 5), (1e13, 1, 5)),
        ((1, INF, 0), (1, 1e13, 0)),
        ((1, INF, 5), (1, 1e13, 0)),
        ((2, 2, 0), (2, 2 + 1e-13, 0)),
        ((3, 1, 2), (3 + 1e-13, 1, 2)),
        ((INF, 2, 0), (2, INF, 0)),
    ],
)
def test_limits_lose_no_digits(method, limit, near):
    found = [
        majority(3, [Fault(*rates, 2)]).failure_probability([1e-3, 0.7], method, rtol=1e-9)
        for rates in (limit, near)
    ]
    assert found[0] == close(found[1], 5e-9)


def test_faults_that_cannot_act_or_always_do():
    for method in ("exact", "koren-su", "classical"):
        idle = majority(3, [Fault(0, 1, 1), Fault(1, 0, 1), Fault(1, 1, 1, 0)])
        assert idle.failure_probability([0, 9], method).tolist() == [0, 0]
        assert majority(3, [Fault(INF, INF, 1)]).failure_probability([0, 9], method).tolist() == [
            1,
            1,
        ]
    assert (idle.mission_time(0.9), idle.mean_time_to_failure()) == (INF, INF)
    assert "no fault or mechanism reaches 0, 1, 2, which cannot fail" in idle.solve(1).assumptions


def test_one_module():
    faults, times = (
        [Fault(0.5, 2, 9, 2), Fault(1, 1, 3), Fault(INF, 0.1, 1), Fault(0.1, INF, 0)],
        [0, 0.1, 3],
    )
    expected = 1 - Redundant(1, 1, faults).failure_probability(times, rtol=1e-9)
    assert module_reliability(faults, times) == close(expected, 1e-7)
    assert Redundant(1, 1, faults[1]).mean_time_to_failure() == close(
        1 / faults[1].equivalent_rate, 1e-9
    )


@pytest.mark.parametrize(
    "options", [{}, {"voter": {"rate": 0.05, "probability": 0.1}}, {"coverage": 0.9}]
)
def test_the_mean_time_to_failure_is_the_area_under_the_reliability(options):
    model = majority(3, [Fault(0.2, 1, 20, 3)], **options)
    area, _ = quad(
        lambda t: 1 - model.failure_probability(t, rtol=1e-9), 0, 300, points=[1, 10, 50]
    )
    assert model.mean_time_to_failure() == close(area, 1e-6)


def test_the_mean_time_to_failure_at_real_rates():
    activation, recovery = 1e-6, 3600
    duplex = Redundant(2, 1, [Fault(INF, activation, recovery)])
    assert duplex.mean_time_to_failure() == close(
        (3 * activation + recovery) / (2 * activation**2), 1e-12
    )
    assert duplex.failure_probability(1e15) == close(
        -math.expm1(-1e15 * 2 * activation**2 / recovery), 1e-6
    )
    assert Redundant(2, 1, [Fault(1, 1, 1, elements=[0])]).mean_time_to_failure() == INF


@pytest.mark.parametrize("states", [1, 30, 300, 3000])
def test_a_small_chain_gives_true_bounds(states):
    result = majority(5, FIRST).solve([1, 10], "bounds", max_states=states)
    assert (result.method, result.bound_kind) == ("bounds", "rigorous")
    for lower, truth, upper in zip(
        result.lower, [6.94209619e-7, 6.08595106e-3], result.upper, strict=True
    ):
        assert lower * (1 - 1e-8) <= truth <= upper * (1 + 1e-8)
    assert states < 3000 or result.upper[1] < 1.1 * result.lower[1]


def test_solve_picks_and_plain_calls_refuse(monkeypatch):
    assert majority(3, FIRST).solve(10, max_states=250).method == "bounds"
    result = majority(3, FIRST).solve(10, max_states=20, seed=3)
    assert (result.method, result.bound_kind, result.seed) == ("simulation", "confidence", 3)
    monkeypatch.setenv("FAULTWISE_MEMORY", "0.3MB")
    for call in (
        lambda m: m.failure_probability(10),
        lambda m: m.mission_time(0.9),
        lambda m: m.mean_time_to_failure(),
    ):
        with pytest.raises(fw.LimitError, match="cannot be given to"):
            call(majority(3, FIRST))
    rough = majority(3, FIRST).solve(reliability=0.999, method="simulation")
    assert rough.mission_time == close(1.743, 0.05)
    assert "mission time is approximate" in rough.assumptions[-1]


def shared_causes():
    model = Mechanisms(3).add([0, 1], [0.02, 0.05], 0.5).add([0, 1, 2], rate=0.01, correlation=0.3)
    return model.add([1, 2], rate=[0.02, 0.01], correlation=0)


SIMULATED = {
    "rare": (majority(3, STIFF), [0.5]),
    "often": (majority(3, [Fault(0.03, 1, 60, 3)]), [11, 15]),
    "permanent": (
        majority(5, [Fault(1e-4, 0.5, 50, 2), Fault(1e-5, 0.1, 0, 2)], coverage=1 - 1e-11),
        [2],
    ),
    "environment": (majority(3, [Fault(INF, 1, 100)], environment=Environment(0.01, 10)), [3]),
    "mechanisms": (
        Redundant(
            3, None, [Fault(0.1, 1, 10, 2)], fails_when="0 & 1 | 1 & 2", mechanisms=shared_causes()
        ),
        [0, 3],
    ),
}


@pytest.mark.parametrize("name", SIMULATED)
def test_the_intervals_of_the_simulation_cover_the_truth(name):
    model, times = SIMULATED[name]
    truth = model.failure_probability(times)
    kernel = model._system._kernel
    runs = [kernel.simulate(times, (10**9, None), seed=seed, samples=2000) for seed in range(200)]
    value, lower, upper = (
        np.array([run[key] for run in runs]).T for key in ("value", "lower", "upper")
    )
    assert np.all(np.abs(((truth >= lower.T) & (truth <= upper.T)).mean(axis=0) - 0.95) < 0.045)
    assert np.all(np.abs(value.mean(axis=1) - truth) < 4 * value.std(axis=1) / math.sqrt(200))


def test_threads_make_no_difference():
    script = """
from faultwise.intermittent import *
model = Redundant(3, 2, [Fault(0.01, 1, 100, 10)])
print([model.solve([1, 2], method).to_dict() for method in ("exact", "simulation")])
"""
    assert len({python(script, RAYON_NUM_THREADS=count) for count in "13"}) == 1


@pytest.mark.parametrize("coverage", [1, 0.95])
def test_mechanisms_alone_agree_with_their_own_model(coverage):
    times = [0, 1e-5, 2, 300]
    expected = shared_causes().failure_probability(2, times=times, coverage=coverage)
    found = majority(3, [], mechanisms=shared_causes(), coverage=coverage).failure_probability(
        times
    )
    assert found == close(expected, 1e-6)


def played_out(mechanisms, fault, end, count):
    """The share of TMR missions that fail, with every event drawn as it comes."""
    rng, dead_at = np.random.default_rng(7), np.full((count, 3), INF)
    for m in mechanisms.mechanisms:
        members, u = list(map(int, m.elements)), rng.random((count, len(m.elements)))
        u = np.where(rng.random((count, 1)) < m.correlation, u[:, :1], u)
        hit = -np.log1p(-u) / m.rate if any(m.rate) else np.where(u < m.probability, 0, INF)
        dead_at[:, members] = np.minimum(dead_at[:, members], hit)
    state, clock, failed = np.zeros((count, 3), int), np.zeros(count), np.zeros(count, bool)
    while (clock < end).any():
        waits = rng.exponential(size=(count, 3)) / np.take(fault, state)
        step = np.minimum(clock + waits.min(axis=1), end)
        failed |= (clock < end) & (((state == 2) | (dead_at <= step[:, None])).sum(axis=1) > 1)
        moving = np.arange(count), waits.argmin(axis=1)
        state[moving], clock = np.take([1, 2, 1], state[moving]), step
    return failed.mean()


@pytest.mark.parametrize("unequal", [False, True])
def test_faults_and_mechanisms_against_a_direct_simulation(unequal):
    mechanisms, fault, count = shared_causes(), (0.3, 0.5, 4), 300_000
    if unequal:
        mechanisms.add([0, 2], rate=[0.1, 0.03], correlation=0.8)
    result = majority(3, [Fault(*fault)], mechanisms=mechanisms).solve(3)
    seen = played_out(mechanisms, fault, 3, count)
    assert result.method == ("simulation" if unequal else "exact")
    assert (
        abs(result.failure_probability - seen)
        < 4 * math.sqrt(seen / count) + result.upper - result.lower
    )
    assert result.independent != result.failure_probability


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Fault(-1, 1, 1), "onset must be 0, inf, or from"),
        (lambda: Fault(1, math.nan, 1), "activation must be"),
        (lambda: Fault(1, 1, INF), "recovery must be 0 or"),
        (lambda: Fault(1, 1, 1, 1.5), "count must be a whole number"),
        (lambda: Environment(0, 1), "on must be above 0"),
        (lambda: majority(3, [(1, 1, 1)]), "list of Fault"),
        (lambda: majority(3, [Fault(1, 1, 1, elements=[3])]), "position from 0 to 2"),
        (lambda: majority(3, FIRST, mechanisms=Mechanisms(4)), "over the elements 0, 1, 2"),
        (lambda: majority(3, FIRST).failure_probability(1, "fast"), "one of exact"),
        (lambda: majority(3, FIRST).failure_probability(1, rtol=0), "rtol must be"),
        (lambda: majority(3, FIRST).failure_probability(1e300), "times must be 0 or from"),
        (
            lambda: majority(3, FIRST, coverage=0.9).failure_probability(1, "koren-su"),
            "no coverage",
        ),
        (lambda: majority(3, FIRST).solve(), "times are needed"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(fw.ArgumentError, match=message):
        call()
