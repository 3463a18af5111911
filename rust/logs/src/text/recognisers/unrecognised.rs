//! Lines that no recogniser read, and that look like hardware errors all the same.

use super::{Program, UNKNOWN_FORMAT};
use crate::scan::Scan;

pub const TRIGGERS: &[&str] =
    &["orrect", "ardware ", "ECC ", "arity ", "(pending", "edium err", "NMI: "];

const SIGNS: [&str; 19] = [
    "medium error",
    "pci system error",
    "iock error",
    "uncorrectable",
    "uncorrected",
    "corrected error",
    "correctable error",
    "correctable ecc",
    "corrected memory error",
    "ecc error",
    "parity error",
    "hardware error",
    "machine check exception",
    "machine check event",
    "error, dev ",
    "pcie bus error",
    "edac mc",
    "xid (",
    "exception emask",
];
/// Words of the messages that announce error reporting at boot.
const ANNOUNCEMENTS: [&str; 10] = [
    "error reporting",
    "collector",
    "enabled",
    "enabling",
    "disabled",
    "supported",
    "initializ",
    "giving out device",
    "removed device",
    "registered",
];
/// How the kernel's own error messages begin.
const KERNEL_ERRORS: [&str; 6] = [
    "EDAC MC",
    "NVRM: Xid",
    "I/O error, dev",
    "blk_update_request:",
    "critical medium error",
    "mce: [Hardware",
];

/// Why the user should hear of this message, if so.
pub fn skip_cause(message: &str, program: Program) -> Option<&'static str> {
    if program == Program::Other {
        if message.starts_with_any(&KERNEL_ERRORS) {
            return Some("a program logged it, not the kernel");
        }
        // Other programs may speak of errors in passing; smartd means it.
        let from_smartd = message.starts_with("Device: ")
            && message.contains_any(&["unreadable (pending) sectors", "uncorrectable sectors"]);
        return from_smartd.then_some("no recogniser reads smartd's counts");
    }
    let message = message.to_ascii_lowercase();
    let announces = message.contains_any(&ANNOUNCEMENTS) && !message.contains("[hardware error]");
    (message.contains_any(&SIGNS) && !announces).then_some(UNKNOWN_FORMAT)
}
