"""An option is applied, refused or reported as unused, and never silently misread."""

import inspect
import math
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import CE, HOUR, at, io_error, line

import faultwise as fw
from faultwise._util.durations import parse_duration
from faultwise.cli import main
from faultwise.diagnosis import Model, preset
from faultwise.workflows.ingest.options import OPTIONS
from faultwise.workflows.ingest.policies import resolve_policies
from faultwise.workflows.ingest.reading import Reader

LOG = [line(5 * step * HOUR, CE, f"n{step % 3}") for step in range(60)]
FRAME = pd.DataFrame({"time": [at(0), at(9 * HOUR)], "component": ["a", "b"]})
MODEL = ["permanent = 1e-5", "transient = 1e-4"]
REPORT = ['<testsuite name="s"><testcase name="t"><failure/></testcase></testsuite>']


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


@pytest.mark.parametrize("lines", [REPORT, ["component,time", "a,2026-03-01 10:00"]])
def test_a_year_is_harmless_without_a_log(lines, write):
    path = write(lines)
    assert fw.diagnose(path, year=2020).to_dict() == fw.diagnose(path).to_dict()


def test_component_may_name_the_columns_of_replacements_alone(log, write, tmp_path):
    table = write(["box,slot,time", f"n0,MC0/DIMM_A1,{at(150 * HOUR + 1).isoformat()}"])
    options = {"replaced": table, "component": ["box", "slot"]}
    assert fw.diagnose(log)["n0/MC0/DIMM_A1"].errors == 20
    for state in (None, tmp_path / "state"):
        assert fw.diagnose(log, state=state, **options)["n0/MC0/DIMM_A1"].errors == 9
    assert fw.compare(log, **options).parts >= 3
    flags = ["--replaced", table, "--component", "box", "--component", "slot"]
    assert run("watch", "--once", log, *flags) == 0


@pytest.mark.parametrize("call", [fw.diagnose, fw.fit, fw.compare])
def test_signatures_list_the_reading_options(call):
    parameters = inspect.signature(call).parameters
    assert not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    assert OPTIONS.keys() - parameters.keys() == (set() if call is fw.diagnose else {"cleared"})
    assert (parameters["strict"].default, parameters["timezone"].default) == (False, None)


def test_every_reading_option_is_documented():
    assert [keyword for keyword in OPTIONS if f" {keyword}: " not in fw.diagnose.__doc__] == []


def test_a_state_stores_its_options_in_fixed_spellings():
    given = {
        "component": ["Host", "DIMM"],
        "time": "When",
        "count": "N",
        "address": "Bank,Row",
        "where": ["Type!=b,A", "Rack=1"],
        "uncorrected": {"Type": ["UE"]},
        "fatal": "Type=Gone",
        "kind": "Memory",
        "date_order": "DMY",
        "year": 2020,
        "timezone": "Europe/Berlin",
        "boot_time": "1970-01-02T00:00:00Z",
        "host": "n1",
    }
    policies = resolve_policies(None, None, None)
    assert Reader(given).stored_options(policies) == {
        "component": "host dimm",
        "time": "when",
        "count": "n",
        "address": "bank,row",
        "where": "rack=1 type!=a,b",
        "uncorrected": "type=ue",
        "fatal": "type=gone",
        "kind": "memory",
        "date_order": "dmy",
        "year": "2020",
        "timezone": "Europe/Berlin",
        "boot_time": "86400000000",
    }
    assert Reader({"timezone": "utc", "fatal": []}).stored_options(policies) == {}


def test_truth_refuses_an_unknown_kind(log, write):
    def faulty(kind):
        return fw.compare(log, truth=write(["component,kind,since", f"x,{kind},2026-03-01"])).faulty

    assert [faulty(kind) for kind in ("Memory", "", "NA", "disk")] == [1, 1, 1, 0]
    with pytest.raises(fw.InputError, match="line 2: 'dimm' is no kind of component"):
        faulty("dimm")


@pytest.mark.parametrize("command", ["diagnose", "fit", "compare", "analyze", "presets"])
def test_every_result_prints_as_markdown(command, log, capsys):
    arguments = {
        "diagnose": [log, "--top", 2],
        "fit": [log, "--categories", 1],
        "analyze": [min(Path(__file__).parents[2].glob("examples/*.xml"))],
        "presets": [],
    }
    assert run(command, *arguments.get(command, [log]), "--format", "markdown") == 0
    output, remarks = capsys.readouterr()
    assert output.startswith("## ")
    assert "| ---" in output
    assert "--top shortens" not in remarks
