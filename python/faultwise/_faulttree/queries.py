"""What is asked of a fault tree: its probability, importances, cut sets and uncertainty."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from faultwise._errors import LimitError
from faultwise._faulttree import groups
from faultwise._faulttree.compiled import Compiled, columns_of
from faultwise._faulttree.expressions import Values, post_order
from faultwise._faulttree.logic import Logic
from faultwise._system.mission import Curve
from faultwise._system.result import (
    Analysis,
    CutSet,
    Importance,
    Uncertainty,
    curve_fields,
    figures,
)
from faultwise._util.limits import limits

# The chances that are held at once, in cases times events.
_BATCH = 4_000_000
# The same for intermediate values, in cases times operations.
_OPERATION_BATCH = 40_000_000
_PERCENTILES = (5, 50, 95)


class Wanted(NamedTuple):
    importance: bool
    cut_sets: int
    samples: int
    seed: int


class Questions:
    """`times` has no dimension for one time. Importances and cut sets are for the latest."""

    def __init__(self, logic: Logic, times: Any) -> None:
        self._logic, self._times, self._points = logic, times, times.reshape(-1)
        self._tree, self._last = Compiled(logic), Values(times.max().reshape(1))
        self._chances = self._tree.chances(self._last)[0]
        self.has_time, self.has_deviates = self._last.has_time, self._last.has_deviates
        operations = sum(1 for _ in post_order(logic.expressions()))
        self._max_cases = max(1, _OPERATION_BATCH // (1 + operations))

    def _curve(self, tree: Compiled) -> Curve:
        size = self._points.size
        count = 1 + max(size * len(tree.names) // _BATCH, size // self._max_cases)
        batches = np.array_split(self._points, count)
        curves = [tree.curve(Values(batch)) for batch in batches if len(batch)]
        value, lower, upper = np.concatenate([own[:3] for own in curves], axis=1)
        return curves[0]._replace(value=value, lower=lower, upper=upper)

    @cached_property
    def risk(self) -> float:
        return float(self._tree.curve(self._last).value[0])

    def probability(self) -> Analysis:
        claim = None
        if self._logic.groups:
            claim = figures(self._curve(Compiled(self._logic, "all")).value, self._times)
        return Analysis(**curve_fields(self._curve(self._tree), self._times), independent=claim)

    @cached_property
    def _conditionals(self) -> list[tuple[float, float, float]]:
        with limits() as within:
            return self._tree.core.conditionals(self._chances.ravel(), within)

    def given(self, event: str, probability: float) -> float:
        """The risk if one event had this probability."""
        without, with_it, _ = self._conditionals[self._tree.names.index(event)]
        return (1 - probability) * without + probability * with_it

    def importance(self) -> tuple[Importance, ...]:
        risk, given, found = self.risk, self._conditionals, []

        def add(name: str, own: float, without: float, with_it: float, *differences: float) -> None:
            birnbaum, removed = differences
            reduction = risk / without if without else math.inf
            found.append(Importance(name, own, birnbaum, removed / risk, with_it / risk, reduction))

        for name, own, (without, with_it, rise) in zip(
            self._tree.names, self._chances[:, 1].tolist(), given, strict=False
        ):
            if name:
                add(name, own, without, with_it, rise, own * rise)
        for name, group, fails, works in self._tree.controls:
            own = float(groups.marginal(columns_of(group, self._last))[0])
            rise, fall = given[fails][2], -given[works][2]
            add(name, own, given[works][1], given[fails][1], rise + fall, fall)
        return tuple(sorted(found, key=lambda each: (-_coarse(each.fussell_vesely), each.event)))

    def cut_sets(self, most: int) -> tuple[CutSet, ...]:
        tree = Compiled(self._logic, "large") if self._tree.controls else self._tree
        chances, chains = tree.chances(self._last)[0, :, 1].tolist(), []
        group_of: list[int | None] = [None] * len(chances)
        for number, (group, members) in enumerate(tree.chained):
            draws = groups.draws(columns_of(group, self._last))[0, :, 1]
            chains.append([float(draws[n * (n + 3) // 2]) for n in range(len(members))])
            for member in members:
                group_of[member] = number

        def cut_set(events: list[int]) -> CutSet:
            owners = [group_of[event] for event in events]
            alone = math.prod(chances[e] for e in events if group_of[e] is None)
            shared = (p for n, chain in enumerate(chains) for p in chain[: owners.count(n)])
            return CutSet(
                tuple(sorted(tree.names[e] for e in events)), 1.0 * alone * math.prod(shared)
            )

        with limits() as within:
            found = map(cut_set, tree.core.cut_sets(chances, (group_of, chains), most, within))
        return tuple(sorted(found, key=lambda each: (-_coarse(each.probability), each.events)))

    def uncertainty(self, samples: int, seed: int, notes: list[str]) -> Uncertainty:
        """Every time gets the same draws."""
        batch = min(max(1, _BATCH // (1 + len(self._tree.names))), self._max_cases)
        rows, clipped = [], 0
        for time in self._points:
            random, tops = np.random.default_rng(seed), []
            for start in range(0, samples, batch):
                values = Values(np.array([time]), random, min(batch, samples - start))
                tops.append(self._tree.curve(values).value)
                clipped += values.clipped
            top = np.concatenate(tops)
            rows.append(
                [top.mean(), top.std() / math.sqrt(samples), *np.percentile(top, _PERCENTILES)]
            )
        if clipped:
            notes.append(
                f"{clipped:,} draws of a probability or a rate were brought into its range"
            )
        mean, error, *levels = (figures(own, self._times) for own in np.transpose(rows))
        return Uncertainty(
            samples, mean, error, dict(zip(map(str, _PERCENTILES), levels, strict=True))
        )

    def answered(self, result: Analysis, wanted: Wanted) -> Analysis:
        """The result with what is `wanted` beside its probability."""
        notes, found = list(result.assumptions), dict[str, Any]()
        if self.has_deviates:
            notes.append("the figures are for each uncertain input at its mean")
        if wanted.importance and self.risk:
            found["importance"] = self.importance()
        elif wanted.importance:
            notes.append("the top event cannot occur, so no event has an importance")
        try:
            found["cut_sets"] = self.cut_sets(wanted.cut_sets) if wanted.cut_sets else ()
        except LimitError as error:
            notes.append(f"no cut sets are given, as {error}")
        if wanted.samples and self.has_deviates:
            found |= {
                "uncertainty": self.uncertainty(wanted.samples, wanted.seed, notes),
                "seed": wanted.seed,
            }
        return replace(result, **found, assumptions=tuple(notes))


def _coarse(value: float) -> float:
    """So that what differs only by rounding is sorted by name."""
    return float(f"{value:.9e}")
