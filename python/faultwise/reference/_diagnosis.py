"""Equation 2 of Pizza et al. (1998), round by round, in 60-digit decimal probabilities."""

from __future__ import annotations

import decimal
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from faultwise._errors import ArgumentError
from faultwise.diagnosis import Model

# The exponent's range keeps a probability from rounding to 0 after any number of failures.
_CONTEXT = decimal.Context(prec=60, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
_MAX_ROUNDS_TO_FLOOR = 1_000_000

# The probabilities of the conjectures: ok, transient, and then each permanent category.
_Belief = list[Decimal]


def posterior(
    model: Model,
    failed: Iterable[bool],
    *,
    prior: float | Sequence[float] | None = None,
    uncorrected: Iterable[bool] | None = None,
) -> list[float]:
    """What `Model.posterior` gives for one component.

    `uncorrected` says, for each round, whether a failure had an uncorrected error.

    >>> model = Model(permanent=1e-5, transient=1e-4)
    >>> [round(p, 4) for p in posterior(model, [True, True, False])]
    [0.0909, 0.999, 0.0]
    """
    with decimal.localcontext(_CONTEXT):
        return [float(sum(belief[2:])) for belief in _beliefs(model, failed, prior, uncorrected)]


def log_odds(
    model: Model,
    failed: Iterable[bool],
    *,
    prior: float | Sequence[float] | None = None,
    uncorrected: Iterable[bool] | None = None,
) -> list[float]:
    """What `Model.log_odds` gives for one component."""
    with decimal.localcontext(_CONTEXT):
        beliefs = _beliefs(model, failed, prior, uncorrected)
        return [float((sum(belief[2:]) / (belief[0] + belief[1])).ln()) for belief in beliefs]


def _each(value: float | Sequence[float], count: int = 1) -> list[Decimal]:
    return [Decimal(v) for v in value] if isinstance(value, Sequence) else [Decimal(value)] * count


def _beliefs(
    model: Model,
    failed: Iterable[bool],
    prior: float | Sequence[float] | None,
    uncorrected: Iterable[bool] | None,
) -> Iterator[_Belief]:
    arrivals = _each(model.permanent)
    if prior is None:
        belief = _floor(model)
    else:
        faulty = _each(prior)
        if len(faulty) != len(arrivals):
            faulty = [faulty[0] * arrival / sum(arrivals) for arrival in arrivals]
        belief = [1 - sum(faulty, Decimal(0)), Decimal(0), *faulty]
    results = list(failed)
    kinds = [None] * len(results) if uncorrected is None else list(uncorrected)
    for result, kind in zip(results, kinds, strict=True):
        belief = _bayes(_predict(model, belief), _likelihoods(model, result, kind))
        yield belief


def _floor(model: Model) -> _Belief:
    """Passes rounds until the belief stands still."""
    passing = _likelihoods(model, False, None)
    belief = [Decimal(1)] + [Decimal(0)] * (len(passing) - 1)
    for _ in range(_MAX_ROUNDS_TO_FLOOR):
        before, belief = belief, _bayes(_predict(model, belief), passing)
        if all(abs(new - old) <= new / 10**20 for old, new in zip(before, belief, strict=True)):
            return belief
    raise ArgumentError("this model takes too long to reach its floor: give a prior")


def _predict(model: Model, belief: _Belief) -> _Belief:
    """The priors of the next round."""
    ok, transient, *faulty = belief
    arrivals, repaired = _each(model.permanent), _each(model.repaired, len(faulty))
    lingering = transient * Decimal(model.transient_persists)
    starting_ok = ok + transient - lingering
    return [
        starting_ok * (1 - sum(arrivals) - Decimal(model.transient))
        + sum(r * p for r, p in zip(repaired, faulty, strict=True)),
        starting_ok * Decimal(model.transient) + lingering * (1 - sum(arrivals)),
        *(
            (ok + transient) * arrival + p * (1 - r)
            for arrival, r, p in zip(arrivals, repaired, faulty, strict=True)
        ),
    ]


def _likelihoods(model: Model, failed: bool, uncorrected: bool | None) -> list[Decimal]:
    """P(evidence | conjecture) for each conjecture."""
    categories = len(_each(model.permanent))
    correct = [
        Decimal(1),
        Decimal(model.transient_hides),
        *_each(model.permanent_hides, categories),
    ]
    miss, false_alarm = Decimal(model.miss), Decimal(model.false_alarm)
    if not failed:
        return [(1 - p) * miss + p * (1 - false_alarm) for p in correct]
    failing = [(1 - p) * (1 - miss) + p * false_alarm for p in correct]
    healthy, faulty = model.transient_uncorrected, model.permanent_uncorrected
    if uncorrected is None or healthy is None or faulty is None:
        return failing
    shares = _each(healthy, 2) + _each(faulty, categories)
    return [p * (s if uncorrected else 1 - s) for p, s in zip(failing, shares, strict=True)]


def _bayes(priors: _Belief, likelihoods: list[Decimal]) -> _Belief:
    """Equation 2."""
    joint = [prior * likelihood for prior, likelihood in zip(priors, likelihoods, strict=True)]
    evidence = sum(joint)
    return [p / evidence for p in joint]
