"""Options on logs, listings and reports are applied or refused, and those that match nothing are told."""

import sqlite3
from contextlib import closing

import pytest
from conftest import CE, counts, io_error, iso, line

import faultwise as fw

LOG = [line(0, CE), line(1, CE, "n2")]
TABLE = ["time,host,dimm,n", f"{iso(0)},n1,B2,3", f"{iso(0)},n2,B2,4"]
REPORT = ['<testsuite name="s"><testcase name="t"><failure/></testcase></testsuite>']
SEL = ["1 | 03/14/2026 | 09:05:07 | Memory #0x01 | Correctable ECC (A1) | Asserted"]
TABLE_OPTIONS = {
    "where": "host=n1",
    "component": "dimm",
    "time": "time",
    "count": "n",
    "uncorrected": "type=UE",
    "fatal": "type=UE",
    "address": "row",
    "result": "status",
    "failed": "1",
}


@pytest.fixture
def database(tmp_path):
    path = tmp_path / "ras-mc_event.db"
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("CREATE TABLE mc_event (timestamp, err_count, err_type, label, mc)")
        connection.execute(
            "INSERT INTO mc_event VALUES ('2026-03-01 09:05:07 +0000', 1, 'Corrected', 'A1', 0)"
        )
    return path


@pytest.mark.parametrize("option", TABLE_OPTIONS)
def test_table_options_are_refused_without_a_table(write, database, option):
    folder = write(LOG, "logs/kern.log").parent
    write("Collected after the outage.\n", "logs/README")
    for source in (write(LOG), write(REPORT), write(SEL), database, folder):
        assert len(fw.diagnose(source)) > 0
        with pytest.raises(fw.InputError, match=f"{option} (selects|can only)") as refusal:
            fw.diagnose(source, **{option: TABLE_OPTIONS[option]})
        assert source.name in str(refusal.value)


def test_beside_a_table_columns_are_named_but_no_log_goes_unfiltered(write):
    sources = [write(LOG, "kern.log"), write(TABLE)]
    expected = {"n1/MC0/DIMM_A1": 1, "n2/MC0/DIMM_A1": 1, "n1/B2": 3, "n2/B2": 4}
    assert counts(fw.diagnose(sources, count="n")) == expected
    with pytest.raises(fw.InputError, match=r"kern\.log: where"):
        fw.diagnose(sources, count="n", where="host=n1")


def test_what_is_passed_over_does_not_stop_a_filter(write):
    write("Collected after the outage.\n", "export/README")
    folder = write(TABLE, "export/errors.csv").parent
    assert counts(fw.diagnose(folder, count="n", where="host=n1")) == {"n1/B2": 3}


def test_a_table_that_is_still_empty_excuses_its_columns(write):
    assert len(fw.diagnose([write(LOG), write("")], count="n")) == 2


def test_harmless_options_are_accepted(diagnose):
    options = {"year": 2001, "timezone": "Asia/Tokyo", "date_order": "dmy", "boot_time": iso(0)}
    assert diagnose(LOG, **options).to_dict() == diagnose(LOG).to_dict()


def test_a_report_takes_a_host_as_a_table_of_runs_does(write):
    reports = [write(REPORT, f"ci/{system}/report.xml") for system in ("linux", "mac")]
    result = fw.diagnose(reports, host_from_path=r"ci.(\w+).report")
    assert counts(result) == {"linux/s.t": 1, "mac/s.t": 1}


def test_names_that_match_nothing_are_told(diagnose):
    log = [line(0, CE), line(1, io_error("sda"))]
    labels = {"n1/MC0/DIMM_A1": "A1", "DIMM_A1": "A1", "sda": "bay 1"}
    assert diagnose(log, labels=labels, replaced={"n1/A1": iso(-9)}).notes == diagnose(log).notes
    result = diagnose(
        log, labels=labels | {"DIMM_A9": "A1"}, replaced={"sda": iso(9)}, cleared={"n9/x": iso(9)}
    )
    assert [note for note in result.notes if " names " in note] == [
        f"--{flag} names {name}, of which the input has no errors"
        for flag, name in [("labels", "DIMM_A9"), ("replaced", "sda"), ("cleared", "n9/x")]
    ]


def test_a_host_is_no_filter(diagnose):
    result = diagnose(LOG, host="n1")
    assert len(result) == 2
    assert any("--host" in note for note in result.notes)
    assert not any("--host" in note for note in diagnose(SEL, host="n1").notes)
