"""A checked system, and each way to solve it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from faultwise import _core
from faultwise._arguments import RANGE
from faultwise._errors import ArgumentError, LimitError
from faultwise._limits import limits
from faultwise._mechanism import Mechanism
from faultwise._mission import SAMPLES, Curve, Voter, ranged_times
from faultwise._structure import Elements, Structure
from faultwise.intermittent._fault import Environment, Fault

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]

MAX_STATES = 1_000_000
# Bounds within this share of each other are better than a simulation would give.
_NARROW = 0.01
_Cause = tuple[list[int], list[float], bool, float]


@dataclass(frozen=True)
class System:
    elements: Elements
    structure: Structure
    faults: tuple[Fault, ...]
    mechanisms: tuple[Mechanism, ...]
    environment: Environment | None
    voter: Voter
    coverage: float

    @functools.cached_property
    def _designs(self) -> tuple[list[list[Fault]], list[int]]:
        """The different lists of faults that can act, and which of them each element has."""
        acting = [each for each in self.faults if each.count and each.onset and each.activation]
        common = [fault for fault in acting if fault.elements is None]
        own: list[list[Fault]] = [[] for _ in self.elements.names]
        for fault in acting:
            for element in (
                () if fault.elements is None else self.elements.positions(fault.elements)
            ):
                own[element].append(fault)
        designs: dict[tuple[tuple[float, ...], ...], tuple[int, list[Fault]]] = {}
        found = []
        for faults in own:
            key = tuple(sorted(_rates(faults)))
            found.append(designs.setdefault(key, (len(designs), faults))[0])
        return [common + faults for _, faults in designs.values()], found

    def _causes(self) -> Iterator[_Cause]:
        for each in self.mechanisms:
            strength = each.rate if any(each.rate) else each.probability
            hits = [hit for hit in zip(each.elements, strength, strict=True) if hit[1]]
            if hits:
                elements = [self.elements.position(name) for name, _ in hits]
                yield elements, [value for _, value in hits], any(each.rate), each.correlation
        designs, design_of = self._designs
        broken = [any(fault.equivalent_rate == math.inf for fault in each) for each in designs]
        if dead := [element for element, design in enumerate(design_of) if broken[design]]:
            yield dead, [1.0] * len(dead), False, 0.0

    @functools.cached_property
    def _core(self) -> _core.FaultSystem:
        designs, design_of = self._designs
        rates = [_rates([f for f in each if f.equivalent_rate < math.inf]) for each in designs]
        weather = (self.environment.on, self.environment.off) if self.environment else None
        causes = list(self._causes())
        gates = self.structure.gates
        return _core.FaultSystem(gates, rates, design_of, causes, weather, self.coverage)

    def chain(self, times: Floats, rtol: float, max_states: int = MAX_STATES) -> Curve:
        def solve(points: list[float]) -> Curve:
            with limits() as within:
                rows = self._core.exact(points, rtol, max_states, within)
            curve = Curve.of(rows, "exact", "estimated")
            value, lower, upper = curve[:3]
            missed = curve.misses(rtol) & (upper > 1e-290)
            if not missed.any():
                return curve
            # The value is that of the chain, so the gap below it is the numerical error alone.
            by_omission = (100 * (value - lower) < upper - value) | (upper - lower == 1)
            kind = "rigorous" if by_omission[missed].all() else "estimated"
            middle = (lower + upper) / 2 * missed + value * ~missed
            return Curve(middle, lower, upper, "bounds", kind)

        return self.voter.solved(ranged_times(times), solve)

    def simulation(self, times: Floats, seed: int) -> Curve:
        def solve(points: list[float]) -> Curve:
            with limits() as within:
                rows = self._core.simulate(points, seed, SAMPLES, within)
            return Curve.of(rows, "simulation", "confidence")

        return self.voter.solved(ranged_times(times), solve)

    def best(self, times: Floats, rtol: float, max_states: int, seed: int) -> Curve:
        """The chain, unless a simulation gives narrower bounds."""
        bounds = self.chain(times, rtol, max_states)
        if bounds.method == "exact" or bounds.spread() <= _NARROW:
            return bounds
        try:
            simulated = self.simulation(times, seed)
        except LimitError:
            return bounds
        return min(bounds, simulated, key=Curve.spread)

    def formula_fits(self) -> bool:
        plain = self.coverage == 1 and not self.mechanisms and self.environment is None
        return plain and self.structure.needed is not None and len(self._designs[0]) == 1

    def formula(self, times: Floats, rtol: float) -> Curve:
        needed = self.structure.needed
        if needed is None or not self.formula_fits():
            raise ArgumentError(
                "method koren-su is for like modules and needed, with no coverage, mechanisms or "
                "environment"
            )
        rates = _rates(self._designs[0][0])

        def solve(points: list[float]) -> Curve:
            if any(onset == activation == math.inf for onset, activation, *_ in rates):
                values = [1.0] * len(points)
            else:
                with limits() as within:
                    count, tolerance = len(self.elements), min(rtol / 10, 1e-8)
                    values = _core.koren_su(rates, count, needed, points, tolerance, within)
            return Curve.of([(value,) * 3 for value in values], "koren-su", "none")

        return self.voter.solved(ranged_times(times), solve)

    def _equivalent_rates(self) -> list[float]:
        designs, design_of = self._designs
        totals = [sum(fault.count * fault.equivalent_rate for fault in each) for each in designs]
        return [totals[design] for design in design_of]

    def classical(self, times: Floats) -> Curve:
        """Each fault as its equivalent permanent one."""
        import numpy as np

        if self.environment is not None:
            raise ArgumentError("method classical has no place for an environment")
        rates = [rate if rate < math.inf else 0.0 for rate in self._equivalent_rates()]
        causes = [*self._causes(), (list(range(len(rates))), rates, True, 0.0)]
        members, strengths, timed, correlations = map(list, zip(*causes, strict=True))
        strength = np.concatenate(strengths)
        is_timed = np.repeat(timed, list(map(len, strengths)))

        def solve(points: list[float]) -> Curve:
            cases = [np.where(is_timed, -np.expm1(-strength * t), strength) for t in points]
            with limits() as within:
                plan = _core.Listed(members, self.structure.gates, within)
                rows, _ = plan.solve(cases, correlations, self.coverage, within)
            values = Curve.of(rows, "", "").value
            return Curve(values, values, values, "classical", "none")

        return self.voter.solved(ranged_times(times), solve)

    def scale(self) -> float:
        """A time by which something has happened with a fair chance."""
        rates = [r for each in self.mechanisms for r in each.rate] + self._equivalent_rates()
        total = sum(rate for rate in rates if rate < math.inf) + self.voter.rate
        return min(max(1 / total, 10 / RANGE), RANGE / 10) if total else 1.0

    def mean_life(self, rtol: float, max_states: int) -> float:
        with limits() as within:
            life = self._core.mean_life(self.voter.rate, self.scale(), rtol, max_states, within)
        if life is None:
            raise LimitError(
                f"the mean time to failure cannot be given to {rtol:g} of itself, as no chain of "
                f"{max_states:,} states holds this model; ask for times, which may be bounded"
            )
        return life * (1 - self.voter.probability) if self.voter.probability < 1 else 0.0

    def independent(self) -> System:
        return replace(self, mechanisms=tuple(replace(m, correlation=0.0) for m in self.mechanisms))

    def harmless(self) -> list[str]:
        designs, design_of = self._designs
        hit = {element for elements, *_ in self._causes() for element in elements}
        safe = (at for at, design in enumerate(design_of) if not designs[design] and at not in hit)
        return list(self.elements.named(safe))

    def parts(self) -> list[tuple[str, tuple[str, ...], Callable[[], System]]]:
        """Each fault and mechanism, with its elements and the system without it."""
        labels = [fault.name or f"fault {at}" for at, fault in enumerate(self.faults, 1)]
        reach: dict[str, dict[str, None]] = {}
        for label, fault in zip(labels, self.faults, strict=True):
            own = self.elements.positions(fault.elements or self.elements.names)
            reach.setdefault(label, {}).update(dict.fromkeys(self.elements.named(own)))
        for each in self.mechanisms:
            reach.setdefault(each.label, {}).update(dict.fromkeys(each.elements))

        def without(gone: str) -> System:
            faults = tuple(f for f, label in zip(self.faults, labels, strict=True) if label != gone)
            mechanisms = tuple(each for each in self.mechanisms if each.label != gone)
            return replace(self, faults=faults, mechanisms=mechanisms)

        return [(name, tuple(of), functools.partial(without, name)) for name, of in reach.items()]


def _rates(faults: list[Fault]) -> list[tuple[float, float, float, int]]:
    """With like faults counted together, which keeps the chain small."""
    counts: dict[tuple[float, float, float], int] = {}
    for fault in faults:
        key = (fault.onset, fault.activation, fault.recovery)
        counts[key] = counts.get(key, 0) + fault.count
    return [(*key, count) for key, count in counts.items()]
