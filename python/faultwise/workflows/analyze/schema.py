"""What a section of a model file declares, and a file checked against those declarations."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

from faultwise._errors import ArgumentError
from faultwise._formats.toml import Document
from faultwise._system.result import Analysis
from faultwise._util.validation import optional_text
from faultwise.correlated import Mechanisms
from faultwise.workflows.analyze.request import Request
from faultwise.workflows.analyze.tree_builder import TreeBuilder
from faultwise.workflows.analyze.uncertainty import is_uncertain

Content: TypeAlias = dict[str, Any]

STATIC_ONLY = "events, uncertainty, importance, cut sets and export need a static model"
# Any table may carry these.
_ANNOTATIONS = ("name", "source")
_DIAGNOSIS_TABLES = {"model", "costs", "kind", "pattern"}
_UNIT_SPELLINGS = {
    "s": ("sec", "secs", "second", "seconds"),
    "min": ("mins", "minute", "minutes"),
    "h": ("hr", "hrs", "hour", "hours"),
    "d": ("day", "days"),
    "y": ("yr", "yrs", "year", "years"),
}


@dataclass(frozen=True)
class TableSpec:
    """A kind of table: `[name]`, or `[[name]]` if it is `repeated`.

    Attributes:
        add_mechanisms: For a cause of failure, the reader that adds one table to the system's
            mechanisms. Every solver that reads "causes" then honours the table.
        add_to_tree: Adds it to a fault tree, where its mechanisms alone would lose something.
    """

    name: str
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    repeated: bool = False
    add_mechanisms: Callable[[Mechanisms, Content], object] | None = None
    add_to_tree: Callable[[TreeBuilder, Content], object] | None = None

    @property
    def header(self) -> str:
        return f"[[{self.name}]]" if self.repeated else f"[{self.name}]"

    @property
    def keys(self) -> tuple[str, ...]:
        return self.required + self.optional


@dataclass(frozen=True)
class Section:
    """Tables that belong together, and the solver that they call for.

    Attributes:
        role: What its tables supply. Several sections may have one role, such as "causes".
        solve: Solves a file that has one of its tables, unless an earlier section does.
        reads: The other roles that `solve` honours. A table of any further role is refused.
        is_static: Its tables can be part of a fault tree.
        is_requested: Whether the arguments of `analyze` call for `solve` without a table.
    """

    role: str
    tables: tuple[TableSpec, ...]
    solve: Callable[[SystemFile, Request], Analysis] | None = None
    reads: tuple[str, ...] = ()
    is_static: bool = False
    is_requested: Callable[[Request], bool] = lambda _: False


class SystemFile(Document):
    """A model file whose tables and keys are all declared by the `sections`."""

    def __init__(self, path: str | os.PathLike[str], sections: Sequence[Section]) -> None:
        super().__init__(path)
        self.sections, self._folder = sections, os.path.dirname(os.fspath(path))
        specs = (spec for section in sections for spec in section.tables)
        self.specs = {spec.name: spec for spec in sorted(specs, key=lambda spec: spec.repeated)}
        if "system" not in self.content and _DIAGNOSIS_TABLES & (self.content.keys() - self.specs):
            raise self.error("it has no [system]; a model for logs goes to diagnose --model")
        self.check_keys(self.content, ("time_unit", *self.specs, *_ANNOTATIONS), "")
        for name, spec in self.specs.items():
            for index, table in enumerate(self._raw_tables(name)):
                self.check_keys(table, dict.fromkeys(spec.keys + _ANNOTATIONS), name, index)
                if missing := [key for key in spec.required if key not in table]:
                    cause = f"{spec.header} needs {missing[0]}"
                    raise self.error(cause, name, missing[0], index, kind="missing")

    def _raw_tables(self, name: str) -> list[Content]:
        if name not in self.content:
            return []
        spec = self.specs[name]
        tables = self.content[name] if spec.repeated else [self.content[name]]
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise self.error(f"{name} must be written as {spec.header}", "", name)
        return tables

    @property
    def time_unit(self) -> str:
        """In one spelling, to compare with another file's."""
        with self.blame(""):
            unit = (optional_text("time_unit", self.content.get("time_unit")) or "h").lower()
        return next((short for short, others in _UNIT_SPELLINGS.items() if unit in others), unit)

    @property
    def has_uncertainty(self) -> bool:
        """Whether a probability or a rate is a distribution."""
        return any(is_uncertain(table) for name in self.specs for table in self._raw_tables(name))

    @property
    def title(self) -> str | None:
        with self.blame(""):
            name = optional_text("name", self.content.get("name"))
        with self.blame("system"):
            return name or optional_text("name", self.table("system").get("name"))

    def table_names(self) -> list[str]:
        return [name for name in self.specs if name in self.content]

    def present(self, section: Section) -> list[TableSpec]:
        """The section's kinds of table that this file has."""
        return [spec for spec in section.tables if self._raw_tables(spec.name)]

    def tables(self, name: str) -> list[Content]:
        """Copies without their `source`, which is only documentation."""
        return [
            {key: value for key, value in table.items() if key != "source"}
            for table in self._raw_tables(name)
        ]

    def table(self, name: str) -> Content:
        return next(iter(self.tables(name)), {})

    def resolve(self, key: str, path: Any) -> str:
        """The path of a file that this one names under `key`."""
        if not isinstance(path, str):
            raise ArgumentError(f"{key} must be the path of a file, not {path!r}", argument=key)
        return os.path.join(self._folder, path)

    @contextmanager
    def blame(self, *tables: str, index: int = 0) -> Iterator[None]:
        """Places an `ArgumentError` at its argument's key, in the first of `tables` that has it."""
        try:
            yield
        except ArgumentError as error:
            key = error.argument or ""
            owners = (name for name in tables if name and key in self.specs[name].keys)
            table = next(owners, tables[0])
            prefix = f"in {self.specs[table].header}, " if table else ""
            raise self.error(f"{prefix}{error}", table, key, index, kind=error.kind) from None
