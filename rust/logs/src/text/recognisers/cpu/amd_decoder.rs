//! Machine checks as the kernel decodes them on AMD (`drivers/edac/mce_amd.c`).
//!
//! A record has a status line and a description, in either order. It gives no socket.

use super::machine_check::{amd_severity, blame};
use crate::Kind;
use crate::scan::Scan;
use crate::text::host::TOGETHER;
use crate::text::recognisers::{Context, INCOMPLETE, Reading, Recogniser};
use crate::text::record::{Naming, Report, Reporter};

pub const RECOGNISER: Recogniser = Recogniser { triggers: &["ardware "], listing: false, read };

const HAS_STATUS: u8 = 1;
const HAS_DESCRIPTION: u8 = 2;

const DETAILS: [&str; 14] = [
    "Corrected error",
    "Deferred error",
    "Uncorrected, software",
    "System Fatal error",
    "Error Status:",
    "Error Addr:",
    "IPID:",
    "PPIN:",
    "TSC:",
    "cache level:",
    "internal:",
    "Syndrome:",
    "FRU Text:",
    "SYND",
];

fn read(context: &mut Context, message: &str) -> Reading {
    let Some(text) = message.strip_prefix("[Hardware Error]:").map(str::trim_ascii_start) else {
        return Reading::Unknown;
    };
    let bank = text.strip_prefix("MC").and_then(Scan::decimal);
    if let Some(flags) = text.after("_STATUS[") {
        let Some(status) =
            flags.after("]: ").filter(|status| status.len() >= 18).and_then(Scan::hex)
        else {
            return INCOMPLETE;
        };
        let number = text.decimal_after("MC").unwrap_or(0);
        return add(context, message, HAS_STATUS, |report| {
            if report.kind != Kind::Memory {
                blame(report, status.0, None);
            }
            (report.severity, report.code) = (amd_severity(status.0), number);
        });
    }
    if bank.is_some_and(|(_, rest)| rest.starts_with(" Error"))
        || text.starts_with("Northbridge Error")
    {
        return add(context, message, HAS_DESCRIPTION, |report| {
            if text.contains("DRAM") {
                let node = text.decimal_after("(node ").unwrap_or(0);
                report.name(Kind::Memory, format!("node{node}-memory"), Naming::Place);
            } else {
                report.name(Kind::Cpu, "processor", Naming::Vague);
            }
        });
    }
    let is_unit = text.contains_any(&["Ext. Error Code", "Extended Error Code", " Error: "]);
    if let Some(report) = context.recent(Reporter::AmdDecoder, TOGETHER).next()
        && text.starts_with("Unified Memory Controller")
    {
        report.name(Kind::Memory, format!("memory-bank{}", report.code), Naming::Place);
    }
    let is_address = bank.is_some_and(|(_, rest)| rest.starts_with("_ADDR"));
    if is_unit || is_address || text.starts_with_any(&DETAILS) {
        Reading::Known
    } else {
        Reading::Unknown
    }
}

/// Adds a line to the open record, or begins another if that one has such a line already.
fn add(context: &mut Context, message: &str, line: u8, apply: impl Fn(&mut Report)) -> Reading {
    let open = context.recent(Reporter::AmdDecoder, TOGETHER).next();
    if let Some(report) = open.filter(|report| report.progress & line == 0) {
        report.progress |= line;
        apply(report);
        return Reading::Known;
    }
    let mut report = Report { progress: line, ..Report::unfinished(Reporter::AmdDecoder, message) };
    apply(&mut report);
    context.push(report)
}
