"""Systems whose spares wait until they are needed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from faultwise import _core
from faultwise._errors import LimitError
from faultwise._system.bounds import Bounds
from faultwise._system.mission import SAMPLES, Curve, Voter
from faultwise._system.simulation import BOUNDING_MEMORY, Simulation, guarded
from faultwise._system.structure import Elements, Structure
from faultwise._util.limits import limits
from faultwise.correlated._representations import Listed, Solver

if TYPE_CHECKING:
    from faultwise.correlated._representations import Floats

_MAX_ELEMENTS = 64
_MAX_STRUCK = 16
_BOUND_KINDS = {"markov chain": "rigorous", "order of events": "estimated"}


def solver(
    model: Listed, active: int, needed: int, coverage: float, voter: Voter, seed: int
) -> Solver:
    count, position = len(model.elements), model.elements.position
    if count > _MAX_ELEMENTS:
        raise LimitError(f"a system with spares may have {_MAX_ELEMENTS} elements, not {count:,}")
    hazards = [
        (list(zip(map(position, m.elements), m.rate, m.dormant_rate, strict=True)), m.correlation)
        for m in model.mechanisms
        if any(m.rate + m.dormant_rate)
    ]
    start = _failed_at_start(model)

    def solve(times: Floats) -> Curve:
        import numpy as np

        counts, sampling = (count, active, needed), (seed, SAMPLES)
        with limits() as within:
            rows, sampled, method = _core.standby(
                counts, coverage, hazards, start, times.tolist(), sampling, within
            )
        if not sampled:
            return voter.after(Curve.of(rows, method, _BOUND_KINDS[method]), times)
        exact = _exact_bounds(model, active, needed, coverage, times)
        return guarded(Simulation(np.array(sampled), exact), times, voter)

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
    strikes = [each for each in model.mechanisms if any(each.probability)]
    names = list(dict.fromkeys(name for each in strikes for name in each.elements))
    if not names:
        return [(0, 1.0)]
    if len(names) > _MAX_STRUCK:
        raise LimitError(
            f"in a system with spares, mechanisms with a probability may reach {_MAX_STRUCK} "
            f"elements, not {len(names)}; give rates"
        )
    sets = [0]
    for name in names:
        sets += [earlier | 1 << model.elements.position(name) for earlier in sets]
    chances = replace(model, elements=Elements(names), mechanisms=strikes).joint(0.0).tolist()
    return [(failed, chance) for failed, chance in zip(sets, chances, strict=True) if chance > 0]
