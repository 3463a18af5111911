"""When each part was down: from a table of outages, or roughly from its failed rounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from faultwise._errors import Argument, InputError
from faultwise.diagnosis._lifetimes import Flags, Floats, Histories, Integers, Lifetimes


class Outages(NamedTuple):
    """In order of life and time. The start and the end of each are interval-censored."""

    life: Integers
    earliest_start: Integers
    start: Integers
    end: Integers
    latest_end: Integers
    # Right-censored: it was still going on when observation ended.
    is_open: Flags
    # The resolution of the times.
    step: int


class Ends(NamedTuple):
    # The rows of a table of outages by their ends, unless every one is blank.
    histories: Histories | None
    has_blanks: bool


class Durations(NamedTuple):
    """Censoring intervals: `low == high` if exact, and `high` is infinite if right-censored."""

    low: Floats
    high: Floats


def life_times(lives: Lifetimes) -> tuple[Integers, Integers]:
    """When the observation of each life began and ended."""
    length, until = lives.histories.length, lives.histories.until or 0
    return lives.table["begin"] * length, np.minimum(lives.table["end"] * length, until)


def from_rounds(lives: Lifetimes) -> Outages:
    """A run of failed rounds is one outage, which covers its errors and no silent round."""
    at, life = lives.positions()
    rounds, length = lives.histories.rounds[at], lives.histories.length
    begins = (np.diff(rounds["round"], prepend=0) != 1) | (np.diff(life, prepend=-1) != 0)
    first, last, life = rounds[begins], rounds[np.roll(begins, -1)], life[begins]
    is_open = last["round"] + 1 == lives.table["end"][life]
    earliest, latest = first["round"] * length, (last["round"] + 1) * length
    return Outages(life, earliest, first["first"], last["last"], latest, is_open, length)


def from_table(lives: Lifetimes, ends: Ends) -> Outages:
    """Overlapping outages of one part are merged."""
    starts, (begun, ended) = lives.histories, life_times(lives)
    ends_by_name = {}
    if (closed := ends.histories) is not None:
        ticks = np.split(closed.ticks, closed.tick_bounds[1:-1])
        ends_by_name = dict(zip(closed.names, ticks, strict=False))
    rows = []
    for part, name in enumerate(starts.names):
        begin_ticks = starts.ticks[starts.tick_bounds[part] : starts.tick_bounds[part + 1]]
        end_ticks = ends_by_name.get(name, begin_ticks[:0])
        times = np.concatenate([begin_ticks["first"], end_ticks["first"]])
        order = np.argsort(times, kind="stable")
        changes, times = (
            np.concatenate([begin_ticks["errors"], -end_ticks["errors"]])[order],
            times[order],
        )
        in_progress = np.cumsum(changes)
        if in_progress.min() < 0:
            raise InputError(f"an outage of '{name}' ends before it begins")
        start, end = times[in_progress == changes], times[in_progress == 0]
        if ends.has_blanks and in_progress[-1] and begin_ticks["first"][-1] > start[-1]:
            raise InputError(
                f"an outage of '{name}' has no end, though later ones begin: "
                "fill it in, or leave its row out with ",
                Argument("where"),
                kind="missing",
            )
        end = np.append(end, np.iinfo(np.int64).max)[: len(start)]
        for life in range(*lives.table["part"].searchsorted([part, part + 1])):
            in_life = (start >= begun[life]) & (start < lives.table["end"][life] * starts.length)
            rows.append(np.stack([np.full(in_life.sum(), life), start[in_life], end[in_life]]))
    life_of, start, end = np.concatenate(rows, axis=1)
    is_open, end = end > ended[life_of], np.minimum(end, ended[life_of])
    step = int(np.gcd.reduce(np.concatenate([start, end[~is_open]]) - start[0])) or 1
    # An outage whose recorded duration is 0 lasted less than the resolution.
    return Outages(life_of, start, start, end, end + step * (start == end), is_open, step)


def down_times(outages: Outages) -> Durations:
    longest = np.where(outages.is_open, np.inf, outages.latest_end - outages.earliest_start)
    return Durations((outages.end - outages.start).astype(float), longest)


def up_times(outages: Outages, lives: Lifetimes) -> Durations:
    """The times between outages. The age at which a part was first observed is not known."""
    is_last = np.diff(outages.life, append=-1) != 0
    ended = life_times(lives)[1][outages.life]
    low = np.where(is_last, ended, np.roll(outages.earliest_start, -1)) - outages.latest_end
    high = np.where(is_last, np.inf, np.roll(outages.start, -1) - outages.end)
    return Durations(np.maximum(low, 0.0)[~outages.is_open], high[~outages.is_open])


def first_times(outages: Outages, lives: Lifetimes) -> tuple[Durations, Floats]:
    """The time to each life's first outage, and the number of parts that each stands for."""
    begun, ended = life_times(lives)
    low, high = (ended - begun).astype(float), np.full(len(begun), np.inf)
    life, first = np.unique(outages.life, return_index=True)
    low[life] = outages.earliest_start[first] - begun[life]
    high[life] = np.maximum(outages.start[first] - begun[life], low[life] + outages.step)
    silent = (lives.histories.until or 0) - lives.span[0] * lives.histories.length
    times = Durations(np.append(low, silent), np.append(high, np.inf))
    return times, np.append(np.ones(len(begun)), lives.silent)
