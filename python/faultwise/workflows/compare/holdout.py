"""Fits the diagnosis and tunes its rivals on one part of the data, and judges them on the rest.

After each failed round, every rule is asked whether the part will err again or be replaced within
the horizon. It knows only what happened up to the end of that round.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from faultwise._display import Result
from faultwise._errors import InputError
from faultwise._util.text import counted
from faultwise.diagnosis import Costs, Model
from faultwise.diagnosis._lifetimes import Flags, Floats, Integers, Lives
from faultwise.diagnosis._model_selection import learn
from faultwise.diagnosis._policy import Rules
from faultwise.workflows.compare import baselines as _rivals
from faultwise.workflows.compare import metrics as _scoring
from faultwise.workflows.compare.metrics import Ranking
from faultwise.workflows.compare.replay import OURS

# What a miss costs, in needless flags.
RATIOS = (0.25, 1.0, 4.0)
_RESAMPLES = 400
# With fewer machines, or cases of either outcome, the intervals themselves cannot be trusted.
_FEWEST_MACHINES, _FEWEST_CASES = 30, 30


class Interval(NamedTuple):
    """A measure, and its bootstrap interval of 95%."""

    value: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Skill:
    """How one rule did on the held-out cases.

    Attributes:
        setting: That with the best average precision in training. Each cost has its own tuning.
        costs: Per case, at each of the trial's `ratios`.
        lead: How far the diagnosis is ahead of it in average precision.
        saving: The share of its costs that the diagnosis saves, as a mean over the ratios.
    """

    rule: str
    setting: str
    average_precision: Interval
    costs: tuple[Interval, ...]
    lead: Interval | None
    saving: Interval | None

    def to_dict(self) -> dict[str, Any]:
        """Its entry in the JSON output."""
        plain = {k: v._asdict() if isinstance(v, Interval) else v for k, v in vars(self).items()}
        return plain | {"costs": [cost._asdict() for cost in self.costs]}


@dataclass(frozen=True, repr=False)
class Trial(Result):
    """The diagnosis, first, and the tuned rules, on data that none of them has seen.

    Attributes:
        holdout: "machine" or "time".
        cases: The failed rounds that were judged, on so many `machines`.
        came_true: Those after which the part erred or was replaced within the `horizon`.
        ratios: What a miss costs, in needless flags.
        calibration: For groups of forecasts: the cases, their mean forecast, and the share that
            came true.
        calibration_error: The mean distance between those two.
        conclusive: There are enough machines and cases to trust the intervals.
        model: What was fitted to the training part.
    """

    holdout: str
    horizon: str
    cases: int
    machines: int
    came_true: int
    ratios: tuple[float, ...]
    rules: tuple[Skill, ...]
    calibration: tuple[tuple[int, float, float], ...]
    calibration_error: Interval
    conclusive: bool
    model: Model
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        scores = ", ".join(f"{r.rule} {r.average_precision.value:.3f}" for r in self.rules)
        return f"<Trial on {counted(self.cases, 'case')}, average precision: {scores}>"

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        names = ("cases", "forecast", "came_true")
        return vars(self) | {
            "ratios": list(self.ratios),
            "rules": [rule.to_dict() for rule in self.rules],
            "calibration": [dict(zip(names, row, strict=True)) for row in self.calibration],
            "calibration_error": self.calibration_error._asdict(),
            "model": self.model.to_dict(),
            "notes": list(self.notes),
        }


class _Cases(NamedTuple):
    # Positions among the failed rounds.
    at: Integers
    part: Integers
    outcomes: Flags


def _cases(lives: Lives, ahead: int, cut: Integers | None = None) -> _Cases:
    """The failed rounds, from `cut` on, whose horizon was observed and whose part stayed in."""
    at, index = lives.positions()
    now, life = lives.histories.rounds["round"][at], lives.table[index]
    errs = (np.roll(now, -1) <= now + ahead) & (at + 1 < life["stop"])
    is_replaced = life["end"] < life["limit"]
    used = (now + ahead < life["limit"]) & ~(is_replaced & (now + 1 == life["end"]))
    if cut is not None:
        used &= now >= cut[life["part"]]
    outcomes = errs | (is_replaced & (life["end"] <= now + ahead + 1))
    return _Cases(at[used], life["part"][used], outcomes[used])


def _split(lives: Lives, holdout: str, ahead: int, seed: int) -> tuple[Lives, _Cases]:
    if holdout == "machine":
        is_held = lives.folds(2, seed) == 1
        return lives.subset(~is_held), _cases(lives.subset(is_held), ahead)
    cut = lives.cut_at(0.5)
    return lives.before(cut), _cases(lives, ahead, cut)


class _Entrant(NamedTuple):
    rule: str
    setting: str
    ranking: Ranking
    # Per ratio and case.
    losses: Floats


def _tuned(
    rule: str, settings: dict[str, Callable[[], Floats]], training: _Cases, held: _Cases
) -> _Entrant:
    """Each measure gets the setting, and each cost the threshold, that is best in training."""
    marks = {}
    for words, scores in settings.items():
        ranking = Ranking(scores()[training.at], training.outcomes)
        marks[words] = [(-ranking.average_precision(), 0.0), *map(ranking.cheapest, RATIOS)]
    best = [min(marks, key=lambda words: marks[words][i][0]) for i in range(len(RATIOS) + 1)]
    scored = [settings[words]()[held.at] for words in best]
    losses = [
        _scoring.losses(scored[i] > marks[best[i]][i][1], held.outcomes, ratio)
        for i, ratio in enumerate(RATIOS, 1)
    ]
    return _Entrant(rule, best[0], Ranking(scored[0], held.outcomes), np.array(losses))


def _settings(name: str, lives: Lives, training: Lives) -> dict[str, Callable[[], Floats]]:
    """A rule's score for a round is the highest that it reached in it."""
    own = lives.histories

    def by_round(rival: _rivals.Rival) -> Callable[[], Floats]:
        return lambda: np.maximum.reduceat(rival.scores(lives), own.first_ticks[:-1])

    return {rival.words(own): by_round(rival) for rival in _rivals.settings(name, training)}


