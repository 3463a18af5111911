"""Measures of how well scores foretell outcomes. Cases carry weights, for the bootstrap."""

from __future__ import annotations

import math

import numpy as np

from faultwise.diagnosis._lifetimes import Flags, Floats

# Forecasts are grouped between these for calibration.
EDGES = (0.0, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 1.0)


class Ranking:
    """Cases in falling order of score. Those with equal scores stand together."""

    def __init__(self, scores: Floats, outcomes: Flags) -> None:
        falling, self._rank = np.unique(-scores, return_inverse=True)
        self._levels, self._outcomes = -falling, outcomes

    def _totals(self, weights: Floats | None = None) -> tuple[Floats, Floats]:
        """The cases that came true, and all cases, down to each level."""
        true = self._outcomes if weights is None else weights * self._outcomes
        return np.bincount(self._rank, true).cumsum(), np.bincount(
            self._rank, weights
        ).cumsum() * 1.0

    def average_precision(self, weights: Floats | None = None) -> float:
        true, every = self._totals(weights)
        if not true[-1]:
            return math.nan
        return float(np.diff(true, prepend=0) @ (true / np.maximum(every, 1e-300)) / true[-1])

    def cheapest(self, ratio: float) -> tuple[float, float]:
        """The least cost of flagging the cases above some threshold, and that threshold."""
        true, every = (np.append(0, total) for total in self._totals())
        costs = every - true + ratio * (true[-1] - true)
        between = np.concatenate([[np.inf], (self._levels[:-1] + self._levels[1:]) / 2, [-np.inf]])
        return float(costs.min()), float(between[costs.argmin()])


def losses(flagged: Flags, outcomes: Flags, ratio: float) -> Floats:
    """A needless flag costs 1, and a miss costs `ratio`."""
    return np.asarray((flagged & ~outcomes) + ratio * (~flagged & outcomes), dtype=np.float64)


def calibration(forecasts: Floats, outcomes: Flags, weights: Floats) -> Floats:
    """For each group of forecasts: its cases, their sum, and those that came true."""
    group = np.searchsorted(EDGES[1:-1], forecasts, "right")
    terms = (weights, weights * forecasts, weights * outcomes)
    return np.array([np.bincount(group, term, len(EDGES) - 1) for term in terms])
