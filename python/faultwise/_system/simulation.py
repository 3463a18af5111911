"""Decides whether a simulated failure probability can be trusted, and bounds it where it cannot.

Importance sampling can miss the likeliest way to fail, and the sample variance then says nothing of
the error. So an estimate must have sound weights, and agree with what is known without it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from faultwise._system.bounds import Bounds
from faultwise._system.mission import Curve, Voter
from faultwise._system.result import SimulationCheck

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]

MIN_EFFECTIVE_SAMPLES = 100
MAX_LARGEST_SHARE = 0.05
# What the simulation may have missed widens its interval. Beyond this factor it is not trusted.
MAX_UNSEEN = 1.5
# In bytes. An exact bound that needs more is done without.
BOUNDING_MEMORY = 64_000_000
# Exact bounds that are this close leave nothing to the simulation.
_PINNED = 1.02
# The numerical error that an exact bound may have.
_SLACK = 1e-5


@dataclass(frozen=True)
class Simulation:
    """What a simulator found at each time, without the voter.

    Attributes:
        rows: The estimate, its interval, the samples, their effective number, and the share of the
            largest.
        exact: Bounds that owe nothing to the simulation.
        safe_upper: An upper confidence limit that holds whichever paths were missed.
        unforced: The factor by which rare steps that are not forced may raise the answer, and the
            name of the step that does most.
    """

    rows: Floats
    exact: Bounds[Floats]
    safe_upper: Floats | None = None
    unforced: list[tuple[float, str]] | None = None


class _Point(NamedTuple):
    """A simulation at one time, with the voter."""

    value: float
    lower: float
    upper: float
    floor: float
    ceiling: float
    safe_upper: float
    # The upper limit with what may have been missed.
    widened: float
    samples: int
    effective_samples: float
    largest_share: float

    def extremes(self) -> tuple[float, float]:
        """Twice the interval: chance alone does not put the truth outside."""
        return 2 * self.lower - self.value, 2 * self.upper - self.value


def guarded(
    simulation: Simulation, times: Floats, voter: Voter, reference: Curve | None = None
) -> Curve:
    """The estimate where it can be trusted. Elsewhere bounds that hold, and the upper as the value.

    `reference` has more exact bounds, with the voter. They narrow only what is not trusted.
    """
    import numpy as np

    points = _points(simulation, times, voter)
    value, lower, upper = np.zeros((3, len(points)))
    floors, ceilings = np.array([(point.floor, point.ceiling) for point in points]).T
    if reference is not None:
        floors, ceilings = np.fmax(floors, reference.lower), np.fmin(ceilings, reference.upper)
    order, reasons = np.argsort(times, kind="stable").tolist(), dict[int, str | None]()
    # The least that the probability is by now, and the last trusted value and interval.
    evidence, last_value, last_lower, last_upper, bias = 0.0, 0.0, 0.0, 0.0, None
    for at in order:
        point = points[at]
        if point.ceiling <= _PINNED * point.floor:
            reason, low, high = None, point.floor, point.ceiling
            estimate = min(max(point.value, low, last_value), high)
        else:
            reason = _weight_problem(point)
            if reason is None:
                # A miss that is proved at one time is still there at the later ones.
                bias = bias or _contradiction(point, floors[at], ceilings[at], evidence)
                step = simulation.unforced[at][1] if simulation.unforced else None
                reason = bias or _blind_spot(point, step)
            estimate = min(max(point.value, point.floor, last_value), point.ceiling)
            low = max(min(point.lower, estimate - (point.value - point.lower)), point.floor)
            high = max(point.widened, estimate + (point.upper - point.value), last_upper)
            high = min(high, point.ceiling)
        if reason is None:
            last_value, last_lower, last_upper = estimate, low, high
        else:
            low = max(floors[at], min(last_lower, ceilings[at]))
            high = max(min(ceilings[at], point.safe_upper), low)
        value[at], lower[at], upper[at], reasons[at] = estimate, low, high, reason
        # By Markov's inequality, an unbiased estimate is rarely 1,000 times too high.
        evidence = max(evidence, point.extremes()[0], point.value / 1000)
    later_upper = 1.0
    for at in reversed(order):
        if reasons[at] is not None:
            value[at] = upper[at] = max(min(upper[at], later_upper), lower[at])
        later_upper = upper[at]
    checks = tuple(
        SimulationCheck(
            time=float(time),
            estimate=point.value,
            samples=point.samples,
            effective_samples=point.effective_samples,
            largest_share=point.largest_share,
            trusted=reasons[at] is None,
            reason=reasons[at],
        )
        for at, (time, point) in enumerate(zip(times, points, strict=True))
    )
    return Curve(value, lower, upper, "simulation", "confidence", checks)


def _points(simulation: Simulation, times: Floats, voter: Voter) -> list[_Point]:
    import numpy as np

    value, lower, upper, samples, effective, largest = simulation.rows.T
    floor, ceiling = simulation.exact
    # Weights are skewed to the right, so the interval allows for one more like the largest.
    upper = widened = upper + largest * value
    safe_upper = np.ones(len(times))
    if simulation.safe_upper is not None:
        safe_upper = simulation.safe_upper
        widened = np.maximum(upper, safe_upper)
    if simulation.unforced is not None:
        widened = widened * [factor for factor, _ in simulation.unforced]
    columns = np.clip([value, lower, upper, floor, ceiling, safe_upper, widened], 0, 1)
    columns = voter.after(Curve(columns, columns, columns, "", ""), times).value
    rows = zip(columns.T.tolist(), samples, effective.tolist(), largest.tolist(), strict=True)
    return [_Point._make([*figures, int(count), *weights]) for figures, count, *weights in rows]


def _weight_problem(point: _Point) -> str | None:
    if not point.effective_samples:
        return f"none of its {point.samples:,} missions failed"
    if point.effective_samples < MIN_EFFECTIVE_SAMPLES:
        return f"its effective sample size is {point.effective_samples:.3g} of {point.samples:,}"
    if point.largest_share > MAX_LARGEST_SHARE:
        return f"one mission has {point.largest_share:.0%} of the weight"
    return None


def _contradiction(point: _Point, floor: float, ceiling: float, earlier: float) -> str | None:
    least, most = point.extremes()
    if most < floor * (1 - _SLACK):
        return f"it gave {point.value:.3g} where the exact lower bound is {floor:.3g}"
    if least > ceiling * (1 + _SLACK):
        return f"it gave {point.value:.3g} where the exact upper bound is {ceiling:.3g}"
    if most < earlier * (1 - _SLACK):
        return f"it fell with time, to {point.value:.3g} from at least {earlier:.3g}"
    return None


def _blind_spot(point: _Point, step: str | None) -> str | None:
    if min(point.widened, point.ceiling) <= MAX_UNSEEN * point.upper:
        return None
    if step is not None:
        return f"it seldom or never draws {step}, which may be the likeliest way to fail"
    return f"it gave {point.value:.3g}, and may have missed a likelier way to fail"
