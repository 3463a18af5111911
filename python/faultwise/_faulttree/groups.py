"""Turns common-cause groups into independent events.

A small group is written out, with an event for each set of its members. A larger one is drawn
member by member, each given how many before it have failed, with chances from the kernel by size.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from faultwise import _core
from faultwise._errors import InputError, LimitError
from faultwise._faulttree.expressions import Values
from faultwise._faulttree.logic import Group, Logic
from faultwise._system import ccf as _groups
from faultwise._util.limits import limits

MOST_MEMBERS = 64
_MOST_WRITTEN_OUT = 4


def sizes(group: Group) -> list[int]:
    """Those of the sets that can fail together."""
    count = len(group.members)
    if group.model == "beta-factor":
        return sorted({1, count})
    return list(range(1, len(group.factors) + 1 + (group.model == "MGL")))


def is_small(group: Group) -> bool:
    return len(group.members) <= _MOST_WRITTEN_OUT or group.model == "beta-factor"


def _shares(group: Group, factors: list[float]) -> list[float]:
    count, model = len(group.members), group.model
    padded = factors + [0.0] * (count - len(factors))
    if model == "beta-factor":
        return _groups.beta_factor(count, factors[0])
    if model == "MGL":
        return _groups.greek_letters(count, padded[:-1])
    if not sum(factors):
        raise InputError(f"{group.where}: the factors of '{group.name}' are all 0")
    if model == "phi-factor":
        return padded
    scale = sum(factors) if model == "alpha-factor" else 1
    return _groups.alpha_factors(count, [each / scale for each in padded], model == "staggered")


def by_size(group: Group, values: Values, time: Any) -> Any:
    """For each case and size, the chance of the event that takes one given set of that size."""
    what = f"{group.where}: a factor of '{group.name}'"
    factors = np.array(np.broadcast_arrays(*(values.probability(f, what) for f in group.factors)))
    shares = [_shares(group, own) for own in factors.reshape(len(factors), -1).T.tolist()]
    most = math.inf if group.is_rate else 1.0
    total = values.probability(group.total, f"{group.where}: the total of '{group.name}'", most)
    found = np.reshape(total, (-1, 1)) * shares
    found = -np.expm1(-found * np.reshape(time, (-1, 1))) if group.is_rate else found
    return np.broadcast_to(found, (values.cases, len(group.members)))


def marginal(columns: Any) -> Any:
    """The chance that one member fails."""
    count = columns.shape[1]
    with np.errstate(divide="ignore"):
        return -np.expm1(
            np.log1p(-columns) @ [float(math.comb(count - 1, k)) for k in range(count)]
        )


def draws(columns: Any) -> Any:
    """For each case and draw, the chances that the member works and that it fails."""
    with limits() as within:
        found = _core.group_draws(np.ascontiguousarray(columns).ravel(), columns.shape[1], within)
    return found.reshape(len(columns), -1, 2)


def written_out(
    logic: Logic, group: Group, names: list[str], event: Callable[[str, int], int]
) -> list[int]:
    """The members as inputs of `logic`. `event` adds one, from its name and its size."""
    causes: list[list[int]] = [[] for _ in names]
    for size in sizes(group):
        for chosen in itertools.combinations(range(len(names)), size):
            own = event(f"[{' '.join(names[at] for at in chosen)}]", size)
            for at in chosen:
                causes[at].append(own)
    return [logic.any(*own) for own in causes]


def drawn(logic: Logic, group: Group, event: Callable[[], int]) -> list[int]:
    """The members as inputs of `logic`. `event` adds the next draw."""
    if len(group.members) > MOST_MEMBERS:
        raise LimitError(f"the group '{group.name}' has more than {MOST_MEMBERS} members")
    members, exactly = [], [logic.gate(0, [])]
    for _ in group.members:
        own = [event() for _ in exactly]
        fails = [logic.all(*pair) for pair in zip(exactly, own, strict=True)]
        works = [
            logic.all(count, logic.negation(draw)) for count, draw in zip(exactly, own, strict=True)
        ]
        members.append(logic.any(*fails))
        exactly = [works[0], *map(logic.any, works[1:], fails), fails[-1]]
    return members
