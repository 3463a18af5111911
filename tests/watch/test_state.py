"""`diagnose` with a state: reading on, rotation, settling, kills and refusals."""

import fcntl
import json
import os
import random
import resource
import shutil
import subprocess
import sys
import time

import pytest
from conftest import (
    CE,
    DAY,
    HOUR,
    QUIET,
    ROOT,
    UE,
    close,
    command,
    counts,
    iso,
    line,
    python,
    shared,
    verdicts,
)
from logfiles import append, hours, rotate, stormy_log

import faultwise as fw
from faultwise.diagnosis import Costs, Model

A = "n1/MC0/DIMM_A1"
SAMPLES = sorted((ROOT.parent / "shared/samples").glob("**/*.log"))


@pytest.fixture
def log(tmp_path):
    return tmp_path / "kern.log"


@pytest.fixture
def go_on(log, tmp_path):
    return lambda source=log, **options: fw.diagnose(source, state=tmp_path / "state", **options)


SIGNS = Model(
    1e-4, 1e-2, permanent_hides=0.6, repaired=0.01, permanent_repeated=0.7, transient_repeated=0.5,
    permanent_crowded=0.2, transient_crowded=0.6, crowd=3,
)  # fmt: skip


@pytest.mark.parametrize(("seed", "model"), [(0, None), (1, None), (2, SIGNS), (3, SIGNS)])
def test_reading_on_equals_reading_at_once_long_after_rounds_are_settled(log, go_on, seed, model):
    rng, text, done = (
        random.Random(seed),
        "".join(f"{x}\n" for x in stormy_log(seed, 90)).encode(),
        0,
    )
    marks = {"cleared": {}, "replaced": {}}
    for end in [*sorted(rng.sample(range(200, len(text)), 25)), len(text)]:
        append(log, text[done:end])
        done, whole = end, log.with_name("whole")
        whole.write_bytes(text[: text.rindex(b"\n", 0, end) + 1])
        actual, expected = (
            go_on(model=model, late="1h", **marks),
            fw.diagnose(whole, model=model, **marks),
        )
        assert verdicts(actual) == verdicts(expected)
        assert (actual.lines, actual.events, actual.until) == (
            expected.lines,
            expected.events,
            expected.until,
        )
        if rng.random() < 0.3:
            name = "replaced" if rng.random() < 0.1 else "cleared"
            marks[name][rng.choice(actual.components).component] = (
                actual.until.timestamp() // HOUR * HOUR
            )
    assert len(actual.explain("n2/sda").evidence) < 250 < actual["n2/sda"].failed_rounds


