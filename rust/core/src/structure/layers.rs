//! A structure function as a quasi-reduced BDD: a layered automaton that reads every element in
//! turn, and skips no level. A k-out-of-n system needs no BDD, as its state is a count.

use std::borrow::Cow;

use foldhash::HashMap;

use super::Structure;
use super::bdd::{BYTES_PER_NODE, Bdd, Edge, FALSE, TRUE, too_large};
use crate::work::{Result, Work};

/// The state in which the system works whatever follows. Every layer has it.
pub(crate) const SAFE: u32 = 0;
/// The absorbing state of system failure: greater than any state of a layer.
const FAILED: u32 = u32::MAX;

/// For each level and state, the next state if the element works and if it has failed. The first
/// layer starts in state 1.
#[derive(Debug)]
pub(crate) enum Layers {
    KOutOfN { elements: usize, at_least: usize },
    Table(Vec<Vec<[u32; 2]>>),
}

impl Layers {
    /// Is refused when the BDD has more than `max_nodes` nodes, or outgrows the memory.
    pub fn new(
        structure: &Structure,
        order: &[usize],
        max_nodes: usize,
        work: Work,
    ) -> Result<Self> {
        if let Some(at_least) = structure.threshold() {
            return Ok(Self::KOutOfN { elements: structure.elements, at_least });
        }
        let max_nodes = max_nodes.min((work.memory / (2 * BYTES_PER_NODE)).min(1 << 28) as usize);
        let mut bdd = Bdd::new(max_nodes, work.progress);
        let mut states = vec![FALSE, bdd.build(structure, order)?];
        let (mut layers, mut size) = (Vec::new(), 0);
        for level in 0..order.len() as u32 {
            let mut next_states = vec![FALSE];
            let mut state_of: HashMap<Edge, u32> =
                [(FALSE, SAFE), (TRUE, FAILED)].into_iter().collect();
            let transitions = states.iter().map(|&edge| {
                (if bdd.level(edge) == level { bdd.cofactors(edge) } else { [edge; 2] }).map(
                    |next| {
                        *state_of.entry(next).or_insert_with(|| {
                            next_states.push(next);
                            next_states.len() as u32 - 1
                        })
                    },
                )
            });
            layers.push(transitions.collect());
            size += states.len();
            if size > max_nodes * 4 {
                return Err(too_large(max_nodes));
            }
            work.progress.check()?;
            states = next_states;
        }
        Ok(Self::Table(layers))
    }

    /// The number of states before the element at `level` is read.
    pub fn width(&self, level: usize) -> usize {
        match *self {
            Self::KOutOfN { elements, at_least } => {
                1 + undecided_counts(elements, at_least, level).len()
            }
            Self::Table(ref layers) => layers.get(level).map_or(1, Vec::len),
        }
    }

    pub fn transitions(&self, level: usize) -> Cow<'_, [[u32; 2]]> {
        match *self {
            Self::KOutOfN { elements, at_least } => {
                let first = undecided_counts(elements, at_least, level + 1).start;
                let state = |count: usize| match count.checked_sub(first) {
                    _ if count >= at_least => FAILED,
                    Some(offset) => offset as u32 + 1,
                    None => SAFE,
                };
                let undecided = undecided_counts(elements, at_least, level);
                [[SAFE; 2]].into_iter().chain(undecided.map(|k| [state(k), state(k + 1)])).collect()
            }
            Self::Table(ref layers) => Cow::Borrowed(&layers[level]),
        }
    }

    /// By size, the numbers of sets of failed elements that the system survives, and of cut sets.
    /// Each takes at most `elements` times the greatest width in roundings.
    pub fn count_sets(&self, elements: usize, work: Work) -> Result<[Vec<f64>; 2]> {
        let mut counts = vec![vec![0.0], vec![1.0]];
        let mut failed = vec![0.0];
        for level in 0..elements {
            work.progress.check()?;
            let bytes = 16.0 * (self.width(level + 1) * (level + 2)) as f64;
            work.reserve(bytes, "counting the failing sets", "use a simpler structure")?;
            let mut next_counts = vec![vec![0.0; level + 2]; self.width(level + 1) + 1];
            let last = next_counts.len() - 1;
            let transitions = self.transitions(level);
            for (by_size, next) in
                counts.iter().zip(transitions.iter()).chain([(&failed, &[FAILED; 2])])
            {
                for (has_failed, &state) in next.iter().enumerate() {
                    let sums = &mut next_counts[(state as usize).min(last)][has_failed..];
                    sums.iter_mut().zip(by_size).for_each(|(sum, count)| *sum += count);
                }
            }
            failed = next_counts.swap_remove(last);
            counts = next_counts;
        }
        Ok([counts.swap_remove(SAFE as usize), failed])
    }
}

/// The numbers of failures among the first `level` elements that leave the outcome undecided.
fn undecided_counts(elements: usize, at_least: usize, level: usize) -> std::ops::Range<usize> {
    at_least.saturating_sub(elements - level)..at_least.min(level + 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{contains, k_out_of_n, random_structure, rng, work};

    #[test]
    fn counts_the_cut_sets_of_each_size() {
        let random = (0..20).map(|seed| random_structure(&mut rng(seed), 7, false));
        for structure in random.chain((1..=7).map(|k| k_out_of_n(k, 7))) {
            let mut expected = [vec![0.0; 8], vec![0.0; 8]];
            for set in 0..128usize {
                let fails = structure.fails(|i| contains(set, i));
                expected[usize::from(fails)][set.count_ones() as usize] += 1.0;
            }
            let layers =
                Layers::new(&structure, &structure.depth_first(), 1 << 20, work()).unwrap();
            assert_eq!(layers.count_sets(7, work()).unwrap(), expected);
        }
    }
}
