"""Columns of text, and numbers as people read them."""

from __future__ import annotations

import csv
import itertools
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import datetime
from types import SimpleNamespace
from typing import Any, TypeAlias

from faultwise._util.jsonable import plain
from faultwise._util.text import printable, spreadsheet_cell

# A longer cell is written in full, but does not widen its column for the other rows.
_WIDEST = 64
_LINES_PER_CHUNK = 1000


# A header, and the values of each row.
Records: TypeAlias = tuple[Sequence[str], Iterable[Iterable[Any]]]


class Row(str):
    """A line of a table, which keeps its cells for a page."""

    cells: Sequence[str]
    # For each column, whether it is aligned to the right. The rows of one table share this.
    right: Sequence[bool]
    is_header: bool


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)


def columns(
    header: Sequence[str], rows: Iterable[Sequence[str]], right: Collection[str] = ()
) -> list[str]:
    """Aligned lines. The columns named in `right` are aligned to the right."""
    rows = list(rows)
    return list(aligned(header, rows, column_widths(header, rows), right))


def column_widths(header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[int]:
    widths = [0] * len(header)
    for row in itertools.chain([header], rows):
        pairs = zip(widths, row, strict=True)
        widths = [max(width, _width(printable(cell))) for width, cell in pairs]
    return [min(width, _WIDEST) for width in widths]


def aligned(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    widths: Sequence[int],
    right: Collection[str],
) -> Iterator[str]:
    """As `columns`, a line at a time."""
    sides = [name in right for name in header]
    for number, row in enumerate(itertools.chain([header], rows)):
        cells = [printable(cell) for cell in row]
        pads = (" " * (width - _width(cell)) for cell, width in zip(cells, widths, strict=True))
        placed = zip(sides, cells, pads, strict=True)
        line = Row(
            "  ".join(pad + cell if side else cell + pad for side, cell, pad in placed).rstrip()
        )
        line.cells, line.right, line.is_header = cells, sides, number == 0
        yield line


def joined_lines(lines: Iterable[str]) -> Iterator[str]:
    """The text of the lines in chunks, with no final newline."""
    lines, separator = iter(lines), ""
    while batch := list(itertools.islice(lines, _LINES_PER_CHUNK)):
        yield separator + "\n".join(batch)
        separator = "\n"


def csv_chunks(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> Iterator[str]:
    # `writerow` returns what `write` does, which here is the line itself.
    writer = csv.writer(SimpleNamespace(write=str), lineterminator="")
    cells = (map(_csv_cell, row) for row in itertools.chain([header], rows))
    return joined_lines(map(writer.writerow, cells))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return spreadsheet_cell(value)
    if isinstance(value, tuple):
        return " ".join(map(str, value))
    return plain(value)


def percent(probability: float) -> str:
    """Never 0% or 100%, as neither is ever known."""
    if probability < 0.001:
        return "<0.1%"
    if probability > 0.999:
        return ">99.9%"
    return f"{probability:.0%}" if 0.1 <= probability <= 0.99 else f"{probability:.1%}"


def minute(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M}"
