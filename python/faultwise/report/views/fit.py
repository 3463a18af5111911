"""A fit as text, as records and as a chart."""

from __future__ import annotations

import math
from dataclasses import fields

from faultwise._util.durations import format_duration
from faultwise.report.charts import Bar, Bars, Chart
from faultwise.report.render.text import Records, columns
from faultwise.workflows.fit.result import Estimate, Fit

TITLE = "Fit"


def lines(fit: Fit, top: int) -> list[str]:
    return [line for kind in fit.data for line in ("", *_table(fit, kind))][1:]


def records(fit: Fit) -> Records:
    return [field.name for field in fields(Estimate)], (vars(own).values() for own in fit.estimates)


def charts(fit: Fit) -> list[Chart]:
    """Rates differ by many powers of ten, so it shows how well each is known."""

    def bar(own: Estimate) -> Bar:
        label = f"{own.kind}: " * (len(fit.data) > 1) + _label(own)
        size = min(own.value, 1 - own.value) if fit.models else abs(own.value)
        width = (own.upper - own.lower) / size if size else math.inf
        return Bar(
            label, min(width, 5), f"{_number(own.lower)} to {_number(own.upper)}", own.determined
        )

    return [
        Bars(
            "The width of each 95% interval, relative to its estimate",
            list(map(bar, fit.estimates)),
        )
    ]


def _label(own: Estimate) -> str:
    return own.name + (f" {own.category}" if own.category else "")


def _number(value: float) -> str:
    """Three digits, or for a probability near 1, three of what it lacks."""
    if 0.9 < value < 1:
        return f"{value:.{2 - math.floor(math.log10(1 - value))}f}"
    return f"{value:,.0f}" if 1000 <= value < 1e7 else f"{value:.3g}"


def _table(fit: Fit, kind: str) -> list[str]:
    data = fit.data[kind]
    rows = [
        [
            _label(each),
            _number(each.value),
            f"{_number(each.lower)} to {_number(each.upper)}",
            "" if each.determined else "not determined",
        ]
        for each in fit.estimates
        if each.kind == kind
    ]
    table = columns(["PARAMETER", "ESTIMATE", "95% INTERVAL", ""], rows, right={"ESTIMATE"})
    if fit.target != "diagnose":
        title = f"{data['outages']:,} outages of {data['parts']:,} parts, in hours"
        return [f"{kind}: {title}", "", *table]
    length = format_duration(fit.models[kind]._length)
    unit = "run" if kind == "test" else f"round of {length}"
    title = f"{data['failed_rounds']:,} failed rounds of {data['parts']:,} parts"
    tried = [
        [
            each["step"],
            *(f"{each[key]:+,.1f}" for key in ("other_machines", "later_times")),
            "kept" if each["taken"] else "dropped",
        ]
        for each in data["tried"]
    ]
    header = ["TRIED", "GAIN ON OTHER MACHINES", "ON LATER TIMES", ""]
    steps = columns(header, tried, right=header[1:3])
    return [f"{kind}: {title}; probabilities per {unit}", "", *table, *(["", *steps] * bool(tried))]
