"""The joint diagnosis of a voted system."""

import numpy as np
import pytest
from conftest import close
from hypothesis import given, settings
from hypothesis import strategies as st

import faultwise as fw
from faultwise import reference
from faultwise.diagnosis import Model, Voter

MODEL = Model(
    1e-3, 2e-2, permanent_hides=0.4, transient_hides=0.2, transient_persists=0.3, repaired=0.01
)


@settings(max_examples=25)
@given(
    st.integers(2, 3).flatmap(
        lambda n: st.lists(st.tuples(*[st.integers(0, 2)] * n), min_size=1, max_size=6)
    ),
    st.sampled_from([0, 0.1, 0.9]),
    st.sampled_from([0.01, 0.5]),
)
def test_the_voter_agrees_with_the_reference(outputs, spread, alike):
    votes = Voter(MODEL, len(outputs[0]), spread=spread, alike=alike).vote(outputs)
    for at, (correct, permanent) in enumerate(reference.votes(MODEL, outputs, spread, alike)):
        assert votes.p_permanent[at] == close(permanent, 1e-9)
        assert votes.p_correct[at] == close(max(correct.values()), 1e-9)
        assert correct[votes.output[at]] == close(votes.p_correct[at], 1e-9)


def test_the_one_trusted_channel_decides_until_the_others_are_replaced():
    voter = Voter(MODEL, 3)
    voter.vote([["x", "ok", "ok"], ["ok", "y", "ok"]] * 4)
    assert voter.vote(["x", "y", "ok"]).output == "ok"
    voter.replaced(0)
    assert voter.vote(["ok"] * 3).p_permanent[0] < 0.001


def test_certainty_does_not_stick():
    voter = Voter(Model(1e-6, 1e-6, permanent_hides=0.5), 3)
    assert voter.vote([[1, 0, 0]] * 200).p_permanent[-1, 0] == close(1, 1e-12)
    assert voter.vote(np.zeros((5000, 3))).p_permanent[-1, 0] < 1e-5


def test_it_gives_fewer_wrong_outputs_than_a_majority():
    random = np.random.default_rng(0)
    wrong = random.random((5000, 3)) < [0.6, 0.6, 0.016]
    outputs = wrong * np.arange(1, 4)
    assert (
        np.count_nonzero(Voter(MODEL, 3).vote(outputs).output) * 10 < (wrong.sum(axis=1) > 1).sum()
    )


def test_refused_rounds_change_nothing():
    voter, fresh = Voter(MODEL, 3, alike=1), Voter(MODEL, 3, alike=1)
    with pytest.raises(fw.ArgumentError, match="index 1 cannot happen"):
        voter.vote([[0, 0, 1], [0, 1, 2]])
    assert voter.vote([0, 1, 1]).to_dict() == fresh.vote([0, 1, 1]).to_dict()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Voter(MODEL, 1), "from 2 to 9"),
        (lambda: Voter(fw.diagnosis.preset("cpu")[0], 7), "from 2 to 6"),
        (lambda: Voter(MODEL, 3, spread=2), "from 0 to 1"),
        (lambda: Voter(MODEL, 3).vote([1, 2]), "shape"),
        (lambda: Voter(MODEL, 2).vote([None, 2]), "numbers or text"),
        (lambda: Voter(MODEL, 3).replaced(3), "from 0 to 2"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(fw.ArgumentError, match=words):
        call()
