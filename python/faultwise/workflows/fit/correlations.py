"""The duration and transition correlations of outages, and an environment that reproduces them.

Confidence intervals come from the delete-one-block jackknife over time. The environment is fitted
by matching moments, with least squares.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize, stats

from faultwise._errors import FaultwiseError
from faultwise._system.bounds import Bounded
from faultwise.diagnosis._lifetimes import Floats, Integers, Lifetimes
from faultwise.intermittent import Environment, transition_correlation
from faultwise.intermittent._pairs import steady_pair
from faultwise.workflows.fit.outages import Outages, life_times

# The blocks of time in the jackknife.
_BLOCKS = 20


def measure(
    outages: Outages, lives: Lifetimes
) -> tuple[Bounded[float], Bounded[float], str] | None:
    """The duration and transition correlations, and which pairs they are of.

    A part counts from the round after its first outage, as it then has a fault that can activate.
    """
    length, names = lives.histories.length, lives.histories.names
    life, first = np.unique(outages.life, return_index=True)
    at_risk = np.zeros((2, len(lives.table)), np.int64)
    at_risk[0, life] = (outages.end[first] // length + 1) * length
    at_risk[1, life] = np.maximum(life_times(lives)[1][life], at_risk[0, life])
    rounds = np.unique(np.stack([outages.life, outages.start // length * length]), axis=1)
    downs = outages.life, outages.earliest_start, outages.latest_end
    onsets = rounds[0], rounds[1], rounds[1] + length
    _, families = np.unique([name.rpartition("/")[0] for name in names], return_inverse=True)
    for pairs, family in (("siblings", families), ("all parts", np.zeros_like(families))):
        group = family[lives.table["part"]]
        duration, transition = (
            _correlation(group, at_risk, *intervals) for intervals in (downs, onsets)
        )
        if duration and transition:
            return duration, transition, pairs if family.any() else "all parts"
    return None


def _correlation(
    group: Integers, at_risk: Integers, life: Integers, start: Integers, end: Integers
) -> Bounded[float] | None:
    """The correlation of being inside these intervals, over the pairs at risk in each group."""
    start, end = (np.clip(time, *at_risk[:, life]) for time in (start, end))
    used = at_risk[0] < at_risk[1]
    if not used.any():
        return None
    edges = np.linspace(at_risk[0, used].min(), at_risk[1, used].max(), _BLOCKS + 1).astype(
        np.int64
    )
    groups = np.unique(group[used])
    # Each event has a group, a time, and what it adds to the parts exposed and to those inside.
    events = np.concatenate(
        [
            np.stack(np.broadcast_arrays(*event))
            for event in (
                (group[used], at_risk[0, used], 1, 0),
                (group[used], at_risk[1, used], -1, 0),
                (group[life], start, 0, 1),
                (group[life], end, 0, -1),
                (np.repeat(groups, len(edges)), np.tile(edges, len(groups)), 0, 0),
            )
        ],
        axis=1,
    )
    _, time, parts, inside = events[:, np.lexsort((events[1], events[0]))]
    parts, inside = np.cumsum(parts)[:-1], np.cumsum(inside)[:-1]
    block = np.clip(edges.searchsorted(time[:-1], "right") - 1, 0, _BLOCKS - 1)
    pairs = (parts * (parts - 1), inside * (parts - 1), inside * (inside - 1))
    sums = np.array([np.bincount(block, np.diff(time) * 1.0 * count, _BLOCKS) for count in pairs])
    total = sums.sum(axis=1, keepdims=True)
    all_pairs, one, both = np.concatenate([total, total - sums], axis=1)
    if not ((one > 0) & (one < all_pairs)).all():
        return None
    value, *replicates = (both / one - one / all_pairs) / (1 - one / all_pairs)
    half_width = stats.t.ppf(0.975, _BLOCKS - 1) * np.sqrt((_BLOCKS - 1) * np.var(replicates))
    return Bounded(float(value), float(value - half_width), float(value + half_width))


def environment_for(
    activation: float, recovery: float, window: float, duration: float, transition: float
) -> tuple[float, Environment, Floats]:
    """The activation rate and environment that keep a part's unavailability and best match these
    correlations, and the correlations that they give."""
    unavailability = activation / (activation + recovery)

    def parameters_of(logs: Floats) -> tuple[float, Environment]:
        activation_rate, on, off = np.exp(logs).tolist()
        return activation_rate, Environment(on, off)

    def measures(logs: Floats) -> Floats:
        activation_rate, environment = parameters_of(logs)
        try:
            correlation = transition_correlation(window, activation_rate, recovery, environment)
        except FaultwiseError:
            correlation = 0.0
        return np.array([*steady_pair(activation_rate, recovery, environment), correlation])

    def residuals(logs: Floats) -> Floats:
        ratios = np.maximum(measures(logs) / [unavailability, duration, transition], 1e-12)
        return np.asarray(np.log(ratios) * [30, 1, 1])

    fastest = np.log(100 * max(recovery, activation, 1 / window))
    bounds = np.log(activation) - 12, fastest
    starts = (
        np.log([rate * transition, activation / transition, rate])
        for rate in (recovery, 1 / window)
    )
    fits = (
        optimize.least_squares(residuals, np.clip(start, *bounds), bounds=bounds)
        for start in starts
    )
    best = min(fits, key=lambda fit: fit.cost).x
    return *parameters_of(best), measures(best)[1:]
