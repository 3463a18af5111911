"""The three representations of a model, each with its solver in the core.

A list of mechanisms is solved by frontier-based dynamic programming over a binary decision diagram.
A table of all columns, by bitmask or by size, is solved by inclusion-exclusion (Möbius inversion of
the survival probabilities of Weinstein 1972, equations 4.43-4.45) in adaptive precision.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from faultwise import _core
from faultwise._errors import LimitError
from faultwise._system.bounds import Bounded
from faultwise._system.mechanism import Mechanism
from faultwise._system.mission import Curve, concatenated
from faultwise._system.structure import Elements, Structure
from faultwise._util.limits import limits, reserve
from faultwise._util.text import counted

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]

TOLERANCE = 1e-9
MAX_DENSE = 30
MAX_BY_SIZE = 1000
_MAX_LISTED = 5000
# With more mechanisms than this, the ranking takes those of one size together.
_MAX_RANKED = 100

Solver = Callable[["Floats"], Curve]
# A name and its elements, and the model without it.
Part = tuple[str, tuple[str, ...], "Listed | Table"]


def _hit_probability(probability: Floats, rate: Floats, time: float) -> Floats:
    import numpy as np

    with np.errstate(over="ignore"):
        return probability - np.expm1(-rate * time)


def _cumulative_hazard(probability: Floats) -> Floats:
    import numpy as np

    with np.errstate(divide="ignore"):
        return -np.log1p(-probability)


def _check_joint(count: int) -> None:
    remedy = "ask failure_probability for the sets that matter"
    if count > MAX_DENSE:
        raise LimitError(f"joint has 2^{count} entries, and the limit is 2^{MAX_DENSE}; {remedy}")
    reserve(44 * 2.0**count, f"joint over {count} elements", remedy)


@dataclass(frozen=True)
class Listed:
    """Some columns over any number of elements."""

    elements: Elements
    mechanisms: Sequence[Mechanism]

    def _members(self) -> list[list[int]]:
        return [
            list(map(self.elements.position, mechanism.elements)) for mechanism in self.mechanisms
        ]

    def _flat(self) -> tuple[Floats, Floats, list[float]]:
        import numpy as np

        return (
            np.array(
                [p for mechanism in self.mechanisms for p in mechanism.probability], dtype=float
            ),
            np.array(
                [rate for mechanism in self.mechanisms for rate in mechanism.rate], dtype=float
            ),
            [mechanism.correlation for mechanism in self.mechanisms],
        )

    def rates(self) -> list[float]:
        return [
            r
            for mechanism in self.mechanisms
            for r in mechanism.rate + mechanism.dormant_rate
            if r > 0
        ]

    def listed(self) -> Listed:
        return self

    def solver(
        self, structure: Structure, coverage: float, max_memory: int | None = None
    ) -> Solver:
        with limits() as (memory, progress):
            memory = min(memory, max_memory or memory)
            plan = _core.Listed(self._members(), structure.gates, (memory, progress))
        probability, rate, correlation = self._flat()
        batch = max(2, 4_000_000 // max(len(rate), 1))

        def solve(times: Floats) -> Curve:
            batches, method = [], "sparse"
            for first in range(0, len(times), batch):
                cases = [
                    _hit_probability(probability, rate, t) for t in times[first : first + batch]
                ]
                with limits() as (_, progress):
                    solution = plan.solve(cases, correlation, coverage, (memory, progress))
                batches.append(Bounded(**solution["estimates"]))
                method = "dense" if solution["is_dense"] else method
            return Curve(concatenated(batches), method, "rigorous")

        return solve

    def joint(self, time: float) -> Floats:
        _check_joint(len(self.elements))
        probability, rate, correlation = self._flat()
        hit = _hit_probability(probability, rate, time).tolist()
        with limits() as within:
            members = self._members()
            return _core.listed_joint(len(self.elements), members, hit, correlation, within)

    def independent(self) -> Listed:
        return replace(self, mechanisms=[replace(m, correlation=0.0) for m in self.mechanisms])

    def harmless(self) -> list[str]:
        """The elements that nothing can hit."""
        hit = {
            name
            for mechanism in self.mechanisms
            for name, *parameters in zip(
                mechanism.elements,
                mechanism.probability,
                mechanism.rate,
                mechanism.dormant_rate,
                strict=True,
            )
            if any(parameters)
        }
        return [name for name in self.elements.names if name not in hit]

    def parts(self) -> Iterator[Part]:
        def by_size(mechanism: Mechanism) -> str:
            return _size_label(len(mechanism.elements))

        keys: list[Callable[[Mechanism], object]] = [
            lambda mechanism: mechanism.name or mechanism.elements,
            lambda mechanism: mechanism.name or by_size(mechanism),
            by_size,
        ]
        key = next((k for k in keys if len(set(map(k, self.mechanisms))) <= _MAX_RANKED), by_size)
        groups: dict[object, list[Mechanism]] = {}
        for mechanism in self.mechanisms:
            groups.setdefault(key(mechanism), []).append(mechanism)
        for name, group in groups.items():
            elements = tuple(dict.fromkeys(element for m in group for element in m.elements))
            rest = replace(self, mechanisms=[m for m in self.mechanisms if key(m) != name])
            yield name if isinstance(name, str) else group[0].label, elements, rest


def _size_label(size: int) -> str:
    return f"all causes in {counted(size, 'element')}"


@dataclass(frozen=True)
class Table:
    """Every column. `strength` has probabilities, or rates if the table `is_timed`.

    Its last axis goes by size if it is `by_size`, and else by bitmask.
    """

    elements: Elements
    strength: Floats
    correlation: Floats
    is_timed: bool
    by_size: bool

    def _at(self, time: float) -> Floats:
        import numpy as np

        flat = self.strength.reshape(-1)
        return _hit_probability(np.zeros(1), flat, time) if self.is_timed else flat

    def _sizes(self) -> NDArray[np.uint8 | np.int64]:
        import numpy as np

        if self.by_size:
            return np.arange(1, len(self.elements) + 1)
        sizes = np.zeros(1, np.uint8)
        for _ in self.elements.names:
            sizes = np.concatenate([sizes, sizes + np.uint8(1)])
        return sizes[1:]

    def rates(self) -> list[float]:
        """Enough of them to show the scale of time."""
        if not self.is_timed or not self.strength.any():
            return []
        return [float(self.strength[self.strength > 0].min()), float(self._totals().max())]

    def solver(self, structure: Structure, coverage: float) -> Solver:
        kernel = _core.by_size if self.by_size else _core.dense

        def at(time: float) -> Bounded[Floats]:
            with limits() as within:
                estimates = kernel(
                    self._at(time), self.correlation, structure.gates, coverage, within
                )
            return Bounded(**estimates)

        method = "by size" if self.by_size else "dense"
        return lambda times: Curve(concatenated(map(at, times)), method, "rigorous")

    def joint(self, time: float) -> Floats:
        _check_joint(len(self.elements))
        probability, correlation = self._at(time), self.correlation
        if self.by_size:
            index = replace(self, by_size=False)._sizes() - 1
            probability, correlation = probability[index], correlation[index]
        with limits() as within:
            return _core.joint(len(self.elements), probability, correlation, within)

    def _totals(self) -> Floats:
        """Each element's cumulative hazard, or its rate."""
        import numpy as np

        count = len(self.elements)
        hazards = self.strength if self.is_timed else _cumulative_hazard(self.strength)
        if self.by_size:
            terms = (math.comb(count - 1, k) * h for k, h in enumerate(hazards.tolist()))
            return np.full(count, sum(terms))
        rows = np.broadcast_to(hazards, (count, len(self.correlation)))
        return np.array(
            [np.append(0, row).reshape(-1, 2, 1 << i)[:, 1].sum() for i, row in enumerate(rows)]
        )

    def _mechanism(self, members: Sequence[int], values: list[float], c: float) -> Mechanism:
        zeros, given = (0.0,) * len(members), tuple(values)
        return Mechanism(
            elements=self.elements.named(members),
            probability=zeros if self.is_timed else given,
            rate=given if self.is_timed else zeros,
            dormant_rate=zeros,
            correlation=c,
        )

    def independent(self) -> Listed:
        totals = [t if self.is_timed else -math.expm1(-t) for t in self._totals().tolist()]
        alone = [self._mechanism([i], [min(t, 1e300)], 0.0) for i, t in enumerate(totals)]
        return Listed(self.elements, alone)

    def harmless(self) -> list[str]:
        totals = zip(self.elements.names, self._totals(), strict=True)
        return [name for name, total in totals if total == 0]

    def _in_use(self) -> tuple[list[int], int]:
        """The entries that are not zero, unless they are too many; and the columns in them."""
        import numpy as np

        used = np.flatnonzero(np.atleast_2d(self.strength).any(axis=0))
        if not self.by_size:
            return used[:_MAX_LISTED].tolist(), len(used)
        return used.tolist(), sum(math.comb(len(self.elements), i + 1) for i in used.tolist())

    def listed(self) -> Listed:
        (entries, columns), everyone = self._in_use(), range(len(self.elements))
        if columns > _MAX_LISTED:
            raise LimitError(
                f"this needs the columns one by one, but there are {columns:.6g} and the limit is "
                f"{_MAX_LISTED:,}; solve the group alone, or add only the columns that matter"
            )
        mechanisms = []
        for entry in entries:
            sets: Iterator[Sequence[int]] = itertools.combinations(everyone, entry + 1)
            if not self.by_size:
                sets = iter([[i for i in everyone if (entry + 1) >> i & 1]])
            for members in sets:
                column = self.strength[..., entry]
                values = [float(column[i] if column.ndim else column) for i in members]
                mechanisms.append(self._mechanism(members, values, float(self.correlation[entry])))
        return Listed(self.elements, mechanisms)

    def parts(self) -> Iterator[Part]:
        if not self.by_size and self._in_use()[1] <= _MAX_RANKED:
            yield from self.listed().parts()
            return
        sizes, count = self._sizes(), len(self.elements)
        for size in range(1, min(count, MAX_DENSE) + 1):
            # The largest sizes count as one, which bounds the work.
            last = size == MAX_DENSE < count
            removed = sizes >= size if last else sizes == size
            if self.strength[..., removed].any():
                rest = replace(self, strength=self.strength * ~removed)
                label = f"{_size_label(size)} or more" if last else _size_label(size)
                yield label, self.elements.names, rest
