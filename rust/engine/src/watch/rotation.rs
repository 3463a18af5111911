//! Where log rotation may have put a file. A name only says where to look: see [`super::matching`].

use std::path::{Path, PathBuf};

use hashbrown::HashMap;

use crate::input::{microseconds, now};

const COMPRESSED: [&str; 4] = [".gz", ".xz", ".zst", ".bz2"];
/// A folder's time may be this coarse.
const TICK: i64 = 2_000_000;
/// The most folders that are searched for a file that is not beside its log.
const MOST_SEARCHED: usize = 256;
const DEEPEST_SEARCHED: usize = 4;

fn uncompressed(name: &str) -> &str {
    COMPRESSED.iter().find_map(|suffix| name.strip_suffix(suffix)).unwrap_or(name)
}

/// A name and its extension, with the dot.
fn split_extension(name: &str) -> (&str, &str) {
    let is_extension = |&dot: &usize| dot > 0 && name[dot + 1..].starts_with(char::is_alphabetic);
    name.split_at(name.rfind('.').filter(is_extension).unwrap_or(name.len()))
}

/// What rotation adds to a name: a count, a date in any format, or a word such as `.old`.
fn is_marker(text: &str) -> bool {
    let digits = text.bytes().filter(u8::is_ascii_digit).count();
    let is_numeric = text.bytes().all(|byte| byte.is_ascii_digit() || b".-_:+TWZ".contains(&byte));
    let word = text.strip_prefix(['.', '-', '_']);
    text == "~"
        || matches!(word, Some("old" | "bak" | "backup" | "prev"))
        || is_numeric && digits >= if word.is_some() { 1 } else { 6 }
}

/// Whether rotation could have made `name` of `live`: `kern.log.2.gz`, `kern.log-1772323200`,
/// `kern.1.log` or `kern.log.1.txt`, of `kern.log`.
pub fn is_rotation_of(name: &str, live: &str) -> bool {
    let (plain, (stem, extension)) = (uncompressed(name), split_extension(live));
    let after = plain.strip_prefix(live);
    let within = plain.strip_prefix(stem).and_then(|rest| rest.strip_suffix(extension));
    name != live && plain == live
        || after.is_some_and(|rest| is_marker(rest) || is_marker(split_extension(rest).0))
        || within.is_some_and(is_marker)
}

/// Whether two names differ only in their numbers and their compression.
pub fn are_siblings(left: &str, right: &str) -> bool {
    let letters = |name| uncompressed(name).chars().filter(|letter| letter.is_alphabetic());
    letters(left).eq(letters(right))
}

/// The listings of folders, which are taken again only when they have changed.
#[derive(Default)]
pub struct Folders {
    listings: HashMap<PathBuf, Listing>,
    poll: u64,
}

#[derive(Default)]
struct Listing {
    poll: u64,
    /// When the folder had last changed, if that was long enough before it was listed.
    modified: Option<i64>,
    /// In order.
    files: Vec<String>,
    folders: Vec<PathBuf>,
}

impl Folders {
    pub fn begin_poll(&mut self) {
        self.poll += 1;
    }

    fn list(&mut self, folder: &Path) -> &Listing {
        let listing = self.listings.entry(folder.into()).or_default();
        if std::mem::replace(&mut listing.poll, self.poll) != self.poll {
            let modified =
                folder.metadata().and_then(|metadata| metadata.modified()).ok().map(microseconds);
            if modified.is_none() || modified != listing.modified {
                (listing.files, listing.folders) = Default::default();
                for entry in folder.read_dir().into_iter().flatten().flatten() {
                    let is_folder = |kind: std::fs::FileType| {
                        kind.is_dir() || kind.is_symlink() && entry.path().is_dir()
                    };
                    if entry.file_type().is_ok_and(is_folder) {
                        listing.folders.push(entry.path());
                    } else {
                        listing.files.extend(entry.file_name().into_string());
                    }
                }
                listing.files.sort_unstable();
                listing.folders.sort_unstable();
                listing.modified = modified.filter(|time| (now() - time).abs() > TICK);
            }
        }
        listing
    }

    pub fn files(&mut self, folder: &Path) -> Vec<PathBuf> {
        self.list(folder).files.iter().map(|name| folder.join(name)).collect()
    }

    /// The files in `folder` that are named like rotations of `live`.
    pub fn rotations(&mut self, folder: &Path, live: &str) -> Vec<PathBuf> {
        let (files, stem) = (&self.list(folder).files, split_extension(live).0);
        let later = &files[files.partition_point(|name| name.as_str() < stem)..];
        let alike = later.iter().take_while(|name| name.starts_with(stem));
        alike.filter(|name| is_rotation_of(name, live)).map(|name| folder.join(name)).collect()
    }

    /// Those of `folders` that hold no file called `live`, and so belong to no other such log.
    fn without(&mut self, mut folders: Vec<PathBuf>, live: &str) -> Vec<PathBuf> {
        folders.retain(|folder| {
            self.list(folder).files.binary_search_by(|name| name.as_str().cmp(live)).is_err()
        });
        folders
    }

    /// The folders below `top`, nearest first: the usual places for logrotate's `olddir`.
    pub fn below(&mut self, top: &Path, live: &str) -> Vec<PathBuf> {
        let (mut searched, mut level) = (Vec::new(), vec![top.to_owned()]);
        for _ in 0..DEEPEST_SEARCHED {
            let room = MOST_SEARCHED - searched.len();
            let mut next = Vec::new();
            for folder in &level {
                next.extend(self.list(folder).folders.iter().take(room - next.len()).cloned());
            }
            level = self.without(next, live);
            searched.extend_from_slice(&level);
        }
        searched
    }

    /// The less usual places: the folder above `home`, and those beside it.
    pub fn around(&mut self, home: &Path, live: &str) -> Vec<PathBuf> {
        let Some(parent) = home.parent() else { return Vec::new() };
        let mut searched = self.without(vec![parent.into()], live);
        searched.extend(self.below(parent, live));
        searched
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_names_that_logrotate_gives() {
        for name in [
            "kern.log.1",
            "kern.log.12.gz",
            "kern.log-20260301",
            "kern.log-1772323200.zst",
            "kern.log20260301",
            "kern.log_01-03-2026",
            "kern.1.log",
            "kern-20260301.log.xz",
            "kern.log.1.txt",
            "kern.log.old",
            "kern.log.gz",
        ] {
            assert!(is_rotation_of(name, "kern.log"), "{name}");
        }
    }

    #[test]
    fn the_names_of_other_logs() {
        for (name, live) in [
            ("kern.log", "kern.log"),
            ("node12.log", "node1.log"),
            ("dmesg-10.0.0.12", "dmesg-10.0.0.1"),
            ("dmesg-10.0.0.2", "dmesg-10.0.0.1"),
            ("kern-node7.log", "kern.log"),
        ] {
            assert!(!is_rotation_of(name, live), "{name}");
        }
    }
}
