"""A state of format 1, as release 74164b4 wrote it, with every one of its collections filled.

With that release installed, running this file with `tests` and `tests/support` on the path writes the fixture. A state knows its
inputs by their absolute paths, so the fixture has FOLDER in place of theirs.
"""

import json
import tempfile
import zlib
from pathlib import Path

import pytest
from conftest import (
    CE,
    DAY,
    HOUR,
    OFF_THE_BUS,
    QUIET,
    ROOT,
    UE,
    close,
    command,
    io_error,
    iso,
    line,
)
from logfiles import append, hours, rotate, stormy_log

import faultwise as fw

FIXTURE = ROOT / "tests/fixtures/releases/74164b4/state"
END = 30 * DAY
MODEL = """format = 1
[model]
permanent = 1e-4
transient = 1e-2
permanent_hides = 0.6
repaired = 0.01
permanent_repeated = 0.7
transient_repeated = 0.5
permanent_crowded = 0.2
transient_crowded = 0.6
crowd = 3
[model.disk]
permanent = 1e-4
transient = 1e-9
permanent_hides = 0.1
"""
ATA = [
    "ata3.00: exception Emask 0x0 SAct 0x1 SErr 0x0 action 0x0",
    "ata3.00: cmd 60/08:00:00:08:00/00:00:00:00:00/40 tag 0 ncq dma 4096 in",
    "ata3.00: error: { UNC }",
    io_error("sdq", 2048),
]
# Reports in each stage of waiting, and what recognisers remember.
LAST = [
    "NVRM: GPU at PCI:0000:3b:00: GPU-1f2e",
    "NVRM: GPU Board Serial Number: 1234",
    OFF_THE_BUS,
    "mce: [Hardware Error]: Machine check events logged",
    "critical target error, dev sdz, sector 9 op 0x3:(DISCARD) flags 0x0",
    "amdgpu 0000:c1:00.0: amdgpu: 5 correctable hardware errors detected in total in umc block",
    "{1}[Hardware Error]: Hardware error from APEI Generic Hardware Error Source: 4",
    "{1}[Hardware Error]:  Error 0, type: corrected",
]


def journal(count):
    entries = (
        {
            "__CURSOR": f"s=1;i={n:x};b=2;m={n:x}",
            "__REALTIME_TIMESTAMP": str((1_772_323_200 + END - DAY + n * 60) * 10**6),
            "_HOSTNAME": "n7",
            "_TRANSPORT": "kernel",
            "MESSAGE": CE,
        }
        for n in range(count)
    )
    return "".join(f"{json.dumps(entry)}\n" for entry in entries)


