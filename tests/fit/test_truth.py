"""The table of `compare --truth`, however its times are written."""

import pytest
from conftest import HOUR, iso

import faultwise as fw

# Ten errors an hour apart from 3 March 2026, 12:00 UTC.
ERRORS = ["component,time", *(f"a,{iso((60 + n) * HOUR)}" for n in range(10))]


def delay(write, rows, **options):
    truth = write(["component,since", *rows], "truth.csv")
    return fw.compare(write(ERRORS), rules="count=10", truth=truth, **options).rules[1].to_dict()


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (["a,46083.5"], {}),
        (['a,"46083,5"', "b,", "c,NA"], {}),
        (["a,46083.75"], {"timezone": "+06:00"}),
        (["a,20260302120000"], {}),
        (["a,1772452800"], {}),
        (["a,02/03/2026 12:00"], {"date_order": "dmy"}),
        (["a,03/02/2026 13:00"], {"date_order": "mdy", "timezone": "Europe/Berlin"}),
        (["a,02/03/2026 12:00", "b,25/03/2026 12:00"], {}),
    ],
)
def test_spellings_of_one_time(write, rows, options):
    expected = delay(write, ["a,2026-03-02T12:00:00Z"])
    assert expected != delay(write, ["a,2026-03-02T13:00:00Z"])
    assert delay(write, rows, **options) == expected


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["a,02/03/2026"], r"truth\.csv.*more than one way.*date_order"),
        (["a,2026-03-02", "", "b,", "c,soon"], r"truth\.csv, line 5: .*soon"),
        (["a,2026-03-02", "b,46083"], r"line 3: '46083' would be a time in January 1970"),
        (["a,2026-03-02", "a,2026-03-03"], "line 3: 'a' comes twice"),
    ],
)
def test_refusals_name_their_cause(write, rows, words):
    with pytest.raises(fw.InputError, match=words):
        delay(write, rows)


def test_a_category_may_have_capitals(write):
    truth = write(["Component,Since,Category", "a,2026-03-02,Harmless"])
    assert fw.compare(write(ERRORS), truth=truth).faulty == 0
