//! Cuts text into blocks of whole lines, works on them in parallel, and commits them in order.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use faultwise_logs::table::last_record_end;
use faultwise_logs::{Problem, ProblemKind};
use memchr::{memchr2, memrchr2};

use super::{Body, read_at};
use crate::work::lock;
use crate::{Progress, Result};

/// Small enough to stay in a core's own cache between being read and being searched.
const BLOCK: usize = 256 << 10;
/// Read past a block's end in the hope of finding the end of its last line.
const OVERHANG: usize = 1 << 10;
pub const MAX_LINE: usize = 16 << 20;
/// More threads on one file would only wait for the one that commits, and hold memory.
const MAX_WORKERS: usize = 16;
/// The most blocks that wait for an earlier one.
const MAX_WAITING: usize = 24;

/// Where a block may end.
#[derive(Clone, Copy, Debug)]
pub enum Cut {
    /// After a newline, or a NUL: a crash can leave more of those than any line has bytes.
    Lines,
    /// After a newline outside quotes. Only a stream, which is read in order, can tell.
    Records(u8),
}

impl Cut {
    /// Where the last whole line or record of `text` ends.
    pub fn last_end(self, text: &[u8]) -> Option<usize> {
        match self {
            Self::Records(delimiter) if !text.ends_with(&[0]) => last_record_end(text, delimiter),
            _ => memrchr2(b'\n', 0, text).map(|at| at + 1),
        }
    }
}

pub struct Block<'a> {
    pub bytes: &'a [u8],
    /// Of its first byte, in the file or the stream.
    pub offset: u64,
    pub index: u64,
    pub is_last: bool,
}

/// A block's place in a worker's buffer.
struct Filled {
    range: Range<usize>,
    offset: u64,
    is_last: bool,
}

type Filling = std::result::Result<Filled, Problem>;

fn too_long(cut: Cut) -> Problem {
    let limit = MAX_LINE >> 20;
    let quote =
        if matches!(cut, Cut::Records(_)) { ", or a quote in it is never closed" } else { "" };
    let cause = format!("the line is longer than the limit of {limit} MiB{quote}");
    Problem::of(ProblemKind::Limit, cause).on_line(1)
}

enum Supply {
    Plain { file: File, start: u64, end: u64, next: AtomicU64 },
    Stream(Mutex<Cursor>),
}

struct Cursor {
    source: Box<dyn Read + Send>,
    /// The start of a line that the last block did not take.
    carried: Vec<u8>,
    offset: u64,
    next: u64,
    ended: bool,
}

impl Supply {
    fn next(&self, buffer: &mut Vec<u8>, cut: Cut) -> Option<(u64, Filling)> {
        match self {
            Self::Plain { file, start, end, next } => {
                let index = next.fetch_add(1, Relaxed);
                let from = start + index * BLOCK as u64;
                (from < *end).then(|| (index, fill_at(file, from, index == 0, *end, buffer, cut)))
            }
            Self::Stream(cursor) => {
                let mut cursor = lock(cursor);
                if cursor.ended {
                    return None;
                }
                let filling = cursor.fill(buffer, cut);
                cursor.ended |= filling.is_err();
                cursor.next += 1;
                Some((cursor.next - 1, filling))
            }
        }
    }
}

/// The lines that begin within [`BLOCK`] bytes of `from`.
fn fill_at(
    file: &File,
    from: u64,
    first: bool,
    end: u64,
    buffer: &mut Vec<u8>,
    cut: Cut,
) -> Filling {
    // A line begins at `from` only if the byte before ends one.
    let lead = usize::from(!first);
    let origin = from - lead as u64;
    let (mut filled, mut wanted, mut begin) = (0, BLOCK + OVERHANG, 0);
    loop {
        wanted = wanted.min((end - origin) as usize);
        if buffer.len() < wanted {
            buffer.resize(wanted, 0);
        }
        let read = read_at(file, &mut buffer[filled..wanted], origin + filled as u64);
        let is_first_read = filled == 0;
        filled += read.map_err(|error| Problem::from(&error))?;
        let line_end = |from: usize, to: usize| {
            memchr2(b'\n', 0, buffer.get(from..to)?).map(|at| from + at + 1)
        };
        if is_first_read && !first {
            let Some(at) = line_end(0, filled.min(BLOCK)) else {
                return Ok(Filled { range: 0..0, offset: from, is_last: false });
            };
            begin = at;
        }
        let at_end = filled < wanted || origin + filled as u64 == end;
        if let Some(stop) = line_end(lead + BLOCK - 1, filled).or(at_end.then_some(filled)) {
            let is_last = origin + stop as u64 == end;
            return Ok(Filled { range: begin..stop, offset: origin + begin as u64, is_last });
        }
        if filled > MAX_LINE + BLOCK {
            let lines = memchr::memchr_iter(b'\n', &buffer[begin..filled]).count() as u64;
            return Err(too_long(cut).on_line(lines + 1));
        }
        wanted = (2 * wanted).min(MAX_LINE + BLOCK + 1);
    }
}

