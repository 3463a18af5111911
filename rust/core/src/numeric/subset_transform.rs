//! The fast zeta transform (sums over subsets) and the fast Möbius transform (its inverse), in
//! place, by Yates's algorithm (1937) in `O(N·2^N)`.

use crate::work::{self, Progress, Result};

/// A block of `2^BLOCK_BITS` entries stays in the cache, and is one thread's task.
pub(crate) const BLOCK_BITS: usize = 12;
pub(crate) const BLOCK: usize = 1 << BLOCK_BITS;

/// For each bit, does `step(entry with it, entry without it)`. Adding gives the zeta transform, and
/// subtracting the Möbius transform. The bits commute, so a `hook` can map each block while it is
/// in the cache: before any step has touched it, or after all have.
pub(crate) fn transform<T: Copy + Send + Sync>(
    table: &mut [T],
    step: impl Fn(&mut T, T) + Copy + Send + Sync,
    hook: BlockHook<&(impl Fn(&mut [T]) + Sync)>,
    progress: &Progress,
) -> Result<()> {
    progress.check()?;
    if table.len() <= BLOCK {
        if let BlockHook::Before(hook) = hook {
            hook(table);
        }
        within_block(table, step);
        if let BlockHook::After(hook) = hook {
            hook(table);
        }
        progress.advance(table.len());
        return Ok(());
    }
    if let BlockHook::After(_) = hook {
        across_quarters(table, step)?;
    }
    work::map(table.chunks_mut(table.len() / 4), |part| transform(part, step, hook, progress))?;
    if let BlockHook::Before(_) = hook {
        across_quarters(table, step)?;
    }
    Ok(())
}

#[derive(Clone, Copy)]
pub(crate) enum BlockHook<F> {
    Before(F),
    After(F),
}

fn quarters<T>(table: &mut [T]) -> [&mut [T]; 4] {
    let (low, high) = table.split_at_mut(table.len() / 2);
    let ((a, b), (c, d)) = (low.split_at_mut(low.len() / 2), high.split_at_mut(high.len() / 2));
    [a, b, c, d]
}

/// A radix-4 butterfly: two bits in one pass.
#[inline(always)]
fn butterfly<T: Copy>([a, b, c, d]: [&mut [T]; 4], step: impl Fn(&mut T, T)) {
    for (((a, b), c), d) in a.iter().zip(b).zip(c).zip(d) {
        step(d, *c);
        step(b, *a);
        step(c, *a);
        step(d, *b);
    }
}

fn across_quarters<T: Copy + Send + Sync>(
    table: &mut [T],
    step: impl Fn(&mut T, T) + Copy + Send + Sync,
) -> Result<()> {
    let [a, b, c, d] = quarters(table).map(|quarter| quarter.chunks_mut(BLOCK));
    let pieces = a.zip(b).zip(c).zip(d).map(|(((a, b), c), d)| [a, b, c, d]);
    work::map(pieces, |piece| {
        butterfly(piece, step);
        Ok(())
    })
    .map(drop)
}

fn within_block<T: Copy>(block: &mut [T], step: impl Fn(&mut T, T) + Copy) {
    let mut span = block.len();
    while span > 4 {
        block.chunks_exact_mut(span).for_each(|part| butterfly(quarters(part), step));
        span /= 4;
    }
    if span == 4 {
        block.as_chunks_mut::<4>().0.iter_mut().for_each(|part| butterfly(quarters(part), step));
    } else if span == 2 {
        block.as_chunks_mut().0.iter_mut().for_each(|[without, with]| step(with, *without));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zeta_sums_over_subsets_and_mobius_undoes_it() {
        let progress = Progress::default();
        let double = |block: &mut [i64]| block.iter_mut().for_each(|entry| *entry *= 2);
        for bits in [0, 1, 2, 5, BLOCK_BITS + 1, BLOCK_BITS + 3] {
            let original: Vec<i64> = (0..1 << bits).map(|set| set * set % 101 + 1).collect();
            let mut table = original.clone();
            transform(&mut table, |a, b| *a += b, BlockHook::After(&double), &progress).unwrap();
            for set in (0..table.len()).rev().step_by((table.len() / 32) | 1) {
                let subsets = (0..=set).filter(|subset| subset & !set == 0);
                assert_eq!(table[set], 2 * subsets.map(|subset| original[subset]).sum::<i64>());
            }
            transform(&mut table, |a, b| *a -= b, BlockHook::Before(&double), &progress).unwrap();
            assert!(table.iter().zip(&original).all(|(&entry, &start)| entry == 4 * start));
        }
    }
}
