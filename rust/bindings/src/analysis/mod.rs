//! The solvers for the reliability of systems.

pub mod correlated;
pub mod faulttree;
pub mod intermittent;
pub mod semimarkov;
pub mod structure;