def test_the_shared_samples_are_found():
    shared("samples")
    assert SAMPLES


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_records_of_many_lines_survive_a_stop_at_any_line(log, go_on, sample):
    options = {"year": 2020, "boot_time": "2020-01-01", "host": "h"}
    try:
        expected = fw.diagnose(sample, **options)
    except fw.InputError:
        pytest.skip("it holds several boots")
    lines = sample.read_bytes().splitlines(keepends=True)
    for at in range(0, len(lines), step := 1 + len(lines) // 25):
        append(log, b"".join(lines[at : at + step]))
        try:
            actual = go_on(late="36500d", **options)
        except fw.InputError:
            assert at + step < len(lines)
    assert counts(actual) == counts(expected)


def test_the_state_stops_growing(log, go_on, tmp_path):
    sizes = []
    for year in range(6):
        append(
            log,
            [line((hour - 60_000) * HOUR, CE) for hour in range(year * 8760, (year + 1) * 8760)],
        )
        assert go_on().events == (year + 1) * 8760
        sizes.append((tmp_path / "state").stat().st_size)
    assert max(sizes) < 1.1 * sizes[0] < 30_000


def test_files_rotated_before_the_first_run_are_read_only_if_named(log, go_on):
    append(log, hours(0, 3))
    rotate(log, "rename")
    append(log, hours(3, 5))
    assert go_on().events == 2
    rotate(log, "compress")
    assert go_on().events == 2
    assert fw.diagnose(log.parent.glob("kern*"), state=log.with_name("other")).events == 5


def test_a_hole_left_by_a_writer_that_keeps_its_offset(log, go_on):
    append(log, hours(0, 30))
    go_on()
    log.write_bytes(b"\0" * log.stat().st_size)
    append(log, hours(30, 32))
    assert go_on().events == 32


def test_a_line_counts_once_it_has_ended(log, go_on):
    append(log, f"{line(0, CE)}\n{line(HOUR, CE)[:70]}".encode())
    assert (go_on().events, go_on().skipped) == (1, 0)
    append(log, f"{line(HOUR, CE)[70:]}\n".encode())
    assert go_on().events == 2


def test_late_and_future_lines(log, go_on):
    append(log, [line(20 * DAY, CE)])
    before = go_on(late="2d")
    append(log, [line(5 * DAY, UE), line(9000 * DAY, UE), line(9001 * DAY, QUIET)])
    after = go_on(late="2d")
    assert (verdicts(after), after.until) == (verdicts(before), before.until)
    assert [note[:28] for note in after.notes] == [
        "1 error came too late to cou",
        "1 error lay over a day ahead",
    ]
    append(log, [line(18 * DAY + 1, CE)])
    assert go_on(late="2d")[A].failed_rounds == 2


def test_a_bad_row_is_skipped_and_does_not_block_the_rest(log, go_on):
    append(log, ["component,time", *(f"a,{iso(n)}" for n in range(9))])
    go_on()
    append(log, ["a,soon", f"a,{iso(99)}"])
    result = go_on()
    assert (result.events, result.to_dict()["skipped_examples"][0]["line"]) == (10, 11)


def test_a_journal_may_repeat_itself_on_standard_input(tmp_path):
    def run(numbers):
        stamps = (str(1_772_323_200_000_000 + n // 2 * 10**8) for n in numbers)
        entries = (
            {"__REALTIME_TIMESTAMP": t, "_HOSTNAME": "n1", "_TRANSPORT": "kernel", "MESSAGE": CE}
            for t in stamps
        )
        text = "".join(f"{json.dumps(entry)}\n" for entry in entries).encode()
        done = command(
            "diagnose", "-", "--state", tmp_path / "state", "--format", "json", stdin=text
        )
        return json.loads(done.stdout)["events"]

    assert [run(range(5)), run(range(2, 9)), run(range(9)), run([]), run(range(10, 12))] == [
        5,
        9,
        9,
        9,
        11,
    ]


def test_a_new_model_judges_what_is_kept_and_keeps_the_holds(log, go_on):
    append(log, hours(0, 20) + hours(2000, 2003))
    go_on()
    other = Model(1e-7, 0.5, permanent_hides=0.1)
    changed = go_on(model=other)
    assert verdicts(changed) == verdicts(fw.diagnose(log, model=other))
    assert any("have changed" in note for note in changed.notes)
    append(log, hours(2003, 2999))
    go_on(late="1h")
    lenient = go_on(model=other, costs=Costs(-1))[A]
    assert (lenient.action, lenient.errors) == ("replace", 1019)
    with pytest.raises(fw.InputError, match=r"state: its rounds for memory last 3600 s"):
        go_on(round="1d")


def test_a_replacement_from_before_the_kept_rounds_lifts_the_hold(log, go_on):
    append(log, [*hours(0, 500), line(100 * DAY, QUIET)])
    assert go_on(late="1h")[A].action == "replace"
    assert A not in go_on(replaced={A: iso(600 * HOUR)})


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: data[:-9], "damaged"),
        (lambda data: data.replace(b"DIMM_A1", b"DIMM_A2"), "damaged"),
        (lambda data: data.replace(b"checkpoint 1", b"checkpoint 2"), "newer"),
        (lambda data: b"", "not a faultwise checkpoint"),
    ],
)
@pytest.mark.parametrize("name", ["diagnose", "watch"])
def test_a_bad_state_is_refused_and_left_untouched(log, go_on, tmp_path, damage, words, name):
    append(log, hours(0, 3))
    go_on()
    state = tmp_path / "state"
    state.write_bytes(damaged := damage(state.read_bytes()))
    done = command(name, log, "--state", state)
    assert (done.returncode, state.read_bytes()) == (2, damaged)
    assert f"{state}: " in done.stderr
    assert words in done.stderr


