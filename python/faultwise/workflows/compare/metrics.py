"""Average precision, misclassification cost and calibration. Cases carry bootstrap weights.

Average precision is the sum over thresholds of precision times the increase in recall, with no
interpolation.
"""

from __future__ import annotations

import math

import numpy as np

from faultwise.diagnosis._lifetimes import Flags, Floats

# The bins of the reliability diagram.
EDGES = (0.0, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 1.0)


class Ranking:
    """Cases in descending order of score. Ties share a threshold."""

    def __init__(self, scores: Floats, outcomes: Flags) -> None:
        descending, self._rank = np.unique(-scores, return_inverse=True)
        self._levels, self._outcomes = -descending, outcomes

    def _totals(self, weights: Floats | None = None) -> tuple[Floats, Floats]:
        """The true positives and the predicted positives at each threshold."""
        positives = self._outcomes if weights is None else weights * self._outcomes
        flagged = np.bincount(self._rank, weights).cumsum() * 1.0
        return np.bincount(self._rank, positives).cumsum(), flagged

    def average_precision(self, weights: Floats | None = None) -> float:
        true_positives, flagged = self._totals(weights)
        if not true_positives[-1]:
            return math.nan
        return float(
            np.diff(true_positives, prepend=0)
            @ (true_positives / np.maximum(flagged, 1e-300))
            / true_positives[-1]
        )

    def cheapest(self, ratio: float) -> tuple[float, float]:
        """The least cost of flagging the cases above some threshold, and that threshold."""
        true_positives, flagged = (np.append(0, total) for total in self._totals())
        costs = flagged - true_positives + ratio * (true_positives[-1] - true_positives)
        thresholds = np.concatenate(
            [[np.inf], (self._levels[:-1] + self._levels[1:]) / 2, [-np.inf]]
        )
        return float(costs.min()), float(thresholds[costs.argmin()])


def losses(flagged: Flags, outcomes: Flags, ratio: float) -> Floats:
    """A false positive costs 1, and a false negative `ratio`."""
    return np.asarray((flagged & ~outcomes) + ratio * (~flagged & outcomes), dtype=np.float64)


def calibration(forecasts: Floats, outcomes: Flags, weights: Floats) -> Floats:
    """For each bin of forecasts: its cases, and its expected and observed positives."""
    bins = np.searchsorted(EDGES[1:-1], forecasts, "right")
    terms = (weights, weights * forecasts, weights * outcomes)
    return np.array([np.bincount(bins, term, len(EDGES) - 1) for term in terms])
