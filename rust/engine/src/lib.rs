//! Joins the readers to the mathematics.
//!
//! [`input`] opens files and hands out their blocks on all cores. [`read`] runs the right reader
//! over each, into the [`evidence`]: failed rounds by component. [`judge`] turns that into a
//! [`Diagnosis`]. A [`Store`] gathers evidence bit by bit, and keeps it in a checkpoint: for a
//! [`Monitor`] from arrays, for a [`Follower`] from files that grow, and for Spark from shards.

mod error;
mod evidence;
mod follow;
mod input;
mod judge;
mod monitor;
mod persist;
mod read;
mod simulate;
mod store;
mod work;

pub use error::{Error, Result};
pub use evidence::Overrides;
pub use faultwise_core::work::Progress;
pub use follow::{Follower, Following, Mark};
pub use input::Input;
pub use judge::{Diagnosis, Histories, Policies, Rules};
pub use monitor::{Errors, Monitor};
pub use persist::Checkpoint;
pub use read::{FrameInput, Settings, diagnose_files, diagnose_frame, read_listing, read_marks};
pub use simulate::{Fleet, Truth};
pub use store::Store;
pub use work::along_series;
