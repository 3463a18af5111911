//! The exact product of the columns' factors for every set: a multiplicative form of the ranked
//! zeta transform (Björklund, Husfeldt, Kaski and Koivisto 2007).
//!
//! The elements are decided one at a time, from the highest. Columns that agree on the undecided
//! elements merge into one group, with a factor for each way in which the survivors can overlap it:
//! by size if the columns have one probability, which takes `O(N²·2^N)` in all, and else by subset,
//! which takes `O(3^N)`. Only the groups that occur are kept, so a few columns cost little.

use super::columns::{Columns, union};
use crate::correlated::factors;
use crate::numeric::fixed::Fixed;
use crate::work::{self, Progress, Result};

/// A thread's tables have about this many entries at most.
const MAX_ENTRIES: f64 = (1 << 23) as f64;

#[derive(Clone, Copy, PartialEq)]
enum Overlap {
    Size,
    Subset,
}

impl Overlap {
    fn entries(self, set: u32) -> usize {
        match self {
            Self::Size => set.count_ones() as usize + 1,
            Self::Subset => 1 << set.count_ones(),
        }
    }
}

const ABSENT: u32 = u32::MAX;

/// Makes a group's factors from those of the groups without and with the element being decided.
struct Merge {
    entries: u32,
    without: u32,
    with: u32,
    /// How much further on the factors of `with` are if the element is among the survivors.
    shift: u32,
}

pub(super) struct Product {
    overlap: Overlap,
    /// The set and the index of each column, in the order of their undecided elements.
    columns: Vec<(u32, u32)>,
    /// The elements that are left to a thread, once it has been given the others.
    undecided: usize,
    /// The number of factors with so many elements undecided.
    entries: Vec<usize>,
}

impl Product {
    /// The products that together cover the columns with these indices.
    pub fn plan(columns: Columns, indices: impl Iterator<Item = u32>, n: usize) -> Vec<Self> {
        let (mut uniform, mut per_element, mut hits) = (Vec::new(), Vec::new(), Vec::new());
        for index in indices {
            columns.read(index as usize, &mut hits);
            if let Some(&(_, first)) = hits.first() {
                let is_uniform = hits.iter().all(|&(_, p)| p == first);
                (if is_uniform { &mut uniform } else { &mut per_element })
                    .push((union(&hits), index));
            }
        }
        let kinds = [(Overlap::Size, uniform), (Overlap::Subset, per_element)].into_iter();
        kinds.filter(|kind| !kind.1.is_empty()).map(|kind| Self::new(kind.0, kind.1, n)).collect()
    }

    fn new(overlap: Overlap, mut columns: Vec<(u32, u32)>, n: usize) -> Self {
        let mut sets: Vec<u32> = columns.iter().map(|&(set, _)| set).collect();
        let mut entries = vec![0; n + 1];
        for level in (0..=n).rev() {
            sets = groups(&sets, level);
            entries[level] = sets.iter().map(|&set| overlap.entries(set)).sum();
        }
        // Each task starts from the columns, so more tasks cost more.
        let setup_cost =
            3.0 * columns.iter().map(|&(set, _)| overlap.entries(set)).sum::<usize>() as f64;
        let descent_cost =
            |top: usize| entries[..top].iter().fold(0.0, |below, &n| 2.0 * (below + n as f64));
        let mut undecided = n;
        while entries[undecided] as f64 > MAX_ENTRIES
            || undecided > 12 && (undecided == n || 8.0 * setup_cost < descent_cost(undecided))
        {
            undecided -= 1;
        }
        columns.sort_by_key(|&(set, _)| set & ((1 << undecided) - 1));
        entries.truncate(undecided + 1);
        Self { overlap, columns, undecided, entries }
    }

    /// The entries that a thread holds.
    pub fn scratch_entries(&self) -> f64 {
        let widest = if self.overlap == Overlap::Subset { 3 << self.undecided } else { 0 };
        (2 * self.entries.iter().sum::<usize>() + widest) as f64
    }

    /// A bound on the error of the product, in ulps.
    pub fn error<const L: usize>(&self) -> f64 {
        self.columns.iter().map(|&(set, _)| factors::error::<L>(set.count_ones() as usize)).sum()
    }

    /// Multiplies each entry by the probability that the columns hit nothing outside its set.
    pub fn multiply<const L: usize>(
        &self,
        columns: Columns,
        table: &mut [Fixed<L>],
        progress: &Progress,
    ) -> Result<()> {
        let merges = self.merges();
        work::map(table.chunks_mut(1 << self.undecided).enumerate(), |(task, table)| {
            let mut levels: Vec<_> = self.entries.iter().map(|&n| vec![Fixed::ONE; n]).collect();
            let survivors = !(task as u32) << self.undecided;
            self.initial_factors(columns, survivors, &mut levels[self.undecided], progress)?;
            descend(&merges, &mut levels, table, progress)
        })
        .map(drop)
    }

