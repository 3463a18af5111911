//! Dates and times, as machines and people write them. All become microseconds since 1970, UTC.

mod calendar;
mod names;
mod numbers;
mod parser;
mod reader;

pub use calendar::{DAY, OUT_OF_RANGE, SECOND, Zone, format, year_of};
pub(crate) use calendar::{civil, iso_prefix, time_of_day};
pub(crate) use names::month;
pub use numbers::Numbers;
pub use reader::{DateOrder, DateReader, DatesSeen};
