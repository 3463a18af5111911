"""States, and what follows from the chances of going from one to the next."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from faultwise._errors import ArgumentError
from faultwise._system.structure import suggestion
from faultwise._util.validation import is_integer, is_sequence, nonnegative, probability

if TYPE_CHECKING:
    from faultwise.semimarkov._distributions import Floats

MAX_STATES = 200
_MAX_STARTS = 2000

State = str | int
# A state; or the chances of states, or of pairs of a state and an age.
Start = State | Mapping[Any, float] | None


class States:
    """In the order in which the transitions name them."""

    def __init__(self, transitions: Any) -> None:
        if not isinstance(transitions, Mapping) or not transitions:
            raise ArgumentError(
                "transitions must map pairs of states to laws, and not be empty",
                argument="transitions",
            )
        for pair in transitions:
            is_pair = isinstance(pair, tuple) and len(pair) == 2
            if not is_pair or not all(isinstance(each, str) or is_integer(each) for each in pair):
                raise ArgumentError(
                    f"transitions has the key {pair!r}, which is no pair of names",
                    argument="transitions",
                )
        self.names: tuple[State, ...] = tuple(
            dict.fromkeys(s for pair in transitions for s in pair)
        )
        if len(self.names) > MAX_STATES:
            raise ArgumentError(
                f"transitions has {len(self.names):,} states; the limit is {MAX_STATES}",
                argument="transitions",
            )
        self._numbers = {name: number for number, name in enumerate(self.names)}

    def number(self, argument: str, state: Any) -> int:
        if (isinstance(state, str) or is_integer(state)) and state in self._numbers:
            return self._numbers[state]
        hint = suggestion(state, list(map(str, self.names)))
        raise ArgumentError(
            f"{argument} names {state!r}, which is no state; {hint}", argument=argument
        )

    def numbers(self, argument: str, states: Any) -> frozenset[int]:
        found = frozenset(
            self.number(argument, s) for s in (states if is_sequence(states) else [states])
        )
        if not found:
            raise ArgumentError(f"{argument} must name a state", argument=argument)
        return found

    def start(self, start: Start, age: Any) -> dict[tuple[int, float], float]:
        """The chance of each state and age at time 0."""
        age = nonnegative("age", age)
        if not isinstance(start, Mapping):
            return {(0 if start is None else self.number("start", start), age): 1.0}
        found: dict[tuple[int, float], float] = {}
        for key, chance in start.items():
            state, own = key if isinstance(key, tuple) and len(key) == 2 else (key, age)
            place = (self.number("start", state), nonnegative("age", own))
            found[place] = found.get(place, 0.0) + probability("start", chance)
        if abs((total := math.fsum(found.values())) - 1) > 1e-9 or len(found) > _MAX_STARTS:
            raise ArgumentError(
                f"start must have at most {_MAX_STARTS:,} chances that add up to 1, and has "
                f"{len(found):,} that add up to {total:.10g}",
                argument="start",
            )
        return {place: chance / total for place, chance in found.items() if chance}


def reachable(jumps: Mapping[int, Iterable[int]], first: Iterable[int]) -> set[int]:
    found = set(pending := list(first))
    while pending:
        new = set(jumps.get(pending.pop(), ())) - found
        found |= new
        pending += new
    return found


def visits(jumps: Floats, inside: Collection[int], start: Floats) -> Floats:
    """The mean number of visits to each state before `inside` is left, which it must be for sure.

    The elimination of Grassmann, Taksar and Heyman, which never subtracts.
    """
    import numpy as np

    states = sorted(inside)
    within, x = jumps[np.ix_(states, states)], start[states]
    leaks, pivots = np.delete(jumps[states], states, axis=1).sum(axis=1), np.zeros(len(states))
    for k in range(len(states)):
        pivots[k] = leaks[k] + within[k, k + 1 :].sum()
        onward = within[k, k + 1 :] / pivots[k]
        within[k + 1 :, k + 1 :] += np.outer(within[k + 1 :, k], onward)
        leaks[k + 1 :] += within[k + 1 :, k] * leaks[k] / pivots[k]
        x[k + 1 :] += x[k] * onward
    for k in reversed(range(len(states))):
        x[k] = (x[k] + x[k + 1 :] @ within[k + 1 :, k]) / pivots[k]
    found = np.zeros(len(start))
    found[states] = x
    return found


def closed_classes(jumps: Floats, states: Iterable[int]) -> set[frozenset[int]]:
    """The sets that are never left, and in which every state leads to every other."""
    edges = {state: row.nonzero()[0].tolist() for state, row in enumerate(jumps)}
    reach = {state: frozenset(reachable(edges, [state])) for state in reachable(edges, states)}
    return {ahead for state, ahead in reach.items() if all(state in reach[s] for s in ahead)}


def long_run(jumps: Floats, stays: Floats, start: Floats | None) -> Floats:
    """The share of time in each state (20), from the chances of each jump and the mean stays."""
    import numpy as np

    everything = range(len(stays))
    classes = closed_classes(jumps, everything if start is None else start.nonzero()[0].tolist())
    if len(classes) > 1 and start is None:
        raise ArgumentError(
            "start is needed, since where this process ends up depends on it",
            kind="missing",
            argument="start",
        )
    arrivals = np.ones(len(stays))
    if start is not None:
        passing = set(everything).difference(*closed_classes(jumps, everything))
        arrivals = start + visits(jumps, passing, start) @ jumps
    shares = np.zeros(len(stays))
    for members in map(sorted, classes):
        counts = visits(jumps, members[1:], jumps[members[0]])
        counts[members[0]] = 1
        times = counts[members] * stays[members] if len(members) > 1 else np.ones(1)
        shares[members] = times / times.sum() * arrivals[members].sum()
    return np.asarray(shares / shares.sum())


def mean_time(jumps: Floats, stays: Floats, start: Floats, down: Collection[int]) -> float:
    """Until one of the states `down`, from which `jumps` must lead nowhere."""
    first = start.nonzero()[0].tolist()
    if any(members.isdisjoint(down) for members in closed_classes(jumps, first)):
        return math.inf
    edges = {state: row.nonzero()[0].tolist() for state, row in enumerate(jumps)}
    inside = sorted(reachable(edges, first).difference(down))
    return float(visits(jumps, inside, start)[inside] @ stays[inside])
