"""Each kind of result has a module, with its `lines` of text, its `records` and its `charts`."""

from __future__ import annotations

import importlib
import json
from collections.abc import Sequence
from typing import Any, Protocol, cast

from faultwise._text import ascii_json
from faultwise.report._chart import Chart
from faultwise.report._layout import Records, as_csv


class Form(Protocol):
    TITLE: str

    def lines(self, result: Any, top: int) -> Sequence[str]: ...
    def records(self, result: Any) -> Records: ...
    def charts(self, result: Any) -> Sequence[Chart]: ...


def form_of(result: Any) -> Form:
    return cast(Form, importlib.import_module(f"faultwise.report._{type(result).__name__.lower()}"))


def render(result: Any, form: str, top: int = 0) -> str:
    """As a table of up to `top` rows, as JSON or as CSV."""
    if form == "csv":
        return as_csv(*form_of(result).records(result))
    if form == "table":
        return "\n".join(form_of(result).lines(result, top))
    if hasattr(result, "_to_json"):
        return ascii_json(result._to_json())
    return json.dumps(result.to_dict(), indent=1, allow_nan=False)
