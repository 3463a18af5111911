"""No output overwrites an input or another output, and each is written whole or not at all."""

import os
import signal
import stat
import subprocess
import sys
import threading
import time
from contextlib import suppress

import pytest
from conftest import CE, DAY, HOUR, OFF_THE_BUS, ROOT, counts, line

import faultwise as fw
from faultwise._formats.outputs import Guard, admit, guard
from faultwise._util import atomic as _atomic
from faultwise.cli import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and limits")

LOG = [line(hour * HOUR, CE) for hour in range(5)]
RUNS = ["test,run,result"] + [
    f"t{test},{run},{'fail' if (run * 7 + test) % 9 == 0 or run > 25 + test else 'pass'}"
    for test in range(8)
    for run in range(30)
]


@pytest.fixture(autouse=True)
def files(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(LOG, "logs/kern.log")
    write(LOG, "logs/old/kern.log.1")
    write("", "logs/empty.log")
    write(RUNS, "runs/runs.csv")
    write(["component,time", f"n1/MC0/DIMM_A1,{line(DAY, '').split()[0]}"], "marks.csv")
    write(["component,label", "n1/MC0/DIMM_A1,first"], "labels.csv")
    write(["component,since"], "truth.csv")
    write(["format = 1", "[costs]", "keep_faulty = 1"], "m.toml")
    write((ROOT / "examples/cooling.xml").read_bytes(), "tree.xml")
    os.link("logs/kern.log", "hard")
    os.symlink("logs/kern.log", "soft")
    os.symlink("logs", "folder-link")
    os.symlink("nothing-yet", "dangling")
    os.symlink("loop", "loop")


def snapshot():
    paths = (os.path.join(folder, name) for folder, _, names in os.walk(".") for name in names)
    return {path: os.path.isfile(path) and read(path) for path in paths}


def read(path):
    with open(path, "rb") as file:
        return file.read()


def spawn(arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 120} | options
    return subprocess.run([sys.executable, "-m", "faultwise", *arguments.split()], **options)


def assert_refused(arguments, cause, capsys):
    before = snapshot()
    assert main(arguments.split()) == 2
    output = capsys.readouterr()
    assert cause in output.err
    assert not output.out
    assert snapshot() == before


@pytest.mark.parametrize(
    "arguments",
    [
        "diagnose logs --report logs/kern.log",
        "diagnose logs --report logs/empty.log",
        "diagnose logs --report logs/old/kern.log.1",
        "diagnose logs --report hard",
        "diagnose logs --report soft",
        "diagnose folder-link --report logs/old/../kern.log",
        "diagnose hard --report folder-link/kern.log",
        "diagnose logs --model m.toml --report m.toml",
        "diagnose logs --labels labels.csv --report labels.csv",
        "diagnose logs --cleared marks.csv --report marks.csv",
        "diagnose logs/kern.log --state hard",
        "compare logs --truth truth.csv --report truth.csv",
        "compare logs --report hard",
        "fit logs --output logs/kern.log",
        "fit logs --output hard",
        "fit logs --model m.toml --output m.toml",
        "watch logs --once --metrics-file logs/kern.log",
        "watch logs/kern.log --once --metrics-file hard",
        "watch logs --once --replaced marks.csv --metrics-file marks.csv",
        "watch not-yet.log --once --metrics-file not-yet.log",
        "watch s.tmp --once --state s",
        "analyze tree.xml --report tree.xml",
        "analyze tree.xml --export ./tree.xml",
        "simulate --model m.toml --output m.toml",
        "simulate --model m.toml --truth m.toml",
    ],
)
def test_an_output_that_is_an_input_is_refused(monkeypatch, arguments, capsys):
    monkeypatch.setattr(Guard, "check_no_log", lambda self, role: None)
    assert_refused(arguments, "would overwrite an input", capsys)


@pytest.mark.parametrize(
    "arguments",
    [
        "simulate --output a --truth a",
        "simulate --output dangling --truth nothing-yet",
        "simulate --output hard --truth logs/kern.log",
        "fit runs --output logs/f --report folder-link/f",
        "analyze tree.xml --export f --report f",
        "diagnose logs --state s --report s",
        "diagnose logs --state s --report s.tmp",
        "diagnose logs --state dangling --report nothing-yet.lock",
        "watch logs --once --state s --metrics-file s",
    ],
)
def test_outputs_that_overlap_are_refused(arguments, capsys):
    assert_refused(arguments, "written as both", capsys)


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("missing/f", "No such file"),
        ("missing/", "No such file"),
        ("logs", "Is a directory"),
        ("hard/f", "Not a directory"),
        ("loop", "symbolic links"),
        ("f" * 300, "too long"),
    ],
    ids=lambda value: value[:15],
)
@pytest.mark.parametrize("start", ["diagnose absent --report", "simulate --output a --truth"])
def test_an_output_that_cannot_be_written_is_refused_before_the_work(start, path, cause, capsys):
    assert_refused(f"{start} {path}", cause, capsys)


