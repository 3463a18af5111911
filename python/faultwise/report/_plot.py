"""Charts in matplotlib."""

from __future__ import annotations

import math
from datetime import UTC, datetime
from typing import Any

from faultwise._errors import ArgumentError
from faultwise._text import printable
from faultwise.report._chart import COLOURS, Bars, Curves
from faultwise.report._extras import library
from faultwise.report._forms import form_of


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
    x = [datetime.fromtimestamp(own, UTC) if chart.is_dated else own for own in chart.x]
    for place, (label, values) in enumerate(chart.series.items()):
        shown = [own if own > 0 or not chart.is_log else math.nan for own in values]
        style = {"color": COLOURS[place % len(COLOURS)], "marker": "o" if len(x) < 12 else ""}
        ax.plot(x, shown, "-" if place < chart.ours else "--", label=_text(label), **style)
    if chart.errors:
        heights = [0.25 * math.log1p(own) / math.log1p(max(chart.errors)) for own in chart.errors]
        ax.vlines(x, 0, heights, color=COLOURS[1], label="errors")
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
    ax.legend(loc="center right" if chart.errors else "best")
