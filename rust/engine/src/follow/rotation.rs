//! Finds the files that log rotation has made of a file.

use std::path::{Path, PathBuf};

use hashbrown::HashMap;

use crate::input::{microseconds, now};

const COMPRESSED: [&str; 4] = [".gz", ".xz", ".zst", ".bz2"];
/// A folder's time may be this coarse.
const TICK: i64 = 2_000_000;

/// The name that a file had before rotation, such as `kern.log` for `kern.log.2.gz` or
/// `kern.log-20260301`.
pub fn original(name: &str) -> &str {
    let plain = COMPRESSED.iter().find_map(|suffix| name.strip_suffix(suffix)).unwrap_or(name);
    let is_added = |&(at, _): &(usize, &str)| {
        let (mark, rest) = plain[at..].split_at(1);
        let digits = rest.bytes().filter(u8::is_ascii_digit).count();
        let is_date = rest.starts_with("20")
            && digits >= 8
            && rest.bytes().all(|b| b.is_ascii_digit() || b"-_".contains(&b));
        // The last number of an address is no rotation.
        let is_count = mark == "."
            && digits == rest.len()
            && (1..=3).contains(&digits)
            && plain.parse::<std::net::Ipv4Addr>().is_err();
        at > 0 && (is_date || is_count || rest == "old")
    };
    plain.match_indices(['.', '-', '_']).find(is_added).map_or(plain, |(at, _)| &plain[..at])
}

/// The names in folders, which are listed again only when they have changed.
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
    names: Vec<String>,
}

impl Folders {
    pub fn begin_poll(&mut self) {
        self.poll += 1;
    }

    /// The files beside `path` whose names begin with its own, each with whether it is named as
    /// rotation does it.
    pub fn beside(&mut self, path: &Path) -> Vec<(PathBuf, bool)> {
        let (Some(folder), Some(base)) = (path.parent(), path.file_name().and_then(|n| n.to_str()))
        else {
            return Vec::new();
        };
        let listing = self.listings.entry(folder.into()).or_default();
        if std::mem::replace(&mut listing.poll, self.poll) != self.poll {
            let modified = folder.metadata().and_then(|own| own.modified()).ok().map(microseconds);
            if modified.is_none() || modified != listing.modified {
                let entries = folder.read_dir().into_iter().flatten().flatten();
                listing.names =
                    entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
                listing.names.sort_unstable();
                listing.modified = modified.filter(|time| (now() - time).abs() > TICK);
            }
        }
        let later = &listing.names[listing.names.partition_point(|name| name.as_str() <= base)..];
        let longer = later.iter().take_while(|name| name.starts_with(base));
        let marked = longer.filter(|name| name[base.len()..].starts_with(['.', '-', '_', '~']));
        marked.map(|name| (folder.join(name), original(name) == base)).collect()
    }
}
