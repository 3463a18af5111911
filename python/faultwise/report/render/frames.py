"""Results as data frames."""

from __future__ import annotations

from typing import Any

from faultwise.report._extras import library
from faultwise.report.formats import form_of


def frame(result: Any, kind: str) -> Any:
    header, rows = form_of(result).records(result)
    columns: list[list[Any]] = [[] for _ in header]
    for row in rows:
        for column, cell in zip(columns, row, strict=True):
            column.append(list(cell) if isinstance(cell, tuple) else cell)
    return library(kind).DataFrame(dict(zip(header, columns, strict=True)))
