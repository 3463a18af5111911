"""Processes with memory: published values, closed forms, matrix exponentials, and a direct march."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from conftest import close
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import faultwise as fw
from faultwise.reference import march_profiles
from faultwise.semimarkov import (
    DiscreteProcess,
    Exponential,
    Fixed,
    Gamma,
    HazardTable,
    Lognormal,
    Process,
    Weibull,
)


def alternating(up, down):
    return Process({("up", "down"): up, ("down", "up"): down})


def near(expected, rtol=1e-6):
    return pytest.approx(expected, rel=rtol, abs=1e-20)


PART = alternating(Weibull(0.7, 100), Weibull(1.5, 2))


def test_published_values():
    computed = PART.probabilities([1, 10, 100, 500], start="up", age=0)["down"]
    assert computed == close([0.03299415, 0.02727299, 0.01636370, 0.01427638], 4e-7)
    assert PART.steady_state()["down"] == close(0.014062784833, 1e-10)


def test_an_answer_does_not_depend_on_the_other_times():
    part, expected = (
        alternating(Weibull(0.7, 1e6), Weibull(1.5, 2)),
        [5.324987e-5, 4.186119e-5, 2.012109e-5],
    )
    assert part.probabilities([1, 10, 100, 87600])["down"][:3] == close(expected, 3e-7)
    assert [part.probabilities(t)["down"] for t in (1, 10, 100)] == close(expected, 3e-7)


@pytest.mark.parametrize(
    ("distribution", "mean"),
    [
        (Exponential(4), 0.25),
        (Weibull(0.3, 2), 2 * math.gamma(1 + 1 / 0.3)),
        (Weibull(0.05, 1e-9), 1e-9 * math.gamma(21)),
        (Weibull(500, 2), 2 * math.gamma(1.002)),
        (Lognormal(1, 3), math.exp(5.5)),
        (Gamma(0.3, 5), 1.5),
        (Fixed(7), 7),
        (HazardTable([0, 2, 3], [0, 1, 2]), 3 - 0.5 / math.e),
        (stats.uniform(1, 4), 3),
        (stats.pareto(1.5), 3),
        (stats.beta(0.5, 0.5), 0.5),
        (stats.norm(100, 1), 100),
        (stats.invgauss(2), 2),
        (stats.triang(0.25, 0, 4), 5 / 3),
    ],
)
def test_the_steady_state_of_two_states(distribution, mean):
    """Equations 15 to 17."""
    assert alternating(distribution, Exponential(1)).steady_state()["down"] == close(
        1 / (1 + mean), 1e-8
    )


def test_the_steady_state_with_competing_hazards():
    """Equation 20, for preventive maintenance at a fixed age."""
    transitions = {
        ("up", "service"): Fixed(720),
        ("up", "down"): Weibull(2, 2000),
        ("up", "up"): Exponential(1e-3),
    }
    part = Process(transitions | {("service", "up"): Fixed(4), ("down", "up"): Gamma(2, 10)})

    def lasts(age):
        return math.exp(-((age / 2000) ** 2) - age / 1e3)

    fails = integrate.quad(lambda age: age / 2e6 * lasts(age), 0, 720)[0]
    times = np.array([integrate.quad(lasts, 0, 720)[0], 4 * lasts(720), 20 * fails])
    assert list(part.steady_state().values()) == close(times / times.sum(), 1e-10)
    assert list(part.probabilities(1e6).values()) == close(times / times.sum(), 1e-6)
    assert part.markov().steady_state() == close(part.steady_state(), 1e-10)
    assert part.mean_time_to_failure(down="down") == close((times[0] + times[1]) / fails, 1e-10)


rates = st.floats(-6, 3).map(lambda x: 10**x)


@settings(max_examples=25)
@given(
    edges=st.dictionaries(
        st.tuples(st.integers(0, 3), st.integers(0, 3)), rates, min_size=1, max_size=7
    ),
    time=st.floats(-3, 3).map(lambda x: 10**x),
)
def test_exponential_distributions_against_the_matrix_exponential(edges, time):
    process = Process({pair: Exponential(rate) for pair, rate in edges.items()})
    start = process.states[0]
    with mpmath.workdps(60):
        # The upper right block of this exponential is the time spent in each state.
        matrix = mpmath.zeros(8)
        for (source, target), rate in edges.items():
            matrix[source, target] += rate
            matrix[source, source] -= rate
        matrix[:4, 4:] = mpmath.eye(4)
        row = [float(x) for x in mpmath.expm(matrix * time)[start, :]]
    assert process.probabilities(time, age=3) == near(
        {state: row[state] for state in process.states}
    )
    assert process.average_probabilities(time) == near(
        {state: row[4 + state] / time for state in process.states}
    )
    assert process.expected_transitions(time) == near(
        {pair: rate * row[4 + pair[0]] for pair, rate in edges.items()}
    )


@pytest.mark.parametrize("shapes", [(3, 2), (0.3, 0.3), (40, 0.5)])
@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
def test_gamma_distributions_against_their_series(shapes, rtol):
    """With one scale, a sum of gamma times is a gamma time."""
    times, cycles = np.array([1e-6, 0.02, 1, 7, 300]), np.arange(2000)[:, None] * sum(shapes)
    fails, repairs = (special.gammainc(cycles + more, times) for more in (shapes[0], sum(shapes)))
    part = alternating(Gamma(shapes[0], 1), Gamma(shapes[1], 1))
    assert part.probabilities(times, rtol=rtol)["down"] == near((fails - repairs).sum(axis=0), rtol)
    assert part.expected_transitions(times, rtol=rtol)["down", "up"] == near(
        repairs.sum(axis=0), rtol
    )


@pytest.mark.parametrize(("shape", "delay"), [(0.3, 0.1), (1, 2), (2.5, 0.7)])
def test_a_fixed_delay_against_its_series(shape, delay):
    multiples, n = (
        np.array([0.5, 1, 1 + 1e-6, 1.01, 2, 2.5, 3, 10, 41.3]),
        np.arange(1, 60)[:, None],
    )
    begun, over = (special.gammainc(n * shape, (multiples - k).clip(0) * delay) for k in (n - 1, n))
    times = multiples * delay
    assert alternating(Gamma(shape, 1), Fixed(delay)).probabilities(times)["down"] == near(
        (begun - over).sum(axis=0)
    )


def test_fixed_delays_alone():
    clock = alternating(Fixed(0.1), Fixed(0.2))
    assert clock.probabilities([0, 0.1, 0.29, 0.3, 0.4, 300, 300.1])["down"] == near(
        [0, 1, 1, 0, 1, 0, 1], 1e-12
    )
    assert clock.expected_transitions(3)["down", "up"] == close(10, 1e-12)
    assert clock.average_probabilities(0.35, since=0.05)["down"] == close(2 / 3, 1e-12)
    assert (
        clock.profile_atoms("down", 0.55, age=0.05)
        == {}
        != clock.profile_atoms("up", 0.56, age=0.05)
    )


def test_years_against_seconds():
    second, years = 1 / 3600, np.array([1, 8760, 87600])
    rare = alternating(Exponential(1e-8), Exponential(1 / second))
    assert rare.probabilities(years)["down"] == close([1e-8 / (3600 + 1e-8)] * 3, 1e-6)
    # A short repair is a small change to a plain renewal process, whose density is a series.
    density = stats.gamma.pdf(years, 0.4 * np.arange(1, 200)[:, None], scale=1e4).sum(axis=0)
    for repair in (Fixed(second), Weibull(0.5, second / 2)):
        computed = alternating(Gamma(0.4, 1e4), repair).probabilities(years)["down"]
        assert computed[1:] == close(second * density[1:], 1e-6)


def test_too_many_cycles_are_refused():
    busy = alternating(Exponential(3600), Exponential(1800))
    assert busy.probabilities(87600)["down"] == close(2 / 3, 1e-6)
    with pytest.raises(fw.LimitError, match="steady state"):
        busy.probabilities(1e9)


def test_small_probabilities_on_the_way_up_and_down():
    chain, times = (
        Process({("a", "b"): Gamma(2, 1), ("b", "c"): Exponential(1)}),
        np.array([1e-6, 1, 35]),
    )
    computed = chain.probabilities(times)
    assert computed["b"] == near(times**2 / 2 * np.exp(-times))
    assert chain.failure_probability(times) == near(special.gammainc(3, times))
    assert chain.mean_time_to_failure() == close(3, 1e-10)
    assert special.gammaincc(3, chain.mission_time(0.999999)) == close(0.999999, 1e-11)


MIXED = {
    ("up", "worn"): stats.weibull_min(1.6, scale=3),
    ("up", "down"): stats.weibull_min(0.8, scale=20),
    ("worn", "down"): stats.lognorm(0.6, scale=2),
    ("worn", "up"): stats.uniform(1, 3),
    ("down", "up"): stats.gamma(2, loc=0.5, scale=0.4),
}


def test_many_distributions_against_uniform_time_steps():
    survival = {pair: distribution.sf for pair, distribution in MIXED.items()}
    coarse, fine = (march_profiles(survival, "up", 8, steps) for steps in (4000, 8000))
    expected = {state: 2 * fine[state] - coarse[state] for state in fine}
    assert Process(MIXED).probabilities(8) == close(expected, 2e-6)


def test_distributions_with_corners_and_with_noisy_tails():
    """The tail of `fisk` is 1 less its distribution function, so it has no digits below 1e-16."""
    for transitions in (
        [stats.fisk(2.5, scale=0.08), stats.uniform(0.002, 0.004)],
        [Lognormal(-5.8, 2.2), stats.uniform(2.4, 4.8)],
    ):
        part = alternating(*transitions)
        assert part.probabilities([0.06, 1e5])["down"][1] == close(
            part.steady_state()["down"], 1e-6
        )
    ending = Process(
        {("a", "b"): stats.uniform(0.0065, 0.013), ("b", "c"): stats.uniform(32.5, 65)}
    )
    assert ending.probabilities([70, 5000])["b"] == near([(97.513 - 70) / 65, 0])
    fading = Process(
        {("up", "down"): stats.fisk(2.5, scale=0.05), ("down", "gone"): Exponential(5)}
    )
    with pytest.raises(fw.LimitError, match="looser rtol"):
        fading.probabilities(1e4, rtol=1e-9)


def test_our_distributions_are_those_of_scipy():
    pairs = [
        (Weibull(0.5, 3), stats.weibull_min(0.5, scale=3)),
        (Lognormal(1, 0.4), stats.lognorm(0.4, scale=math.e)),
        (Gamma(2.5, 2), stats.gamma(2.5, scale=2)),
        (HazardTable([0, 1], [0, 2]), stats.expon(1, 0.5)),
    ]
    spans = np.array([1e-9, 0.3, 5])
    for ours, theirs in pairs:
        expected = [
            integrate.quad(lambda x, distribution=theirs: distribution.pdf(4 + x), 0, s, epsabs=0)[
                0
            ]
            / theirs.sf(4)
            for s in spans
        ]
        for distribution in (ours, theirs):
            assert Process({("up", "down"): distribution}).failure_probability(
                spans, age=4
            ) == close(expected, 1e-6)


def test_the_profile_adds_up_to_the_probability():
    def area(state, time, **start):
        x, w = np.polynomial.legendre.leggauss(120)
        share = (x + 1) / 2
        ages, slopes = special.betainc(6, 6, share), stats.beta.pdf(share, 6, 6)
        return PART.memory_profile(state, time, time * ages, **start) @ (w * slopes) * time / 2

    computed = PART.probabilities(30, "up", 5)
    assert PART.profile_atoms("up", 30, "up", 5) == close(
        {35: math.exp(0.05**0.7 - 0.35**0.7)}, 1e-8
    )
    assert area("up", 30, age=5) + PART.profile_atoms("up", 30, "up", 5)[35] == close(
        computed["up"], 1e-7
    )
    assert area("down", 30, age=5) == close(computed["down"], 1e-6)
    assert PART.memory_profile("down", 30, [30, 31]).tolist() == [0, 0]


def test_the_steady_profile():
    """Equations 11 and 13."""
    ages = np.array([0, 1, 50])
    expected = np.exp(-((ages / 100) ** 0.7)) / (
        100 * math.gamma(1 + 1 / 0.7) + 2 * math.gamma(1 + 1 / 1.5)
    )
    assert PART.memory_profile("up", math.inf, ages) == close(expected, 1e-10)
    assert PART.memory_profile("up", 1e6, ages) == close(expected, 1e-6)


def test_a_start_from_a_profile():
    start = {("up", 3.0): 0.2, ("up", 400.0): 0.5, "down": 0.3}
    parts = [
        probability
        * PART.probabilities([0, 2, 50], *(key if isinstance(key, tuple) else [key]))["down"]
        for key, probability in start.items()
    ]
    assert PART.probabilities([0, 2, 50], start)["down"] == close(sum(parts), 1e-6)


def test_several_ends():
    fork = Process(
        {
            ("new", "sold"): Weibull(2, 1),
            ("new", "scrapped"): Weibull(2, 2),
            ("spare", "sold"): Fixed(1),
        }
    )
    assert fork.steady_state("new") == near({"new": 0, "sold": 0.8, "scrapped": 0.2, "spare": 0})
    assert fork.steady_state("sold", age=2)["sold"] == 1
    assert fork.mean_time_to_failure(down="sold") == fork.mission_time(0.1, down="sold") == math.inf
    with pytest.raises(fw.ArgumentError, match="start is needed"):
        fork.steady_state()


def test_a_sojourn_with_no_mean():
    endless = alternating(stats.pareto(0.9), Fixed(1))
    with pytest.raises(fw.LimitError, match="in the state 'up', a sojourn has no finite mean"):
        endless.steady_state()
    result = endless.solve(1.5)
    assert result.probabilities["down"] == close(1 - 1.5**-0.9, 1e-6)
    assert result.steady_state is None


def test_discrete_time():
    """Equations 2, 7 and 8, in exact fractions."""
    hazards = {
        "up": [Fraction(1, 2), Fraction(1, 8), Fraction(1, 16)],
        "down": [Fraction(0), Fraction(3, 4)],
    }
    part = DiscreteProcess({("up", "down"): hazards["up"], ("down", "up"): hazards["down"]})
    up, down = 1 + Fraction(1, 2) + Fraction(7, 16) * 16, 1 + Fraction(4, 3)
    assert (
        part.steady_state()["up"]
        == part.steady_state("down", 5)["up"]
        == close(float(up / (up + down)), 1e-14)
    )
    assert part.memory_profile("up", math.inf, [0, 3]) == close(
        [1 / (up + down), 105 / 256 / (up + down)], 1e-14
    )
    profile = {("up", 1): Fraction(1)}
    for _ in range(9):
        before, profile = profile, {("up", 0): 0, ("down", 0): 0}
        for (state, age), probability in before.items():
            leaves = hazards[state][min(age, len(hazards[state]) - 1)]
            profile[state, age + 1] = probability * (1 - leaves)
            profile["down" if state == "up" else "up", 0] += probability * leaves
    expected = [float(profile.get(("up", age), 0)) for age in range(12)]
    assert part.memory_profile("up", 9, range(12), age=1) == close(expected, 1e-14)
    assert part.probabilities([9, 0, 5000], age=1)["up"] == close(
        [sum(expected), 1, float(up / (up + down))], 1e-11
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Process({}), "not be empty"),
        (lambda: Process({"up": Fixed(1)}), "not a pair of names"),
        (lambda: alternating(3, Fixed(1)), "from 'up' to 'down' must be a distribution"),
        (lambda: alternating(stats.poisson(3), Fixed(1)), "frozen continuous"),
        (lambda: alternating(stats.weibull_min, Fixed(1)), "valid parameters"),
        (lambda: alternating(stats.gamma(-1), Fixed(1)), "valid parameters"),
        (lambda: alternating(stats.norm(2, 1), Fixed(1)), "negative with probability 0.0228"),
        (lambda: Process({("a", "b"): Fixed(1), ("a", "c"): Fixed(1)}), "same fixed delay"),
        (lambda: Weibull(0, 1), "shape must be"),
        (lambda: Exponential(math.inf), "rate must be"),
        (lambda: HazardTable([1, 2], [1, 1]), "begin with 0"),
        (lambda: PART.probabilities(1, "upp"), "did you mean 'up'"),
        (lambda: PART.probabilities(1, {"up": 0.5}), "add up to 0.5"),
        (lambda: PART.probabilities(math.inf), "finite"),
        (lambda: PART.average_probabilities([1, 2], since=1), "before all the times"),
        (lambda: PART.failure_probability(1), "down must name"),
        (lambda: alternating(Fixed(1), Fixed(1)).probabilities(1, age=1), "longer than a sojourn"),
        (
            lambda: alternating(stats.uniform(), Fixed(1)).probabilities(1, age=2),
            "longer than a sojourn",
        ),
        (lambda: DiscreteProcess({(0, 1): 0.6, (0, 2): [0.1, 0.5]}), "more than 1"),
        (lambda: DiscreteProcess({(0, 1): 0.6}).probabilities(1.5), "whole numbers"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(fw.ArgumentError, match=message):
        call()
