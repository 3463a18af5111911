"""Writes a fault tree in the Open-PSA Model Exchange Format, in the part of it that SCRAM reads."""

from __future__ import annotations

import math
import re
from collections import Counter
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import SubElement

import numpy as np

from faultwise._errors import ArgumentError, LimitError
from faultwise._faulttree import groups
from faultwise._faulttree.expressions import RULES, TIME, Expression, Operation, Values, post_order
from faultwise._faulttree.logic import Group, Logic
from faultwise._util.text import printable

_MOST_COLUMNS = 5000
# A deeper expression is cut into parameters, as XML readers limit nesting.
_MAX_DEPTH = 20


def to_xml(source: Logic, name: str | None) -> str:
    """Its top gate is called top."""
    return _Writer(_with_standard_groups(source), name).text()


def _with_standard_groups(source: Logic) -> Logic:
    """Groups that the format cannot state are written out."""
    logic = Logic()
    odd = [
        own
        for own in source.groups
        if own.is_rate or own.model == "staggered" or len(own.members) < 2
    ]
    gone = {member for own in odd for member in own.members}
    inputs = [-1 if at in gone else logic.event(*own) for at, own in enumerate(source.events)]
    for own in source.groups:
        if own not in odd:
            logic.groups.append(own._replace(members=tuple(inputs[at] for at in own.members)))
            continue
        names = [source.events[at].name for at in own.members]
        for member, written in zip(own.members, _columns(logic, own, names), strict=True):
            inputs[member] = written
    logic.top = logic.adopt(source.gates, inputs)[source.top]
    return logic


def _columns(logic: Logic, group: Group, names: list[str]) -> list[int]:
    if sum(math.comb(len(names), size) for size in groups.sizes(group)) > _MOST_COLUMNS:
        raise LimitError(f"the group '{group.name}' would need over {_MOST_COLUMNS:,} events")
    shares = groups.by_size(group._replace(total=1.0, is_rate=False), Values(np.zeros(1)), None)[0]

    def event(name: str, size: int) -> int:
        own = Operation("mul", (float(shares[size - 1]), group.total))
        return logic.event(name, Operation("exponential", (own, TIME)) if group.is_rate else own)

    return groups.written_out(logic, group, names, event)


class _Writer:
    def __init__(self, logic: Logic, name: str | None) -> None:
        self._root = ElementTree.Element("opsa-mef")
        self._taken, self._parameters = {"top"}, dict[Operation, str]()
        self._suffixes: dict[str, int] = {}
        self._tree = SubElement(self._root, "define-fault-tree", name="system")
        if name:
            SubElement(self._tree, "label").text = printable(name)
        self._data = SubElement(self._root, "model-data")
        self._events = [self._identifier(own.name) for own in logic.events]
        self._gates = [self._identifier(f"g{number}") for number in range(len(logic.gates))]
        self._reference(SubElement(self._tree, "define-gate", name="top"), logic.top)
        used = {logic.top}
        for number, (needed, inputs, negated) in reversed(list(enumerate(logic.gates))):
            if ~number in used:
                used.update(inputs)
                self._gate(number, needed, list(inputs), negated)
        self._define_parameters(logic.expressions())
        for identifier, (own, probability, _) in zip(self._events, logic.events, strict=True):
            if probability is not None:
                event = SubElement(self._data, "define-basic-event", name=identifier)
                SubElement(event, "label").text = printable(own)
                self._expression(event, probability)
        for group in logic.groups:
            self._group(group)

    def text(self) -> str:
        ElementTree.indent(self._root)
        return f'<?xml version="1.0"?>\n{ElementTree.tostring(self._root, "unicode")}\n'

    def _identifier(self, name: str) -> str:
        """The format allows few characters, and SCRAM tells no case."""
        base = re.sub(r"^(?![A-Za-z_])", "_", re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-"))
        found, number = base, self._suffixes.get(base.lower(), 1)
        while found.lower() in self._taken:
            found, number = f"{base}-{number + 1}", number + 1
        self._taken.add(found.lower())
        self._suffixes[base.lower()] = number
        return found

    def _reference(self, parent: Any, own: int) -> None:
        kind, name = ("basic-event", self._events[own]) if own >= 0 else ("gate", self._gates[~own])
        SubElement(parent, kind, name=name)

    def _gate(self, number: int, needed: int, inputs: list[int], negated: bool) -> None:
        parent = SubElement(self._tree, "define-gate", name=self._gates[number])
        if not 1 <= needed <= len(inputs):
            SubElement(parent, "constant", value=str((needed == 0) != negated).lower())
            return
        parent = SubElement(parent, "not") if negated else parent
        if 1 < needed < len(inputs):
            parent = SubElement(parent, "atleast", min=str(needed))
        elif len(inputs := list(dict.fromkeys(inputs))) > 1:
            parent = SubElement(parent, "or" if needed == 1 else "and")
        for own in inputs:
            self._reference(parent, own)

    def _define_parameters(self, roots: list[Expression]) -> None:
        """What is used twice is written once, so all who use a deviate get the same draw."""
        operations = [node for node in post_order(roots) if isinstance(node, Operation)]
        uses = Counter(roots)
        for operation in operations:
            uses.update(operation.arguments)
        depths: dict[Expression, int] = {}
        for operation in operations:
            if not operation.arguments:
                continue
            depth = 1 + max(depths.get(argument, 0) for argument in operation.arguments)
            is_deviate = RULES[operation.name].draw is not None
            if is_deviate or uses[operation] > 1 or depth >= _MAX_DEPTH:
                name = self._identifier("uncertain" if is_deviate else "parameter")
                self._expression(SubElement(self._data, "define-parameter", name=name), operation)
                self._parameters[operation] = name
            else:
                depths[operation] = depth

    def _expression(self, parent: Any, expression: Expression) -> None:
        if isinstance(expression, float):
            SubElement(parent, "float", value=repr(expression))
        elif not isinstance(expression, Operation):
            raise ArgumentError("an event that follows a process cannot be written as Open-PSA")
        elif expression in self._parameters:
            SubElement(parent, "parameter", name=self._parameters[expression])
        else:
            holder = element = SubElement(parent, expression.name)
            for index, argument in enumerate(expression.arguments):
                if expression.name == "histogram" and index % 2:
                    holder = SubElement(element, "bin")
                self._expression(holder, argument)

    def _group(self, group: Group) -> None:
        name = self._identifier(group.name)
        own = SubElement(self._tree, "define-CCF-group", name=name, model=group.model)
        members = SubElement(own, "members")
        for member in group.members:
            self._reference(members, member)
        self._expression(SubElement(own, "distribution"), group.total)
        factors = SubElement(own, "factors")
        first = {"beta-factor": len(group.members), "MGL": 2}.get(group.model, 1)
        for level, factor in enumerate(group.factors, first):
            self._expression(SubElement(factors, "factor", level=str(level)), factor)
