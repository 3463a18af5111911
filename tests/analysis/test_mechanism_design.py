"""What a designer does with mechanisms: rates, groups, activities, rankings and measures."""

import math
import subprocess
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from conftest import close, peer

import faultwise as fw
from faultwise import correlated
from faultwise.correlated import Mechanisms

ABC = ["a", "b", "c"]


def test_curves_and_the_time_after_which_tmr_is_worse():
    times = np.array([0, 1e-9, 1, 100 * math.log(2), 1e9])
    f = -np.expm1(-times / 100)
    for model in (
        Mechanisms(3).add(range(3), rate=0.01, correlation=0.2),
        Mechanisms.by_size(3, rate=[0, 0, 0.01], correlation=0.2),
        Mechanisms.dense(rate=[0] * 6 + [0.01], correlation=0.2),
    ):
        result = model.solve(times, needed=2, reliability=0.5)
        assert result.failure_probability == close(0.2 * f + 0.8 * (3 * f**2 - 2 * f**3), 1e-12)
        assert result.independent == close(3 * f**2 - 2 * f**3, 1e-12)
        assert result.mission_time == close(100 * math.log(2), 1e-9)
        assert model.joint(1)[0] == close(0.2 * math.exp(-0.01) + 0.8 * math.exp(-0.03), 1e-12)


@pytest.mark.parametrize("rate", [1e-200, 1e-6, 1e200])
def test_mission_times_at_any_scale(rate):
    one = Mechanisms(1).add([0], rate=rate)
    assert one.mission_time(0.999999999999, needed=1) == close(1e-12 / rate, 1e-9)
    assert one.mission_time(0.01, needed=1) == close(math.log(100) / rate, 1e-9)


def test_missions_that_never_end_or_never_begin():
    model = Mechanisms(2).add([0], rate=1).add([1], 0.05)
    assert model.mission_time(0.9, needed=1) == math.inf
    assert model.mission_time(0.99, needed=2) == 0
    assert model.solve(1, needed=1, reliability=0.9).to_dict()["mission_time"] is None


def test_the_voter_is_in_series():
    model = Mechanisms(3).add(range(3), 0.1, 0)
    assert model.failure_probability(2, voter={"probability": 0.5}) == close(0.514, 1e-14)
    assert model.failure_probability(2, voter=math.log(2), times=1) == close(0.514, 1e-14)
    assert "the voter is perfect" in model.solve(needed=2).assumptions
    assert "the voter is perfect" not in model.solve(1, needed=2, voter=1e-9).assumptions


def test_the_ranking_is_the_risk_that_goes_with_each_mechanism():
    model = Mechanisms(ABC).add(ABC, 0.01, 1, name="power").add(["a", "b"], 1e-4, 1)
    for name in ABC:
        model.add(name, 0.02, name="own")
    result = model.solve(needed=2)
    assert [change.name for change in result.ranking] == ["power", "own", "a, b"]
    left = 1 - 0.99 * (1 - 1e-4)
    assert result.ranking[1].failure_probability == close(left, 1e-12)
    assert result.ranking[1].share == close(1 - left / result.failure_probability, 1e-9)


def test_large_models_rank_by_size():
    result = Mechanisms.by_size(40, [1e-4] + [0] * 38 + [1e-9], 1).solve(needed=20)
    assert [(change.name, round(change.share, 6)) for change in result.ranking] == [
        ("all causes in 30 elements or more", 1),
        ("all causes in 1 element", 0),
    ]


def test_independence_keeps_each_element_as_it_is():
    p = np.random.default_rng(0).random((3, 7)) / 10
    model = Mechanisms.dense(p, 0.7, elements=ABC)
    alone = [model.failure_probability(fails_when=name) for name in ABC]
    assert model.solve(needed=1).independent == close(math.prod(alone), 1e-12)


GROUPS = [
    ("beta-factor", Mechanisms.from_beta_factor, {"beta": 0.1}, {4: 0.1}),
    (
        "MGL",
        Mechanisms.from_greek_letters,
        {"greek_letters": [0.1, 0.3, 0.5]},
        {2: 0.1, 3: 0.3, 4: 0.5},
    ),
    (
        "alpha-factor",
        Mechanisms.from_alpha_factors,
        {"alpha_factors": [0.9, 0.06, 0.03, 0.01]},
        {1: 0.9, 2: 0.06, 3: 0.03, 4: 0.01},
    ),
]


@pytest.mark.parametrize(("kind", "build", "options", "factors"), GROUPS)
def test_groups_agree_with_scram(write, kind, build, options, factors):
    events = "".join(f'<basic-event name="e{i}"/>' for i in range(4))
    levels = "".join(
        f'<factor level="{k}"><float value="{v}"/></factor>' for k, v in factors.items()
    )
    tree = write(
        f'<opsa-mef><define-fault-tree name="t"><define-gate name="top"><atleast min="3">{events}</atleast></define-gate></define-fault-tree>'
        f'<define-CCF-group name="g" model="{kind}"><members>{events}</members><distribution><float value="0.02"/></distribution>'
        f"<factors>{levels}</factors></define-CCF-group></opsa-mef>",
        "tree.xml",
    )
    report = subprocess.check_output(
        [peer("scram"), "--bdd", "--probability", "1", "--ccf", "1", tree]
    )
    theirs = float(ET.fromstring(report).find(".//sum-of-products").get("probability"))
    group = build(4, 0.02, **options)
    assert group.failure_probability(needed=2) == close(theirs, 1e-5)
    assert Mechanisms(5).add_group(group).failure_probability(needed=3) == close(theirs, 1e-5)


