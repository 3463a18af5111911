"""The evidence on one kind of component, cut into the lives of parts."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from faultwise import _core
from faultwise.diagnosis._policy import Rules

Integers: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[np.void]

# How a life's observation begins, in the core's order.
UNKNOWN, FRESH, FIRST_ERROR = range(3)
_FAILED_ROUND = np.dtype(
    [
        (name, np.int64)
        for name in (
            "round",
            "first",
            "last",
            "errors",
            "uncorrected",
            "shared",
            "repeated",
            "crowd",
        )
    ]
)
# A life has the failed rounds from `first` to before `stop`, and was observed from the round
# `begin` to before `end`. That is before the `limit` of observation if it was replaced.
_LIFE = np.dtype(
    [(name, np.int64) for name in ("first", "stop", "begin", "end", "start", "limit", "part")]
)
# With fewer machines, a split is by part.
_FEWEST_MACHINES = 6


def spans(first: Integers, stop: Integers) -> tuple[Integers, Integers]:
    """All positions in some ranges, and the range that each is in."""
    owner = np.repeat(np.arange(len(first)), stop - first)
    return np.arange(len(owner)) + (stop - np.cumsum(stop - first))[owner], owner


class Histories:
    """Each part's failed rounds, its errors in finer ticks, and the times of a test's runs."""

    def __init__(self, handle: _core.Histories, length: int) -> None:
        self.handle, self.length = handle, length
        self.names, self.until = handle.names(), handle.until()
        sizes, rounds, ticks, self.runs = handle.arrays()
        self.rounds: Records = rounds.view(_FAILED_ROUND)
        self.ticks: Records = ticks.view(_FAILED_ROUND)
        bounds = np.cumsum(np.concatenate([[0, 0, 0], sizes]).reshape(-1, 3), axis=0)
        self.round_bounds, self.tick_bounds, self.run_bounds = np.ascontiguousarray(bounds.T)
        self.by_runs = len(self.runs) > 0
        part = np.repeat(np.arange(len(self.names)), np.diff(self.tick_bounds))
        is_first = np.diff(self.ticks["round"], prepend=0) != 0
        is_first |= np.diff(part, prepend=-1) != 0
        # The ticks of round i lie between entries i and i + 1.
        self.first_ticks: Integers = np.append(np.flatnonzero(is_first), len(self.ticks))

    def round_at(self, time: int) -> Integers:
        """For each part, the round that holds a time, or its first run from then on."""
        if not self.by_runs:
            return np.full(len(self.names), time // self.length)
        earlier: Integers = np.concatenate([[0], np.cumsum(self.runs < time)])
        return np.diff(earlier[self.run_bounds])

    def machines(self) -> tuple[Integers, bool]:
        """A number for each part's machine, and whether parts had to stand in for machines."""
        hosts = [name if self.by_runs else name.partition("/")[0] for name in self.names]
        known = {host: number for number, host in enumerate(dict.fromkeys(hosts))}
        if len(known) < min(_FEWEST_MACHINES, len(hosts)):
            return np.arange(len(hosts)), True
        return np.array([known[host] for host in hosts], dtype=np.int64), False


