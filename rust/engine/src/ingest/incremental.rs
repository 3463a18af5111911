//! Reads one log or table stretch by stretch, as it grows.

use std::collections::VecDeque;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use faultwise_logs::Problem;
use faultwise_logs::text::{Memory, Origin, Reader, Sieve, Survey, Uptime};

use super::format::{Format, Surveyed, Table, classify, refuse_log_options};
use super::log::{Earlier, sift};
use super::log_sink::Clerk;
use super::table::{Remains, Worker};
use super::years::Years;
use super::{Job, Ledger, Outcome};
use crate::evidence::Source;
use crate::input::{Block, Body, Cut, HEAD, MAX_LINE, in_order, now};
use crate::{Error, Input, Result};

/// How many of the last bytes tell whether a file is still the one that was read.
const TAIL: usize = 256;

/// How far a text has been read.
#[derive(Clone, Debug, Default)]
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

/// What a feed has learnt that outlasts its reader.
#[derive(Clone, Debug, Default)]
pub struct FeedState {
    pub sources: Vec<(Origin, usize)>,
    pub table_source: Option<usize>,
    /// The last time in its text; while that may repeat itself, in the text since then.
    pub latest: Option<i64>,
    /// Its text may repeat errors up to this time.
    pub repeats_until: Option<i64>,
    /// It has had errors on lines that name no host, and times that name no zone.
    pub has_unnamed_host: bool,
    pub has_local_times: bool,
}

impl FeedState {
    pub fn all_sources(&self) -> impl Iterator<Item = usize> {
        self.sources.iter().map(|&(_, source)| source).chain(self.table_source)
    }
}

/// What is left of a stretch that has been read.
#[derive(Default)]
pub struct Rest {
    /// A last line that has not ended.
    pub partial_line: Vec<u8>,
    /// The reading stopped at a line that is too long, and can go on behind it.
    pub is_interrupted: bool,
    problem: Option<Problem>,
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
    pub state: FeedState,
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
    pub fn new(input: Input, ledger: &Ledger, state: FeedState, memory: Option<Memory>) -> Self {
        let reader = memory.map(|memory| {
            let mut reader = new_reader(ledger, &Survey::default(), 0);
            reader.recall(memory);
            reader
        });
        let (outcome, earlier) = (Outcome::default(), Earlier::Blocks(VecDeque::new()));
        Self { input, among_others: false, outcome, format: None, reader, earlier, state }
    }

    pub fn memory(&self) -> Option<Memory> {
        self.reader.as_ref().map(Reader::memory)
    }

    pub fn is_log(&self) -> bool {
        self.reader.is_some()
    }

    /// The earliest and latest times whose year was assumed.
    pub fn assumed_years(&self) -> Option<(i64, i64)> {
        self.memory()?.clock.assumed
    }

    pub fn has_uptimes(&self) -> bool {
        let mut hosts = self.memory().into_iter().flat_map(|memory| memory.hosts);
        hosts.any(|(_, host)| host.uptime != Uptime::default())
    }

    /// Whether a text that may repeat itself has come as far as the one before it.
    pub fn has_caught_up(&self) -> bool {
        self.state.latest >= self.state.repeats_until
    }

    /// Ends the text so far. What comes next is read as a new one.
    pub fn restart(&mut self, ledger: &Ledger) -> Result<()> {
        self.expire(ledger, &(0..0), 0)?;
        (self.reader, self.format) = (None, None);
        Ok(())
    }

    pub fn pass_over(&mut self, cause: &str) {
        self.outcome.note(format!("passed over: {cause}"));
    }

