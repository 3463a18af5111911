"""Turns the arguments of `diagnose` into what the core takes."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from faultwise import _core
from faultwise._errors import ArgumentError, InputError
from faultwise._util.text import counted, valid_text
from faultwise._util.times import instant
from faultwise.workflows.ingest.containers import single_table
from faultwise.workflows.ingest.sources import named_file

# Column, values, and whether they are excluded.
_Selection: TypeAlias = tuple[str, list[str], bool]


def text(name: str, value: Any) -> str | None:
    if value is not None and not isinstance(value, str):
        raise ArgumentError(f"{name} must be text, not {value!r}")
    return None if value is None else valid_text(value)


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def columns(value: Any) -> list[str]:
    return [] if value is None else [valid_text(str(column)) for column in _several(value)]


def values(value: Any) -> list[str]:
    """Text is split at its commas."""
    each = value.split(",") if isinstance(value, str) else _several(value)
    return [valid_text(str(item).strip()) for item in each]


def selections(name: str, value: Any) -> list[_Selection]:
    if value is None:
        return []
    if isinstance(value, Mapping):
        return [
            (valid_text(str(column)), values(wanted), False) for column, wanted in value.items()
        ]
    found = []
    for item in _several(value):
        column, sign, wanted = valid_text(str(item)).partition("=")
        if not sign or not column.rstrip("!"):
            raise ArgumentError(f"{name} must be COLUMN=VALUES or COLUMN!=VALUES, not {item!r}")
        found.append((column.removesuffix("!"), values(wanted), column.endswith("!")))
    return found


def selection(name: str, value: Any) -> _Selection | None:
    found = selections(name, value)
    if len(found) > 1:
        raise ArgumentError(f"{name} takes one column")
    return found[0] if found else None


def pattern(table: Mapping[str, str]) -> _core.Pattern:
    return _core.Pattern(table["regex"], table.get("kind", "other"), table.get("time_format"))


def _pairs(name: str, value: Any) -> list[tuple[str, Any]]:
    if not isinstance(value, Mapping):
        raise ArgumentError(
            f"{name} must be a mapping or the path of a table, not {type(value).__name__}"
        )
    return [(valid_text(str(key)), item) for key, item in value.items()]


def labels(value: Any) -> dict[str, str]:
    if value is None:
        return {}
    if not isinstance(value, str | os.PathLike):
        return {key: valid_text(str(label)) for key, label in _pairs("labels", value)}
    found: dict[str, str] = {}
    with single_table(named_file(value)) as table:
        rows = _core.Settings.read_listing(table, ["label"])
    for line, key, (label,) in rows:
        if not label:
            raise InputError(f"{os.fspath(value)}, line {line}: the label is blank")
        if found.setdefault(key, label) != label:
            raise InputError(f"{os.fspath(value)}: {key!r} has two labels")
    return found


def marks(
    name: str, value: Any, settings: _core.Settings, until: int | None
) -> list[tuple[str, int]]:
    """The components and their times up to `until`, in order."""
    if value is None:
        return []
    if isinstance(value, str | os.PathLike):
        with single_table(named_file(value)) as table:
            rows = settings.read_marks(table)
    else:
        rows = [
            (key, instant(name, time, settings))
            for key, times in _pairs(name, value)
            for time in _several(times)
        ]
    return sorted(row for row in rows if until is None or row[1] <= until)


def refuse_skipped(account: Mapping[str, Any]) -> None:
    if account["skipped"]:
        first = account["skipped_examples"][0]
        raise InputError(
            f"{first['file']}, line {first['line']}: {first['cause']}: {first['text']} "
            f"({counted(account['skipped'], 'line')} skipped in all, and --strict allows none)"
        )
