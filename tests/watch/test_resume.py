"""Reading in several runs equals reading once, whatever becomes of the files in between."""

import gzip
import json
import os
import random
import shutil
import time
from contextlib import ExitStack

import pytest
from conftest import CE, DAY, HOUR, QUIET, ROOT, UE, command, counts, io_error, iso, line, verdicts
from logfiles import append, hours

import faultwise as fw
from faultwise.workflows.diagnose.incremental import followed_inputs, following
from faultwise.workflows.ingest.policies import resolve_policies
from faultwise.workflows.ingest.reading import Reader

A = "n1/MC0/DIMM_A1"
BANNER = [f"# {'This is the log of a machine in the fleet. ' * 2}{n}" for n in range(18)]
# The path of the nth rotated file, from the log's folder.
SCHEMES = {
    "count": "kern.log.{n}",
    "date": "kern.log-202603{n:02}",
    "epoch": "kern.log-17723232{n:02}",
    "extension": "kern.{n}.log",
    "olddir": "old/kern.log.{n}",
    "olddir with extension": "archive/kern-202603{n:02}.log",
    "deep olddir": "old/2026/03/kern.log.{n}",
    "olddir beside": "../attic/kern.log.{n}",
}


@pytest.fixture
def log(tmp_path):
    (tmp_path / "var/log").mkdir(parents=True)
    return tmp_path / "var/log/kern.log"


@pytest.fixture
def resume(log, tmp_path):
    return lambda source=log, **options: fw.diagnose(source, state=tmp_path / "state", **options)


def put(path, lines):
    path.write_text("".join(f"{text}\n" for text in lines))


def rotate(log, scheme, how="rename"):
    """As logrotate does it: numbered files move up, and the log is moved or copied, and emptied."""

    def path(n):
        return log.parent / SCHEMES[scheme].format(n=n)

    def existing(n):
        return [p for p in (path(n), path(n).with_name(f"{path(n).name}.gz")) if p.exists()]

    path(1).parent.mkdir(parents=True, exist_ok=True)
    free = next(n for n in range(1, 99) if not existing(n))
    is_numbered = "{n}" in SCHEMES[scheme]
    for n in range(free - 1, 0, -1) if is_numbered else ():
        for old in existing(n):
            old.rename(f"{path(n + 1)}{'.gz' if old.suffix == '.gz' else ''}")
    target = path(1 if is_numbered else free)
    shutil.copy(log, target) if how.startswith("copy") else log.rename(target)
    if how != "copy":
        log.write_bytes(b"")
    if how.endswith("compress"):
        compress(target)
    return target


def compress(path):
    path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()


def lost(result):
    return [note for note in result.notes if "has gone" in note]


