//! The rows of `ras-mc-ctl --errors`. They are told apart by their shape, not by their heading,
//! so that an excerpt reads too.

use crate::scan::Scan;
use crate::text::recognisers::cpu::machine_check::{amd_severity, blame};
use crate::text::recognisers::names::pci_address;
use crate::text::recognisers::{
    Context, INCOMPLETE, Reading, Recogniser, memory::edac, storage::block,
};
use crate::text::record::{Naming, Report, Reporter, Standing};
use crate::text::stamp::{OUT_OF_RANGE, after_year_out_of_range};
use crate::time::iso_prefix;
use crate::{Kind, Severity};

pub const RECOGNISER: Recogniser = Recogniser { triggers: &[], listing: true, read };

/// The host's fact that holds the text so far of a machine check that runs over several lines.
const OPEN_ROW: &str = "rasdaemon row";
const MAX_ROW: usize = 4096;

/// The daemon's own log repeats, in no fixed form, what it stores.
pub fn read_logged(context: &mut Context, message: &str) -> Reading {
    if !message.contains_any(&["mc_event:", "mce_record:", "aer_event:"]) {
        return Reading::Known;
    }
    let text = "rasdaemon logged an error that the kernel did not: read its database too";
    context.push(Report::notice(Reporter::Rasdaemon, text, message))
}

fn read(context: &mut Context, message: &str) -> Reading {
    let Some((time, text)) = row(context, message) else {
        let after_id = message.decimal().and_then(|(_, rest)| rest.strip_prefix(' '));
        if after_id.and_then(after_year_out_of_range).is_some_and(|text| text.contains("error")) {
            return Reading::Unreadable(OUT_OF_RANGE);
        }
        let is_heading = message.ends_with(" events:") || message == "Disk errors";
        if is_heading || (message.starts_with("No ") && message.ends_with(" errors.")) {
            context.host.remember(OPEN_ROW.into(), String::new());
            return Reading::Known;
        }
        return continue_row(context, message);
    };
    context.host.remember(OPEN_ROW.into(), String::new());
    let report = match text.strip_prefix("error:").map(str::trim_ascii_start) {
        Some(fields) if fields.starts_with_any(&["pfn=", "bus_name="]) => return Reading::Known,
        Some(fields) if fields.starts_with("dev=") => disk(fields),
        Some(fields) if fields.starts_with("type=") => Some(firmware(fields)),
        Some(fields) if fields.contains("mpidr=") => fields
            .hex_after("mpidr=")
            .map(|id| Report::new(Reporter::Rasdaemon, Kind::Cpu, format!("processor-{id:#x}"))),
        Some(fields) => {
            context.host.remember(OPEN_ROW.into(), fields.into());
            let mut report = Report::unfinished(Reporter::RasdaemonCheck, message);
            machine_check(&mut report, fields);
            Some(report)
        }
        None if text.contains(" error(s): ") => memory(text),
        None => pcie(text),
    };
    report.map_or(INCOMPLETE, |report| context.push(Report { time: Some(time), ..report }))
}

/// `12 2026-03-01 04:11:09 +0100 text`.
fn row<'a>(context: &mut Context, message: &'a str) -> Option<(i64, &'a str)> {
    let rest = message.decimal()?.1.strip_prefix(' ')?;
    let (_, _, length) = iso_prefix(rest.as_bytes())?;
    let (zone, text) = rest[length..].strip_prefix(' ')?.word();
    let time = zone.starts_with(['+', '-']).then(|| &rest[..length + 1 + zone.len()])?;
    Some((context.clock.dates.read_written(time)?, text))
}

fn continue_row(context: &mut Context, message: &str) -> Reading {
    let open = context.host.fact(OPEN_ROW).filter(|row| !row.is_empty() && row.len() < MAX_ROW);
    // The bank is the last field but for the microcode, so a row that has it is complete.
    let Some(row) =
        open.filter(|row| !row.contains(", bank=0x")).map(|row| format!("{row} {message}"))
    else {
        return Reading::Unknown;
    };
    if let Some(report) = context.recent(Reporter::RasdaemonCheck, 0).next() {
        machine_check(report, &row);
    }
    context.host.remember(OPEN_ROW.into(), row);
    Reading::Known
}

