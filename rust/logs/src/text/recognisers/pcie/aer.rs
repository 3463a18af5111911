//! PCIe Advanced Error Reporting (`drivers/pci/pcie/aer.c`).

use crate::scan::Scan;
use crate::text::host::TOGETHER;
use crate::text::recognisers::names::pci_address;
use crate::text::recognisers::{Context, INCOMPLETE, Reading, Recogniser};
use crate::text::record::{Report, Reporter};
use crate::{Kind, Severity};

pub const RECOGNISER: Recogniser =
    Recogniser { triggers: &["orrect", "aer_"], listing: false, read };

fn read(context: &mut Context, message: &str) -> Reading {
    // The driver's name comes first, if the device has one. Its interface's name may follow.
    let device = |text| {
        let (part, rest) = pci_address(text)?;
        let (interface, rest) = rest.split_once(": ")?;
        (interface.is_empty() || interface.rfind(' ') == Some(0)).then_some((part, rest))
    };
    let Some((part, text)) = device(message.word().1).or_else(|| device(message)) else {
        return Reading::Unknown;
    };
    let text = text.skip("AER: ").trim_ascii_start();
    if let Some(severity) = text.strip_prefix("PCIe Bus Error: severity=") {
        if !severity.starts_with_any(&["Uncorrect", "Correct"]) {
            return INCOMPLETE;
        }
        let severity = Severity::of(severity.starts_with("Uncorrect"));
        context.push(Report { severity, ..Report::new(Reporter::Aer, Kind::Pcie, part) })
    } else if text.starts_with("aer_status:") {
        context.push(Report::new(Reporter::AerStatus, Kind::Pcie, part))
    } else if text.starts_with("aer_uncor_severity:") {
        if let Some(report) = context.recent(Reporter::AerStatus, TOGETHER).find(|r| r.part == part)
        {
            report.severity = Severity::Uncorrected;
        }
        Reading::Known
    } else if text.contains_any(&["error received", "error message received", "DPC: unmasked"]) {
        let text = "a PCIe port announced an error, but no line names the device";
        context.push(Report::notice(Reporter::Aer, text, message))
    } else if text.starts_with_any(&["[", "aer_", "device ["]) {
        Reading::Known
    } else {
        Reading::Unknown
    }
}
