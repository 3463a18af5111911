"""An option is applied, refused or reported as unused, and never silently misread."""

import math
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from conftest import CE, HOUR, at, io_error, line

import faultwise as fw
from faultwise._util.durations import parse_duration
from faultwise.cli import main
from faultwise.diagnosis import Model, preset

LOG = [line(5 * step * HOUR, CE, f"n{step % 3}") for step in range(60)]
FRAME = pd.DataFrame({"time": [at(0), at(9 * HOUR)], "component": ["a", "b"]})
MODEL = ["permanent = 1e-5", "transient = 1e-4"]


@pytest.fixture
def log(write):
    return write(LOG, "logs/kern.log")


def run(*arguments):
    try:
        return main(list(map(str, arguments)))
    except SystemExit as stop:
        return stop.code


@pytest.mark.parametrize("text", ["6M", " 6 M ", "1.5M", "6.M", "1M 15d", "2d6M", "1Y6M"])
def test_a_capital_m_is_ambiguous(text):
    with pytest.raises(fw.ArgumentError, match="ambiguous"):
        parse_duration("horizon", text)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("6m", 360), ("6MIN", 360), ("6 Minutes", 360), ("1H30M", 5400), ("2M5S", 125), ("1D", 86400)],
)
def test_minutes_that_are_clear_are_read(text, seconds):
    assert parse_duration("horizon", text) == timedelta(seconds=seconds)


def test_every_duration_refuses_a_capital_m(log, write, tmp_path):
    model = write(["format = 1", "[model]", *MODEL, 'round = "6M"'])
    for call in (
        lambda: fw.diagnose(log, horizon="6M"),
        lambda: fw.diagnose(log, round="6M"),
        lambda: fw.diagnose(log, state=tmp_path / "state", late="6M"),
        lambda: fw.diagnose(log, model=model),
        lambda: fw.compare(log, rules="bucket=10/6M"),
        lambda: preset("disk", "6M"),
        lambda: Model.from_rates(permanent=1e-5, transient=1e-4, test_length="6M"),
    ):
        with pytest.raises(fw.FaultwiseError, match="ambiguous"):
            call()


def test_a_horizon_below_one_round_is_refused(log, capsys):
    for options in ({"horizon": "6m"}, {"horizon": 30}, {"horizon": "23h", "round": "1d"}):
        with pytest.raises(fw.ArgumentError, match="at least one round"):
            fw.diagnose(log, **options)
    for start in (["watch", "--once"], ["compare", "--holdout", "time"]):
        assert run(*start, log, "--horizon", "59min") == 2
        assert "at least one round" in capsys.readouterr().err
    assert fw.diagnose(log, horizon="1h").to_dict()["models"]["memory"]["horizon"] == "1h"


def test_a_horizon_is_held_against_the_kinds_in_the_input(log, write):
    models = {"memory": Model(1e-5, 1e-4, round="1h"), "disk": Model(1e-5, 1e-4, round="1d")}
    assert len(fw.diagnose(log, model=models, horizon="2h")) == 3
    with pytest.raises(fw.ArgumentError, match="for disk is 1d"):
        fw.diagnose(write([line(0, io_error("sda"))]), model=models, horizon="2h")


@pytest.mark.parametrize("call", [fw.diagnose, fw.fit, fw.compare])
@pytest.mark.parametrize("value", ["no", "", math.nan, -1, [False]])
def test_strict_must_be_true_or_false(call, value, log):
    with pytest.raises(fw.ArgumentError, match="strict must be true or false"):
        call(log, strict=value)


def test_strict_takes_numpy_booleans_and_one_and_zero(log):
    for strict in (0, 1, np.True_):
        assert len(fw.diagnose(log, strict=strict)) == 3


def test_a_seed_is_checked_even_where_it_is_harmless(log):
    assert fw.compare(log, seed=7) == fw.compare(log)
    with pytest.raises(fw.ArgumentError, match="seed"):
        fw.compare(log, seed=math.nan)


@pytest.mark.parametrize("option", ["host_from_path", "state"])
def test_a_frame_refuses_the_options_for_files(option, tmp_path):
    with pytest.raises(fw.ArgumentError, match=f"{option} needs files"):
        fw.diagnose(FRAME, **{option: str(tmp_path / "x")})
    assert not list(tmp_path.iterdir())


def test_a_host_pattern_must_match_some_file_in_a_folder(log):
    with pytest.raises(fw.InputError, match="finds no host in any path"):
        fw.diagnose(log.parent, host_from_path=r"rack(\d+)/")


@pytest.mark.parametrize(
    "option", ["--uncorrected", "--fatal", "--failed", "--replaced", "--labels", "--explain"]
)
def test_a_second_value_does_not_hide_the_first(option, log, capsys):
    assert run("diagnose", log, option, "a=1", option, "b=2") == 2
    assert f"{option}: it can be given only once" in capsys.readouterr().err


def test_a_repeated_value_is_harmless(log):
    assert run("diagnose", log, "--kind", "memory", "--kind", "Memory") == 0


@pytest.mark.parametrize(
    ("flags", "is_noted"),
    [("--top 20 --format csv", True), ("--format csv", False), ("--top 1", False)],
)
def test_top_says_that_it_leaves_csv_whole(flags, is_noted, log, capsys):
    assert run("diagnose", log, *flags.split()) == 0
    assert ("--top shortens only the table" in capsys.readouterr().err) == is_noted


def test_a_fit_says_what_it_does_not_use(log, write):
    with pytest.raises(fw.ArgumentError, match="names no kind of part that the input has: memory"):
        fw.fit(log, fleet_size={"disk": 50})
    model = write(["format = 1", "[model]", *MODEL])
    notes = fw.fit(log, fleet_size={"memory": 50, "disk": 9}, model=model, categories=1).notes
    assert any("--fleet-size is not used for disk" in note for note in notes)
    assert any("of --model, only the patterns" in note for note in notes)


def test_simulate_refuses_what_it_could_not_follow(write, capsys):
    assert run("simulate", "--model", write(["format = 1", "[model.cpu]", *MODEL])) == 2
    assert "no model for memory, disk or gpu" in capsys.readouterr().err
    assert run("simulate", "--days", "0.01") == 2
    assert "at least one round" in capsys.readouterr().err
