//! What recognisers report, and what leaves the reader once reports are joined.

use std::borrow::Cow;
use std::ops::Range;

use super::clock::Moment;
use crate::{Kind, Severity};

/// Who recorded an event. Each keeps its own record, so two origins may both hold one event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    Kernel,
    Mcelog,
    Rasdaemon,
    RasdaemonChecks,
    Bmc,
    Pattern,
}

/// How well a name identifies the part to pull. Of two names for one event, the greater stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Naming {
    /// Hardly more than the kind.
    Vague,
    /// A socket, channel or port.
    Place,
    /// A label from the firmware, which reports only some of the errors.
    Firmware,
    /// The kernel's own name for the part.
    Exact,
}

/// The subsystem that printed a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reporter {
    Edac,
    MachineCheck,
    AmdDecoder,
    Apei,
    Aer,
    AerStatus,
    Ata,
    Scsi,
    Nvme,
    NvmeTimeout,
    Block,
    Xid,
    NvSwitch,
    Amdgpu,
    AmdgpuInterrupt,
    Mcelog,
    Rasdaemon,
    RasdaemonCheck,
    Bmc,
    Pattern,
}

impl Reporter {
    pub fn origin(self) -> Origin {
        match self {
            Self::Mcelog => Origin::Mcelog,
            Self::Rasdaemon => Origin::Rasdaemon,
            Self::RasdaemonCheck => Origin::RasdaemonChecks,
            Self::Bmc => Origin::Bmc,
            Self::Pattern => Origin::Pattern,
            _ => Origin::Kernel,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Standing {
    Error,
    /// Its first line, kept for the user in case the lines that name the part never come.
    Unfinished(String),
    /// No fault of the part, and nor are other reports of the same event.
    Void,
    /// Says that an error is reported elsewhere. If it is not, the line is skipped: here are the
    /// cause and the line.
    Notice(Cow<'static, str>, String),
}

/// One subsystem's account of one event.
#[derive(Clone, Debug)]
pub struct Report {
    pub reporter: Reporter,
    pub kind: Kind,
    pub part: String,
    pub naming: Naming,
    pub severity: Severity,
    pub count: u64,
    pub standing: Standing,
    /// When it happened, if the record gives its own time.
    pub time: Option<i64>,
    /// The memory pages or disk sectors concerned. Reports with others are of other events.
    pub places: Vec<Range<u64>>,
    /// Whatever its recogniser needs in order to continue it: a status, a tag, a sequence number.
    pub code: u64,
    /// Which of its lines have come, as the recogniser numbers them.
    pub progress: u8,
    /// Where and when its first line was logged.
    pub line: u64,
    pub logged: Moment,
}

impl Report {
    /// One corrected error on an exactly named part.
    pub fn new(reporter: Reporter, kind: Kind, part: impl Into<String>) -> Self {
        Self {
            reporter,
            kind,
            part: part.into(),
            naming: Naming::Exact,
            severity: Severity::Corrected,
            count: 1,
            standing: Standing::Error,
            time: None,
            places: Vec::new(),
            code: 0,
            progress: 0,
            line: 0,
            logged: Moment::Unknown,
        }
    }

    pub fn notice(reporter: Reporter, cause: &'static str, line: &str) -> Self {
        let standing = Standing::Notice(cause.into(), crate::scan::excerpt(line, 200));
        Self { standing, ..Self::new(reporter, Kind::Other, "") }
    }

    /// The first line of a record that names its part later.
    pub fn unfinished(reporter: Reporter, line: &str) -> Self {
        let standing = Standing::Unfinished(crate::scan::excerpt(line, 200));
        Self { standing, naming: Naming::Vague, ..Self::new(reporter, Kind::Other, "") }
    }

    pub fn name(&mut self, kind: Kind, part: impl Into<String>, naming: Naming) {
        (self.kind, self.part, self.naming) = (kind, part.into(), naming);
        if matches!(self.standing, Standing::Unfinished(_)) {
            self.standing = Standing::Error;
        }
    }

    /// Notes the page of a physical address. Zero stands for no address.
    pub fn at_address(&mut self, address: u64) {
        if address >> 12 != 0 {
            self.places.push(address >> 12..(address >> 12) + 1);
        }
    }
}

/// Errors on one part at one time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    pub origin: Origin,
    pub kind: Kind,
    pub part: String,
    pub naming: Naming,
    pub severity: Severity,
    pub count: u64,
    /// The first memory page or disk sector concerned.
    pub address: Option<u64>,
    pub moment: Moment,
}

/// Something learnt of one host.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Finding {
    Event(Event),
    /// Two names turned out to be one part.
    Alias {
        kind: Kind,
        from: String,
        to: String,
    },
    /// The device in a slot gave its UUID, or the serial number on its board.
    Identity {
        part: String,
        moment: Moment,
        uuid: String,
        serial: Option<String>,
    },
}
