//! amdgpu's RAS counters (`amdgpu_ras.c`), which give new errors, running totals, or both.

use crate::scan::Scan;
use crate::text::host::PATIENCE;
use crate::text::recognisers::names::pci_card;
use crate::text::recognisers::{Context, INCOMPLETE, Reading, Recogniser};
use crate::text::record::{Report, Reporter};
use crate::{Kind, Severity};

pub const RECOGNISER: Recogniser = Recogniser { triggers: &["ardware "], listing: false, read };

fn read(context: &mut Context, message: &str) -> Reading {
    let Some((part, text)) = message.strip_prefix("amdgpu ").and_then(pci_card) else {
        return Reading::Unknown;
    };
    let mut text = text.skip(": ").skip("amdgpu: ");
    if text.starts_with('{') {
        text = text.after("}").unwrap_or_default().trim_ascii_start();
    }
    if text.starts_with("[Hardware Error]") {
        return Reading::Known;
    }
    if text.starts_with("uncorrectable hardware error") {
        let report = Report::new(Reporter::AmdgpuInterrupt, Kind::Gpu, part);
        return context.push(Report { severity: Severity::Uncorrected, ..report });
    }
    if !text.contains("hardware errors detected") {
        return Reading::Unknown;
    }
    counter(context, part, text).unwrap_or(INCOMPLETE)
}

/// `[socket: 6, die: 1, ]12 [new ]correctable hardware errors detected [in total ]in umc block`.
fn counter(context: &mut Context, part: String, text: &str) -> Option<Reading> {
    let mut words = text.before(" hardware errors").rsplit(' ');
    let class = words.next()?;
    let (number, is_new) = match words.next()? {
        "new" => (words.next()?, true),
        number => (number, false),
    };
    let number: u64 = number.parse().ok()?;
    let block = text.split_once(" block")?.0.rsplit(' ').next()?;
    // `code` ties the totals of all dies to the lines of new errors before them.
    let counter = format!("{part} {class} {block}");
    let code =
        counter.bytes().fold(0u64, |sum, byte| sum.wrapping_mul(31).wrapping_add(byte.into()));
    let key = format!("{counter} {:?}", text.decimal_after("die: "));
    let mut count = number;
    if !is_new {
        let before: Option<u64> = context.host.fact(&key).and_then(|total| total.parse().ok());
        context.host.remember(key, number.to_string());
        let announced =
            context.recent(Reporter::Amdgpu, PATIENCE).any(|r| r.code == code && r.progress == 1);
        // Drivers that say "in total" announce each new error. Older ones give totals alone, and
        // start again from zero when they are reloaded.
        count = match before {
            _ if announced => 0,
            Some(before) if before <= number => number - before,
            _ => number,
        };
        context.repeats = 1;
    }
    if count == 0 {
        return Some(Reading::Known);
    }
    let severity = Severity::of(class != "correctable");
    let report = Report::new(Reporter::Amdgpu, Kind::Gpu, part);
    Some(context.push(Report { count, severity, code, progress: is_new.into(), ..report }))
}
