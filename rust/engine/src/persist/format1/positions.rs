//! What a state adds to a checkpoint: how far each input has been read, and what has been announced.

pub use super::reader::{Memory, Origin};
pub(crate) use crate::follow::Positions;

use super::belief::Action;
use super::{Kind, stored_struct};

stored_struct!(Told = crate::follow::Told {
    component: String = component,
    kind: Kind = kind,
    action: Action = action,
    milder_since: Option<i64> = milder_since,
    p_permanent: f64 = p_permanent,
    expected_loss: f64 = expected_loss,
    errors: u64 = errors,
});
