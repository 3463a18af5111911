"""What is known of which parts were faulty."""

from __future__ import annotations

import csv
import os
from collections.abc import Mapping
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from faultwise import _core
from faultwise._errors import ArgumentError, InputError
from faultwise._formats.outputs import admit
from faultwise.workflows.ingest.containers import single_table
from faultwise.workflows.ingest.reading import Reading
from faultwise.workflows.ingest.sources import Input, named_file

# How tables spell a missing value.
BLANKS = ("", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "-", "\\n")
# In microseconds since 1970: a day number that was taken for seconds, and the year 1980.
_SMALL_NUMBER = 100_000 * 10**6
_REAL_DATE = 315_532_800 * 10**6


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
    file = named_file(value)
    admit(value)
    with single_table(file) as table:
        listed = _core.Settings.read_listing(table, ["since", "kind", "category"])
    rows: dict[str, tuple[int, list[str]]] = {}
    for line, name, cells in listed:
        if cells[0].lower() in BLANKS:
            continue
        if name in rows:
            raise InputError(f"{file.name}, line {line}: '{name}' comes twice")
        rows[name] = line, cells
    since = _read_times(file, {line: cells[0] for line, cells in rows.values()}, reading)
    return {
        name: Faulty(since[line], kind.lower(), category.lower())
        for name, (line, (_, kind, category)) in rows.items()
    }


def _read_times(file: Input, cells: Mapping[int, str], reading: Reading) -> dict[int, int]:
    """The times in one column, by line.

    The table reader settles the date order and the meaning of numbers from a whole column. It is
    given this one alone, each cell on its own line, so that its errors point into the `file`.
    """
    if not cells:
        return {}
    readers = [_core.Settings(date_order=order) for order in ("ymd", "dmy", "mdy")]
    for line, cell in cells.items():
        if all(reader.read_time(cell) is None for reader in readers):
            raise InputError(f"{file.name}, line {line}: '{cell}' is not a time")
    with TemporaryDirectory() as folder:
        path = os.path.join(folder, "times.csv")
        with open(path, "w", encoding="utf-8", newline="") as column:
            writer = csv.writer(column, lineterminator="\n")
            writer.writerow(["component", "time (since)"])
            writer.writerows(
                [line, cells[line].replace("\n", " ")] if line in cells else []
                for line in range(2, max(cells) + 1)
            )
        marks = reading.settings.read_marks(file._replace(path=path))
    times = {int(line): time for line, time in marks}
    earliest = min(times, key=times.__getitem__)
    if 0 <= times[earliest] < _SMALL_NUMBER and max(times.values()) > _REAL_DATE:
        raise InputError(
            f"{file.name}, line {earliest}: '{cells[earliest]}' would be a time in January 1970: "
            "write the whole column as dates, or as a spreadsheet's day numbers"
        )
    return times
