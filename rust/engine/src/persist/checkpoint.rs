//! Evidence in a file, with the positions up to which it was read.
//!
//! The first line is `faultwise-checkpoint <format> <CRC-32 of the rest, in hex>`, and the rest is as
//! in [`super::format1`]. A file is written beside its place and then renamed, so it is never half there.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use faultwise_logs::ProblemKind;
use faultwise_logs::time::DateReader;

use super::format1::Head;
use super::snapshot::{decode, encode};
use crate::evidence::Entry;
use crate::{Error, Result};

const MAGIC: &str = "faultwise-checkpoint";
const FORMAT: u64 = 1;

pub struct Checkpoint {
    pub(crate) head: Head,
    pub(crate) entries: Vec<Entry>,
}

impl Checkpoint {
    pub fn settings(&self) -> &str {
        &self.head.settings
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let body = encode(&self.head, &self.entries);
        [first_line(&body).as_bytes(), &body].concat()
    }

    /// The caller must hold the lock. The temporary file has one name, so that kills leave no litter.
    pub(crate) fn save(&self, path: &Path) -> Result<()> {
        let write = || -> io::Result<()> {
            let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
            let folder = folder.unwrap_or(Path::new("."));
            let name =
                [path.file_name().unwrap_or_default(), OsStr::new("tmp")].join(OsStr::new("."));
            fs::remove_file(folder.join(&name)).ok();
            let mut builder = tempfile::Builder::new();
            builder.prefix(&name).rand_bytes(0);
            let file =
                builder.tempfile_in(folder).map_err(|error| io::Error::from(error.kind()))?;
            file.as_file().write_all(&self.to_bytes())?;
            if let Ok(old) = path.metadata() {
                file.as_file().set_permissions(old.permissions())?;
            }
            file.as_file().sync_all()?;
            file.persist(path)?;
            // Not every system can open a folder, and then the rename lasts without it.
            File::open(folder).and_then(|folder| folder.sync_all()).ok();
            Ok(())
        };
        write().map_err(|error| Error::io(&path.display().to_string(), &error))
    }

    pub fn load(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let read = || -> io::Result<Vec<u8>> {
            let (mut file, mut bytes) = (File::open(path)?, Vec::new());
            // A large file of another kind is refused without being read.
            (&mut file).take(MAGIC.len() as u64).read_to_end(&mut bytes)?;
            if bytes == MAGIC.as_bytes() {
                file.read_to_end(&mut bytes)?;
            }
            Ok(bytes)
        };
        Self::from_bytes(&name, &read().map_err(|error| Error::io(&name, &error))?)
    }

    /// `name` is what errors call the bytes.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self> {
        let fail = |cause: &str| Error::in_file(name, ProblemKind::Unreadable, cause);
        if !bytes.starts_with(MAGIC.as_bytes()) {
            return Err(fail("it is not a faultwise checkpoint"));
        }
        let (header, body) =
            bytes.split_at(memchr::memchr(b'\n', bytes).map_or(bytes.len(), |at| at + 1));
        let header = String::from_utf8_lossy(header);
        if let Some(Ok(format)) = header.split(' ').nth(1).map(str::parse::<u64>)
            && format > FORMAT
        {
            return Err(Error::in_file(
                name,
                ProblemKind::Unsupported,
                format!(
                    "it has format {format}, which is newer than this faultwise reads: upgrade"
                ),
            ));
        }
        let intact = header == first_line(body);
        let checkpoint =
            intact.then(|| decode(body)).flatten().map(|(head, entries)| Self { head, entries });
        checkpoint.filter(Self::is_consistent).ok_or_else(|| fail("the checkpoint is damaged"))
    }

    fn is_consistent(&self) -> bool {
        let mut times = self.entries.iter().map(|entry| entry.time).chain(self.head.latest);
        times.all(DateReader::is_plausible) && self.head.evidence.is_consistent_with(&self.entries)
    }
}

fn first_line(body: &[u8]) -> String {
    format!("{MAGIC} {FORMAT} {:08x}\n", crc32fast::hash(body))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Progress;
    use crate::testing::{json, monitor};

    #[test]
    fn a_checkpoint_restores_the_verdicts_through_a_file() {
        let (original, mut restored) = (monitor(&[("n/a", &[0, 2, 4]), ("b", &[3])]), monitor(&[]));
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("state");
        Checkpoint::from_bytes("bytes", &original.to_bytes("model".into()))
            .unwrap()
            .save(&path)
            .unwrap();
        let checkpoint = Checkpoint::load(&path).unwrap();
        restored.restore(&checkpoint).unwrap();
        let [before, after] = [original, restored]
            .map(|monitor| json(&monitor.diagnose(None, &Progress::default()).unwrap()));
        assert_eq!((checkpoint.settings(), before), ("model", after));
    }

    #[test]
    fn any_truncation_or_flipped_bit_is_refused() {
        let bytes = monitor(&[("a", &[0, 2])]).to_bytes(String::new());
        for position in 0..bytes.len() {
            let mut flipped = bytes.clone();
            flipped[position] ^= 1;
            assert!(Checkpoint::from_bytes("bytes", &flipped).is_err());
            assert!(Checkpoint::from_bytes("bytes", &bytes[..position]).is_err());
        }
    }

    #[test]
    fn a_newer_format_is_unsupported() {
        let Err(Error::Input(error)) =
            Checkpoint::from_bytes("bytes", b"faultwise-checkpoint 2 0\n")
        else {
            panic!("it was not refused")
        };
        assert_eq!(error.kind, ProblemKind::Unsupported);
    }

    #[test]
    fn kinds_keep_their_stored_names_and_order() {
        use crate::persist::format1::{Kind, Stored};
        let kinds: Vec<Kind> = Stored::store(&Kind::stored_order()[..7].to_vec());
        assert_eq!(
            serde_json::to_string(&kinds).unwrap(),
            r#"["Memory","Cpu","Disk","Gpu","Pcie","Test","Other"]"#
        );
    }
}
