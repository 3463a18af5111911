//! The format of a log, as detected from its first lines.

use std::collections::BTreeMap;

use super::clock::YearlessStart;
use super::envelope::{Envelope, without_tabs};
use super::journal::Entry;
use super::pattern::Pattern;
use super::prefilter::Line;
use super::reader::Reader;
use super::record::Finding;
use super::stamp::Stamp;
use crate::encoding::decode_log_line;
use crate::scan::{normalise, without_colours};
use crate::time::{DateOrder, DateReader};

const SAMPLE_LINES: usize = 1000;
const SHORT_EXCERPT: u64 = 5;

#[derive(Clone, Debug, Default)]
#[allow(clippy::struct_excessive_bools)] // They are independent observations.
pub struct LogProfile {
    /// The lines are a log's or a listing's, so the file is no table.
    pub is_log: bool,
    /// Some lines have stamps, so one that has none has lost it.
    pub stamped: bool,
    pub(super) journal: bool,
    /// Lines depend on their neighbours, or have no trigger words.
    pub(super) needs_every_line: bool,
    /// The lines sampled, if their letters all have one case.
    single_case_lines: u64,
    pub yearless_start: Option<YearlessStart>,
    /// The first time that has a year, as written.
    pub dated_start: Option<i64>,
    pub(super) first_dated_stamp: Option<Stamp>,
    /// The order that the dates inside its messages prove.
    pub date_order: Option<DateOrder>,
}

impl LogProfile {
    pub fn of(head: &[u8], patterns: &[Pattern]) -> Self {
        let mut profile = Self { needs_every_line: !patterns.is_empty(), ..Self::default() };
        let (mut lines, mut stamps, mut widely_spaced) = (0, 0, 0);
        let texts =
            head.split(|&byte| byte == b'\n' || byte == 0).map(decode_log_line).map(normalise);
        for text in texts.filter(|text| !text.trim().is_empty()).take(SAMPLE_LINES) {
            let has_wide_gaps = text.contains('\t') || text.trim().matches("  ").count() > 4;
            let text = without_tabs(without_colours(&text));
            let entry = Entry::parse(&text);
            let envelope = entry.as_ref().map_or_else(|| Envelope::open(&text), Entry::envelope);
            profile.journal |= entry.is_some();
            let has_escaped_tabs = entry.is_some() && envelope.message.contains('\t');
            widely_spaced += usize::from(has_wide_gaps || has_escaped_tabs);
            lines += 1;
            stamps += usize::from(envelope.stamp.is_some());
            profile.stamped |= envelope.stamp.is_some_and(|stamp| stamp != Stamp::Nil);
            profile.note(&envelope, text.starts_with("Message from"));
        }
        profile.is_log = stamps * 2 > lines;
        let has_one_case =
            head.iter().any(u8::is_ascii_lowercase) != head.iter().any(u8::is_ascii_uppercase);
        profile.single_case_lines = if has_one_case { lines as u64 } else { 0 };
        // Either would hide the trigger words.
        profile.needs_every_line |= widely_spaced * 2 > lines || profile.single_case_lines > 0;
        if !profile.is_log || !patterns.is_empty() || has_one_case {
            profile.needs_every_line = true;
            profile.try_recognisers(head, patterns);
        }
        profile
    }

    /// What the user should hear of the whole file.
    pub(super) fn remarks(&self) -> BTreeMap<String, u64> {
        let text = "it is all in one letter case, and errors are recognised only as the kernel writes them";
        (self.single_case_lines > 0)
            .then(|| (text.into(), self.single_case_lines))
            .into_iter()
            .collect()
    }

    fn note(&mut self, envelope: &Envelope, is_broadcast: bool) {
        self.needs_every_line |= is_broadcast;
        match envelope.stamp {
            Some(Stamp::Uptime(_) | Stamp::Delta(_) | Stamp::Nil) => self.needs_every_line = true,
            Some(stamp @ Stamp::Dated(time, _)) => {
                self.dated_start.get_or_insert(time);
                self.first_dated_stamp.get_or_insert(stamp);
            }
            Some(stamp @ Stamp::Yearless { .. }) => {
                self.yearless_start.get_or_insert(YearlessStart(stamp));
            }
            Some(Stamp::OutOfRange) | None => {}
        }
    }

    fn try_recognisers(&mut self, head: &[u8], patterns: &[Pattern]) {
        let mut reader = Reader::new(self, DateReader::default(), 2000, patterns.to_vec());
        let mut start = 0;
        for (index, text) in head.split(|&byte| byte == b'\n').enumerate().take(SAMPLE_LINES * 5) {
            let line =
                Line { bytes: start..start + text.len(), index: index as u64, triggered: true };
            reader.read(head, &line, (0, 0), &|_| None);
            start = line.bytes.end + 1;
        }
        let mut events = 0;
        let summary =
            reader.finish(|_, finding| events += u64::from(matches!(finding, Finding::Event(_))));
        self.is_log |= summary.recognised > 0;
        // Some real errors have no capitals, and a short excerpt may hold only those.
        if self.single_case_lines < SHORT_EXCERPT && events >= self.single_case_lines {
            self.single_case_lines = 0;
        }
        self.date_order = summary.dates.proven_order();
    }
}
