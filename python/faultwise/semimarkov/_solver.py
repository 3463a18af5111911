"""The Markov renewal equation of a process with its initial distribution, as the core solves it.

The entry rates obey a Volterra equation (Malaiya and Su 1982, equation 19), which the core solves
by piecewise Chebyshev collocation on graded panels. It solves each query twice, on unrelated cells,
and the difference is the error estimate.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from faultwise import _core
from faultwise._errors import Argument, ArgumentError, LimitError
from faultwise._util.limits import limits
from faultwise.semimarkov import _embedded_chain
from faultwise.semimarkov._distributions import Distribution, Fixed
from faultwise.semimarkov._embedded_chain import States

if TYPE_CHECKING:
    from faultwise.semimarkov._distributions import Floats

# The absolute error that a probability may have, besides the relative one.
ABSOLUTE = 1e-20
# For each state, the target and the distribution of each transition.
Exits = Sequence[Sequence[tuple[int, Distribution | Fixed]]]


class Delay(NamedTuple):
    """What remains of a state's shortest fixed delay, and where it leads."""

    time: float
    target: int


class Answer(NamedTuple):
    """Each has a column for each time."""

    values: Floats
    errors: Floats


def _within_tolerance(
    answer: _core._Answer, columns: int, rtol: float, atol: float = ABSOLUTE
) -> Answer:
    values, errors = answer["values"], answer["errors"]
    if not (errors <= rtol * values + atol).all():
        worst = float((errors / (values + atol / rtol)).max())
        raise LimitError(
            f"the answer cannot be given to {rtol:g} of itself, but only to {worst:.1g}; "
            "ask for a looser ",
            Argument("rtol"),
            ", or for the steady state if the times are very long",
        )
    return Answer(values.reshape(-1, columns), errors.reshape(-1, columns))


