"""A process with its start, as the core takes it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING

from faultwise import _core
from faultwise._errors import ArgumentError, LimitError
from faultwise._util.limits import limits
from faultwise.semimarkov import _embedded_chain as _graph
from faultwise.semimarkov._distributions import Fixed, Law
from faultwise.semimarkov._embedded_chain import States

if TYPE_CHECKING:
    from faultwise.semimarkov._distributions import Floats

# The absolute error that a probability may have, besides the relative one.
ABSOLUTE = 1e-20
# For each state, the target and the law of each transition.
Exits = Sequence[Sequence[tuple[int, Law | Fixed]]]


class Started:
    """Each start at an age above 0 is a state of its own here, after those of the process.

    The states that are `stopped`, or cannot be reached, have no way out.
    """

    def __init__(
        self,
        states: States,
        exits: Exits,
        start: Mapping[tuple[int, float], float],
        stopped: Collection[int] = (),
    ) -> None:
        jumps = {s: [to for to, _ in own] for s, own in enumerate(exits) if s not in stopped}
        live = _graph.reachable(jumps, (state for state, _ in start)).difference(stopped)
        self.names = states.names
        self.origins = [(state, 0.0) for state in range(len(exits))]
        self.origins += [place for place in start if place[1]]
        numbers = {place: number for number, place in enumerate(self.origins)}
        self.start = [(numbers[place], chance) for place, chance in start.items()]
        self.laws: list[list[tuple[int, Law]]] = []
        self.delays: list[tuple[float, int] | None] = []
        for state, age in self.origins:
            own = exits[state] if state in live else ()
            self.laws.append([(to, law) for to, law in own if isinstance(law, Law)])
            delays = [(law.delay - age, to) for to, law in own if isinstance(law, Fixed)]
            self.delays.append(min(delays, default=None))
            if age and not self._lasts(len(self.laws) - 1):
                raise ArgumentError(
                    f"age {age:g} is longer than a stay in {self.names[state]!r} lasts",
                    argument="age",
                )

    def _lasts(self, number: int) -> bool:
        import numpy as np

        age, delay = np.array([self.origins[number][1]]), self.delays[number]
        with np.errstate(all="ignore"):
            is_possible = all(law._total(age)[0] < math.inf for _, law in self.laws[number])
        return is_possible and (delay is None or delay[0] > 0)

    def hazards(self, number: int, spans: Floats) -> Floats:
        import numpy as np

        (state, age), laws = self.origins[number], self.laws[number]
        with np.errstate(all="ignore"):
            found = np.array([law._further(age, spans) for _, law in laws], dtype=float)
        if np.isnan(found).any():
            # Some distributions give up far out in a tail, where nothing is left to tell.
            rising = np.argsort(spans)
            known = np.fmax.accumulate(found[:, rising], axis=1)
            unknown = np.isnan(found[:, rising])
            if (unknown & (known > 1e-40) & (known < 70)).any() or unknown.all(axis=1).any():
                raise ArgumentError(
                    f"a distribution out of {self.names[state]!r} gives nan at some ages",
                    argument="transitions",
                )
            found[:, rising] = np.where(unknown, np.nan_to_num(known), found[:, rising])
        return found.ravel().clip(0, 1e300)

    @property
    def core(self) -> _core.SemiMarkov:
        states = []
        for (_, age), laws, delay in zip(self.origins, self.laws, self.delays, strict=True):
            breaks = {edge - age for _, law in laws for edge in law._breaks() if edge > age}
            weibulls = [form for _, law in laws if (form := law._as_weibull(age))]
            plain = weibulls if len(weibulls) == len(laws) else None
            states.append(([to for to, _ in laws], delay, sorted(breaks), plain))
        return _core.SemiMarkov(states, self.hazards)

    def answer(
        self, question: str, points: Floats, rtol: float, time: float = 0.0, state: int = 0
    ) -> tuple[Floats, Floats]:
        """The values and their errors, with a row for each thing that the question is about."""
        with limits() as within:
            values, errors = self.core.answer(
                self.start, question, state, time, points, rtol, within
            )
        floor = ABSOLUTE / time if question == "profile" and time else ABSOLUTE
        if not (errors <= rtol * values + floor).all():
            worst = float((errors / (values + floor / rtol)).max())
            raise LimitError(
                f"the answer cannot be given to {rtol:g} of itself, but only to {worst:.1g}; ask "
                "for a looser rtol, or for the steady state if the times are very long"
            )
        return values.reshape(-1, len(points)), errors.reshape(-1, len(points))

    def by_state(self, rows: Floats) -> Floats:
        """Adds the rows of the starts to those of their states."""
        import numpy as np

        sums = np.zeros((len(self.names), *rows.shape[1:]))
        np.add.at(sums, [state for state, _ in self.origins], rows)
        return sums

    def targets(self, number: int) -> list[int | None]:
        """Where each law leads, and last the delay, if there is one."""
        delay = self.delays[number]
        return [*(to for to, _ in self.laws[number]), None if delay is None else delay[1]]

    @functools.cached_property
    def embedded(self) -> tuple[Floats, Floats]:
        """The chances of each jump and the mean stays, each from two different tables."""
        import numpy as np

        count, core = len(self.origins), self.core
        jumps, stays = np.zeros((2, count, count)), np.full((2, count), math.inf)
        for number, (state, _) in enumerate(self.origins):
            if self.targets(number) == [None]:
                # A start that is never left is, in the long run, its state.
                jumps[:, number, state] = number != state
                continue
            try:
                with limits() as within:
                    found = np.array(core.whole_stay(number, within))
            except LimitError as error:
                raise LimitError(f"in the state {self.names[state]!r}, {error}") from None
            stays[:, number] = found[:, 0]
            for to, chances in zip(self.targets(number), found.T[1:], strict=True):
                if to is not None:
                    jumps[:, number, to] += chances
        return jumps, stays

    def checked(self, find: Callable[[Floats, Floats, Floats], Floats], rtol: float) -> Floats:
        """What `find` makes of the jumps, the stays and the start, if both tables agree on it."""
        import numpy as np

        start = np.zeros(len(self.origins))
        start[[number for number, _ in self.start]] = [chance for _, chance in self.start]
        fine, coarse = (
            find(jumps, stays, start) for jumps, stays in zip(*self.embedded, strict=True)
        )
        if not np.allclose(coarse, fine, rtol=rtol, atol=ABSOLUTE):
            raise LimitError(f"the long run cannot be found to {rtol:g} of itself from these laws")
        return fine
