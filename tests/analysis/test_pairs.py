"""Malaiya's correlations between the faults of two modules."""

import math
import subprocess
import sys

import numpy as np
import pytest
from conftest import ROOT, close

import faultwise as fw
from faultwise import intermittent as pairs
from faultwise.intermittent import Environment

OUTSIDE = Environment(on=0.01, off=10)


def test_the_example_of_the_paper():
    assert pairs.rate_ratios(1e-6, 0.01) == close((9.90001e-7, 0.010102), 1e-5)
    assert pairs.duplex_failure_probability(1e-6, 0.01, 0.8) == close(4.0600059e-7, 1e-8)


@pytest.mark.parametrize(("p", "rho"), [(1e-6, 0.01), (0.4, 0.9), (0.2, 0)])
def test_duration_correlation_both_ways(p, rho):
    alone, joint = pairs.rate_ratios(p, rho)
    assert pairs.duration_correlation(3 * alone, 3, 7 * joint, 7) == pytest.approx(rho, abs=1e-14)
    states = np.array([1, 2 * alone, alone * joint]) / (1 + 2 * alone + alone * joint)
    assert states @ [0, 0.5, 1] == close(p, 1e-13)
    assert states @ [0, 0.2, 1] == close(pairs.duplex_failure_probability(p, rho, 0.8), 1e-13)


def test_published_transition_correlations():
    found = [
        pairs.transition_correlation(window, 1, 100, OUTSIDE) for window in (1e-4, 1e-3, 1e-2, 0.1)
    ]
    assert found == close([9.8967145e-5, 9.8666539e-4, 9.5630648e-3, 7.005081e-2], 1e-7)
    assert pairs.transition_correlation(0.1, 1, 100, Environment(1, 0)) == 0


def test_equation_13_is_right_to_first_order_only():
    def ratio(window):
        both = [
            pairs.transition_correlation(window, 1, 100, OUTSIDE, m)
            for m in ("first-order", "exact")
        ]
        return both[0] / both[1]

    assert ratio(1e-9) == close(1, 0.011)
    assert ratio(0.1) < 0.2


def test_the_duration_correlation_of_permanent_faults():
    found = [pairs.permanent_duration_correlation(t, 1, 5) for t in (0.001, 0.1, 1, 5)]
    assert found == close([0.0039834, 0.280563, 0.707292, 0.749985], 1e-5)
    assert pairs.permanent_duration_correlation(1e30, 1, 5) == close(0.75, 1e-12)
    assert pairs.permanent_duration_correlation(1e-30, 1, 5) == close(4e-30, 1e-12)
    assert pairs.permanent_duration_correlation(1e3, 1, 1.5) < 1e-100
    assert pairs.permanent_duration_correlation(1, 1, 2) == close(
        pairs.permanent_duration_correlation(1, 1, 2 + 1e-12), 1e-11
    )


def test_the_transition_correlation_of_permanent_faults_by_simulation():
    rng, count, on, off = np.random.default_rng(0), 400_000, 0.5, 2
    is_on, clock = rng.random(count) < on / (on + off), np.zeros(count)
    left, failed_at = rng.exponential(1 / 3, (2, count)), np.full((2, count), math.inf)
    while clock.min() < 1.5:
        spell = rng.exponential(size=count) / np.where(is_on, off, on)
        failed_at = np.where(is_on & (left > 0) & (left < spell), clock + left, failed_at)
        left, clock, is_on = left - spell * is_on, clock + spell, ~is_on
    seen = np.corrcoef((failed_at > 1) & (failed_at < 1.5))[0, 1]
    found = pairs.permanent_transition_correlation(1, 0.5, 3, Environment(on, off))
    assert found == pytest.approx(seen, abs=0.008)


def test_a_window_too_long_to_tell():
    with pytest.raises(fw.LimitError, match="too close to 0 or 1"):
        pairs.transition_correlation(1e9, 1, 100, OUTSIDE)


def test_the_script_redraws_the_figures(tmp_path):
    subprocess.run(
        [sys.executable, ROOT / "examples/redraw_figures.py", tmp_path / "figures.png"], check=True
    )
    assert (tmp_path / "figures.png").read_bytes().startswith(b"\x89PNG")