class RenewalSolver:
    """Each start at an age above 0 is a separate state here, after those of the process.

    The states that are `stopped`, or cannot be reached, are absorbing.
    """

    def __init__(
        self,
        states: States,
        exits: Exits,
        start: Mapping[tuple[int, float], float],
        stopped: Collection[int] = (),
    ) -> None:
        jumps = {
            s: [to for to, _ in outgoing] for s, outgoing in enumerate(exits) if s not in stopped
        }
        live = _embedded_chain.reachable(jumps, (state for state, _ in start)).difference(stopped)
        self.names = states.names
        self.origins = [(state, 0.0) for state in range(len(exits))]
        self.origins += [origin for origin in start if origin[1]]
        numbers = {origin: number for number, origin in enumerate(self.origins)}
        self.start = [(numbers[origin], probability) for origin, probability in start.items()]
        self.distributions: list[list[tuple[int, Distribution]]] = []
        self.delays: list[Delay | None] = []
        for state, age in self.origins:
            outgoing = exits[state] if state in live else ()
            self.distributions.append(
                [
                    (to, distribution)
                    for to, distribution in outgoing
                    if isinstance(distribution, Distribution)
                ]
            )
            delays = [
                Delay(distribution.delay - age, to)
                for to, distribution in outgoing
                if isinstance(distribution, Fixed)
            ]
            self.delays.append(min(delays, default=None))
            if age and not self._can_reach_age(len(self.distributions) - 1):
                raise ArgumentError(
                    f"age {age:g} is longer than a sojourn in {self.names[state]!r} lasts",
                    argument="age",
                )

    def _can_reach_age(self, number: int) -> bool:
        import numpy as np

        age, delay = np.array([self.origins[number][1]]), self.delays[number]
        with np.errstate(all="ignore"):
            is_possible = all(
                distribution._cumulative_hazard(age)[0] < math.inf
                for _, distribution in self.distributions[number]
            )
        return is_possible and (delay is None or delay.time > 0)

    def cumulative_hazards(self, number: int, spans: Floats) -> Floats:
        import numpy as np

        (state, age), distributions = self.origins[number], self.distributions[number]
        with np.errstate(all="ignore"):
            hazards = np.array(
                [
                    distribution._conditional_cumulative_hazard(age, spans)
                    for _, distribution in distributions
                ],
                dtype=float,
            )
        if np.isnan(hazards).any():
            # Some distributions give up far out in a tail, where nothing is left to tell.
            rising = np.argsort(spans)
            known = np.fmax.accumulate(hazards[:, rising], axis=1)
            unknown = np.isnan(hazards[:, rising])
            if (unknown & (known > 1e-40) & (known < 70)).any() or unknown.all(axis=1).any():
                raise ArgumentError(
                    f"a distribution out of {self.names[state]!r} gives nan at some ages",
                    argument="transitions",
                )
            hazards[:, rising] = np.where(unknown, np.nan_to_num(known), hazards[:, rising])
        return hazards.ravel().clip(0, 1e300)

    @property
    def kernel(self) -> _core.SemiMarkov:
        states: list[_core._State] = []
        for (_, age), exits, delay in zip(
            self.origins, self.distributions, self.delays, strict=True
        ):
            breaks = {edge - age for _, time in exits for edge in time._breakpoints() if edge > age}
            weibulls = [form for _, time in exits if (form := time._as_weibull(age))]
            states.append(
                {
                    "targets": [to for to, _ in exits],
                    "delay": None
                    if delay is None
                    else {"time": delay.time, "target": delay.target},
                    "breakpoints": sorted(breaks),
                    "weibulls": [{"shape": shape, "scale": scale} for shape, scale in weibulls]
                    if len(weibulls) == len(exits)
                    else None,
                }
            )
        return _core.SemiMarkov(states, self.cumulative_hazards)

    def probabilities(self, times: Floats, rtol: float) -> Answer:
        """A row for each of the `origins`."""
        with limits() as within:
            answer = self.kernel.probabilities(self.start, times, rtol, within)
        return _within_tolerance(answer, len(times), rtol)

    def averages(self, times: Floats, rtol: float, since: float = 0.0) -> Answer:
        """The probabilities, averaged from `since` to each time."""
        with limits() as within:
            answer = self.kernel.averages(self.start, since, times, rtol, within)
        return _within_tolerance(answer, len(times), rtol)

    def counts(self, times: Floats, rtol: float) -> Answer:
        """The renewal functions: a row for each of the `targets` of each of the `origins`."""
        with limits() as within:
            answer = self.kernel.counts(self.start, times, rtol, within)
        return _within_tolerance(answer, len(times), rtol)

    def profile(self, state: int, time: float, ages: Floats, rtol: float) -> Floats:
        with limits() as within:
            answer = self.kernel.profile(self.start, state, time, ages, rtol, within)
        atol = ABSOLUTE / time if time else ABSOLUTE
        return _within_tolerance(answer, len(ages), rtol, atol).values.ravel()

    def atoms(self, time: float) -> list[_core._Atom]:
        with limits() as within:
            return self.kernel.atoms(self.start, time, 0.1, within)

    def by_state(self, rows: Floats) -> Floats:
        """Adds the rows of the starts to those of their states."""
        import numpy as np

        sums = np.zeros((len(self.names), *rows.shape[1:]))
        np.add.at(sums, [state for state, _ in self.origins], rows)
        return sums

    def targets(self, number: int) -> list[int | None]:
        """Where each distribution leads, and last the delay, if there is one."""
        delay = self.delays[number]
        return [
            *(to for to, _ in self.distributions[number]),
            None if delay is None else delay.target,
        ]

    @functools.cached_property
    def embedded(self) -> tuple[Floats, Floats]:
        """The jump probabilities and the mean sojourn times, each at two resolutions."""
        import numpy as np

        count, kernel = len(self.origins), self.kernel
        jumps, sojourns = np.zeros((2, count, count)), np.full((2, count), math.inf)
        for number, (state, _) in enumerate(self.origins):
            if self.targets(number) == [None]:
                # A start that is never left is, in the long run, its state.
                jumps[:, number, state] = number != state
                continue
            try:
                with limits() as within:
                    resolutions = kernel.sojourn(number, within)
            except LimitError as error:
                raise LimitError(f"in the state {self.names[state]!r}, ", error) from None
            sojourns[:, number] = [sojourn["mean"] for sojourn in resolutions]
            exits = np.array([sojourn["exits"] for sojourn in resolutions]).T
            for to, probabilities in zip(self.targets(number), exits, strict=True):
                if to is not None:
                    jumps[:, number, to] += probabilities
        return jumps, sojourns

    def from_embedded_chain(
        self, compute: Callable[[Floats, Floats, Floats], Floats], rtol: float
    ) -> Floats:
        """`compute` of the jumps, the sojourn times and the start, if both resolutions agree."""
        import numpy as np

        start = np.zeros(len(self.origins))
        start[[number for number, _ in self.start]] = [probability for _, probability in self.start]
        fine, coarse = (
            compute(jumps, sojourns, start) for jumps, sojourns in zip(*self.embedded, strict=True)
        )
        if not np.allclose(coarse, fine, rtol=rtol, atol=ABSOLUTE):
            # Released results quote this text among their assumptions.
            raise LimitError(f"the long run cannot be found to {rtol:g} of itself from these laws")
        return fine
