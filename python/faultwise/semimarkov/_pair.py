"""The duration correlation of two modules under a shared process, with any laws."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from faultwise._util.jsonable import plain
from faultwise._util.limits import limits
from faultwise._util.validation import seed_of, whole_number
from faultwise.semimarkov._process import Process

_RUNS = 64


@dataclass(frozen=True)
class Interval:
    """An estimate from a simulation, with its 95% confidence interval."""

    value: float
    lower: float
    upper: float
    seed: int

    def to_dict(self) -> dict[str, float]:
        return dict(plain(self))


def duration_correlation(
    up: Any, down: Any, *, on: Any, off: Any, events: int = 10_000_000, seed: int = 0
) -> Interval:
    """The correlation of two like modules being down, in the steady state, by simulation.

    The shared process stays `on` and `off` for times with those laws. A module's time `up` runs
    only while it is on, and its time `down` always. With exponential laws this is the model of
    `faultwise.intermittent.Environment`.
    """
    laws = {("up", "down"): up, ("down", "up"): down, ("on", "off"): on, ("off", "on"): off}
    each, seed = whole_number("events", events, 64_000, 10**12) // _RUNS, seed_of(seed)
    with limits() as within:
        return Interval(*Process(laws)._anywhere().core.pair(seed, each, within), seed)
