//! The file in which a follower keeps all that it knows, and the lock on it.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use faultwise_logs::Kind;
use hashbrown::HashMap;

use super::inputs::Inputs;
use super::intake::Sink;
use super::log::Log;
use super::notifier::Announcer;
use super::options::relabel;
use super::{Follower, Lines};
use crate::persist::format1::{Positions, Stored};
use crate::{Checkpoint, Error, Result};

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
            let dangling = |_| path.with_file_name("").join(path.read_link().unwrap_or_default());
            path.canonicalize().unwrap_or_else(dangling)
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
        relabel(&mut checkpoint.head, &self.store.ledger.settings.overrides.labels)
            .map_err(|cause| Error::in_file(&name, cause))?;
        let Some(Positions { inputs, intake, skipped, told, models, lost_files, .. }) =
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
        self.intake = intake.load();
        self.store.cut_at_replacements();
        let (latest, ledger) = (self.store.latest, &self.store.ledger);
        let logs = inputs.iter().map(|(path, input)| Log::load(path, input, latest, ledger));
        self.inputs = Inputs::new(logs.collect(), lost_files);
        let (store, intake, changed) = (&mut self.store, &mut self.intake, &mut self.changed[..]);
        let mut sink = Sink { store, intake, changed, now: crate::input::now() };
        self.inputs.feeds().for_each(|feed| sink.track_repeats(feed));
        self.lines = Lines { read: checkpoint.head.lines, skipped };
        Ok(())
    }

    /// Writes the state, if there is a file for it. If that fails, the file stays as it was.
    pub fn save(&mut self) -> Result<()> {
        self.count_lines();
        let Some(state) = &self.state else { return Ok(()) };
        let logs = self.inputs.logs.iter().filter(|log| log.has_begun || !log.is_alias);
        let labels = self.store.ledger.settings.overrides.labels.clone();
        let positions = Positions {
            inputs: logs.map(|log| (log.path.display().to_string(), log.store())).collect(),
            intake: Stored::store(&self.intake),
            labels: Some(labels.into_iter().collect()),
            lost_files: self.inputs.lost_files,
            skipped: self.lines.skipped,
            told: self.announcer.told.values().map(Stored::store).collect(),
            models: self.models(),
        };
        self.store.checkpoint(String::new(), self.lines.read, Some(positions)).save(&state.path)?;
        self.is_saved = true;
        Ok(())
    }
}
