"""One likelihood-and-update pass over 10,000 parts and a year of hours, beside hmmlearn's."""

import os
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import CategoricalHMM

from faultwise.diagnosis._model_selection import Candidate
from faultwise.workflows.ingest.histories import observe
from faultwise.workflows.ingest.policies import resolve_policies
from faultwise.workflows.ingest.reading import Reader

PARTS, HOURS, START = 10_000, 8760, 1_767_225_600
ARRIVES, TRANSIENT, SHOWS, ENDS, PERSISTS = 2e-5, 1e-3, 0.1, 1e-4, 0.2
# No error is uncorrected, and the share that says so is fixed.
TABLE = np.array(
    [
        [TRANSIENT, 1, 1 - PERSISTS, 0, 0, 0.5, 0.5, 0.5],
        [ARRIVES, SHOWS, ENDS, 0.01, 0, 0.5, 0.5, 0.5],
    ]
)
GUESS = Candidate(TABLE, {}, is_open=True, has_prior=False)


def drawn():
    random = np.random.default_rng(0)
    begins = random.geometric(ARRIVES, (PARTS, 1))
    ends, hours = begins + random.geometric(ENDS, (PARTS, 1)), np.arange(HOURS)
    chances = np.where((begins <= hours) & (hours < ends), np.float32(SHOWS), np.float32(TRANSIENT))
    return random.random((PARTS, HOURS), np.float32) < chances


FAILED = drawn()


@pytest.fixture(scope="module")
def sample():
    part, hour = np.nonzero(FAILED)
    frame = pd.DataFrame({"component": part, "time": START + hour * 3600})
    reader = Reader({"until": START + HOURS * 3600 - 1})
    return GUESS.sample(
        observe(frame, reader, resolve_policies(None, None, None), PARTS, START).lives["other"]
    )


def one_pass(rows):
    """The log-likelihood before the update."""
    again = PERSISTS * (1 - ARRIVES) + (1 - PERSISTS) * TRANSIENT
    model = CategoricalHMM(3, n_iter=1, init_params="", implementation="scaling")
    model.transmat_ = np.array(
        [
            [1 - ARRIVES - TRANSIENT, TRANSIENT, ARRIVES],
            [1 - ARRIVES - again, again, ARRIVES],
            [ENDS, 0, 1 - ENDS],
        ]
    )
    model.startprob_ = np.array([0.99, 0, 0.01]) @ model.transmat_
    model.emissionprob_ = np.array([[1, 0], [0, 1], [1 - SHOWS, SHOWS]])
    model.fit(FAILED[rows].view(np.uint8).reshape(-1, 1), [HOURS] * len(rows))
    return model.monitor_.history[0]


def test_faultwise(measure, remark, sample):
    """A step takes the likelihood and its gradient twice: before the update, and to accept it."""
    after = measure("fit", "faultwise", lambda: GUESS.maximized(sample, steps=1), 25)
    assert after.log_posterior > GUESS.maximized(sample, steps=0).log_posterior
    remark(f"fit: {FAILED.sum():,} failed rounds, {FAILED.mean():.2%} of all")


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_hmmlearn(measure, sample):
    """The whole fleet, with one process per core."""
    with ProcessPoolExecutor() as pool:
        shares = np.array_split(np.arange(PARTS), os.cpu_count())
        total = measure("fit", "hmmlearn", lambda: sum(pool.map(one_pass, shares)), 3)
    assert total == pytest.approx(GUESS.maximized(sample, steps=0).log_likelihood, rel=1e-9)
