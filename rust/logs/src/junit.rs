//! JUnit XML reports, as pytest, Maven, Gradle, Jest and CI servers write them.
//!
//! Entities are never expanded, so a report cannot make the reader open another file.

use std::io::BufRead;

use quick_xml::Reader;
use quick_xml::events::attributes::Attribute;
use quick_xml::events::{BytesStart, Event};

use crate::scan::{Scan, quoted};
use crate::time::DateReader;
use crate::{Problem, ProblemKind};

/// A test's output may be long, and the parser holds each text or tag whole.
const MAX_TEXT: u64 = 256 << 20;
/// What Go, .NET and Java write for a time that was never set.
const UNSET_TIMES: [&str; 2] = ["0001-01-01", "1970-01-01T00:00:00"];

/// One run of a test.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Run<'a> {
    /// Its class and its name.
    pub test: &'a str,
    /// The time stamp of its suite.
    pub time: Option<i64>,
    pub failed: bool,
}

/// Whether a file that begins with `head` is XML, and if so whether it is a test report.
pub fn is_report(head: &[u8]) -> Option<bool> {
    let head = &head.trim_ascii_start().to_ascii_lowercase();
    let is_xml = [&b"<?xml"[..], b"<testsuite", b"<!"].iter().any(|start| head.starts_with(start));
    is_xml.then(|| memchr::memmem::find(head, b"<testsuite").is_some())
}

#[derive(Default)]
struct Suite {
    name: String,
    time: Option<i64>,
}

/// A test case whose end has not yet come.
struct Case {
    test: String,
    time: Option<i64>,
    failed: bool,
    skipped: bool,
    /// Failed attempts that were run again.
    retries: u64,
}

fn attribute(element: &BytesStart, name: &str) -> Result<Option<String>, Problem> {
    let is_other = |attribute: &Attribute| {
        !AsRef::<[u8]>::as_ref(attribute.key.as_ref()).eq_ignore_ascii_case(name.as_bytes())
    };
    let attribute =
        element.attributes().with_checks(false).find(|result| !result.as_ref().is_ok_and(is_other));
    let attribute = attribute.transpose().map_err(|error| Problem::new(error.to_string()))?;
    let Some(attribute) = attribute else { return Ok(None) };
    let text = crate::decode(AsRef::<[u8]>::as_ref(&*attribute.value));
    let text =
        quick_xml::escape::unescape(&text).map_err(|error| Problem::new(error.to_string()))?;
    Ok(Some(crate::scan::normalise(text).trim().to_owned()).filter(|text| !text.is_empty()))
}

/// Calls `take` for each run, in order. `line` says how many lines of `source` have been consumed.
pub fn read<R: BufRead>(
    source: R,
    dates: &mut DateReader,
    line: impl Fn(&R) -> u64,
    mut take: impl FnMut(Run) -> Result<(), String>,
) -> Result<(), Problem> {
    let mut reader = Reader::from_reader(source.take(0));
    reader.config_mut().expand_empty_elements = true;
    let (mut buffer, mut parser) = (Vec::new(), Parser::default());
    loop {
        buffer.clear();
        reader.get_mut().set_limit(MAX_TEXT + 2);
        let first_line = line(reader.get_ref().get_ref()) + 1;
        let event = reader.read_event_into(&mut buffer);
        if reader.get_ref().limit() == 0 {
            let cause = format!("a text is longer than the limit of {} MiB", MAX_TEXT >> 20);
            return Err(Problem::of(ProblemKind::Limit, cause).on_line(first_line));
        }
        let outcome = match event {
            Ok(Event::Start(element)) => parser.open(&element, dates),
            Ok(Event::End(element)) => parser
                .close(element.local_name().as_ref().to_ascii_lowercase().as_bytes(), &mut take)
                .map_err(Problem::new),
            Ok(Event::Eof) if parser.depth == 0 => return Ok(()),
            Ok(Event::Eof) => Err(Problem::new("the report is cut short")),
            Ok(_) => Ok(()),
            Err(quick_xml::Error::Io(error)) => Err(Problem::from(&*error)),
            Err(quick_xml::Error::Encoding(_)) => {
                Err(Problem::new("it is not UTF-8, and declares no other encoding"))
            }
            Err(error) => Err(Problem::new(format!("it is not well-formed XML: {error}"))),
        };
        outcome.map_err(|problem| problem.on_line(line(reader.get_ref().get_ref()) + 1))?;
    }
}