def trial(lives: Lives, rules: Rules, holdout: str, seed: int, notes: list[str]) -> Trial:
    own = lives.histories
    training, held = _split(lives, holdout, rules.rounds_ahead, seed)
    known = _cases(training, rules.rounds_ahead)
    for name, cases in (("training", known), ("held-out", held)):
        if len(set(cases.outcomes.tolist())) < 2:
            raise InputError(
                f"the {name} part has {counted(len(cases.at), 'error')} with {rules.ahead} "
                "observed after them, and needs some that another follows and some that none "
                "does: give more data, or another --horizon"
            )
    best = learn(training, None, seed)[0]
    fitted = replace(rules, model=best.model(rules.model._length), costs=Costs(), categories=())
    forecasts = lives.replay(fitted)[0]
    shape = ", ".join(
        [f"{best.categories} categor{'ies' if best.categories > 1 else 'y'}", *best.signs]
    )
    entrants = [_tuned(OURS, {shape: lambda: forecasts}, known, held)]
    entrants += [_tuned(n, _settings(n, lives, training), known, held) for n in _rivals.NAMES]

    numbers, by_parts = own.machines()
    machines, machine = np.unique(numbers[held.part], return_inverse=True)
    chances, random = np.full(len(machines), 1 / len(machines)), np.random.default_rng(seed)
    draws = [np.ones(len(machines)), *random.multinomial(len(machines), chances, _RESAMPLES)]
    measures = [_measures(entrants, forecasts[held.at], held, 1.0 * d[machine]) for d in draws]
    skills, error = np.array([each[0] for each in measures]), np.array([m[1] for m in measures])
    groups = _scoring.calibration(forecasts[held.at], held.outcomes, np.ones(len(held.at)))

    came_true = int(held.outcomes.sum())
    rarer = min(came_true, len(held.at) - came_true)
    # Machines count by their share of the cases, as a few may hold nearly all.
    effective = len(machine) ** 2 / float((np.bincount(machine) ** 2.0).sum())
    conclusive = effective >= _FEWEST_MACHINES and rarer >= _FEWEST_CASES
    if by_parts:
        notes = [*notes, "there are few machines, so each part counts as one"]
    return Trial(
        holdout,
        rules.ahead,
        len(held.at),
        len(machines),
        came_true,
        RATIOS,
        tuple(_skill(each, skills[:, i], skills[:, 0]) for i, each in enumerate(entrants)),
        tuple((int(n), total / n, true / n) for n, total, true in groups.T.tolist() if n),
        _interval(error),
        conclusive,
        fitted.model,
        tuple(notes),
    )


def _measures(
    entrants: list[_Entrant], forecasts: Floats, held: _Cases, weights: Floats
) -> tuple[list[list[float]], float]:
    """Each entrant's average precision and costs, and the error of calibration."""
    total = weights.sum()
    _, expected, true = _scoring.calibration(forecasts, held.outcomes, weights)
    skills = [[e.ranking.average_precision(weights), *e.losses @ weights / total] for e in entrants]
    return skills, float(np.abs(expected - true).sum() / total)


def _interval(draws: Floats) -> Interval:
    """The first draw is the data itself."""
    return Interval(float(draws[0]), *np.nanquantile(draws[1:], [0.025, 0.975]).tolist())


def _skill(entrant: _Entrant, own: Floats, ours: Floats) -> Skill:
    precision, *costs = map(_interval, own.T)
    if entrant.rule == OURS:
        return Skill(entrant.rule, entrant.setting, precision, tuple(costs), None, None)
    # Where a rule costs nothing, any cost of ours counts as a loss of 100%.
    base = np.where(own[:, 1:] > 0, own[:, 1:], np.maximum(ours[:, 1:], 1e-300))
    saving = ((own[:, 1:] - ours[:, 1:]) / base).mean(axis=1)
    lead = _interval(ours[:, 0] - own[:, 0])
    return Skill(entrant.rule, entrant.setting, precision, tuple(costs), lead, _interval(saving))
