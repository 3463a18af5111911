//! Reads the lines of one log, in order.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use hashbrown::HashMap;

use super::clock::{Clock, Moment, Uptime};
use super::envelope::{Envelope, kernel_text, without_colours, without_tabs};
use super::host::Host;
use super::journal::Entry;
use super::pattern::Pattern;
use super::prefilter::Line;
use super::profile::Survey;
use super::recognisers::{self, Context, Reading, Speaker};
use super::record::{Event, Finding, Report, Standing};
use super::stamp::{OUT_OF_RANGE, Stamp};
use crate::event::MAX_NAME;
use crate::scan::{Scan, lossy, tidy};
use crate::time::{DateReader, DatesSeen};
use crate::{Problem, ProblemKind, Skipped};

/// Gives back bytes that were read before, by their offsets in the file, if they are still at hand.
pub type Lookback<'a> = dyn Fn(Range<u64>) -> Option<Vec<u8>> + 'a;

/// The most hosts in one file.
const MAX_HOSTS: usize = 1_000_000;

/// What is known of a log once it has been read.
#[derive(Debug, Default)]
pub struct Summary {
    /// Lines with a stamp, and lines that a recogniser knew.
    pub stamped: u64,
    pub recognised: u64,
    pub skipped: Skipped,
    /// Lines that were understood and not counted, which the user should hear of.
    pub remarks: BTreeMap<String, u64>,
    pub latest: Option<i64>,
    /// The last uptime of each host that has any.
    pub uptimes: Vec<(String, Uptime)>,
    /// The earliest and latest times whose year was assumed.
    pub assumed_years: Option<(i64, i64)>,
    pub dates: DatesSeen,
}

/// Where a line stands, and what a line that continues it inherits.
#[derive(Clone, Debug, Default)]
pub struct Position {
    pub line: u64,
    pub host: usize,
    pub speaker: Speaker,
    pub moment: Option<Moment>,
}

/// What a reader must know to go on where another left off.
#[derive(Debug)]
pub struct Memory {
    pub clock: Clock,
    pub hosts: Vec<(Arc<str>, Host)>,
    pub previous: Position,
}

pub struct Reader {
    patterns: Vec<Pattern>,
    /// For a log that is followed: the wall clock, and the time beyond which no stamp is its latest.
    pub now: i64,
    pub ceiling: i64,
    expects_stamps: bool,
    first_dated_stamp: Option<Stamp>,
    clock: Clock,
    /// Host 0 has the empty name: it takes the lines that name none.
    hosts: Vec<(Arc<str>, Host)>,
    host_index: HashMap<Arc<str>, usize>,
    previous: Position,
    findings: Vec<(usize, Finding)>,
    summary: Summary,
    /// The first line whose host was one too many.
    too_many_hosts: Option<u64>,
}

/// A line, or the part of one that lies between NULs.
struct Piece<'a> {
    text: &'a str,
    number: u64,
    /// Its offsets in the file.
    bytes: Range<u64>,
    /// No newline ends it, so it may be incomplete.
    cut: bool,
    stamp: Option<Stamp>,
}

impl Reader {
    /// `first_year` is the year of the first stamp that gives none.
    pub fn new(
        survey: &Survey,
        dates: DateReader,
        first_year: i64,
        patterns: Vec<Pattern>,
    ) -> Self {
        Self {
            patterns,
            now: 0,
            ceiling: i64::MAX,
            expects_stamps: survey.stamped,
            first_dated_stamp: survey.first_dated_stamp,
            clock: Clock::new(dates, first_year),
            hosts: vec![("".into(), Host::default())],
            host_index: HashMap::new(),
            previous: Position::default(),
            findings: Vec::new(),
            summary: Summary { remarks: survey.remarks(), ..Summary::default() },
            too_many_hosts: None,
        }
    }

    pub fn memory(&self) -> Memory {
        Memory {
            clock: self.clock.clone(),
            hosts: self.hosts.clone(),
            previous: self.previous.clone(),
        }
    }

    /// Goes on from `memory`, as a new reader.
    pub fn recall(&mut self, mut memory: Memory) {
        memory.clock.dates = self.clock.dates.clone();
        memory.clock.folds = self.clock.folds.clone();
        (self.clock, self.hosts, self.previous) = (memory.clock, memory.hosts, memory.previous);
        let named = self.hosts.iter().enumerate().skip(1);
        self.host_index = named.map(|(index, (name, _))| (Arc::clone(name), index)).collect();
    }

