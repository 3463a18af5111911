//! Stored state: checkpoints, the states of `watch` and `--state`, and the shards of Spark.

mod checkpoint;
pub(crate) mod format1;
mod snapshot;

pub use checkpoint::Checkpoint;
pub(crate) use snapshot::{decode, encode};
