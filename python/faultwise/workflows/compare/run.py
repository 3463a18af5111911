"""The diagnosis beside the threshold rules that operators use."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any, overload

from faultwise._errors import ArgumentError, InputError
from faultwise._util.validation import choice, is_sequence, seed_of
from faultwise.diagnosis import Costs, Model
from faultwise.workflows.compare import baselines as _rivals
from faultwise.workflows.compare.holdout import Trial, trial
from faultwise.workflows.compare.replay import Comparison, replay
from faultwise.workflows.ingest.histories import observe, refitting_notes
from faultwise.workflows.ingest.policies import rulebook
from faultwise.workflows.ingest.reading import Reading
from faultwise.workflows.ingest.truth import read_truth


@overload
def compare(source: Any, *, holdout: None = None, **options: Any) -> Comparison: ...
@overload
def compare(source: Any, *, holdout: str, **options: Any) -> Trial: ...
def compare(
    source: Any,
    *,
    rules: str | Sequence[str] | None = None,
    truth: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    holdout: str | None = None,
    horizon: str | timedelta | float | None = None,
    fleet_size: int | Mapping[str, int] | None = None,
    since: Any = None,
    model: Model | Mapping[str, Model] | str | os.PathLike[str] | None = None,
    costs: Costs | Mapping[str, Costs] | None = None,
    round: str | timedelta | float | None = None,
    seed: int = 0,
    **options: Any,
) -> Comparison | Trial:
    """Replays a log under the diagnosis and under threshold rules.

    Args:
        source: As for `diagnose`, and so are `model`, `costs`, `round` and the other options.
        rules: Such as "count=10", "bucket=10/24h", "window=10/10min", "alpha=3/0.99" and "frames",
            which are the default.
        truth: When parts became faulty: {name: time}, or a table with the columns component and
            since. All others are healthy.
        holdout: "machine" or "time". Instead of a replay, fit the diagnosis and tune every rule on
            one half of the data, and judge their forecasts on the other.
        horizon: With `holdout`, how far the forecasts look.
        fleet_size: With `holdout`, as for `fit`, and so is `seed`.
        since: Leave out what is earlier.

    >>> [len(rule.flagged) for rule in compare("examples/kern.log", rules="count=5").rules]
    [2, 9]
    """
    foreign: dict[str, Any] = {"rules": rules, "truth": truth, "costs": costs}
    if holdout is None:
        foreign = {"horizon": horizon, "fleet_size": fleet_size}
    if misplaced := [name for name, value in foreign.items() if value is not None]:
        relation = "needs" if holdout is None else "does not go with"
        raise ArgumentError(f"{misplaced[0]} {relation} holdout")
    seed = seed_of(seed)
    reading, book = Reading(options), rulebook(model, costs, round, horizon)
    if holdout is not None:
        choice("holdout", holdout, ("machine", "time"))
        observed = observe(source, reading, book, fleet_size, since)
        kind, lives = observed.only("--holdout")
        return trial(lives, book.rules[kind], holdout, seed, refitting_notes(book) + observed.notes)
    chosen = _rivals.DEFAULTS if rules is None else list(rules) if is_sequence(rules) else [rules]
    for rule in chosen:
        _rivals.parse(rule)
    faulty = None if truth is None else read_truth(truth, reading)
    observed = observe(source, reading, book, None, since)
    if faulty is not None and any(own.histories.until is None for own in observed.lives.values()):
        raise InputError("the runs have no dates, which --truth needs")
    return replay(observed, book, [str(rule) for rule in chosen], faulty)