    /// Refuses the options that apply to none of the `feeds`.
    pub fn check_options<'a>(feeds: impl Iterator<Item = &'a Self>, ledger: &Ledger) -> Result<()> {
        let (mut logs, mut tables) = (Vec::new(), Vec::new());
        for feed in feeds {
            match (feed.is_log(), feed.state.table_source) {
                (true, None) => logs.push(&feed.input),
                (false, Some(_)) => tables.push(&feed.input),
                (false, None) if feed.input.found => {}
                // It may yet turn out to be either.
                _ => return Ok(()),
            }
        }
        let mut survey = Survey::default();
        survey.is_log = true;
        let (format, settings) = (Format::Log(survey), &ledger.settings);
        logs.iter().try_for_each(|log| settings.check_format(log, &format))?;
        match (&logs[..], &tables[..]) {
            ([], [table, ..]) => refuse_log_options(&table.name, settings),
            (_, []) => settings.check_columns(logs.iter().map(|&log| (log, &format))),
            _ => Ok(()),
        }
    }

    fn take_in(&mut self, outcome: Outcome) {
        self.state.latest = self.state.latest.max(outcome.latest);
        self.state.has_local_times |= outcome.without_zone;
        self.outcome.append(outcome);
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
            settings.check_format(&self.input, &surveyed.format)?;
            if let Format::Nothing(cause) = &surveyed.format
                && !head.trim_ascii().is_empty()
            {
                self.pass_over(cause);
            }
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
                // The next file of a log may begin with a banner.
                if self.state.latest.or(self.state.repeats_until).is_some() {
                    self.pass_over("it holds no log lines yet");
                    return Ok(None);
                }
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
    pub fn read(&mut self, ledger: &Ledger, mut stretch: Stretch) -> Result<Rest> {
        let format = self.format.take();
        let text = std::mem::replace(&mut stretch.text, Box::new(std::io::empty()));
        let outcome = match &format {
            Some((Format::Log(survey), _)) => {
                self.read_log(ledger, survey, Body::Stream(text), &mut stretch)
            }
            Some((Format::Table(table), _)) => {
                self.read_table(ledger, table, Body::Stream(text), &mut stretch)
            }
            _ => Ok(Rest::default()),
        };
        self.format = format;
        let rest = outcome?;
        match &rest.problem {
            // Only a line that is too long has a number. The rest of it will pass for a line.
            Some(problem) if problem.line.is_some() => {
                self.outcome.skipped.add(stretch.place.lines + 1, problem.to_string(), String::new);
                (stretch.place.offset, stretch.place.tail) =
                    (stretch.place.offset + MAX_LINE as u64, vec![]);
                Ok(Rest { is_interrupted: true, ..rest })
            }
            Some(problem) => Err(Error::in_file(&self.input.name, problem)),
            None => Ok(rest),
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
        (clerk.sources, clerk.undated) = (std::mem::take(&mut self.state.sources), Some(0));
        let lines = work(reader, &mut self.earlier, &mut clerk);
        self.state.sources = std::mem::take(&mut clerk.sources);
        self.state.has_unnamed_host |= clerk.used_default_host;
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
    ) -> Result<Rest> {
        let sieve = &Sieve::new(survey).in_zone(ledger.settings.zone.as_ref());
        let (keep, mut rest) = (stretch.file.is_none(), Rest::default());
        let (mut base, is_final) = (stretch.place.offset, stretch.is_final);
        if let Some((file, start)) = stretch.file.take() {
            (self.earlier, base) = (Earlier::File(file), base + start);
        }
        let new_worker = || {
            let mut found = Vec::new();
            move |block: &Block| {
                let (bytes, partial_line) = split_partial(block, Cut::Lines, is_final);
                let block = Block {
                    bytes,
                    offset: base + block.offset,
                    index: block.index + base / HEAD as u64,
                    ..*block
                };
                let sifted = sift(sieve, &block, &mut found, keep);
                Ok((Place::after(bytes, sifted.newlines), sifted, partial_line))
            }
        };
        let outcome = self.with_clerk(ledger, |reader, earlier, clerk| {
            let (before, place) = (stretch.place.lines, &mut *stretch.place);
            (reader.now, reader.ceiling) = (now(), stretch.ceiling);
            in_order(body, Cut::Lines, &crate::Progress::default(), new_worker, |sifted| {
                match sifted {
                    Ok((read, sifted, partial_line)) => {
                        rest.partial_line = partial_line;
                        sifted.read(reader, earlier, place.lines);
                        reader.drain(|host, finding| clerk.take(host, finding));
                        place.advance(read);
                    }
                    Err(problem) => rest.problem = Some(problem),
                }
                Ok(())
            })?;
            Ok(place.lines - before)
        });
        if !keep {
            self.earlier = Earlier::Blocks(VecDeque::new());
        }
        self.take_in(outcome?);
        Ok(rest)
    }

    fn read_table(
        &mut self,
        ledger: &Ledger,
        table: &Table,
        body: Body,
        stretch: &mut Stretch,
    ) -> Result<Rest> {
        let source =
            self.state.table_source.map_or_else(|| ledger.add_source(Source::default()), Ok);
        let source = *self.state.table_source.insert(source.map_err(Error::Input)?);
        let (order, host) = (table.dates.proven_order(), self.input.host.as_deref());
        let is_final = stretch.is_final;
        let new_worker = || {
            let mut worker = Worker::new(ledger, &table.plan, order, host, source);
            (worker.rows.is_lenient, worker.defers_repeated_hour) = (true, true);
            move |block: &Block| {
                let (bytes, partial_line) = split_partial(block, table.cut(), is_final);
                let remains = worker.rows.read_block(bytes).and_then(|()| worker.record(0));
                let lines = memchr::memchr_iter(b'\n', bytes).count() as u64;
                Ok((Place::after(bytes, lines), remains, partial_line))
            }
        };
        let (before, mut all, mut rest) =
            (stretch.place.lines, Remains::default(), Rest::default());
        let mut refused = None;
        all.lines = before;
        in_order(body, table.cut(), &crate::Progress::default(), new_worker, |block| {
            match block {
                Ok((read, remains, partial_line)) => {
                    rest.partial_line = partial_line;
                    let lines = all.lines;
                    stretch.place.advance(read);
                    remains.map_or_else(
                        |own| refused = Some(Error::at(&self.input.name, &own, lines)),
                        |own| all.append(own),
                    );
                }
                Err(problem) => rest.problem = Some(problem),
            }
            Ok(())
        })?;
        (all.record_deferred(ledger, &table.plan, source))
            .map_err(|problem| Error::in_file(&self.input.name, problem))?;
        let outcome = all.told(&table.plan);
        let latest = outcome.latest.filter(|&time| time <= stretch.ceiling);
        self.take_in(Outcome { lines: stretch.place.lines - before, latest, ..outcome });
        refused.map_or(Ok(rest), Err)
    }

    /// Records the reports that have waited long enough for more lines: see [`Reader::expire`].
    pub fn expire(&mut self, ledger: &Ledger, kept: &Range<i64>, idle: i64) -> Result<()> {
        let outcome = self.with_clerk(ledger, |reader, _, clerk| {
            reader.expire(kept, idle, ledger.settings.boot_time);
            reader.drain(|host, finding| clerk.take(host, finding));
            Ok(0)
        })?;
        self.take_in(outcome);
        Ok(())
    }

    /// Records what the reports that wait would come to, and a `partial_line` if it ended here. They
    /// will be recorded again.
    pub fn preview(&mut self, ledger: &Ledger, partial_line: Option<Vec<u8>>) -> Result<()> {
        let Some(line) = partial_line else { return self.preview_reports(ledger) };
        let (memory, latest) = (self.memory(), self.state.latest);
        let outcome = std::mem::take(&mut self.outcome);
        let (text, place) = (Box::new(std::io::Cursor::new(line)), &mut Place::default());
        let stretch = Stretch { text, file: None, place, is_final: true, ceiling: i64::MAX };
        let result = self.read(ledger, stretch).and_then(|_| self.preview_reports(ledger));
        if let (Some(reader), Some(memory)) = (&mut self.reader, memory) {
            reader.recall(memory);
        }
        (self.outcome, self.state.latest) = (outcome, latest);
        result
    }

    fn preview_reports(&mut self, ledger: &Ledger) -> Result<()> {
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

/// A block's whole lines, and the start of one that is still being written.
fn split_partial<'a>(block: &Block<'a>, cut: Cut, is_final: bool) -> (&'a [u8], Vec<u8>) {
    let is_open = block.is_last && !is_final;
    let end = if is_open { cut.last_end(block.bytes).unwrap_or(0) } else { block.bytes.len() };
    (&block.bytes[..end], block.bytes[end..].into())
}
