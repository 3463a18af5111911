//! Stored state: checkpoints, the states of `watch` and `--state`, pickles, and the shards of Spark.

mod checkpoint;
pub(crate) mod format1;
mod pickle;
mod snapshot;

pub use checkpoint::Checkpoint;
pub use snapshot::Shard;
pub(crate) use snapshot::{decode, shards, snapshot};
