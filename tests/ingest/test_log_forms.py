"""Logs and reports as clocks, clipboards, other users and other tools leave them."""

import gzip
import json
import sys
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from conftest import CE, OFF_THE_BUS, QUIET, at, counts, io_error, iso, line, python

import faultwise as fw

DIMM = "n1/MC0/DIMM_A1"
# When the clocks go back.
FOLDS = {
    "Europe/Berlin": datetime(2025, 10, 26, 1, tzinfo=UTC),
    "America/New_York": datetime(2025, 11, 2, 6, tzinfo=UTC),
    "Australia/Lord_Howe": datetime(2025, 4, 5, 15, tzinfo=UTC),
}
LOCAL = [
    "%b %d %H:%M:%S n1 kernel: {}",
    "%Y-%m-%dT%H:%M:%S n1 kernel: {}",
    "%b %d %Y %H:%M:%S n1 kernel: {}",
    "[%a %b %d %H:%M:%S %Y] {}",
    "[%b%d %H:%M] {}",
    "<4>1 %Y-%m-%dT%H:%M:%S n1 kernel - - - {}",
    "Message from syslogd@n1 at %b %d %H:%M:%S ...\n kernel:{}",
    "1 | %m/%d/%Y | %H:%M:%S | Memory #0x01 | Correctable ECC (A1) | Asserted",
    "raidmon bay1 failed on %Y-%m-%d %H:%M:%S",
]
PATTERN = "format = 1\n[[pattern]]\nregex = 'raidmon (?P<component>\\w+) failed on (?P<time>.+)'"


def local(zone, minutes, form, message=CE):
    time = FOLDS[zone] + timedelta(minutes=minutes)
    return time.astimezone(ZoneInfo(zone)).strftime(form).format(message)


@pytest.mark.parametrize("zone", FOLDS)
@pytest.mark.parametrize("form", LOCAL)
@pytest.mark.parametrize("order", [1, -1])
def test_the_repeated_hour_is_two_rounds(diagnose, write, zone, form, order):
    lines = [local(zone, minutes, form) for minutes in range(-115, 120, 10)][::order]
    model = write(PATTERN) if form.startswith("raidmon") else None
    (part,) = diagnose(lines, timezone=zone, year=2025, date_order="mdy", round="10m", model=model)
    assert (part.errors, part.failed_rounds) == (24, 24)
    (part,) = diagnose(lines, timezone=zone, year=2025, date_order="mdy", round="1h", model=model)
    assert part.failed_rounds == 4


@pytest.mark.parametrize("form", LOCAL[:2])
def test_ordinary_lines_of_a_large_log_show_that_the_clocks_went_back(diagnose, form):
    zone = "Europe/Berlin"
    lines = [
        local(zone, minutes, form, CE if minutes == 30 else QUIET + " ." * 200)
        for minutes in range(-6000, 2000)
    ]
    assert diagnose(lines, timezone=zone, year=2025)[DIMM].first == FOLDS[zone] + timedelta(
        minutes=30
    )


def test_lines_a_little_out_of_order_stay_in_the_first_pass(diagnose):
    zone = "Europe/Berlin"
    lines = [local(zone, minutes, LOCAL[1]) for minutes in (-30, -30.5, -20)]
    assert diagnose(lines, timezone=zone)[DIMM].last == FOLDS[zone] - timedelta(minutes=20)


def test_a_state_remembers_that_the_clocks_went_back(write, tmp_path):
    zone = "Europe/Berlin"
    lines = [local(zone, minutes, LOCAL[1]) for minutes in range(-105, 120, 30)]
    for count in range(1, len(lines) + 1):
        result = fw.diagnose(write(lines[:count], "log"), timezone=zone, state=tmp_path / "state")
    assert (result[DIMM].errors, result[DIMM].failed_rounds) == (8, 4)


def entry(message, **fields):
    stamp = {"__REALTIME_TIMESTAMP": "1772355907000000", "_HOSTNAME": "n1"}
    return json.dumps(stamp | {"MESSAGE": message} | fields)


SPACES = [(space, "utf-8") for space in "\xa0\u2002\u2003\u2007\u2009\u202f\u205f\u3000"]


