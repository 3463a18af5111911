"""The methods that solve a validated system with intermittent faults.

- `chain`: the continuous-time Markov chain, lumped over like faults and modules and truncated to
  its likely states, by numerical inversion of its Laplace transform.
- `simulation`: rare-event simulation by importance sampling, with forced transitions.
- `koren_su`: theorems 4.1-4.3 of Koren and Su (1979), an approximation.
- `classical`: each fault as an equivalent permanent one (their equation 5.2), an approximation.
"""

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
from faultwise._system.bounds import Bounded, Bounds
from faultwise._system.mechanism import Mechanism
from faultwise._system.mission import SAMPLES, Curve, SeriesVoter, ranged_times
from faultwise._system.simulation import BOUNDING_MEMORY, Simulation, guarded, reordered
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
# Bounds within this fraction of each other are better than a simulation would give.
_NARROW = 0.01
# The size of the chain that checks a simulation which was asked for.
_CHECKING_STATES = 5000
# A fault that raises the upper limit by less than this factor is not looked into.
_NEGLIGIBLE = 1.02


@dataclass(frozen=True)
class System:
    elements: Elements
    structure: Structure
    faults: tuple[Fault, ...]
    mechanisms: tuple[Mechanism, ...]
    environment: Environment | None
    voter: SeriesVoter
    coverage: float

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @functools.cached_property
    def _designs(self) -> tuple[list[list[Fault]], list[int]]:
        """The different lists of faults that can act, and which of them each element has."""
        acting = [
            fault for fault in self.faults if fault.count and fault.onset and fault.activation
        ]
        common = [fault for fault in acting if fault.elements is None]
        specific: list[list[Fault]] = [[] for _ in self.elements.names]
        for fault in acting:
            for element in (
                () if fault.elements is None else self.elements.positions(fault.elements)
            ):
                specific[element].append(fault)
        designs: dict[tuple[tuple[float, ...], ...], tuple[int, list[Fault]]] = {}
        design_of = []
        for faults in specific:
            key = tuple(sorted((*rates, count) for rates, count in _counts(faults).items()))
            design_of.append(designs.setdefault(key, (len(designs), faults))[0])
        return [common + faults for _, faults in designs.values()], design_of

    def _causes(self) -> Iterator[_core._Cause]:
        """The mechanisms, and the faults that are permanent from the start."""
        for mechanism in self.mechanisms:
            is_timed = any(mechanism.rate)
            strength = mechanism.rate if is_timed else mechanism.probability
            hits = [hit for hit in zip(mechanism.elements, strength, strict=True) if hit[1]]
            if hits:
                yield {
                    "elements": [self.elements.position(name) for name, _ in hits],
                    "strength": [value for _, value in hits],
                    "is_timed": is_timed,
                    "correlation": mechanism.correlation,
                }
        designs, design_of = self._designs
        broken = [any(fault.equivalent_rate == math.inf for fault in faults) for faults in designs]
        if dead := [element for element, design in enumerate(design_of) if broken[design]]:
            certain = [1.0] * len(dead)
            yield {"elements": dead, "strength": certain, "is_timed": False, "correlation": 0.0}

    @functools.cached_property
    def _kernel(self) -> _core.FaultSystem:
        environment = self.environment
        return _core.FaultSystem(
            self.structure.gates,
            designs=list(map(_lumped, self._timed_designs())),
            design_of=self._designs[1],
            causes=list(self._causes()),
            environment={"on": environment.on, "off": environment.off} if environment else None,
            coverage=self.coverage,
        )

    def chain(self, times: Floats, rtol: float, max_states: int = MAX_STATES) -> Curve:
        def solve(points: list[float]) -> Curve:
            with limits() as within:
                estimates = self._kernel.exact(points, rtol, max_states, within)
            curve = Curve.of(estimates, "exact", "estimated")
            value, lower, upper = curve.probability
            missed = curve.misses(rtol) & (upper > 1e-290)
            if not missed.any():
                return curve
            # The value is that of the chain, so the gap below it is the numerical error alone.
            by_omission = (100 * (value - lower) < upper - value) | (upper - lower == 1)
            kind = "rigorous" if by_omission[missed].all() else "estimated"
            middle = (lower + upper) / 2 * missed + value * ~missed
            return Curve(Bounded(middle, lower, upper), "bounds", kind)

        return self.voter.solved(ranged_times(times), solve)

    def simulation(
        self, times: Floats, seed: int, chain: Curve | None = None, max_states: int = MAX_STATES
    ) -> Curve:
        """It is checked against the bounds of the `chain`, or else of a small one."""
        import numpy as np

        times = ranged_times(times)
        points, positions = np.unique(times, return_inverse=True)
        with limits() as within:
            sampled = self._kernel.simulate(points.tolist(), within, seed=seed, samples=SAMPLES)
        sampled = reordered(sampled, positions)
        if chain is None:
            with suppress(LimitError):
                chain = self.chain(times, 1e-3, min(max_states, _CHECKING_STATES))
        exact = self._exact_bounds(times)
        simulation = Simulation(
            sampled, exact, unforced=self._unforced(times, sampled, exact.upper)
        )
        return guarded(simulation, times, self.voter, chain)

    def _unforced(
        self, times: Floats, sampled: _core._Sampled, ceiling: Floats
    ) -> list[tuple[float, str]]:
        """By what factor the simulation's upper limit may be too low, and through which step."""
        import numpy as np

        model = self.faults, len(self.elements), self.structure, self.environment
        upper, samples = sampled["upper"], sampled["samples"]
        factors = np.array(
            [
                _bounds.unforced_factors(*model, time, int(count))
                for time, count in zip(times.tolist(), samples, strict=True)
            ]
        )
        worst, is_rare = factors.max(axis=1), factors.max(axis=0) > _NEGLIGIBLE
        is_rare[-1] = False
        if is_rare.any():
            # A rare fault adds no more than the probability that it activates in a mission in which
            # a cut set of elements are each down at some time.
            rare, others = (
                replace(self, faults=tuple(itertools.compress(self.faults, chosen)))
                for chosen in (is_rare, ~is_rare)
            )
            activates = rare._module_unreliability(times)[rare._designs[1]].sum(axis=0).clip(0, 1)
            with suppress(LimitError):
                without = others._static(
                    others._module_unreliability(times), times, 1.0, BOUNDING_MEMORY
                ).lower
                added = ceiling - (1 - activates) * without
                excess = np.divide(added, upper, out=np.zeros(len(times)), where=upper > 1e-300)
                worst = np.minimum(worst, factors[:, ~is_rare].max(axis=1) + excess)
        steps = [f"an activation of {label}" for label in self._fault_labels()]
        steps.append("the environment coming on")
        return list(
            zip(worst.tolist(), (steps[index] for index in factors.argmax(axis=1)), strict=True)
        )

    def _timed_designs(self) -> list[list[Fault]]:
        """Without the faults that are permanent from the start, which are among the causes."""
        return [[f for f in faults if f.equivalent_rate < math.inf] for faults in self._designs[0]]

    def _module_unreliability(self, times: Floats) -> Floats:
        import numpy as np

        return np.array([_bounds.unreliability(faults, times) for faults in self._timed_designs()])

    def _exact_bounds(self, times: Floats) -> Bounds[Floats]:
        """The unavailability, and the failure probability if no fault ever recovered."""
        import numpy as np

        designs, design_of = self._timed_designs(), self._designs[1]
        now = np.array(
            [_bounds.unavailability(faults, self.environment, times) for faults in designs]
        )
        try:
            floor = self._static(now, times, self.coverage, BOUNDING_MEMORY).lower
            ceiling = self._static(
                self._module_unreliability(times), times, 1.0, BOUNDING_MEMORY
            ).upper
        except LimitError:
            return Bounds(np.zeros(len(times)), np.ones(len(times)))
        if self.coverage < 1:
            module_failures = np.bincount(design_of) @ [
                _bounds.activations(faults, times) for faults in designs
            ]
            for cause in self._causes():
                module_failures += sum(cause["strength"]) * (times if cause["is_timed"] else 1)
            ceiling += (1 - self.coverage) * module_failures
        return Bounds(floor * (1 - 1e-10), ceiling * (1 + 1e-10))

    def upper_bound(self, time: Floats, max_states: int) -> float:
        """A cheap upper bound at one time: with no recovery, or from a small truncated chain."""
        ceiling = self._exact_bounds(time).upper.clip(0, 1)
        upper = self.voter.in_series(ceiling, time)[0]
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
            return bounds._replace(
                probability=bounds.probability._replace(value=bounds.upper), checks=simulated.checks
            )
        return simulated

    def koren_su_applies(self) -> bool:
        plain = self.coverage == 1 and not self.mechanisms and self.environment is None
        return plain and self.structure.needed is not None and len(self._designs[0]) == 1

    def koren_su(self, times: Floats, rtol: float) -> Curve:
        import numpy as np

        needed = self.structure.needed
        if needed is None or not self.koren_su_applies():
            raise ArgumentError(
                "method koren-su is for like modules and needed, with no coverage, mechanisms or "
                "environment",
                kind="unsupported",
                argument="method",
            )
        faults = _lumped(self._designs[0][0])

        def solve(points: list[float]) -> Curve:
            if any(fault["onset"] == fault["activation"] == math.inf for fault in faults):
                values = [1.0] * len(points)
            else:
                with limits() as within:
                    count, tolerance = len(self.elements), min(rtol / 10, 1e-8)
                    values = _core.koren_su(faults, count, needed, points, tolerance, within)
            return Curve.approximation(np.array(values), "koren-su")

        return self.voter.solved(ranged_times(times), solve)

    def _equivalent_rates(self) -> list[float]:
        designs, design_of = self._designs
        totals = [
            sum(fault.count * fault.equivalent_rate for fault in faults) for faults in designs
        ]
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
            return Curve.approximation(values, "classical")

        return self.voter.solved(ranged_times(times), solve)

    def _static(
        self, by_design: Floats, times: Floats, coverage: float, max_memory: int | None = None
    ) -> Bounded[Floats]:
        """With the mechanisms, and each design down with a given probability at each time."""
        import numpy as np

        design_of, causes = self._designs[1], list(self._causes())
        members = [*(cause["elements"] for cause in causes), list(range(len(design_of)))]
        correlations = [*(cause["correlation"] for cause in causes), 0.0]
        strength = np.array([value for cause in causes for value in cause["strength"]])
        is_timed = np.array(
            [cause["is_timed"] for cause in causes for _ in cause["strength"]], dtype=bool
        )
        cases = [
            np.append(np.where(is_timed, -np.expm1(-strength * time), strength), down[design_of])
            for time, down in zip(times, by_design.T, strict=True)
        ]
        with limits() as (memory, progress):
            within = min(memory, max_memory or memory), progress
            plan = _core.Listed(members, self.structure.gates, within)
            return Bounded(**plan.solve(cases, correlations, coverage, within)["estimates"])

    def scale(self) -> float:
        """The mean time to the first event of any kind."""
        rates = [
            r for mechanism in self.mechanisms for r in mechanism.rate
        ] + self._equivalent_rates()
        total = sum(rate for rate in rates if rate < math.inf) + self.voter.rate
        return min(max(1 / total, 10 / RANGE), RANGE / 10) if total else 1.0

    def mean_time_to_failure(self, rtol: float, max_states: int) -> float:
        with limits() as within:
            life = self._kernel.mean_life(self.voter.rate, self.scale(), rtol, max_states, within)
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
        hit = {element for cause in self._causes() for element in cause["elements"]}
        safe = (
            index
            for index, design in enumerate(design_of)
            if not designs[design] and index not in hit
        )
        return list(self.elements.named(safe))

    def _fault_labels(self) -> list[str]:
        return [fault.name or f"fault {index}" for index, fault in enumerate(self.faults, 1)]

    def dependence(self) -> tuple[str, ...]:
        pairs = zip(self._fault_labels(), self.faults, strict=True)
        several = [label for label, fault in pairs if len(fault.elements or self.elements) > 1]
        return (*_dependence.of_faults(several), *_dependence.of_mechanisms(self.mechanisms))

    def parts(self) -> list[tuple[str, tuple[str, ...], Callable[[], System]]]:
        """Each fault and mechanism, with its elements and the system without it."""
        labels = self._fault_labels()
        reach: dict[str, dict[str, None]] = {}
        for label, fault in zip(labels, self.faults, strict=True):
            positions = self.elements.positions(fault.elements or self.elements.names)
            reach.setdefault(label, {}).update(dict.fromkeys(self.elements.named(positions)))
        for mechanism in self.mechanisms:
            reach.setdefault(mechanism.label, {}).update(dict.fromkeys(mechanism.elements))

        def without(removed: str) -> System:
            faults = tuple(
                f for f, label in zip(self.faults, labels, strict=True) if label != removed
            )
            mechanisms = tuple(
                mechanism for mechanism in self.mechanisms if mechanism.label != removed
            )
            return replace(self, faults=faults, mechanisms=mechanisms)

        return [(name, tuple(of), functools.partial(without, name)) for name, of in reach.items()]


def _counts(faults: list[Fault]) -> dict[tuple[float, float, float], int]:
    """How many faults have each onset, activation and recovery rate."""
    counts: dict[tuple[float, float, float], int] = {}
    for fault in faults:
        rates = (fault.onset, fault.activation, fault.recovery)
        counts[rates] = counts.get(rates, 0) + fault.count
    return counts


def _lumped(faults: list[Fault]) -> list[_core._Fault]:
    """With like faults counted together, which keeps the chain small."""
    return [
        {"onset": onset, "activation": activation, "recovery": recovery, "count": count}
        for (onset, activation, recovery), count in _counts(faults).items()
    ]
