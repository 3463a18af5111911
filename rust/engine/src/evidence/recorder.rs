//! One thread's share of the errors.

use std::sync::Arc;

use faultwise_logs::Severity;

use super::addresses::Addresses;
use super::entries::Entry;
use super::keys::Keys;
use super::registry::{Id, PARTITIONS};

/// A partition is first folded at this many entries.
const FIRST_FOLD: usize = 1024;

#[derive(Debug)]
pub struct Recorder {
    pub entries: Vec<Vec<Entry>>,
    /// The size at which each partition is next folded.
    limits: Vec<usize>,
    /// Every length of round in use is a multiple of this.
    pub span: i64,
    /// The times that entries are not folded across, in order.
    pub cuts: Arc<[i64]>,
    pub keys: Keys,
    pub addresses: Addresses,
}

impl Recorder {
    pub fn new(span: i64) -> Self {
        Self {
            entries: vec![Vec::new(); PARTITIONS],
            limits: vec![FIRST_FOLD; PARTITIONS],
            span,
            cuts: Arc::default(),
            keys: Keys::default(),
            addresses: Addresses::default(),
        }
    }

    #[inline]
    pub fn record(&mut self, id: Id, source: usize, time: i64, count: u64, severity: Severity) {
        let entries = &mut self.entries[id.partition()];
        Entry::push(entries, (id.index(), source), time, count, severity);
        if entries.len() >= self.limits[id.partition()] {
            self.fold(id.partition());
        }
    }

    pub fn add(&mut self, partition: usize, entry: Entry) {
        self.entries[partition].push(entry);
        if self.entries[partition].len() >= self.limits[partition] {
            self.fold(partition);
        }
    }

    pub fn len(&self) -> usize {
        self.entries.iter().map(Vec::len).sum()
    }

    /// Folding pays only when errors share rounds, so it is put off where it gained little.
    #[cold]
    pub fn fold(&mut self, partition: usize) {
        let entries = &mut self.entries[partition];
        let before = entries.len();
        Entry::fold(entries, self.span, &self.cuts);
        let gained_little = entries.len() * 8 > before * 7;
        let growth = if gained_little && before < 4 * FIRST_FOLD { 16 } else { 3 };
        self.limits[partition] = FIRST_FOLD.max(growth * entries.len());
    }
}