    /// Takes in what a longer look at the file shows.
    pub fn expect(&mut self, survey: &Survey) {
        (self.expects_stamps, self.first_dated_stamp) = (survey.stamped, survey.first_dated_stamp);
        self.clock.dates.order = self.clock.dates.order.or(survey.date_order);
    }

    /// Lets the reports go that were not logged in the time `kept`, and all of a host that has had
    /// none read since `idle`. Uptimes count from `boot`.
    pub fn expire(&mut self, kept: &Range<i64>, idle: i64, boot: Option<i64>) {
        let is_over = |logged| match (logged, boot) {
            (Moment::Dated(time), _) => !kept.contains(&time),
            (Moment::Uptime(uptime), Some(boot)) => !kept.contains(&(boot + uptime.time)),
            _ => true,
        };
        for host in 0..self.hosts.len() {
            let is_idle = self.hosts[host].1.last_read < idle;
            while self.hosts[host].1.waiting_since().is_some_and(|own| is_idle || is_over(own)) {
                self.release_one(host, None);
            }
        }
    }

    /// Hands over what the reports that wait would come to if the log ended here. They go on waiting.
    pub fn preview(&mut self, take: impl FnMut(&str, Finding)) {
        let waiting = self.hosts.iter().filter(|(_, host)| host.waiting_since().is_some());
        let hosts = waiting.cloned().collect();
        let (hosts, summary) =
            (std::mem::replace(&mut self.hosts, hosts), std::mem::take(&mut self.summary));
        self.expire(&(0..0), 0, None);
        self.drain(take);
        (self.hosts, self.summary) = (hosts, summary);
    }

    /// What has been learnt since this was last called.
    pub fn summary(&mut self) -> Summary {
        let booted = self.hosts.iter().filter(|(_, host)| host.uptime != Uptime::default());
        Summary {
            uptimes: booted.map(|(name, host)| (name.to_string(), host.uptime)).collect(),
            assumed_years: self.clock.assumed,
            dates: self.clock.dates.seen.clone(),
            ..std::mem::take(&mut self.summary)
        }
    }

    /// Reads a line of a block that begins `offset` bytes and `lines` lines into the file.
    pub fn read(
        &mut self,
        block: &[u8],
        line: &Line,
        (offset, lines): (u64, u64),
        back: &Lookback,
    ) {
        let mut start = line.bytes.start;
        // A crash leaves a run of NULs between a cut line and the next whole one.
        while start < line.bytes.end {
            let rest = &block[start..line.bytes.end];
            let end = start + memchr::memchr(0, rest).unwrap_or(rest.len());
            let bytes = &block[start..end];
            let text = tidy(lossy(bytes));
            let piece = Piece {
                text: &without_tabs(without_colours(&text)),
                number: lines + line.index + 1,
                bytes: offset + start as u64..offset + end as u64,
                cut: block.get(end) != Some(&b'\n'),
                stamp: None,
            };
            self.read_piece(piece, line.triggered, back);
            start = end + block[end..line.bytes.end].iter().take_while(|&&byte| byte == 0).count();
        }
    }

    /// Hands over what has been found so far, each with its host's name, which may be empty.
    pub fn drain(&mut self, mut take: impl FnMut(&str, Finding)) {
        for (host, finding) in self.findings.drain(..) {
            take(&self.hosts[host].0, finding);
        }
    }

    /// The line at which the hosts became too many to read on, if they have.
    pub fn overflow(&self) -> Option<Problem> {
        let cause = || format!("more than {MAX_HOSTS} hosts, which is the limit");
        self.too_many_hosts.map(|line| Problem::of(ProblemKind::Limit, cause()).on_line(line))
    }

    pub fn finish(mut self, take: impl FnMut(&str, Finding)) -> Summary {
        self.expire(&(0..0), 0, None);
        self.drain(take);
        self.summary()
    }

