"""The cells of data frames and spreadsheets, as the text that the core reads."""

from __future__ import annotations

import math
from datetime import date
from typing import Any

from faultwise._util.text import valid_text

# Stands between the cells of a table that is handed to the core as text.
UNIT_SEPARATOR = "\x1f"


def cell_text(value: Any) -> str:
    """A value as a CSV file would hold it. Whole floats lose the ".0" that a gap gave them."""
    if isinstance(value, float):
        return "" if math.isnan(value) else str(int(value) if value.is_integer() else value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else valid_text(str(value))
