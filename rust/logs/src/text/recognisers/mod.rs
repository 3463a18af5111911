//! Recognisers: one small module per source of messages.
//!
//! To add one, write a module with a [`Recogniser`] constant, and list it in [`ALL`]. Its `read`
//! matches from the start of the message, pushes a [`Report`] at a record's first line, and
//! completes it from later lines through [`Context::recent`].

mod cpu {
    pub mod amd_decoder;
    pub mod machine_check;
    pub mod mcelog;
}
mod gpu {
    pub mod amdgpu;
    pub mod nvidia;
    pub mod nvswitch;
}
mod kernel {
    pub mod dropped_messages;
    pub mod secondary_errors;
}
mod memory {
    pub mod edac;
}
mod pcie {
    pub mod aer;
}
mod platform {
    pub mod apei;
    pub mod ipmi;
    pub mod rasdaemon;
}
mod storage {
    pub mod ata;
    pub mod block;
    pub mod nvme;
    pub mod scsi;
}
mod names;
mod unrecognised;

use std::collections::BTreeMap;

use super::clock::{Clock, Moment};
use super::envelope::{Envelope, is_kernel};
use super::host::Host;
use super::record::{Finding, Report, Reporter};
use super::stamp::OUT_OF_RANGE;
use crate::event::MAX_COUNT;

pub use unrecognised::suspect;

/// In the order in which they are tried.
const ALL: [Recogniser; 17] = [
    memory::edac::RECOGNISER,
    storage::block::RECOGNISER,
    gpu::nvidia::RECOGNISER,
    cpu::machine_check::RECOGNISER,
    cpu::amd_decoder::RECOGNISER,
    platform::apei::RECOGNISER,
    pcie::aer::RECOGNISER,
    storage::ata::RECOGNISER,
    storage::scsi::RECOGNISER,
    storage::nvme::RECOGNISER,
    gpu::nvswitch::RECOGNISER,
    gpu::amdgpu::RECOGNISER,
    kernel::secondary_errors::RECOGNISER,
    kernel::dropped_messages::RECOGNISER,
    platform::ipmi::RECOGNISER,
    platform::rasdaemon::RECOGNISER,
    cpu::mcelog::RECOGNISER,
];

/// Why a line that a recogniser knows by its start was not counted.
const INCOMPLETE: Reading = Reading::Unreadable("it is cut short, or has an unknown form");
/// The most different remarks in one file.
const MAX_REMARKS: usize = 64;

struct Recogniser {
    /// Every line that it needs holds one of these. They are searched for at the speed of memory,
    /// so each has four bytes or more, some four of which ordinary lines seldom have, and is
    /// shared with another recogniser where possible.
    triggers: &'static [&'static str],
    /// Its lines are a tool's listing, with no envelope. Otherwise they are the kernel's.
    listing: bool,
    read: fn(&mut Context, &str) -> Reading,
}

/// What a recogniser made of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    Unknown,
    /// An error, a part of one, or a message that is known to be none.
    Known,
    /// An error that cannot be counted, and why.
    Unreadable(&'static str),
}

/// Who wrote a line. What another program logs is never taken for the kernel's word.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Speaker {
    Kernel,
    Mcelog,
    Rasdaemon,
    Journal,
    Other,
    #[default]
    Unnamed,
}

impl Speaker {
    pub fn of(envelope: &Envelope) -> Self {
        match envelope.program {
            None => Self::Unnamed,
            Some(program) if is_kernel(program) => Self::Kernel,
            Some(program) if program.ends_with("mcelog") => Self::Mcelog,
            Some("rasdaemon") => Self::Rasdaemon,
            Some("systemd-journald") => Self::Journal,
            Some(_) => Self::Other,
        }
    }
}

/// What a recogniser may use while it reads one line.
pub struct Context<'a> {
    pub host: &'a mut Host,
    pub(in crate::text) clock: &'a mut Clock,
    pub remarks: &'a mut BTreeMap<String, u64>,
    pub findings: Vec<Finding>,
    pub now: Moment,
    pub line: u64,
    /// No newline ends the line, so its last word may be incomplete.
    pub cut: bool,
    /// The year of the line's stamp is out of range.
    pub out_of_range: bool,
    /// How many copies of the message the line stands for.
    pub repeats: u64,
    pub reported: bool,
}

impl Context<'_> {
    fn push(&mut self, mut report: Report) -> Reading {
        if self.out_of_range {
            return Reading::Unreadable(OUT_OF_RANGE);
        }
        report.count = report.count.saturating_mul(self.repeats);
        if report.count > MAX_COUNT {
            return Reading::Unreadable("its count is past the limit of 10^12");
        }
        (report.line, report.logged) = (self.line, self.now);
        self.host.push(report);
        self.reported = true;
        Reading::Known
    }

    /// The reports of `reporter` that were logged within `span` of this line, the newest first.
    fn recent(&mut self, reporter: Reporter, span: i64) -> impl Iterator<Item = &mut Report> {
        self.host.recent(self.now, span).filter(move |report| report.reporter == reporter)
    }

    /// Tells the user of a line that was understood and not counted.
    fn remark(&mut self, text: String) -> Reading {
        if self.remarks.len() < MAX_REMARKS || self.remarks.contains_key(&text) {
            let count = self.remarks.entry(text).or_default();
            *count = count.saturating_add(self.repeats);
        }
        Reading::Known
    }
}

pub fn triggers() -> impl Iterator<Item = &'static str> {
    let own = ALL.iter().flat_map(|recogniser| recogniser.triggers);
    own.chain(unrecognised::TRIGGERS).chain(&["repeated"]).copied()
}

pub fn read(context: &mut Context, message: &str, speaker: Speaker) -> Reading {
    match speaker {
        Speaker::Mcelog => {
            // All else that the daemon says is about itself, or sums up its records.
            (cpu::mcelog::RECOGNISER.read)(context, message);
            Reading::Known
        }
        Speaker::Rasdaemon => platform::rasdaemon::read_logged(context, message),
        Speaker::Journal => (kernel::dropped_messages::RECOGNISER.read)(context, message),
        Speaker::Other => Reading::Unknown,
        Speaker::Kernel | Speaker::Unnamed => {
            let unstamped = context.now == Moment::Unknown;
            ALL.iter()
                .filter(|recogniser| unstamped || !recogniser.listing)
                .map(|recogniser| (recogniser.read)(context, message))
                .find(|&reading| reading != Reading::Unknown)
                .unwrap_or(Reading::Unknown)
        }
    }
}
