"""The errors that faultwise raises.

An error is data: a kind, a place, the argument at fault, and a message in parts. Where the message
names an argument, Python callers read its keyword and the command prints its flag.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

Kind: TypeAlias = Literal[
    "invalid", "missing", "ambiguous", "conflict", "unsupported", "unreadable", "limit"
]


class Argument(NamedTuple):
    """An argument that a message names, by its keyword, and any value that it suggests."""

    name: str
    value: object = None

    def as_keyword(self) -> str:
        return self.name if self.value is None else f"{self.name}={self.value!r}"


class FaultwiseError(Exception):
    """The base of every error that faultwise raises on purpose.

    Attributes:
        kind: "invalid", "missing", "ambiguous", "conflict", "unsupported", "unreadable" or "limit".
        file: The file at fault, or `None`.
        line: The line in that file, from 1, or `None`.
        argument: The keyword of the argument that is at fault or would cure it, or `None`.
    """

    kind: Kind = "invalid"
    file: str | None = None
    line: int | None = None
    argument: str | None = None

    def __init__(
        self,
        *parts: object,
        kind: Kind | None = None,
        file: str | None = None,
        line: int | None = None,
        argument: str | None = None,
    ) -> None:
        """The `parts` are text and `Argument`s. They leave out the place, which is put in front."""
        names = (part.name for part in parts if isinstance(part, Argument))
        self._parts, self.kind = parts, kind or self.kind
        self.file, self.line, self.argument = file, line, argument or next(names, None)
        super().__init__(*([self._worded(Argument.as_keyword)] if parts else []))

    def _worded(self, spell: Callable[[Argument], str]) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        words = (spell(part) if isinstance(part, Argument) else str(part) for part in self._parts)
        return "".join(words if self.file is None else (f"{place}: ", *words))


class InputError(FaultwiseError):
    """An input cannot be used. The message names the file, the line and the cause."""


class ArgumentError(FaultwiseError, ValueError):
    """An argument has a value that cannot be used."""


class LimitError(FaultwiseError):
    """A problem is beyond the memory or the time that it may take."""

    kind: Kind = "limit"
