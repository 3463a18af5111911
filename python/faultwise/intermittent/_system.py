"""A checked system, and each way to solve it."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

from faultwise import _core
from faultwise._errors import ArgumentError, LimitError
from faultwise._system import dependence as _dependence
from faultwise._system.bounds import Bounds
from faultwise._system.mechanism import Mechanism
from faultwise._system.mission import SAMPLES, Curve, Voter, ranged_times
from faultwise._system.simulation import BOUNDING_MEMORY, Simulation, guarded
from faultwise._system.structure import Elements, Structure
from faultwise._util.limits import limits
from faultwise._util.validation import RANGE
from faultwise.intermittent import _bounds
from faultwise.intermittent._fault import Environment, Fault

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]

MAX_STATES = 1_000_000
# Bounds within this share of each other are better than a simulation would give.
_NARROW = 0.01
# The size of the chain that checks a simulation which was asked for.
_CHECKING_STATES = 5000
# A fault that raises the upper limit by less than this factor is not looked into.
_NEGLIGIBLE = 1.02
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

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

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
        rates, design_of = list(map(_rates, self._timed_designs())), self._designs[1]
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

    def simulation(
        self, times: Floats, seed: int, chain: Curve | None = None, max_states: int = MAX_STATES
    ) -> Curve:
        """It is held against the bounds of the `chain`, or else of a small one."""
        import numpy as np

        times = ranged_times(times)
        points, places = np.unique(times, return_inverse=True)
        with limits() as within:
            rows = np.array(self._core.simulate(points.tolist(), seed, SAMPLES, within))[places]
        if chain is None:
            with suppress(LimitError):
                chain = self.chain(times, 1e-3, min(max_states, _CHECKING_STATES))
        exact = self._exact_bounds(times)
        simulation = Simulation(rows, exact, unforced=self._unforced(times, rows, exact.upper))
        return guarded(simulation, times, self.voter, chain)

    def _unforced(self, times: Floats, rows: Floats, ceiling: Floats) -> list[tuple[float, str]]:
        """By what factor the simulation's upper limit may be too low, and through which step."""
        import numpy as np

        model = self.faults, len(self.elements), self.structure, self.environment
        _, _, upper, samples, *_ = rows.T
        factors = np.array(
            [
                _bounds.unforced_factors(*model, time, int(count))
                for time, count in zip(times.tolist(), samples, strict=True)
            ]
        )
        worst, is_rare = factors.max(axis=1), factors.max(axis=0) > _NEGLIGIBLE
        is_rare[-1] = False
        if is_rare.any():
            # A rare fault adds no more than the probability that it wakes in a mission in which a
            # cut set of elements are each down at some time.
            rare, others = (
                replace(self, faults=tuple(itertools.compress(self.faults, chosen)))
                for chosen in (is_rare, ~is_rare)
            )
            wakes = rare._down_ever(times)[rare._designs[1]].sum(axis=0).clip(0, 1)
            with suppress(LimitError):
                without = others._static(
                    others._down_ever(times), times, 1.0, BOUNDING_MEMORY
                ).lower
                added = ceiling - (1 - wakes) * without
                share = np.divide(added, upper, out=np.zeros(len(times)), where=upper > 1e-300)
                worst = np.minimum(worst, factors[:, ~is_rare].max(axis=1) + share)
        steps = [f"an activation of {label}" for label in self._fault_labels()]
        steps.append("the environment coming on")
        return list(zip(worst.tolist(), (steps[at] for at in factors.argmax(axis=1)), strict=True))

    def _timed_designs(self) -> list[list[Fault]]:
        """Without the faults that are permanent from the start, which are among the causes."""
        return [[f for f in faults if f.equivalent_rate < math.inf] for faults in self._designs[0]]

    def _down_ever(self, times: Floats) -> Floats:
        import numpy as np

        return np.array([_bounds.down_ever(faults, times) for faults in self._timed_designs()])

    def _exact_bounds(self, times: Floats) -> Bounds[Floats]:
        """The unavailability, and the failure probability if no fault ever recovered."""
        import numpy as np

        designs, design_of = self._timed_designs(), self._designs[1]
        now = np.array([_bounds.down_now(faults, self.environment, times) for faults in designs])
        try:
            floor = self._static(now, times, self.coverage, BOUNDING_MEMORY).lower
            ceiling = self._static(self._down_ever(times), times, 1.0, BOUNDING_MEMORY).upper
        except LimitError:
            return Bounds(np.zeros(len(times)), np.ones(len(times)))
        if self.coverage < 1:
            falls = np.bincount(design_of) @ [
                _bounds.activations(faults, times) for faults in designs
            ]
            for _, strengths, is_timed, _ in self._causes():
                falls += sum(strengths) * (times if is_timed else 1)
            ceiling += (1 - self.coverage) * falls
        return Bounds(floor * (1 - 1e-10), ceiling * (1 + 1e-10))

    def upper_bound(self, time: Floats, max_states: int) -> float:
        """A cheap upper bound at one time: with no recovery, or from a small truncated chain."""
        ceiling = self._exact_bounds(time).upper.clip(0, 1)
        upper = self.voter.after(Curve(ceiling, ceiling, ceiling, "", ""), time).upper[0]
        with suppress(LimitError):
            upper = min(upper, self.chain(time, 1e-3, min(max_states, _CHECKING_STATES)).upper[0])
        return float(upper)

    def best(self, times: Floats, rtol: float, max_states: int, seed: int) -> Curve:
        """The chain, unless a simulation gives narrower bounds."""
        bounds = self.chain(times, rtol, max_states)
        if bounds.method == "exact" or bounds.spread() <= _NARROW:
            return bounds
        try:
            simulated = self.simulation(times, seed, bounds)
        except LimitError:
            return bounds
        last = times.argmax()
        if simulated.checks[last].trusted:
            return min(simulated, bounds, key=Curve.spread)
        if bounds.spread() < 0.5:
            return bounds
        if bounds.upper[last] < min(2 * simulated.upper[last], 1):
            return bounds._replace(value=bounds.upper, checks=simulated.checks)
        return simulated

    def formula_fits(self) -> bool:
        plain = self.coverage == 1 and not self.mechanisms and self.environment is None
        return plain and self.structure.needed is not None and len(self._designs[0]) == 1

    def formula(self, times: Floats, rtol: float) -> Curve:
        needed = self.structure.needed
        if needed is None or not self.formula_fits():
            raise ArgumentError(
                "method koren-su is for like modules and needed, with no coverage, mechanisms or "
                "environment",
                kind="unsupported",
                argument="method",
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
            raise ArgumentError(
                "method classical has no place for an environment",
                kind="unsupported",
                argument="method",
            )
        totals = [sum(f.count * f.equivalent_rate for f in faults) for faults in self._designs[0]]
        rates = [rate if rate < math.inf else 0.0 for rate in totals]

        def solve(points: list[float]) -> Curve:
            by_design = -np.expm1(-np.outer(rates, points))
            values = self._static(by_design, np.array(points), self.coverage).value
            return Curve(values, values, values, "classical", "none")

        return self.voter.solved(ranged_times(times), solve)

    def _static(
        self, by_design: Floats, times: Floats, coverage: float, max_memory: int | None = None
    ) -> Curve:
        """With the mechanisms, and each design down with a given probability at each time."""
        import numpy as np

        design_of, causes = self._designs[1], list(self._causes())
        members = [*(cause[0] for cause in causes), list(range(len(design_of)))]
        correlations = [*(cause[3] for cause in causes), 0.0]
        strength = np.array([value for cause in causes for value in cause[1]])
        is_timed = np.array([cause[2] for cause in causes for _ in cause[1]], dtype=bool)
        cases = [
            np.append(np.where(is_timed, -np.expm1(-strength * time), strength), down[design_of])
            for time, down in zip(times, by_design.T, strict=True)
        ]
        with limits() as (memory, progress):
            within = min(memory, max_memory or memory), progress
            plan = _core.Listed(members, self.structure.gates, within)
            return Curve.of(plan.solve(cases, correlations, coverage, within)[0], "", "")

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

    def _fault_labels(self) -> list[str]:
        return [fault.name or f"fault {at}" for at, fault in enumerate(self.faults, 1)]

    def dependence(self) -> tuple[str, ...]:
        pairs = zip(self._fault_labels(), self.faults, strict=True)
        several = [label for label, fault in pairs if len(fault.elements or self.elements) > 1]
        return (*_dependence.of_faults(several), *_dependence.of_mechanisms(self.mechanisms))

    def parts(self) -> list[tuple[str, tuple[str, ...], Callable[[], System]]]:
        """Each fault and mechanism, with its elements and the system without it."""
        labels = self._fault_labels()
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
