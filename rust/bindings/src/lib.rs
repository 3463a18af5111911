//! `faultwise._core`. Everything here converts, calls, and maps the error.

mod calls;
mod correlated;
mod diagnose;
mod faulttree;
mod filter;
mod fit;
mod follow;
mod histories;
mod intermittent;
mod monitor;
mod semimarkov;
mod settings;
mod simulate;
mod structure;
mod voter;

/// Reports are made on one thread and freed on another, which the system allocator does slowly.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::correlated::{Listed, by_size, dense, joint, listed_joint, standby};
    #[pymodule_export]
    use crate::diagnose::{Diagnosis, FramePlan, diagnose_files, trigger_words};
    #[pymodule_export]
    use crate::faulttree::{Tree, group_draws};
    #[pymodule_export]
    use crate::filter::{Filter, Rules, check_costs};
    #[pymodule_export]
    use crate::fit::Sample;
    #[pymodule_export]
    use crate::follow::Follower;
    #[pymodule_export]
    use crate::histories::{Histories, threshold_scores};
    #[pymodule_export]
    use crate::intermittent::{FaultSystem, koren_su};
    #[pymodule_export]
    use crate::monitor::{Checkpoint, Monitor, Store};
    #[pymodule_export]
    use crate::semimarkov::{SemiMarkov, step_through};
    #[pymodule_export]
    use crate::settings::{Pattern, Settings};
    #[pymodule_export]
    use crate::simulate::simulate;
    #[pymodule_export]
    use crate::structure::Gates;
    #[pymodule_export]
    use crate::voter::Voter;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