def test_staggered_alpha_factors_are_greek_letters():
    alpha = Mechanisms.from_alpha_factors(3, 0.01, alpha_factors=[0.9, 0.07, 0.03], staggered=True)
    greek = Mechanisms.from_greek_letters(3, 0.01, greek_letters=[0.1, 0.3])
    assert alpha.joint() == close(greek.joint(), 1e-12)


def reach(model):
    return {m.name: dict(zip(m.elements, m.probability, strict=True)) for m in model.mechanisms}


def test_flaws_flow_downstream_and_never_up():
    model = Mechanisms(ABC)
    model.add_activity("specification", "software", "a", 0.1, name="spec")
    model.add_activity("design", "software", ["a", "b"], 0.2, name="design")
    model.add_activity("production", "software", ["b", "c"], 0.3, name="build")
    model.add_activity("production", "hardware", ABC, 0, name="boards")
    assert reach(model)["spec"] == dict.fromkeys(ABC, 0.1)
    assert reach(model)["design"] == dict.fromkeys(ABC, 0.2)
    assert reach(model)["build"] == {"b": 0.3, "c": 0.3}


def test_specifications_cross_towards_hardware_and_designs_away_from_it():
    model = Mechanisms(ABC)
    model.add_activity("specification", "software", "a", 0.5, sideways=0.5, name="spec")
    model.add_activity("design", "software", "a", 0.5, sideways=0.5, name="design")
    model.add_activity("production", "hardware", ["a", "b"], 0)
    model.add_activity("production", "procedure", ["a", "c"], 0)
    assert reach(model)["spec"] == {"a": 0.5, "b": 0.125, "c": 0.25}
    assert reach(model)["design"] == {"a": 0.5, "c": 0.25}


def test_the_best_diversification_is_what_the_diverse_design_gives():
    def design(*teams):
        model = Mechanisms(ABC).add_activity("production", "hardware", ABC, 1e-4, name="batch")
        for team in teams:
            model.add_activity("design", "software", team, 1e-2, name="code")
        return model

    best, second = design(ABC).solve(needed=2).diversification
    assert (best.name, second.name) == ("code", "batch")
    assert best.failure_probability == close(design(*ABC).failure_probability(2), 1e-12)


def test_the_split_of_an_element():
    alone, common = correlated.split(0.1, 0.3)
    model = Mechanisms(2).add([0, 1], alone, 0).add([0, 1], common, 1)
    assert alone == close(0.07, 1e-15)
    assert model.failure_probability(fails_when="0") == close(0.1, 1e-14)
    assert (correlated.split(1, 0), correlated.split(1, 1)) == ((1, 0), (0, 1))


def test_linear_correlation_both_ways():
    both = Mechanisms(2).add([0, 1], [0.3, 0.05], 0.6).joint()[3]
    rho = (both - 0.3 * 0.05) / math.sqrt(0.3 * 0.7 * 0.05 * 0.95)
    assert correlated.linear_correlation(0.6, 0.05, 0.3) == close(rho, 1e-13)
    assert correlated.correlation_from_linear(rho, 0.3, 0.05) == close(0.6, 1e-13)
    with pytest.raises(fw.ArgumentError, match=r"from 0 to 0\.350438"):
        correlated.correlation_from_linear(0.5, 0.3, 0.05)


def test_correlations_that_cannot_coexist():
    correlated.check_correlations({(1, 2): 0.6, (2, 3): 0.6, (1, 3): 0.2, (1, 2, 3): 0.4})
    with pytest.raises(fw.ArgumentError, match=r"c\(2, 3\) >= c\(1, 2\) \+ c\(1, 3\) - 1"):
        correlated.check_correlations({(1, 2): 0.9, (2, 3): 0.6, (1, 3): 0.9})
    with pytest.raises(fw.ArgumentError, match=r"c\(1, 2\) \+ c\(1, 2, 3\) <= 1: the sum is 1.1"):
        correlated.check_correlations({(1, 2): 0.6, (1, 2, 3): 0.5})


def test_the_measures_of_improvement():
    c, f = 0.4, 0.1
    joint = Mechanisms(3).add(range(3), f, c).solve(needed=1)
    probability = correlated.improvement(f, joint.failure_probability, joint.independent)
    ideal = f / joint.independent
    assert probability.effectiveness == close(1 - c, 1e-12)
    assert probability.ratio == close(ideal / ((ideal - 1) * c + 1), 1e-12)
    assert probability.additive == close((1 - c) * (f - f**3), 1e-12)
    assert (1 - joint.failure_probability) ** probability.klaschka == close(1 - f, 1e-12)
    # Equation 4.33: with only a pair correlated, the factor depends on F too.
    pair = Mechanisms(3).add([0, 1], f, c).add([2], f).failure_probability(1)
    assert correlated.improvement(f, pair, f**3).ineffectiveness == close(c * f / (1 + f), 1e-12)


