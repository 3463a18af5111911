//! libata's error handler (`drivers/ata/libata-eh.c`). One exception is one event.

use crate::scan::Scan;
use crate::text::host::PATIENCE;
use crate::text::recognisers::{Context, Reading, Recogniser};
use crate::text::record::{Naming, Report, Reporter, Standing};
use crate::{Kind, Severity};

pub const RECOGNISER: Recogniser =
    Recogniser { triggers: &["Emask", ": cmd ", "{ UNC", ".00: dis"], listing: false, read };

/// The most commands in a queue.
const QUEUE: usize = 32;

fn read(context: &mut Context, message: &str) -> Reading {
    if message.starts_with("res ") && message.contains("Emask") {
        if let Some(report) = context.recent(Reporter::Ata, PATIENCE).next() {
            note_result(report, message);
        }
        return Reading::Known;
    }
    let Some((part, text)) = device(message) else { return Reading::Unknown };
    if text.starts_with("exception Emask") {
        let report =
            Report { naming: Naming::Place, ..Report::new(Reporter::Ata, Kind::Disk, part) };
        return context.push(report);
    }
    if let Some(report) = context.recent(Reporter::Ata, PATIENCE).find(|report| report.part == part)
    {
        note_result(report, text);
        if let Some(sectors) = text.strip_prefix("cmd ").and_then(sectors)
            && report.places.len() < QUEUE
        {
            report.places.push(sectors);
        }
        // A packet command is an optical drive's, or a tape's.
        if text.starts_with("cmd a0/") {
            report.standing = Standing::Void;
        }
        // A disk that is unplugged in good order is disabled too, but with no exception before.
        if text.starts_with("disable") {
            report.severity = Severity::Fatal;
        }
    }
    Reading::Known
}

/// `ata3.00: text`. The port's only device goes by the name of the port.
fn device(message: &str) -> Option<(&str, &str)> {
    message.strip_prefix("ata")?.decimal()?;
    let (name, text) = message.split_once(": ").filter(|(name, _)| !name.contains(' '))?;
    Some((name.strip_suffix(".00").unwrap_or(name), text))
}

/// A link error is retried, but data that the medium lost stays lost.
fn note_result(report: &mut Report, text: &str) {
    if text.contains_any(&["(media error)", "{ UNC"]) {
        report.severity = report.severity.max(Severity::Uncorrected);
    }
}

/// The sectors of a read or write: `command/feature:count:low:mid:high/`, the same five
/// again, and `/device`.
fn sectors(taskfile: &str) -> Option<std::ops::Range<u64>> {
    let registers = taskfile.word().0.split(['/', ':']).map(|r| u8::from_str_radix(r, 16).ok());
    let r: Vec<u64> = registers.map(|r| r.map(u64::from)).collect::<Option<_>>()?;
    let [command, feature, count, l0, l1, l2, feature_high, count_high, l3, l4, l5, device] = r[..]
    else {
        return None;
    };
    let is_28_bit = matches!(command, 0x20 | 0x30 | 0xc4 | 0xc5 | 0xc8 | 0xca);
    if !is_28_bit
        && !matches!(command, 0x24 | 0x25 | 0x29 | 0x34 | 0x35 | 0x39 | 0x3d | 0x60 | 0x61)
    {
        return None;
    }
    let high = if is_28_bit { device & 0xf } else { l3 | l4 << 8 | l5 << 16 };
    let first = l0 | l1 << 8 | l2 << 16 | high << 24;
    let length = match command {
        0x60 | 0x61 => feature | feature_high << 8,
        _ => count | count_high << 8,
    };
    Some(
        first
            ..first
                + if length > 0 {
                    length
                } else if is_28_bit {
                    1 << 8
                } else {
                    1 << 16
                },
    )
}
