"""A process in continuous time."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from faultwise._errors import ArgumentError, LimitError
from faultwise._system.mission import Curve, as_times, ranged_times, shaped
from faultwise._system.mission_time import MissionSearch, MissionTime, unreliability
from faultwise._system.result import Analysis, Figures, curve_fields, figures
from faultwise._util.text import counted
from faultwise._util.validation import RANGE, nonnegative, number, tolerance
from faultwise.semimarkov import _embedded_chain as _graph
from faultwise.semimarkov._distributions import Exponential, Fixed, Law, law_of
from faultwise.semimarkov._embedded_chain import Start, State, States
from faultwise.semimarkov._solver import Started

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from faultwise.semimarkov._distributions import Floats

Down = State | Iterable[State] | None


class Process:
    """States, and for each transition the law of the time after which it happens.

    On entering a state, all its transitions draw their times afresh, and the earliest wins. A state
    with no transition is never left. `start` is a state, the first unless given, in which `age`
    has been spent already. It may also map states, or pairs of a state and an age, to chances.

    A probability has an error of at most `rtol` times itself, plus 1e-20.

    >>> from faultwise.semimarkov import Weibull
    >>> part = Process({("up", "down"): Weibull(0.7, 100), ("down", "up"): Weibull(1.5, 2)})
    >>> round(part.probabilities(1)["down"], 6), round(part.steady_state()["down"], 6)
    (0.032994, 0.014063)
    """

    def __init__(self, transitions: Mapping[tuple[Any, Any], Any]) -> None:
        self._states = States(transitions)
        self._exits: list[list[tuple[int, Law | Fixed]]] = [[] for _ in self._states.names]
        for pair, given in transitions.items():
            source, target = (self._states.number("transitions", state) for state in pair)
            law = law_of(f"the law from {pair[0]!r} to {pair[1]!r}", given)
            if isinstance(law, Fixed) and any(law == other for _, other in self._exits[source]):
                raise ArgumentError(
                    f"two transitions from {pair[0]!r} have the same fixed delay",
                    kind="conflict",
                    argument="transitions",
                )
            self._exits[source].append((target, law))

    @property
    def states(self) -> tuple[State, ...]:
        return self._states.names

    def _started(self, start: Start, age: Any, stopped: Collection[int] = ()) -> Started:
        return Started(self._states, self._exits, self._states.start(start, age), stopped)

    def _anywhere(self) -> Started:
        return self._started(dict.fromkeys(self.states, 1 / len(self.states)), 0)

    def _by_name(self, rows: Floats, times: Floats) -> dict[Any, Any]:
        return {name: shaped(row, times) for name, row in zip(self.states, rows, strict=True)}

    def steady_state(
        self, start: Start = None, age: float = 0, *, rtol: float = 1e-6
    ) -> dict[Any, float]:
        """The share of time in each state, in the long run. Few processes need a `start` for it."""
        _, shares = self._long_run(start, age, rtol)
        return dict(zip(self.states, shares.tolist(), strict=True))

    def _long_run(self, start: Start, age: float, rtol: float) -> tuple[Started, Floats]:
        nonnegative("age", age)
        started = self._anywhere() if start is None else self._started(start, age)

        def find(jumps: Floats, stays: Floats, first: Floats) -> Floats:
            return _graph.long_run(jumps, stays, None if start is None else first)

        return started, started.by_state(started.checked(find, tolerance(rtol)))

    def probabilities(
        self, times: ArrayLike, start: Start = None, age: float = 0, *, rtol: float = 1e-6
    ) -> dict[Any, Any]:
        """For each state, the chance of being in it: a float for one time, and else an array."""
        asked, started = ranged_times(times), self._started(start, age)
        values, _ = started.answer("probabilities", asked.reshape(-1), tolerance(rtol))
        return self._by_name(started.by_state(values).clip(0, 1), asked)

    def average_probabilities(
        self,
        times: ArrayLike,
        start: Start = None,
        age: float = 0,
        *,
        since: float = 0,
        rtol: float = 1e-6,
    ) -> dict[Any, Any]:
        """For each state, the mean share of the time from `since` to each of the `times`."""
        asked, started = ranged_times(times), self._started(start, age)
        if not 0 <= (first := number("since", since)) < asked.min():
            raise ArgumentError(
                "since must be at least 0, and before all the times", argument="since"
            )
        values, _ = started.answer("averages", asked.reshape(-1), tolerance(rtol), first)
        return self._by_name(started.by_state(values).clip(0, 1), asked)

    def expected_transitions(
        self, times: ArrayLike, start: Start = None, age: float = 0, *, rtol: float = 1e-6
    ) -> dict[tuple[Any, Any], Any]:
        """For each pair of states, the mean number of its transitions so far."""
        asked, started = ranged_times(times), self._started(start, age)
        rows = iter(started.answer("counts", asked.reshape(-1), tolerance(rtol))[0])
        sums = {
            (s, to): 0 * asked.reshape(-1) for s, own in enumerate(self._exits) for to, _ in own
        }
        for place, (state, _) in enumerate(started.origins):
            for to, row in zip(started.targets(place), rows, strict=False):
                if to is not None:
                    sums[state, to] += row
        return {(self.states[a], self.states[b]): shaped(n, asked) for (a, b), n in sums.items()}

    def memory_profile(
        self,
        state: State,
        time: float,
        ages: ArrayLike,
        start: Start = None,
        age: float = 0,
        *,
        rtol: float = 1e-6,
    ) -> Any:
        """The density of being in `state` at `time`, having entered it each of the `ages` ago.

        An infinite `time` gives the steady profile. At a finite time the profile also has the
        atoms of `profile_atoms`, and its density is 0 from the age `time` on.
        """
        import numpy as np

        asked, own = as_times(ages, "ages"), self._states.number("state", state)
        points = asked.reshape(-1)
        if number("time", time) != math.inf:
            when, started = float(ranged_times(time, "time")), self._started(start, age)
            return shaped(
                started.answer("profile", points, tolerance(rtol), when, own)[0][0], asked
            )
        started, shares = self._long_run(start, age, rtol)
        hazards = started.hazards(own, points).reshape(-1, len(points)).sum(axis=0)
        lasting = np.exp(-hazards) * (points < (started.delays[own] or [math.inf])[0])
        return shaped(shares[own] / started.embedded[1][0, own] * lasting, asked)

    def profile_atoms(
        self, state: State, time: float, start: Start = None, age: float = 0
    ) -> dict[float, float]:
        """The ages that have a chance of their own, from the start and from fixed delays."""
        import numpy as np

        own, started = self._states.number("state", state), self._started(start, age)
        when = float(ranged_times(number("time", time), "time"))
        found: dict[float, float] = {}
        for place, spent, chance in started.answer("atoms", np.zeros(3), 0.1, when)[0].tolist():
            origin, before = started.origins[int(place)]
            if origin == own:
                found[before + spent] = found.get(before + spent, 0.0) + min(chance, 1.0)
        return dict(sorted(found.items()))

    def _down(self, down: Down) -> frozenset[int]:
        if down is not None:
            return self._states.numbers("down", down)
        if ends := frozenset(state for state, own in enumerate(self._exits) if not own):
            return ends
        raise ArgumentError(
            "down must name the states that are failures, since none is final",
            kind="missing",
            argument="down",
        )

    def _chance_of(
        self, started: Started, down: Collection[int], times: Floats, rtol: float
    ) -> Curve:
        values, errors = started.answer("probabilities", times, rtol)
        value, error = (
            started.by_state(rows)[sorted(down)].sum(axis=0) for rows in (values, errors)
        )
        error *= (times > 0) | (value > 0)
        bounds = ((value + side * error).clip(0, 1) for side in (0, -1, 1))
        return Curve(next(bounds), next(bounds), next(bounds), "renewal equation", "estimated")

    def failure_probability(
        self,
        times: ArrayLike,
        start: Start = None,
        age: float = 0,
        *,
        down: Down = None,
        rtol: float = 1e-6,
    ) -> Any:
        """The chance of having been in one of the states `down`, or else in a final state."""
        asked, ends = ranged_times(times), self._down(down)
        started = self._started(start, age, ends)
        return shaped(
            self._chance_of(started, ends, asked.reshape(-1), tolerance(rtol)).value, asked
        )

    def mean_time_to_failure(
        self, start: Start = None, age: float = 0, *, down: Down = None, rtol: float = 1e-6
    ) -> float:
        """Until a state of `down`, or else a final one; infinite if that may never come."""
        import numpy as np

        started = self._started(start, age, ends := self._down(down))
        places = [place for place, (state, _) in enumerate(started.origins) if state in ends]

        def find(jumps: Floats, stays: Floats, first: Floats) -> Floats:
            return np.array([_graph.mean_time(jumps, stays, first, places)])

        return float(started.checked(find, tolerance(rtol))[0])

    def mission_time(
        self,
        reliability: float,
        start: Start = None,
        age: float = 0,
        *,
        down: Down = None,
        rtol: float = 1e-6,
    ) -> float:
        """When the chance of not having failed falls below this; infinite if it never does."""
        return self._mission(reliability, start, age, down, rtol).time

    def _mission(
        self, reliability: float, start: Start, age: float, down: Down, rtol: float
    ) -> MissionTime:
        target, fine = unreliability(reliability), max(tolerance(rtol) / 10, 1e-10)
        started = self._started(start, age, ends := self._down(down))
        with suppress(LimitError):
            shares = started.by_state(started.checked(_graph.long_run, 0.1))
            if shares[sorted(ends)].sum() <= target:
                return MissionTime(float(reliability), math.inf)

        def solve(time: float) -> Curve:
            return self._chance_of(started, ends, as_times([time]), fine)

        return MissionSearch(solve, self._scale(), fine).exact(reliability)

    def _scale(self) -> float:
        """About the shortest time within which some transition is as likely as not."""
        import numpy as np

        started, ages = self._anywhere(), np.geomspace(1 / RANGE, RANGE, 161)
        found = [delay[0] for delay in started.delays if delay]
        for state in range(len(self.states)):
            found += ages[started.hazards(state, ages).reshape(-1, 161).sum(axis=0) > 0.5][
                :1
            ].tolist()
        return min(found, default=1.0)

    def _is_markov(self) -> bool:
        return all(isinstance(law, Exponential) for own in self._exits for _, law in own)

    def markov(self) -> Process:
        """The process with no memory that has the same mean stays and the same chances of jumps."""
        jumps, stays = (tables[0] for tables in self._anywhere().embedded)
        twin = copy.copy(self)
        twin._exits = [
            [(to, Exponential(max(jumps[state, to] / stays[state], 1 / RANGE))) for to, _ in own]
            for state, own in enumerate(self._exits)
        ]
        return twin

    def solve(
        self,
        times: ArrayLike | None = None,
        start: Start = None,
        age: float = 0,
        *,
        down: Down = None,
        reliability: float | None = None,
        rtol: float = 1e-6,
    ) -> Analysis:
        """The full result, beside what the process would do with no memory.

        It has a failure probability if there are states `down`, or final ones.
        """
        rtol, first = tolerance(rtol), self.states[0] if start is None else start
        fields: dict[str, Any] = {"method": "renewal equation", "bound_kind": "estimated"}
        fails, notes = down is not None or not all(self._exits) or reliability is not None, []
        twin = None
        try:
            fields["steady_state"] = _keyed(self.steady_state(first, age, rtol=rtol))
            if fails:
                life = self.mean_time_to_failure(start, age, down=down, rtol=rtol)
                fields["mean_time_to_failure"] = life
            twin = None if self._is_markov() else self.markov()
        except LimitError as error:
            if times is None and reliability is None:
                raise
            notes.append(f"nothing is said of the long run: {error}")
        if reliability is not None:
            mission = self._mission(reliability, start, age, down, rtol)
            fields |= mission.fields()
            times = mission.default_times(times)
        if times is not None:
            fields |= self._over_time(ranged_times(times), start, age, down, rtol, fails)
        if times is not None and twin is not None:
            claims = twin._over_time(ranged_times(times), start, age, down, rtol, fails)
            fields["markov"] = claims.get("failure_probability")
            fields["markov_probabilities"] = claims["probabilities"]
        return Analysis(**fields, assumptions=tuple(notes))

    def _over_time(
        self, times: Floats, start: Start, age: float, down: Down, rtol: float, fails: bool
    ) -> dict[str, Any]:
        chances = self.probabilities(times.reshape(-1), start, age, rtol=rtol)
        fields = {
            "times": figures(times, times),
            "probabilities": _keyed({name: figures(row, times) for name, row in chances.items()}),
        }
        if not fails:
            return fields
        started = self._started(start, age, ends := self._down(down))
        return fields | curve_fields(self._chance_of(started, ends, times.reshape(-1), rtol), times)

    def __repr__(self) -> str:
        transitions = counted(sum(map(len, self._exits)), "transition")
        return f"<Process: {counted(len(self.states), 'state')}, {transitions}>"


def _keyed(by_state: Mapping[Any, Figures]) -> Mapping[str, Figures]:
    return {str(name): value for name, value in by_state.items()}
