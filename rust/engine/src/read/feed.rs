//! Reads one log or table stretch by stretch, as it grows.

use std::collections::VecDeque;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use faultwise_logs::Problem;
use faultwise_logs::text::{Reader, Sieve, Survey};
use serde::{Deserialize, Serialize};

use super::clerk::Clerk;
use super::format::{Format, Surveyed, Table, classify};
use super::log::{Earlier, sift};
use super::table::{Remains, Worker};
use super::years::Years;
use super::{Job, Ledger, Outcome};
use crate::evidence::Source;
use crate::input::{Block, Body, Cut, HEAD, MAX_LINE, in_order, now};
use crate::persist::format1::{Memory, Origin, Stored};
use crate::{Error, Input, Result};

/// How many of the last bytes tell whether a file is still the one that was read.
const TAIL: usize = 256;

/// How far a text has been read.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Place {
    pub offset: u64,
    pub lines: u64,
    /// The bytes just before.
    pub tail: Vec<u8>,
}

impl Place {
    /// `stretch` tells of some more bytes.
    fn advance(&mut self, stretch: Self) {
        self.offset += stretch.offset;
        self.lines += stretch.lines;
        self.tail.extend(stretch.tail);
        self.tail.drain(..self.tail.len().saturating_sub(TAIL));
    }

