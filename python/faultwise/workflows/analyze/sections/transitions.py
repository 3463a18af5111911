"""Reads and solves `[process]` and `[[transition]]` tables."""

from __future__ import annotations

import dataclasses
from typing import Any

from faultwise._errors import ArgumentError
from faultwise._system.result import Analysis
from faultwise.semimarkov import (
    Exponential,
    Fixed,
    Gamma,
    HazardTable,
    Lognormal,
    Modules,
    Process,
    Weibull,
)
from faultwise.workflows.analyze.schema import SystemFile

_LAWS = {
    "exponential": Exponential,
    "weibull": Weibull,
    "lognormal": Lognormal,
    "gamma": Gamma,
    "fixed": Fixed,
    "hazards": HazardTable,
}


def solve(file: SystemFile, rtol: float, seed: int) -> Analysis:
    for name in ("mechanism", "group", "activity", "fault", "environment"):
        if file.tables(name):
            raise file.error(f"{name} has no defined meaning beside [[transition]]", name)
    process, mission = process_of(file), file.table("mission")
    options = {key: value for key, value in file.table("process").items() if key != "name"}
    asked: dict[str, Any] = {
        "times": mission.get("times"),
        "reliability": mission.get("reliability"),
        "rtol": rtol,
    }
    with file.blame("process", "system", "mission"):
        if not (system := file.table("system")):
            if mission.get("mean_time_to_failure"):
                process._down(options.get("down"))
            return process.solve(**asked, **options)
        for table, key in [("system", "active"), ("mission", "mean_time_to_failure")]:
            if file.table(table).get(key, False) is not False:
                raise ArgumentError(f"{key} is not defined for modules that follow a process")
        modules = Modules(process, system["elements"], **options, **file.system_options())
        return modules.solve(**asked, seed=seed)


def process_of(file: SystemFile) -> Process:
    laws: dict[tuple[str, str], Any] = {}
    for index, table in enumerate(file.tables("transition")):
        with file.blame("transition", index=index):
            for key in ("from", "to"):
                if not isinstance(table[key], str):
                    raise ArgumentError(f"{key} must be the name of a state, not {table[key]!r}")
            if (pair := (table["from"], table["to"])) in laws:
                raise ArgumentError(f"to repeats the transition from {pair[0]!r} to {pair[1]!r}")
            laws[pair] = _law(table)
            if isinstance(laws[pair], Fixed):
                Process({other: law for other, law in laws.items() if other[0] == pair[0]})
    if not laws:
        raise file.error("[process] needs [[transition]] tables", "process")
    with file.blame("transition"):
        return Process(laws)


def _law(table: dict[str, Any]) -> Any:
    kinds = [kind for kind in _LAWS if kind in table]
    if len(kinds) != 1:
        raise ArgumentError(f"one of {', '.join(_LAWS)} must be given, and only one")
    [kind] = kinds
    keys, given = [field.name for field in dataclasses.fields(_LAWS[kind])], table[kind]
    if kind == "fixed" and not isinstance(given, dict):
        given = {"delay": given}
    if not isinstance(given, dict) or set(given) - {"name", "source"} != set(keys):
        form = ", ".join(f"{key} = ..." for key in keys)
        raise ArgumentError(f"{kind} must be written as {kind} = {{ {form} }}, not {table[kind]!r}")
    try:
        return _LAWS[kind](**{key: given[key] for key in keys})
    except ArgumentError as error:
        raise ArgumentError(f"{kind} {error}") from None
