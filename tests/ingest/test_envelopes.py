"""Stamps and hosts, and what is assumed of years, zones and boots."""

import json
import os
from datetime import UTC, datetime

import pytest
from conftest import CE, HOUR, OFF_THE_BUS, QUIET, at, command, counts, line

import faultwise as fw

DIMM = "MC0/DIMM_A1"
WHEN = datetime(2026, 3, 1, 9, 5, 7, tzinfo=UTC)


def journal(message):
    fields = {"__REALTIME_TIMESTAMP": "1772355907000000", "_HOSTNAME": "n1", "_TRANSPORT": "kernel"}
    return fields | {"MESSAGE": message}


@pytest.mark.parametrize(
    "text",
    [
        f"Mar  1 09:05:07 n1 kernel: {CE}",
        f"<4>Mar 01 09:05:07 n1 kernel: [ 812.000100] [   T77] {CE}",
        f"Mar  1 09:05:07.000000 n1 kern.warn kernel: {CE}",
        f"Mar  1 2026 09:05:07 n1 kernel:{CE}",
        f"Mar\xa0 1\xa009:05:07 n1 kernel: {CE}",
        f"Mär 01 09:05:07 n1 kernel: {CE}",
        f"/var/log/kern.log.1:Mar  1 09:05:07 n1 kernel: {CE}",
        f"kern.log:17:Mar  1 09:05:07 n1 kernel: \x1b[01;31m\x1b[KEDAC\x1b[m\x1b[K{CE[4:]}",
        f"    Mar  1 09:05:07 n1 kernel: {CE}\r",
        f"2026-03-01T10:05:07.000000+01:00 n1 kernel: {CE}",
        f"2026-03-01T04:05:07-0500 n1 kernel: {CE}",
        f"2026-03-01 09:05:07 n1 kernel: {CE}",
        f"Sun 2026-03-01 10:05:07 CET n1 kernel: {CE}",
        f"1772355907.000000 n1 kernel: {CE}",
        f"<4>1 2026-03-01T09:05:07Z n1 kernel - - - {CE}",
        f'<4>1 2026-03-01T09:05:07Z n1 kernel - - [a b="] \\" ["][c d="e"] \ufeff[ 9.1] {CE}',
        f"n1: [Sun Mar  1 09:05:07 2026] {CE}",
        f"> > Mar  1 09:05:07 n1 kernel: {CE}",
        f"n1: kern  :warn  : [Sun Mar  1 09:05:07 2026] {CE}",
        f"n1: kern:     err: [2026-03-01T09:05:07.000000000Z]: {CE}",
        f"Message from syslogd@n1 at Mar  1 09:05:07 ...\n kernel:{CE}",
        json.dumps(journal(CE)),
        json.dumps(journal(list(CE.encode()))),
        json.dumps(journal(CE), indent="\t"),
    ],
)
def test_envelopes_with_a_host(diagnose, text):
    (part,) = diagnose([text], year=2026)
    assert (part.component, part.first) == (f"n1/{DIMM}", WHEN)


@pytest.mark.parametrize(
    "text",
    [
        f"[Sun Mar  1 09:05:07 2026] {CE}",
        f"[dim. mars  1 09:05:07 2026] {CE}",
        f"[日  3月  1 09:05:07 2026] {CE}",
        f"kern  :warn  : [Sun Mar  1 09:05:07 2026] {CE}",
        f"2026-03-01T10:05:07,000000+01:00 {CE}",
        f"2026-03-01T09:05:07Z {CE}",
        f"Mar  1 09:05:07 kernel: {CE}",
        f"Mar  1 09:05:07 [kernel] [ 5.123456] {CE}",
        f"Sun Mar  1 09:05:07 2026 kern.warn kernel: [  5.1] {CE}",
        f"[Mar 1 09:05] {QUIET}\n[  +3.500000] {QUIET}\n[  +3.500000] {CE}",
        f"[  307.000000] {CE}",
        f"<4>[  307.000000] {CE}",
        f"4,881,307000000,-;{CE}",
    ],
)
def test_envelopes_without_a_host(diagnose, text):
    (part,) = diagnose([text], year=2026, boot_time="2026-03-01 09:00")
    assert (part.component, part.first) == (DIMM, WHEN)


def syslog(*days, host="n1"):
    return [f"{day} 12:00:00 {host} kernel: {CE}" for day in days]


def dated(path, day):
    os.utime(path, (datetime.fromisoformat(day).timestamp(),) * 2)
    return path