    /// For each level from 0, how its groups come from the level above.
    fn merges(&self) -> Vec<Vec<Merge>> {
        let sets: Vec<u32> = self.columns.iter().map(|&(set, _)| set).collect();
        let mut above = groups(&sets, self.undecided);
        let mut merges = Vec::new();
        for level in (0..self.undecided).rev() {
            let sets = groups(&above, level);
            let empty_merge = |&set: &u32| {
                let entries = self.overlap.entries(set) as u32;
                let shift = if self.overlap == Overlap::Size { 1 } else { entries };
                Merge { entries, without: ABSENT, with: ABSENT, shift }
            };
            let mut level_merges: Vec<Merge> = sets.iter().map(empty_merge).collect();
            let mut offset = 0;
            for &set in &above {
                let merge =
                    &mut level_merges[sets.partition_point(|&low| low < set & !(1 << level))];
                *(if set >> level == 0 { &mut merge.without } else { &mut merge.with }) = offset;
                offset += self.overlap.entries(set) as u32;
            }
            merges.push(level_merges);
            above = sets;
        }
        merges.reverse();
        merges
    }

    /// The factors of the groups, given the `survivors` among the decided elements.
    fn initial_factors<const L: usize>(
        &self,
        columns: Columns,
        survivors: u32,
        mut out: &mut [Fixed<L>],
        progress: &Progress,
    ) -> Result<()> {
        let undecided_mask = (1 << self.undecided) - 1;
        let (mut hits, mut probability, mut column_factors) = (Vec::new(), Vec::new(), Vec::new());
        for group in self.columns.chunk_by(|a, b| (a.0 ^ b.0) & undecided_mask == 0) {
            let entries;
            (entries, out) = out.split_at_mut(self.overlap.entries(group[0].0 & undecided_mask));
            for &(set, index) in group {
                progress.check()?;
                let c = columns.read(index as usize, &mut hits);
                if self.overlap == Overlap::Size {
                    let decided = (set & survivors).count_ones() as usize;
                    let factors = factors::by_overlap(hits[0].1, c).skip(decided);
                    entries
                        .iter_mut()
                        .zip(factors)
                        .for_each(|(product, factor)| *product = *product * factor);
                } else {
                    let (undecided, decided) = hits.split_at(entries.len().ilog2() as usize);
                    probability.clear();
                    probability.extend(undecided.iter().map(|&(_, p)| p));
                    let decided = decided.iter().filter(|&&(bit, _)| bit & survivors != 0);
                    factors::by_subset(
                        decided.map(|&(_, p)| p),
                        &probability,
                        c,
                        &mut column_factors,
                    );
                    entries
                        .iter_mut()
                        .zip(&column_factors)
                        .for_each(|(product, &factor)| *product = *product * factor);
                }
            }
        }
        Ok(())
    }
}

/// The distinct sets, in order, when only the lowest `level` elements count.
fn groups(sets: &[u32], level: usize) -> Vec<u32> {
    let mut groups: Vec<u32> = sets.iter().map(|set| set & ((1 << level) - 1)).collect();
    #[allow(clippy::stable_sort_primitive)] // It merges the two sorted runs that these mostly are.
    groups.sort();
    groups.dedup();
    groups
}

/// Decides the remaining elements recursively, and multiplies `table` by the factors at the leaves.
fn descend<const L: usize>(
    merges: &[Vec<Merge>],
    levels: &mut [Vec<Fixed<L>>],
    table: &mut [Fixed<L>],
    progress: &Progress,
) -> Result<()> {
    let Some((above, lower)) = levels.split_last_mut() else { return Ok(()) };
    let Some(level) = lower.len().checked_sub(1) else {
        table[0] = table[0] * above[0];
        return Ok(());
    };
    if level == 0 {
        let merge = &merges[0][0];
        let factor = |offset: u32| above.get(offset as usize).copied().unwrap_or(Fixed::ONE);
        let common = factor(merge.without);
        table[0] = table[0] * common * factor(merge.with.saturating_add(1));
        table[1] = table[1] * common * factor(merge.with);
        return Ok(());
    }
    progress.check()?;
    for (half, survives) in table.chunks_exact_mut(1 << level).zip([1, 0]) {
        let mut rest = &mut lower[level][..];
        for merge in &merges[level] {
            let out;
            (out, rest) = rest.split_at_mut(merge.entries as usize);
            let from = |offset: u32| &above[offset as usize..][..merge.entries as usize];
            if merge.with == ABSENT {
                out.copy_from_slice(from(merge.without));
                continue;
            }
            let with = from(merge.with + survives * merge.shift);
            if merge.without == ABSENT {
                out.copy_from_slice(with);
                continue;
            }
            for ((out, &without), &with) in out.iter_mut().zip(from(merge.without)).zip(with) {
                *out = without * with;
            }
        }
        descend(merges, lower, half, progress)?;
    }
    if table.len() == 256 {
        progress.advance(table.len());
    }
    Ok(())
}
