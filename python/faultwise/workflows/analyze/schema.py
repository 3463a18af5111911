"""The tables and keys of a file for `analyze`, and errors that point at them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from faultwise._errors import ArgumentError
from faultwise._formats.toml import Document
from faultwise._util.validation import optional_text

_STRENGTH = ("elements", "probability", "rate")
# The keys that each table must have, and those that it may have.
_SINGLE = {
    "system": (("elements",), ("needed", "fails_when", "active", "voter", "coverage")),
    "tree": (("files",), ("gate",)),
    "mission": ((), ("times", "reliability", "max_failure_probability", "mean_time_to_failure")),
    "process": ((), ("start", "age", "down")),
    "environment": (("on", "off"), ()),
}
_REPEATED = {
    "transition": (
        ("from", "to"),
        ("exponential", "weibull", "lognormal", "gamma", "fixed", "hazards"),
    ),
    "event": (("elements",), ("probability", "rate", "components", "process", "measure")),
    "fault": (("onset", "activation", "recovery"), ("count", "elements")),
    "mechanism": (("elements",), (*_STRENGTH, "correlation", "dormant_rate")),
    "group": ((), (*_STRENGTH, "beta", "greek_letters", "alpha_factors", "staggered")),
    "activity": (("stage", "aspect", "elements"), (*_STRENGTH, "correlation", "sideways")),
}
_KEYS = _SINGLE | _REPEATED
_NOTES = ("name", "source")
_UNIT_SPELLINGS = {
    "s": ("sec", "secs", "second", "seconds"),
    "min": ("mins", "minute", "minutes"),
    "h": ("hr", "hrs", "hour", "hours"),
    "d": ("day", "days"),
    "y": ("yr", "yrs", "year", "years"),
}


class SystemFile(Document):
    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(path)
        self._folder = os.path.dirname(os.fspath(path))
        if "system" not in self.content and {"model", "costs", "kind", "pattern"} & set(
            self.content
        ):
            raise self.error("it has no [system]; a model for logs goes to diagnose --model")
        self.check_keys(self.content, ("time_unit", *_KEYS, *_NOTES), "")
        for name, (required, optional) in _KEYS.items():
            for index, table in enumerate(self._given(name)):
                self.check_keys(table, dict.fromkeys(required + optional + _NOTES), name, index)
                for key in required:
                    if key not in table:
                        raise self.error(f"{_header(name)} needs {key}", name, "", index)

    def _given(self, name: str) -> list[dict[str, Any]]:
        if name not in self.content:
            return []
        tables = [self.content[name]] if name in _SINGLE else self.content[name]
        if not isinstance(tables, list) or not all(isinstance(each, dict) for each in tables):
            raise self.error(f"{name} must be written as {_header(name)}", "", name)
        return tables

    @property
    def time_unit(self) -> str:
        """In one spelling, to compare with another file's."""
        with self.blame(""):
            unit = (optional_text("time_unit", self.content.get("time_unit")) or "h").lower()
        return next((short for short, others in _UNIT_SPELLINGS.items() if unit in others), unit)

    def table_names(self) -> list[str]:
        return [name for name in _KEYS if name in self.content]

    def tables(self, name: str) -> list[dict[str, Any]]:
        """Without their `source`, which is for the reader alone."""
        return [{k: v for k, v in each.items() if k != "source"} for each in self._given(name)]

    def table(self, name: str) -> dict[str, Any]:
        return next(iter(self.tables(name)), {})

    def beside(self, name: Any) -> str:
        """The path of a file that this one names."""
        if not isinstance(name, str):
            raise ArgumentError(f"a file must be named by its path, not by {name!r}")
        return os.path.join(self._folder, name)

    def system_options(self) -> dict[str, Any]:
        return {k: v for k, v in self.table("system").items() if k not in ("elements", "name")}

    @contextmanager
    def blame(self, *tables: str, index: int = 0) -> Iterator[None]:
        """Gives an error about an argument the line of its key, which is its first word."""
        try:
            yield
        except ArgumentError as error:
            key = re.split(r"\W", str(error), maxsplit=1)[0]
            owners = (name for name in tables if key in sum(_KEYS.get(name, ()), ()))
            table = next(owners, tables[0])
            where = f"in {_header(table)}, " if table else ""
            raise self.error(f"{where}{error}", table, key, index) from None


def _header(name: str) -> str:
    return f"[{name}]" if name in _SINGLE else f"[[{name}]]"
