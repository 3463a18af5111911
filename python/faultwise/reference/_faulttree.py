"""A fault tree by listing every combination of its events, in exact fractions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction


def tree_probability(holds: Callable[[set[str]], bool], probability: Mapping[str, float]) -> float:
    """The probability that `holds` is true of the set of independent events that occur.

    >>> tree_probability(lambda events: len(events) >= 2, {"a": 0.5, "b": 0.5, "c": 0.5})
    0.5
    """
    exact, total = {name: Fraction(p) for name, p in probability.items()}, Fraction(0)
    for occurs in itertools.product((False, True), repeat=len(exact)):
        events = set(itertools.compress(exact, occurs))
        if holds(events):
            total += math.prod(p if name in events else 1 - p for name, p in exact.items())
    return float(total)
