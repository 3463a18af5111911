"""Quantifies a fault tree: top event probability, importance, minimal cut sets and uncertainty.

With P the probability of the top event, and P1 and P0 that with a basic event certain and
impossible: Birnbaum importance is P1 - P0, Fussell-Vesely (P - P0) / P, risk achievement worth
P1 / P, and risk reduction worth P / P0. Uncertainty is propagated by Monte Carlo sampling.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from faultwise import _core
from faultwise._errors import Argument, LimitError
from faultwise._faulttree import groups
from faultwise._faulttree.compiled import CompiledTree, ccf_probabilities
from faultwise._faulttree.expressions import Evaluator, post_order
from faultwise._faulttree.logic import FaultTree
from faultwise._system.mission import Curve, concatenated
from faultwise._system.result import (
    Analysis,
    CutSet,
    Importance,
    Uncertainty,
    curve_fields,
    figures,
)
from faultwise._util.limits import limits

# The probabilities that are held at once, in cases times events.
_BATCH = 4_000_000
# The same for intermediate values, in cases times operations.
_OPERATION_BATCH = 40_000_000
_PERCENTILES = (5, 50, 95)


class Queries(NamedTuple):
    importance: bool
    cut_sets: int
    samples: int
    seed: int


class TreeAnalysis:
    """`times` has no dimension for one time. Importances and cut sets are for the latest."""

    def __init__(self, tree: FaultTree, times: Any) -> None:
        self._tree, self._times, self._points = tree, times, times.reshape(-1)
        self._compiled, self._at_end = CompiledTree(tree), Evaluator(times.max().reshape(1))
        self._probabilities = self._compiled.event_probabilities(self._at_end)[0]
        self.has_time, self.has_deviates = self._at_end.has_time, self._at_end.has_deviates
        operations = sum(1 for _ in post_order(tree.expressions()))
        self._max_cases = max(1, _OPERATION_BATCH // (1 + operations))

    def _curve(self, tree: CompiledTree) -> Curve:
        size = self._points.size
        count = 1 + max(size * len(tree.names) // _BATCH, size // self._max_cases)
        batches = np.array_split(self._points, count)
        curves = [tree.curve(Evaluator(batch)) for batch in batches if len(batch)]
        return curves[0]._replace(probability=concatenated(curve.probability for curve in curves))

    @cached_property
    def risk(self) -> float:
        return float(self._compiled.curve(self._at_end).value[0])

    def probability(self) -> Analysis:
        independent = None
        if self._tree.groups:
            independent = figures(self._curve(CompiledTree(self._tree, "all")).value, self._times)
        return Analysis(
            **curve_fields(self._curve(self._compiled), self._times), independent=independent
        )

    @cached_property
    def _conditionals(self) -> list[_core._Conditional]:
        with limits() as within:
            return self._compiled.core.conditionals(self._probabilities.ravel(), within)

    def risk_given(self, event: str, probability: float) -> float:
        """The risk if one event had this probability."""
        given = self._conditionals[self._compiled.names.index(event)]
        return (1 - probability) * given["given_false"] + probability * given["given_true"]

    def importance(self) -> tuple[Importance, ...]:
        risk, conditionals, measures = self.risk, self._conditionals, []

        def add(
            name: str, probability: float, without: float, with_it: float, *differences: float
        ) -> None:
            birnbaum, removed = differences
            reduction = risk / without if without else math.inf
            measures.append(
                Importance(name, probability, birnbaum, removed / risk, with_it / risk, reduction)
            )

        for name, probability, event in zip(
            self._compiled.names, self._probabilities[:, 1].tolist(), conditionals, strict=False
        ):
            if name:
                without, with_it, increase = (
                    event["given_false"],
                    event["given_true"],
                    event["birnbaum"],
                )
                add(name, probability, without, with_it, increase, probability * increase)
        for name, group, fails, works in self._compiled.controls:
            probability = float(groups.marginal(ccf_probabilities(group, self._at_end))[0])
            increase, decrease = conditionals[fails]["birnbaum"], -conditionals[works]["birnbaum"]
            add(
                name,
                probability,
                conditionals[works]["given_true"],
                conditionals[fails]["given_true"],
                increase + decrease,
                decrease,
            )
        return tuple(
            sorted(measures, key=lambda measure: (-_rounded(measure.fussell_vesely), measure.event))
        )

    def cut_sets(self, count: int) -> tuple[CutSet, ...]:
        tree = CompiledTree(self._tree, "large") if self._compiled.controls else self._compiled
        probabilities, chains = tree.event_probabilities(self._at_end)[0, :, 1].tolist(), []
        group_of: list[int | None] = [None] * len(probabilities)
        for number, (group, members) in enumerate(tree.marginalised):
            conditionals = groups.conditionals(ccf_probabilities(group, self._at_end))[0, :, 1]
            chains.append([float(conditionals[n * (n + 3) // 2]) for n in range(len(members))])
            for member in members:
                group_of[member] = number

        def cut_set(events: list[int]) -> CutSet:
            event_groups = [group_of[event] for event in events]
            independent = math.prod(probabilities[e] for e in events if group_of[e] is None)
            shared = (p for n, chain in enumerate(chains) for p in chain[: event_groups.count(n)])
            return CutSet(
                tuple(sorted(tree.names[e] for e in events)), 1.0 * independent * math.prod(shared)
            )

        with limits() as within:
            cut_sets = map(
                cut_set, tree.core.cut_sets(probabilities, (group_of, chains), count, within)
            )
        return tuple(
            sorted(cut_sets, key=lambda entry: (-_rounded(entry.probability), entry.events))
        )

    def uncertainty(self, samples: int, seed: int, notes: list[str]) -> Uncertainty:
        """Every time gets the same samples: common random numbers."""
        batch = min(max(1, _BATCH // (1 + len(self._compiled.names))), self._max_cases)
        rows, clipped = [], 0
        for time in self._points:
            random, tops = np.random.default_rng(seed), []
            for start in range(0, samples, batch):
                evaluator = Evaluator(np.array([time]), random, min(batch, samples - start))
                tops.append(self._compiled.curve(evaluator).value)
                clipped += evaluator.clipped
            top = np.concatenate(tops)
            rows.append(
                [top.mean(), top.std() / math.sqrt(samples), *np.percentile(top, _PERCENTILES)]
            )
        if clipped:
            notes.append(
                f"{clipped:,} draws of a probability or a rate were brought into its range"
            )
        mean, standard_error, *percentiles = (
            figures(column, self._times) for column in np.transpose(rows)
        )
        return Uncertainty(
            samples,
            mean,
            standard_error,
            dict(zip(map(str, _PERCENTILES), percentiles, strict=True)),
        )

    def complete(self, result: Analysis, queries: Queries) -> Analysis:
        """The result, with the answers to the `queries` added."""
        notes, answers = list(result.assumptions), dict[str, Any]()
        if self.has_deviates:
            notes.append("the figures are for each uncertain input at its mean")
        if queries.importance and self.risk:
            answers["importance"] = self.importance()
        elif queries.importance:
            notes.append("the top event cannot occur, so no event has an importance")
        try:
            answers["cut_sets"] = self.cut_sets(queries.cut_sets) if queries.cut_sets else ()
        except LimitError as error:
            notes.append(f"no cut sets are given, as {error._worded(Argument.as_flag)}")
        if queries.samples and self.has_deviates:
            answers |= {
                "uncertainty": self.uncertainty(queries.samples, queries.seed, notes),
                "seed": queries.seed,
            }
        return replace(result, **answers, assumptions=tuple(notes))


def _rounded(value: float) -> float:
    """Ten digits, so that values that differ only by rounding error are sorted by name."""
    return float(f"{value:.9e}")
