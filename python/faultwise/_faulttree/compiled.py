"""A fault tree over independent events, in the core."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np

from faultwise import _core
from faultwise._faulttree import groups
from faultwise._faulttree.expressions import TIME, Values
from faultwise._faulttree.logic import Group, Logic
from faultwise._system.mission import Curve
from faultwise._util.limits import limits


class Compiled:
    """The members of large groups, or of all, may be taken as `alone`: each one event."""

    def __init__(self, source: Logic, alone: Literal["none", "large", "all"] = "none") -> None:
        self._source, self._logic = source, Logic()
        # For each group, how to fill in the chances of its events from those of its columns.
        self._fills: list[tuple[Group, Callable[[Any, Any], None]]] = []
        # For each member of a large group: its name, and events that make it fail and make it work.
        self.controls: list[tuple[str, Group, int, int]] = []
        # The large groups, each with its members, if those are alone.
        self.chained: list[tuple[Group, list[int]]] = []
        self._logic.events = [own for own in source.events if own.probability is not None]
        self._plain = len(self._logic.events)
        logic = self._with_groups(alone) if source.groups else source
        # The events that are none of the user's have no name.
        self.names = [each.name for each in logic.events]
        with limits() as within:
            self.core = _core.Tree(logic.to_core(), alone != "large", within)

    def _with_groups(self, alone: str) -> Logic:
        source, logic, places = self._source, self._logic, itertools.count()
        inputs = [-1 if own.probability is None else next(places) for own in source.events]
        for group in source.groups:
            is_alone = alone == "all" or (alone == "large" and not groups.is_small(group))
            add = (
                self._alone
                if is_alone
                else self._written
                if groups.is_small(group)
                else self._drawn
            )
            names = [source.events[member].name for member in group.members]
            for member, own in zip(group.members, add(group, names), strict=True):
                inputs[member] = own
        logic.top = logic.adopt(source.gates, inputs)[source.top]
        return logic

    def _alone(self, group: Group, names: list[str]) -> list[int]:
        members = [self._logic.event(name, None) for name in names]

        def fill(chances: Any, columns: Any) -> None:
            chances[:, members] = _pairs(groups.marginal(columns)[:, None])

        self._fills.append((group, fill))
        self.chained.append((group, members))
        return members

    def _written(self, group: Group, names: list[str]) -> list[int]:
        sizes: dict[int, int] = {}

        def event(name: str, size: int) -> int:
            sizes[own := self._logic.event(name, None)] = size - 1
            return own

        def fill(chances: Any, columns: Any) -> None:
            chances[:, list(sizes)] = _pairs(columns[:, list(sizes.values())])

        self._fills.append((group, fill))
        return groups.written_out(self._logic, group, names, event)

    def _drawn(self, group: Group, names: list[str]) -> list[int]:
        logic, hidden = self._logic, partial(self._logic.event, "", None)
        first, members = len(logic.events), groups.drawn(logic, group, hidden)
        own = slice(first, len(logic.events))

        def fill(chances: Any, columns: Any) -> None:
            chances[:, own] = groups.draws(
                columns[:1] if (columns == columns[0]).all() else columns
            )

        self._fills.append((group, fill))
        controls = [(name, group, hidden(), hidden()) for name in names]
        self.controls += controls
        return [
            logic.all(logic.any(member, fails), logic.negation(works))
            for member, (_, _, fails, works) in zip(members, controls, strict=True)
        ]

    def chances(self, values: Values) -> Any:
        """For each case and event, the chances that it does not occur and that it does."""
        occurs = np.zeros((max(1, len(self.names)), values.cases))
        events = self._logic.events[: self._plain]
        numbers = [p if type(p) is float and 0 <= p <= 1 else np.nan for _, p, _ in events]
        occurs[: self._plain, :].T[:] = numbers
        for at in np.flatnonzero(np.isnan(occurs[:, 0])):
            name, expression, where = events[at]
            occurs[at] = values.probability(
                expression or 0.0, f"{where}: the probability of '{name}'"
            )
        chances = _pairs(occurs.T)
        for group, fill in self._fills:
            fill(chances, columns_of(group, values))
        return chances

    def curve(self, values: Values) -> Curve:
        with limits() as within:
            rows = self.core.probabilities(self.chances(values).ravel(), within)
        curve = Curve.of(rows, "decision diagram", "estimated")
        # What the expressions and the kernel may have lost.
        slack = 1e-10 * curve.value
        return curve._replace(lower=curve.lower - slack, upper=np.minimum(curve.upper + slack, 1))


def columns_of(group: Group, values: Values) -> Any:
    return groups.by_size(group, values, values.of(TIME) if group.is_rate else None)


def _pairs(occurs: Any) -> Any:
    return np.ascontiguousarray(np.stack([1 - occurs, occurs], axis=-1))
