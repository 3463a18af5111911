"""What a chart shows, whatever draws it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

# They are told apart with any colour vision. The first is for our own answer.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777")


class Band(NamedTuple):
    label: str
    lower: Sequence[float]
    upper: Sequence[float]


class Curves(NamedTuple):
    title: str
    x_label: str
    x: Sequence[float]
    # By label, a value for each x.
    series: dict[str, Sequence[float]]
    # The values are probabilities on a logarithmic scale, or else from 0 to 100%.
    is_log: bool = False
    # The x are seconds since 1970.
    is_dated: bool = False
    # The errors at each x, shown as bars.
    errors: Sequence[int] = ()
    # So many of the series are our answer. The rest are what others would claim, and are dashed.
    ours: int = 1
    # Around the first series.
    band: Band | None = None


class Bar(NamedTuple):
    label: str
    value: float
    text: str
    is_ours: bool = True
    interval: tuple[float, float] | None = None


class Bars(NamedTuple):
    title: str
    bars: Sequence[Bar]


Chart: TypeAlias = Curves | Bars
