"""Charts in matplotlib."""

import io

import pandas as pd
import pytest
from conftest import HOUR, QUIET, UE, close, iso, line
from matplotlib.figure import Figure
from sample_results import NAMES, sample

import faultwise as fw


@pytest.mark.parametrize("name", NAMES)
def test_every_result_plots(name):
    figure = Figure()
    ax = sample(name).plot(figure.add_subplot())
    figure.savefig(io.BytesIO())
    assert ax.lines or ax.patches


def test_the_plotted_posterior_is_that_of_a_diagnosis_at_that_time(diagnose):
    lines = [line(0, UE), line(30 * HOUR, UE), line(100 * HOUR, QUIET)]
    explanation = diagnose(lines).explain("n1/MC0/DIMM_A1")
    plotted = dict(zip(*explanation.plot(Figure().add_subplot()).lines[0].get_data(), strict=True))
    for hour in (0, 17, 30, 100):
        expected = diagnose(lines, until=iso(hour * HOUR)).components[0].p_permanent
        assert plotted[pd.Timestamp(iso(hour * HOUR))] == close(expected, 1e-12)


def test_what_cannot_be_plotted_is_refused(diagnose):
    with pytest.raises(fw.ArgumentError) as caught:
        sample("diagnosis").plot("axes")
    assert caught.value.argument == "ax"
    with pytest.raises(fw.ArgumentError, match="nothing to plot"):
        diagnose([line(0, QUIET)]).plot()
