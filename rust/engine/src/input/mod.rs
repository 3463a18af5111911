//! Files and pipes as plain text, block by block.

mod blocks;
mod decode;
mod pipe;

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

pub(crate) use blocks::{Block, Cut, MAX_LINE, in_order};
pub(crate) use pipe::Pipe;

use crate::{Error, Progress, Result};

/// How much of a file is looked at to tell its format.
pub(crate) const HEAD: usize = 256 << 10;

/// A file to read.
#[derive(Clone, Debug)]
pub struct Input {
    /// As messages call it.
    pub name: String,
    /// `None` is standard input.
    pub path: Option<PathBuf>,
    /// The host of the lines that name none.
    pub host: Option<String>,
    /// It was found in a folder, so it may be no log at all.
    pub found: bool,
}

pub(crate) enum Body {
    /// Text that can be read at any offset, from `start` to `end`.
    Plain {
        file: File,
        start: u64,
        end: u64,
    },
    Stream(Box<dyn Read + Send>),
}

pub(crate) struct Opened {
    /// The first lines, whole.
    pub head: Vec<u8>,
    pub body: Body,
    /// The bytes that will be read, if that is known.
    pub size: Option<u64>,
    /// It is a pipe, so it cannot be opened again.
    pub once: bool,
    /// When it was last written to, in microseconds.
    pub modified: i64,
}

pub(crate) fn now() -> i64 {
    microseconds(SystemTime::now())
}

pub(crate) fn microseconds(time: SystemTime) -> i64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_micros() as i64)
}

impl Input {
    pub(crate) fn open(&self, progress: &Arc<Progress>) -> Result<Opened> {
        self.try_open(progress).map_err(|error| {
            progress.check().map_or_else(Error::from, |()| Error::io(&self.name, &error))
        })
    }

    fn try_open(&self, progress: &Arc<Progress>) -> io::Result<Opened> {
        if let Some(path) = &self.path
            && std::fs::metadata(path)?.is_file()
        {
            return Opened::of_file(File::open(path)?);
        }
        let (head, stream, _) = decode::to_text(Box::new(Pipe::open(self.path.clone(), progress)))?;
        Ok(Opened::new(head, Body::Stream(stream), true, now()))
    }
}

impl Opened {
    /// `file` must be a regular one, at its start.
    pub fn of_file(file: File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        let (head, stream, offset) = decode::to_text(Box::new(file.try_clone()?))?;
        // Files under /proc claim to be empty.
        let body = match offset.filter(|_| metadata.len() > 0) {
            Some(start) => Body::Plain { file, start, end: metadata.len() },
            None => Body::Stream(stream),
        };
        Ok(Self::new(head, body, false, metadata.modified().map_or(0, microseconds)))
    }

    fn new(mut head: Vec<u8>, body: Body, once: bool, modified: i64) -> Self {
        if head.len() >= HEAD {
            head.truncate(memchr::memrchr(b'\n', &head).map_or(head.len(), |newline| newline + 1));
        }
        let size = match body {
            Body::Plain { end, .. } => Some(end),
            Body::Stream(_) => None,
        };
        Self { head, body, size, once, modified }
    }
}

impl Body {
    pub fn skip(&mut self, bytes: u64) -> io::Result<()> {
        match self {
            Self::Plain { start, .. } => *start += bytes,
            Self::Stream(stream) => drop(io::copy(&mut stream.take(bytes), &mut io::sink())?),
        }
        Ok(())
    }

    /// The same text in a temporary file.
    pub fn spool(self) -> io::Result<Self> {
        let mut file = tempfile::tempfile()?;
        let end = io::copy(&mut self.into_stream()?, &mut file)?;
        Ok(Self::Plain { file, start: 0, end })
    }

    /// A second handle on plain text.
    pub fn duplicate(&self) -> io::Result<Self> {
        match *self {
            Self::Plain { ref file, start, end } => {
                Ok(Self::Plain { file: file.try_clone()?, start, end })
            }
            Self::Stream(_) => Err(io::Error::other("a stream cannot be read twice")),
        }
    }

    pub fn into_stream(self) -> io::Result<Box<dyn Read + Send>> {
        match self {
            Self::Plain { mut file, start, end } => {
                io::Seek::seek(&mut file, io::SeekFrom::Start(start))?;
                Ok(Box::new(file.take(end.saturating_sub(start))))
            }
            Self::Stream(stream) => Ok(stream),
        }
    }
}

/// The first [`HEAD`] bytes of `source`, and a reader that still begins with them.
pub(crate) fn peek(
    mut source: Box<dyn Read + Send>,
) -> io::Result<(Vec<u8>, Box<dyn Read + Send>)> {
    let mut head = Vec::new();
    (&mut source).take(HEAD as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(source))))
}

/// Fills `buffer` from `offset`, or as much of it as the file has.
pub(crate) fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        let (rest, at) = (&mut buffer[filled..], offset + filled as u64);
        #[cfg(unix)]
        let outcome = std::os::unix::fs::FileExt::read_at(file, rest, at);
        #[cfg(windows)]
        let outcome = std::os::windows::fs::FileExt::seek_read(file, rest, at);
        match outcome {
            Ok(0) => break,
            Ok(read) => filled += read,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}
