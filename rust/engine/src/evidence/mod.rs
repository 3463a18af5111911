//! What has been seen of each component, in memory that follows failed rounds and not lines.
//!
//! Components are spread over partitions by their host, so that siblings meet and each partition
//! can be judged alone, within a core's cache. A [`Recorder`] per thread appends errors to its own
//! partitions, and folds them into rounds as they fill. Test results go to [`Runs`] instead, as
//! their passes count too.

mod addresses;
mod entries;
mod keys;
mod recorder;
mod registry;
mod rounds;
mod runs;

pub(crate) use addresses::{Addresses, Sighting, mark_repeats};
pub(crate) use entries::{Entry, MAX_SOURCES};
pub(crate) use keys::{Found, Probe};
pub(crate) use recorder::Recorder;
pub use registry::Overrides;
pub(crate) use registry::{Component, Id, Identity, PARTITIONS, Partition, Registry};
pub(crate) use rounds::{Source, reduce};
pub(crate) use runs::{Run, Runs, TestHistory};