    fn read_piece(&mut self, piece: Piece, triggered: bool, back: &Lookback) {
        let entry = Entry::parse(piece.text);
        let envelope = entry.as_ref().map_or_else(|| Envelope::open(piece.text), Entry::envelope);
        let piece = &Piece { stamp: envelope.stamp, ..piece };
        self.summary.stamped += u64::from(envelope.stamp.is_some());
        let moment = envelope.stamp.and_then(|stamp| self.moment(stamp, envelope.host, piece));
        if !triggered {
            return;
        }
        let continues = envelope.stamp.is_none()
            && self.previous.moment.is_some()
            && self.previous.line + 1 == piece.number
            && (piece.text.starts_with([' ', '\t']) || envelope.program.is_some());
        let mut position = if continues {
            Position { line: piece.number, ..self.previous.clone() }
        } else {
            let host = self.host(envelope.host, piece);
            Position { line: piece.number, host, speaker: Speaker::of(&envelope), moment }
        };
        if !self.read_patterns(piece, &position) {
            // Without a program that is known, what passed for host and tag may begin the message.
            let doubtful = matches!(position.speaker, Speaker::Unnamed | Speaker::Other);
            let bare = Position { host: 0, speaker: Speaker::Kernel, ..position.clone() };
            if doubtful
                && envelope.bare.len() > envelope.message.len()
                && self.offer(kernel_text(envelope.bare), 1, piece, &bare) != Reading::Unknown
            {
                position = bare;
            } else {
                self.read_message(kernel_text(envelope.message), piece, &position, back);
            }
        }
        self.previous = position;
    }

    fn moment(&mut self, stamp: Stamp, host: Option<&str>, piece: &Piece) -> Option<Moment> {
        if let Stamp::Uptime(time) = stamp {
            let host = self.host(host, piece);
            return Some(Moment::Uptime(self.hosts[host].1.uptime.advance(time)));
        }
        let host = host.unwrap_or_default();
        // A nil stamp takes the time of the line before, or else of the first that has one.
        let time = match self.clock.date(stamp, host) {
            None if stamp == Stamp::Nil => self.clock.date(self.first_dated_stamp?, host)?,
            time => time?,
        };
        self.summary.latest = self.summary.latest.max((time <= self.ceiling).then_some(time));
        Some(Moment::Dated(time))
    }

    fn host(&mut self, name: Option<&str>, piece: &Piece) -> usize {
        let Some(name) = name else { return 0 };
        if let Some(&index) = self.host_index.get(name) {
            return index;
        }
        if self.hosts.len() > MAX_HOSTS {
            self.too_many_hosts.get_or_insert(piece.number);
            return 0;
        }
        let name: Arc<str> = name.into();
        self.host_index.insert(Arc::clone(&name), self.hosts.len());
        self.hosts.push((name, Host::default()));
        self.hosts.len() - 1
    }

    fn read_patterns(&mut self, piece: &Piece, position: &Position) -> bool {
        let (line, is_stamped) = (piece.text.trim_ascii_end(), position.moment.is_some());
        let Some(found) = self
            .patterns
            .iter()
            .find_map(|pattern| pattern.read(line, is_stamped, &mut self.clock))
        else {
            return false;
        };
        self.summary.recognised += 1;
        match found.report {
            Ok(Report { time: None, .. }) if piece.stamp == Some(Stamp::OutOfRange) => {
                self.summary.skipped.add(piece.number, OUT_OF_RANGE, || line.into());
            }
            Ok(mut report) => {
                let host = found.host.map_or(position.host, |name| self.host(Some(name), piece));
                (report.line, report.logged) =
                    (piece.number, position.moment.unwrap_or(Moment::Unknown));
                self.pass_on(host, report);
            }
            Err(cause) => self.summary.skipped.add(piece.number, cause, || line.into()),
        }
        true
    }

    fn read_message(&mut self, message: &str, piece: &Piece, position: &Position, back: &Lookback) {
        // Text that was laid out again has wider gaps between its words, from the first on.
        // In a listing, which has no stamps, tabs part the columns.
        let has_tabs = piece.stamp.is_some() && message.contains('\t');
        if has_tabs || message.after(" ").is_some_and(|rest| rest.starts_with(' ')) {
            let words: Vec<&str> = message.split_ascii_whitespace().collect();
            return self.read_message(&words.join(" "), piece, position, back);
        }
        if let Some((repeats, _)) =
            message.strip_prefix("last message repeated ").and_then(Scan::decimal)
        {
            return self.repeat_last(repeats, piece, position, back);
        }
        let (repeats, message) = repeated(message).unwrap_or((1, message));
        if self.offer(message, repeats, piece, position) == Reading::Unknown
            && let Some(cause) = recognisers::suspect(message, position.speaker)
        {
            self.summary.skipped.add(piece.number, cause, || piece.text.trim().into());
        }
    }