fn set_severity(report: &mut Report, class: &str) {
    report.severity = Severity::of(!class.to_ascii_lowercase().starts_with("correct"));
    if class.to_ascii_lowercase().starts_with("info") {
        report.standing = Standing::Void;
    }
}

/// `1 Corrected error(s): text at label location: mc:top:middle:low, addr ...`.
fn memory(text: &str) -> Option<Report> {
    let (count, rest) = text.decimal()?;
    let (head, location) = rest.split_once(" location: ")?;
    let (_, label) = head.rsplit_once(" at")?;
    let mut report = edac::module(location.decimal()?.0, label.trim_ascii(), "");
    (report.reporter, report.count) = (Reporter::Rasdaemon, count);
    set_severity(&mut report, rest.trim_ascii_start());
    Some(report)
}

/// `[address ]Corrected error: text`. Old versions give no address.
fn pcie(text: &str) -> Option<Report> {
    let (part, naming, rest) = match pci_address(text) {
        Some((part, rest)) => (part, Naming::Exact, rest.trim_ascii_start()),
        None => ("unknown PCIe device".into(), Naming::Vague, text),
    };
    if !rest.starts_with_any(&["Correct", "Uncorrect", "Fatal", "Info"])
        || !rest.contains(" error:")
    {
        return None;
    }
    let mut report = Report { naming, ..Report::new(Reporter::Rasdaemon, Kind::Pcie, part) };
    set_severity(&mut report, rest);
    Some(report)
}

/// `type=..., severity=corrected, address=..., fru_text='A1', node=0, ...`.
fn firmware(fields: &str) -> Report {
    let label = fields.after("fru_text='").map(|rest| rest.before("'").trim_ascii());
    let (part, naming) = match label.filter(|label| !label.is_empty()) {
        Some(label) => (label, Naming::Firmware),
        None => ("unknown memory", Naming::Vague),
    };
    let mut report = Report { naming, ..Report::new(Reporter::Rasdaemon, Kind::Memory, part) };
    set_severity(&mut report, fields.after("severity=").unwrap_or("corrected"));
    report
}

/// `dev=8:16, sector=..., error='critical medium error', ...`.
fn disk(fields: &str) -> Option<Report> {
    let (major, rest) = fields.after("dev=")?.decimal()?;
    let (minor, _) = rest.strip_prefix(':')?.decimal()?;
    // Some versions leave the whole device number in the minor.
    let (major, minor) = if major == 0 { (minor >> 8, minor & 0xff) } else { (major, minor) };
    let mut report = match (major, minor) {
        (8, ..256) => {
            let name = format!("sd{}", char::from(b'a' + (minor / 16) as u8));
            Report::new(Reporter::Rasdaemon, Kind::Disk, name)
        }
        _ => Report {
            naming: Naming::Place,
            ..Report::new(Reporter::Rasdaemon, Kind::Disk, format!("block{major}:{minor}"))
        },
    };
    let status = fields.after("error='")?.before("'").trim_end_matches(" error");
    // No device, floppy, loop, md, optical, network, and the device mapper's usual numbers.
    let is_disk = !matches!(major, 0 | 2 | 7 | 9 | 11 | 43 | 252..=254);
    match block::severity(status).flatten().filter(|_| is_disk) {
        Some(severity) => report.severity = severity,
        None => report.standing = Standing::Void,
    }
    Some(report)
}

/// A field whose value is zero is left out, and `CPU n` is the vendor.
fn machine_check(report: &mut Report, fields: &str) {
    let Some(status) = fields.hex_after(" status=") else { return };
    let socket = fields.hex_after("socketid=").unwrap_or(0);
    blame(report, status, Some(socket));
    if fields.contains(", CPU 2,") || fields.contains("Unified Memory Controller") {
        report.severity = amd_severity(status);
    }
    if fields.contains_any(&["Unified Memory Controller", "DRAM ECC"]) {
        let mut part = format!("socket{socket}-memory");
        for (field, name) in [("memory_channel=", "channel"), ("csrow=", "csrow")] {
            part.extend(fields.decimal_after(field).map(|number| format!("-{name}{number}")));
        }
        report.name(Kind::Memory, part, Naming::Place);
    }
}
