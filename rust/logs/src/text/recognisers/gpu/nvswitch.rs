//! NVSwitch SXid reports. Each has further lines with the same prefix, which add nothing.

use crate::scan::Scan;
use crate::text::recognisers::names::pci_address;
use crate::text::recognisers::{Context, INCOMPLETE, Reading, Recogniser};
use crate::text::record::{Report, Reporter};
use crate::{Kind, Severity};

pub const RECOGNISER: Recogniser = Recogniser { triggers: &["SXid"], listing: false, read };

fn read(context: &mut Context, message: &str) -> Reading {
    let text = message.strip_prefix("nvidia-nvswitch").and_then(|rest| rest.after(": SXid ("));
    let Some(text) = text else { return Reading::Unknown };
    let found = pci_address(text.skip("PCI:"));
    let Some((part, Some(text))) = found.map(|(part, rest)| (part, rest.after(", "))) else {
        return INCOMPLETE;
    };
    if text.starts_with_any(&["Severity", "Data {"]) {
        return Reading::Known;
    }
    let severity = Severity::of(text.starts_with("Fatal"));
    context.push(Report { severity, ..Report::new(Reporter::NvSwitch, Kind::Other, part) })
}
