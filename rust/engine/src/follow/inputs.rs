//! The names that are followed, each with how far it has been read.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::files::{Files, Paths};
use super::piped::{JournalPlace, Piped};
use super::rotation::{Folders, original};
use crate::read::{Feed, Ledger, StoredFeed};
use crate::{Error, Input, Result};

/// Files are held open for this many names at most, which leaves room under the usual limit.
const MOST_HELD: usize = 200;

#[derive(Default, Serialize, Deserialize)]
pub struct StoredInput {
    name: String,
    host: Option<String>,
    among_others: bool,
    feed: StoredFeed,
    files: Files,
    journal: Option<JournalPlace>,
}

struct Followed {
    feed: Feed,
    files: Files,
    paths: Paths,
    piped: Option<Piped>,
    journal: Option<JournalPlace>,
}

/// By absolute path before rotation, or by "-" for standard input. A name that is no longer given
/// keeps its place.
#[derive(Default)]
pub struct Inputs {
    followed: BTreeMap<String, Followed>,
    folders: Folders,
}

/// The path before rotation. Its folder is resolved, but not its name, which may be a link that moves.
fn key_of(path: &Path) -> (PathBuf, PathBuf) {
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let folder = folder.canonicalize().unwrap_or_else(|_| folder.into());
    let name = path.file_name().unwrap_or_default();
    (folder.join(name.to_str().map_or(name, |name| original(name).as_ref())), folder.join(name))
}

impl Followed {
    fn new(
        StoredInput { name, host, among_others, feed, files, journal }: StoredInput,
        ledger: &Ledger,
    ) -> Self {
        let mut feed = Feed::new(Input { name, path: None, host, found: false }, ledger, feed);
        feed.among_others = among_others;
        Self { feed, files, paths: Paths::default(), piped: None, journal }
    }
}

impl Inputs {
    pub fn restore(stored: BTreeMap<String, StoredInput>, ledger: &Ledger) -> Self {
        let followed = stored.into_iter().map(|(key, own)| (key, Followed::new(own, ledger)));
        Self { followed: followed.collect(), ..Self::default() }
    }

    pub fn stored(&self) -> BTreeMap<String, StoredInput> {
        let stored = |Followed { feed, files, piped, journal, .. }: &Followed| StoredInput {
            name: feed.input.name.clone(),
            host: feed.input.host.clone(),
            among_others: feed.among_others,
            feed: feed.stored(),
            files: files.clone(),
            journal: piped.as_ref().map_or(*journal, |piped| piped.journal),
        };
        self.followed.iter().map(|(key, own)| (key.clone(), stored(own))).collect()
    }

    /// Follows these too. One that was named before and is gone now may come back.
    pub fn add(&mut self, inputs: Vec<Input>, ledger: &Ledger) -> Result<()> {
        self.followed.values_mut().for_each(|own| own.paths.rotated.clear());
        for input in inputs {
            let is_pipe = input
                .path
                .as_ref()
                .is_none_or(|path| path.metadata().is_ok_and(|own| !own.is_file()));
            let (key, path) = input.path.as_deref().map_or(("-".into(), "-".into()), key_of);
            let own = self.followed.entry(key.display().to_string());
            let own = own.or_insert_with(|| Followed::new(StoredInput::default(), ledger));
            if key == path || own.paths.live.is_none() {
                own.feed.input = Input { name: original(&input.name).into(), ..input };
            }
            if is_pipe && own.piped.is_none() {
                own.piped = Some(Piped::new(&mut own.feed, ledger, own.journal)?);
            } else if key == path && !is_pipe {
                own.paths.live = Some(path);
            } else if !is_pipe {
                own.paths.rotated.push(path);
            }
        }
        let among_others = self.followed.len() > 1;
        for (index, own) in self.followed.values_mut().enumerate() {
            (own.feed.among_others, own.paths.may_hold) = (among_others, index < MOST_HELD);
        }
        Ok(())
    }

    pub fn feeds(&mut self) -> impl Iterator<Item = &mut Feed> {
        self.followed.values_mut().map(|own| &mut own.feed)
    }

    pub fn has_open_pipe(&self) -> bool {
        self.followed.values().any(|own| own.piped.as_ref().is_some_and(|piped| !piped.has_ended()))
    }

    pub fn has_files(&self) -> bool {
        self.followed.values().any(|own| own.paths.live.is_some() || !own.paths.rotated.is_empty())
    }

    /// Reads some of each. Says whether any has more.
    pub fn poll(&mut self, ledger: &Ledger, ceiling: i64, problems: &mut Vec<Error>) -> bool {
        self.folders.begin_poll();
        let mut has_more = false;
        for Followed { feed, files, paths, piped, .. } in self.followed.values_mut() {
            has_more |= if let Some(piped) = piped {
                piped
                    .poll(feed, (ledger, ceiling))
                    .map_err(|error| problems.push(error))
                    .unwrap_or(false)
            } else if paths.live.is_some() || !paths.rotated.is_empty() {
                files.poll(paths, &mut self.folders, feed, (ledger, ceiling), problems)
            } else {
                false
            };
        }
        has_more
    }
}
