"""On a simulated fleet, parts given a probability p of a permanent fault have one that often."""

import csv

import numpy as np
import pytest
from conftest import command, counts

import faultwise as fw

MODEL = """format = 1
[model]
permanent = [1e-4, 1e-4]
permanent_hides = [0.9, 0.995]
transient = 5e-4
transient_hides = 0.2
repaired = 1e-3
"""
BINS = [0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1.01]


@pytest.mark.parametrize(
    ("model", "hosts"), [(MODEL, 2000), (None, 40_000)], ids=["given", "presets"]
)
def test_beliefs_are_calibrated_from_log_to_verdict(write, tmp_path, model, hosts):
    log, truth = tmp_path / "syslog", tmp_path / "truth.csv"
    flags = ["--model", model := write(model)] if model else []
    command(
        "simulate",
        "--output",
        log,
        "--truth",
        truth,
        "--hosts",
        hosts,
        "--days",
        60,
        "--noise",
        1,
        *flags,
    )
    with truth.open() as file:
        faulty = {row[0] for row in csv.reader(file) if row[2] == "permanent"}
    result = fw.diagnose(log, model=model)
    beliefs = np.array([part.p_permanent for part in result])
    is_faulty = np.array([part.component in faulty for part in result])
    tested = 0
    for number in range(1, len(BINS)):
        chosen = np.digitize(beliefs, BINS) == number
        p = beliefs[chosen]
        print(
            f"{BINS[number - 1]:4} up: {len(p):5} parts, {p.sum():7.1f} expected, {is_faulty[chosen].sum():5} faulty"
        )
        assert abs(is_faulty[chosen].sum() - p.sum()) <= 3.5 * np.sqrt((p * (1 - p)).sum()) + 1
        tested += len(p) >= 50
    assert tested >= 6


def test_a_seed_gives_one_fleet_in_either_form(tmp_path):
    flags = ["--hosts", 20, "--acceleration", 50, "--seed", 3]
    for name in ("syslog", "errors.csv"):
        command("simulate", "--output", tmp_path / name, *flags)
    assert command("simulate", *flags).stdout == (tmp_path / "syslog").read_text()
    assert (
        counts(fw.diagnose(tmp_path / "syslog"))
        == counts(fw.diagnose(tmp_path / "errors.csv"))
        != {}
    )
