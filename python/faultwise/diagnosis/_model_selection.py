"""Chooses the shape of a model by held-out likelihood, and has the core fit it.

The parameters are a table: a row for the transient and one for each category, by the columns below.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from faultwise import _core
from faultwise._errors import InputError
from faultwise.diagnosis._lifetimes import UNKNOWN, Floats, Lives
from faultwise.diagnosis._model import SIGNS, Model

ARRIVES, SHOWS, ENDS, PRESENT, UNCORRECTED = range(5)
_COLUMNS = UNCORRECTED + len(SIGNS)
MOST_CATEGORIES = 4
FEWEST_ROUNDS = 10
_FOLDS = 3
_FEWEST_PARTS = 6
# A richer shape must add this much to the log-likelihood of held-out machines. A sign must also add
# to that of the last third of the errors, as what it means may drift.
_GAIN = 2.0
# Shapes are chosen on about this many failed rounds at most.
_SEARCHED = 60_000
_STEPS = 1000


class Parameter(NamedTuple):
    """An argument of `Model`, and where it is in the table."""

    name: str
    row: int
    column: int
    # The table holds one minus the argument.
    is_complement: bool = False


@dataclass(frozen=True)
class Candidate:
    """A shape, and the best parameters that are known for it."""

    table: Floats
    # The signs in use, each with the count from which it shows, or 0.
    signs: Mapping[str, int]
    # Some parts may have had a fault when their observation began.
    is_open: bool
    # The model keeps that chance, as its histories say when they began.
    has_prior: bool
    likelihood: float = -math.inf
    height: float = -math.inf
    settled: bool = False

    @property
    def categories(self) -> int:
        return len(self.table) - 1

    def parameters(self) -> list[Parameter]:
        rows = range(1, len(self.table))
        found = [Parameter("transient", 0, ARRIVES), Parameter("transient_persists", 0, ENDS, True)]
        found += [Parameter("permanent", row, ARRIVES) for row in rows]
        found += [Parameter("permanent_hides", row, SHOWS, True) for row in rows]
        found += [Parameter("repaired", row, ENDS) for row in rows]
        found += [Parameter("prior", row, PRESENT) for row in rows if self.has_prior]
        for column, sign in enumerate(SIGNS, UNCORRECTED):
            if sign in self.signs:
                found.append(Parameter(f"transient_{sign}", 0, column))
                found += [Parameter(f"permanent_{sign}", row, column) for row in rows]
        return found

    def free(self) -> list[int]:
        present = [row * _COLUMNS + PRESENT for row in range(1, len(self.table))]
        present *= self.is_open and not self.has_prior
        return [each.row * _COLUMNS + each.column for each in self.parameters()] + present

    def sample(self, lives: Lives) -> _core.Sample:
        return lives.sample(self.signs.get("many", 0), self.signs.get("crowded", 0))

    def climbed(self, sample: _core.Sample, steps: int = _STEPS) -> Candidate:
        found = sample.maximum(self.table.ravel().tolist(), self.free(), steps)
        if found is None:
            return replace(self, likelihood=-math.inf, height=-math.inf)
        table, likelihood, height, settled = found
        shaped = np.reshape(table, self.table.shape)
        return replace(self, table=shaped, likelihood=likelihood, height=height, settled=settled)

    def model(self, length: timedelta) -> Model:
        arguments: dict[str, Any] = {"join_bursts": False, "round": length}
        arguments |= {name: self.signs[s] for s, name in SIGNS.items() if name and s in self.signs}
        for name, row, column, is_complement in self.parameters():
            value = float(1 - self.table[row, column] if is_complement else self.table[row, column])
            arguments[name] = [*arguments.get(name, []), value] if row else value
        return Model(**arguments)


class Choice(NamedTuple):
    """A step towards a richer shape, and what it added to the held-out log-likelihood."""

    step: str
    other_machines: float
    later_times: float
    taken: bool


def learn(lives: Lives, categories: int | None, seed: int) -> tuple[Candidate, list[Choice]]:
    """The best model, with its categories from the quietest to the most active."""
    rounds = len(lives.own_rounds())
    if rounds < FEWEST_ROUNDS:
        raise InputError(
            f"a fit needs at least {FEWEST_ROUNDS} failed rounds, and there are {rounds}"
        )
    shares = math.ceil(rounds / _SEARCHED)
    searched = lives.subset(lives.folds(shares, seed) == 0)
    if len(searched.own_rounds()) * shares * 10 < rounds:
        searched = lives
    search = _Search(searched, float((lives.own_rounds()["uncorrected"] > 0).mean()), seed)
    final = search.best([search.run(categories)], lives)
    order = np.argsort(final.table[1:, SHOWS])
    return replace(final, table=final.table[[0, *(order + 1)]]), search.choices


class _Search:
    def __init__(self, lives: Lives, uncorrected: float, seed: int) -> None:
        """`uncorrected` is the share that all states have until that sign is taken."""
        self.uncorrected = uncorrected
        self.lives, self.rounds = lives, lives.own_rounds()
        self.random = np.random.default_rng(seed)
        self.choices: list[Choice] = []
        fold = lives.folds(_FOLDS, seed + 1)
        has_errors = lives.table["stop"] > lives.table["first"]
        can_split = len(np.unique(lives.table["part"][has_errors])) >= _FEWEST_PARTS
        self.past = lives.before(lives.cut_at(2 / 3))
        self.splits = [
            (lives.subset(fold != each), lives.subset(fold == each))
            for each in range(_FOLDS if can_split else 0)
        ]

    def run(self, categories: int | None) -> Candidate:
        best = self.best(self._simplest(self.lives), self.lives)
        while best.categories < (categories or 1):
            best = self.best(self._with_category(best), self.lives)
        if not self.splits:
            return best
        score = self._held_out(best)

        def improves(step: str, starts: Iterable[Candidate]) -> bool:
            nonlocal best, score
            richer = self.best(starts, self.lives)
            scores = self._held_out(richer)
            gain, later = (new - old for new, old in zip(scores, score, strict=True))
            helps = gain > _GAIN and (later > 0 or richer.signs == best.signs)
            step = step.format_map({"many": 0, "crowded": 0, **richer.signs})
            self.choices.append(Choice(step, gain, later, helps))
            if helps:
                best, score = richer, scores
            return helps

        def add_categories() -> None:
            while categories is None and best.categories < MOST_CATEGORIES:
                if not improves(f"{best.categories + 1} categories", self._with_category(best)):
                    break

        add_categories()
        steps = {
            "uncorrected": "uncorrected errors",
            "many": "{many} errors or more in a round",
            "repeated": "an address again",
            "crowded": "{crowded} parts or more failing at once",
        }
        for sign, step in steps.items():
            if counts := self._counts(sign):
                improves(step, (replace(best, signs={**best.signs, sign: n}) for n in counts))
        if best.signs:
            add_categories()
        return best

    @staticmethod
    def best(starts: Iterable[Candidate], lives: Lives) -> Candidate:
        climbed = [start.climbed(start.sample(lives)) for start in starts]
        found = max(climbed, key=lambda each: each.height)
        if found.height == -math.inf:
            raise InputError(
                "the parts fail in nearly every round, so silences tell nothing: "
                "take a shorter --round"
            )
        return found

    def _held_out(self, candidate: Candidate) -> tuple[float, float]:
        """The log-likelihood of machines that it was not fitted to, and that of later times."""

        def judged(training: Lives, held: Lives) -> tuple[float, float]:
            trained = candidate.climbed(candidate.sample(training))
            return trained.climbed(trained.sample(held), steps=0).likelihood, trained.likelihood

        whole, past = judged(self.past, self.lives)
        return sum(judged(*split)[0] for split in self.splits), whole - past

    def _counts(self, sign: str) -> list[int]:
        """The counts worth trying for a sign. There are none if it never varies."""
        if sign in ("uncorrected", "repeated"):
            seen = self.rounds[sign]
            return [0] if (seen > 0).any() and (seen == 0).any() else []
        values = self.rounds["errors" if sign == "many" else "crowd"]
        levels = np.quantile(values, [0.25, 0.5, 0.75, 0.9], method="lower")
        return sorted({int(level) + 1 for level in levels if 0 < level < values.max()})

    def _simplest(self, lives: Lives) -> Iterator[Candidate]:
        table = lives.table
        time = (table["end"] - table["begin"]).sum() + lives.silent * np.diff(lives.span)[0]
        rate = min(np.count_nonzero(table["stop"] > table["first"]) / time / 2, 0.05)
        is_open = bool((table["start"] == UNKNOWN).any())
        for shows in np.geomspace(6 * rate, 0.8, 4):
            rows = [[rate, 1, 0.9, 0], [rate, shows, shows / 10, 0.01]]
            yield Candidate(
                np.array([[*row, self.uncorrected, 0.5, 0.5, 0.5] for row in rows]),
                {},
                is_open,
                lives.histories.by_runs,
            )

    def _with_category(self, simpler: Candidate) -> Iterator[Candidate]:
        """The new category takes a share of all arrivals, so that their sum stays as it is."""
        table = simpler.table
        arrivals = table[:, ARRIVES].sum()
        for shows in np.geomspace(
            min(3 * arrivals, (1 + arrivals) / 2), max(0.9, (1 + arrivals) / 2), 5
        ):
            ends = min(shows / 10, table[0, ENDS] / 2)
            room = min(0.01, (1 - table[:, PRESENT].sum()) / 2)
            new = [arrivals / 10, shows, ends, room, *table[0, UNCORRECTED:]]
            richer = np.vstack([table, new])
            richer[:-1, ARRIVES] *= 0.9
            for column, sign in enumerate(SIGNS, UNCORRECTED):
                if sign in simpler.signs:
                    richer[-1, column] = self.random.uniform(0.1, 0.9)
            yield replace(simpler, table=richer)
