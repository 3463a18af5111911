"""Maximum likelihood for durations that are known exactly, between bounds, or only from below."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import optimize, special

from faultwise.diagnosis._lifetimes import Floats
from faultwise.workflows.fit.outages import Durations

# From times and parameters, the logarithms of the chance of lasting so long and of the density.
Law: TypeAlias = Callable[..., tuple[Floats, Floats]]

# Half of the 95% point of chi-squared.
_FALL = 1.920729410347062
# An interval that reaches this far in logarithms goes on to 0 or to infinity.
_FARTHEST = 12.0


class Found(NamedTuple):
    value: float
    lower: float
    upper: float


def exponential(time: Floats, rate: float) -> tuple[Floats, Floats]:
    return -rate * time, math.log(rate) - rate * time


def weibull(time: Floats, shape: float, scale: float) -> tuple[Floats, Floats]:
    hazard = (time / scale) ** shape
    return -hazard, math.log(shape / scale) + (shape - 1) * np.log(time / scale) - hazard


def two_stages(time: Floats, first: float, second: float) -> tuple[Floats, Floats]:
    """The sum of two exponential times with these rates."""
    slow, fast = sorted((first, second))
    between = slow * time * special.exprel((slow - fast) * time)
    return np.log1p(between) - slow * time, np.log(fast * between) - slow * time


def likelihood(
    law: Law, durations: Durations, weights: Floats | None = None
) -> Callable[..., float]:
    """The log-likelihood, as a function of the law's parameters."""
    low, high = durations
    counts = np.ones(len(low)) if weights is None else weights
    is_exact, is_cut = low == high, np.isinf(high)
    is_between = ~(is_exact | is_cut)

    def at(*parameters: float) -> float:
        with np.errstate(all="ignore"):
            lasts, density = law(low, *parameters)
            terms = np.where(is_exact, density, lasts)
            longer = law(high[is_between], *parameters)[0]
            terms[is_between] += np.log(-np.expm1(longer - lasts[is_between]))
            return float(counts @ terms)

    return at


def maximise(height: Callable[..., float], start: Sequence[float]) -> list[Found]:
    """One or two positive parameters, with their profile likelihood intervals of 95%."""
    origin = np.log(start)

    def depth(logs: Floats) -> float:
        value = -height(*np.exp(logs))
        return value if math.isfinite(value) else 1e100

    bounds = [(each - 2 * _FARTHEST, each + 2 * _FARTHEST) for each in origin]
    simplex = origin + np.eye(len(origin) + 1, len(origin))
    settings = {"xatol": 1e-7, "fatol": 1e-9, "initial_simplex": simplex}
    best = optimize.minimize(depth, origin, method="Nelder-Mead", bounds=bounds, options=settings)

    def excess(log: float, index: int) -> float:
        if len(origin) == 1:
            return float(depth(np.array([log])) - best.fun - _FALL)
        other = best.x[1 - index]
        lowest = optimize.minimize(
            lambda x: depth(np.insert(x, index, log)),
            [other],
            method="Nelder-Mead",
            bounds=[bounds[1 - index]],
            options={"xatol": 1e-5, "fatol": 1e-5, "initial_simplex": [[other], [other - 0.5]]},
        )
        return float(lowest.fun - best.fun - _FALL)

    def end(index: int, side: int) -> float:
        centre, inside = best.x[index], 0.0
        for reach in np.geomspace(0.02, _FARTHEST, 6):
            if excess(centre + side * reach, index) > 0:
                ends = centre + side * inside, centre + side * reach
                return math.exp(optimize.brentq(excess, *ends, args=(index,), xtol=1e-3 * reach))
            inside = reach
        return math.inf if side > 0 else 0.0

    return [Found(math.exp(log), end(at, -1), end(at, 1)) for at, log in enumerate(best.x)]
