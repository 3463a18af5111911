//! Evidence that grows batch by batch.

use faultwise_logs::text::Specificity;
use faultwise_logs::{Kind, Severity};

use crate::evidence::{Id, Mark};
use crate::verdict::{Diagnosis, Policies, Rules};
use crate::{Checkpoint, Error, Progress, Result, Settings, Store};

/// A batch of errors. The slices but `names` have one length.
pub struct ErrorBatch<'a> {
    pub names: &'a [String],
    /// Indices into `names`.
    pub components: &'a [i64],
    pub times: &'a [i64],
    pub counts: &'a [u64],
    pub uncorrected: &'a [bool],
    /// The part went out of service, which implies an uncorrected error.
    pub fatal: &'a [bool],
}

pub struct Monitor {
    store: Store,
    kind: Kind,
    rows: u64,
}

impl Monitor {
    pub fn new(rules: &Rules, kind: Kind) -> Result<Self> {
        let policies = Policies(std::array::from_fn(|_| rules.clone()));
        Ok(Self { store: Store::new(&Settings::default(), policies, 1)?, kind, rows: 0 })
    }

    fn register(&self, name: &str) -> Result<Id> {
        let parent = name.rfind('/').map(|slash| slash + 1);
        self.store
            .collector
            .parts
            .register(name, parent, self.kind, Specificity::Exact)
            .map_err(Error::from)
    }

    /// Takes the whole batch, or none of it.
    pub fn update(&mut self, errors: &ErrorBatch) -> Result<()> {
        let replaced = &self.store.collector.settings.overrides.replaced;
        let ids =
            errors.names.iter().map(|name| Ok((self.register(name)?, replaced.get(name).copied())));
        let ids: Vec<(Id, Option<i64>)> = ids.collect::<Result<_>>()?;
        for (row, &time) in errors.times.iter().enumerate() {
            let ((id, replaced), count) =
                (ids[errors.components[row] as usize], errors.counts[row]);
            let severity = match (errors.fatal[row], errors.uncorrected[row]) {
                (true, _) => Severity::Fatal,
                (false, true) => Severity::Uncorrected,
                (false, false) => Severity::Corrected,
            };
            self.store.latest = self.store.latest.max(Some(time));
            if count > 0 && Some(time) >= replaced {
                self.store.kept.record(id, 0, time, count, severity);
            }
        }
        self.rows += errors.times.len() as u64;
        Ok(())
    }

    pub fn mark_replaced(&mut self, name: &str, time: i64) {
        self.store.mark(Mark::Replaced, name, time);
    }

    pub fn mark_cleared(&mut self, name: &str, time: i64) {
        self.store.mark(Mark::Cleared, name, time);
    }

    pub fn latest(&self) -> Option<i64> {
        self.store.latest
    }

    /// `until` must not be before the latest error, as rounds cannot be taken apart again.
    pub fn diagnose(&self, until: Option<i64>, progress: &Progress) -> Result<Diagnosis> {
        self.store.diagnose(until, self.rows, progress)
    }

    /// A checkpoint.
    pub fn to_bytes(&self, settings: String) -> Vec<u8> {
        self.store.checkpoint(settings, self.rows, None).to_bytes()
    }

    /// Puts the evidence into a new monitor.
    pub fn restore(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        self.rows = checkpoint.head.lines;
        self.store.restore(checkpoint).map(drop)
    }
}
