//! A literal prefilter, as in ripgrep: the whole block is searched for trigger words, and only
//! then are the few candidate lines located.

mod teddy;

use std::ops::Range;
use std::sync::LazyLock;

use memchr::{memchr, memchr_iter, memrchr};

use self::teddy::Triggers;
use super::envelope::Envelope;
use super::journal::Entry;
use super::profile::LogProfile;
use super::recognisers;
use super::stamp::Stamp;
use crate::encoding::decode_log_line;
use crate::time::{SECOND, Zone};

/// The distance between the lines whose stamps are sampled.
const PROBE_STRIDE: usize = 96 << 10;
/// Hosts that log to one file may disagree by this much, and the file still counts as in order.
const DISORDER: i64 = 3600 * SECOND;
/// A journal message that holds control characters is a list of numbers, with no words to find.
/// An escaped space may hide a word.
const JOURNAL_BYTES: [&str; 6] = ["AGE\":[", "AGE\": [", "\\u00a0", "\\u00A0", "\\u20", "\\u3000"];

/// The words that make a line worth reading.
pub fn trigger_words() -> Vec<&'static str> {
    let mut words: Vec<_> = recognisers::triggers().collect();
    words.sort_unstable();
    words.dedup();
    words
}

/// A line for the reader.
#[derive(Clone, Debug)]
pub struct Line {
    /// Within the block, without the newline.
    pub bytes: Range<usize>,
    /// Newlines before it in the block. It is not worked out for a mere sample.
    pub index: u64,
    /// It holds a trigger word. Otherwise only its stamp matters.
    pub triggered: bool,
}

pub struct Prefilter {
    /// `None` lets every line through.
    triggers: Option<&'static Triggers>,
    /// Local times that come twice, by [`Stamp::order`], both with a year and without.
    repeated_hours: Vec<Range<i64>>,
}

impl Prefilter {
    pub fn new(profile: &LogProfile) -> Self {
        static PLAIN: LazyLock<Triggers> = LazyLock::new(|| Triggers::new(&trigger_words()));
        static JOURNAL: LazyLock<Triggers> =
            LazyLock::new(|| Triggers::new(&[&trigger_words()[..], &JOURNAL_BYTES].concat()));
        let triggers = if profile.journal { &JOURNAL } else { &PLAIN };
        Self {
            triggers: (!profile.needs_every_line).then(|| &**triggers),
            repeated_hours: Vec::new(),
        }
    }

    /// Lets every stamp through where the clocks of `zone` go back, as any line may show that.
    #[must_use]
    pub fn in_zone(mut self, zone: Option<&Zone>) -> Self {
        for hour in zone.map(Zone::repeated_hours).unwrap_or_default() {
            let yearless = Stamp::without_year(hour.start).and_then(Stamp::order);
            self.repeated_hours.extend(yearless.map(|start| start..start + hour.end - hour.start));
            self.repeated_hours.push(hour);
        }
        self
    }

    /// Fills `lines` and returns the number of newlines in the block.
    ///
    /// Beside the triggered lines come those that keep the clock: all of them if `thorough` or if
    /// sampled stamps are out of order, and otherwise the first and last samples.
    pub fn candidates(&self, block: &[u8], thorough: bool, lines: &mut Vec<Line>) -> u64 {
        lines.clear();
        let mut hits = Vec::with_capacity(64);
        let newlines = self.triggers.map(|triggers| triggers.search(block, &mut hits));
        hits.dedup_by_key(|&mut (_, index)| index);
        if let Some(newlines) = newlines.filter(|_| !thorough)
            && let Some(samples) = ordered_samples(block, &self.repeated_hours)
        {
            lines.extend(hits.iter().map(|&(at, index)| Line {
                bytes: line_around(block, at),
                index,
                triggered: true,
            }));
            for bytes in samples {
                if let Err(place) =
                    lines.binary_search_by_key(&bytes.start, |line| line.bytes.start)
                {
                    lines.insert(place, Line { bytes, index: 0, triggered: false });
                }
            }
            return newlines;
        }
        let (mut hits, mut start) = (hits.iter().peekable(), 0);
        for (index, end) in (0..).zip(memchr_iter(b'\n', block).chain([block.len()])) {
            let triggered = self.triggers.is_none() || hits.next_if(|hit| hit.1 == index).is_some();
            lines.push(Line { bytes: start..end, index, triggered });
            start = end + 1;
        }
        lines.len() as u64 - 1
    }
}

fn line_around(block: &[u8], at: usize) -> Range<usize> {
    let start = memrchr(b'\n', &block[..at]).map_or(0, |newline| newline + 1);
    start..memchr(b'\n', &block[at..]).map_or(block.len(), |length| at + length)
}

/// The first and last stamped samples of a block, if the samples are in order and span none of
/// the `repeated_hours`.
fn ordered_samples(block: &[u8], repeated_hours: &[Range<i64>]) -> Option<[Range<usize>; 2]> {
    let (mut first, mut last, mut earliest, mut latest) = (None, None, i64::MAX, i64::MIN);
    for at in (0..block.len()).step_by(PROBE_STRIDE).chain(block.len().checked_sub(2)) {
        let bytes = line_around(block, at);
        let text = decode_log_line(&block[bytes.clone()]);
        let stamp = match Entry::parse(&text) {
            Some(entry) => entry.envelope().stamp,
            None => Envelope::open(&text).stamp,
        };
        let Some(stamp) = stamp else { continue };
        let time = stamp.order().filter(|time| time + DISORDER >= latest)?;
        (earliest, latest) = (earliest.min(time), latest.max(time));
        first.get_or_insert_with(|| bytes.clone());
        last = Some(bytes);
    }
    let spans_fold = repeated_hours.iter().any(|hour| earliest < hour.end && hour.start <= latest);
    Some([first?, last?]).filter(|_| !spans_fold)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The number of lines passed on, and the indices of the triggered ones.
    fn candidates(hours: [u8; 5], thorough: bool) -> (usize, Vec<u64>) {
        let messages = ["up", "up", "EDAC MC0: 1 CE", "up", "up"];
        let line = |(hour, text)| format!("2026-03-01T{hour:02}:00:00Z n1 kernel: {text}\n");
        let block: String = hours.into_iter().zip(messages).map(line).collect();
        let (prefilter, mut lines) =
            (Prefilter::new(&LogProfile::of(block.as_bytes(), &[])), Vec::new());
        assert_eq!(prefilter.candidates(block.as_bytes(), thorough, &mut lines), 5);
        (lines.len(), lines.iter().filter(|line| line.triggered).map(|line| line.index).collect())
    }

    #[test]
    fn an_ordered_block_gives_its_triggered_lines_and_its_ends() {
        assert_eq!(candidates([1, 2, 3, 4, 5], false), (3, vec![2]));
    }

    #[test]
    fn every_stamp_is_passed_on_if_asked_or_out_of_order() {
        assert_eq!(candidates([1, 2, 3, 4, 5], true), (6, vec![2]));
        assert_eq!(candidates([9, 2, 3, 4, 5], false), (6, vec![2]));
    }
}