@dataclass(frozen=True)
class Lives:
    """Times in which one part was observed. `silent` more never erred in the rounds `span`."""

    histories: Histories
    table: Records
    silent: float
    span: tuple[int, int]

    @classmethod
    def of(
        cls,
        histories: Histories,
        since: int | None,
        replaced: Iterable[tuple[str, int]],
        fleet_size: int | None,
    ) -> Lives:
        """Without a `fleet_size`, a part that is not a test is observed from its first error on."""
        table = np.zeros(len(histories.names), _LIFE)
        table["part"] = np.arange(len(table))
        table["first"], table["stop"] = histories.round_bounds[:-1], histories.round_bounds[1:]
        if since is not None:
            table["begin"] = histories.round_at(since)
        if histories.by_runs:
            table["end"] = np.diff(histories.run_bounds)
        else:
            table["end"] = histories.round_at(histories.until or 0) + 1
            table["start"] = FIRST_ERROR if fleet_size is None else UNKNOWN
        table["limit"] = table["end"]
        span = int(table["begin"][0]), int(table["end"][0])
        silent = 0 if fleet_size is None or histories.by_runs else fleet_size - len(table)
        return cls(histories, table, silent, span)._cut(replaced)._trimmed()

    def _cut(self, replaced: Iterable[tuple[str, int]]) -> Lives:
        """The round of a replacement is the old part's, as errors come before it."""
        own = self.histories
        parts = {name: part for part, name in enumerate(own.names)}
        cuts = {(p, time // own.length) for p, time in enumerate(own.handle.came()) if time}
        for part, time in ((parts[name], time) for name, time in replaced if name in parts):
            runs = own.runs[own.run_bounds[part] : own.run_bounds[part + 1]]
            cuts.add(
                (part, int(runs.searchsorted(time)) if own.by_runs else time // own.length + 1)
            )
        table, earlier, start = self.table.copy(), [], UNKNOWN if own.by_runs else FRESH
        for part, cut in sorted(cuts):
            life = table[part : part + 1]
            if life["begin"][0] < cut < life["end"][0]:
                earlier.append(life.copy())
                earlier[-1]["end"], life["begin"], life["start"] = cut, cut, start
        table = np.concatenate([*earlier, table])
        return replace(self, table=table[np.lexsort((table["begin"], table["part"]))])

    def _trimmed(self) -> Lives:
        """With only the failed rounds that lie in each life's time."""
        table = self.table[self.table["begin"] < self.table["end"]]
        at, life = spans(table["first"], table["stop"])
        rounds = self.histories.rounds["round"][at]
        early, late = rounds < table["begin"][life], rounds >= table["end"][life]
        table["first"] += np.bincount(life[early], minlength=len(table))
        table["stop"] -= np.bincount(life[late], minlength=len(table))
        return replace(self, table=table)

    def positions(self) -> tuple[Integers, Integers]:
        """Where the failed rounds are in the histories, and the life of each."""
        return spans(self.table["first"], self.table["stop"])

    def own_rounds(self) -> Records:
        """The failed rounds that are not put down to a shared cause."""
        rounds = self.histories.rounds[self.positions()[0]]
        return np.asarray(rounds[rounds["shared"] == 0])

    def cut_at(self, share: float) -> Integers:
        """For each part, the round before which this share of all failed rounds lie. Runs with no
        dates are cut at this share of each test's."""
        own = self.histories
        if own.until is None:
            return np.array(np.diff(own.run_bounds) * share, dtype=np.int64)
        return own.round_at(int(np.quantile(own.rounds["first"][self.positions()[0]], share)))

    def before(self, cut: Integers) -> Lives:
        """What was known before a round, which is given for each part."""
        table = self.table.copy()
        for name in ("end", "limit"):
            table[name] = np.minimum(table[name], cut[table["part"]])
        span = self.span[0], min(self.span[1], int(cut[0]))
        return replace(self, table=table, span=span)._trimmed()

    def folds(self, count: int, seed: int) -> Integers:
        """Deals the machines out at random, and gives the fold of each life."""
        _, machine = np.unique(
            self.histories.machines()[0][self.table["part"]], return_inverse=True
        )
        order = np.random.default_rng(seed).permutation(machine.max(initial=0) + 1)
        return np.asarray(order[machine] % count)

    def subset(self, chosen: Flags) -> Lives:
        """Some lives, and a like share of the silent parts."""
        parts = self.table["part"]
        share = len(np.unique(parts[chosen])) / max(1, len(np.unique(parts)))
        return replace(self, table=self.table[chosen], silent=self.silent * share)

    def _rows(self) -> Integers:
        return np.stack(
            [self.table[name] for name in ("first", "stop", "begin", "end", "start")], 1
        )

    def replay(self, rules: Rules) -> tuple[Floats, Integers]:
        """The forecast after each failed round of the histories, and for each life the one at which
        it is first to be replaced, or -1."""
        return self.histories.handle.replay(rules.to_core(), self._rows())

    def sample(self, many: int, crowd: int) -> _core.Sample:
        rows = np.concatenate([self._rows(), [[0, 0, *self.span, UNKNOWN]]])
        weights = np.append(np.ones(len(self.table)), self.silent)
        used = weights > 0
        return _core.Sample(self.histories.handle, rows[used], weights[used], many, crowd)
