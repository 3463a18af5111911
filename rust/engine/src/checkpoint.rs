//! A monitor's state in a file.
//!
//! The first line is `faultwise-checkpoint <format> <CRC-32 of the rest, in hex>`, and the rest is
//! one JSON object. A file is written beside its place and then renamed, so it is never half there.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Read, Write};
use std::path::Path;

use faultwise_core::diagnosis::FailedRound;
use faultwise_logs::time::DateReader;
use serde::{Deserialize, Serialize};

use crate::{Error, Monitor, Result};

const MAGIC: &str = "faultwise-checkpoint";
const FORMAT: u64 = 1;

/// First and last time in microseconds, errors, uncorrected errors, and whether one was fatal.
type StoredRound = (i64, i64, u64, u64, bool);

#[derive(Serialize, Deserialize)]
pub struct Checkpoint {
    /// The model and costs, in whatever form the caller gave them.
    pub settings: String,
    latest: Option<i64>,
    rows: u64,
    replaced: BTreeMap<String, i64>,
    cleared: BTreeMap<String, i64>,
    rounds: BTreeMap<String, Vec<StoredRound>>,
}

impl Checkpoint {
    pub fn of(monitor: &Monitor, settings: String) -> Self {
        let stored = |r: &FailedRound| (r.first, r.last, r.errors, r.uncorrected, r.fatal);
        Self {
            settings,
            latest: monitor.latest,
            rows: monitor.rows,
            replaced: monitor.overrides.replaced.clone().into_iter().collect(),
            cleared: monitor.overrides.cleared.clone().into_iter().collect(),
            rounds: monitor
                .rounds()
                .into_iter()
                .map(|(name, rounds)| (name, rounds.iter().map(stored).collect()))
                .collect(),
        }
    }

    /// Puts the state into a new monitor.
    pub fn restore(&self, monitor: &mut Monitor) -> Result<()> {
        (monitor.latest, monitor.rows) = (self.latest, self.rows);
        monitor.overrides.replaced.extend(self.replaced.clone());
        monitor.overrides.cleared.extend(self.cleared.clone());
        let round = |&(first, last, errors, uncorrected, fatal): &StoredRound| FailedRound {
            first,
            last,
            errors,
            uncorrected,
            fatal,
            ..FailedRound::default()
        };
        self.rounds.iter().try_for_each(|(name, rounds)| {
            monitor.restore(name, &rounds.iter().map(round).collect::<Vec<_>>())
        })
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let write = || -> io::Result<()> {
            let body = serde_json::to_vec(self)?;
            let folder = path
                .parent()
                .filter(|folder| !folder.as_os_str().is_empty())
                .unwrap_or(Path::new("."));
            let mut file = tempfile::NamedTempFile::new_in(folder)
                .map_err(|error| io::Error::from(error.kind()))?;
            writeln!(file, "{MAGIC} {FORMAT} {:08x}", crc32fast::hash(&body))?;
            file.write_all(&body)?;
            file.as_file().sync_all()?;
            file.persist(path)?;
            Ok(())
        };
        write().map_err(|error| Error::io(&path.display().to_string(), &error))
    }

    pub fn load(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let fail = |cause: &str| Error::in_file(&name, cause);
        let mut file = fs::File::open(path).map_err(|error| Error::io(&name, &error))?;
        let mut bytes = Vec::new();
        (&mut file)
            .take(MAGIC.len() as u64)
            .read_to_end(&mut bytes)
            .map_err(|error| Error::io(&name, &error))?;
        if bytes != MAGIC.as_bytes() {
            return Err(fail("it is not a faultwise checkpoint"));
        }
        file.read_to_end(&mut bytes).map_err(|error| Error::io(&name, &error))?;
        let (header, body) =
            bytes.split_at(memchr::memchr(b'\n', &bytes).map_or(bytes.len(), |at| at + 1));
        let header = String::from_utf8_lossy(header);
        if let Some(Ok(format)) = header.split(' ').nth(1).map(str::parse::<u64>)
            && format > FORMAT
        {
            return Err(fail(&format!(
                "it has format {format}, which is newer than this faultwise reads: upgrade"
            )));
        }
        let intact = header == format!("{MAGIC} {FORMAT} {:08x}\n", crc32fast::hash(body));
        let checkpoint = intact.then(|| serde_json::from_slice::<Self>(body).ok()).flatten();
        checkpoint.filter(Self::is_sound).ok_or_else(|| fail("the checkpoint is damaged"))
    }

    fn is_sound(&self) -> bool {
        self.latest.is_none_or(DateReader::is_plausible)
            && self.rounds.values().flatten().all(|&(first, last, errors, uncorrected, _)| {
                DateReader::is_plausible(first)
                    && first <= last
                    && Some(last) <= self.latest
                    && uncorrected <= errors
            })
    }
}
