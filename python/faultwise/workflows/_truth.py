"""What is known of which parts were faulty."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from faultwise import _core
from faultwise._errors import ArgumentError, InputError
from faultwise.workflows._inputs import named_file
from faultwise.workflows._reading import Reading


class Faulty(NamedTuple):
    since: int
    # Blank where the table does not say.
    kind: str = ""
    category: str = ""


def read_truth(value: Any, reading: Reading) -> dict[str, Faulty]:
    """From {name: time}, or a table with the columns component and since. A blank is healthy."""
    if isinstance(value, Mapping):
        times = {str(name): reading.instant("truth", time) for name, time in value.items()}
        return {name: Faulty(time) for name, time in times.items() if time is not None}
    if not isinstance(value, str | os.PathLike):
        raise ArgumentError(f"truth must be a mapping or the path of a table, not {value!r}")
    found, file = {}, named_file(value)
    for line, name, cells in _core.Settings.read_listing(file, ["since", "kind", "category"]):
        if cells[0]:
            time = reading.settings.read_time(cells[0])
            if time is None or name in found:
                cause = f"'{cells[0]}' is not a time" if time is None else f"'{name}' comes twice"
                raise InputError(f"{file.name}, line {line}: {cause}")
            found[name] = Faulty(time, *cells[1:])
    return found
