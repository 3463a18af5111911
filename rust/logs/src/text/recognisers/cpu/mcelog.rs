//! mcelog's records, in its own file or in syslog. Each has its own time, which may be hours
//! before it was logged.

use super::machine_check::{blame, own_time};
use crate::Kind;
use crate::scan::Scan;
use crate::text::host::PATIENCE;
use crate::text::recognisers::{Context, Reading, Recogniser};
use crate::text::record::{Naming, Report, Reporter, Standing};

pub const RECOGNISER: Recogniser = Recogniser { triggers: &["mcelog"], listing: true, read };

/// `progress` of a record whose text speaks of DRAM, as those of AMD's old processors do.
const OF_DRAM: u8 = 1;

fn read(context: &mut Context, message: &str) -> Reading {
    if message.starts_with_any(&["Hardware event. This is not", "HARDWARE ERROR. This is *NOT*"]) {
        return context.push(Report::unfinished(Reporter::Mcelog, message));
    }
    let line = context.line;
    let status = message.strip_prefix("STATUS ").filter(|_| message.contains("MCGSTATUS"));
    let status = status.and_then(Scan::hex).map(|(status, _)| status);
    // A record is some twenty lines. One that begins with its time has lost its header.
    let is_open = |report: &&mut Report| line - report.line < 60;
    let begins = |report: &Report| {
        (message.starts_with("TIME ") && report.time.is_some())
            || (status.is_some() && report.code != 0)
    };
    let open = context.recent(Reporter::Mcelog, PATIENCE).next();
    let logged = open.as_ref().is_some_and(|report| report.logged != crate::text::Moment::Unknown);
    if let Some(report) = open.filter(|report| (logged || is_open(report)) && !begins(report)) {
        add_line(report, message, status);
        return Reading::Known;
    }
    if status.is_none() && !(message.starts_with("TIME ") && own_time(message).is_some()) {
        return Reading::Unknown;
    }
    let mut report = Report::unfinished(Reporter::Mcelog, message);
    add_line(&mut report, message, status);
    context.push(report)
}

fn add_line(report: &mut Report, message: &str, status: Option<u64>) {
    if message.starts_with("TIME ") {
        report.time = own_time(message);
    } else if message.contains("THERMAL EVENT") {
        report.standing = Standing::Void;
    } else if message.contains_any(&["RAM Chipkill ECC error", "RAM ECC error"]) {
        report.progress = OF_DRAM;
    } else if message.starts_with_any(&["MISC ", "ADDR "]) {
        report.at_address(message.hex_after("ADDR ").unwrap_or(0));
    }
    let socket = message.decimal_after("SOCKETID ").filter(|_| report.code != 0);
    if status.is_some() || socket.is_some() {
        blame(report, status.unwrap_or(report.code), socket);
        if report.progress == OF_DRAM && report.kind == Kind::Cpu {
            report.name(Kind::Memory, format!("{}-memory", report.part), Naming::Vague);
        }
    }
}
