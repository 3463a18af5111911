//! Dates and times, as machines and people write them. All become microseconds since 1970, UTC.

mod calendar;
mod numbers;
mod reader;
mod words;
mod written;

pub use calendar::{DAY, OUT_OF_RANGE, SECOND, Zone, format, year_of};
pub(crate) use calendar::{civil, iso_prefix, time_of_day};
pub use numbers::Numbers;
pub use reader::{DateOrder, DateReader, DatesSeen};
pub(crate) use words::month;
