"""How strongly the outages of parts go together, and an environment that does the same."""

from __future__ import annotations

import numpy as np
from scipy import optimize, stats

from faultwise._errors import FaultwiseError
from faultwise.diagnosis._lifetimes import Floats, Integers, Lives
from faultwise.intermittent import Environment, transition_correlation
from faultwise.intermittent._pairs import steady_pair
from faultwise.workflows.fit.censored_mle import Found
from faultwise.workflows.fit.outages import Outages, life_times

# The intervals come from leaving out each of this many stretches of time.
_BLOCKS = 20


def measure(outages: Outages, lives: Lives) -> tuple[Found, Found, str] | None:
    """The duration and transition correlations, and which pairs they are of.

    A part counts from the round after its first outage, since it then has a fault that can wake.
    """
    length, names = lives.histories.length, lives.histories.names
    life, first = np.unique(outages.life, return_index=True)
    exposed = np.zeros((2, len(lives.table)), np.int64)
    exposed[0, life] = (outages.end[first] // length + 1) * length
    exposed[1, life] = np.maximum(life_times(lives)[1][life], exposed[0, life])
    rounds = np.unique(np.stack([outages.life, outages.start // length * length]), axis=1)
    downs = outages.life, outages.earliest_start, outages.latest_end
    onsets = rounds[0], rounds[1], rounds[1] + length
    _, families = np.unique([name.rpartition("/")[0] for name in names], return_inverse=True)
    for pairs, family in (("siblings", families), ("all parts", np.zeros_like(families))):
        group = family[lives.table["part"]]
        duration, transition = (_correlation(group, exposed, *each) for each in (downs, onsets))
        if duration and transition:
            return duration, transition, pairs if family.any() else "all parts"
    return None


def _correlation(
    group: Integers, exposed: Integers, life: Integers, start: Integers, end: Integers
) -> Found | None:
    """That of being inside one of these stretches, over all pairs of a group that are exposed."""
    start, end = (np.clip(time, *exposed[:, life]) for time in (start, end))
    used = exposed[0] < exposed[1]
    if not used.any():
        return None
    edges = np.linspace(exposed[0, used].min(), exposed[1, used].max(), _BLOCKS + 1).astype(
        np.int64
    )
    groups = np.unique(group[used])
    # Each event has a group, a time, and what it adds to the parts exposed and to those inside.
    events = np.concatenate(
        [
            np.stack(np.broadcast_arrays(*event))
            for event in (
                (group[used], exposed[0, used], 1, 0),
                (group[used], exposed[1, used], -1, 0),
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
    sums = np.array([np.bincount(block, np.diff(time) * 1.0 * each, _BLOCKS) for each in pairs])
    total = sums.sum(axis=1, keepdims=True)
    every, one, both = np.concatenate([total, total - sums], axis=1)
    if not ((one > 0) & (one < every)).all():
        return None
    value, *rest = (both / one - one / every) / (1 - one / every)
    reach = stats.t.ppf(0.975, _BLOCKS - 1) * np.sqrt((_BLOCKS - 1) * np.var(rest))
    return Found(float(value), float(value - reach), float(value + reach))


def environment_for(
    activation: float, recovery: float, window: float, duration: float, transition: float
) -> tuple[float, Environment, Floats]:
    """The activation and the environment that keep a part's time down, and come closest to these
    correlations; and the correlations that they give."""
    down = activation / (activation + recovery)

    def built(logs: Floats) -> tuple[float, Environment]:
        wakes, on, off = np.exp(logs).tolist()
        return wakes, Environment(on, off)

    def measures(logs: Floats) -> Floats:
        wakes, environment = built(logs)
        try:
            together = transition_correlation(window, wakes, recovery, environment)
        except FaultwiseError:
            together = 0.0
        return np.array([*steady_pair(wakes, recovery, environment), together])

    def errors(logs: Floats) -> Floats:
        ratios = np.maximum(measures(logs) / [down, duration, transition], 1e-12)
        return np.asarray(np.log(ratios) * [30, 1, 1])

    fastest = np.log(100 * max(recovery, activation, 1 / window))
    bounds = np.log(activation) - 12, fastest
    starts = (
        np.log([pace * transition, activation / transition, pace])
        for pace in (recovery, 1 / window)
    )
    fits = (
        optimize.least_squares(errors, np.clip(start, *bounds), bounds=bounds) for start in starts
    )
    best = min(fits, key=lambda each: each.cost).x
    return *built(best), measures(best)[1:]
