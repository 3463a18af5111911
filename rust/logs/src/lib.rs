//! Bytes in, events out. Nothing here opens a file, starts a thread or knows the mathematics.
//!
//! - [`text`] reads logs and listings: envelopes, recognisers, and the coalescing of their records.
//! - [`table`] reads rows: delimited text, JSON Lines and columns in memory.
//! - [`junit`] reads test reports.
//! - [`time`] reads dates for all three, and [`encoding`] turns their bytes into text.

pub mod encoding;
mod event;
pub mod junit;
mod problem;
mod scan;
mod skipped;
pub mod table;
pub mod text;
pub mod time;

use encoding::decode;
pub use event::{Kind, MAX_NAME, Severity};
pub use problem::{Argument, Message, MessagePart, Problem, ProblemKind};
pub use skipped::{Skip, Skipped};
