"""The mission time: when the failure probability first exceeds `1 − reliability`.

The root is bracketed, and then found by the Anderson-Björck (1973) variant of regula falsi, in log
time against log cumulative hazard. A Weibull curve is a straight line on those scales, so a few
steps are enough.

SciPy's root finders are not used: importing `scipy.optimize` takes longer than most analyses, and
they need a bracket, whose search is half of this code.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from faultwise._errors import ArgumentError, LimitError
from faultwise._util.validation import RANGE, number

if TYPE_CHECKING:
    from faultwise._system.mission import Curve

_APPROXIMATE_RTOL = 0.01
_APPROXIMATE_NOTE = "the mission time is approximate, as it rests on bounds or a simulation"


@dataclass(frozen=True)
class MissionTime:
    """The outcome of a search.

    Attributes:
        time: 0 if the reliability starts below the target, and infinite if it never falls so far.
        trusted: Whether the simulations on both sides of the root can be trusted; None if neither
            side was simulated.
    """

    reliability: float
    time: float
    trusted: bool | None = None
    is_approximate: bool = False

    def fields(self) -> dict[str, Any]:
        """The fields of an `Analysis` that it fills."""
        return {
            "reliability": self.reliability,
            "mission_time": self.time,
            "mission_time_trusted": self.trusted,
        }

    def assumptions(self) -> list[str]:
        return [_APPROXIMATE_NOTE] if self.is_approximate else []

    def default_times(self, times: Any) -> Any:
        """The `times` if there are any, and else the mission time if it is finite."""
        return self.time if times is None and self.time < math.inf else times


@dataclass(frozen=True)
class MissionSearch:
    """What a model supplies to have its mission time found.

    Attributes:
        solve: The failure probability at one time.
        first_guess: The time at which the bracketing begins.
        rtol: The relative tolerance on the time.
        probability_rtol: The tolerance that `solve` must meet near the root. None if `solve`
            enforces its tolerance itself.
        latest: The time after which the failure probability no longer rises.
    """

    solve: Callable[[float], Curve]
    first_guess: float
    rtol: float
    probability_rtol: float | None = None
    latest: float = RANGE

    def exact(self, reliability: Any) -> MissionTime:
        """To the tolerance, or else a `LimitError`."""
        return self._search(reliability, is_approximate=False)

    def approximate(self, reliability: Any) -> MissionTime:
        """To about 1%, from whatever bounds or estimates `solve` gives."""
        return self._search(reliability, is_approximate=True)

    def best(self, reliability: Any) -> MissionTime:
        try:
            return self.exact(reliability)
        except LimitError:
            return self.approximate(reliability)

    def _search(self, reliability: Any, is_approximate: bool) -> MissionTime:
        target = unreliability(reliability)
        # The latest evaluation on each side of the root, on which the answer rests.
        bracket: dict[bool, Curve] = {}

        def failure_probability(time: float) -> float:
            curve = self.solve(time)
            bracket[bool(curve.value[0] > target)] = curve
            is_near = curve.upper[0] > target / 2 and curve.lower[0] < 2 * target
            if is_near and not is_approximate and self.probability_rtol is not None:
                return float(curve.exact(self.probability_rtol)[0])
            return float(curve.value[0])

        rtol = _APPROXIMATE_RTOL if is_approximate else self.rtol
        time = _first_crossing(failure_probability, target, self.first_guess, self.latest, rtol)
        checks = [check.trusted for curve in bracket.values() for check in curve.checks]
        trusted = all(checks) if checks else None
        return MissionTime(float(reliability), time, trusted, is_approximate)


def unreliability(reliability: Any) -> float:
    """`1 − reliability`, from the digits that were written: 0.999999999 leaves 1e-9."""
    value = number("reliability", reliability)
    if not 0 < value < 1:
        raise ArgumentError(
            f"reliability must be above 0 and below 1, not {reliability!r}", argument="reliability"
        )
    return float(1 - Decimal(repr(value)))


def _first_crossing(
    failure_probability: Callable[[float], float],
    target: float,
    first_guess: float,
    latest: float,
    rtol: float,
) -> float:
    """When a rising curve exceeds `target`: 0 if at once, and infinite if not by `latest`."""

    def residual(log_time: float) -> float:
        hazard = -math.log1p(-min(failure_probability(math.exp(log_time)), 1 - 2**-53))
        return math.log(max(hazard, 1e-320)) - math.log(-math.log1p(-min(target, 1 - 2**-52)))

    if failure_probability(0.0) > target:
        return 0.0
    last = math.log(min(latest, 1e300))
    new = min(math.log(first_guess), last)
    old, at_old, stride = new, residual(new), 1.0
    at_new, direction = at_old, 1 if at_old <= 0 else -1
    while (at_new <= 0) == (at_old <= 0):
        if (new >= last and direction > 0) or new < -700:
            return math.inf if direction > 0 else 0.0
        old, at_old = new, at_new
        new, stride = min(new + direction * stride, last), 1.5 * stride
        at_new = residual(new)
    while abs(new - old) > rtol and abs(at_new) > 1e-14:
        step = at_new * (old - new) / (at_new - at_old)
        step = math.copysign(max(abs(step), rtol / 2), step)
        at_next = residual(new + step)
        if (at_next <= 0) == (at_new <= 0):
            at_old *= 1 - at_next / at_new if abs(at_next) < 0.9 * abs(at_new) else 0.5
        else:
            old, at_old = new, at_new
        new, at_new = new + step, at_next
    return math.exp(new)