@pytest.mark.parametrize(("space", "encoding"), [*SPACES, ("\xa0", "cp1252"), ("\xa0", "utf-16")])
def test_unusual_spaces(diagnose, space, encoding):
    messages = [CE, io_error("sda"), OFF_THE_BUS, "ata3.00: exception Emask 0x10 SAct 0x0 SErr 0x0"]
    expected = counts(diagnose([line(0, message) for message in messages]))
    assert len(expected) == 4
    for lines in (
        [line(0, message).replace(" ", space) for message in messages],
        [line(0, QUIET)] + [line(0, message.replace(" ", space)) for message in messages],
        [entry(message.replace(" ", space), _TRANSPORT="kernel") for message in messages],
    ):
        assert counts(diagnose("\n".join([*lines, ""]).encode(encoding))) == expected


def test_an_unusual_space_deep_in_a_large_log(diagnose):
    quiet = [line(0, QUIET + " ." * 200)] * 6000
    errors = [line(0, io_error("sda").replace(" ", "\xa0")), line(0, "uncorrectable\xa0thing")]
    result = diagnose(quiet + errors + quiet[:1000])
    assert counts(result) == {"n1/sda": 1}
    assert [example["line"] for example in result.to_dict()["skipped_examples"]] == [6002]


@pytest.mark.parametrize("transport", ["syslog", "stdout", "journal"])
@pytest.mark.parametrize("tag", ["kernel", "KERNEL", "dmesg", None])
def test_a_user_cannot_speak_for_the_kernel(diagnose, transport, tag):
    forged = entry(OFF_THE_BUS, _TRANSPORT=transport, SYSLOG_IDENTIFIER=tag)
    real = [entry(CE, _TRANSPORT="kernel"), entry(io_error("sda"), SYSLOG_IDENTIFIER="kernel")]
    assert counts(diagnose([forged, *real])) == {DIMM: 1, "n1/sda": 1}


@pytest.mark.parametrize(
    ("fields", "parts"),
    [
        ({}, 1),
        ({"_UID": "0", "_COMM": "mcelog"}, 1),
        ({"_UID": "65534", "_COMM": "mcelog"}, 1),
        ({"_UID": "1000", "_COMM": "logger"}, 0),
    ],
)
def test_mcelog_speaks_through_syslog(diagnose, fields, parts):
    record = [
        "Hardware event. This is not a software error.",
        "STATUS 8c00004000010090 MCGSTATUS 0",
    ]
    fields = fields | {"_TRANSPORT": "syslog", "SYSLOG_IDENTIFIER": "mcelog"}
    assert len(diagnose([entry(message, **fields) for message in record])) == parts


def test_nil_stamps(diagnose):
    nil, dated = "<4>1 - n1 kernel - - - {}", "<4>1 {} n1 kernel - - - " + QUIET
    alone = diagnose([nil.format(CE)] * 2, strict=True)
    assert (counts(alone), alone[DIMM].first) == ({DIMM: 2}, None)
    assert len(diagnose([nil.format(QUIET)])) == 0
    lines = [nil.format(CE), dated.format(iso(5)), dated.format(iso(9000)), nil.format(CE)]
    mixed = diagnose(lines, strict=True)
    assert (mixed[DIMM].errors, mixed[DIMM].first, mixed[DIMM].last) == (2, at(5), at(9000))
    assert any("nil time stamp" in note for note in mixed.notes)


@pytest.mark.parametrize(
    "text",
    [
        f"9999-03-01T09:05:07Z n1 kernel: {CE}",
        f"0001-01-01 00:00:00 +0000 n1 kernel: {CE}",
        f"12026-03-01T09:05:07Z n1 kernel: {CE}",
        f"<4>1 1899-03-01T09:05:07Z n1 kernel - - - {CE}",
        f"Mar  1 3026 09:05:07 n1 kernel: {CE}",
        f"[Sun Mar  1 09:05:07 3026] {CE}",
        entry(CE, _TRANSPORT="kernel", __REALTIME_TIMESTAMP="9" * 19),
        "1 9999-03-01 09:05:07 +0000 1 Corrected error(s): read at A1 location: 0:0:0:0",
    ],
)
def test_a_year_out_of_range_is_the_cause_given(diagnose, text):
    with pytest.raises(fw.InputError, match=r"line 1\b.*1900 to 2999"):
        diagnose([text], strict=True)
    with pytest.raises(fw.InputError, match=r"line 2: .*1900 to 2999"):
        diagnose([line(0, QUIET), text], strict=True)


def test_a_clock_that_was_never_set_keeps_its_year(diagnose):
    (part,) = diagnose([f"[Thu Jan  1 00:05:07 1970] {CE}"])
    assert part.first == datetime(1970, 1, 1, 0, 5, 7, tzinfo=UTC)


