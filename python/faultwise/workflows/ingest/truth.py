"""The ground truth of a comparison: which parts were faulty, and since when."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from faultwise import _core
from faultwise._errors import Argument, ArgumentError, InputError
from faultwise._formats.outputs import admit
from faultwise.diagnosis._policy import KINDS
from faultwise.workflows.ingest.containers import single_table
from faultwise.workflows.ingest.reading import Reader
from faultwise.workflows.ingest.sources import named_file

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


def read_truth(value: Any, reader: Reader) -> dict[str, Faulty]:
    """From {name: time}, or a table with the columns component and since. A blank is healthy."""
    if isinstance(value, Mapping):
        times = {str(name): reader.instant("truth", time) for name, time in value.items()}
        return {name: Faulty(time) for name, time in times.items() if time is not None}
    if not isinstance(value, str | os.PathLike):
        raise ArgumentError(
            Argument("truth"), f" must be a mapping or the path of a table, not {value!r}"
        )
    file = named_file(value)
    admit(value)
    with single_table(file) as table:
        rows = _core.Settings.read_listing(table, ["since", "kind", "category"])
    time_cells: dict[int, str] = {}
    faults: dict[str, tuple[int, str, str]] = {}
    for row in rows:
        name, line, (since, kind, category) = row["component"], row["line"], row["cells"]
        if since.lower() in BLANKS:
            continue
        if name in faults:
            raise InputError(f"'{name}' comes twice", kind="conflict", file=file.name, line=line)
        if kind.lower() not in (*KINDS, *BLANKS):
            raise InputError(
                f"'{kind}' is no kind of component; the kinds are {', '.join(KINDS)}",
                file=file.name,
                line=line,
            )
        time_cells[line] = since
        faults[name] = line, "" if kind.lower() in BLANKS else kind.lower(), category.lower()
    onsets = _read_times(file.name, time_cells, reader)
    return {
        name: Faulty(onsets[line], kind, category)
        for name, (line, kind, category) in faults.items()
    }


def _read_times(file: str, cells: Mapping[int, str], reader: Reader) -> dict[int, int]:
    """The times in one column, by line.

    The table reader infers the date order and the meaning of numbers from a whole column. It is
    given this one alone, every cell on its original line, so that its errors point into `file`.
    """
    if not cells:
        return {}
    readers = [Reader({"date_order": order}).settings for order in ("ymd", "dmy", "mdy")]
    for line, cell in cells.items():
        if all(settings.read_time(cell) is None for settings in readers):
            raise InputError(f"'{cell}' is not a time", file=file, line=line)
    column = io.StringIO()
    writer = csv.writer(column, lineterminator="\n")
    writer.writerow(["component", "time (since)"])
    writer.writerows(
        [line, cells[line].replace("\n", " ")] if line in cells else []
        for line in range(2, max(cells) + 1)
    )
    times = {int(line): time for line, time in reader.settings.parse_marks(file, column.getvalue())}
    earliest = min(times, key=times.__getitem__)
    if 0 <= times[earliest] < _SMALL_NUMBER and max(times.values()) > _REAL_DATE:
        raise InputError(
            f"'{cells[earliest]}' would be a time in January 1970: "
            "write the whole column as dates, or as a spreadsheet's day numbers",
            kind="ambiguous",
            file=file,
            line=earliest,
        )
    return times
