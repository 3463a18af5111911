"""Cold, warm and hot standby redundancy under correlated mechanisms (Weinstein 1972, 4.5.2).

The core solves a Markov chain by uniformization if no rates are correlated, integrates over the
orders of events if some are, and uses importance sampling where those are too large.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from faultwise import _core
from faultwise._errors import LimitError
from faultwise._system.bounds import Bounds
from faultwise._system.mission import SAMPLES, Curve, SeriesVoter
from faultwise._system.simulation import BOUNDING_MEMORY, Simulation, guarded
from faultwise._system.structure import Elements, Structure
from faultwise._util.limits import limits
from faultwise.correlated._representations import Listed, Solver

if TYPE_CHECKING:
    from faultwise.correlated._representations import Floats

_MAX_ELEMENTS = 64
_MAX_HIT_AT_START = 16
_BOUND_KINDS = {"markov chain": "rigorous", "order of events": "estimated"}


def solver(
    model: Listed, active: int, needed: int, coverage: float, voter: SeriesVoter, seed: int
) -> Solver:
    count, position = len(model.elements), model.elements.position
    if count > _MAX_ELEMENTS:
        raise LimitError(f"a system with spares may have {_MAX_ELEMENTS} elements, not {count:,}")
    hazards: list[_core._Hazard] = [
        {
            "exposures": [
                {"element": position(name), "active": rate, "dormant": dormant}
                for name, rate, dormant in zip(m.elements, m.rate, m.dormant_rate, strict=True)
            ],
            "correlation": m.correlation,
        }
        for m in model.mechanisms
        if any(m.rate + m.dormant_rate)
    ]
    system: _core._Standby = {
        "elements": count,
        "active": active,
        "needed": needed,
        "coverage": coverage,
        "hazards": hazards,
        "start": _failed_at_start(model),
    }

    def solve(times: Floats) -> Curve:
        with limits() as within:
            solution = _core.standby(system, times.tolist(), within, seed=seed, samples=SAMPLES)
        if solution["method"] == "simulation":
            exact = _exact_bounds(model, active, needed, coverage, times)
            return guarded(Simulation(solution["sampled"], exact), times, voter)
        method = solution["method"]
        return voter.added_to(Curve.of(solution["estimates"], method, _BOUND_KINDS[method]), times)

    return solve


def _exact_bounds(
    model: Listed, active: int, needed: int, coverage: float, times: Floats
) -> Bounds[Floats]:
    """With every spare at the lower of its two rates throughout, and at the higher."""
    import numpy as np

    spares, structure = model.elements.names[active:], Structure.of(model.elements, needed, None)

    def static(choose: Callable[[float, float], float]) -> Curve:
        mechanisms = []
        for mechanism in model.mechanisms:
            pairs = zip(mechanism.elements, mechanism.rate, mechanism.dormant_rate, strict=True)
            rates = (
                choose(rate, dormant) if name in spares else rate for name, rate, dormant in pairs
            )
            mechanisms.append(replace(mechanism, rate=tuple(rates)))
        return Listed(model.elements, mechanisms).solver(structure, coverage, BOUNDING_MEMORY)(
            times
        )

    try:
        return Bounds(static(min).lower, static(max).upper)
    except LimitError:
        return Bounds(np.zeros(len(times)), np.ones(len(times)))


def _failed_at_start(model: Listed) -> list[tuple[int, float]]:
    """The probability of each set of elements, as a bitmask, that has failed at time 0."""
    at_start = [mechanism for mechanism in model.mechanisms if any(mechanism.probability)]
    names = list(dict.fromkeys(name for mechanism in at_start for name in mechanism.elements))
    if not names:
        return [(0, 1.0)]
    if len(names) > _MAX_HIT_AT_START:
        raise LimitError(
            f"in a system with spares, mechanisms with a probability may reach {_MAX_HIT_AT_START} "
            f"elements, not {len(names)}; give rates"
        )
    sets = [0]
    for name in names:
        sets += [earlier | 1 << model.elements.position(name) for earlier in sets]
    probabilities = (
        replace(model, elements=Elements(names), mechanisms=at_start).joint(0.0).tolist()
    )
    return [
        (failed, probability)
        for failed, probability in zip(sets, probabilities, strict=True)
        if probability > 0
    ]