def span(result):
    return min(p.first for p in result).strftime("%F"), max(p.last for p in result).strftime("%F")


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ([syslog("Dec 30", "Jan  2")], ("2023-12-30", "2024-01-02")),
        ([syslog("Jun 10", "Jun 28")], ("2023-06-10", "2023-06-28")),
        ([syslog("Jan  2", "Dec 30")], ("2023-12-30", "2024-01-02")),
        ([syslog("Feb 28", "Feb 29", "Mar  1")], ("2024-02-28", "2024-03-01")),
        ([syslog("Mar  1", "Sep  1", "Feb  1", "May  1")], ("2023-03-01", "2024-05-01")),
        ([syslog("Jan  2"), syslog("Dec 30")], ("2023-12-30", "2024-01-02")),
        ([syslog("Jun  1", "Jun  9"), syslog("Jun 10", "Jun 28")], ("2023-06-01", "2023-06-28")),
        ([syslog("Jun 10"), syslog("Jun 28")], ("2023-06-10", "2023-06-28")),
        (
            [
                syslog("Aug  1", "Dec  1", "Mar  1")
                + syslog("Aug  2", "Dec  1", "Mar  2", host="n2")
            ],
            ("2023-08-01", "2024-03-02"),
        ),
    ],
)
def test_years_follow_from_the_files_age(write, files, expected):
    result = fw.diagnose([dated(write(lines), "2024-06-15") for lines in files])
    assert span(result) == expected
    assert result.events == sum(map(len, files))
    assert any(f"{expected[0]} to {expected[1]} (--year)" in note for note in result.notes)


def test_a_given_year_is_that_of_the_start(write):
    assert span(fw.diagnose([write(syslog("Jan  2")), write(syslog("Dec 30"))], year=2019)) == (
        "2019-12-30",
        "2020-01-02",
    )


def test_a_log_without_years_takes_that_of_its_journal(write):
    files = [write(syslog("Mar  1")), write([f"2021-03-01T12:00:00.52Z n1 kernel: {CE}"])]
    assert fw.diagnose(files).events == 1


def test_zones(diagnose):
    assert any("--timezone" in note for note in diagnose(syslog("Jul  1")).notes)
    for zone, hour in (("Europe/Berlin", 10), ("-05:00", 17), ("UTC", 12)):
        result = diagnose(syslog("Jul  1"), timezone=zone, year=2026)
        assert (result.components[0].first.hour, result.notes) == (hour, ())
    with pytest.raises(fw.ArgumentError, match="unknown time zone"):
        diagnose(syslog("Jul  1"), timezone="Mars/Olympus")


TWO_BOOTS = [
    f"[ 9000.000000] {OFF_THE_BUS}",
    "[    0.000000] Linux version 6.12",
    f"[   40.000000] {OFF_THE_BUS}",
]


def test_uptimes_restart_at_a_reboot_and_are_never_shown_as_dates(write):
    path = write(TWO_BOOTS)
    (gpu,) = fw.diagnose(path)
    assert (gpu.first, gpu.last, gpu.action_since) == (None, None, None)
    assert (gpu.first_uptime, gpu.last_uptime, gpu.action) == (
        "boot 1 +9000s",
        "boot 2 +40s",
        "replace",
    )
    for flags in ([], ["--format", "json"], ["--format", "csv"], ["--explain", "3b"]):
        assert "1970" not in command("diagnose", path, *flags).stdout


def test_each_machine_is_judged_at_its_own_uptime(write):
    young, old = (
        write([f"[ 10.000000] {CE}"], "young"),
        write([f"[ 10.000000] {CE}", f"[9000000.0] {QUIET}"], "old"),
    )
    result = fw.diagnose([young, old], host_from_path=r"(\w+)$")
    assert result[f"old/{DIMM}"].p_permanent < 0.01 < 0.5 < result[f"young/{DIMM}"].p_permanent


def test_joining_uptimes_with_dates_needs_a_boot_time(write):
    files = [write([f"[ 7200.000000] {CE}"]), write([line(0, CE)])]
    with pytest.raises(fw.InputError, match="boot_time"):
        fw.diagnose(files, host="n1")
    (part,) = fw.diagnose(files, host="n1", boot_time=at(0))
    assert (part.errors, part.last) == (2, at(2 * HOUR))
    with pytest.raises(fw.InputError, match="2 boots"):
        fw.diagnose(write(TWO_BOOTS), boot_time=at(0))
    with pytest.raises(fw.InputError, match="no dates"):
        fw.diagnose(files[0], until=at(0))


def test_lines_without_stamps(diagnose):
    (part,) = diagnose([CE, QUIET, CE])
    assert (part.errors, part.failed_rounds, part.first) == (2, 1, None)
    result = diagnose(
        [line(0, QUIET), line(1, QUIET), CE, f"Feb 30 00:00:00 n1 kernel: {CE}", line(2, QUIET)]
    )
    assert (len(result), result.skipped) == (0, 2)


def test_files_that_name_no_host_are_not_pooled(write):
    files = [write([f"[Sun Mar  1 09:05:0{n} 2026] {CE}"], f"node{n}/dmesg") for n in (1, 2)]
    assert len(fw.diagnose(files)) == 2
    assert counts(fw.diagnose(files, host="n1")) == {f"n1/{DIMM}": 2}
    assert counts(fw.diagnose(files, host_from_path=r"(node\d)/")) == {
        f"node1/{DIMM}": 1,
        f"node2/{DIMM}": 1,
    }
    with pytest.raises(fw.ArgumentError, match="finds no host"):
        fw.diagnose(files, host_from_path=r"(rack\d)/")
