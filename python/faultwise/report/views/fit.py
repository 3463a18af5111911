"""The view of a fit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

from faultwise._util.durations import format_duration
from faultwise.report.blocks import (
    Column,
    Document,
    Heading,
    Records,
    Section,
    Table,
    View,
    notes,
    number_column,
)
from faultwise.report.charts import Bar, BarChart, Chart
from faultwise.workflows.fit.result import Estimate, Fit

# The bar of a wider interval is cut off here.
_MAX_RELATIVE_WIDTH = 5


def _document(fit: Fit, top: int) -> Document:
    sections = [section for kind in fit.data for section in _sections(fit, kind)]
    return Document("Fit", sections, notes(fit.notes))


def _sections(fit: Fit, kind: str) -> Iterator[Section]:
    data = fit.data[kind]
    if fit.target == "diagnose":
        unit = "run" if kind == "test" else f"round of {format_duration(fit.models[kind]._length)}"
        sample = f"{data['failed_rounds']:,} failed rounds of {data['parts']:,} parts"
        heading = f"{kind}: {sample}; probabilities per {unit}"
    else:
        heading = f"{kind}: {data['outages']:,} outages of {data['parts']:,} parts, in hours"
    yield Section([Heading(heading)])
    yield Section([_estimates([estimate for estimate in fit.estimates if estimate.kind == kind])])
    if fit.target == "diagnose" and data["tried"]:
        yield Section([_model_selection(data["tried"])])


def _estimates(estimates: Sequence[Estimate]) -> Table:
    columns = (
        Column("PARAMETER"),
        Column("ESTIMATE", "number", _number),
        Column("95% INTERVAL"),
        Column("", "prose"),
    )
    rows = [
        (
            _parameter(estimate),
            estimate.value,
            _interval(estimate),
            "" if estimate.determined else "not determined",
        )
        for estimate in estimates
    ]
    return Table(columns, lambda: rows)


def _model_selection(steps: Sequence[Mapping[str, Any]]) -> Table:
    """The richer models that were tried, and their gain in cross-validation."""
    columns = (
        Column("TRIED", "prose"),
        number_column("GAIN ON OTHER MACHINES", "+,.1f"),
        number_column("ON LATER TIMES", "+,.1f"),
        Column(""),
    )
    rows = [
        (
            step["step"],
            step["other_machines"],
            step["later_times"],
            "kept" if step["taken"] else "dropped",
        )
        for step in steps
    ]
    return Table(columns, lambda: rows)


def _parameter(estimate: Estimate) -> str:
    return f"{estimate.name} {estimate.category}" if estimate.category else estimate.name


def _interval(estimate: Estimate) -> str:
    return f"{_number(estimate.lower)} to {_number(estimate.upper)}"


def _number(value: float) -> str:
    """Three significant digits, or for a probability near 1, three of its complement."""
    if 0.9 < value < 1:
        return f"{value:.{2 - math.floor(math.log10(1 - value))}f}"
    return f"{value:,.0f}" if 1000 <= value < 1e7 else f"{value:.3g}"


def _records(fit: Fit) -> Records:
    header = [field.name for field in fields(Estimate)]
    return Records(header, (vars(estimate).values() for estimate in fit.estimates))


def _charts(fit: Fit) -> list[Chart]:
    """Rates differ by orders of magnitude, so the chart shows how well each is known."""

    def bar(estimate: Estimate) -> Bar:
        prefix = f"{estimate.kind}: " if len(fit.data) > 1 else ""
        size = min(estimate.value, 1 - estimate.value) if fit.models else abs(estimate.value)
        width = (estimate.upper - estimate.lower) / size if size else math.inf
        return Bar(
            prefix + _parameter(estimate),
            min(width, _MAX_RELATIVE_WIDTH),
            _interval(estimate),
            is_highlighted=estimate.determined,
        )

    title = "The width of each 95% interval, relative to its estimate"
    if not all(estimate.determined for estimate in fit.estimates):
        title += " (grey: not determined)"
    return [BarChart(title, list(map(bar, fit.estimates)))]


VIEW = View(Fit, _document, _records, _charts)
