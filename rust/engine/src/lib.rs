//! Joins the readers to the mathematics.
//!
//! [`input`] opens files and hands out their blocks on all cores. [`ingest`] runs the right reader
//! over each, into the [`evidence`]: failed rounds by component. [`verdict`] turns that into a
//! [`Diagnosis`]. A [`Store`] gathers evidence bit by bit, and keeps it in a checkpoint: for a
//! [`Monitor`] from arrays, for a [`Follower`] from files that grow, and for Spark from shards.

mod error;
mod evidence;
mod ingest;
mod input;
mod monitor;
mod persist;
mod simulate;
mod store;
mod verdict;
mod watch;
mod work;

pub use error::{Error, Result};
pub use evidence::Overrides;
pub use faultwise_core::work::Progress;
pub use ingest::{
    FrameInput, Settings, diagnose_files, diagnose_frame, parse_marks, read_listing, read_marks,
};
pub use input::Input;
pub use monitor::{Errors, Monitor};
pub use persist::Checkpoint;
pub use simulate::{Fleet, Truth};
pub use store::Store;
pub use verdict::{Diagnosis, Histories, Policies, Rules};
pub use watch::{Follower, Following, Mark};
pub use work::along_series;