@pytest.mark.parametrize(
    ("lines", "options", "words"),
    [
        (["test,time,result", f"a,{iso(0)},pass"], {}, "runs of tests"),
        (["hello", "there"], {}, "nothing in it could be understood"),
        (hours(0, 3), {"until": iso(0)}, "cannot take back"),
        (hours(0, 3), {"component": "x", "late": "soon"}, "must be a duration"),
    ],
)
def test_a_refused_run_writes_nothing(log, go_on, tmp_path, lines, options, words):
    append(log, lines)
    with pytest.raises(fw.FaultwiseError, match=words):
        go_on(**options)
    assert not (tmp_path / "state").exists()


def test_a_second_process_is_turned_away(log, go_on, tmp_path):
    append(log, hours(0, 3))
    with (tmp_path / "state.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert (
            "another process is using it"
            in command("diagnose", log, "--state", tmp_path / "state").stderr
        )
    assert go_on().events == 3


def test_a_write_that_fails_leaves_the_state_as_it_was(log, go_on, tmp_path):
    append(log, hours(0, 3))
    go_on()
    saved = (tmp_path / "state").read_bytes()
    append(log, hours(3, 60))
    done = subprocess.run(
        [sys.executable, "-m", "faultwise", "diagnose", log, "--state", tmp_path / "state"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (len(saved),) * 2),
        capture_output=True,
    )
    assert (done.returncode, (tmp_path / "state").read_bytes()) == (2, saved)
    assert sorted(os.listdir(tmp_path)) == ["kern.log", "state", "state.lock"]
    assert go_on().events == 60


def kill_200_times(folder):
    """Runs in a process of its own. Prints how many runs were cut short, and how many got to save."""
    from faultwise.cli import main

    log, state, rng = folder / "kern.log", folder / "state", random.Random(0)
    lines, took, killed, saved, last = stormy_log(5, 200), 0.05, 0, 0, None
    for turn in range(200):
        append(log, lines[turn * len(lines) // 200 : (turn + 1) * len(lines) // 200])
        if turn % 25 == 24:
            rotate(log, ("rename", "copy", "compress")[turn % 3])
        if not (child := os.fork()):
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            arguments = [["diagnose"], ["watch", "--once"]][turn % 2]
            os._exit(main([*arguments, str(log), "--state", str(state), "--late", "200d"]))
        time.sleep(rng.uniform(0.5, 1.2) * took if turn else 3)
        os.kill(child, 9)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -9)
        # The moment of the kill keeps near that of the save, whatever the machine's speed.
        has_saved, last = last != state.stat().st_mtime_ns, state.stat().st_mtime_ns
        took *= 0.9 if has_saved else 1.1
        killed, saved = killed + bool(status), saved + has_saved
    print(killed, saved)


def test_200_kills(log, go_on, write):
    script = f"import sys; sys.path += {sys.path!r}; import test_state, pathlib\n"
    killed, saved = map(
        int, python(f"{script}test_state.kill_200_times(pathlib.Path({str(log.parent)!r}))").split()
    )
    assert min(killed, saved) > 50
    assert verdicts(go_on()) == verdicts(fw.diagnose(write(stormy_log(5, 200))))


def test_format_1_still_opens(tmp_path):
    """It was made from `stormy_log(0, 30)`, and its last records are still waiting."""
    shutil.copy(ROOT / "tests/fixtures/state-1", tmp_path / "state")
    model = ROOT / "tests/fixtures/state-1.toml"
    done = command(
        "diagnose", "-", "--state", tmp_path / "state", "--model", model, "--format", "json"
    )
    append(tmp_path / "whole", stormy_log(0, 30))
    expected = fw.diagnose(tmp_path / "whole", model=model)
    actual = {part["component"]: part for part in json.loads(done.stdout)["components"]}
    assert {name: part["errors"] for name, part in actual.items()} == counts(expected)
    assert [actual[part.component]["p_permanent"] for part in expected] == close(
        [part.p_permanent for part in expected], 1e-9
    )
