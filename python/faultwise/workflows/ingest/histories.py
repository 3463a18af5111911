"""Reads an input into the lives of its parts, for `fit` and `compare`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from faultwise._errors import ArgumentError, InputError
from faultwise._util.durations import MICROSECOND
from faultwise._util.text import counted
from faultwise._util.validation import whole_number
from faultwise.diagnosis._lifetimes import Histories, Lives
from faultwise.diagnosis._policy import check_kind
from faultwise.workflows.ingest.policies import Rulebook
from faultwise.workflows.ingest.reading import Reading

MINUTE = 60_000_000


@dataclass(frozen=True)
class Observed:
    # By kind.
    lives: dict[str, Lives]
    notes: list[str]
    # The time at which observation began, if the input has dates.
    since: int | None

    def only(self, task: str) -> tuple[str, Lives]:
        if len(self.lives) > 1:
            kinds = ", ".join(self.lives)
            raise ArgumentError(f"{task} takes one kind of part: choose from {kinds} with --kind")
        return next(iter(self.lives.items()))


def observe(
    source: Any, reading: Reading, book: Rulebook, fleet_size: Any, since: Any, tick: int = MINUTE
) -> Observed:
    if reading.given["cleared"] is not None:
        raise ArgumentError("cleared is for a diagnosis alone")
    begin = reading.instant("since", since)
    diagnosis = reading.diagnose(source, book, tick)
    notes = list(diagnosis.notes)
    if diagnosis.skipped:
        notes.append(f"skipped {counted(diagnosis.skipped, 'line')} that looked like evidence")
    histories = {
        kind: Histories(diagnosis._handle.histories(kind), rules.model._length // MICROSECOND)
        for kind, rules in diagnosis._rules.items()
    }
    if not any(len(each.rounds) for each in histories.values()):
        raise InputError(f"no errors were found in {counted(diagnosis.lines, 'line')}")
    if (begin is not None or reading.replaced) and any(h.until is None for h in histories.values()):
        raise InputError("the runs have no dates, which --since and --replaced need")
    starts = [int(each.rounds["first"].min()) for each in histories.values() if not each.by_runs]
    since_logs = min(starts, default=None) if begin is None else begin
    sizes = _fleet_sizes(fleet_size, histories)
    if unused := [kind for kind in sizes if kind not in histories or histories[kind].by_runs]:
        notes.append(f"--fleet-size is not used for {', '.join(unused)}, with no logged errors")
    lives = {
        kind: Lives.of(own, begin if own.by_runs else since_logs, reading.replaced, sizes.get(kind))
        for kind, own in histories.items()
    }
    lives = {kind: each for kind, each in lives.items() if len(each.positions()[0])}
    if not lives:
        raise InputError("no errors were found from --since on")
    known = {name for each in histories.values() for name in each.names}
    if strangers := sorted({name for name, _ in reading.replaced} - known):
        notes.append(
            f"--replaced names {counted(len(strangers), 'component')} with no errors in the input, "
            f"such as '{strangers[0]}'"
        )
    return Observed(lives, notes, since_logs)


def refitting_notes(book: Rulebook) -> list[str]:
    """For a task that fits its own model, though the user gave one."""
    if not book.given_kinds():
        return []
    return ["of --model, only the patterns and the length of a round are used: the rest is fitted"]


def _fleet_sizes(value: Any, histories: Mapping[str, Histories]) -> dict[str, int]:
    logged = [kind for kind, each in histories.items() if not each.by_runs]
    if value is None:
        return {}
    if not logged:
        raise ArgumentError("a history of runs lists every test, so it needs no --fleet-size")
    if not isinstance(value, Mapping) and len(logged) > 1:
        example = ",".join(f"{kind}=N" for kind in logged)
        raise ArgumentError(f"there are several kinds of part: give --fleet-size {example}")
    sizes = dict(value) if isinstance(value, Mapping) else {logged[0]: value}
    for kind, size in sizes.items():
        check_kind(kind)
        sizes[kind] = whole_number("fleet_size", size, 1, 10**12)
        if kind in logged and size < (seen := len(histories[kind].names)):
            raise ArgumentError(
                f"--fleet-size is {size:,}, but {seen:,} parts of kind {kind} have errors: "
                "count parts, not machines"
            )
    if sizes.keys().isdisjoint(logged):
        raise ArgumentError(
            f"--fleet-size names no kind of part that the input has: {', '.join(logged)}"
        )
    return sizes
