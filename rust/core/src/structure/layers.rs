//! A structure as a machine that reads the elements one by one.

use std::borrow::Cow;

use foldhash::HashMap;

use super::Structure;
use super::bdd::{BYTES_PER_ENTRY, Diagram, FALSE, Id, TRUE, too_large};
use crate::work::{Result, Work};

/// The state in which the system works whatever follows. Every layer has it.
pub(crate) const SAFE: u32 = 0;
/// The end of the line: greater than any state of a layer.
const FAILED: u32 = u32::MAX;

/// For each level and state, the next state if the element works and if it has failed. The first
/// layer starts in state 1.
#[derive(Debug)]
pub(crate) enum Layers {
    Counter { elements: usize, at_least: usize },
    Table(Vec<Vec<[u32; 2]>>),
}

impl Layers {
    /// Gives up when the diagram has more than `limit` nodes, or outgrows the memory.
    pub fn new(structure: &Structure, order: &[usize], limit: usize, work: Work) -> Result<Self> {
        if let Some(at_least) = structure.threshold() {
            return Ok(Self::Counter { elements: structure.elements, at_least });
        }
        let limit = limit.min((work.memory / (2 * BYTES_PER_ENTRY)).min(1 << 28) as usize);
        let mut diagram = Diagram::new(limit, work.progress);
        let mut states = vec![FALSE, diagram.build(structure, order)?];
        let (mut layers, mut size) = (Vec::new(), 0);
        for level in 0..order.len() as u32 {
            let mut following = vec![FALSE];
            let mut places: HashMap<Id, u32> =
                [(FALSE, SAFE), (TRUE, FAILED)].into_iter().collect();
            let moves = states.iter().map(|&id| {
                (if diagram.level(id) == level { diagram.next(id) } else { [id; 2] }).map(|next| {
                    *places.entry(next).or_insert_with(|| {
                        following.push(next);
                        following.len() as u32 - 1
                    })
                })
            });
            layers.push(moves.collect());
            size += states.len();
            if size > limit * 4 {
                return Err(too_large(limit));
            }
            work.progress.check()?;
            states = following;
        }
        Ok(Self::Table(layers))
    }

    /// The number of states before the element at `level` is read.
    pub fn width(&self, level: usize) -> usize {
        match *self {
            Self::Counter { elements, at_least } => {
                1 + open_counts(elements, at_least, level).len()
            }
            Self::Table(ref layers) => layers.get(level).map_or(1, Vec::len),
        }
    }

    pub fn moves(&self, level: usize) -> Cow<'_, [[u32; 2]]> {
        match *self {
            Self::Counter { elements, at_least } => {
                let first = open_counts(elements, at_least, level + 1).start;
                let state = |count: usize| match count.checked_sub(first) {
                    _ if count >= at_least => FAILED,
                    Some(place) => place as u32 + 1,
                    None => SAFE,
                };
                let open = open_counts(elements, at_least, level);
                [[SAFE; 2]].into_iter().chain(open.map(|k| [state(k), state(k + 1)])).collect()
            }
            Self::Table(ref layers) => Cow::Borrowed(&layers[level]),
        }
    }

    /// By size, the numbers of sets of failed elements that the system survives, and that it does
    /// not. Each takes at most `elements` times the greatest width in roundings.
    pub fn census(&self, elements: usize, work: Work) -> Result<[Vec<f64>; 2]> {
        let mut counts = vec![vec![0.0], vec![1.0]];
        let mut failed = vec![0.0];
        for level in 0..elements {
            work.progress.check()?;
            let bytes = 16.0 * (self.width(level + 1) * (level + 2)) as f64;
            work.reserve(bytes, "counting the failing sets", "use a simpler structure")?;
            let mut following = vec![vec![0.0; level + 2]; self.width(level + 1) + 1];
            let last = following.len() - 1;
            let moves = self.moves(level);
            for (by_size, next) in counts.iter().zip(moves.iter()).chain([(&failed, &[FAILED; 2])])
            {
                for (side, &state) in next.iter().enumerate() {
                    let sums = &mut following[(state as usize).min(last)][side..];
                    sums.iter_mut().zip(by_size).for_each(|(sum, count)| *sum += count);
                }
            }
            failed = following.swap_remove(last);
            counts = following;
        }
        Ok([counts.swap_remove(SAFE as usize), failed])
    }
}

/// The numbers of failures among the first `level` elements that leave the outcome open.
fn open_counts(elements: usize, at_least: usize, level: usize) -> std::ops::Range<usize> {
    at_least.saturating_sub(elements - level)..at_least.min(level + 1)
}
