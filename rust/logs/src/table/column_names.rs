//! The usual names of columns, and which columns could fill each role.

use super::sample::Sample;
use super::values::{self, TestResult};
use crate::time::{DateReader, Numbers};

/// Names, in lower case and without spaces or punctuation, between bars.
pub type Names = &'static str;

pub const HOSTS: Names = "host|hostname|server|servername|node|nodename|nodeid|machine";
pub const PARTS: Names = "component|componentid|componentname|part|partid|device|deviceid|dev|dimm|\
    disk|drive|gpu|gpuid|cpu|test|testname|testcase|testid|name|serial|serialnumber|sn|slot|module|unit";
pub const TIMES: Names = "time|timestamp|ts|datetime|date|when|epoch|unixtime|logtime|eventtime|\
    errortime|lastrun|timems|timestampms|epochms|timeutc|timestamputc|epochseconds|times|t";
pub const RUN_NUMBERS: Names = "buildnumber|buildnum|buildno|buildnr|build|buildid|runnumber|runnum|runno|run|runid|cycle|round|\
    iteration|seq|step";
/// These order runs only among those of one time.
const PIPELINES: Names = "pipelinenumber|pipelineid|pipeline|jobnumber|jobid";
pub const RESULTS: Names = "result|verdict|outcome|testresult|conclusion|passfail";
pub const SET_WHEN_FAILED: Names =
    "failed|fail|failure|isfailed|isfailure|exitcode|exitstatus|returncode";
pub const SET_WHEN_PASSED: Names = "passed|pass|success|ok|ispassed|succeeded|successful";
pub const COUNTS: Names = "count|errors|errorcount|errcount|numerrors|nerrors|occurrences";
pub const CORRECTED_COUNTS: Names =
    "ce|ces|cecount|corrected|correctable|correctedcount|correctederrors|correctableerrors";
pub const UNCORRECTED_COUNTS: Names = "ue|ues|uecount|uncorrected|uncorrectable|uncorrectedcount|\
    uncorrectederrors|uncorrectableerrors";

