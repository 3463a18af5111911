"""A static system in a model file as a fault tree."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from faultwise._errors import ArgumentError
from faultwise._faulttree.expressions import Expression, Operation
from faultwise._faulttree.logic import Group, Logic
from faultwise._system.mechanism import Mechanism
from faultwise._system.mission import Voter, assumptions
from faultwise._system.structure import Elements, Structure, listing
from faultwise._util.validation import array, probability
from faultwise.correlated import Mechanisms
from faultwise.workflows.analyze.schema import SystemFile
from faultwise.workflows.analyze.uncertainty import at_mean, chance, strength

_MODELS = {"beta": "beta-factor", "greek_letters": "MGL", "alpha_factors": "alpha-factor"}


def check_static(file: SystemFile, what: str) -> None:
    for name in ("fault", "environment", "transition", "process"):
        if file.tables(name):
            raise file.error(f"{what} a static model, with no {name}", name)
    if "active" in file.table("system"):
        raise file.error(f"{what} a static model, with no spares", "system", "active")
    for index, table in enumerate(file.tables("mechanism")):
        with file.blame("mechanism", index=index):
            if np.any(array("dormant_rate", table.get("dormant_rate", 0), 0, math.inf)):
                raise ArgumentError(f"dormant_rate is for spares, and {what} a model with none")


class _Builder:
    def __init__(self, elements: Elements, where: str) -> None:
        self.logic, self._elements, self._where = Logic(), elements, where
        self.causes: dict[str, list[int]] = {name: [] for name in elements.names}
        self._uses: dict[str, int] = {}

    def event(self, name: str, expression: Expression | None) -> int:
        uses = self._uses[name] = self._uses.get(name, 0) + 1
        return self.logic.event(name if uses == 1 else f"{name} ({uses})", expression, self._where)

    def mechanism(self, own: Mechanism, given: Expression | None = None) -> None:
        """`given` is one figure for all its elements, which may be uncertain."""
        logic, label, c = self.logic, own.label, own.correlation
        key, figures = ("rate", own.rate) if any(own.rate) else ("probability", own.probability)
        chances = {figure: chance(key, given or figure) for figure in sorted(figures, reverse=True)}
        if len(own.elements) == 1:
            self.causes[own.elements[0]].append(self.event(label, chances[figures[0]]))
            return
        # A strike that reaches the elements with one figure reaches those with a greater one.
        together: dict[float, int] = {}
        before = None
        for figure in chances if c else ():
            reached = [name for name, f in zip(own.elements, figures, strict=True) if f == figure]
            if before is None:
                together[figure] = self.event(label, chances[figure])
            else:
                share = Operation(
                    "div", (chances[figure], Operation("max", (chances[before], 1e-300)))
                )
                further = self.event(
                    f"{label}: on to {listing(reached, 4)}", Operation("min", (share, 1.0))
                )
                together[figure] = logic.all(together[before], further)
            before = figure
        as_one = self.event(f"{label}: acts as one", c) if 0 < c < 1 else None
        for name, figure in zip(own.elements, figures, strict=True):
            if c < 1:
                alone = self.event(f"{label}: {name} alone", chances[figure])
                self.causes[name].append(
                    alone if as_one is None else logic.all(logic.negation(as_one), alone)
                )
            if c > 0:
                self.causes[name].append(
                    together[figure] if as_one is None else logic.all(as_one, together[figure])
                )

    def group(self, table: dict[str, Any]) -> None:
        names = self._elements.named(
            self._elements.positions(table.get("elements", self._elements.names))
        )
        members = tuple(self.event(name, None) for name in names)
        for name, member in zip(names, members, strict=True):
            self.causes[name].append(member)
        key, kind = _key(table), next(kind for kind in _MODELS if kind in table)
        factors = tuple(map(float, [table[kind]] if kind == "beta" else table[kind] or [0]))
        model = (
            "staggered" if table.get("staggered") else _MODELS[kind] if names[1:] else "beta-factor"
        )
        label, total = table.get("name") or listing(names, 4), strength(key, table[key])
        self.logic.groups.append(
            Group(label, model, members, total, factors, key == "rate", self._where)
        )


def _key(table: Mapping[str, Any]) -> str:
    return "rate" if "rate" in table else "probability"


def logic_of(file: SystemFile, given: Mapping[str, Expression]) -> tuple[Logic, list[str]]:
    """The tree of tables that have been checked, and what it takes for granted.

    Each element that is `given` has an event of its own name.
    """
    system = file.table("system")
    with file.blame("system"):
        elements = Elements(system["elements"])
        structure = Structure.of(elements, system.get("needed"), system.get("fails_when"))
        voter, coverage = (
            Voter.of(system.get("voter")),
            probability("coverage", system.get("coverage", 1)),
        )
    builder = _Builder(elements, file.name)
    for name, expression in given.items():
        builder.causes[name].append(builder.event(name, expression))
    for table in file.tables("group"):
        builder.group(table)
    for table in file.tables("mechanism"):
        key = _key(table)
        uncertain = strength(key, table[key]) if isinstance(table[key], dict) else None
        names = elements.named(elements.positions(table["elements"]))
        (own,) = Mechanisms(names).add(**at_mean(table | {"elements": names})).mechanisms
        builder.mechanism(own, uncertain)
    activities = Mechanisms(elements.names)
    for table in file.tables("activity"):
        activities.add_activity(**table)
    for own in activities.mechanisms:
        builder.mechanism(own)

    logic = builder.logic
    down = [logic.any(*causes) for causes in builder.causes.values()]
    inputs = list(down)
    for needed, own_inputs in structure.listed:
        inputs.append(logic.gate(needed, [inputs[at] for at in own_inputs]))
    ends = [inputs[-1]]
    for key, figure in (("rate", voter.rate), ("probability", voter.probability)):
        ends += [builder.event("voter", chance(key, figure))] if figure else []
    for name, own_input in zip(elements.names, down, strict=True) if coverage < 1 else ():
        ends.append(logic.all(own_input, builder.event(f"{name} uncovered", 1 - coverage)))
    logic.top = logic.any(*ends)
    notes = assumptions(voter, coverage) + structure.assumptions(elements)
    if harmless := [name for name, causes in builder.causes.items() if not causes]:
        notes.append(f"nothing reaches {listing(harmless)}, which cannot fail")
    return logic, notes
