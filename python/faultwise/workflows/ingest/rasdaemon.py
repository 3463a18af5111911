"""Lists rasdaemon's database as `ras-mc-ctl --errors` would, so that one recogniser reads both."""

from __future__ import annotations

import sqlite3
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, TypeAlias

from faultwise._errors import InputError

# Columns vary with the version and the build, so one that is absent or NULL reads as "".
_Row: TypeAlias = defaultdict[str, Any]


def _hex(row: _Row, column: str) -> str:
    """SQLite keeps 64-bit registers as signed numbers."""
    value = row[column]
    return f"{value % 2**64:#x}" if isinstance(value, int) else str(value)


def _machine_check(row: _Row) -> str:
    return (
        f"error: {row['error_msg']}, CPU {row['cpuvendor']}, bank {row['bank_name']}, "
        f"{row['mc_location']}, status={_hex(row, 'status')}, socketid={_hex(row, 'socketid')}"
    )


def _firmware(row: _Row) -> str:
    severity = {0: "recoverable", 1: "fatal", 2: "corrected", 3: "informational"}
    return (
        f"error: type={row['etype']}, severity={severity.get(row['severity'], 'unknown')}, "
        f"fru_text='{row['fru_text']}'"
    )


_TABLES: dict[str, Callable[[_Row], str]] = {
    "mc_event": "{err_count} {err_type} error(s): at {label} location: {mc}:".format_map,
    "aer_event": lambda row: (
        f"{row['dev_name']} {row['err_type']} error: {row['err_msg']}".lstrip()
    ),
    "disk_errors": "error: dev={dev}, sector={sector}, error='{error}'".format_map,
    "mce_record": _machine_check,
    "extlog_event": _firmware,
    "arm_event": lambda row: f"error: mpidr={_hex(row, 'mpidr')}",
}
# Consequences of errors in the tables above, and reports that are no hardware errors.
_IGNORED = {"memory_failure_event", "devlink_event", "signal_event"}


def listing(name: str, database: str, stack: ExitStack) -> Path | None:
    """A temporary file with the listing, or None if the database is not rasdaemon's."""
    try:
        with closing(_connect(Path(database))) as connection:
            query = "SELECT name FROM sqlite_master WHERE type = 'table' ORDER BY name"
            tables = [table for (table,) in connection.execute(query)]
            if not _TABLES.keys() & set(tables):
                return None
            path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "listing"
            with path.open("w", encoding="utf-8") as file:
                file.write("Memory controller events:\n")
                for table in tables:
                    file.writelines(_lines(connection, table))
            return path
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"{name}: the database cannot be read: {error}") from None


def _connect(database: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(f"{database.resolve().as_uri()}?mode=ro", uri=True)
    connection.text_factory = lambda data: data.decode(errors="replace")
    return connection


def _lines(connection: sqlite3.Connection, table: str) -> Iterator[str]:
    if table in _IGNORED or table.startswith("sqlite_"):
        return
    quoted = table.replace('"', '""')
    cursor = connection.execute(f'SELECT * FROM "{quoted}"')
    columns = [column[0] for column in cursor.description]
    for number, values in enumerate(cursor, 1):
        row: _Row = defaultdict(
            str, {c: v for c, v in zip(columns, values, strict=True) if v is not None}
        )
        # The recogniser reports a row that it cannot read, by these words.
        text = _TABLES[table](row) if table in _TABLES else f"a hardware error in table {table}"
        yield " ".join(f"{number} {row['timestamp']} {text}".split()) + "\n"
