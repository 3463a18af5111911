"""Models and their results are copied and pickled, say what is shared, and show any name."""

import copy
import math
import pickle

import pytest

import faultwise as fw
from faultwise.correlated import Mechanisms
from faultwise.intermittent import Environment, Fault, Redundant
from faultwise.semimarkov import (
    DiscreteProcess,
    Exponential,
    Fixed,
    Gamma,
    HazardTable,
    Interval,
    Lognormal,
    Modules,
    Process,
    Weibull,
)

COPIES = [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))]


def shared():
    model = Mechanisms(3).add([0, 1], rate=0.01, correlation=0.5, name="power")
    return model.add_activity("design", "software", [0, 1, 2], rate=1e-3)


def part(repair):
    return Process({("up", "down"): Exponential(0.01), ("down", "up"): repair})


def scipy_part():
    from scipy.stats import uniform

    return part(uniform(1, 2))


MODELS = {
    "mechanisms": (shared, lambda model: model.solve(2, needed=2)),
    "table": (lambda: Mechanisms.by_size(2, [0.1, 0.01], 1), lambda model: model.solve(needed=1)),
    "redundant": (
        lambda: Redundant(
            3,
            faults=[Fault(0.1, 1, 10)],
            fails_when="0 & 1 | 2",
            environment=Environment(1, 2),
            mechanisms=shared(),
            voter=1e-3,
        ),
        lambda model: model.solve(2),
    ),
    "lumped modules": (
        lambda: Modules(part(Exponential(1)), 3, 2, down="down"),
        lambda model: model.solve(2),
    ),
    "modules with memory": (
        lambda: Modules(part(Fixed(1)), 2, 1, down="down"),
        lambda model: model.unavailability(2),
    ),
    "process": (scipy_part, lambda model: model.solve(2)),
    "discrete": (
        lambda: DiscreteProcess({("up", "down"): [0.5, 0.1], ("down", "up"): [0, 1]}),
        lambda model: model.steady_state(),
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_model_that_has_been_solved_and_its_result(name):
    build, solve = MODELS[name]
    result = solve(model := build())
    for duplicate in COPIES:
        assert solve(duplicate(model)) == result == duplicate(result)


@pytest.mark.parametrize("duplicate", COPIES)
def test_values(duplicate):
    values = [
        Fault(math.inf, 1, 2, elements=["a"], name="x"),
        Environment(1, 2),
        *shared().mechanisms,
        *(Weibull(1, 2), Lognormal(0, 1), Gamma(2, 1), Fixed(1), HazardTable([0, 1], [1, 2])),
        Interval(0.5, 0.4, 0.6, 0),
    ]
    assert list(map(duplicate, values)) == values


@pytest.mark.parametrize("duplicate", COPIES)
def test_what_is_added_to_a_copy_stays_there(duplicate):
    model = shared()
    before = model.mechanisms
    duplicate(model).add([2], rate=1).add_activity("design", "hardware", [0, 1], rate=1)
    assert model.mechanisms == before


def test_a_result_pickled_before_the_later_fields_existed():
    result = shared().solve(2, needed=2)
    for field in ("measure", "dependence", "simulation", "mission_time_trusted"):
        del vars(result)[field]
    loaded = pickle.loads(pickle.dumps(result))
    assert loaded.trusted
    assert list(loaded.to_dict())[-1] == "version"


ZONE = """format = 1
system = { elements = ["a", "b", "c"], needed = 2 }
fault = [
    { name = "zone", elements = ["a", "b"], onset = inf, activation = 1e-4, recovery = 1 },
    { name = "disk", elements = ["c"], onset = inf, activation = 1e-4, recovery = 1 },
]
mechanism = [
    { name = "flood", elements = ["a", "b"], rate = 1e-9, correlation = 1 },
    { name = "heat", elements = ["a", "b"], rate = 1e-9, correlation = 0.5 },
    { name = "wear", elements = ["a", "b"], rate = 1e-9, correlation = 0 },
]
mission = { times = [100] }
"""


def test_the_result_says_which_causes_are_shared(write):
    result = fw.analyze(write(ZONE))
    faults, together, apart = result.to_dict()["dependence"]
    assert "independent in each element, and not shared: zone. " in faults
    assert "[[mechanism]] with correlation = 1" in faults
    assert "shared by their elements: flood, heat (correlation 0.5). " in together
    assert "independent in each element: wear. " in apart
    assert all(sentence in result.to_html() for sentence in result.dependence)


def test_any_name_is_in_the_legend():
    from matplotlib.figure import Figure

    names = ["_up", r"$\nonsense{$", "a$b$", "_nolegend_"]
    ring = zip(names, [*names[1:], names[0]], strict=True)
    axes = (figure := Figure()).subplots()
    axes.plot([1, 2], [0.5, 0.5], label="mine")
    Process(dict.fromkeys(ring, Exponential(1))).solve([1, 2]).plot(axes)
    figure.draw_without_rendering()
    shown = [entry.get_text().replace(r"\$", "$") for entry in axes.get_legend().get_texts()]
    assert shown == ["mine", *names]


@pytest.mark.parametrize(
    "call",
    [
        lambda: part(Fixed(1)).memory_profile("up", math.nan, [1]),
        lambda: part(Fixed(1)).memory_profile("up", math.inf, [1], age=-1),
        lambda: part(Fixed(1)).steady_state(age="no"),
        lambda: Fault(1, 1, 1, elements=[math.nan]),
    ],
)
def test_an_argument_is_checked_even_where_it_plays_no_part(call):
    with pytest.raises(fw.ArgumentError, match=r"time|age|elements"):
        call()
