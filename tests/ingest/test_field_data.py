"""Public data and model-labelled samples, which are kept beside the repository and not in it."""

import json

import pytest
from conftest import ROOT, as_json, command, shared

import faultwise as fw

DATA, SAMPLES = shared("data"), shared("samples")


def totals(report):
    parts = report["components"]
    return (
        len(parts),
        sum(p["errors"] for p in parts),
        sum(p["uncorrected"] for p in parts),
        report["skipped"],
    )


def test_calchas():
    flags = [
        "--component",
        "Server",
        "--component",
        "Name",
        "--time",
        "Time",
        "--uncorrected",
        "EccType=UEO,UER",
    ]
    path = DATA / "calchas-hbm/hbm_errors.csv"
    assert totals(as_json(path, *flags)) == totals(as_json(path)) == (51, 20_391, 9921, 0)


def test_retecs_and_dune():
    assert totals(as_json(DATA / "retecs/iofrol.csv", "--failed", 1)) == (1941, 9289, 0, 0)
    assert totals(as_json(DATA / "dune-ci/debian_11_gcc-10-20.csv", "--failed", 1)) == (
        125,
        193,
        0,
        0,
    )


def test_a_slot_alone_is_not_guessed_to_be_a_disk():
    with pytest.raises(fw.InputError, match=r"Slot may be the same .*Enclosure.*component"):
        fw.diagnose(DATA / "olcf-disks/alpine_formatted_data.csv")


def test_lanl():
    flags = [
        "--component",
        "System",
        "--component",
        "nodenum",
        "--time",
        "Prob Started",
        "--where",
        "Hardware=*",
    ]
    # Of the 14,341 hardware rows, 50 name no node.
    assert totals(as_json(*(DATA / "lanl").glob("*.xz"), *flags)) == (3205, 14_291, 0, 50)


@pytest.mark.parametrize("name", ["Linux", "Thunderbird"])
def test_ordinary_logs_have_no_errors(name):
    assert totals(as_json(DATA / f"loghub/{name}_2k.log", "--strict")) == (0, 0, 0, 0)


def test_bgl_through_a_pattern():
    log = DATA / "loghub/BGL_2k.log"
    assert command("diagnose", log).returncode == 2
    corrected = [
        fields
        for fields in map(str.split, log.read_text().splitlines())
        if "corrected" in " ".join(fields)
    ]
    result = fw.diagnose(log, model=ROOT / "examples/bluegene.toml")
    assert {part.component for part in result if part.errors > part.uncorrected} == {
        fields[3] for fields in corrected
    }


def test_samples():
    for name, expected in json.loads((SAMPLES / "EXPECTED.json").read_text()).items():
        result = fw.diagnose(SAMPLES / name, strict=True)
        assert len(result) == len(expected["components"]), name
        for wanted in expected["components"]:
            report = [(p.kind, p.errors) for p in result if wanted["contains"] in p.component]
            assert report == [(wanted["kind"], wanted["errors"])], name
