"""A diagnosis of many components is written a batch at a time."""

import contextlib
import csv
import gc
import json
import tracemalloc

import pytest
from conftest import iso

import faultwise as fw
from faultwise.cli import main
from faultwise.diagnosis import _result


def table(count):
    return ["component,time", *(f"pärt{number},{iso(number)}" for number in range(count))]


def printed(source, form):
    """The file that the command's output went to, and the peak of Python's memory."""
    target = source.with_suffix(".out")
    with target.open("w", encoding="utf-8") as file, contextlib.redirect_stdout(file):
        # A collection empties Python's free lists, which would count as memory when they refill.
        gc.collect()
        gc.disable()
        tracemalloc.start()
        try:
            assert main(["diagnose", str(source), "--format", form, "--top", "0"]) == 0
            return target, tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
            gc.enable()


@pytest.mark.parametrize("form", ["json", "csv", "table"])
def test_memory_does_not_follow_the_size_of_the_output(write, monkeypatch, form):
    monkeypatch.setattr(_result, "_BATCH", 100)
    printed(write(table(1)), form)
    (small, small_peak), (large, large_peak) = (
        printed(write(table(n)), form) for n in (2100, 4100)
    )
    assert large_peak - small_peak < (large.stat().st_size - small.stat().st_size) / 4


@pytest.mark.parametrize("form", ["json", "csv", "table"])
@pytest.mark.parametrize("count", [1, 6, 7])
def test_batches_leave_no_seams(write, monkeypatch, form, count):
    source = write(table(count))
    whole = printed(source, form)[0].read_bytes()
    monkeypatch.setattr(_result, "_BATCH", 3)
    assert printed(source, form)[0].read_bytes() == whole


def test_every_component_comes_once_and_in_order(write, monkeypatch):
    monkeypatch.setattr(_result, "_BATCH", 300)
    source, names = write(table(1100)), [f"pärt{number}" for number in range(1100)]
    result = fw.diagnose(source)
    order = [part.component for part in result]
    assert sorted(order) == sorted(names)
    assert json.loads(printed(source, "json")[0].read_bytes()) == result.to_dict()
    assert [record["component"] for record in result.to_dict()["components"]] == order
    rows = csv.DictReader(printed(source, "csv")[0].read_text("utf-8").splitlines())
    assert [row["component"] for row in rows] == order