def test_a_state_harms_no_log(write, capsys):
    assert_refused("diagnose logs --state hard", "not a faultwise checkpoint", capsys)
    write(LOG, "s.tmp")
    assert_refused("diagnose logs --state s", "s.tmp: saving the state would overwrite", capsys)
    write(LOG, "logs/s.lock")
    with pytest.raises(fw.ArgumentError, match=r"s\.lock: writing it would overwrite an input"):
        fw.diagnose("logs", state="logs/s")


def test_what_a_kill_left_of_a_state_is_no_obstacle(write):
    write("faultwise-che", "logs/s.tmp")
    for _ in range(2):
        assert counts(fw.diagnose("logs", state="logs/s")) == counts(fw.diagnose("hard"))


@pytest.mark.parametrize(
    "arguments",
    [
        "diagnose logs --report logs/report.html",
        "fit runs --categories 1 --output runs/model.toml --report runs/fit",
        "watch logs --once --clock log --metrics-file logs/faultwise.prom",
    ],
)
def test_an_earlier_output_in_an_input_folder_is_replaced_and_not_read(arguments):
    first, second = spawn(arguments), spawn(arguments)
    assert (first.returncode, second.returncode) == (0, 0)
    assert (first.stdout, first.stderr) == (second.stdout, second.stderr)


def test_an_earlier_report_that_has_gained_log_lines_is_kept(capsys):
    assert main(["diagnose", "logs", "--report", "logs/r"]) == 0
    capsys.readouterr()
    with open("logs/r", "a") as file:
        print(LOG[0], file=file)
    assert_refused("diagnose logs --report logs/r", "would overwrite an input", capsys)


def test_a_new_log_on_the_inode_of_a_replaced_output_is_read():
    fw.diagnose("logs", state="s")
    with guard({"state": "s"}):
        os.rename("s", "logs/new.log")
        assert admit("logs/new.log", in_folder=True)


def test_redirected_streams_are_inputs_and_outputs_too():
    before = snapshot()
    with open("hard") as source, open("hard", "a") as sink:
        refused = [
            spawn("diagnose - --report soft", stdin=source),
            spawn("diagnose logs", stdout=sink),
            spawn("diagnose soft --report /dev/stdout", stdout=sink),
            spawn("diagnose runs --report soft", stdout=sink),
        ]
    assert [done.returncode for done in refused] == [2] * 4
    assert snapshot() == before


def test_standard_output_may_go_to_a_new_file_in_an_input_folder():
    with open("logs/out", "w") as sink:
        assert spawn("diagnose logs --report /dev/stdout", stdout=sink).returncode == 0
    page, _, table = read("logs/out").partition(b"</html>\n")
    assert page.startswith(b"<!DOCTYPE")
    assert table == spawn("diagnose logs/kern.log logs/old logs/empty.log").stdout


def test_a_fit_is_not_saved_over_what_it_read():
    fit, before = fw.fit("runs", categories=1, labels="labels.csv"), snapshot()
    for path in ("runs/runs.csv", "labels.csv"):
        with pytest.raises(fw.ArgumentError, match="would overwrite an input"):
            fit.save(path)
    for path in (None, "", 1):
        with pytest.raises(fw.ArgumentError, match="path"):
            fit.save(path)
    assert snapshot() == before


