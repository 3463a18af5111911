//! A user's own format: a regular expression with named groups.

use std::sync::{Arc, OnceLock};

use regex_automata::PatternID;
use regex_automata::meta::Regex;
use regex_automata::util::captures::Captures;
use regex_automata::util::syntax;

use super::clock::Clock;
use super::record::{ErrorRecord, Origin, Reporter};
use crate::event::MAX_COUNT;
use crate::time::{DateReader, SECOND};
use crate::{Kind, Problem, ProblemKind, Severity};

pub(super) const PATTERN: Reporter = Reporter::new("Pattern", Origin::Pattern);

const GROUPS: [&str; 6] = ["component", "host", "time", "count", "uncorrected", "fatal"];
const MAX_MEMORY: usize = 256 << 20;

#[derive(Clone, Debug)]
pub struct Pattern {
    source: Arc<str>,
    /// For lines of ASCII. There, `\w` and its kin mean the same without their Unicode tables,
    /// which take some hundred times the memory.
    ascii: Regex,
    /// For other lines, compiled at the first of them. `None` if it is too large.
    unicode: Arc<OnceLock<Option<Regex>>>,
    kind: Kind,
    /// In the notation of strftime. Without it, any usual spelling is read.
    time_format: Option<String>,
}

/// A line that a pattern matched.
pub(super) struct Match<'a> {
    pub host: Option<&'a str>,
    pub record: Result<ErrorRecord, &'static str>,
}

impl Pattern {
    pub fn new(regex: &str, kind: Kind, time_format: Option<String>) -> Result<Self, Problem> {
        syntax::parse(regex).map_err(|error| {
            let error = error.to_string();
            let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
            Problem::new(format!("the regular expression is invalid: {cause}"))
        })?;
        let without_tables = syntax::Config::new().unicode(false).utf8(false);
        let ascii = Regex::builder().syntax(without_tables).build(regex).ok();
        // A class such as \p{L} cannot do without them.
        let ascii = ascii.or_else(|| compile_unicode(regex)).ok_or_else(|| {
            Problem::of(
                ProblemKind::Limit,
                "the regular expression compiles to more than the limit of 10 MiB",
            )
        })?;
        let names: Vec<&str> =
            ascii.group_info().pattern_names(PatternID::ZERO).flatten().collect();
        if let Some(unknown) = names.iter().find(|name| !GROUPS.contains(name)) {
            let known = GROUPS.join(", ");
            return Err(Problem::new(format!("unknown group '{unknown}'; the groups are {known}")));
        }
        if !names.contains(&"component") {
            return Err(Problem::new("the regular expression needs a group (?P<component>...)"));
        }
        Ok(Self { source: regex.into(), ascii, unicode: Arc::default(), kind, time_format })
    }

    /// Refuses patterns that take too much memory together.
    pub fn check_size(patterns: &[Self]) -> Result<(), Problem> {
        if patterns.iter().map(|pattern| pattern.ascii.memory_usage()).sum::<usize>() > MAX_MEMORY {
            let limit = MAX_MEMORY >> 20;
            return Err(Problem::of(
                ProblemKind::Limit,
                format!("the patterns compile to more than the limit of {limit} MiB"),
            ));
        }
        Ok(())
    }

    pub(super) fn read<'a>(
        &self,
        line: &'a str,
        is_stamped: bool,
        clock: &mut Clock,
    ) -> Option<Match<'a>> {
        let regex = if line.is_ascii() {
            &self.ascii
        } else if let Some(regex) = self.unicode.get_or_init(|| compile_unicode(&self.source)) {
            regex
        } else {
            let cause = "it is not ASCII, and for such text a pattern compiles to more than 10 MiB";
            return Some(Match { host: None, record: Err(cause) });
        };
        // Most lines do not match, and that is found much faster without the groups.
        let mut captures = regex.is_match(line).then(|| regex.create_captures())?;
        regex.captures(line, &mut captures);
        let groups = Groups { line, captures };
        Some(Match {
            host: group(&groups, "host"),
            record: self.record(&groups, is_stamped, clock),
        })
    }

    fn record(
        &self,
        groups: &Groups,
        is_stamped: bool,
        clock: &mut Clock,
    ) -> Result<ErrorRecord, &'static str> {
        let part = group(groups, "component").ok_or("the pattern matched an empty component")?;
        let mut record = ErrorRecord::new(PATTERN, self.kind, part);
        if let Some(count) = group(groups, "count") {
            let count = count.parse().ok().filter(|&count| count <= MAX_COUNT);
            record.count = count.ok_or("the pattern's count is not a number")?;
        }
        if let Some(time) = group(groups, "time") {
            let time = clock.inner_time(is_stamped, |dates| self.time(time, dates));
            record.time =
                Some(time.ok_or("the pattern's time is not a date in the years 1900 to 2999")?);
        }
        record.severity = match group(groups, "fatal") {
            Some(_) => Severity::Fatal,
            None => Severity::of(group(groups, "uncorrected").is_some()),
        };
        Ok(record)
    }

    fn time(&self, text: &str, dates: &mut DateReader) -> Option<i64> {
        let Some(format) = &self.time_format else { return dates.read(text.as_bytes()) };
        let parsed = jiff::fmt::strtime::parse(format, text).ok()?;
        let time = if let Some(instant) = parsed.timestamp() {
            instant.as_microsecond()
        } else {
            let wall = jiff::tz::Offset::UTC.to_timestamp(parsed.to_datetime().ok()?).ok()?;
            let offset = parsed.offset().map(|offset| i64::from(offset.seconds()) * SECOND);
            dates.instant(wall.as_microsecond(), offset)
        };
        DateReader::is_plausible(time).then_some(time)
    }
}

/// Without a one-pass DFA, which takes up to 1 MiB for a single `\w`.
fn compile_unicode(regex: &str) -> Option<Regex> {
    Regex::builder().configure(Regex::config().onepass(false)).build(regex).ok()
}

struct Groups<'a> {
    line: &'a str,
    captures: Captures,
}

/// A group that took part in the match and is not blank.
fn group<'a>(groups: &Groups<'a>, name: &str) -> Option<&'a str> {
    Some(groups.line[groups.captures.get_group_by_name(name)?.range()].trim())
        .filter(|text| !text.is_empty())
}
