//! The words that every reader uses for what it finds.

use crate::Problem;

/// The kind of a component, which picks its model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Memory,
    Cpu,
    Disk,
    Gpu,
    Pcie,
    Test,
    Other,
}

impl Kind {
    pub const ALL: [Self; 7] =
        [Self::Memory, Self::Cpu, Self::Disk, Self::Gpu, Self::Pcie, Self::Test, Self::Other];

    pub fn name(self) -> &'static str {
        ["memory", "cpu", "disk", "gpu", "pcie", "test", "other"][self as usize]
    }

    pub(crate) fn from_name(name: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name().as_bytes().eq_ignore_ascii_case(name))
    }
}

impl std::str::FromStr for Kind {
    type Err = Problem;

    fn from_str(name: &str) -> Result<Self, Problem> {
        Self::from_name(name.as_bytes()).ok_or_else(|| {
            let kinds = Self::ALL.map(Self::name).join(", ");
            Problem::new(format!("'{name}' is no kind of component; the kinds are {kinds}"))
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Corrected,
    Uncorrected,
    /// Uncorrected, and the part went out of service.
    Fatal,
}

impl Severity {
    pub(crate) fn of(uncorrected: bool) -> Self {
        if uncorrected { Self::Uncorrected } else { Self::Corrected }
    }
}

/// The largest count that one line or row may carry.
pub(crate) const MAX_COUNT: u64 = 1_000_000_000_000;

/// The most bytes in the name of a host or a part.
pub const MAX_NAME: usize = 4096;
