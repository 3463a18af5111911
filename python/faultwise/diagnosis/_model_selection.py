"""Model selection: greedy forward selection of categories and signs, by cross-validated likelihood.

The folds are grouped by machine. The core fits each candidate, by maximum a posteriori. Its
parameters are a table with a row for the transient and one for each category.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from faultwise import _core
from faultwise._errors import Argument, InputError
from faultwise.diagnosis._lifetimes import UNKNOWN, Floats, Lifetimes
from faultwise.diagnosis._model import Model
from faultwise.diagnosis._signs import ALL_SIGNS, SIGNS, Sign

_COLUMN = _core.parameter_columns()
ARRIVES, SHOWS, ENDS, PRESENT, UNCORRECTED = (
    _COLUMN[name] for name in ("arrives", "shows", "ends", "present", "uncorrected")
)
MAX_CATEGORIES = 4
FEWEST_ROUNDS = 10
_FOLDS = 3
_MIN_PARTS = 6
# A richer structure must add this much to the log-likelihood of held-out machines. A sign must
# also add to that of the last third of the errors, as what it means may drift.
_MIN_GAIN = 2.0
# Structures are chosen on about this many failed rounds at most.
_MAX_SEARCHED_ROUNDS = 60_000
_MAX_ITERATIONS = 1000


class Parameter(NamedTuple):
    """An argument of `Model`, and where it is in the table."""

    name: str
    row: int
    column: int
    # The table holds one minus the argument.
    is_complement: bool = False


@dataclass(frozen=True)
class Candidate:
    """A model structure, and the best parameters that are known for it."""

    table: Floats
    # The signs in use, each with its threshold, or 0.
    signs: Mapping[str, int]
    # Some parts may have had a fault when their observation began.
    is_open: bool
    # The model keeps that probability, as its histories say when they began.
    has_prior: bool
    log_likelihood: float = -math.inf
    log_posterior: float = -math.inf
    converged: bool = False

    @property
    def categories(self) -> int:
        return len(self.table) - 1

    def parameters(self) -> list[Parameter]:
        rows = range(1, len(self.table))
        parameters = [
            Parameter("transient", 0, ARRIVES),
            Parameter("transient_persists", 0, ENDS, True),
        ]
        parameters += [Parameter("permanent", row, ARRIVES) for row in rows]
        parameters += [Parameter("permanent_hides", row, SHOWS, True) for row in rows]
        parameters += [Parameter("repaired", row, ENDS) for row in rows]
        parameters += [Parameter("prior", row, PRESENT) for row in rows if self.has_prior]
        for sign in ALL_SIGNS:
            if sign in self.signs:
                parameters.append(Parameter(f"transient_{sign}", 0, _COLUMN[sign]))
                parameters += [Parameter(f"permanent_{sign}", row, _COLUMN[sign]) for row in rows]
        return parameters

    def free(self) -> list[int]:
        """The indices in the flattened table that are fitted."""
        cells = [(parameter.row, parameter.column) for parameter in self.parameters()]
        if self.is_open and not self.has_prior:
            cells += [(row, PRESENT) for row in range(1, len(self.table))]
        return [row * len(_COLUMN) + column for row, column in cells]

    def sample(self, lifetimes: Lifetimes) -> _core.Sample:
        return lifetimes.sample(self.signs)

    def maximized(self, sample: _core.Sample, steps: int = _MAX_ITERATIONS) -> Candidate:
        maximum = sample.maximum(self.table.ravel().tolist(), self.free(), steps)
        if maximum is None:
            return replace(self, log_likelihood=-math.inf, log_posterior=-math.inf)
        return replace(
            self,
            table=np.reshape(maximum["table"], self.table.shape),
            log_likelihood=maximum["log_likelihood"],
            log_posterior=maximum["log_posterior"],
            converged=maximum["converged"],
        )

    def model(self, length: timedelta) -> Model:
        arguments: dict[str, Any] = {"join_bursts": False, "round": length}
        for sign, threshold in self.signs.items():
            if argument := ALL_SIGNS[sign].threshold_argument:
                arguments[argument] = threshold
        for name, row, column, is_complement in self.parameters():
            value = float(1 - self.table[row, column] if is_complement else self.table[row, column])
            arguments[name] = [*arguments.get(name, []), value] if row else value
        return Model(**arguments)


class Choice(NamedTuple):
    """A step towards a richer structure, and what it added to the held-out log-likelihood."""

    step: str
    other_machines: float
    later_times: float
    taken: bool


def learn(
    lifetimes: Lifetimes, categories: int | None, seed: int
) -> tuple[Candidate, list[Choice]]:
    """The best model, with its categories from the quietest to the most active."""
    rounds = len(lifetimes.unshared_rounds())
    if rounds < FEWEST_ROUNDS:
        raise InputError(
            f"a fit needs at least {FEWEST_ROUNDS} failed rounds, and there are {rounds}",
            kind="missing",
        )
    shares = math.ceil(rounds / _MAX_SEARCHED_ROUNDS)
    searched = lifetimes.subset(lifetimes.folds(shares, seed) == 0)
    if len(searched.unshared_rounds()) * shares * 10 < rounds:
        searched = lifetimes
    search = _Search(searched, float((lifetimes.unshared_rounds()["uncorrected"] > 0).mean()), seed)
    final = search.best([search.run(categories)], lifetimes)
    order = np.argsort(final.table[1:, SHOWS])
    return replace(final, table=final.table[[0, *(order + 1)]]), search.choices


class _Search:
    def __init__(self, lifetimes: Lifetimes, uncorrected: float, seed: int) -> None:
        """`uncorrected` is the share that all states have until that sign is taken."""
        self.uncorrected = uncorrected
        self.lifetimes = lifetimes
        self.random = np.random.default_rng(seed)
        self.choices: list[Choice] = []
        fold = lifetimes.folds(_FOLDS, seed + 1)
        has_errors = lifetimes.table["stop"] > lifetimes.table["first"]
        can_split = len(np.unique(lifetimes.table["part"][has_errors])) >= _MIN_PARTS
        self.past = lifetimes.before(lifetimes.cut_at(2 / 3))
        self.splits = [
            (lifetimes.subset(fold != held_out), lifetimes.subset(fold == held_out))
            for held_out in range(_FOLDS if can_split else 0)
        ]

    def run(self, categories: int | None) -> Candidate:
        best = self.best(self._simplest(self.lifetimes), self.lifetimes)
        while best.categories < (categories or 1):
            best = self.best(self._with_category(best), self.lifetimes)
        if not self.splits:
            return best
        score = self._held_out(best)

        def improves(step: str, starts: Iterable[Candidate], sign: str = "") -> bool:
            nonlocal best, score
            richer = self.best(starts, self.lifetimes)
            scores = self._held_out(richer)
            gain, later = (new - old for new, old in zip(scores, score, strict=True))
            helps = gain > _MIN_GAIN and (later > 0 or richer.signs == best.signs)
            step = step.format(richer.signs.get(sign))
            self.choices.append(Choice(step, gain, later, helps))
            if helps:
                best, score = richer, scores
            return helps

        def add_categories() -> None:
            while categories is None and best.categories < MAX_CATEGORIES:
                if not improves(f"{best.categories + 1} categories", self._with_category(best)):
                    break

        add_categories()
        for name, sign in ALL_SIGNS.items():
            if thresholds := self._thresholds(sign):
                starts = (replace(best, signs={**best.signs, name: n}) for n in thresholds)
                improves(sign.description, starts, name)
        if best.signs:
            add_categories()
        return best

    @staticmethod
    def best(starts: Iterable[Candidate], lifetimes: Lifetimes) -> Candidate:
        maxima = [start.maximized(start.sample(lifetimes)) for start in starts]
        best = max(maxima, key=lambda candidate: candidate.log_posterior)
        if best.log_posterior == -math.inf:
            raise InputError(
                "the parts fail in nearly every round, so silences tell nothing: take a shorter ",
                Argument("round"),
            )
        return best

    def _held_out(self, candidate: Candidate) -> tuple[float, float]:
        """The log-likelihood of machines that it was not fitted to, and that of later times."""

        def validate(training: Lifetimes, held: Lifetimes) -> tuple[float, float]:
            trained = candidate.maximized(candidate.sample(training))
            return trained.maximized(
                trained.sample(held), steps=0
            ).log_likelihood, trained.log_likelihood

        whole, past = validate(self.past, self.lifetimes)
        return sum(validate(*split)[0] for split in self.splits), whole - past

    def _thresholds(self, sign: Sign) -> list[int]:
        """The thresholds worth trying for a sign. There are none if it never varies."""
        values = self.lifetimes.measures(sign.name)
        if sign.threshold_argument is None:
            return [0] if (values > 0).any() and (values == 0).any() else []
        levels = np.quantile(values, [0.25, 0.5, 0.75, 0.9], method="lower")
        return sorted({int(level) + 1 for level in levels if 0 < level < values.max()})

    def _simplest(self, lifetimes: Lifetimes) -> Iterator[Candidate]:
        table = lifetimes.table
        time = (table["end"] - table["begin"]).sum() + lifetimes.silent * np.diff(lifetimes.span)[0]
        rate = min(np.count_nonzero(table["stop"] > table["first"]) / time / 2, 0.05)
        is_open = bool((table["start"] == UNKNOWN).any())
        for shows in np.geomspace(6 * rate, 0.8, 4):
            rows = [[rate, 1, 0.9, 0], [rate, shows, shows / 10, 0.01]]
            yield Candidate(
                np.array([[*row, self.uncorrected, *[0.5] * len(SIGNS)] for row in rows]),
                {},
                is_open,
                lifetimes.histories.by_runs,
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
            for sign in ALL_SIGNS:
                if sign in simpler.signs:
                    richer[-1, _COLUMN[sign]] = self.random.uniform(0.1, 0.9)
            yield replace(simpler, table=richer)
