"""Each kind of result has a module, with its `lines` of text, its `records` and its `charts`."""

from __future__ import annotations

import importlib
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol, cast

from faultwise._util.text import ascii_json
from faultwise.diagnosis import Diagnosis
from faultwise.report.charts import Chart
from faultwise.report.render.text import Records, csv_chunks, joined_lines


class Form(Protocol):
    TITLE: str

    def lines(self, result: Any, top: int) -> Iterable[str]: ...
    def records(self, result: Any) -> Records: ...
    def charts(self, result: Any) -> Sequence[Chart]: ...


def form_of(result: Any) -> Form:
    """A subclass of a result has the form of the result."""
    ours = (base for base in type(result).__mro__ if base.__module__.startswith("faultwise."))
    return cast(
        Form, importlib.import_module(f"faultwise.report.views.{next(ours).__name__.lower()}")
    )


def render_chunks(result: Any, form: str, top: int = 0) -> Iterator[str]:
    """As a table of up to `top` rows, as JSON or as CSV, in chunks and with no final newline."""
    if form == "csv":
        yield from csv_chunks(*form_of(result).records(result))
    elif form == "table":
        yield from joined_lines(form_of(result).lines(result, top))
    elif isinstance(result, Diagnosis):
        yield from map(ascii_json, result._json_chunks())
    else:
        yield json.dumps(result.to_dict(), indent=1, allow_nan=False)
