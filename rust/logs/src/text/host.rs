//! The recent reports of one host, and the joining of those that tell of one event.

use std::collections::VecDeque;

use hashbrown::HashMap;

use super::clock::{Moment, Uptime};
use super::record::{Naming, Report, Reporter, Standing};
use crate::Kind;
use crate::time::SECOND;

/// How long a report waits for more lines. A disk's error handler can take this long.
pub const PATIENCE: i64 = 90 * SECOND;
/// How far apart subsystems print their reports of one event, when no address ties them.
pub const TOGETHER: i64 = 2 * SECOND;
/// The most reports that wait, which is well above what one event prints.
const CAPACITY: usize = 160;
/// The most facts kept of one host, which is well above its number of devices.
const MAX_FACTS: usize = 4096;

#[derive(Debug, Default, Clone)]
pub struct Host {
    pub recent: VecDeque<Report>,
    /// When the last report that was no mere notice left.
    pub last_error: Option<Moment>,
    /// What recognisers remember for longer: running totals, names and identities.
    pub facts: HashMap<String, String>,
    pub uptime: Uptime,
    /// The last message that was reported, and the offset of its line's end.
    pub last_message: String,
    pub last_end: Option<u64>,
    /// When that line was read, by the wall clock.
    pub last_read: i64,
}

impl Host {
    pub fn push(&mut self, report: Report) {
        if self.recent.capacity() == 0 {
            self.recent.reserve_exact(1);
        }
        self.recent.push_back(report);
    }

    /// The reports logged within `span` of `now`, the newest first.
    pub fn recent(&mut self, now: Moment, span: i64) -> impl Iterator<Item = &mut Report> {
        self.recent.iter_mut().rev().filter(move |report| report.logged.near(now, span))
    }

    /// When the oldest report that waits was logged.
    pub fn waiting_since(&self) -> Option<Moment> {
        self.recent.front().map(|oldest| oldest.logged)
    }

    pub fn fact(&self, key: &str) -> Option<&str> {
        self.facts.get(key).map(String::as_str)
    }

    pub fn remember(&mut self, key: String, value: String) {
        if self.facts.len() < MAX_FACTS || self.facts.contains_key(&key) {
            self.facts.insert(key, value);
        }
    }

    /// The oldest report, joined with the others of its event, if it has waited long enough. With
    /// no `now`, nothing waits. The second value is a name that the joined part also went by.
    pub fn release(&mut self, now: Option<Moment>) -> Option<(Report, Option<String>)> {
        let waits = now.is_some_and(|now| {
            self.recent.len() <= CAPACITY
                && self.recent.front().is_some_and(|oldest| oldest.logged.near(now, PATIENCE))
        });
        if waits {
            return None;
        }
        let mut report = self.recent.pop_front()?;
        let mut alias = None;
        if matches!(report.standing, Standing::Notice(..)) {
            let errors =
                self.recent.iter().filter(|other| !matches!(other.standing, Standing::Notice(..)));
            let mut times = errors.map(|other| other.logged).chain(self.last_error);
            if times.any(|time| time.near(report.logged, PATIENCE)) {
                report.standing = Standing::Void;
            }
        } else {
            self.last_error = Some(report.logged);
            alias = self.join(&mut report);
        }
        Some((report, alias))
    }

    /// Takes in the nearest matching report of each other subsystem. An ATA exception takes in
    /// one for each command that it failed.
    fn join(&mut self, report: &mut Report) -> Option<String> {
        let own = report.reporter;
        let quota = if own == Reporter::Ata { report.places.len().max(1) } else { 1 };
        let mut taken: Vec<Reporter> = Vec::new();
        let (mut index, mut alias) = (0, None);
        while let Some(other) = self.recent.get(index) {
            // What follows a port's next exception belongs to that one.
            if own == Reporter::Ata
                && other.reporter == own
                && other.part == *alias.as_ref().unwrap_or(&report.part)
            {
                break;
            }
            index += 1;
            if other.reporter == own
                || taken.iter().filter(|&&reporter| reporter == other.reporter).count() >= quota
                || !same_event(report, other)
            {
                continue;
            }
            index -= 1;
            let other = self.recent.remove(index).expect("the index was just read");
            taken.push(other.reporter);
            // A port, or a module's place, stands for one part. A socket stands for many.
            let (vaguer, better) =
                if report.naming < other.naming { (&*report, &other) } else { (&other, &*report) };
            if matches!(vaguer.reporter, Reporter::Ata | Reporter::Edac)
                && vaguer.naming == Naming::Place
                && better.naming > Naming::Place
            {
                alias = Some(vaguer.part.clone());
            }
            merge(report, other);
        }
        alias
    }
}

fn same_event(a: &Report, b: &Report) -> bool {
    let joinable = |r: &Report| matches!(r.standing, Standing::Error | Standing::Void);
    let logs_itself = |r: &Report| r.reporter == Reporter::Pattern || r.reporter == Reporter::Bmc;
    // Listings have no order across their sections; their times tie them together later.
    let listed = |r: &Report| r.logged == Moment::Unknown && r.time.is_some();
    if [a, b].into_iter().any(|r| !joinable(r) || logs_itself(r) || listed(r)) {
        return false;
    }
    let placed = !a.places.is_empty() && !b.places.is_empty();
    let meet =
        |x: &std::ops::Range<u64>| b.places.iter().any(|y| x.start < y.end && y.start < x.end);
    let same_place = placed && a.places.iter().any(meet);
    if a.kind == Kind::Disk && b.kind == Kind::Disk {
        // Block sizes vary, so on one disk the sectors are not compared. A port and a disk need
        // them to agree, or else to be printed together.
        return if a.part == b.part {
            a.logged.near(b.logged, if same_place { PATIENCE } else { TOGETHER })
        } else {
            a.naming < Naming::Exact
                && (b.part.starts_with("sd") || b.part.starts_with("scsi"))
                && a.reporter == Reporter::Ata
                && (same_place || (!placed && a.logged.near(b.logged, TOGETHER)))
        };
    }
    let in_package = |r: &Report| matches!(r.kind, Kind::Memory | Kind::Cpu);
    let named_alike = match (a.kind, b.kind) {
        (Kind::Memory, Kind::Memory) | (Kind::Cpu, Kind::Cpu) => a.severity == b.severity,
        // Firmware passes on any machine check as a processor error.
        _ if in_package(a) && in_package(b) => {
            [a, b].iter().any(|r| r.reporter == Reporter::Apei && r.kind == Kind::Cpu)
        }
        _ => a.kind == b.kind && a.part == b.part,
    };
    named_alike && (same_place || !placed) && a.logged.near(b.logged, TOGETHER)
}

fn merge(report: &mut Report, other: Report) {
    if other.standing == Standing::Void && report.reporter != Reporter::Ata {
        report.standing = Standing::Void;
    }
    report.severity = report.severity.max(other.severity);
    report.count = report.count.max(other.count);
    if report.places.is_empty() {
        report.places = other.places;
    }
    if other.naming > report.naming {
        (report.kind, report.part, report.naming) = (other.kind, other.part, other.naming);
        report.reporter = other.reporter;
        report.time = other.time;
    }
}
