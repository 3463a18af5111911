"""Results as data frames."""

from __future__ import annotations

from typing import Any

from faultwise.report._extras import library
from faultwise.report._forms import form_of


def frame(result: Any, kind: str) -> Any:
    header, rows = form_of(result).records(result)
    cells = list(zip(*rows, strict=True)) or [()] * len(header)
    columns = {
        name: [list(cell) if isinstance(cell, tuple) else cell for cell in column]
        for name, column in zip(header, cells, strict=True)
    }
    return library(kind).DataFrame(columns)
