//! Logs and listings.
//!
//! A [`Sieve`] searches whole blocks for trigger words, on any thread. A [`Reader`] then takes the
//! few lines that matter, in order: it opens each one's envelope, dates it, and offers its message
//! to the recognisers. Their reports wait a little with their host, so that later lines can add to
//! them and reports of one event can be joined, and leave as [`Finding`]s.

mod clock;
mod envelope;
mod fold;
mod host;
mod journal;
mod pattern;
mod prefilter;
mod profile;
mod reader;
mod recognisers;
mod record;
mod stamp;

pub use clock::{Moment, Uptime, YearlessStart};
pub use pattern::Pattern;
pub use prefilter::{Line, Sieve, trigger_words};
pub use profile::Survey;
pub use reader::{Lookback, Memory, Reader, Summary};
pub use record::{Event, Finding, Naming, Origin};

/// The parts of a reader's [`Memory`], for those who store it.
pub mod memory {
    pub use super::clock::Clock;
    pub use super::host::Host;
    pub use super::reader::Position;
    pub use super::recognisers::Speaker;
    pub use super::record::{Report, Reporter, Standing};
}
