//! The file in which a follower keeps all that it knows, and the lock on it.

use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use faultwise_logs::Kind;
use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::announcer::Announcer;
use super::inputs::{Inputs, StoredInput};
use super::intake::Intake;
use super::{Follower, Lines};
use crate::persist::format1::{self, Stored};
use crate::{Checkpoint, Error, Result};

/// What a follower adds to a checkpoint.
#[derive(Serialize, Deserialize)]
pub struct Positions {
    inputs: BTreeMap<String, StoredInput>,
    intake: Intake,
    skipped: u64,
    told: Vec<format1::Told>,
    /// By kind: the length of a round, and the model as its caller describes it.
    models: Vec<(i64, String)>,
}

pub struct StateFile {
    path: PathBuf,
    /// The system lets go of it when the process ends, however that comes.
    _lock: File,
}

impl StateFile {
    fn lock(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        if path.is_dir() {
            return Err(Error::in_file(&name, "a state is a file, and this is a folder"));
        }
        let path = if path.is_symlink() {
            path.canonicalize().unwrap_or_else(|_| path.into())
        } else {
            path.into()
        };
        let lock =
            File::options().create(true).append(true).open(path.with_added_extension("lock"));
        let lock = lock.map_err(|error| Error::io(&name, &error))?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { path, _lock: lock }),
            Err(TryLockError::WouldBlock) => {
                Err(Error::in_file(&name, "another process is using it"))
            }
            Err(TryLockError::Error(error)) => Err(Error::io(&name, &error)),
        }
    }
}

impl Follower {
    fn models(&self) -> Vec<(i64, String)> {
        let rounds = self.store.ledger.policies.0.iter().map(|rules| rules.round);
        rounds.zip(self.following.models.clone()).collect()
    }

    /// Takes a state file for this follower alone, and goes on from what it holds.
    pub(super) fn resume(&mut self, path: &Path) -> Result<()> {
        let state = self.state.insert(StateFile::lock(path)?);
        if !state.path.exists() {
            return Ok(());
        }
        let (mut checkpoint, name) = (Checkpoint::load(&state.path)?, path.display().to_string());
        let Some(Positions { inputs, intake, skipped, told, models }) =
            checkpoint.head.positions.take()
        else {
            return Err(Error::in_file(
                &name,
                "it is the checkpoint of a Monitor, with no positions",
            ));
        };
        let ids = self.store.restore(&checkpoint)?;
        let (components, own) = (&checkpoint.head.evidence.components, self.models());
        let mut changed = Vec::new();
        for ((kind, then), now) in Kind::ALL.into_iter().zip(&models).zip(&own) {
            if then == now || components.iter().all(|component| component.kind.load() != kind) {
                continue;
            }
            if then.0 != now.0 {
                let [then, now] = [then.0, now.0].map(|length| length as f64 / 1e6);
                let cause = format!(
                    "its rounds for {} last {then} s, and the model's {now} s: keep the round, or start a new state",
                    kind.name()
                );
                return Err(Error::in_file(&name, cause));
            }
            changed.push(kind.name());
            for (id, _) in
                ids.iter().zip(components).filter(|(_, component)| component.kind.load() == kind)
            {
                if let Some(settled) = self.store.settled.get_mut(id) {
                    self.store
                        .ledger
                        .policies
                        .of(kind)
                        .policy
                        .adopt(&mut Arc::make_mut(settled).past);
                }
            }
        }
        if !changed.is_empty() {
            self.warnings.push(format!(
                "{name}: the model or the costs for {} have changed, so those parts are judged anew from the failed rounds that it keeps",
                changed.join(", ")
            ));
        }
        let by_name: HashMap<&str, _> = components.iter().map(|own| &*own.name).zip(ids).collect();
        let told = told
            .load()
            .into_iter()
            .filter_map(|told| Some((*by_name.get(&*told.component)?, told)));
        self.announcer = Announcer::new(told.collect());
        self.inputs = Inputs::restore(inputs, &self.store.ledger);
        self.intake = intake.resumed();
        self.lines = Lines { read: checkpoint.head.lines, skipped };
        Ok(())
    }

    /// Writes the state, if there is a file for it. If that fails, the file stays as it was.
    pub fn save(&mut self) -> Result<()> {
        self.count_lines();
        let Some(state) = &self.state else { return Ok(()) };
        let positions = Positions {
            inputs: self.inputs.stored(),
            intake: self.intake.clone(),
            skipped: self.lines.skipped,
            told: self.announcer.told.values().map(Stored::store).collect(),
            models: self.models(),
        };
        self.store
            .checkpoint(String::new(), self.lines.read, Some(positions))
            .save(&state.path, true)?;
        self.is_saved = true;
        Ok(())
    }
}
