"""Where an event, a group or an expression was defined."""

from __future__ import annotations

from typing import NamedTuple

from faultwise._errors import InputError, Kind


class Location(NamedTuple):
    file: str | None = None
    line: int | None = None

    def error(self, *parts: object, kind: Kind = "invalid") -> InputError:
        return InputError(*parts, kind=kind, file=self.file, line=self.line)


UNKNOWN = Location()