    fn after(bytes: &[u8], lines: u64) -> Self {
        Self {
            offset: bytes.len() as u64,
            lines,
            tail: bytes[bytes.len().saturating_sub(TAIL)..].into(),
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct StoredFeed {
    memory: Option<Memory>,
    sources: Vec<(Origin, usize)>,
    table_source: Option<usize>,
}

pub struct Feed {
    pub input: Input,
    pub among_others: bool,
    /// What has not been told to the user yet.
    pub outcome: Outcome,
    /// The format, and the length and checksum of the head that showed it.
    format: Option<(Format, (usize, u32))>,
    reader: Option<Reader>,
    earlier: Earlier,
    stored: StoredFeed,
}

/// The text of a feed from some place on.
pub struct Stretch<'a> {
    pub text: Box<dyn Read + Send>,
    /// Where the text can be read again, if it can, and the offset in that at which it has byte 0.
    pub file: Option<(File, u64)>,
    pub place: &'a mut Place,
    /// Nothing will follow, so a last line needs no newline.
    pub is_final: bool,
    /// Later stamps are of no use as the time.
    pub ceiling: i64,
}

impl Feed {
    pub fn new(input: Input, ledger: &Ledger, mut stored: StoredFeed) -> Self {
        let reader = stored.memory.take().map(|memory| {
            let mut reader = new_reader(ledger, &Survey::default(), 0);
            reader.recall(memory.load());
            reader
        });
        let (outcome, earlier) = (Outcome::default(), Earlier::Blocks(VecDeque::new()));
        Self { input, among_others: false, outcome, format: None, reader, earlier, stored }
    }

    pub fn stored(&self) -> StoredFeed {
        let memory = self.reader.as_ref().map(|reader| Stored::store(&reader.memory()));
        StoredFeed { memory, sources: self.stored.sources.clone(), ..self.stored }
    }

    /// Ends the record so far. What comes next may tell of the same errors again.
    pub fn restart(&mut self, ledger: &Ledger) -> Result<()> {
        self.expire(ledger, &(0..0), 0)?;
        (self.reader, self.stored) = Default::default();
        Ok(())
    }

    /// Tells the format of a text from its `head`. Gives the length of its header, or `None` if it
    /// has nothing to read yet.
    pub fn prepare(
        &mut self,
        ledger: &Ledger,
        head: &[u8],
        modified: i64,
    ) -> Result<Option<Place>> {
        let (settings, mark) = (&ledger.settings, (head.len(), crc32fast::hash(head)));
        if self.format.as_ref().is_none_or(|(_, own)| *own != mark) {
            let surveyed = Surveyed::new(classify(head, &self.input, settings)?, modified);
            if let Format::Log(survey) = &surveyed.format {
                let year = Years::guess(std::slice::from_ref(&surveyed), settings.year).first[0];
                self.reader.get_or_insert_with(|| new_reader(ledger, survey, year)).expect(survey);
            }
            self.format = Some((surveyed.format, mark));
        }
        let refuse = |cause| Err(Error::in_file(&self.input.name, cause));
        match self.format.as_ref().map(|(format, _)| format) {
            Some(Format::Log(survey))
                if !(survey.is_log || survey.stamped)
                    && settings.patterns.is_empty()
                    && head.len() < HEAD / 2 =>
            {
                refuse("nothing in it could be understood, as a log or as a table with a header")
            }
            Some(Format::Log(_)) => Ok(Some(Place::default())),
            Some(Format::Table(table)) if !table.plan.is_history() => {
                let order = settings.date_order.or(table.dates.proven_order());
                if order.is_none() && table.dates.ambiguous.is_some() {
                    return refuse("its dates can be read in more than one way: give --date-order");
                }
                Ok(Some(Place::after(&head[..table.header_bytes as usize], table.header_lines)))
            }
            Some(Format::Table(_) | Format::Report) => {
                refuse("it holds runs of tests, and only errors can be followed or kept in a state")
            }
            _ => Ok(None),
        }
    }

    /// Reads the whole lines of a stretch. Its place moves on by what was read, whatever goes wrong.
    pub fn read(&mut self, ledger: &Ledger, mut stretch: Stretch) -> Result<()> {
        let format = self.format.take();
        let text = std::mem::replace(&mut stretch.text, Box::new(std::io::empty()));
        let outcome = match &format {
            Some((Format::Log(survey), _)) => {
                self.read_log(ledger, survey, Body::Stream(text), &mut stretch)
            }
            Some((Format::Table(table), _)) => {
                self.read_table(ledger, table, Body::Stream(text), &mut stretch)
            }
            _ => Ok(None),
        };
        self.format = format;
        match outcome? {
            // Only a line that is too long has a number. The rest of it will pass for a line.
            Some(problem) if problem.line.is_some() => {
                self.outcome.skipped.add(stretch.place.lines + 1, problem.to_string(), String::new);
                (stretch.place.offset, stretch.place.tail) =
                    (stretch.place.offset + MAX_LINE as u64, vec![]);
                Ok(())
            }
            Some(problem) => Err(Error::in_file(&self.input.name, problem)),
            None => Ok(()),
        }
    }

    /// Runs `work` on the reader, if there is one, with a clerk for its findings.
    fn with_clerk(
        &mut self,
        ledger: &Ledger,
        work: impl FnOnce(&mut Reader, &mut Earlier, &mut Clerk) -> Result<u64>,
    ) -> Result<Outcome> {
        let Some(reader) = &mut self.reader else { return Ok(Outcome::default()) };
        let job = Job { input: &self.input, number: 0, ledger, progress: &Arc::default() };
        let mut clerk = Clerk::new(&job, self.among_others);
        (clerk.sources, clerk.undated) = (
            self.stored.sources.iter().map(|(origin, source)| (origin.load(), *source)).collect(),
            Some(0),
        );
        let lines = work(reader, &mut self.earlier, &mut clerk);
        self.stored.sources =
            clerk.sources.iter().map(|(origin, source)| (Stored::store(origin), *source)).collect();
        clerk.check()?;
        let summary = reader.summary();
        let latest = summary.latest;
        Ok(Outcome { latest, ..clerk.close(summary, lines?)? })
    }

    fn read_log(
        &mut self,
        ledger: &Ledger,
        survey: &Survey,
        body: Body,
        stretch: &mut Stretch,
    ) -> Result<Option<Problem>> {
        let (sieve, keep, mut problem) = (&Sieve::new(survey), stretch.file.is_none(), None);
        let (mut base, is_final) = (stretch.place.offset, stretch.is_final);
        if let Some((file, start)) = stretch.file.take() {
            (self.earlier, base) = (Earlier::File(file), base + start);
        }
        let new_worker = || {
            let mut found = Vec::new();
            move |block: &Block| {
                let bytes = whole(block, Cut::Lines, is_final);
                let block = Block {
                    bytes,
                    offset: base + block.offset,
                    index: block.index + base / HEAD as u64,
                    ..*block
                };
                let sifted = sift(sieve, &block, &mut found, keep);
                Ok((Place::after(bytes, sifted.newlines), sifted))
            }
        };
        let outcome = self.with_clerk(ledger, |reader, earlier, clerk| {
            let (before, place) = (stretch.place.lines, &mut *stretch.place);
            (reader.now, reader.ceiling) = (now(), stretch.ceiling);
            in_order(body, Cut::Lines, &crate::Progress::default(), new_worker, |sifted| {
                match sifted {
                    Ok((read, sifted)) => {
                        sifted.read(reader, earlier, place.lines);
                        reader.drain(|host, finding| clerk.take(host, finding));
                        place.advance(read);
                    }
                    Err(own) => problem = Some(own),
                }
                Ok(())
            })?;
            Ok(place.lines - before)
        });
        if !keep {
            self.earlier = Earlier::Blocks(VecDeque::new());
        }
        self.outcome.append(outcome?);
        Ok(problem)
    }

    fn read_table(
        &mut self,
        ledger: &Ledger,
        table: &Table,
        body: Body,
        stretch: &mut Stretch,
    ) -> Result<Option<Problem>> {
        let source =
            self.stored.table_source.map_or_else(|| ledger.add_source(Source::default()), Ok);
        let source = *self.stored.table_source.insert(source.map_err(Error::Input)?);
        let (order, host) = (table.dates.proven_order(), self.input.host.as_deref());
        let is_final = stretch.is_final;
        let new_worker = || {
            let mut worker = Worker::new(ledger, &table.plan, order, host, source);
            worker.rows.is_lenient = true;
            move |block: &Block| {
                let bytes = whole(block, table.cut(), is_final);
                let remains = worker.rows.read_block(bytes).and_then(|()| worker.record(0));
                let lines = memchr::memchr_iter(b'\n', bytes).count() as u64;
                Ok((Place::after(bytes, lines), remains))
            }
        };
        let (before, mut all, mut problem) = (stretch.place.lines, Remains::default(), None);
        let mut refused = None;
        all.lines = before;
        in_order(body, table.cut(), &crate::Progress::default(), new_worker, |block| {
            match block {
                Ok((read, remains)) => {
                    let lines = all.lines;
                    stretch.place.advance(read);
                    remains.map_or_else(
                        |own| refused = Some(Error::at(&self.input.name, &own, lines)),
                        |own| all.append(own),
                    );
                }
                Err(own) => problem = Some(own),
            }
            Ok(())
        })?;
        let outcome = all.told(&table.plan);
        let latest = outcome.latest.filter(|&time| time <= stretch.ceiling);
        self.outcome.append(Outcome { lines: stretch.place.lines - before, latest, ..outcome });
        refused.map_or(Ok(problem), Err)
    }

    /// Records the reports that have waited long enough for more lines: see [`Reader::expire`].
    pub fn expire(&mut self, ledger: &Ledger, kept: &Range<i64>, idle: i64) -> Result<()> {
        let outcome = self.with_clerk(ledger, |reader, _, clerk| {
            reader.expire(kept, idle, ledger.settings.boot_time);
            reader.drain(|host, finding| clerk.take(host, finding));
            Ok(0)
        })?;
        self.outcome.append(outcome);
        Ok(())
    }

    /// Records what the reports that wait would come to. They will be recorded again.
    pub fn preview(&mut self, ledger: &Ledger) -> Result<()> {
        let work = |reader: &mut Reader, _: &mut Earlier, clerk: &mut Clerk| {
            reader.preview(|host, finding| clerk.take(host, finding));
            Ok(0)
        };
        self.with_clerk(ledger, work).map(drop)
    }
}

fn new_reader(ledger: &Ledger, survey: &Survey, year: i64) -> Reader {
    let settings = &ledger.settings;
    Reader::new(survey, settings.dates(survey.date_order), year, settings.patterns.clone())
}

/// A block without the start of a line that is still being written.
fn whole<'a>(block: &Block<'a>, cut: Cut, is_final: bool) -> &'a [u8] {
    if block.is_last && !is_final {
        &block.bytes[..cut.last_end(block.bytes).unwrap_or(0)]
    } else {
        block.bytes
    }
}
