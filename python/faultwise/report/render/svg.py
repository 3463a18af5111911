"""Charts as HTML and SVG. Positions are shares, so that a chart stretches and its text does not."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from html import escape

from faultwise._util.text import printable
from faultwise.report.charts import COLOURS, Bars, Chart, Curves

_MOST_POINTS = 1000
_MOST_DECADES = 12
_BAND = f"{COLOURS[0]}40"


def text(own: str) -> str:
    return escape(printable(own))


def drawn(chart: Chart, has_title: bool = True) -> str:
    caption = f"<figcaption>{text(chart.title)}</figcaption>" * has_title
    return (
        f"<figure>{caption}{_bars(chart) if isinstance(chart, Bars) else _curves(chart)}</figure>"
    )


def _bars(chart: Bars) -> str:
    longest, rows = max(max(bar.value, *bar.interval or (0,)) for bar in chart.bars), []

    def share(value: float) -> float:
        return 100 * max(value, 0) / longest if longest > 0 else 0

    for label, value, words, is_ours, interval in chart.bars:
        marks = (
            f'<i style="width:{share(value):.1f}%;background:{COLOURS[0 if is_ours else -1]}"></i>'
        )
        if interval:
            low, high = map(share, interval)
            marks += f'<u style="left:{low:.1f}%;width:{high - low:.1f}%"></u>'
        rows.append(f"<span>{text(label)}</span><div>{marks}</div><b>{text(words)}</b>")
    return f'<div class="bars">{"".join(rows)}</div>'


def _vertical(chart: Curves) -> tuple[Callable[[float], float], dict[float, str]]:
    """From a value to its share of the height, from the top; and the labels by share."""
    drawn_values = [*chart.series.values(), *(chart.band[1:] if chart.band else ())]
    logs = [math.log10(value) for values in drawn_values for value in values if value > 0]
    if not chart.is_log or not logs:
        return lambda value: 100 - 100 * value, {0: "100%", 50: "50%", 100: "0%"}
    top = math.ceil(max(logs))
    decades = min(max(top - math.floor(min(logs)), 1), _MOST_DECADES)
    marked = range(0, decades + 1, math.ceil(decades / 6))
    labels = {100 * n / decades: f"1e{top - n}" if top - n else "1" for n in marked}
    return lambda value: 100 * (top - math.log10(value or 1e-320)) / decades, labels


def _horizontal(chart: Curves, low: float, high: float) -> Sequence[str]:
    ends = low, (low + high) / 2, high
    if not chart.is_dated:
        return [f"{own:,.0f}" if 100 <= own < 1e7 else f"{own:.3g}" for own in ends]
    form = "%Y-%m-%d" if high - low > 3 * 86_400 else "%m-%d %H:%M"
    return [datetime.fromtimestamp(own, UTC).strftime(form) for own in ends]


def _curves(chart: Curves) -> str:
    order = sorted(range(len(chart.x)), key=chart.x.__getitem__)
    order = [*order[: -1 : math.ceil(len(order) / _MOST_POINTS)], order[-1]]
    low, high, (height, labels) = min(chart.x), max(chart.x), _vertical(chart)
    if not chart.is_dated and low < high / 20:
        low = min(low, 0)
    places = {at: 100 * (chart.x[at] - low) / (high - low or 1) for at in order}
    shapes = [f'<path class="grid" d="M0 {y:.1f}H100"/>' for y in labels]
    legend = []
    if chart.errors:
        tallest = math.log1p(max(chart.errors))
        bars = (
            f"M{x:.2f} 100v-{40 * math.log1p(n) / tallest:.1f}"
            for at, x in places.items()
            if (n := chart.errors[at])
        )
        shapes.append(f'<path stroke="{COLOURS[1]}" stroke-width="3" d="{"".join(bars)}"/>')
        legend.append((COLOURS[1], f"errors, up to {max(chart.errors):,} in a bar"))
    if chart.band:
        edges = (
            [f"{x:.2f} {min(height(values[at]), 100):.2f}" for at, x in places.items()]
            for values in (chart.band.upper, chart.band.lower)
        )
        outline = "L".join([*next(edges), *reversed(next(edges))])
        shapes.append(f'<path class="band" fill="{_BAND}" d="M{outline}Z"/>')
        legend.append((_BAND, chart.band.label))
    for place, (label, values) in reversed(list(enumerate(chart.series.items()))):
        colour, points = (
            COLOURS[place % len(COLOURS)],
            [(x, height(values[at])) for at, x in places.items()],
        )
        path = "L".join(f"{x:.2f} {y:.2f}" for x, y in points if y <= 100.01)
        dashes = ' stroke-dasharray="6 5"' * (place >= chart.ours)
        shapes += [f'<path stroke="{colour}"{dashes} d="M{path}h0"/>'] * bool(path)
        legend.insert(0, (colour, label))
    ticks = (f'<span style="top:{y:.1f}%">{own}</span>' for y, own in labels.items())
    keys = (
        f'<span><i style="background:{colour}"></i>{text(own)}</span>' for colour, own in legend
    )
    return (
        f'<div class="plot">{"".join(ticks)}<svg viewBox="0 0 100 100" preserveAspectRatio="none" '
        f'role="img" aria-label="{text(chart.title)}">{"".join(shapes)}</svg></div>'
        '<div class="axis"><span>'
        f"{'</span><span>'.join(_horizontal(chart, low, high))}</span></div>"
        f'<div class="legend">{"".join(keys)}<em>{text(chart.x_label)}</em></div>'
    )
