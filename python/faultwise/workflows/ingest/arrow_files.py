"""Writes a Feather or Parquet file as delimited text, with a line for each row."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from faultwise._errors import InputError
from faultwise.workflows.ingest.cells import UNIT_SEPARATOR

# Tells the core that the header is no row, so that its messages count rows from the next line.
_START_OF_HEADING = b"\x01"


def write_text(name: str, source: str, target: str, is_parquet: bool) -> None:
    try:
        import pyarrow as pa
        import pyarrow.csv
        import pyarrow.dataset
    except ImportError:
        raise InputError(
            "Feather and Parquet need pyarrow, which the extra 'parquet' has",
            kind="unsupported",
            file=name,
        ) from None
    try:
        dataset = pyarrow.dataset.dataset(source, format="parquet" if is_parquet else "feather")
        with open(target, "wb") as file:
            file.write(_START_OF_HEADING)
            header = pyarrow.csv.WriteOptions(delimiter=UNIT_SEPARATOR)
            pyarrow.csv.write_csv(_plain_table(dataset.schema.empty_table()), file, header)
            rows = pyarrow.csv.WriteOptions(include_header=False, delimiter=UNIT_SEPARATOR)
            for batch in dataset.to_batches():
                pyarrow.csv.write_csv(_plain_table(pa.Table.from_batches([batch])), file, rows)
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"the table cannot be read: {error}", kind="unreadable", file=name
        ) from None


def _plain_table(table: Any) -> Any:
    import pyarrow as pa

    table = table.flatten()
    return pa.table([_plain(column) for column in table.columns], names=table.column_names)


def _plain(column: Any) -> Any:
    """A column that can be written as text, on one line a row. Lists become blanks."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_dictionary(column.type):
        value_type = column.type.value_type
        # Arrow cannot pick from the views in which polars keeps text.
        if str(value_type) == "string_view":
            value_type = pa.large_string()
            column = column.cast(pa.dictionary(column.type.index_type, value_type))
        column = column.cast(value_type)
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.timestamp(column.type.unit, column.type.tz and "+00:00"))
    if pa.types.is_floating(column.type):
        # Whole numbers with gaps are kept as floats, which would be written with exponents.
        with suppress(pa.ArrowInvalid):
            return column.cast(pa.int64())
    try:
        text = column.cast(pa.large_string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pa.nulls(len(column))
    is_number = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
    return column if is_number else pc.replace_substring_regex(text, "[\r\n]", " ")
