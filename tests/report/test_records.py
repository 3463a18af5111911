"""CSV and data frames."""

import csv
import io

import pytest
from conftest import QUIET, line
from sample_results import NAMES, sample

from faultwise.report.formats import render_chunks


@pytest.mark.parametrize("name", NAMES)
def test_frames_have_the_columns_and_rows_of_the_csv(name):
    result = sample(name)
    header, *rows = csv.reader(io.StringIO("".join(render_chunks(result, "csv"))))
    assert rows
    for frame in (result.to_pandas(), result.to_polars()):
        assert (list(frame.columns), len(frame)) == (header, len(rows))


def test_frames_keep_types():
    result = sample("diagnosis")
    frame, part = result.to_pandas(), result.components[0]
    assert (frame["last"][0], frame["p_permanent"][0]) == (part.last, part.p_permanent)
    assert result.to_polars()["last"][0] == part.last


def test_the_frames_of_an_empty_diagnosis(diagnose):
    result = diagnose([line(0, QUIET)])
    assert len(result.to_pandas()) == len(result.to_polars()) == 0
