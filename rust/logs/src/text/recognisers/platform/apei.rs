//! Errors that the firmware reports through APEI (`drivers/firmware/efi/cper.c`).
//!
//! Each section of a record is one event. Any of its fields may be absent.

use crate::scan::Scan;
use crate::text::host::PATIENCE;
use crate::text::recognisers::names::pci_address;
use crate::text::recognisers::{Context, Reading, Recogniser};
use crate::text::record::{Naming, Report, Reporter, Standing};
use crate::{Kind, Severity};

pub const RECOGNISER: Recogniser = Recogniser { triggers: &["ardware "], listing: false, read };

const HEADERS: [&str; 8] = [
    "Hardware error from APEI",
    "It has been corrected",
    "event severity:",
    "severity:",
    "APEI generic hardware error status",
    "precise tstamp",
    "imprecise tstamp",
    "Skipped ",
];

fn read(context: &mut Context, message: &str) -> Reading {
    // Records from the boot before have no sequence number.
    let numbered = message.strip_prefix('{').and_then(Scan::decimal);
    let (sequence, rest) = numbered.map_or((0, message), |(number, rest)| (number, rest.skip("}")));
    let Some(text) = rest.strip_prefix("[Hardware Error]:").map(str::trim_ascii) else {
        return Reading::Unknown;
    };
    let opening =
        text.strip_prefix("Error ").or(text.strip_prefix("section: ")).and_then(Scan::decimal);
    if let Some((_, rest)) =
        opening.filter(|(_, rest)| rest.starts_with_any(&[", type:", ", severity:"]))
    {
        let mut report = Report { code: sequence, ..Report::unfinished(Reporter::Apei, message) };
        match rest.rsplit(' ').next() {
            Some("corrected") => {}
            Some("recoverable" | "fatal") => report.severity = Severity::Uncorrected,
            Some("info") => report.standing = Standing::Void,
            _ => return crate::text::recognisers::INCOMPLETE,
        }
        return context.push(report);
    }
    if text.starts_with("event severity:") && !text.ends_with("info") {
        let text = "the firmware reported an error, but the lines that name the part are missing";
        return context.push(Report::notice(Reporter::Apei, text, message));
    }
    if text.starts_with_any(&HEADERS) {
        return Reading::Known;
    }
    let cut = context.cut;
    let is_section =
        |r: &&mut Report| r.code == sequence && !matches!(r.standing, Standing::Notice(..));
    match context.recent(Reporter::Apei, PATIENCE).find(is_section) {
        Some(report) if !cut || text.ends_with("error") => add_field(report, text),
        None if numbered.is_none() || text.starts_with("section_type") => return Reading::Unknown,
        _ => {}
    }
    Reading::Known
}

fn add_field(report: &mut Report, text: &str) {
    let Some((field, value)) = text.split_once(':') else { return };
    let value = value.trim_ascii();
    let labelled = report.naming == Naming::Firmware;
    match (field, report.kind) {
        ("fru_text", _) if is_label(value) => {
            (report.part, report.naming) = (value.into(), Naming::Firmware);
        }
        ("section_type", _) => name_section(report, value),
        ("physical_address", _) => report.at_address(value.hex().map_or(0, |(address, _)| address)),
        ("DIMM location", Kind::Memory) if !value.starts_with("not present") => {
            report.name(Kind::Memory, value, Naming::Firmware);
        }
        ("DIMM location", Kind::Memory) if report.naming == Naming::Vague => {
            let handle = value.after("handle: ").unwrap_or_default();
            report.name(Kind::Memory, format!("memory-handle-{handle}"), Naming::Place);
        }
        ("node" | "card" | "module", Kind::Memory) if !labelled => {
            // Old kernels give each field a line of its own.
            if let Some(place) = module_place(text) {
                let earlier = (report.naming == Naming::Place).then(|| format!("{}-", report.part));
                report.name(Kind::Memory, earlier.unwrap_or_default() + &place, Naming::Place);
            }
        }
        ("device_id", Kind::Pcie) => {
            if let Some((address, _)) = pci_address(value) {
                report.name(Kind::Pcie, address, Naming::Exact);
            }
        }
        _ => {}
    }
}

fn name_section(report: &mut Report, section: &str) {
    let (kind, fallback) = match section {
        _ if section.starts_with("memory") => (Kind::Memory, "unknown memory"),
        _ if section.starts_with("PCIe") => (Kind::Pcie, "unknown PCIe device"),
        _ if section.contains("processor") => (Kind::Cpu, "processor"),
        _ => return,
    };
    match report.naming {
        // The machine check that follows a processor section knows better what it is.
        Naming::Firmware if kind != Kind::Cpu => {
            report.name(kind, report.part.clone(), Naming::Firmware);
        }
        Naming::Firmware => report.name(kind, report.part.clone(), Naming::Vague),
        _ => report.name(kind, fallback, Naming::Vague),
    }
}

/// Some firmware fills the field with words such as `CorrectedErr`.
fn is_label(text: &str) -> bool {
    !text.is_empty() && !text.to_ascii_lowercase().contains_any(&["err", "unknown", "not spec"])
}

/// `node1-card0-module2`, from those of the three that `text` has.
pub fn module_place(text: &str) -> Option<String> {
    text.after(":")?;
    let field = |name| Some(format!("{name}{}", text.decimal_after(&format!("{name}:"))?));
    let fields: Vec<String> = ["node", "card", "module"].into_iter().filter_map(field).collect();
    (!fields.is_empty()).then(|| fields.join("-"))
}
