//! Tells the entries of a journal that earlier runs have read, by their cursors.
//!
//! A cursor is `s=<sequence>;i=<number>;b=<boot>;m=<monotonic time>;...`, the numbers in hex. Within one
//! sequence and boot, the number only grows, whatever the wall clock does.

use std::collections::BTreeMap;

/// The most ranges kept of one journal. Beyond that, the oldest gap counts as read.
const MOST_RANGES: usize = 64;

/// A host, a boot and a sequence, joined by spaces.
type Journal = String;

/// What has been read of one journal.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Coverage {
    /// First and last numbers, in order.
    pub numbers: Vec<(u64, u64)>,
    /// The first and last monotonic times.
    pub uptimes: Option<(u64, u64)>,
}

#[derive(Clone, Debug, Default)]
pub struct Cursors {
    pub earlier: BTreeMap<Journal, Coverage>,
    /// What this run has seen, as one range for each journal.
    current: BTreeMap<Journal, Coverage>,
    /// A state of the first release has read a journal, and kept no cursors.
    pub are_missing: bool,
}

pub struct Cursor {
    journal: Journal,
    /// The length of the host and the boot in `journal`, with the space after them.
    boot_end: usize,
    number: u64,
    uptime: Option<u64>,
}

/// The value of a field of a JSON object, if it is a string with no escapes.
fn field<'a>(line: &'a [u8], quoted_name: &[u8]) -> Option<&'a str> {
    let rest = &line[memchr::memmem::find(line, quoted_name)? + quoted_name.len()..];
    let value =
        rest.trim_ascii_start().strip_prefix(b":")?.trim_ascii_start().strip_prefix(b"\"")?;
    str::from_utf8(&value[..memchr::memchr(b'"', value)?]).ok()
}

impl Cursor {
    pub fn of(line: &[u8]) -> Option<Self> {
        let text = field(line, b"\"__CURSOR\"")?;
        let part = |name: &str| text.split(';').find_map(|part| part.strip_prefix(name));
        let hex = |name| u64::from_str_radix(part(name)?, 16).ok();
        let host = field(line, b"\"_HOSTNAME\"").unwrap_or_default();
        let (boot, sequence) = (part("b=").unwrap_or_default(), part("s=").unwrap_or_default());
        Some(Self {
            journal: [host, boot, sequence].join(" "),
            boot_end: host.len() + boot.len() + 2,
            number: hex("i=")?,
            uptime: hex("m=").filter(|_| !boot.is_empty()),
        })
    }
}

fn widened(range: Option<(u64, u64)>, (first, last): (u64, u64)) -> (u64, u64) {
    range.map_or((first, last), |range| (range.0.min(first), range.1.max(last)))
}

impl Cursors {
    pub fn new(earlier: BTreeMap<Journal, Coverage>, are_missing: bool) -> Self {
        Self { earlier, current: BTreeMap::new(), are_missing }
    }

    pub fn is_empty(&self) -> bool {
        self.earlier.is_empty()
    }

    /// Notes an entry, and says whether an earlier run has read it.
    pub fn see(&mut self, cursor: Cursor) -> bool {
        let within = |value: u64, &(first, last): &(u64, u64)| (first..=last).contains(&value);
        let by_number = (self.earlier.get(&cursor.journal))
            .is_some_and(|read| read.numbers.iter().any(|range| within(cursor.number, range)));
        // Entries get new numbers when the journal of early boot is flushed to disk.
        let by_uptime = |uptime: u64| {
            let boot = &cursor.journal[..cursor.boot_end];
            let journals = self.earlier.range(boot.to_owned()..);
            journals.take_while(|(journal, _)| journal.starts_with(boot)).any(|(journal, read)| {
                *journal != cursor.journal
                    && read.uptimes.is_some_and(|range| within(uptime, &range))
            })
        };
        let is_repeated = by_number || cursor.uptime.is_some_and(by_uptime);
        let seen = self.current.entry(cursor.journal).or_default();
        let range = widened(seen.numbers.pop(), (cursor.number, cursor.number));
        seen.numbers.push(range);
        seen.uptimes =
            cursor.uptime.map(|time| widened(seen.uptimes, (time, time))).or(seen.uptimes);
        is_repeated
    }

    /// What this run and the earlier ones have read.
    pub fn merged(&self) -> BTreeMap<Journal, Coverage> {
        let mut all = self.earlier.clone();
        for (journal, seen) in &self.current {
            let read = all.entry(journal.clone()).or_default();
            read.uptimes = seen.uptimes.map(|range| widened(read.uptimes, range)).or(read.uptimes);
            read.numbers.extend(&seen.numbers);
            read.numbers.sort_unstable();
            let mut excess = read.numbers.len().saturating_sub(MOST_RANGES);
            read.numbers.dedup_by(|later, earlier| {
                let joins = later.0 <= earlier.1.saturating_add(1) || excess > 0;
                if joins {
                    (earlier.1, excess) = (earlier.1.max(later.1), excess.saturating_sub(1));
                }
                joins
            });
        }
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The numbers of one run that are new.
    fn run(cursors: &mut Cursors, sequence: &str, numbers: std::ops::Range<u64>) -> Vec<u64> {
        let is_new = |number: &u64| {
            let line = format!(r#"{{"__CURSOR" : "s={sequence};i={number:x};b=b1;m={number:x}"}}"#);
            !cursors.see(Cursor::of(line.as_bytes()).unwrap())
        };
        let new = numbers.filter(is_new).collect();
        *cursors = Cursors::new(cursors.merged(), false);
        new
    }

    #[test]
    fn a_gap_between_two_runs_is_read_by_a_third() {
        let cursors = &mut Cursors::default();
        assert_eq!(run(cursors, "a", 14..17), [14, 15, 16]);
        assert_eq!(run(cursors, "a", 19..21), [19, 20]);
        assert_eq!(run(cursors, "a", 13..22), [13, 17, 18, 21]);
        assert_eq!(cursors.earlier[" b1 a"].numbers, [(13, 21)]);
    }

    #[test]
    fn entries_that_were_flushed_to_another_file_are_not_new() {
        let cursors = &mut Cursors::default();
        run(cursors, "volatile", 0..5);
        assert_eq!(run(cursors, "persistent", 0..7), [5, 6]);
    }
}
