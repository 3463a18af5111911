"""Reads Parquet files as one table, and of that only the columns in use."""

from __future__ import annotations

import os
from collections.abc import Sequence

from faultwise import _core
from faultwise._errors import InputError
from faultwise.workflows.ingest import frames as _frames
from faultwise.workflows.ingest.sources import Input, begins_with

_MAGIC = b"PAR1\x15"


def _data(inputs: Sequence[Input]) -> list[Input]:
    """Writers leave files such as _SUCCESS in the folder."""
    return [e for e in inputs if not (e.found and os.path.basename(e.name).startswith("_"))]


def holds(inputs: Sequence[Input]) -> bool:
    return any(begins_with(each, _MAGIC) for each in _data(inputs)[:100])


def diagnose(
    inputs: Sequence[Input],
    host: str | None,
    settings: _core.Settings,
    rules: Sequence[_core.Rules],
) -> _core.Diagnosis:
    files = _data(inputs)
    for each in files:
        if not begins_with(each, _MAGIC[:4]):
            raise InputError(f"{each.name}: it is no Parquet file, so it cannot be read with those")
        if each.host != host:
            raise InputError(f"{each.name}: Parquet files take a column or --host for their host")
    name = files[0].name + (f" and {len(files) - 1} others" if files[1:] else "")
    try:
        import pyarrow as pa
        import pyarrow.dataset
    except ImportError:
        raise InputError(f"{name}: Parquet needs pyarrow, which the extra 'parquet' has") from None
    try:
        dataset = pyarrow.dataset.dataset([each.path for each in files], partitioning="hive")
        sample = _frames.sample_of(dataset.head(_frames.SAMPLE_ROWS))
        used, names = _core.FramePlan(*sample, settings).columns(), dataset.schema.names
        read = dataset.to_table(columns=list({names[at] for at in used}))
        columns = [read[own] if at in used else pa.nulls(len(read)) for at, own in enumerate(names)]
        return _frames.diagnose(pa.table(columns, names=names), host, settings, rules, sample)
    except (InputError, OSError, pa.ArrowException) as error:
        cause = str(error)
        raise InputError(
            cause.replace("the table", name, 1)
            if cause.startswith("the table")
            else f"{name}: {cause}"
        ) from None
