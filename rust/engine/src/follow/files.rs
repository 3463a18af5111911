//! Follows one name through rotation.
//!
//! A file is known by its first bytes and by those before the place that it was read to, not by its
//! name or inode. So a file that was renamed, copied or compressed is read on from that place, and one
//! that was truncated is a new one.

use std::fs::{File, Metadata};
use std::io::{self, Read, Seek};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::rotation::Folders;
use crate::input::{Body, Opened, microseconds, now};
use crate::read::{Feed, Ledger, Place, Stretch};
use crate::{Error, Result};

const SECOND: i64 = 1_000_000;
const FIRST_BYTES: usize = 1024;
/// The most that is read of a plain file at a time.
const SLICE: u64 = 64 << 20;
/// A writer may go on with a rotated file for this long.
const GRACE: i64 = 60 * SECOND;
/// The files that are remembered beyond those that still exist.
const REMEMBERED: usize = 32;

/// The inode, length and time of a file.
type Signature = (u64, u64, i64);

fn signature(metadata: &Metadata) -> Signature {
    #[cfg(unix)]
    let inode = std::os::unix::fs::MetadataExt::ino(metadata);
    #[cfg(not(unix))]
    let inode = 0;
    (inode, metadata.len(), metadata.modified().map_or(0, microseconds))
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Known {
    first: Vec<u8>,
    /// `None` if it had been rotated before the following began.
    place: Option<Place>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Files {
    has_begun: bool,
    known: Vec<Known>,
    /// Files that have nothing more to read as long as they stay so.
    exhausted: Vec<Signature>,
}

/// The files of a name that the user gave, and those that are held open.
#[derive(Default)]
pub struct Paths {
    /// The name that is written to, if it was given, and any rotated ones.
    pub live: Option<PathBuf>,
    pub rotated: Vec<PathBuf>,
    /// Whether to hold the live file open, so that it can be finished wherever it is moved.
    pub may_hold: bool,
    held: Vec<File>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Live,
    Named,
    /// It has the name of a rotated file, so it is read if it came after the following began.
    Rotated,
    /// It is read only if it is a known file.
    Other,
}

enum Source {
    Path(PathBuf),
    Held(usize),
}

/// What came of looking at a file.
#[derive(PartialEq, Eq)]
enum Rest {
    Nothing,
    /// A line that has not ended yet.
    Unfinished,
    More,
}

impl Files {
    /// Reads some of what is new, the oldest first. Says whether there is more.
    pub fn poll(
        &mut self,
        paths: &mut Paths,
        folders: &mut Folders,
        feed: &mut Feed,
        (ledger, ceiling): (&Ledger, i64),
        problems: &mut Vec<Error>,
    ) -> bool {
        let found =
            paths.candidates(folders, |error| problems.push(Error::io(&feed.input.name, error)));
        self.exhausted.retain(|own| found.iter().any(|(_, _, signature)| signature == own));
        let (mut has_more, files) = (false, found.len());
        for (source, role, signature) in found {
            if self.exhausted.contains(&signature) || has_more && self.has_begun {
                continue;
            }
            let age = (now() - signature.2).abs();
            let name = match &source {
                Source::Path(path) if role != Role::Live => path.display().to_string(),
                _ => feed.input.name.clone(),
            };
            let may_read = !has_more;
            let outcome = (paths.open(&source, role).map_err(|error| Error::io(&name, &error)))
                .and_then(|file| self.read(file, &name, (role, may_read), feed, (ledger, ceiling)));
            let rest = outcome.unwrap_or_else(|error| {
                // A rotated file may be half compressed, or gone already.
                let is_foreign = role == Role::Other
                    || feed.input.found && matches!(error, Error::Unsupported(..));
                let is_passing = role == Role::Rotated && age < GRACE;
                problems.extend((!is_foreign && !is_passing).then_some(error));
                if is_foreign { Rest::Nothing } else { Rest::Unfinished }
            });
            has_more |= rest == Rest::More;
            // Within one tick of its clock, a file may change again and look the same.
            if rest == Rest::Nothing && age > SECOND / 20 {
                self.exhausted.push(signature);
            }
        }
        self.has_begun = true;
        self.known.drain(..self.known.len().saturating_sub(files + REMEMBERED));
        has_more
    }

    /// The known file that this one is, and its text from the place that it was read to.
    fn identify(&self, file: &File, head: &[u8], is_live: bool) -> io::Result<Identity> {
        let common = |known: &Known| known.first.len().min(head.len());
        let mut alike: Vec<usize> = (0..self.known.len()).collect();
        alike.retain(|&at| head.starts_with(&self.known[at].first[..common(&self.known[at])]));
        let offset = |known: &Known| known.place.as_ref().map(|place| place.offset);
        alike.sort_by_key(|&at| (common(&self.known[at]), offset(&self.known[at])));
        for at in alike.into_iter().rev() {
            let Some(place) = &self.known[at].place else {
                if is_live {
                    continue;
                }
                return Ok(Identity::Spent);
            };
            let mut text = text_from(file, place.offset - place.tail.len() as u64)?;
            let mut tail = Vec::new();
            (&mut text).take(place.tail.len() as u64).read_to_end(&mut tail)?;
            if tail == place.tail {
                return Ok(Identity::Known(at, text));
            } else if tail.len() < place.tail.len() && !is_live {
                return Ok(Identity::Spent);
            }
        }
        Ok(Identity::New)
    }

    fn read(
        &mut self,
        file: File,
        name: &str,
        (role, may_read): (Role, bool),
        feed: &mut Feed,
        (ledger, ceiling): (&Ledger, i64),
    ) -> Result<Rest> {
        let fail = |error: io::Error| Error::io(name, &error);
        let Opened { head, body, modified, .. } = reopen(&file).map_err(fail)?;
        let first = &head[..head.len().min(FIRST_BYTES)];
        let plain = if let Body::Plain { start, end, .. } = body {
            Some((start, end - start))
        } else {
            None
        };
        let is_final = role != Role::Live && (plain.is_none() || (now() - modified).abs() > GRACE);
        let lines = if is_final {
            &head[..]
        } else {
            &head[..memchr::memrchr2(b'\n', 0, &head).map_or(0, |at| at + 1)]
        };
        let identity = match self.identify(&file, &head, role == Role::Live).map_err(fail)? {
            _ if head.is_empty() => return Ok(Rest::Nothing),
            Identity::Spent => return Ok(Rest::Nothing),
            Identity::New if role == Role::Other => return Ok(Rest::Nothing),
            Identity::New if role == Role::Rotated && !self.has_begun => {
                self.known.push(Known { first: first.into(), place: None });
                return Ok(Rest::Nothing);
            }
            _ if !may_read => return Ok(Rest::More),
            identity => identity,
        };
        let Some(header) = feed.prepare(ledger, lines, modified)? else { return Ok(Rest::Nothing) };
        let (at, text) = if let Identity::Known(at, text) = identity {
            (at, text)
        } else {
            let text = text_from(&file, header.offset).map_err(fail)?;
            self.known.push(Known { first: Vec::new(), place: Some(header) });
            (self.known.len() - 1, text)
        };
        let known = &mut self.known[at];
        let place = known.place.get_or_insert_default();
        let before = place.offset;
        // What is decoded would have to be decoded again up to each slice, so it is read whole.
        let is_sliced = plain.is_some_and(|(_, length)| length > before + SLICE);
        let text = if is_sliced { Box::new(text.take(SLICE)) } else { text };
        let (file, is_final) = (plain.map(|(start, _)| (file, start)), is_final && !is_sliced);
        let outcome = feed.read(ledger, Stretch { text, file, place, is_final, ceiling });
        if (known.first.len() as u64) < place.offset {
            known.first = first[..first.len().min(place.offset as usize)].into();
        }
        let is_whole = is_final || plain.is_none_or(|(_, length)| length <= place.offset);
        outcome.map(|()| match () {
            () if is_sliced && place.offset > before => Rest::More,
            () if is_whole => Rest::Nothing,
            () => Rest::Unfinished,
        })
    }
}

enum Identity {
    Known(usize, Box<dyn Read + Send>),
    /// It is, or is the start of, a file that has nothing to give.
    Spent,
    New,
}

fn reopen(file: &File) -> io::Result<Opened> {
    let mut own = file.try_clone()?;
    own.rewind()?;
    Opened::of_file(own)
}

/// Its decoded text. Only one such reader of a file may be in use at a time.
fn text_from(file: &File, offset: u64) -> io::Result<Box<dyn Read + Send>> {
    let mut body = reopen(file)?.body;
    body.skip(offset)?;
    body.into_stream()
}

impl Paths {
    /// All the files that may have lines of this name, the live one last.
    fn candidates(
        &mut self,
        folders: &mut Folders,
        mut complain: impl FnMut(&io::Error),
    ) -> Vec<(Source, Role, Signature)> {
        let live = self.live.as_ref().and_then(|path| {
            let metadata = path.metadata().inspect_err(|error| {
                if error.kind() != io::ErrorKind::NotFound {
                    complain(error);
                }
            });
            Some((Source::Path(path.clone()), Role::Live, signature(&metadata.ok()?)))
        });
        let beside = self.live.iter().flat_map(|path| folders.beside(path));
        let beside = beside
            .map(|(path, is_rotated)| (path, if is_rotated { Role::Rotated } else { Role::Other }));
        let named = self.rotated.iter().map(|path| (path.clone(), Role::Named));
        let mut found: Vec<(Source, Role, Signature)> = Vec::new();
        let is_live = |own: &Signature| {
            live.as_ref().is_some_and(|(_, _, live)| live.0 == own.0 && (own.0 != 0 || live == own))
        };
        for (path, role) in named.chain(beside) {
            let own = path.metadata().ok().filter(Metadata::is_file).map(|own| signature(&own));
            let own = own.filter(|own| !is_live(own) && found.iter().all(|other| other.2 != *own));
            found.extend(own.map(|own| (Source::Path(path), role, own)));
        }
        let mut held = Vec::new();
        self.held.retain(|file| {
            let own = file.metadata().map(|own| signature(&own)).unwrap_or_default();
            let is_kept = is_live(&own) || (now() - own.2).abs() < 5 * GRACE;
            held.extend(is_kept.then_some(own));
            is_kept
        });
        for (index, own) in held.into_iter().enumerate().filter(|(_, own)| !is_live(own)) {
            if found.iter().all(|other| other.2 != own) {
                found.push((Source::Held(index), Role::Other, own));
            }
        }
        found.sort_by_key(|(_, _, signature)| signature.2);
        found.extend(live);
        found
    }

    fn open(&mut self, source: &Source, role: Role) -> io::Result<File> {
        let file = match source {
            Source::Held(index) => return self.held[*index].try_clone(),
            Source::Path(path) => File::open(path)?,
        };
        let inode = |file: &File| file.metadata().map(|own| signature(&own).0).ok();
        if role == Role::Live
            && self.may_hold
            && cfg!(unix)
            && self.held.iter().all(|own| inode(own) != inode(&file))
        {
            self.held.drain(..self.held.len().saturating_sub(1));
            self.held.push(file.try_clone()?);
        }
        Ok(file)
    }
}
