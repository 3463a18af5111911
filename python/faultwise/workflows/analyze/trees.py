"""Analyses what is, or can be turned into, a fault tree."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from faultwise._errors import ArgumentError, InputError
from faultwise._faulttree.expressions import Expression, Operation, Values, post_order
from faultwise._faulttree.logic import Logic
from faultwise._faulttree.measure import ProcessCurve, measure_of
from faultwise._faulttree.queries import Questions, Wanted
from faultwise._formats.openpsa import reader as _open_psa
from faultwise._system.mission import as_times
from faultwise._system.result import Analysis, ranked
from faultwise._system.structure import listing, suggestion
from faultwise._util.text import counted
from faultwise._util.validation import array, is_sequence, optional_text, probability
from faultwise.semimarkov import Process
from faultwise.workflows.analyze import system_tree as _system_tree
from faultwise.workflows.analyze.beliefs import Belief
from faultwise.workflows.analyze.schema import SystemFile
from faultwise.workflows.analyze.sections import events as _event_tables
from faultwise.workflows.analyze.sections import mechanisms as _mechanism_tables
from faultwise.workflows.analyze.sections.events import Events

# SCRAM's default too.
_YEAR = 8760.0
_HISTOGRAM = (
    "a histogram is read as SCRAM reads it, as a distribution over its bounds with a weight for "
    "each bin, and not as the Open-PSA specification has it, with a value for each bin"
)


@dataclass
class Tree:
    logic: Logic
    name: str | None = None
    notes: list[str] = field(default_factory=list)
    events: Events = field(default_factory=Events)
    # Of the XML files, if there are any.
    sha256: str | None = None


def given_events(events: Any, rtol: float) -> dict[str, Expression]:
    """From the argument of `analyze`."""
    if not isinstance(events, Mapping | None):
        raise ArgumentError(f"events must be a mapping from names, not {events!r}")

    def expression(name: str, own: Any) -> Expression:
        if isinstance(own, Process):
            return ProcessCurve(partial(own.failure_probability, start=own.states[0], rtol=rtol))
        if not callable(own):
            return probability(f"events[{name!r}]", own)

        def checked(times: Any) -> Any:
            values = array(f"events[{name!r}]", own(times), 0, 1)
            if values.shape not in ((), times.shape):
                raise ArgumentError(f"events[{name!r}] must give a probability for each time")
            return values

        return checked

    return {name: expression(name, own) for name, own in (events or {}).items()}


def from_xml(paths: Sequence[str], gate: str | None, events: Events) -> Tree:
    model = _open_psa.Model(paths)
    top = model.top(gate)
    logic = model.logic(top, events.chances)
    names = [own.name for own in logic.events]
    if unknown := events.chances.keys() - set(names):
        name = min(unknown, key=str)
        raise InputError(
            f"{paths[0]}: '{name}' is no basic event of {top.name}; {suggestion(name, names)}"
        )
    notes, nodes = model.assumptions(), post_order(logic.expressions())
    if any(isinstance(node, Operation) and node.name == "histogram" for node in nodes):
        notes.append(_HISTOGRAM)
    return Tree(logic, top.name, notes, events, model.sha256)


def from_file(
    file: SystemFile,
    gate: str | None,
    given: Mapping[str, Expression],
    beliefs: Mapping[str, Belief] | None,
    rtol: float,
) -> Tree:
    if table := file.table("tree"):
        for name in ("system", "mechanism", "group", "activity"):
            if file.tables(name):
                raise file.error(f"{name} has no defined meaning beside [tree]", name)
        events = _event_tables.read(file, _texts, beliefs, rtol)
        events.override(given)
        with file.blame("tree"):
            paths = list(map(file.beside, _texts(table["files"])))
            default_gate = optional_text("gate", table.get("gate"))
        return from_xml(paths, default_gate if gate is None else gate, events)
    elements = _mechanism_tables.read(
        file, may_be_empty=bool(given or file.tables("event"))
    )._elements
    events = _event_tables.read(
        file, lambda own: elements.named(elements.positions(own)), beliefs, rtol
    )
    events.override(
        {elements.names[elements.position(name, "events")]: p for name, p in given.items()}
    )
    logic, notes = _system_tree.logic_of(file, events.chances)
    return Tree(logic, None, notes, events)


def _texts(value: Any) -> tuple[str, ...]:
    found = tuple(value) if is_sequence(value) else (value,)
    if not found or not all(isinstance(own, str) for own in found):
        raise ArgumentError(f"names are needed here, not {value!r}")
    return found


def solve(
    tree: Tree,
    times: Any,
    wanted: Wanted,
    beliefs: Mapping[str, Belief] | None,
    in_hours: bool = True,
) -> Analysis:
    asked = as_times(_YEAR if times is None else times)
    questions, notes = Questions(tree.logic, asked), [*tree.notes, *tree.events.notes]
    if times is None and questions.has_time:
        if tree.sha256 is None or not in_hours:
            raise ArgumentError("times are needed, since an event has a rate or follows a process")
        notes.append(f"the mission lasts {_YEAR:g} hours (--times)")
    measure = measure_of(tree.logic, float(asked.max()))
    notes[:0] = measure.notes
    result = replace(questions.probability(), measure=measure.name)
    if followed := sum(map(callable, tree.events.chances.values())):
        notes.append(f"the bounds leave out the tolerance of {counted(followed, 'given curve')}")
    if times is None and not questions.has_time:
        result = replace(result, times=None)
    if tree.events.parts and beliefs is None:
        notes.append("there is no diagnosis, so every part is sound")
    elif beliefs is not None:
        result = _as_it_stands(tree, questions, result, asked, beliefs, notes)
    return questions.answered(replace(result, name=tree.name, assumptions=tuple(notes)), wanted)


def _as_it_stands(
    tree: Tree,
    questions: Questions,
    result: Analysis,
    times: Any,
    beliefs: Mapping[str, Belief],
    notes: list[str],
) -> Analysis:
    parts, last = tree.events.parts, Values(times.max().reshape(1))
    known = {name: own for name, own in parts.items() if own[0] in beliefs}
    left = [
        (component, (name,), questions.given(name, float(np.ravel(last.of(sound))[0])))
        for name, (component, sound) in known.items()
    ]
    new = [
        own._replace(probability=parts[own.name][1])
        if own.name in parts and own.probability is not None
        else own
        for own in tree.logic.events
    ]
    sound = Questions(replace(tree.logic, events=new), times).probability().failure_probability
    if held := [component for component, _ in known.values() if beliefs[component].is_held]:
        notes.append(f"{listing(held)} counts by its belief, though it is on hold and may be dead")
    named = {component for component, _ in parts.values()}
    return replace(
        result,
        replacements=ranked(left, questions.risk, 1e-9) if questions.risk else (),
        if_sound=sound,
        not_in_diagnosis=tuple(sorted(named - beliefs.keys())),
        not_in_model=tuple(
            n for n, own in beliefs.items() if own.action != "keep" and n not in named
        ),
    )
