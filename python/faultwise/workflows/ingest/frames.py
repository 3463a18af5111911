"""Hands pandas, polars and Arrow tables to the core, without importing any of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, TypeAlias

from faultwise import _core
from faultwise._errors import InputError
from faultwise._util.text import valid_text

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# A header, and some rows as text.
Sample: TypeAlias = tuple[list[str], list[tuple[str, ...]]]
SAMPLE_ROWS = 2000
# Stands between the cells of a table that is handed to the core as text.
UNIT_SEPARATOR = "\x1f"
# Numbers in this range are epoch seconds, whatever else the column holds.
_EPOCH_SECONDS = (1e8, 1e10)


class _Pandas:
    def __init__(self, frame: Any) -> None:
        has_named_index = any(
            name is not None and name not in frame.columns for name in frame.index.names
        )
        if not has_named_index and frame.index.dtype.kind == "M" and "time" not in frame.columns:
            frame, has_named_index = frame.rename_axis("time"), True
        self.frame = frame.reset_index(allow_duplicates=True) if has_named_index else frame
        self.header = list(self.frame.columns)

    def values(self, column: int, rows: list[int]) -> list[Any]:
        cells = self.frame.iloc[rows, column]
        return list(cells.astype(object).where(cells.notna(), None))

    def array(self, column: int) -> tuple[Any, bool]:
        cells = self.frame.iloc[:, column]
        zoned = getattr(cells.dtype, "tz", None) is not None
        return (cells.dt.tz_convert(None) if zoned else cells).to_numpy(), zoned

    def coded(self, column: int) -> tuple[Any, list[Any]]:
        codes, values = self.frame.iloc[:, column].factorize()
        return codes, list(values)


class _Polars:
    def __init__(self, frame: Any) -> None:
        self.frame = frame.collect() if hasattr(frame, "collect") else frame
        self.header = self.frame.columns

    def values(self, column: int, rows: list[int]) -> list[Any]:
        return list(self.frame.to_series(column).gather(rows).to_list())

    def array(self, column: int) -> tuple[Any, bool]:
        cells = self.frame.to_series(column)
        is_plain = cells.dtype.is_numeric() or cells.dtype.is_temporal()
        return cells.to_numpy() if is_plain else None, bool(getattr(cells.dtype, "time_zone", None))

    def coded(self, column: int) -> tuple[Any, list[Any]]:
        cells = self.frame.to_series(column)
        values = cells.drop_nulls().unique()
        if values.is_empty():
            return [-1] * len(cells), []
        codes = cells.replace_strict(values, range(len(values)), default=-1, return_dtype=int)
        return codes.to_numpy(), values.to_list()


class _Arrow:
    def __init__(self, frame: Any) -> None:
        self.frame = frame
        self.header = frame.column_names

    def values(self, column: int, rows: list[int]) -> list[Any]:
        cells = self.frame.column(column)
        return [cells[row].as_py() for row in rows]

    def array(self, column: int) -> tuple[Any, bool]:
        cells = self.frame.column(column)
        return cells.to_numpy(zero_copy_only=False), bool(getattr(cells.type, "tz", None))

    def coded(self, column: int) -> tuple[Any, list[Any]]:
        cells = self.frame.column(column)
        cells = cells.combine_chunks() if hasattr(cells, "chunks") else cells
        cells = cells.dictionary_encode()
        return cells.indices.cast("int64").fill_null(-1).to_numpy(), cells.dictionary.to_pylist()

    def text(
        self, column: int, numbers: bool
    ) -> tuple[NDArray[np.int64], NDArray[np.uint8]] | None:
        """The offsets and bytes of a column of text, or of whole `numbers` as text."""
        import numpy as np
        import pyarrow as pa

        cells = self.frame.column(column)
        is_text = cells.type in (pa.string(), pa.large_string())
        if not len(cells) or not (is_text or (numbers and pa.types.is_integer(cells.type))):
            return None
        cells = cells.cast(pa.large_string()).fill_null("")
        cells = cells.combine_chunks() if hasattr(cells, "chunks") else cells
        _, offsets, data = cells.buffers()
        ends = np.frombuffer(offsets, np.int64, len(cells) + 1, 8 * cells.offset)
        return ends, np.frombuffer(data or b"", np.uint8)


def _adapter(source: Any) -> type[_Pandas | _Polars | _Arrow] | None:
    classes = {(c.__module__.partition(".")[0], c.__name__) for c in type(source).__mro__}
    if ("pandas", "DataFrame") in classes:
        return _Pandas
    if classes & {("polars", "DataFrame"), ("polars", "LazyFrame")}:
        return _Polars
    return _Arrow if classes & {("pyarrow", "Table"), ("pyarrow", "RecordBatch")} else None


def is_frame(source: Any) -> bool:
    return _adapter(source) is not None


def cell_text(value: Any) -> str:
    """A value as a CSV file would hold it. Whole floats lose the ".0" that a gap gave them."""
    if isinstance(value, float):
        return "" if math.isnan(value) else str(int(value) if value.is_integer() else value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else valid_text(str(value))


def _times(array: Any, zoned: bool) -> tuple[NDArray[np.int64], bool] | None:
    """Microseconds, if the column holds datetimes or plain epoch seconds."""
    import numpy as np

    kind = None if array is None else array.dtype.kind
    if kind == "M":
        return np.ascontiguousarray(array, dtype="datetime64[us]").view(np.int64), zoned
    low, high = _EPOCH_SECONDS
    if kind in ("i", "u", "f") and len(array) and low <= array.min() and array.max() < high:
        return np.rint(array.astype(float) * 1e6).astype(np.int64), True
    return None


def sample_of(source: Any) -> Sample:
    return _sample((_adapter(source) or _Arrow)(source))


def _sample(table: _Pandas | _Polars | _Arrow) -> Sample:
    length, header = len(table.frame), [cell_text(name) for name in table.header]
    picked = list(range(0, length, max(1, length // SAMPLE_ROWS)))
    sample = [[cell_text(v) for v in table.values(column, picked)] for column in range(len(header))]
    return header, list(zip(*sample, strict=True))


def _column(table: _Pandas | _Polars | _Arrow, column: int, holds_times: bool) -> Any:
    import numpy as np

    if isinstance(table, _Arrow) and (text := table.text(column, numbers=not holds_times)):
        return text
    if holds_times and (times := _times(*table.array(column))):
        return times
    if isinstance(table, _Arrow) and (text := table.text(column, numbers=True)):
        return text
    try:
        codes, values = table.coded(column)
    except (TypeError, NotImplementedError):
        name = cell_text(table.header[column])
        raise InputError(f"the table: column '{name}' holds no plain values") from None
    return np.ascontiguousarray(codes, dtype=np.int64), [cell_text(v) for v in values]


def diagnose(
    source: Any,
    host: str | None,
    settings: _core.Settings,
    rules: Sequence[_core.Rules],
    sample: Sample | None = None,
) -> _core.Diagnosis:
    """The columns are chosen by a `sample` of the rows, which may be of a larger table."""
    table = (_adapter(source) or _Arrow)(source)
    plan = _core.FramePlan(*sample or _sample(table), settings)
    used, columns = plan.columns(), [None] * len(table.header)
    for at in set(used):
        columns[at] = _column(table, at, at == plan.time_column() and used.count(at) == 1)
    return plan.diagnose(columns, len(table.frame), host, settings, rules)