def test_names_in_fails_when():
    model = Mechanisms(["rack-1.a", "two words", "é", "atleast"]).add(
        range(4), [0.1, 0.2, 0.3, 0.4], 0
    )
    probability = model.failure_probability(fails_when="rack-1.a | 'two words' &\n é & atleast ")
    assert probability == close(0.1 + 0.9 * 0.024, 1e-14)


def test_a_dense_model_keeps_its_own_copy():
    p = np.full(3, 0.1)
    model = Mechanisms.dense(p, 0)
    p[:] = np.nan
    assert model.failure_probability(1) == close(0.19**2, 1e-14)


def abc():
    return Mechanisms(ABC).add(ABC, 0.1, 0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Mechanisms(0), "whole number from 1 to 10,000"),
        (lambda: Mechanisms(10**12), "whole number"),
        (lambda: Mechanisms("abc"), "whole number"),
        (lambda: Mechanisms(["a", "a"]), "'a' twice"),
        (lambda: Mechanisms([1, 2]), "list of names"),
        (lambda: abc().add(2, 0.1), r"such as \[2\], not a count"),
        (lambda: Mechanisms(["1", "2", "3"]).add([1], 0.1), "a position; the name is '1'"),
        (lambda: abc().add([], 0.1), "not be empty"),
        (lambda: abc().add([3], 0.1), "position from 0 to 2"),
        (lambda: abc().add([-1], 0.1), "position from 0 to 2"),
        (lambda: abc().add([0, "a"], 0.1, 1), "'a' twice"),
        (lambda: abc().add(["aa"], 0.1), "did you mean 'a'"),
        (lambda: abc().add([0], math.nan), "from 0 to 1"),
        (lambda: abc().add([0], "0.1"), "must be a number"),
        (lambda: abc().add([0], 0.1, rate=1), "only one"),
        (lambda: abc().add([0], rate=math.inf), "finite"),
        (lambda: abc().add([0, 1], 0.1), "correlation is needed"),
        (lambda: abc().add([0, 1], [0.1], 1), "1 values for 2"),
        (lambda: abc().add([0], 0.1, dormant_rate=1), "goes with a rate"),
        (lambda: abc().add([0], rate=1).failure_probability(2), "times are needed"),
        (lambda: abc().add([0], rate=1).joint(), "time is needed"),
        (lambda: abc().add([0], rate=1, dormant_rate=1).solve(1, needed=1), "active must say"),
        (lambda: abc().add_activity("design", "code", ABC, 0.1), "one of procedure"),
        (lambda: abc().failure_probability(), "needed or fails_when"),
        (lambda: abc().failure_probability(4), "from 1 to 3"),
        (lambda: abc().failure_probability(True), "from 1 to 3"),
        (lambda: abc().failure_probability(2, active=1), "from 2 to 3"),
        (lambda: abc().failure_probability(2, voter=1e-3), "voter is a rate"),
        (lambda: abc().failure_probability(2, times=[1, -1]), "at index 1"),
        (lambda: abc().failure_probability(2, times=[]), "flat list"),
        (lambda: abc().failure_probability(fails_when="a &"), "ends, where an element"),
        (lambda: abc().failure_probability(fails_when="a b"), "'b' at character 3"),
        (lambda: abc().failure_probability(fails_when="a & ~b"), "cannot use ~"),
        (lambda: abc().failure_probability(fails_when="atleast(3, a, b)"), "3 of 2"),
        (lambda: abc().failure_probability(fails_when="(" * 10**5), "deep"),
        (lambda: abc().mission_time(0.9, needed=2), "nothing has a rate"),
        (lambda: abc().mission_time(1, needed=2, voter=0.1), "below 1"),
        (lambda: Mechanisms.dense([0.1] * 4, 0.5), r"not \(4,\)"),
        (lambda: Mechanisms.dense([[0.1], [0.1, 0.2]], 0.5), "different lengths"),
        (lambda: Mechanisms.dense([0.1, 2, 0.1], 0.5), "not 2.0 at index 1"),
        (lambda: Mechanisms.dense([0.1] * 3, [0.5] * 2), "or 3 of them"),
        (lambda: Mechanisms.dense([0.1] * 3), "correlation must be a number"),
        (lambda: Mechanisms.by_size(3, [0.1], 0.5), "3 entries"),
        (lambda: Mechanisms.from_alpha_factors(2, 0.1, alpha_factors=[0.5, 0.1]), "add up to 1"),
        (lambda: Mechanisms.from_greek_letters(3, 0.1, greek_letters=[0.5]), "list of 2"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(fw.ArgumentError, match=message):
        call()
