"""Charts in matplotlib."""

from __future__ import annotations

import math
from datetime import UTC, datetime
from typing import Any

from faultwise._errors import ArgumentError
from faultwise._util.text import printable
from faultwise.report._extras import library
from faultwise.report.charts import COLOURS, Bars, Curves
from faultwise.report.formats import form_of


def plot(result: Any, ax: Any) -> Any:
    if not (charts := form_of(result).charts(result)):
        raise ArgumentError("this result has nothing to plot")
    chart = charts[0]
    if ax is None:
        height = max(4, len(chart.bars) / 4) if isinstance(chart, Bars) else 4
        _, ax = library("matplotlib.pyplot").subplots(figsize=(8, height), layout="constrained")
    if isinstance(chart, Bars):
        _bars(ax, chart)
    else:
        _curves(ax, chart)
    ax.set_title(_text(chart.title, 90), loc="left", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _text(text: str, longest: int = 40) -> str:
    """Dollars would make it a formula."""
    text = printable(text)
    return (text if len(text) <= longest else f"{text[: longest - 1]}…").replace("$", r"\$")


def _bars(ax: Any, chart: Bars) -> None:
    for place, (_, value, text, is_ours, interval) in enumerate(chart.bars):
        ax.barh(place, value, color=COLOURS[0 if is_ours else -1])
        if interval:
            ax.plot(interval, [place] * 2, color="black")
        end = max(value, *interval or (0,), 0)
        ax.annotate(text, (end, place), (4, 0), textcoords="offset points", va="center")
    ax.set_yticks(range(len(chart.bars)), [_text(bar.label) for bar in chart.bars])
    ax.margins(x=0.25)
    ax.set_xticks([])
    ax.invert_yaxis()


def _curves(ax: Any, chart: Curves) -> None:
    order = sorted(range(len(chart.x)), key=chart.x.__getitem__)
    x = [
        datetime.fromtimestamp(chart.x[at], UTC) if chart.is_dated else chart.x[at] for at in order
    ]
    handles, labels = ax.get_legend_handles_labels()
    for place, (label, values) in enumerate(chart.series.items()):
        shown = [values[at] if values[at] > 0 or not chart.is_log else math.nan for at in order]
        style = {"color": COLOURS[place % len(COLOURS)], "marker": "o" if len(x) < 12 else ""}
        labels.append(_text(label))
        handles += ax.plot(x, shown, "-" if place < chart.ours else "--", label=labels[-1], **style)
    if chart.band:
        lower, upper = ([values[at] for at in order] for values in chart.band[1:])
        labels.append(_text(chart.band.label))
        shading = {"color": COLOURS[0], "alpha": 0.25, "linewidth": 0, "label": labels[-1]}
        where = [bound > 0 for bound in upper]
        handles.append(ax.fill_between(x, lower, upper, where=where, **shading))
    if chart.errors:
        tallest = math.log1p(max(chart.errors))
        heights = [0.25 * math.log1p(chart.errors[at]) / tallest for at in order]
        labels.append("errors")
        handles.append(ax.vlines(x, 0, heights, color=COLOURS[1], label="errors"))
    if chart.is_log:
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.03)
        ax.yaxis.set_major_formatter("{x:.0%}")
    if chart.is_dated:
        dates = library("matplotlib.dates")
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.set_xlabel(_text(chart.x_label))
    ax.grid(alpha=0.3)
    # matplotlib leaves out a label that begins with an underscore, so the texts are set afterwards.
    legend = ax.legend(
        handles, ["-"] * len(handles), loc="center right" if chart.errors else "best"
    )
    for entry, label in zip(legend.get_texts(), labels, strict=True):
        entry.set_text(label)
