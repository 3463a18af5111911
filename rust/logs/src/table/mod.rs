//! Tables of errors and of test results.
//!
//! A [`Sample`] of the first rows and the user's [`Options`] give a [`Plan`]: which column means
//! what. A [`Rows`] reader then turns blocks of text, or columns in memory, into a [`Batch`].

mod batch;
mod columns;
mod delimited;
mod frame;
mod json;
mod key;
mod listing;
mod meaning;
mod options;
mod plan;
mod repeated_hour;
mod rows;
mod sample;
mod values;

pub use batch::{Batch, Key, Row};
pub use delimited::last_record_end;
pub use frame::{Column, Frame};
pub use json::OnePerLine;
pub use listing::{Listed, listing};
pub use options::{Options, Selection};
pub use plan::{Plan, Purpose};
pub use repeated_hour::RepeatedHour;
pub use rows::Rows;
pub use sample::{Dialect, Sample};