/// A name without its letter case, spaces and punctuation.
pub fn simplified(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A unit in brackets after the name does not count.
pub fn is_among(name: &str, names: Names) -> bool {
    let name = simplified(name.split(['(', '[']).next().unwrap_or_default());
    names.split('|').any(|known| known == name)
}

pub fn is_known_name(name: &str) -> bool {
    let lists = [
        HOSTS,
        PARTS,
        TIMES,
        RUN_NUMBERS,
        RESULTS,
        SET_WHEN_FAILED,
        SET_WHEN_PASSED,
        COUNTS,
        "status",
    ];
    name.len() < 100 && lists.iter().any(|names| is_among(name, names))
}

impl Sample {
    pub(super) fn named(&self, names: Names) -> Vec<usize> {
        (0..self.header.len()).filter(|&column| is_among(&self.header[column], names)).collect()
    }

    /// Whether the column has values, and all of them pass `test`.
    pub(super) fn all(&self, column: usize, test: impl FnMut(&[u8]) -> bool) -> bool {
        self.values(column).next().is_some() && self.values(column).all(test)
    }

    /// Whether the column has values, and at least half of them pass `test`. A few bad cells
    /// should be reported by their line, not hide the column.
    pub(super) fn mostly(&self, column: usize, mut test: impl FnMut(&[u8]) -> bool) -> bool {
        let cells = self.values(column).take(200);
        let passed = cells.clone().filter(|cell| test(cell)).count();
        passed > 0 && passed * 2 >= cells.count()
    }

    pub(super) fn is_numeric(&self, column: usize) -> bool {
        self.mostly(column, |cell| {
            let magnitude = cell.strip_prefix(b"-").unwrap_or(cell);
            DateReader::number(magnitude).is_some() || values::count(magnitude, b'.').is_some()
        })
    }

    /// The column that best tells one build from the next. It goes by name and not by how the
    /// numbers vary, so that files of one build each agree on it.
    pub(super) fn build_column(&self) -> Option<usize> {
        let names = RUN_NUMBERS.split('|').chain(PIPELINES.split('|'));
        let numbered = |&column: &usize| {
            self.mostly(column, |c| values::build_number(c, self.dialect.decimal_mark()).is_some())
        };
        names.flat_map(|name| self.named(name)).find(numbered)
    }

    /// Columns of dates, whatever they are called, and columns of numbers that are called times.
    pub(super) fn time_columns(&self) -> Vec<usize> {
        let mut dates = DateReader::default();
        let mut is_time = |column: usize| {
            let name = &self.header[column];
            let says_time = ["time", "date", "epoch"].iter().any(|w| simplified(name).contains(w));
            if self.is_numeric(column) {
                let is_recent =
                    |cell: &[u8]| DateReader::number(cell).is_some_and(|(n, _)| n > 300_000_000);
                is_among(name, TIMES) || (says_time && self.mostly(column, is_recent))
            } else {
                self.mostly(column, |cell| {
                    dates.read(cell).is_some() || (says_time && DateReader::is_out_of_range(cell))
                })
            }
        };
        (0..self.header.len()).filter(|&column| is_time(column)).collect()
    }

    /// The column with the time of day, when `date` holds dates alone.
    pub(super) fn clock_column(&self, date: usize) -> Option<usize> {
        let is_clock = |cell: &[u8]| {
            let text = format!("2000-01-01 {}", crate::decode(cell));
            cell.contains(&b':') && DateReader::default().read(text.as_bytes()).is_some()
        };
        let names = "time|timeofday|clock|hour|timeutc|zeit|uhrzeit|heure|hora";
        let clock = self.named(names).into_iter().find(|&column| self.mostly(column, is_clock));
        clock.filter(|_| self.all(date, |cell| !cell.contains(&b':') && cell.len() < 30))
    }

    /// What the numbers in a time column count.
    pub(super) fn numbers(&self, column: usize, is_history: bool) -> Numbers {
        let within = |range: std::ops::Range<i64>| {
            self.mostly(column, |cell| {
                DateReader::number(cell).is_some_and(|(n, _)| range.contains(&n))
            })
        };
        let is_digit_date = |cell: &[u8]| {
            let mut dates = DateReader { numbers: Numbers::Digits, ..DateReader::default() };
            matches!(cell.len(), 8 | 12 | 14)
                && cell.starts_with(b"20")
                && dates.read(cell).is_some()
        };
        if self.is_numeric(column) && self.all(column, is_digit_date) {
            Numbers::Digits
        } else if self.is_numeric(column)
            && is_history
            && is_among(&self.header[column], RUN_NUMBERS)
        {
            Numbers::Ordinal
        } else if self.all(column, |c| {
            DateReader::number(c).is_some_and(|(n, _)| (35_000..55_000).contains(&n))
        }) {
            Numbers::SpreadsheetDays
        } else if is_history && within(0..100_000_000) && !is_among(&self.header[column], TIMES) {
            Numbers::Ordinal
        } else {
            Numbers::Epoch
        }
    }

    /// Columns that are called results, or that hold passes in words.
    pub(super) fn result_columns(&self) -> Vec<usize> {
        let is_result = |column: usize| {
            let name = &self.header[column];
            let has_pass = self
                .values(column)
                .any(|c| c.len() > 1 && values::test_result(c) == Some(TestResult::Passed));
            let holds_flags = self.all(column, |cell| values::flag(cell).is_some());
            is_among(name, RESULTS)
                || (has_pass && self.mostly(column, |cell| values::test_result(cell).is_some()))
                || (is_among(name, "status|state") && holds_flags)
                || (is_among(name, SET_WHEN_PASSED) && holds_flags)
                || (is_among(name, SET_WHEN_FAILED) && (holds_flags || self.is_numeric(column)))
        };
        (0..self.header.len()).filter(|&column| is_result(column)).collect()
    }

    /// Columns that say whether an error was corrected.
    pub(super) fn severity_columns(&self) -> Vec<usize> {
        let is_severity = |&column: &usize| {
            let names_severity =
                |cell: &[u8]| values::severity(cell).is_some_and(|s| s < crate::Severity::Fatal);
            let is_named =
                is_among(&self.header[column], "severity|type|errortype|errtype|ecctype|class");
            (is_named || self.mostly(column, |cell| values::severity(cell).is_some()))
                && self.values(column).any(names_severity)
        };
        let mut columns: Vec<usize> = (0..self.header.len()).filter(is_severity).collect();
        // A code such as a part number may happen to read CE.
        let names_severity = |column: &usize| {
            let name = simplified(&self.header[*column]);
            ["err", "type", "sever", "class", "ecc"].iter().any(|word| name.contains(word))
        };
        let is_severe =
            |cell| values::severity(cell).is_some_and(|s| s > crate::Severity::Corrected);
        if columns.iter().any(names_severity) {
            columns.retain(|column| names_severity(column) || self.values(*column).any(is_severe));
        }
        columns
    }
}
