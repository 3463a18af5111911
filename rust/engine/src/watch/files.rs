//! Recognises a file that has been read before, by its identity and by its content.
//!
//! The identity, an inode and a time of birth, follows a file that is renamed. The content, its first
//! bytes and those before the offset that it was read to, follows one that is copied or compressed,
//! and shows when one has been truncated or rewritten.

use std::fs::{File, Metadata};
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::PathBuf;

use crate::ingest::Position;
use crate::input::{Opened, microseconds};

pub const FIRST_BYTES: usize = 1024;

/// The inode and the time of birth, each 0 where the file system has none.
pub type FileId = (u64, i64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signature {
    pub id: FileId,
    pub length: u64,
    pub modified: i64,
}

impl Signature {
    pub fn of(metadata: &Metadata) -> Self {
        #[cfg(unix)]
        let inode = std::os::unix::fs::MetadataExt::ino(metadata);
        #[cfg(not(unix))]
        let inode = 0;
        Self {
            id: (inode, metadata.created().map_or(0, microseconds)),
            length: metadata.len(),
            modified: metadata.modified().map_or(0, microseconds),
        }
    }

    pub fn has_identity(&self) -> bool {
        self.id != (0, 0)
    }
}

/// One file of a log, under whatever name it has now.
#[derive(Clone, Debug, Default)]
#[allow(clippy::struct_excessive_bools)] // They are independent observations.
pub struct KnownFile {
    pub first: Vec<u8>,
    /// `None` if it is not to be read: it is a copy, or was rotated before the following began.
    pub place: Option<Position>,
    /// Of one that is not to be read: the length and CRC-32 of its head.
    pub head: Option<(usize, u32)>,
    pub is_copy: bool,
    /// As it was last seen. States of the first release have none.
    pub signature: Option<Signature>,
    /// Where it was last seen; `None` once it has gone.
    pub path: Option<PathBuf>,
    /// It had the log's own name then.
    pub is_live: bool,
    /// It has nothing more to read for as long as its signature stays.
    pub is_finished: bool,
    /// It may begin with lines that have been read in another file.
    pub may_repeat: bool,
    /// A last line that has not ended.
    pub partial_line: Vec<u8>,
}

impl KnownFile {
    pub fn unread() -> Self {
        Self { place: Some(Position::default()), ..Self::default() }
    }

    pub fn ignored(head: &[u8], is_copy: bool) -> Self {
        let first = head[..head.len().min(FIRST_BYTES)].into();
        Self { first, head: Some(checksum(head)), is_copy, is_finished: true, ..Self::default() }
    }

    pub fn offset(&self) -> u64 {
        self.place.as_ref().map_or(0, |place| place.offset)
    }

    /// Whether it is still where it was last seen.
    pub fn is_in_place(&self) -> bool {
        let now = self.path.as_ref().and_then(|path| path.metadata().ok());
        now.zip(self.signature).is_some_and(|(now, then)| Signature::of(&now).id == then.id)
    }

    /// Whether this is an ignored file, and has this head.
    pub fn is_ignored_with(&self, head: &[u8]) -> bool {
        self.place.is_none()
            && self
                .head
                .map_or_else(|| head.starts_with(&self.first), |known| known == checksum(head))
    }

    /// The text of `file` from the offset reached, if it holds all that was read of this one.
    pub fn rest_in(&self, file: &File, head: &[u8]) -> io::Result<Option<Box<dyn Read + Send>>> {
        let Some(place) = self.place.as_ref().filter(|_| head.starts_with(&self.first)) else {
            return Ok(None);
        };
        let mut text = text_from(file, place.offset.saturating_sub(place.tail.len() as u64))?;
        let mut tail = Vec::new();
        (&mut text).take(place.tail.len() as u64).read_to_end(&mut tail)?;
        Ok((tail == place.tail).then_some(text))
    }

    /// The last line that was read, or the end of it.
    pub fn last_line(&self) -> &[u8] {
        let tail = self.place.as_ref().map_or(&[][..], |place| place.tail.trim_ascii_end());
        tail.rsplit(|&byte| byte == b'\n').next().unwrap_or_default()
    }
}

fn checksum(head: &[u8]) -> (usize, u32) {
    (head.len(), crc32fast::hash(head))
}

pub fn reopen(file: &File) -> io::Result<Opened> {
    let mut copy = file.try_clone()?;
    copy.rewind()?;
    Opened::of_file(copy)
}

/// Its decoded text. Only one such reader of a file may be in use at a time.
pub fn text_from(file: &File, offset: u64) -> io::Result<Box<dyn Read + Send>> {
    let mut body = reopen(file)?.body;
    body.skip(offset)?;
    body.into_stream()
}

/// How the lengths of two texts compare, if one of them begins with the whole of the other.
pub fn prefix_order(left: impl Read, right: impl Read) -> io::Result<Option<std::cmp::Ordering>> {
    let (mut left, mut right) = (BufReader::new(left), BufReader::new(right));
    loop {
        let (a, b) = (left.fill_buf()?, right.fill_buf()?);
        let common = a.len().min(b.len());
        if common == 0 {
            return Ok(Some(a.len().cmp(&b.len())));
        } else if a[..common] != b[..common] {
            return Ok(None);
        }
        left.consume(common);
        right.consume(common);
    }
}

pub fn contains(mut text: impl Read, needle: &[u8]) -> io::Result<bool> {
    let mut window = Vec::new();
    while (&mut text).take(1 << 20).read_to_end(&mut window)? > 0 {
        if memchr::memmem::find(&window, needle).is_some() {
            return Ok(true);
        }
        window.drain(..window.len().saturating_sub(needle.len()));
    }
    Ok(false)
}

#[cfg(test)]
mod tests {
    use std::cmp::Ordering;

    use super::*;

    #[test]
    fn a_prefix_is_told_from_a_text_that_only_begins_alike() {
        let long = "banner\n".repeat(5000);
        let order = |a: &str, b: &str| prefix_order(a.as_bytes(), b.as_bytes()).unwrap();
        assert_eq!(order(&long, &format!("{long}more")), Some(Ordering::Less));
        assert_eq!(order(&format!("{long}more"), &long), Some(Ordering::Greater));
        assert_eq!(order(&long, &long), Some(Ordering::Equal));
        assert_eq!(order(&format!("{long}a"), &format!("{long}b")), None);
    }

    #[test]
    fn a_needle_is_found_across_two_windows() {
        let text = format!("{}needle", "x".repeat((1 << 20) - 3));
        assert!(contains(text.as_bytes(), b"needle").unwrap());
        assert!(!contains(text.as_bytes(), b"needles").unwrap());
    }
}