    /// Reads the host's previous line again, if that was an error. Only the bytes in between can
    /// tell, as the sieve drops ordinary lines.
    fn repeat_last(&mut self, repeats: u64, piece: &Piece, position: &Position, back: &Lookback) {
        let (name, host) = &mut self.hosts[position.host];
        let Some(end) = host.last_end.take() else { return };
        let Some(between) = back(end..piece.bytes.start) else {
            let cause = "the line that it repeats is too far back to find";
            return self.summary.skipped.add(piece.number, cause, || piece.text.trim().into());
        };
        let from_host = |line: &[u8]| {
            let line = tidy(lossy(line));
            let envelope = Envelope::open(&line);
            envelope.stamp.is_some() && envelope.host.unwrap_or_default() == &**name
        };
        if !between.split(|&byte| byte == b'\n').any(from_host) {
            let message = host.last_message.clone();
            self.offer(
                &message,
                repeats,
                piece,
                &Position { speaker: Speaker::Kernel, ..position.clone() },
            );
        }
    }

    fn offer(
        &mut self,
        message: &str,
        repeats: u64,
        piece: &Piece,
        position: &Position,
    ) -> Reading {
        let now = position.moment.unwrap_or(Moment::Unknown);
        let mut context = Context {
            host: &mut self.hosts[position.host].1,
            clock: &mut self.clock,
            remarks: &mut self.summary.remarks,
            findings: Vec::new(),
            now,
            line: piece.number,
            cut: piece.cut,
            out_of_range: piece.stamp == Some(Stamp::OutOfRange),
            repeats,
            reported: false,
        };
        let reading = recognisers::read(&mut context, message, position.speaker);
        let Context { host, remarks, findings, reported, .. } = context;
        if reported && piece.stamp == Some(Stamp::Nil) && now != Moment::Unknown {
            let text = "errors with a nil time stamp were given the time of a neighbouring line";
            *remarks.entry(text.into()).or_default() += 1;
        }
        if reported {
            message.clone_into(&mut host.last_message);
            (host.last_end, host.last_read) = (Some(piece.bytes.end), self.now);
            while self.release_one(position.host, Some(now)) {}
        }
        self.findings.extend(findings.into_iter().map(|finding| (position.host, finding)));
        self.summary.recognised += u64::from(reading == Reading::Known);
        if let Reading::Unreadable(cause) = reading {
            self.summary.skipped.add(piece.number, cause, || piece.text.trim().into());
        }
        reading
    }

    /// Says whether a report was ready to go.
    fn release_one(&mut self, host: usize, now: Option<Moment>) -> bool {
        let Some((report, alias)) = self.hosts[host].1.release(now) else { return false };
        if let Some(from) = alias {
            let alias = Finding::Alias { kind: report.kind, from, to: report.part.clone() };
            self.findings.push((host, alias));
        }
        self.pass_on(host, report);
        true
    }

    fn pass_on(&mut self, host: usize, report: Report) {
        let Report { kind, part, naming, severity, count, line, .. } = report;
        let moment = report.time.map_or(report.logged, Moment::Dated);
        let skipped = &mut self.summary.skipped;
        match report.standing {
            Standing::Void => {}
            Standing::Notice(cause, text) => skipped.add(line, cause, || text),
            Standing::Unfinished(text) => skipped.add(line, "its record names no part", || text),
            Standing::Error if count == 0 => {}
            Standing::Error if moment == Moment::Unknown && self.expects_stamps => {
                skipped
                    .add(line, "it has no readable time stamp", || format!("an error on {part}"));
            }
            Standing::Error if !is_legible(&part) || !is_legible(&self.hosts[host].0) => {
                let name = &self.hosts[host].0;
                skipped
                    .add(line, "a name in it is damaged or too long", || format!("{name} {part}"));
            }
            Standing::Error => {
                let own = report.time.filter(|&time| time <= self.ceiling);
                self.summary.latest = self.summary.latest.max(own);
                let origin = report.reporter.origin();
                let address = report.places.first().map(|place| place.start);
                let event = Event { origin, kind, part, naming, severity, count, address, moment };
                self.findings.push((host, Finding::Event(event)));
            }
        }
    }
}

fn is_legible(name: &str) -> bool {
    name.len() <= MAX_NAME && (name.is_ascii() || !name.contains(char::REPLACEMENT_CHARACTER))
}

/// rsyslog's `message repeated 3 times: [ text]`.
fn repeated(message: &str) -> Option<(u64, &str)> {
    let (repeats, rest) = message.strip_prefix("message repeated ")?.decimal()?;
    let text = rest.strip_prefix(" times: [")?;
    Some((repeats, kernel_text(text.strip_suffix(']').unwrap_or(text))))
}
