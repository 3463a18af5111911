//! Raw machine checks (`arch/x86/kernel/cpu/mce/core.c`), and the meaning of their status word.

use crate::scan::Scan;
use crate::text::Moment;
use crate::text::host::TOGETHER;
use crate::text::recognisers::{Context, INCOMPLETE, Reading, Recogniser};
use crate::text::record::{Naming, Report, Reporter, Standing};
use crate::time::{DateReader, SECOND};
use crate::{Kind, Severity};

pub const RECOGNISER: Recogniser =
    Recogniser { triggers: &["ardware ", "Machine Ch"], listing: false, read };

const VALID: u64 = 1 << 63;
const UNCORRECTED: u64 = 1 << 61;
/// On AMD, data that is known to be bad and has not yet been used.
const DEFERRED: u64 = 1 << 44;
/// AMD's memory controller, in bits 32 to 43 of the IPID register.
const UMC: u64 = 0x96;
/// `progress` of a record from that controller.
const FROM_UMC: u8 = 1;

/// Sets a report's severity and part from a status word. The CPU that read the bank is not to
/// blame: banks are shared, so the part is the socket, or the memory behind it.
pub fn blame(report: &mut Report, status: u64, socket: Option<u64>) {
    report.code = status;
    report.severity = Severity::of(status & UNCORRECTED != 0);
    let place = socket.map_or_else(|| "processor".into(), |socket| format!("socket{socket}"));
    let naming = if socket.is_some() { Naming::Place } else { Naming::Vague };
    match (status & 0xef80 == 0x80, status & 0xf) {
        (false, _) => report.name(Kind::Cpu, place, naming),
        (true, 0xf) => report.name(Kind::Memory, format!("{place}-memory"), Naming::Vague),
        (true, channel) => {
            report.name(Kind::Memory, format!("{place}-memory-channel{channel}"), naming);
        }
    }
    if status & VALID == 0 {
        report.standing = Standing::Void;
    }
}

/// The severity of an AMD status word.
pub fn amd_severity(status: u64) -> Severity {
    Severity::of(status & (UNCORRECTED | DEFERRED) != 0)
}

/// The time of a record's own `TIME` field.
pub fn own_time(text: &str) -> Option<i64> {
    let seconds = i64::try_from(text.decimal_after("TIME ")?).ok()?;
    seconds.checked_mul(SECOND).filter(|&time| DateReader::is_plausible(time))
}

fn read(context: &mut Context, message: &str) -> Reading {
    let text = message.skip("mce: ").skip("[Hardware Error]: ");
    if text.starts_with_any(&["Machine check events logged", "Uncorrected hardware memory error"]) {
        let text = "the kernel logged a machine check without details: look in mcelog or rasdaemon";
        return context.push(Report::notice(Reporter::MachineCheck, text, message));
    }
    if text.starts_with("CPU ") && text.contains(": Machine Check") {
        let status = text.after("Bank ").and_then(|rest| rest.after(": "));
        let Some((status, _)) = status.filter(|status| status.len() >= 16).and_then(Scan::hex)
        else {
            return INCOMPLETE;
        };
        let mut report = Report::unfinished(Reporter::MachineCheck, message);
        blame(&mut report, status, None);
        return context.push(report);
    }
    let is_detail =
        ["TSC ", "PROCESSOR ", "RIP", "Run the above", "Machine check: ", "Some CPUs didn't"];
    if !text.starts_with_any(&is_detail) || text.len() == message.len() {
        return Reading::Unknown;
    }
    let unstamped = context.now == Moment::Unknown;
    if let Some(report) = context.recent(Reporter::MachineCheck, TOGETHER).find(|r| r.code != 0) {
        if text.hex_after("IPID ").is_some_and(|id| id >> 32 & 0xfff == UMC) {
            report.progress = FROM_UMC;
        } else if let Some(address) = text.hex_after("ADDR ") {
            report.at_address(address);
        }
        if let Some(socket) = text.decimal_after("SOCKET ") {
            blame(report, report.code, Some(socket));
            if report.progress == FROM_UMC {
                report.name(Kind::Memory, format!("socket{socket}-memory"), Naming::Vague);
            }
            if text.starts_with("PROCESSOR 2:") {
                report.severity = amd_severity(report.code);
            }
            report.time = own_time(text).filter(|_| unstamped);
        }
    }
    Reading::Known
}
