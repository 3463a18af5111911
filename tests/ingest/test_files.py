"""Files in any order, overlapping, compressed, large, or damaged."""

import bz2
import gzip
import lzma
import random
import subprocess
import sys

import pytest
import zstandard
from conftest import CE, DAY, HOUR, QUIET, as_json, at, counts, io_error, iso, line, verdicts

import faultwise as fw

DIMM = "n1/MC0/DIMM_A1"
RNG = random.Random(0)
# Long enough for many blocks.
LOG = [
    line(13 * n, RNG.choice([CE, io_error("sda")] + [QUIET] * 30), f"n{RNG.randrange(9)}")
    for n in range(90_000)
]
TEXT = "".join(f"{text}\n" for text in LOG).encode()
COMPRESSORS = [
    gzip.compress,
    bz2.compress,
    lambda data: lzma.compress(data, preset=0),
    zstandard.compress,
]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "syslog"
    path.write_bytes(TEXT)
    return fw.diagnose(path)


def test_every_line_and_error_is_counted(whole):
    assert (whole.lines, whole.events) == (len(LOG), sum(QUIET not in text for text in LOG))
    assert whole.until == at(13 * (len(LOG) - 1))


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_compressed_in_two_members(diagnose, whole, compress):
    assert diagnose(compress(TEXT[:1001]) + compress(TEXT[1001:])).to_dict() == whole.to_dict()


@pytest.mark.parametrize("threads", ["1", "5"])
def test_standard_input_on_any_number_of_threads(whole, threads):
    for data in (TEXT, gzip.compress(TEXT, 1)):
        assert as_json("-", stdin=data, RAYON_NUM_THREADS=threads) == whole.to_dict()


def test_a_rotated_set_in_any_order_and_as_a_folder(write, whole, tmp_path):
    files = [
        write(LOG[60_000:], "log/syslog"),
        write(LOG[30_001:60_000], "log/syslog.1"),
        write(LOG[:30_001], "log/old/syslog.2"),
    ]
    assert (
        verdicts(fw.diagnose(files))
        == verdicts(fw.diagnose(files[::-1] + files))
        == verdicts(whole)
    )
    for name, content in {
        "wtmp": b"\x07\0\0\0" * 999,
        "empty": b"",
        "a.zip": b"PK\x03\x04",
        "README": b"a, b\nc, d\ne, f\n",
    }.items():
        write(content, f"log/{name}")
    result = fw.diagnose(tmp_path / "log")
    assert verdicts(result) == verdicts(whole)
    assert any("wtmp" in note or "README" in note for note in result.notes)


def test_lines_in_any_order(diagnose, whole):
    assert verdicts(diagnose(LOG[45_000:] + LOG[:45_000])) == verdicts(whole)
    assert verdicts(diagnose(random.Random(1).sample(LOG, len(LOG)))) == verdicts(whole)


def test_overlapping_files_add_nothing(write, whole):
    assert verdicts(fw.diagnose([write(TEXT), write(LOG[20_000:70_000]), write(TEXT)])) == verdicts(
        whole
    )


@pytest.mark.parametrize(
    ("files", "errors"),
    [
        ([[0, 10], [20, 30]], 4),
        ([[0, 20, 40], [10, 30]], 3),
        ([[0, 25, 50], [1, 2], [30, 40]], 4),
        ([[5], [5.7]], 1),
    ],
)
def test_within_a_round_overlapping_counts_do_not_add(write, files, errors):
    assert counts(fw.diagnose([write([line(s, CE) for s in seconds]) for seconds in files])) == {
        DIMM: errors
    }


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_last_message_repeated_finds_its_line_across_blocks(diagnose, pack):
    def log(between):
        lines = [
            f"n1 kernel: {CE}",
            *between,
            *[f"n2 cron: {'x' * 99}"] * 30_000,
            "n1 last message repeated 4 times",
        ]
        return pack("".join(f"Mar  1 00:00:00 {text}\n" for text in lines).encode())

    assert counts(diagnose(log([]))) == {DIMM: 5}
    assert counts(diagnose(log(["n1 ntpd[4]: time reset"]))) == {DIMM: 1}


