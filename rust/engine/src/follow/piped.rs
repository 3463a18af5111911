//! Follows standard input or a named pipe.
//!
//! A pipe has no place to go back to, and its writer may repeat lines after a restart. Those of a
//! journal are told by their stamps. Any other text counts as a new record, which may overlap the last.

use std::io::Cursor;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::input::{HEAD, Pipe, now};
use crate::read::{Feed, Ledger, Place, Stretch};
use crate::{Error, Result};

/// The stamp of a journal's last entry, and how many entries had it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct JournalPlace(i64, u64);

impl JournalPlace {
    fn after(earlier: Option<Self>, time: i64) -> Self {
        Self(time, earlier.filter(|own| own.0 == time).map_or(1, |own| own.1 + 1))
    }
}

pub struct Piped {
    /// `None` once it has ended.
    pipe: Option<Pipe>,
    head: Vec<u8>,
    unread: Vec<u8>,
    place: Place,
    pub journal: Option<JournalPlace>,
    /// The place that repeated entries have reached, until a new one comes.
    repeating: Option<JournalPlace>,
}

fn stamp(line: &[u8]) -> Option<i64> {
    const KEY: &[u8] = b"\"__REALTIME_TIMESTAMP\"";
    let rest = &line[memchr::memmem::find(line, KEY)? + KEY.len()..];
    let digits = rest.split(|byte| !byte.is_ascii_digit()).find(|digits| !digits.is_empty())?;
    str::from_utf8(digits).ok()?.parse().ok()
}

impl Piped {
    pub fn new(feed: &mut Feed, ledger: &Ledger, journal: Option<JournalPlace>) -> Result<Self> {
        if journal.is_none() {
            feed.restart(ledger)?;
        }
        Ok(Self {
            pipe: Some(Pipe::open(feed.input.path.clone(), &Arc::default())),
            head: Vec::new(),
            unread: Vec::new(),
            place: Place::default(),
            journal,
            repeating: journal.map(|_| JournalPlace(i64::MIN, 0)),
        })
    }

    pub fn has_ended(&self) -> bool {
        self.pipe.is_none()
    }

    /// Reads what has come. Says whether that was so much that more is likely.
    pub fn poll(&mut self, feed: &mut Feed, (ledger, ceiling): (&Ledger, i64)) -> Result<bool> {
        let Some(pipe) = &mut self.pipe else { return Ok(false) };
        let before = self.unread.len();
        let is_open = pipe.take_ready(&mut self.unread);
        let (new, is_final) = (&self.unread[before..], !matches!(is_open, Ok(true)));
        self.head.extend(&new[..new.len().min(HEAD - self.head.len())]);
        let (has_new, has_more) = (!new.is_empty(), new.len() >= HEAD);
        self.pipe.take_if(|_| is_final);
        if has_new || is_final {
            self.read(feed, (ledger, ceiling), is_final)?;
        }
        is_open.map(|_| has_more).map_err(|error| Error::io(&feed.input.name, &error))
    }

    fn read(
        &mut self,
        feed: &mut Feed,
        (ledger, ceiling): (&Ledger, i64),
        is_final: bool,
    ) -> Result<()> {
        let whole = |text: &[u8]| memchr::memrchr(b'\n', text).map_or(0, |at| at + 1);
        let end =
            if is_final && self.head.len() < HEAD { self.head.len() } else { whole(&self.head) };
        let head = self.head[..end].strip_prefix(b"\xef\xbb\xbf").unwrap_or(&self.head[..end]);
        let header = feed.prepare(ledger, head, now());
        // No more of the text would change the mind of a reader that has seen the whole head.
        if !matches!(header, Ok(Some(_))) && self.head.len() == HEAD {
            self.unread.clear();
        }
        let Some(header) = header? else { return Ok(()) };
        if self.place.offset == 0 {
            self.unread.drain(..self.unread.len().min(end - head.len() + header.offset as usize));
            self.place = header;
        }
        self.skip_repeats();
        let before = self.place.offset;
        let text = Box::new(Cursor::new(self.unread.clone()));
        let outcome = feed
            .read(ledger, Stretch { text, file: None, place: &mut self.place, is_final, ceiling });
        let read = self.unread.len().min((self.place.offset - before) as usize);
        let mut stamps =
            self.unread[..read].trim_ascii_end().rsplit(|&byte| byte == b'\n').map(stamp);
        if let Some(time) = stamps.next().flatten().filter(|&time| time <= ceiling) {
            let equal = 1 + stamps.clone().take_while(|&own| own == Some(time)).count() as u64;
            let earlier = JournalPlace::after(self.journal, time).1 - 1;
            self.journal = Some(JournalPlace(time, earlier + equal));
        }
        self.unread.drain(..read);
        outcome
    }

    fn skip_repeats(&mut self) {
        let mut skipped = 0;
        for line in
            self.unread.split_inclusive(|&byte| byte == b'\n').filter(|l| l.ends_with(b"\n"))
        {
            let Some(reached) = self.repeating else { break };
            let next = stamp(line).map(|time| JournalPlace::after(Some(reached), time));
            self.repeating = next.filter(|_| next <= self.journal);
            skipped += if self.repeating.is_some() { line.len() } else { 0 };
        }
        self.unread.drain(..skipped);
    }
}
