"""The mission-time search that all models share, on curves with a known inverse."""

import math

import numpy as np
import pytest
from conftest import close

import faultwise as fw
from faultwise._system.bounds import Bounded
from faultwise._system.mission import Curve
from faultwise._system.mission_time import MissionSearch


def weibull(shape, scale, width=0.0):
    def solve(time):
        value = np.array([-math.expm1(-((time / scale) ** shape))])
        return Curve(Bounded(value, value * (1 - width), value * (1 + width)), "", "rigorous")

    return solve


@pytest.mark.parametrize("shape", [0.3, 1, 4])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e12])
def test_the_root_from_any_first_guess(shape, scale):
    mission = MissionSearch(weibull(shape, scale), 1.0, 1e-10, 1e-9).best(0.999999999)
    assert mission.time == close(scale * (-math.log1p(-1e-9)) ** (1 / shape), 1e-9)
    assert (mission.trusted, mission.assumptions()) == (None, [])


def test_wide_bounds_are_refused_or_give_an_approximate_time():
    search = MissionSearch(weibull(2, 10, width=0.1), 1.0, 1e-10, 1e-9)
    with pytest.raises(fw.LimitError):
        search.exact(0.9)
    mission = search.best(0.9)
    assert mission.time == close(10 * math.sqrt(-math.log(0.9)), 0.01)
    assert mission.is_approximate


def test_a_target_that_is_never_reached_gives_no_default_time():
    mission = MissionSearch(weibull(1, 1e6), 1.0, 1e-10, latest=100).exact(0.5)
    assert (mission.time, mission.default_times(None)) == (math.inf, None)