#[derive(Default)]
struct Parser {
    depth: usize,
    suites: Vec<Suite>,
    case: Option<Case>,
    /// The last time stamp that was set.
    last_time: Option<i64>,
}

impl Parser {
    const MAX_DEPTH: usize = 1000;

    fn open(&mut self, element: &BytesStart, dates: &mut DateReader) -> Result<(), Problem> {
        self.depth += 1;
        if self.depth > Self::MAX_DEPTH {
            return Err(Problem::of(
                ProblemKind::Limit,
                format!("elements are nested more than {} deep", Self::MAX_DEPTH),
            ));
        }
        let mut time = || match attribute(element, "timestamp")? {
            Some(text) if text.replace(' ', "T").starts_with_any(&UNSET_TIMES) => {
                Ok(self.last_time)
            }
            Some(text) => {
                let time = dates.read(text.as_bytes()).ok_or_else(|| {
                    let text = quoted(text.as_bytes());
                    Problem::new(format!(
                        "the timestamp {text} is not a time in the years 1900 to 2999"
                    ))
                })?;
                if dates.seen.ambiguous.is_some() {
                    return Err(Problem::ambiguous_date(format!("the timestamp '{text}'")));
                }
                self.last_time = Some(time);
                Ok(self.last_time)
            }
            None => Ok(self.suites.last().and_then(|suite| suite.time)),
        };
        let name = element.local_name().as_ref().to_ascii_lowercase();
        match (name.as_bytes(), &mut self.case) {
            (b"testsuites" | b"testsuite", _) => {
                let suite =
                    Suite { time: time()?, name: attribute(element, "name")?.unwrap_or_default() };
                self.suites.push(suite);
            }
            (b"testcase", _) => {
                let time = time()?;
                let name = attribute(element, "name")?
                    .ok_or_else(|| Problem::of(ProblemKind::Missing, "a test case has no name"))?;
                let suite = self
                    .suites
                    .last()
                    .map(|suite| suite.name.clone())
                    .filter(|name| !name.is_empty());
                let class = attribute(element, "classname")?.or(suite);
                let test = class.map_or_else(|| name.clone(), |class| format!("{class}.{name}"));
                let status = attribute(element, "status")?.unwrap_or_default().to_lowercase();
                let skipped = ["notrun", "disabled", "skipped"].contains(&status.as_str());
                let failed = ["fail", "failed", "failure", "error"].contains(&status.as_str());
                self.case = Some(Case { test, time, failed, skipped, retries: 0 });
            }
            (b"failure" | b"error", Some(case)) => case.failed = true,
            (b"skipped", Some(case)) => case.skipped = true,
            (b"flakyfailure" | b"flakyerror" | b"rerunfailure" | b"rerunerror", Some(case)) => {
                case.retries += 1;
            }
            _ => {}
        }
        Ok(())
    }

    fn close(
        &mut self,
        name: &[u8],
        take: &mut impl FnMut(Run) -> Result<(), String>,
    ) -> Result<(), String> {
        self.depth = self.depth.saturating_sub(1);
        if matches!(name, b"testsuites" | b"testsuite") {
            self.suites.pop();
        } else if let Some(Case { test, time, failed, skipped, retries }) =
            self.case.take_if(|_| name == b"testcase")
        {
            for _ in 0..retries {
                take(Run { test: &test, time, failed: true })?;
            }
            if failed || !skipped {
                take(Run { test: &test, time, failed })?;
            }
        }
        Ok(())
    }
}
