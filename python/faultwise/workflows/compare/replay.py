"""Replays the lives of parts under the diagnosis and under threshold rules, as they are set."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from faultwise._display import Result
from faultwise._util.durations import HOUR, MICROSECOND
from faultwise._util.text import counted
from faultwise._util.validation import per_category
from faultwise.diagnosis._lifetimes import Integers, Lives, spans
from faultwise.diagnosis._policy import Rules
from faultwise.workflows.compare import baselines as _rivals
from faultwise.workflows.ingest.histories import Observed
from faultwise.workflows.ingest.policies import Rulebook
from faultwise.workflows.ingest.truth import Faulty

OURS = "faultwise"


@dataclass(frozen=True)
class Replay:
    """What one rule would have done. The last four fields need the truth, and are else `None`.

    Attributes:
        flagged: The parts that it would have had replaced, in order of name.
        errors_avoided: The errors that those parts had afterwards, the `uncorrected_avoided` among
            them.
        rounds_avoided: Their later failed rounds.
        in_vain: How many of them never failed a round again.
        discarded: Parts that it flagged while they were healthy, or had a harmless fault.
        missed: Parts with a harmful fault that it never flagged.
        delay_hours: The median time from a harmful fault to its flag.
        cost: That of the discarded and the missed parts, by the model's costs.
    """

    rule: str
    flagged: tuple[str, ...]
    errors_avoided: int
    uncorrected_avoided: int
    rounds_avoided: int
    in_vain: int
    discarded: int | None = None
    missed: int | None = None
    delay_hours: float | None = None
    cost: float | None = None

    def __repr__(self) -> str:
        return f"<Replay of {self.rule}: {len(self.flagged):,} flagged>"

    def to_dict(self) -> dict[str, Any]:
        """Its entry in the JSON output."""
        return vars(self) | {"flagged": list(self.flagged)}


@dataclass(frozen=True)
class Comparison(Result):
    """A log replayed under each rule, the diagnosis first.

    Attributes:
        parts: The parts in the input, and `errors` their errors.
        faulty: The parts with a harmful fault, if the truth is known.
        notes: What was assumed or left out.
    """

    rules: tuple[Replay, ...]
    parts: int
    errors: int
    faulty: int | None
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        return vars(self) | {"rules": [r.to_dict() for r in self.rules], "notes": list(self.notes)}


def replay(
    observed: Observed, book: Rulebook, rules: Sequence[str], truth: Mapping[str, Faulty] | None
) -> Comparison:
    notes, every = list(observed.notes), observed.lives.values()
    known = {name: kind for kind, own in observed.lives.items() for name in own.histories.names}
    harm = None if truth is None else _harm(truth, known, observed, book)
    if harm and (silent := sorted(harm.keys() - known)):
        notes.append(
            f"every rule misses {counted(len(silent), 'faulty part')} with no errors in the input, "
            f"such as '{silent[0]}'"
        )
    if presets := [kind for kind in observed.lives if book.rules[kind].source == "preset"]:
        notes.append(f"the diagnosis used the presets for {', '.join(presets)} (faultwise fit)")
    replays = []
    for rule in (OURS, *rules):
        flags = [
            flag
            for kind, lives in observed.lives.items()
            for flag in _flags(lives, book.rules[kind], _fired(rule, lives, book.rules[kind]))
        ]
        names, _, _, *later = zip(*flags, strict=True) if flags else [()] * 6
        counts = *map(sum, later), later[2].count(0)
        judged = () if harm is None else _judged(flags, harm)
        replays.append(Replay(rule, tuple(sorted(names)), *counts, *judged))
    errors = sum(sum(own.histories.rounds["errors"][own.positions()[0]].tolist()) for own in every)
    faulty = None if harm is None else len(harm)
    return Comparison(tuple(replays), len(known), errors, faulty, tuple(notes))


def _fired(rule: str, lives: Lives, rules: Rules) -> Integers:
    """For each life, the tick at which a rule first fires, or -1."""
    own, first, stop = lives.histories, lives.table["first"], lives.table["stop"]
    if rule == OURS:
        rounds = lives.replay(rules)[1]
        return np.where(rounds < 0, -1, own.first_ticks[rounds + 1] - 1)
    rival, limit = _rivals.parse(rule)
    fires = rival.scores(lives) >= limit
    if rival.name == "bucket" and rules.kind == "memory":
        fires |= own.ticks["uncorrected"] > 0
    at, life = spans(own.first_ticks[first], own.first_ticks[stop])
    firing, earliest = np.unique(life[fires[at]], return_index=True)
    ticks = np.full(len(first), -1)
    ticks[firing] = at[fires[at]][earliest]
    return ticks


def _flags(lives: Lives, rules: Rules, fired: Integers) -> Iterator[tuple[Any, ...]]:
    """Each flag's name, time and cost if needless, and the errors, uncorrected errors and failed
    rounds that came after it."""
    own = lives.histories
    for life, tick in zip(lives.table[fired >= 0], fired[fired >= 0], strict=True):
        later = own.ticks[tick + 1 : own.first_ticks[life["stop"]]]
        rounds = int(life["stop"] - own.first_ticks.searchsorted(tick, "right"))
        errors, uncorrected = (sum(later[name].tolist()) for name in ("errors", "uncorrected"))
        name, time = own.names[life["part"]], int(own.ticks["last"][tick])
        yield name, time, rules.costs.discard_healthy, errors, uncorrected, rounds


def _harm(
    truth: Mapping[str, Faulty], known: Mapping[str, str], observed: Observed, book: Rulebook
) -> dict[str, tuple[int, float]]:
    """For each part with a harmful fault, when that began and what it costs to miss it."""
    found = {}
    for name, (since, kind, category) in truth.items():
        kind = known.get(name) or kind or next(iter(observed.lives))
        if kind not in observed.lives:
            continue
        rules, until = book.rules[kind], observed.lives[kind].histories.until
        costs = per_category("keep_faulty", rules.costs.keep_faulty, rules.model._categories)
        by_name = dict(zip(rules.categories, costs, strict=False))
        worst = max(costs) if max(costs) > 0 else rules.costs.discard_healthy
        cost = by_name.get(category, 0.0 if category == "harmless" else worst)
        if cost > 0 and (until is None or since <= until):
            found[name] = since, cost
    return found


def _judged(
    flags: list[tuple[Any, ...]], harm: Mapping[str, tuple[int, float]]
) -> tuple[int, int, float | None, float]:
    """A part that is discarded before its fault arrives is not missed too."""
    delays: dict[str, float] = {}
    needless = []
    for name, time, cost, *_ in flags:
        if name in harm and harm[name][0] <= time:
            delays.setdefault(name, (time - harm[name][0]) * MICROSECOND / HOUR)
        else:
            needless.append(cost)
    gone = {flag[0] for flag in flags}
    missed = [cost for name, (_, cost) in harm.items() if name not in gone]
    delay = float(np.median(list(delays.values()))) if delays else None
    return len(needless), len(missed), delay, float(sum(needless) + sum(missed))
