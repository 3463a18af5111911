"""Analyses the system in a model file."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from faultwise._errors import ArgumentError, InputError, LimitError
from faultwise._faulttree.expressions import Expression
from faultwise._faulttree.queries import Questions, Wanted
from faultwise._formats.openpsa.writer import to_xml
from faultwise._formats.outputs import guard
from faultwise._system.mission import as_times
from faultwise._system.result import Analysis
from faultwise._util import validation as _arguments
from faultwise._util.atomic import write
from faultwise.intermittent._redundant import SOLVE_METHODS
from faultwise.workflows.analyze import trees as _trees
from faultwise.workflows.analyze.beliefs import Belief, beliefs
from faultwise.workflows.analyze.schema import SystemFile
from faultwise.workflows.analyze.sections import faults as _fault_tables
from faultwise.workflows.analyze.sections import mechanisms as _mechanism_tables
from faultwise.workflows.analyze.sections import transitions as _transition_tables
from faultwise.workflows.analyze.sections.events import Events
from faultwise.workflows.analyze.system_tree import check_static
from faultwise.workflows.analyze.uncertainty import is_uncertain
from faultwise.workflows.ingest.sources import named_file

_Path = str | os.PathLike[str]


def analyze(
    path: _Path | Iterable[_Path],
    *,
    diagnosis: Any = None,
    times: Any = None,
    gate: str | None = None,
    events: Mapping[str, Any] | None = None,
    importance: bool | None = None,
    cut_sets: int | None = None,
    samples: int = 10_000,
    export: _Path | None = None,
    method: str | None = None,
    rtol: float = 1e-6,
    seed: int = 0,
) -> Analysis:
    """Solves the model in a TOML file, or the fault tree in one or more Open-PSA files.

    Args:
        diagnosis: A `Diagnosis` or the path of its JSON, for the risk as the system stands.
        times: Instead of those in the file. A fault tree's default is 8760 hours.
        gate: The top of a fault tree that has several.
        events: Probabilities for basic events or elements, by name: a number, a function of an
            array of times, or a `Process`, for reaching a final state from its first.
        importance: Whether to measure each event's. By default, for fault trees.
        cut_sets: How many of the likeliest to list. By default, 10 for fault trees.
        samples: The draws of uncertain inputs, if there are any.
        export: Where to write a static model as an Open-PSA fault tree.
        method: As in `Redundant.solve`.
        rtol: For faults and processes. The rest is always solved to 1e-9.
        seed: For samples, and for a model that has to be simulated.
    """
    paths: list[Any] = list(path) if _arguments.is_sequence(path) else [path]
    if not paths or not all(isinstance(own, str | os.PathLike) for own in paths):
        raise ArgumentError(f"path must be the path of a model file, not {path!r}")
    names = [os.fspath(own) for own in paths]
    if method is not None:
        _arguments.choice("method", method, SOLVE_METHODS)
    seed, rtol = _arguments.seed_of(seed), _arguments.tolerance(rtol)
    with guard({"export": export}, names):
        file = _system_file(names)
        is_tree = file is None or bool(file.table("tree"))
        wanted = Wanted(
            _arguments.flag("importance", is_tree if importance is None else importance),
            _arguments.whole_number(
                "cut_sets", 10 * is_tree if cut_sets is None else cut_sets, 0, 10_000
            ),
            _arguments.whole_number("samples", samples, 0, 10**8),
            seed,
        )
        if method is not None and not (file and file.tables("fault")):
            raise InputError(
                f"{names[0]}: a method can be chosen only for a model with [[fault]] tables"
            )
        if _arguments.optional_text("gate", gate) is not None and not is_tree:
            raise ArgumentError("gate is for a fault tree")
        request = _Request(
            None if times is None else as_times(times),
            gate,
            _trees.given_events(events, rtol),
            None if diagnosis is None else beliefs(diagnosis),
            wanted,
            export,
        )
        try:
            return _xml(names, request) if file is None else _toml(file, request, method, rtol)
        except LimitError as error:
            raise LimitError(f"{named_file(names[0]).name}: {error}") from None


class _Request(NamedTuple):
    times: Any
    gate: str | None
    events: dict[str, Expression]
    beliefs: dict[str, Belief] | None
    wanted: Wanted
    export: _Path | None


def _system_file(paths: list[str]) -> SystemFile | None:
    """None for Open-PSA files."""
    if len(paths) == 1:
        return None if _is_xml(paths[0]) else SystemFile(paths[0])
    for path in paths:
        if os.path.isfile(path) and not _is_xml(path):
            raise InputError(
                f"{named_file(path).name}: only Open-PSA files can be analysed together; "
                "give a TOML model alone, which can name them in [tree]"
            )
    return None


def _export(tree: _trees.Tree, name: str | None, request: _Request) -> None:
    """Before solving, so that another tool can be given a tree that is too large here."""
    if request.export is not None:
        write(request.export, to_xml(tree.logic, name))


def _check_diagnosis(tree: _trees.Tree, request: _Request) -> None:
    if request.beliefs is not None and not tree.events.parts:
        raise ArgumentError(
            "a diagnosis needs [[event]] tables that give the chance of failing in each state, "
            "as a permanent fault is not yet a failure"
        )


def _is_xml(path: str) -> bool:
    with suppress(OSError, ValueError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return file.read(256).lstrip(b"\0\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")
    return path.lower().endswith(".xml")


def _xml(paths: list[str], request: _Request) -> Analysis:
    tree = _trees.from_xml(paths, request.gate, Events(request.events))
    _check_diagnosis(tree, request)
    _export(tree, tree.name, request)
    result = _trees.solve(tree, request.times, request.wanted, request.beliefs)
    return replace(
        result, time_unit=None if result.times is None else "h", input_sha256=tree.sha256
    )


def _toml(file: SystemFile, request: _Request, method: str | None, rtol: float) -> Analysis:
    with file.blame(""):
        name = _arguments.optional_text("name", file.content.get("name"))
        unit = _arguments.optional_text("time_unit", file.content.get("time_unit", "h"))
    with file.blame("system"):
        name = name or _arguments.optional_text("name", file.table("system").get("name"))
    with file.blame("mission"):
        limit = file.table("mission").get("max_failure_probability")
        limit = None if limit is None else _arguments.probability("max_failure_probability", limit)
        _arguments.flag(
            "mean_time_to_failure", file.table("mission").get("mean_time_to_failure", False)
        )
    if request.times is not None:
        file.content.setdefault("mission", {})["times"] = request.times
    result = _solved(file, request, name, method, rtol)
    if limit is not None and result.upper is None:
        cause = "max_failure_probability needs times, and states that are down"
        raise file.error(cause, "mission", "max_failure_probability")
    return replace(
        result,
        name=name or result.name,
        time_unit=None if result.times is None and result.mean_time_to_failure is None else unit,
        max_failure_probability=limit,
        input_sha256=file.sha256,
    )


def _solved(
    file: SystemFile, request: _Request, name: str | None, method: str | None, rtol: float
) -> Analysis:
    """What is static goes by its mechanisms if it can, and by its tree for all else."""
    wanted, mission, tree = request.wanted, file.table("mission"), None
    has_events = bool(file.tables("event") or file.table("tree") or request.events)
    has_events |= request.beliefs is not None
    has_laws = any(map(is_uncertain, file.tables("mechanism") + file.tables("group")))
    if has_events or has_laws or wanted.importance or wanted.cut_sets or request.export is not None:
        check_static(file, "events, laws, importance, cut sets and export need")
        tree = _trees.from_file(file, request.gate, request.events, request.beliefs, rtol)
        with file.blame(""):
            _check_diagnosis(tree, request)
        for key in ("reliability", "mean_time_to_failure"):
            if has_events and mission.get(key, False) is not False:
                raise file.error(f"{key} is not defined beside events", "mission", key)
        _export(tree, name, request)
    if tree and has_events:
        in_hours = file.time_unit == "h"
        with file.blame("mission"):
            return _trees.solve(tree, mission.get("times"), wanted, request.beliefs, in_hours)
    if file.tables("transition") or file.tables("process"):
        return _transition_tables.solve(file, rtol, wanted.seed)
    result = _system(file, method, rtol, wanted.seed)
    if tree is None or not (has_laws or wanted.importance or wanted.cut_sets):
        return result
    return Questions(tree.logic, as_times(result.times or 0)).answered(result, wanted)


def _system(file: SystemFile, method: str | None, rtol: float, seed: int) -> Analysis:
    mechanisms, mission = _mechanism_tables.read(file), file.table("mission")
    times, reliability = mission.get("times"), mission.get("reliability")
    life, wants_life = None, mission.get("mean_time_to_failure", False)
    system = _fault_tables.read(file, mechanisms) if wants_life or file.tables("fault") else None
    if system is not None and wants_life:
        life = system.mean_time_to_failure(rtol=rtol)
        times = life if times is None and reliability is None and life < float("inf") else times
    with file.blame("system", "mission"):
        if system is not None and file.tables("fault"):
            result = system.solve(times, method, reliability=reliability, rtol=rtol, seed=seed)
        elif file.table("environment"):
            raise file.error("[environment] wakes faults, but there is no [[fault]]", "environment")
        else:
            options = file.system_options()
            result = mechanisms.solve(times, reliability=reliability, seed=seed, **options)
    return replace(result, mean_time_to_failure=life)
