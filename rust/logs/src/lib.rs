//! Bytes in, events out. Nothing here opens a file, starts a thread or knows the mathematics.
//!
//! - [`text`] reads logs and listings: envelopes, recognisers, and the joining of their reports.
//! - [`table`] reads rows: delimited text, JSON Lines and columns in memory.
//! - [`junit`] reads test reports.
//! - [`time`] reads dates for all three.

mod event;
pub mod junit;
mod problem;
mod scan;
mod skipped;
pub mod table;
pub mod text;
pub mod time;

pub use event::{Kind, MAX_NAME, Severity};
pub use problem::{Argument, Message, MessagePart, Problem, ProblemKind};
use scan::decode;
pub use skipped::{Skip, Skipped};
