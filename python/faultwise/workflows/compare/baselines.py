"""The baselines: the threshold rules that operators use, scored along the lives of parts.

They are an error count, mcelog's leaky bucket, ZFS's sliding window, the alpha-count (Bondavalli et
al., 2000) and the dispersion frame technique (Lin and Siewiorek, 1990).
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from faultwise import _core
from faultwise._errors import ArgumentError
from faultwise._util.durations import HOUR, MICROSECOND, format_duration, parse_duration
from faultwise.diagnosis._lifetimes import Floats, Histories, Lifetimes

NAMES = ("count", "bucket", "window", "alpha", "frames")
# The bucket is mcelog's for a DIMM, and the window is ZFS's. The others have no usual settings.
DEFAULTS = ("count=10", "bucket=10/24h", "window=10/10min", "alpha=3/0.99", "frames")
_HOUR = HOUR // MICROSECOND
# As in mcelog, where one uncorrected error does as much as ten corrected ones.
_SEVERE = 10


class Baseline(NamedTuple):
    name: str
    # What it counts: "errors", failed "rounds", or "severe" for errors by their weight.
    unit: str = "errors"
    # In microseconds: of the bucket or window, or the hour of the frames.
    length: int = 0
    decay: float = 1.0

    def scores(self, lives: Lifetimes) -> Floats:
        """The score after each tick of the histories."""
        histories = lives.histories
        ticks, bounds = (
            histories.ticks,
            histories.first_ticks[[lives.table["first"], lives.table["stop"]]],
        )
        weights = ticks["errors"].astype(float)
        if self.unit == "rounds":
            weights[:] = 0
            weights[histories.first_ticks[:-1]] = 1
        elif self.unit == "severe":
            weights += (_SEVERE - 1.0) * ticks["uncorrected"]
        times = ticks["round"] * histories.length if histories.by_runs else ticks["first"].copy()
        rule = {
            "count": _core.Threshold.count(),
            "bucket": _core.Threshold.bucket(self.length),
            "window": _core.Threshold.window(self.length),
            "alpha": _core.Threshold.alpha_count(self.decay, histories.length),
            "frames": _core.Threshold.dispersion_frames(self.length),
        }[self.name]
        return _core.threshold_scores(rule, np.unique(bounds), times, weights)

    def describe(self, histories: Histories) -> str:
        unit = {"rounds": "failed rounds", "severe": f"errors, uncorrected ×{_SEVERE}"}
        counted = unit.get(self.unit, self.unit)
        length = format_duration(max(self.length, 1) * MICROSECOND)
        if histories.by_runs:
            length = f"{self.length / histories.length:.3g} runs"
        return {
            "count": counted,
            "alpha": f"{counted}, decay {self.decay:.6g}",
            "frames": f"an hour of {length}",
        }.get(self.name, f"{counted} in {length}")


def parse(text: Any) -> tuple[Baseline, float]:
    """A rule, and the score at which it fires."""
    form = r"(count)=(\d{1,15})()|(bucket|window|alpha)=(\d{1,15}\.?\d*)/(.+)|(frames)()()"
    match = re.fullmatch(form, text.strip()) if isinstance(text, str) else None
    name, threshold, rest = (
        [part for part in match.groups() if part is not None] if match else [""] * 3
    )
    if name == "frames":
        return Baseline(name, length=_HOUR), 1
    if name and float(threshold) > 0:
        if name == "count":
            return Baseline(name), float(threshold)
        if name != "alpha":
            return Baseline(name, length=parse_duration(name, rest) // MICROSECOND), float(
                threshold
            )
        if re.fullmatch(r"0?\.\d+|0|1(\.0*)?", rest):
            return Baseline(name, "rounds", decay=float(rest)), float(threshold)
    raise ArgumentError(
        f"a rule is written like {', '.join(DEFAULTS)}; not {text!r}", argument="rules"
    )


def settings(name: str, lives: Lifetimes) -> Iterator[Baseline]:
    """The grid of a baseline's hyperparameters."""
    histories = lives.histories
    units = ["rounds"]
    if (histories.rounds["errors"] > 1).any():
        units.append("errors")
    if histories.rounds["uncorrected"].any():
        units.append("severe")
    longest = int((lives.table["end"] - lives.table["begin"]).max())
    rounds = np.unique(np.geomspace(1, longest, 32).round()).astype(int).tolist()
    lengths = [histories.length // 6] + [count * histories.length for count in rounds]
    if name == "frames":
        yield from (Baseline(name, length=max(1, length // 24)) for length in lengths)
        return
    for unit in units:
        if name == "count":
            yield Baseline(name, unit)
        elif name == "alpha":
            memories = np.geomspace(1, 2 * longest, 48)
            yield from (Baseline(name, unit, decay=float(1 - 1 / memory)) for memory in memories)
        else:
            yield from (Baseline(name, unit, max(1, length)) for length in lengths)
