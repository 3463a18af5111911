"""A fault tree over independent basic events, compiled to binary decision diagrams (BDDs).

The core splits the tree into independent modules, and builds a BDD for each (Rauzy, "New algorithms
for fault trees analysis", 1993). The top event's probability follows by Shannon decomposition.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np

from faultwise import _core
from faultwise._faulttree import groups
from faultwise._faulttree.expressions import TIME, Evaluator
from faultwise._faulttree.logic import CcfGroup, FaultTree
from faultwise._system.mission import Curve
from faultwise._util.limits import limits


class CompiledTree:
    """`marginal` names the CCF groups whose members each become one independent basic event."""

    def __init__(
        self, source: FaultTree, marginal: Literal["none", "large", "all"] = "none"
    ) -> None:
        self._source, self._tree = source, FaultTree()
        # For each group, a function that fills in the probabilities of its events from its Q_k.
        self._fills: list[tuple[CcfGroup, Callable[[Any, Any], None]]] = []
        # For each member of a large group: its name, and events that make it fail and make it work.
        self.controls: list[tuple[str, CcfGroup, int, int]] = []
        # The groups that were replaced by marginals, each with its members.
        self.marginalised: list[tuple[CcfGroup, list[int]]] = []
        self._tree.events = [event for event in source.events if event.probability is not None]
        self._ungrouped = len(self._tree.events)
        tree = self._with_groups(marginal) if source.groups else source
        # Auxiliary events have no name.
        self.names = [event.name for event in tree.events]
        with limits() as within:
            self.core = _core.Tree(tree.to_core(), marginal != "large", within)

    def _with_groups(self, marginal: str) -> FaultTree:
        source, tree, indices = self._source, self._tree, itertools.count()
        inputs = [-1 if event.probability is None else next(indices) for event in source.events]
        for group in source.groups:
            is_small = groups.is_small(group)
            if marginal == "all" or (marginal == "large" and not is_small):
                add = self._add_marginals
            else:
                add = self._add_expanded if is_small else self._add_factorised
            names = [source.events[member].name for member in group.members]
            for member, node in zip(group.members, add(group, names), strict=True):
                inputs[member] = node
        tree.top = tree.graft(source.gates, inputs)[source.top]
        return tree

    def _add_marginals(self, group: CcfGroup, names: list[str]) -> list[int]:
        members = [self._tree.event(name, None) for name in names]

        def fill(probabilities: Any, q_k: Any) -> None:
            probabilities[:, members] = _pairs(groups.marginal(q_k)[:, None])

        self._fills.append((group, fill))
        self.marginalised.append((group, members))
        return members

    def _add_expanded(self, group: CcfGroup, names: list[str]) -> list[int]:
        sizes: dict[int, int] = {}

        def event(name: str, size: int) -> int:
            sizes[index := self._tree.event(name, None)] = size - 1
            return index

        def fill(probabilities: Any, q_k: Any) -> None:
            probabilities[:, list(sizes)] = _pairs(q_k[:, list(sizes.values())])

        self._fills.append((group, fill))
        return groups.expand(self._tree, group, names, event)

    def _add_factorised(self, group: CcfGroup, names: list[str]) -> list[int]:
        tree, auxiliary = self._tree, partial(self._tree.event, "", None)
        first, members = len(tree.events), groups.factorise(tree, group, auxiliary)
        span = slice(first, len(tree.events))

        def fill(probabilities: Any, q_k: Any) -> None:
            probabilities[:, span] = groups.conditionals(q_k[:1] if (q_k == q_k[0]).all() else q_k)

        self._fills.append((group, fill))
        controls = [(name, group, auxiliary(), auxiliary()) for name in names]
        self.controls += controls
        return [
            tree.all(tree.any(member, fails), tree.negation(works))
            for member, (_, _, fails, works) in zip(members, controls, strict=True)
        ]

    def event_probabilities(self, evaluator: Evaluator) -> Any:
        """For each case and event, the probabilities that it does not occur and that it does."""
        occurs = np.zeros((max(1, len(self.names)), evaluator.cases))
        events = self._tree.events[: self._ungrouped]
        constants = [p if type(p) is float and 0 <= p <= 1 else np.nan for _, p, _ in events]
        occurs[: self._ungrouped, :].T[:] = constants
        for index in np.flatnonzero(np.isnan(occurs[:, 0])):
            name, expression, location = events[index]
            occurs[index] = evaluator.probability(
                expression or 0.0, f"the probability of '{name}'", location
            )
        probabilities = _pairs(occurs.T)
        for group, fill in self._fills:
            fill(probabilities, ccf_probabilities(group, evaluator))
        return probabilities

    def curve(self, evaluator: Evaluator) -> Curve:
        with limits() as within:
            estimates = self.core.probabilities(self.event_probabilities(evaluator).ravel(), within)
        curve = Curve.of(estimates, "decision diagram", "estimated")
        # An allowance for rounding error in the expressions and the kernel.
        slack = 1e-10 * curve.value
        lower, upper = curve.lower - slack, np.minimum(curve.upper + slack, 1)
        return curve._replace(probability=curve.probability._replace(lower=lower, upper=upper))


def ccf_probabilities(group: CcfGroup, evaluator: Evaluator) -> Any:
    return groups.by_size(group, evaluator, evaluator.of(TIME) if group.is_rate else None)


def _pairs(occurs: Any) -> Any:
    return np.ascontiguousarray(np.stack([1 - occurs, occurs], axis=-1))