GOOD = f"{line(0, CE)}\n".encode()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("data", "skipped"),
    [
        (GOOD + b"\xff\xfe junk \xc3\n" + GOOD, 0),
        (GOOD + GOOD.replace(b"DIMM_A1", b"DI\xffM_A1") + GOOD, 1),
        (GOOD + GOOD[:75] + b"\0" * 4096 + GOOD, 1),
        (GOOD + b"\0" * (20 << 20) + GOOD, 0),
        (GOOD + GOOD + GOOD[:75], 1),
        (GOOD + GOOD[:-1], 0),
    ],
    ids=["bytes", "bytes in a name", "nuls", "more nuls than a line may hold", "cut", "no newline"],
)
def test_damage_costs_only_its_line(diagnose, pack, data, skipped):
    result = diagnose(pack(data))
    assert (counts(result), result.skipped) == ({DIMM: 2}, skipped)


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_a_truncated_archive_is_reported(write, compress):
    data = compress(TEXT[:2_000_000])
    for length in (12, len(data) // 2, len(data) - 2):
        with pytest.raises(fw.InputError, match=r"cut\.z.*truncated"):
            fw.diagnose(write(data[:length], "cut.z"))


@pytest.mark.parametrize("pack", [bytes, zstandard.compress])
def test_a_line_past_the_limit_is_refused(diagnose, pack):
    assert diagnose(pack(GOOD + b"x" * 15_000_000 + b"\n" + GOOD)).events == 2
    with pytest.raises(fw.InputError, match="line 3: the line is longer than the limit of 16 MiB"):
        diagnose(pack(GOOD * 2 + b"x" * 40_000_000))


@pytest.mark.parametrize(
    "content",
    [b"", b"\n \n", b"Dear diary,\nnothing happened.\n", bytes(range(256)) * 9, b"PK\x03\x04"],
)
def test_what_cannot_be_understood_is_no_clean_bill_of_health(write, content):
    with pytest.raises(fw.InputError, match="notes: "):
        fw.diagnose(write(content, "notes"))


def test_an_empty_journal_has_no_errors(diagnose):
    assert len(diagnose(["-- No entries --"])) == 0


def peak_megabytes(header, block, copies):
    """The command's peak memory on a stream of copies of a block."""
    script = (
        "import faultwise, re; faultwise.diagnose('-');"
        "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        child.stdin.write(header)
        for _ in range(copies):
            child.stdin.write(block)
        return int(child.communicate()[0]) / 1000


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", lambda n: line(n % HOUR, CE, f"n{n % 50}")),
        ("component,time\n", lambda n: f"part{n % 500},{iso(n % DAY)}"),
        ("test,time,result\n", lambda n: f"test{n % 500},{iso(n % DAY)},pass"),
    ],
    ids=["log", "errors", "tests"],
)
def test_memory_does_not_follow_the_lines(header, row):
    block = "".join(f"{row(n)}\n" for n in range(50_000)).encode()
    few, many = (
        min(peak_megabytes(header.encode(), block, copies) for _ in range(3))
        for copies in (20, 140)
    )
    # Eight bytes for each further line would be 48 MB in every run. Some runs of any length peak
    # about 30 MB higher, so both sides take the least of three.
    assert many < few + 30


def test_ctrl_c_stops_a_read_from_a_silent_pipe():
    script = "import faultwise.cli as c, os, threading; threading.Timer(0.3, os.kill, [os.getpid(), 2]).start(); exit(c.main(['diagnose', '-']))"
    script = "import signal; signal.signal(2, signal.default_int_handler); " + script
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        assert child.wait(60) == 130
        assert child.stderr.read() == b""