@pytest.mark.parametrize("how", ["rename", "compress", "copytruncate"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_rotated_file_is_found_wherever_it_was_put(log, resume, scheme, how):
    put(log, hours(0, 1))
    resume()
    append(log, hours(1, 6))
    rotate(log, scheme, how)
    append(log, hours(6, 11))
    rotate(log, scheme, how)
    append(log, hours(11, 12))
    result = resume()
    assert (result[A].errors, result[A].action, lost(result)) == (12, "replace", [])
    assert resume()[A].errors == 12


def test_a_file_is_followed_to_any_name_and_through_a_link(log, resume):
    target = log.with_name("monday")
    put(target, hours(0, 1))
    log.symlink_to(target)
    resume()
    append(target, hours(1, 3))
    log.unlink()
    put(log, hours(3, 4))
    assert resume().events == 4
    append(log, hours(4, 6))
    log.rename(log.with_name("before-the-upgrade.txt"))
    put(log, hours(6, 7))
    assert resume().events == 7


def test_a_file_that_has_gone_is_told_of_counted_and_read_if_it_is_named(log, resume, tmp_path):
    put(log, hours(0, 2))
    resume()
    append(log, hours(2, 5))
    away = tmp_path / "kern.log.1"
    log.rename(away)
    put(log, hours(5, 6))
    metrics = tmp_path / "metrics"
    done = command("watch", log, "--once", "--state", tmp_path / "state", "--metrics-file", metrics)
    assert "had been read to line 2 has gone" in done.stderr
    assert "faultwise_lost_files_total 1.0" in metrics.read_text()
    assert (resume().events, lost(resume())) == (3, [])
    assert resume([log, away]).events == 6


@pytest.mark.parametrize("names", [("dmesg-10.0.0.1", "dmesg-10.0.0.2"), ("dmesg-a", "dmesg-a.1")])
@pytest.mark.parametrize("options", [{"host_from_path": "dmesg-(.*)"}, {}])
def test_files_whose_names_only_look_rotated_stay_apart(log, resume, names, options):
    for start in (0, 3):
        for name in names:
            stamps = (iso(hour * HOUR) for hour in range(start, start + 3))
            append(log.with_name(name), [f"{stamp} kernel: {CE}" for stamp in stamps])
        result = resume(log.parent, **options)
        assert verdicts(result) == verdicts(fw.diagnose(log.parent, **options))
        assert len(result) == 2


def test_another_log_beside_it_is_not_taken_for_a_rotation(log, resume):
    put(log, hours(0, 2))
    resume()
    put(log.with_name("kern.log-7"), [line(HOUR, UE, host="other")])
    append(log, hours(2, 3))
    assert counts(resume()) == {A: 3}
    rotate(log, "count")
    assert counts(resume()) == {A: 3}


@pytest.mark.parametrize(
    "kept",
    [slice(5, None), slice(-1, None), slice(0, 4), slice(None, None, 2), slice(None, None, -1)],
)
@pytest.mark.parametrize("step", [1, HOUR, 3 * DAY])
def test_a_log_that_is_trimmed_or_rewritten(log, resume, kept, step):
    lines = [line(n * step, CE) for n in range(13)]
    put(log, lines[:10])
    resume()
    put(log, lines[:10][kept])
    result = resume()
    assert result.events == 10
    assert not [note for note in result.notes if "too late" in note]
    assert bool(lost(result)) == (lines[9] not in lines[:10][kept])
    append(log, lines[10:])
    assert resume().events == 13


def test_a_log_that_is_copied_and_then_trimmed(log, resume):
    put(log, hours(0, 10))
    resume()
    append(log, hours(10, 12))
    rotate(log, "count", "copy")
    put(log, hours(7, 14))
    assert resume().events == 14


def test_an_export_with_its_newest_rows_first(log, resume):
    for stop in (5, 9, 9, 14):
        put(
            log,
            ["component,time", *(f"a,{iso(n)}" for n in reversed(range(max(0, stop - 7), stop)))],
        )
        assert resume().events == stop


def test_a_storm_of_equal_lines_across_a_rotation(log, resume):
    put(log, [line(0, CE)] * 20)
    resume()
    rotate(log, "count")
    put(log, [line(0, CE)] * 7)
    assert resume().events == 27


def test_a_last_row_without_a_line_end(log, resume):
    log.write_text(f"time,component\n{iso(0)},sda\n{iso(HOUR)},sd")
    result = resume()
    assert counts(result) == {"sda": 1}
    assert any("no line end" in note for note in result.notes)
    os.utime(log, (time.time() - 100,) * 2)
    assert counts(resume()) == counts(resume()) == {"sda": 1, "sd": 1}
    append(log, b"a\n")
    assert counts(resume()) == {"sda": 2}


@pytest.mark.parametrize("how", ["plain", "gzip", "pipe"])
@pytest.mark.parametrize("before", [0, 2])
def test_the_lines_behind_one_of_17_mib_are_read(log, tmp_path, how, before):
    text = "\n".join([*hours(0, before), "x" * (17 << 20), *hours(2, 5), ""]).encode()
    log.write_bytes(gzip.compress(text, 1) if how == "gzip" else text)
    arguments = "-" if how == "pipe" else log, "--state", tmp_path / "state", "--format", "json"
    result = json.loads(
        command("diagnose", *arguments, stdin=text if how == "pipe" else b"").stdout
    )
    assert (result["events"], result["skipped"]) == (before + 3, 1)


# Standard input


def entry(number, seconds, host="n1", boot="b0"):
    microseconds = 1_772_323_200_000_000 + seconds * 10**6
    return {
        "__CURSOR": f"s=5e{host[-1]};i={number:x};b={boot};m={number:x}000;t={microseconds:x};x=1",
        "__REALTIME_TIMESTAMP": str(microseconds),
        "_HOSTNAME": host,
        "_TRANSPORT": "kernel",
        "MESSAGE": CE,
    }


@pytest.fixture
def pipe(tmp_path):
    def run(items, *flags, indent=None, encode=str.encode):
        lines = (
            item if isinstance(item, str) else json.dumps(item, indent=indent) for item in items
        )
        text = encode("".join(f"{text}\n" for text in lines))
        arguments = "-", "--state", tmp_path / "state", "--format", "json", *flags
        done = command("diagnose", *arguments, stdin=text)
        assert done.returncode == 0, done.stderr
        return {part["component"]: part["errors"] for part in json.loads(done.stdout)["components"]}

    return run


@pytest.mark.parametrize("indent", [None, 8])
def test_a_journal_after_the_clock_has_stepped_back(pipe, indent):
    entries = [entry(n, 600 * (n if n < 7 else n - 6)) for n in range(12)]
    assert [pipe(entries[:stop], indent=indent)[A] for stop in (7, 12)] == [7, 12]


def test_a_journal_with_one_entry_stamped_ahead(pipe):
    entries = [entry(n, 100 * DAY if n == 0 else 100 * DAY - 5 * HOUR + n) for n in range(12)]
    assert [pipe(entries)[A] for _ in range(3)] == [12, 12, 12]


def test_each_host_and_boot_has_its_own_cursor(pipe):
    pipe([entry(n, 600 + n) for n in range(5)])
    pipe([entry(n, 540 + n, host="n2") for n in range(4)])
    entries = [*(entry(n, 600 + n) for n in range(5)), entry(4, 602, boot="b1")]
    assert pipe(entries) == {A: 6, "n2/MC0/DIMM_A1": 4}


@pytest.mark.parametrize(
    "encode",
    [str.encode, lambda text: text.encode("utf-16"), lambda text: gzip.compress(text.encode())],
)
def test_other_text_may_repeat_itself(pipe, encode):
    lines = [line(n, CE) for n in range(12)]
    assert [pipe(lines[a:b], encode=encode)[A] for a, b in [(0, 8), (5, 12)]] == [8, 12]


def test_the_unit_asks_the_journal_for_every_boot():
    assert (
        "--merge" in (ROOT / "deploy/faultwise.service").read_text().split("ExecStart=")[1].split()
    )


# Options


def test_kind_may_be_given_and_left_out(log, resume):
    put(log, [*hours(0, 9), line(9 * HOUR, io_error("sda"))])
    for kind in ("disk", None, "memory"):
        assert verdicts(resume(kind=kind)) == verdicts(fw.diagnose(log, kind=kind))


def test_labels_may_be_added_but_not_changed(log, resume):
    put(log, [*hours(0, 4), line(5 * HOUR, CE.replace("A1", "A2")), line(6 * HOUR, UE)])
    resume()
    append(log, hours(7, 9))
    labels = {"DIMM_A1": "A", "DIMM_A2": "A"}
    assert verdicts(resume(labels=labels)) == verdicts(fw.diagnose(log, labels=labels))
    assert any(
        "--labels names nope" in note for note in resume(labels=labels | {"nope": "x"}).notes
    )
    for other in (None, {"DIMM_A1": "B", "DIMM_A2": "A"}, labels | {A: "B"}):
        with pytest.raises(fw.InputError, match="knows n1/A only by that label"):
            resume(labels=other)


@pytest.mark.parametrize("name", ["replaced", "cleared"])
def test_a_withdrawn_row_brings_the_history_back(log, resume, write, name):
    put(log, [*(line(n * 3, CE) for n in range(12_000)), line(200 * DAY, QUIET)])
    table = write(["component,time", f"{A},{iso(9 * HOUR + 1500)}"])
    assert verdicts(resume(**{name: table})) == verdicts(fw.diagnose(log, **{name: table}))
    kept = resume()
    assert verdicts(kept) == verdicts(fw.diagnose(log, **{name: table}))
    assert any(f"keeps 1 row of --{name}" in note for note in kept.notes)
    assert verdicts(resume(**{name: write(["component,time"])})) == verdicts(fw.diagnose(log))


TABLE = ["host,dimm,time,n,type", f"a,b,{iso(0)[:19]},2,CE", f"a,c,{iso(HOUR)[:19]},3,UE"]
PATTERN = "format = 1\n[[pattern]]\nregex = 'fan (?P<component>\\w+) stalled'\n"


@pytest.mark.parametrize(
    ("lines", "first", "second", "argument"),
    [
        (TABLE, {}, {"where": "dimm=b"}, "where"),
        (TABLE, {"where": "dimm=b"}, {}, "where"),
        (TABLE, {"kind": "disk"}, {"kind": "memory"}, "kind"),
        (TABLE, {}, {"count": "n"}, "count"),
        (TABLE, {}, {"component": "dimm"}, "component"),
        (TABLE, {}, {"timezone": "Asia/Tokyo"}, "timezone"),
        ([f"Mar  1 10:00:00 n1 kernel: {CE}"], {"year": 2024}, {"year": 2025}, "year"),
        ([f"{iso(0)} kernel: {CE}"], {"host": "a"}, {"host": "b"}, "host"),
        ([f"[ 5.000000] {CE}"], {}, {"boot_time": iso(0)}, "boot_time"),
        (hours(0, 2), {}, {"model": PATTERN}, "pattern"),
    ],
)
def test_a_change_that_cannot_be_honoured_is_refused(
    log, resume, write, lines, first, second, argument
):
    put(log, lines)
    before = verdicts(resume(**first))
    second = {name: write(value) if name == "model" else value for name, value in second.items()}
    with pytest.raises(fw.InputError, match=f"kern.log: the state has read it .*{argument}"):
        resume(**second)
    assert verdicts(resume(**first)) == before


def test_a_change_that_alters_nothing_is_accepted(log, resume, write):
    put(log, hours(0, 2))
    resume()
    assert resume(timezone="Asia/Tokyo", year=2001, host="h").events == 2
    assert resume(write(TABLE), count="n", kind="memory").events == 7


def test_a_reboot_brings_another_boot_time(log, resume):
    for day in range(3):
        put(log, [f"[{seconds + day}.000000] {CE}" for seconds in (500, 9000)])
        assert resume(boot_time=iso(day * DAY)).events == 2 * (day + 1)


@pytest.mark.parametrize("option", [{"where": "host=x"}, {"count": "n"}])
def test_the_options_of_a_table_are_refused_for_a_log(log, resume, tmp_path, option):
    put(log, hours(0, 2))
    with pytest.raises(fw.InputError, match="table"):
        resume(**option)
    assert not (tmp_path / "state").exists()


def test_a_log_whose_name_begins_like_the_state_is_read(log):
    put(log, hours(0, 2))
    assert fw.diagnose(log.parent, state=log.with_name("kern")).events == 2


# Any sequence of these


class Watcher:
    """What `watch` does, one poll at a time."""

    def __init__(self, state):
        self.stack, self.reader = ExitStack(), Reader({})
        policies = resolve_policies(None, None, None, None)
        self.follower = self.stack.enter_context(
            following(self.reader, policies, state, None, True)
        )
        self.policies = policies

    def read(self, source):
        self.follower.follow(followed_inputs(source, self.reader))
        has_more = True
        while has_more:
            poll = self.follower.poll()
            has_more, problems = poll["has_more"], poll["problems"]
            assert problems == []
        self.follower.catch_up()
        return self.reader.result(self.follower.diagnose(None), self.policies)


@pytest.mark.parametrize("seed", [*range(80), 173, 323, 983])
def test_any_sequence_equals_one_diagnosis(log, tmp_path, seed):
    rng, state, whole = random.Random(seed), tmp_path / "state", tmp_path / "whole"
    scheme, naming = rng.choice(list(SCHEMES)), rng.choice(["name", "folder", "glob"])
    header = rng.choice([[], [], BANNER, ["component,time"]])
    pace, now, watcher, steps = rng.choice([1, 700, HOUR]), 0, None, []
    # The lines of the log, and how many of them the saved state has read.
    lines, safe = [], 0
    put(whole, header)

    def write(count):
        nonlocal now
        new = []
        for _ in range(count):
            now += rng.randint(1, pace)
            host, message = rng.choice("ab"), rng.choice([CE, CE, UE, QUIET, io_error("sda", now)])
            new.append(f"{host},{iso(now)}" if len(header) == 1 else line(now, message, host))
        append(log, new if log.exists() and log.stat().st_size else [*header, *new])
        append(whole, new)
        lines.extend(new)

    def read(is_killed=False):
        nonlocal safe, watcher
        source = {"name": log, "folder": log.parent, "glob": [*log.parent.glob("kern*")]}[naming]
        watcher = watcher or Watcher(state)
        result = watcher.read(source)
        assert verdicts(result) == verdicts(fw.diagnose(whole)), f"{scheme}, {naming}: {steps}"
        if not is_killed:
            watcher.follower.save()
            safe = len(lines)
        if is_killed or rng.random() < 0.6:
            watcher = watcher.stack.close()

    write(25)
    read()
    if scheme == "olddir beside":
        # A folder that is not below the log's is known only once a file has been found in it.
        rotate(log, scheme)
        lines.clear()
        read()
    for _ in range(14):
        steps.append(
            rng.choice(
                [
                    *(
                        "write",
                        "write",
                        "write",
                        "write",
                        "read",
                        "read",
                        "kill",
                        "trim",
                        "replace",
                    ),
                    *("rename", "compress", "copytruncate", "copytruncate and compress", "squeeze"),
                ]
            )
        )
        match steps[-1]:
            case "write":
                write(rng.randint(1, 30))
            case "read" | "kill":
                read(is_killed=steps[-1] == "kill")
            case "trim" | "replace":
                cut = rng.randint(0, safe) if steps[-1] == "trim" else 0
                lines, safe = lines[cut:], safe - cut
                target = rng.choice([log, tmp_path / "new"])
                put(target, [*header, *lines])
                target.rename(log)
            case "squeeze":
                old = [path for path in tmp_path.glob("var/**/kern?*") if path != log]
                for path in old:
                    if path.suffix != ".gz" and rng.random() < 0.7:
                        compress(path)
            case how:
                rotate(log, scheme, how)
                lines, safe = [], 0
                if rng.random() < 0.5:
                    put(log, header)
    write(3)
    read()
    if watcher:
        watcher.stack.close()
