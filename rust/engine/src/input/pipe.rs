//! A pipe that can be given up on. A read from a silent one would otherwise outlast Ctrl-C.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use faultwise_logs::table::OnePerLine;

use super::decode::to_text;
use crate::Progress;

type Stream = Box<dyn Read + Send>;
type Chunk = io::Result<Vec<u8>>;

pub struct Pipe {
    chunks: Receiver<Chunk>,
    current: Cursor<Vec<u8>>,
    progress: Arc<Progress>,
}

impl Pipe {
    /// Reads `path`, or standard input, on a thread of its own.
    pub fn open(path: Option<PathBuf>, progress: &Arc<Progress>) -> Self {
        Self::spawn(path, progress, Ok)
    }

    /// The same, decoded as it comes.
    pub fn open_as_text(path: Option<PathBuf>) -> Self {
        Self::spawn(path, &Arc::default(), decode)
    }

    fn spawn(
        path: Option<PathBuf>,
        progress: &Arc<Progress>,
        filter: fn(Stream) -> io::Result<Stream>,
    ) -> Self {
        let (sender, chunks) = sync_channel(16);
        std::thread::spawn(move || {
            let source: io::Result<Stream> = match path {
                Some(path) => File::open(path).map(|file| Box::new(file) as Stream),
                None => Ok(Box::new(io::stdin())),
            };
            let outcome = source.and_then(filter).and_then(|text| pump(text, &sender));
            outcome.map_err(|error| sender.send(Err(error)))
        });
        Self { chunks, current: Cursor::default(), progress: Arc::clone(progress) }
    }

    /// Appends what has come, and what follows close behind for a short while. Says whether the
    /// pipe is still open.
    pub fn take_ready(&mut self, out: &mut Vec<u8>) -> io::Result<bool> {
        let begun = Instant::now();
        while begun.elapsed() < Duration::from_millis(50) {
            match self.chunks.recv_timeout(Duration::from_millis(2)) {
                Ok(chunk) => out.extend(chunk?),
                Err(error) => return Ok(error == RecvTimeoutError::Timeout),
            }
        }
        Ok(true)
    }
}

/// Plain text and JSON are passed on at once. Other decoders wait for a long head.
fn decode(mut source: Stream) -> io::Result<Stream> {
    let mut start = Vec::new();
    (&mut source).take(32).read_to_end(&mut start)?;
    let offset = to_text(Box::new(Cursor::new(start.clone()))).ok().and_then(|text| text.2);
    let is_json = OnePerLine::is_needed(&start);
    start.drain(..offset.unwrap_or(0) as usize);
    let whole = Cursor::new(start).chain(source);
    Ok(match offset {
        Some(_) => Box::new(whole),
        None if is_json => Box::new(OnePerLine::new(BufReader::new(whole))),
        None => to_text(Box::new(whole))?.1,
    })
}

fn pump(mut source: impl Read, sender: &SyncSender<Chunk>) -> io::Result<()> {
    let mut buffer = vec![0; 64 << 10];
    loop {
        match source.read(&mut buffer) {
            Ok(read) if read == 0 || sender.send(Ok(buffer[..read].to_vec())).is_err() => {
                return Ok(());
            }
            Err(error) if error.kind() != io::ErrorKind::Interrupted => return Err(error),
            _ => {}
        }
    }
}

impl Read for Pipe {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.current.position() == self.current.get_ref().len() as u64 {
            self.progress.check().map_err(io::Error::other)?;
            match self.chunks.recv_timeout(Duration::from_millis(50)) {
                Ok(chunk) => self.current = Cursor::new(chunk?),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(0),
            }
        }
        self.current.read(out)
    }
}
