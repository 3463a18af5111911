"""An error from an analysis model says, as data, which argument is at fault."""

import pytest

import faultwise as fw
from faultwise.correlated import Mechanisms
from faultwise.intermittent import Environment, Fault, Redundant
from faultwise.semimarkov import DiscreteProcess, Fixed, HazardTable, Lognormal, Process

PART = Process({("up", "down"): Fixed(1), ("down", "up"): Fixed(1)})


@pytest.mark.parametrize(
    ("call", "argument", "kind"),
    [
        (lambda: Mechanisms(["a", "a"]), "elements", "invalid"),
        (lambda: Mechanisms(2).add([0, 1], 0.1), "correlation", "missing"),
        (lambda: Mechanisms(2).add([0], 0.1, rate=1), "probability", "conflict"),
        (lambda: Mechanisms(2).add([0], rate=[1, 2]), "rate", "invalid"),
        (lambda: Redundant(2), "needed", "missing"),
        (lambda: Redundant(2, fails_when="0 & ~1"), "fails_when", "unsupported"),
        (lambda: Redundant(2, fails_when="0 & x"), "fails_when", "invalid"),
        (lambda: Redundant(2, 1, voter={"rate": -1}), "voter", "invalid"),
        (lambda: Redundant(2, 1).solve(), "times", "missing"),
        (lambda: Redundant(2, 1).mission_time(1), "reliability", "invalid"),
        (lambda: Fault(1, -1, 1), "activation", "invalid"),
        (lambda: Environment(0, 1), "on", "invalid"),
        (lambda: Lognormal(100, 1), "mu", "invalid"),
        (lambda: HazardTable([1], [1]), "ages", "invalid"),
        (lambda: Process({("a", "b"): 3}), "transitions", "invalid"),
        (lambda: DiscreteProcess({("a", "b"): [2]}), "transitions", "invalid"),
        (lambda: PART.probabilities(1, "upp"), "start", "invalid"),
        (lambda: PART.probabilities(1, age=2), "age", "invalid"),
        (lambda: PART.failure_probability(1), "down", "missing"),
    ],
)
def test_the_argument_and_the_kind(call, argument, kind):
    with pytest.raises(fw.ArgumentError) as raised:
        call()
    assert (raised.value.argument, raised.value.kind) == (argument, kind)