@pytest.mark.parametrize(
    "arguments",
    [
        "fit runs --categories 1 --output m.toml",
        "diagnose logs --report m.toml",
        "analyze tree.xml --export m.toml",
        "simulate --hosts 5 --output m.toml",
        "simulate --hosts 5 --days 1 --output m.toml --truth truth.csv",
    ],
)
def test_a_full_disk_leaves_the_old_files(arguments):
    import resource

    limit = 1000 if "--truth" in arguments else 100
    before = snapshot()
    done = spawn(
        arguments,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert done.returncode == 2
    assert done.stderr.endswith((b" m.toml: File too large\n", b" truth.csv: File too large\n"))
    assert snapshot() == before


def test_permissions_and_links_are_kept():
    os.chmod("m.toml", 0o604)
    os.symlink("m.toml", "link")
    umask = os.umask(0o027)
    try:
        _atomic.write("link", "new")
        _atomic.write("dangling", iter(["a", "b"]))
    finally:
        os.umask(umask)
    assert (read("m.toml"), read("nothing-yet")) == (b"new", b"ab")
    assert [stat.S_IMODE(os.stat(f).st_mode) for f in ("m.toml", "nothing-yet")] == [0o604, 0o640]
    assert os.path.islink("link")
    assert os.path.islink("dangling")


def test_an_interrupted_write_leaves_nothing():
    def chunks():
        yield "x" * 100_000
        raise KeyboardInterrupt

    before = snapshot()
    with pytest.raises(KeyboardInterrupt):
        _atomic.write("m.toml", chunks())
    assert snapshot() == before


def test_a_terminated_simulation_leaves_nothing():
    os.mkdir("out")
    arguments = "simulate --hosts 200 --acceleration 100 --noise 100000 --output out/log"
    with subprocess.Popen([sys.executable, "-m", "faultwise", *arguments.split()]) as process:
        try:
            while process.poll() is None and not has_content("out"):
                time.sleep(0.01)
        finally:
            process.terminate()
    assert process.returncode == -signal.SIGTERM
    assert os.listdir("out") == []


def has_content(folder):
    with suppress(FileNotFoundError):
        return any(entry.stat().st_size for entry in list(os.scandir(folder)))


def test_watch_may_append_to_its_own_output_in_an_input_folder(write):
    write([line(0, OFF_THE_BUS)], "logs/gpu.log")
    for _ in range(2):
        with open("logs/changes", "a") as sink:
            assert spawn("watch logs --once --clock log", stdout=sink).returncode == 0
    lines = read("logs/changes").splitlines()
    assert lines
    assert lines[: len(lines) // 2] * 2 == lines


def test_a_pipe_is_written_to_and_stays_a_pipe():
    os.mkfifo("pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(read("pipe")), daemon=True)
    reader.start()
    assert main(["simulate", "--hosts", "2", "--output", "pipe"]) == 0
    reader.join(30)
    assert main(["simulate", "--hosts", "2", "--output", "file"]) == 0
    assert received == [read("file")]
    assert stat.S_ISFIFO(os.stat("pipe").st_mode)
    assert main(["simulate", "--hosts", "2", "--output", os.devnull, "--truth", os.devnull]) == 0


def test_a_folder_may_be_deeper_than_the_recursion_limit():
    folders = [
        "d" + "/d" * depth for depth in range(min(1500, os.pathconf(".", "PC_PATH_MAX") // 3))
    ]
    for folder in folders:
        os.mkdir(folder)
    os.link("hard", f"{folders[-1]}/log")
    try:
        assert list(counts(fw.diagnose("d")).values()) == [5]
    finally:
        os.unlink(f"{folders[-1]}/log")
        for folder in reversed(folders):
            os.rmdir(folder)


def test_link_loops_end_and_a_linked_file_is_read_once():
    os.symlink("..", "logs/old/up")
    os.symlink("self", "logs/self")
    assert fw.diagnose(["logs", "hard", "soft", "folder-link"]).lines == 10
    with pytest.raises(fw.InputError, match="loop: Too many levels"):
        fw.diagnose("loop")


def test_hard_links_of_different_hosts_are_both_read(write):
    write([f"[{1_772_323_200 + i}.0] {CE}" for i in range(3)], "hosts/a/dmesg")
    os.mkdir("hosts/b")
    os.link("hosts/a/dmesg", "hosts/b/dmesg")
    result = fw.diagnose("hosts", host_from_path="hosts/(.)/")
    assert sorted(name[0] for name in counts(result)) == ["a", "b"]


@pytest.mark.parametrize(
    "arguments",
    [
        "diagnose --report logs/kern.log logs/old/kern.log.1",
        "fit --output logs/kern.log runs",
        "analyze tree.xml --export logs/kern.log",
    ],
)
def test_a_log_that_is_no_input_is_not_overwritten_either(arguments, capsys):
    before = snapshot()
    assert (main(arguments.split()), snapshot()) == (2, before)
    assert "looks like a log" in capsys.readouterr().err


def test_a_simulated_log_may_be_written_again():
    arguments = [
        "simulate",
        "--hosts",
        "2",
        "--days",
        "2",
        "--noise",
        "5",
        "--output",
        "logs/kern.log",
    ]
    assert main(arguments) == 0
    assert read("logs/kern.log").splitlines() != [text.encode() for text in LOG]
