"""A fit as a table, as JSON and as CSV."""

from __future__ import annotations

import json
import math
from dataclasses import fields

from faultwise._durations import format_duration
from faultwise.report._layout import as_csv, columns
from faultwise.workflows._fitted import Estimate, Fit


def render(fit: Fit, form: str) -> str:
    if form == "json":
        return json.dumps(fit.to_dict(), indent=1)
    if form == "csv":
        rows = (each.to_dict().values() for each in fit.estimates)
        return as_csv([field.name for field in fields(Estimate)], rows)
    return "\n\n".join("\n".join(_table(fit, kind)) for kind in fit.data)


def _number(value: float) -> str:
    """Three digits, or for a probability near 1, three of what it lacks."""
    if 0.9 < value < 1:
        return f"{value:.{2 - math.floor(math.log10(1 - value))}f}"
    return f"{value:,.0f}" if 1000 <= value < 1e7 else f"{value:.3g}"


def _table(fit: Fit, kind: str) -> list[str]:
    data = fit.data[kind]
    rows = [
        [
            each.name + (f" {each.category}" if each.category else ""),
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