def write_inputs(folder):
    """Gives the arguments of a run. The log has been rotated before the first one."""
    (folder / "model.toml").write_text(MODEL)
    append(folder / "kern.log.1", [line(-DAY, UE, host="before")])
    append(folder / "kern.log", stormy_log(0, 30))
    append(
        folder / "kern.log",
        [line(END + n // 4 * 200, text, "n3") for n, text in enumerate(ATA * 2)],
    )
    append(folder / "kern.log", [line(END + 500, text, "n4") for text in LAST])
    append(folder / "messages", [f"Mar 30 0{n}:00:00 n5 kernel: {CE}" for n in range(4)])
    append(folder / "dmesg", [f"[ {n}00.000000] {CE}" for n in range(1, 4)])
    append(folder / "errors.csv", ["component,time", *(f"n6/fan,{iso(END - n)}" for n in range(5))])
    append(folder / "replaced.csv", ["component,time", f"n1/MC0/DIMM_B1,{iso(9 * DAY)}"])
    append(folder / "cleared.csv", ["component,time", f"n2/0000:3b:00,{iso(20 * DAY)}"])
    return [
        *("-", *(folder / name for name in ("kern.log", "messages", "dmesg", "errors.csv"))),
        *("--model", folder / "model.toml", "--year", 2026, "--boot-time", iso(END - DAY)),
        *("--replaced", folder / "replaced.csv", "--cleared", folder / "cleared.csv"),
    ]


def with_folder(state, old, new):
    body = state.split(b"\n", 1)[1].replace(old.encode(), new.encode())
    return b"faultwise-checkpoint 1 %08x\n%s" % (zlib.crc32(body), body)


def keys(value, path=""):
    """The path of every key in a JSON value that has something under it."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    if isinstance(value, dict):
        is_map = path.endswith((".inputs", ".facts", ".replaced", ".cleared"))
        return {
            key for k, item in value.items() for key in keys(item, f"{path}.{'*' if is_map else k}")
        }
    return set() if value is None else {path}


def head(state):
    return json.loads(state.split(b"\n")[1])


@pytest.fixture
def arguments(tmp_path):
    (tmp_path / "state").write_bytes(with_folder(FIXTURE.read_bytes(), "FOLDER", str(tmp_path)))
    return write_inputs(tmp_path)


def test_every_collection_of_the_fixture_is_filled():
    names = {name for key in keys(head(FIXTURE.read_bytes())) for name in key.split(".")}
    assert names >= {
        *("replaced", "cleared", "crowds", "aliases", "identities", "sightings", "settled", "lead"),
        *(
            "addresses",
            "blamed",
            "Plain",
            "Wide",
            "told",
            "models",
            "journal",
            "known",
            "exhausted",
        ),
        *("table_source", "facts", "recent", "places", "Notice", "Unfinished", "Uptime", "assumed"),
    }


@pytest.mark.parametrize("how", [None, "rename", "compress"])
def test_reading_goes_on_from_it(tmp_path, arguments, how):
    log, whole = tmp_path / "kern.log", tmp_path / "whole"
    append(log, [line(END + 500, "{1}[Hardware Error]:   section_type: memory error", "n4")])
    append(log, hours(721, 725))
    whole.write_bytes(log.read_bytes())
    if how:
        rotate(log, how)
    for path in (log, whole):
        append(path, [*hours(725, 730), line(731 * HOUR, QUIET)])
    append(tmp_path / "errors.csv", [f"n6/fan,{iso(END + 9)}"])
    text, as_json = journal(9).encode(), ("--format", "json")
    done = command("diagnose", *arguments, *as_json, "--state", tmp_path / "state", stdin=text)
    once = [whole if argument == log else argument for argument in arguments]
    expected = json.loads(command("diagnose", *once, *as_json, stdin=text).stdout)["components"]
    resumed = json.loads(done.stdout)["components"]
    for field in (
        "component",
        "errors",
        "uncorrected",
        "failed_rounds",
        "action",
        "serial",
        "first",
    ):
        assert [part[field] for part in resumed] == [part[field] for part in expected]
    assert [part["peak"] for part in resumed] == close([part["peak"] for part in expected], 1e-9)
    assert "has gone" not in done.stderr


def test_it_is_written_back_with_all_that_it_held(tmp_path, arguments):
    before = head((tmp_path / "state").read_bytes())
    done = command("watch", *arguments, "--once", "--clock", "log", "--state", tmp_path / "state")
    assert (done.returncode, done.stdout) == (0, "")
    state = (tmp_path / "state").read_bytes()
    assert state.startswith(b"faultwise-checkpoint 1 ")
    after = head(state)
    assert sorted(
        map(json.dumps, (summary for _, summary in after["evidence"]["settled"]))
    ) == sorted(map(json.dumps, (summary for _, summary in before["evidence"]["settled"])))
    # Reports stop waiting with time, and files are no longer listed by their signatures alone.
    assert {key for key in keys(before) - keys(after) if ".recent." not in key} == {
        ".positions.inputs.*.files.exhausted"
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        flags = "--once", "--clock", "log", "--late", "2d", "--state", folder / "state"
        done = command("watch", *write_inputs(folder), *flags, stdin=journal(5).encode())
        assert done.returncode == 0, done.stderr
        FIXTURE.write_bytes(with_folder((folder / "state").read_bytes(), str(folder), "FOLDER"))
        print(fw.__file__, "wrote", FIXTURE)