impl Cursor {
    fn fill(&mut self, buffer: &mut Vec<u8>, cut: Cut) -> Filling {
        buffer.clear();
        buffer.append(&mut self.carried);
        loop {
            let wanted =
                buffer.len().max(BLOCK).min((MAX_LINE + 1).saturating_sub(buffer.len()).max(1));
            let read = (&mut self.source).take(wanted as u64).read_to_end(buffer);
            self.ended = read.map_err(|error| Problem::from(&error))? < wanted;
            let end = if self.ended { Some(buffer.len()) } else { cut.last_end(buffer) };
            if let Some(end) = end {
                self.carried.extend_from_slice(&buffer[end..]);
                self.offset += end as u64;
                return Ok(Filled {
                    range: 0..end,
                    offset: self.offset - end as u64,
                    is_last: self.ended,
                });
            }
            if buffer.len() > MAX_LINE {
                return Err(too_long(cut));
            }
        }
    }
}

/// Results that wait for their turn, and what takes them when it comes.
struct Queue<T, C> {
    waiting: Mutex<BTreeMap<u64, T>>,
    /// The index of the next block, the function, and its first error.
    committer: Mutex<(u64, C, Result<()>)>,
    stopped: AtomicBool,
}

impl<T, C: FnMut(T) -> Result<()>> Queue<T, C> {
    /// Commits all that can be. Unless told to `wait`, leaves that to a thread that is at it
    /// already.
    fn drain(&self, wait: bool) {
        let guard = if wait { Some(lock(&self.committer)) } else { self.committer.try_lock().ok() };
        let Some(mut guard) = guard else { return };
        let (next, commit, outcome) = &mut *guard;
        while outcome.is_ok() {
            let Some(item) = lock(&self.waiting).remove(next) else { return };
            *next += 1;
            *outcome = commit(item);
        }
        self.stopped.store(true, Relaxed);
    }
}

/// Stops the other workers when this one panics, as its block will never come.
struct StopOnPanic<'a>(&'a AtomicBool);

impl Drop for StopOnPanic<'_> {
    fn drop(&mut self) {
        self.0.fetch_or(std::thread::panicking(), Relaxed);
    }
}

/// Passes every block through a worker, on any thread, and then through `commit`, in order.
///
/// Problems reach `commit` in their turn, with lines counted from the start of their block, so the
/// first one in the file is reported whatever the number of threads.
pub fn in_order<T: Send, W: FnMut(&Block) -> std::result::Result<T, Problem>>(
    body: Body,
    cut: Cut,
    progress: &Progress,
    new_worker: impl Fn() -> W + Sync,
    commit: impl FnMut(std::result::Result<T, Problem>) -> Result<()> + Send,
) -> Result<()> {
    let small = matches!(body, Body::Plain { end, .. } if end < 4 * BLOCK as u64);
    let supply = match body {
        Body::Plain { file, start, end } => {
            Supply::Plain { file, start, end, next: AtomicU64::new(0) }
        }
        Body::Stream(source) => Supply::Stream(Mutex::new(Cursor {
            source,
            carried: Vec::new(),
            offset: 0,
            next: 0,
            ended: false,
        })),
    };
    let queue = Queue {
        waiting: Mutex::new(BTreeMap::new()),
        committer: Mutex::new((0, commit, Ok(()))),
        stopped: AtomicBool::new(false),
    };
    let run = || {
        let _guard = StopOnPanic(&queue.stopped);
        let (mut buffer, mut worker) = (Vec::new(), None);
        let goes_on = || !queue.stopped.load(Relaxed) && progress.check().is_ok();
        while goes_on()
            && let Some((index, filling)) = supply.next(&mut buffer, cut)
        {
            let result = filling.and_then(|Filled { range, offset, is_last }| {
                progress.advance(range.len());
                worker.get_or_insert_with(&new_worker)(&Block {
                    bytes: &buffer[range],
                    offset,
                    index,
                    is_last,
                })
            });
            lock(&queue.waiting).insert(index, result);
            queue.drain(false);
            while lock(&queue.waiting).len() > MAX_WAITING && goes_on() {
                queue.drain(true);
                std::thread::yield_now();
            }
        }
    };
    rayon::in_place_scope(|scope| {
        for _ in 1..if small { 1 } else { rayon::current_num_threads().min(MAX_WORKERS) } {
            scope.spawn(|_| run());
        }
        run();
    });
    progress.check()?;
    queue.drain(true);
    std::mem::replace(&mut lock(&queue.committer).2, Ok(()))
}
