//! Components, and what is known of each.

use faultwise_logs::text;
use serde::{Deserialize, Serialize};

use super::belief::Settled;
use super::{stored_enum, stored_struct};
use crate::evidence;

/// Components and sources are referred to by their index in these lists.
#[derive(Default, Serialize, Deserialize)]
pub struct Evidence {
    pub sources: Vec<Source>,
    pub components: Vec<Component>,
    pub aliases: Vec<(usize, Option<usize>)>,
    pub identities: Vec<(usize, Vec<Identity>)>,
    /// The start of a round, and the hash of an address in it.
    pub sightings: Vec<(usize, Vec<(i64, u64)>)>,
    pub settled: Vec<(usize, Settled)>,
}

stored_enum!(Kind = faultwise_logs::Kind {
    Memory = Memory,
    Cpu = Cpu,
    Disk = Disk,
    Gpu = Gpu,
    Pcie = Pcie,
    Test = Test,
    Other = Other,
});

stored_enum!(Naming = text::Naming {
    Vague = Vague,
    Place = Place,
    Firmware = Firmware,
    Exact = Exact,
});

stored_struct!(
    Source =
        evidence::Source { slack: i64 = slack, is_log: bool = is_log, abandoned: bool = abandoned }
);

stored_struct!(Component = evidence::Component {
    name: Box<str> = name,
    parent: Option<u16> = parent,
    kind: Kind = kind,
    naming: Naming = naming,
});

stored_struct!(Identity = evidence::Identity {
    uuid: String = uuid,
    serial: Option<String> = serial,
    first: i64 = first,
    last: i64 = last,
});
