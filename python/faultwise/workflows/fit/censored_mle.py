"""Maximum likelihood for exact, interval-censored and right-censored durations.

With density f and survival function S, they contribute f(t), S(low) - S(high) and S(low).
Confidence intervals come from the profile likelihood (Meeker and Escobar, Statistical Methods for
Reliability Data, 1998).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy import optimize, special

from faultwise._system.bounds import Bounded
from faultwise.diagnosis._lifetimes import Floats
from faultwise.workflows.fit.outages import Durations

# From times and parameters, the log survival function and the log density.
Distribution: TypeAlias = Callable[..., tuple[Floats, Floats]]

# Half the 95% quantile of chi-squared with one degree of freedom.
_HALF_CHI2 = 1.920729410347062
# A confidence limit further than this on the log scale is reported as 0 or infinity.
_MAX_LOG_DISTANCE = 12.0


def exponential(time: Floats, rate: float) -> tuple[Floats, Floats]:
    return -rate * time, math.log(rate) - rate * time


def weibull(time: Floats, shape: float, scale: float) -> tuple[Floats, Floats]:
    cumulative_hazard = (time / scale) ** shape
    return -cumulative_hazard, math.log(shape / scale) + (shape - 1) * np.log(
        time / scale
    ) - cumulative_hazard


def hypoexponential(time: Floats, first: float, second: float) -> tuple[Floats, Floats]:
    """The hypoexponential distribution: the sum of two exponential times with these rates."""
    slow, fast = sorted((first, second))
    between = slow * time * special.exprel((slow - fast) * time)
    return np.log1p(between) - slow * time, np.log(fast * between) - slow * time


def log_likelihood(
    distribution: Distribution, durations: Durations, weights: Floats | None = None
) -> Callable[..., float]:
    """The log-likelihood, as a function of the distribution's parameters."""
    low, high = durations
    counts = np.ones(len(low)) if weights is None else weights
    is_exact, is_right_censored = low == high, np.isinf(high)
    is_interval_censored = ~(is_exact | is_right_censored)

    def at(*parameters: float) -> float:
        with np.errstate(all="ignore"):
            log_survival, log_density = distribution(low, *parameters)
            terms = np.where(is_exact, log_density, log_survival)
            log_survival_high = distribution(high[is_interval_censored], *parameters)[0]
            terms[is_interval_censored] += np.log(
                -np.expm1(log_survival_high - log_survival[is_interval_censored])
            )
            return float(counts @ terms)

    return at


def maximise(
    log_likelihood_of: Callable[..., float], start: Sequence[float]
) -> list[Bounded[float]]:
    """One or two positive parameters, with their 95% profile likelihood intervals."""
    origin = np.log(start)

    def objective(logs: Floats) -> float:
        value = -log_likelihood_of(*np.exp(logs))
        return value if math.isfinite(value) else 1e100

    bounds = [(centre - 2 * _MAX_LOG_DISTANCE, centre + 2 * _MAX_LOG_DISTANCE) for centre in origin]
    simplex = origin + np.eye(len(origin) + 1, len(origin))
    settings = {"xatol": 1e-7, "fatol": 1e-9, "initial_simplex": simplex}
    best = optimize.minimize(
        objective, origin, method="Nelder-Mead", bounds=bounds, options=settings
    )

    def excess(log: float, index: int) -> float:
        if len(origin) == 1:
            return float(objective(np.array([log])) - best.fun - _HALF_CHI2)
        other = best.x[1 - index]
        profile = optimize.minimize(
            lambda x: objective(np.insert(x, index, log)),
            [other],
            method="Nelder-Mead",
            bounds=[bounds[1 - index]],
            options={"xatol": 1e-5, "fatol": 1e-5, "initial_simplex": [[other], [other - 0.5]]},
        )
        return float(profile.fun - best.fun - _HALF_CHI2)

    def confidence_limit(index: int, side: int) -> float:
        centre, inside = best.x[index], 0.0
        for distance in np.geomspace(0.02, _MAX_LOG_DISTANCE, 6):
            if excess(centre + side * distance, index) > 0:
                ends = centre + side * inside, centre + side * distance
                return math.exp(optimize.brentq(excess, *ends, args=(index,), xtol=1e-3 * distance))
            inside = distance
        return math.inf if side > 0 else 0.0

    return [
        Bounded(math.exp(log), confidence_limit(index, -1), confidence_limit(index, 1))
        for index, log in enumerate(best.x)
    ]