def suite(stamp, body="<failure/>", attributes=""):
    case = f'<testcase name="t" {attributes}>{body}</testcase>'
    return f'<testsuite name="s" timestamp="{stamp}">\n{case}</testsuite>'


@pytest.mark.parametrize(
    "stamp", ["0001-01-01T00:00:00Z", "0001-01-01T00:00:00", "1970-01-01T00:00:00"]
)
def test_a_suite_whose_time_was_never_set(write, diagnose, stamp):
    (test,) = fw.diagnose([write(suite(stamp)) for _ in range(3)])
    assert (test.errors, test.last) == (3, None)
    (test,) = diagnose(f"<testsuites>{suite(iso(5), '')}{suite(stamp)}</testsuites>")
    assert (test.errors, test.last) == (1, at(5))


def test_the_status_of_a_case_in_any_letter_case(diagnose):
    assert len(diagnose(suite(iso(0), "", 'status="NotRun"'))) == 0
    assert counts(diagnose(suite(iso(0), "", 'status="FAILED"'))) == {"s.t": 1}


def test_reports_are_refused_for_the_true_cause(diagnose):
    with pytest.raises(fw.InputError, match="1900 to 2999"):
        diagnose(suite("9999-01-01T00:00:00"))
    with pytest.raises(fw.InputError, match="date_order"):
        diagnose(suite("03/04/2026 10:00"))
    assert diagnose(suite("03/04/2026 10:00"), date_order="dmy")["s.t"].last.month == 4
    start, end = suite(iso(0), "<system-out><![CDATA[|]]></system-out>").encode().split(b"|")
    text = gzip.compress(b"a" * (2**20 - 1) + b">") * 257
    with pytest.raises(fw.InputError, match="line 2: a text is longer than the limit of 256 MiB"):
        diagnose(gzip.compress(start) + text + gzip.compress(end))


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory from /proc")
def test_a_thousand_patterns_take_little_memory(write):
    table = "[[pattern]]\nregex = 'mon{}: (?P<component>\\w+) failed (?P<count>\\d+)'\n"
    model = write("format = 1\n" + "".join(map(table.format, range(1000))))
    log = write([f"{iso(0)} n1 mon{number}: bay{number} failed 2" for number in range(0, 1000, 20)])
    script = (
        f"import faultwise; result = faultwise.diagnose({str(log)!r}, model={str(model)!r})\n"
        "print(sum(part.errors for part in result))\n"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    errors, kilobytes = map(int, python(script).split())
    assert errors == 100
    assert kilobytes < 100_000


@pytest.mark.parametrize("name", [r"\w+", r"\p{L}+\d", r"[a-zä]+\d", r"(?i)B.Y\d\b"])
def test_a_pattern_reads_any_alphabet(write, diagnose, name):
    model = write(f"format = 1\n[[pattern]]\nregex = 'mon: (?P<component>{name}) failed'")
    lines = [f"{iso(0)} n1 mon: {part} failed" for part in ("bay1", "bäy2", "b-")]
    assert counts(diagnose(lines, model=model)) == {"n1/bay1": 1, "n1/bäy2": 1}


@pytest.mark.parametrize(
    "text",
    [
        f"2026/03/14 21:05:00 n1 kernel: {CE}",
        f"14.03.2026 21:05 n1 kernel: {CE}",
        f"14 Mar 2026 21:05:00 n1 kernel: {CE}",
        f"Mar 14, 2026 9:05:00 PM n1 kernel: {CE}",
        f"2026-03-14 09:05:00 PM n1 kernel: {CE}",
        f"2026-03-14t21:05:00z n1 kernel: {CE}",
        f"Sat Mar 14 22:05:00 CET 2026 n1 kernel: {CE}",
        f"[Sat Mar 14 09:05:00 PM 2026] {CE}",
        f"[2026-03-14 09:05:00 PM] {CE}",
        f"Mar 14 21:05:00\tn1\tkernel:\t{CE}",
        f"Mär 14 21:05:00 n1 kernel: {CE}",
    ],
)
def test_other_spellings_of_a_stamp(diagnose, text):
    (part,) = diagnose(f"{text}\n".encode("cp1252"), year=2026, host="n1", strict=True)
    assert (part.component, part.first) == (DIMM, datetime(2026, 3, 14, 21, 5, tzinfo=UTC))


def test_a_stamp_whose_day_may_be_its_month_is_not_guessed(diagnose):
    with pytest.raises(fw.InputError, match="pattern"):
        diagnose([f"03/04/2026 21:05:00 n1 kernel: {CE}"])


def test_a_log_in_one_letter_case_is_no_clean_bill(diagnose):
    result = diagnose([line(second, io_error("sda")).upper() for second in range(5)])
    assert result.to_dict()["skipped"] == 5
    assert any("letter case" in note for note in result.notes)


@pytest.mark.parametrize("separator", [" | ", ",", " , ", ";", "\t"])
@pytest.mark.parametrize("cell", [str, str.upper, str.lower, '"{}"'.format])
def test_an_event_log_that_went_through_a_spreadsheet(diagnose, separator, cell):
    rows = [
        ["1", "03/14/2026", "09:05:07", "Memory #0x01", "Correctable ECC (7)", state]
        for state in ("Asserted", "Deasserted", "Asserted")
    ]
    assert counts(diagnose([separator.join(map(cell, row)) for row in rows])) == {"7": 2}


@pytest.mark.parametrize(
    ("declared", "saved", "name"),
    [
        ("ISO-8859-1", "latin-1", "café"),
        ("windows-1251", "cp1251", "тест"),
        ("ISO-8859-1", "utf-8", "café"),
        ("UTF-16", "utf-16", "тест"),
    ],
)
def test_the_encoding_of_a_report(diagnose, declared, saved, name):
    text = f'<?xml version="1.0" encoding="{declared}"?>' + suite(iso(0)).replace(
        '"t"', f'"{name}"'
    )
    assert counts(diagnose(text.encode(saved))) == {f"s.{name}": 1}


def test_the_tags_of_a_report_in_any_letter_case(diagnose):
    text = '<TestSuite><TestCase className="c" Name="t"><Failure/></TestCase></TestSuite>'
    assert counts(diagnose(text)) == {"c.t": 1}


def test_a_table_with_tabs_that_quotes_the_kernel_stays_a_table(diagnose):
    rows = ["time\thost\tdimm\tmessage", *[f"{iso(0)}\tn1\tB2\tkernel: {QUIET}"] * 3]
    assert counts(diagnose(rows)) == {"n1/B2": 3}


def test_a_line_number_is_no_day(diagnose):
    lines = [
        "     1\tMar 14 00:00:00 n1 cron[7]: hello",
        f"     2\tMar 14 00:00:05 n1 kernel: {CE}",
    ]
    assert diagnose(lines, year=2026)[DIMM].first == at(13 * 86_400 + 5)


@pytest.mark.parametrize("gap", ["  ", "\t"])
def test_wider_gaps_between_words(diagnose, gap):
    lines = [line(0, message).replace(" ", gap) for message in (CE, io_error("sda"), OFF_THE_BUS)]
    assert counts(diagnose(lines)) == {DIMM: 1, "n1/sda": 1, "n1/0000:3b:00": 1}


@pytest.mark.parametrize("case", [str.lower, str.upper])
@pytest.mark.parametrize(
    "message", [CE, io_error("sda"), OFF_THE_BUS, "nvme nvme0: Failed status: 3"]
)
@pytest.mark.parametrize("stamp", ["Mar  1 09:05:07 n1 kernel:", "[    5.000000]"])
def test_a_short_log_in_one_letter_case_gets_a_note(diagnose, case, message, stamp):
    result = diagnose([case(f"{stamp} {message}")])
    assert any("letter case" in note for note in result.notes)


def test_a_message_with_no_capitals_needs_no_note(diagnose):
    result = diagnose(["[    5.000000] nvme nvme0: controller is down; will reset"])
    assert counts(result) == {"nvme0": 1}
    assert not any("letter case" in note for note in result.notes)


@pytest.mark.parametrize("tab", ["\t", "\\t"], ids=["raw", "escaped"])
@pytest.mark.parametrize("separators", [(",", ":"), (",\t", ":\t")])
def test_a_journal_with_tabs_for_its_spaces(diagnose, tab, separators):
    entries = [
        {"__REALTIME_TIMESTAMP": "1772355907000000", "_TRANSPORT": "kernel", "MESSAGE": message}
        for message in (QUIET, io_error("sda"), QUIET)
    ]
    lines = [json.dumps(entry, separators=separators).replace(" ", tab) for entry in entries]
    assert counts(diagnose(lines, strict=True)) == {"sda": 1}
