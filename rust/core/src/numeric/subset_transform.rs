//! Sums over subsets, and their inverse, in place.

use crate::work::{self, Progress, Result};

/// A block of `2^BLOCK_BITS` entries stays in the cache, and is one thread's piece of work.
pub(crate) const BLOCK_BITS: usize = 12;
pub(crate) const BLOCK: usize = 1 << BLOCK_BITS;

/// For each bit, does `step(entry with it, entry without it)`. Adding gives sums over subsets, and
/// subtracting is Möbius inversion. The bits go in any order, so each block can be given to
/// `before` when nothing has been done to it, or to `after` when all has.
pub(crate) fn transform<T: Copy + Send + Sync>(
    table: &mut [T],
    step: impl Fn(&mut T, T) + Copy + Send + Sync,
    visit: Visit<&(impl Fn(&mut [T]) + Sync)>,
    progress: &Progress,
) -> Result<()> {
    progress.check()?;
    if table.len() <= BLOCK {
        if let Visit::Before(visit) = visit {
            visit(table);
        }
        within_block(table, step);
        if let Visit::After(visit) = visit {
            visit(table);
        }
        progress.advance(table.len());
        return Ok(());
    }
    if let Visit::After(_) = visit {
        across_quarters(table, step)?;
    }
    work::map(table.chunks_mut(table.len() / 4), |part| transform(part, step, visit, progress))?;
    if let Visit::Before(_) = visit {
        across_quarters(table, step)?;
    }
    Ok(())
}

#[derive(Clone, Copy)]
pub(crate) enum Visit<F> {
    Before(F),
    After(F),
}

fn quarters<T>(table: &mut [T]) -> [&mut [T]; 4] {
    let (low, high) = table.split_at_mut(table.len() / 2);
    let ((a, b), (c, d)) = (low.split_at_mut(low.len() / 2), high.split_at_mut(high.len() / 2));
    [a, b, c, d]
}

/// Two bits in one pass.
#[inline(always)]
fn two_bits<T: Copy>([a, b, c, d]: [&mut [T]; 4], step: impl Fn(&mut T, T)) {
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
        two_bits(piece, step);
        Ok(())
    })
    .map(drop)
}

fn within_block<T: Copy>(block: &mut [T], step: impl Fn(&mut T, T) + Copy) {
    let mut span = block.len();
    while span > 4 {
        block.chunks_exact_mut(span).for_each(|part| two_bits(quarters(part), step));
        span /= 4;
    }
    if span == 4 {
        block.as_chunks_mut::<4>().0.iter_mut().for_each(|part| two_bits(quarters(part), step));
    } else if span == 2 {
        block.as_chunks_mut().0.iter_mut().for_each(|[without, with]| step(with, *without));
    }
}
