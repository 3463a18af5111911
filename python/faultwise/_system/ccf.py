"""Parametric common-cause failure (CCF) models: beta factor, multiple Greek letter, alpha factor.

Each returns `Q_k / Q` for k from 1 to N, where `Q_k` is the probability that one given set of k
elements fails together, and `Q` is an element's total. See Mosleh, Rasmuson and Marshall,
NUREG/CR-5485 (1998).
"""

from __future__ import annotations

import math
from typing import Any

from faultwise._errors import ArgumentError
from faultwise._util.validation import flag, is_sequence, probability


def _factors(name: str, values: Any, count: int) -> list[float]:
    factors = [probability(name, value) for value in values] if is_sequence(values) else None
    if factors is None or len(factors) != count:
        raise ArgumentError(
            f"{name} must be a list of {count} numbers for a group of this size", argument=name
        )
    return factors


def beta_factor(size: int, beta: Any) -> list[float]:
    """`Q_1 = (1 − β)·Q`, and `Q_N = β·Q`."""
    fractions = [1 - (beta := probability("beta", beta))] + [0.0] * (size - 1)
    fractions[-1] += beta
    return fractions


def greek_letters(size: int, letters: Any) -> list[float]:
    """`Q_k = ρ_1…ρ_k·(1 − ρ_{k+1})·Q / C(N − 1, k − 1)`, with ρ = 1, β, γ, … and 0."""
    rho = [1.0, *_factors("greek_letters", letters, size - 1), 0.0]
    return [
        math.prod(rho[: k + 1]) * (1 - rho[k + 1]) / math.comb(size - 1, k) for k in range(size)
    ]


def alpha_factors(size: int, alphas: Any, staggered: Any) -> list[float]:
    """`Q_k = w_k·Q / C(N − 1, k − 1)`: `w_k` is `α_k` if staggered, else `k·α_k / Σ j·α_j`."""
    weights = _factors("alpha_factors", alphas, size)
    # Published factors are rounded.
    if abs(sum(weights) - 1) > 0.005:
        raise ArgumentError(
            f"alpha_factors must add up to 1, not {sum(weights):.6g}", argument="alpha_factors"
        )
    if not flag("staggered", staggered):
        total = sum(k * alpha for k, alpha in enumerate(weights, 1))
        weights = [k * alpha / total for k, alpha in enumerate(weights, 1)]
    return [weight / math.comb(size - 1, k) for k, weight in enumerate(weights)]
