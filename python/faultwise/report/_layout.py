"""Columns of text, and numbers as people read them."""

from __future__ import annotations

import csv
import io
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from typing import Any, TypeAlias

from faultwise._plain import plain
from faultwise._text import printable, spreadsheet_cell

# A longer cell is written in full, but does not widen its column for the other rows.
_WIDEST = 64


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
    cells = [[printable(cell) for cell in row] for row in [header, *rows]]
    widths = [min(_WIDEST, max(map(_width, column))) for column in zip(*cells, strict=True)]

    sides = [name in right for name in header]

    def line(row: list[str]) -> str:
        pads = (" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True))
        placed = zip(sides, row, pads, strict=True)
        found = Row(
            "  ".join(pad + own if side else own + pad for side, own, pad in placed).rstrip()
        )
        found.cells, found.right, found.is_header = row, sides, row is cells[0]
        return found

    return list(map(line, cells))


def as_csv(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(spreadsheet_cell, header))
    writer.writerows(map(_csv_cell, row) for row in rows)
    return out.getvalue().removesuffix("\n")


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
