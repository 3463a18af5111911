"""Reads `[[event]]` tables: a chance that is given, follows a process, or rests on a diagnosis."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from faultwise._errors import ArgumentError
from faultwise._faulttree.expressions import Expression, Operation
from faultwise._faulttree.measure import ProcessCurve
from faultwise._system.structure import listing, suggestion
from faultwise._util.validation import choice, is_sequence
from faultwise.workflows.analyze.beliefs import Belief
from faultwise.workflows.analyze.schema import SystemFile
from faultwise.workflows.analyze.sections.transitions import process_of
from faultwise.workflows.analyze.uncertainty import chance, strength

_MEASURES = ("failure", "unavailability")
# Those of a process's own file that an event can use or safely pass over.
_PROCESS_TABLES = ("process", "transition", "mission")


@dataclass
class Events:
    # By element, as things stand.
    chances: dict[str, Expression] = field(default_factory=dict)
    # For those that rest on a diagnosis: the component, and the chance for a sound one.
    parts: dict[str, tuple[str, Expression]] = field(default_factory=dict)
    components: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    def override(self, probabilities: Mapping[str, Expression]) -> None:
        self.chances |= probabilities
        self.parts = {name: part for name, part in self.parts.items() if name not in probabilities}


def read(
    file: SystemFile,
    names_of: Callable[[Any], tuple[str, ...]],
    beliefs: Mapping[str, Belief] | None,
    rtol: float,
) -> Events:
    events = Events()
    # By file and measure, so that a process that many events follow is solved once.
    curves: dict[tuple[str, str], Expression] = {}
    for index, table in enumerate(file.tables("event")):
        with file.blame("event", index=index):
            names = names_of(table["elements"])
            if repeated := [name for name in names if name in events.chances]:
                raise ArgumentError(f"elements has {repeated[0]!r}, which has an event already")
            keys = [key for key in ("probability", "rate", "process") if key in table]
            if len(keys) != 1:
                raise ArgumentError("probability, rate or process must be given, and only one")
            key, value = keys[0], table[keys[0]]
            is_by_state = isinstance(value, dict) and "ok" in value
            if "components" in table and not is_by_state:
                raise ArgumentError(f"components needs a {key} for each state: {{ ok = ..., ... }}")
            if "measure" in table and key != "process":
                raise ArgumentError("measure goes with process")
            if is_by_state:
                _by_state(events, names, table.get("components", names), key, value, beliefs or {})
            elif key == "process":
                measure = choice("measure", table.get("measure", "failure"), _MEASURES)
                source = file.beside(value), measure
                if source not in curves:
                    curves[source] = _followed(file, value, measure, rtol, events.notes)
                events.chances |= dict.fromkeys(names, curves[source])
            else:
                events.chances |= dict.fromkeys(names, chance(key, strength(key, value)))
    return events


def _followed(
    file: SystemFile, path: str, measure: str, rtol: float, notes: list[str]
) -> Expression:
    other = SystemFile(file.beside(path))
    process, options = process_of(other), other.table("process")
    start, age, down = options.get("start"), options.get("age", 0), options.get("down")
    with other.blame("process"):
        down_states = process._down(down)
    states = [process.states[state] for state in down_states]
    is_repairable = any(
        target not in down_states for state in down_states for target, _ in process._exits[state]
    )
    if other.time_unit != file.time_unit:
        if "time_unit" in other.content:
            raise ArgumentError(
                f"process {path} has the time_unit {other.content['time_unit']!r}, and "
                f"this file {file.content.get('time_unit', 'h')!r}: units are not converted"
            )
        notes.append(f"{path} names no time_unit, and is taken to use this file's")
    if unused := [name for name in other.table_names() if name not in _PROCESS_TABLES]:
        notes.append(f"only the process of {path} is used, not its {listing(unused)}")
    meaning = "has been down by each time" if measure == "failure" else "is down at each time"
    notes.append(f"an event that follows {path} means that its part {meaning}")

    def at(times: Any) -> Any:
        with other.blame("process"):
            if measure == "failure":
                return process.failure_probability(times, start, age, down=down, rtol=rtol)
            chances = process.probabilities(times, start, age, rtol=rtol)
            return np.clip(sum(chances[state] for state in states), 0, 1)

    return ProcessCurve(at, is_repairable, is_unavailability=measure == "unavailability")


def _by_state(
    events: Events,
    names: tuple[str, ...],
    components: Any,
    key: str,
    table: dict[str, Any],
    beliefs: Mapping[str, Belief],
) -> None:
    components = list(components) if is_sequence(components) else [components]
    if len(components) != len(names) or not all(isinstance(own, str) for own in components):
        raise ArgumentError(f"components must be {len(names)} names, one for each element")
    given = {
        state: [
            chance(key, strength(key, own))
            for own in (value if isinstance(value, list) else [value])
        ]
        for state, value in table.items()
    }
    if any(len(own) != 1 for state, own in given.items() if state != "permanent"):
        raise ArgumentError(f"{key} may have a list for permanent alone")
    for name, component in zip(names, components, strict=True):
        if component in events.components:
            raise ArgumentError(f"components has {component!r} twice, but events are independent")
        events.components.add(component)
        events.parts[name] = component, given["ok"][0]
        states = beliefs[component].states if component in beliefs else {"ok": 1.0}
        if component in beliefs and (unknown := given.keys() - {*states, "permanent"}):
            state = min(unknown)
            raise ArgumentError(
                f"{key} has {state!r}, no state of {component}; "
                f"{suggestion(state, list(states))}; permanent serves all the categories"
            )
        categories, rest = list(states)[2:], given.get("permanent", [])
        if len(rest) > 1 and categories and len(rest) != len(categories):
            raise ArgumentError(f"{key} has {len(rest)} figures for {len(categories)} categories")
        known = dict(zip(categories, rest * len(categories), strict=False)) | {
            s: own[0] for s, own in given.items() if own
        }
        if lacking := [state for state in states if state not in known]:
            raise ArgumentError(
                f"{key} lacks the states {', '.join(lacking)} of {component}; "
                "permanent serves all the categories that are not named"
            )
        terms = tuple(Operation("mul", (belief, known[state])) for state, belief in states.items())
        events.chances[name] = Operation("min", (Operation("add", (0.0, *terms)), 1.0))
