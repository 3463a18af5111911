"""Fleets drawn round by round, without the package's simulator."""

import numpy as np
import pandas as pd
from conftest import HOUR, START

from faultwise.diagnosis import Model

ONE = Model(4e-4, 1e-3, permanent_hides=0.8, transient_persists=0.3, repaired=0.005)
EPOCH = int(START.timestamp())


def draw(model, parts, rounds, seed):
    """The state of each part in each round, and whether it failed. All start sound."""
    random = np.random.default_rng(seed)
    arrives = np.atleast_1d(model.permanent)
    ends = np.broadcast_to(model.repaired, arrives.shape)
    fails = np.array([0, 1, *(1 - np.broadcast_to(model.permanent_hides, arrives.shape))])
    moves = np.diag([0, 0, *(1 - ends)])
    moves[:2, 2:], moves[2:, 0] = arrives, ends
    moves[0, 1], stays = model.transient, model.transient_persists
    moves[1, 1] = stays * (1 - arrives.sum()) + (1 - stays) * model.transient
    moves[:2, 0] = 1 - moves[:2].sum(axis=1)
    edges, states = moves.cumsum(axis=1)[:, :-1], np.zeros((rounds + 1, parts), np.int8)
    for now in range(rounds):
        states[now + 1] = (random.random((parts, 1)) > edges[states[now]]).sum(axis=1)
    states = states[1:].T
    return states, random.random(states.shape) < fails[states]


def table(failed, **columns):
    """One row in the middle of each failed hour."""
    part, hour = np.nonzero(failed)
    rows = {"component": np.char.add("p", part.astype(str)), "time": EPOCH + hour * HOUR + 1800}
    return pd.DataFrame(rows | {name: values[failed] for name, values in columns.items()})


def window(failed):
    """The options that say how long a drawn fleet was observed."""
    return {"since": EPOCH, "until": EPOCH + failed.shape[1] * HOUR - 1}
