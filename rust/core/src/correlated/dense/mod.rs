//! The dense route: inclusion-exclusion over all `2^N` sets of elements.
//!
//! It finds for every set the probability that nothing outside it fails. The Möbius transform of
//! that is the probability that exactly the set fails. The transform cancels catastrophically in
//! floating point, so it is done in fixed point, where it is exact. Low-probability columns enter
//! through [`shock_rates`], and the others through [`product`].

mod columns;
mod product;
mod shock_rates;

use crate::numeric::subset_transform::{BLOCK, BlockHook, transform};
pub use columns::Columns;
use columns::union;
use product::Product;
use shock_rates::ShockRates;

use super::precision::{Attempt, with_adaptive_precision};
use super::{TOLERANCE, uncovered};
use crate::estimate::{Estimate, ROUNDING, SMALLEST};
use crate::numeric::fixed::{Fixed, with_words};
use crate::numeric::wide::Wide;
use crate::structure::Structure;
use crate::work::{self, Progress, Result, Work};

/// The most elements whose sets are bitmasks here.
pub const MAX_DENSE: usize = 30;
/// The numbers of 64-bit words that are tried in turn.
const PRECISIONS: [usize; 5] = [2, 3, 5, 9, 18];
/// Fewer elements than this take less time than starting threads.
const PARALLEL_ELEMENTS: usize = 15;

/// The probability that `structure` fails, or that the failure of an element is not covered.
pub fn dense(
    columns: Columns,
    structure: &Structure,
    coverage: f64,
    work: Work,
) -> Result<Estimate> {
    let n = structure.elements();
    reserve(n, PRECISIONS[0], &[], 0.0, work)?;
    let exposed = columns.exposed(n);
    if exposed == 0 || coverage == 1.0 && !structure.fails(|element| exposed >> element & 1 == 1) {
        return Ok(Estimate::ZERO);
    }
    work::on_all_cores_if(n >= PARALLEL_ELEMENTS, || {
        let shock_rates = ShockRates::new(columns, n, work.progress)?;
        let products = Product::plan(columns, shock_rates.exact_columns.iter().copied(), n);
        let task = Task { columns, n, shock_rates: Some(&shock_rates), products: &products };
        with_adaptive_precision(&PRECISIONS, n as f64 + 8.0, |words| {
            reserve(n, words, &products, 0.0, work)?;
            with_words!(
                words,
                [2, 3, 5, 9, 18],
                failure_probability(&task, structure, coverage, work.progress)
            )
        })
    })
}

/// The joint distribution: for each set, the probability that exactly it fails. Probabilities below
/// `1e-300` are only known to be so.
pub fn joint(columns: Columns, n: usize, work: Work) -> Result<Vec<f64>> {
    const OTHER_BYTES: f64 = 28.0;
    reserve(n, PRECISIONS[0], &[], OTHER_BYTES, work)?;
    work::on_all_cores_if(n >= PARALLEL_ELEMENTS - 3, || {
        let possible = possible_sets(columns, n, work.progress)?;
        // The shock approximation is accurate for monotone events only, which these are not.
        let products = Product::plan(columns, 0..columns.len() as u32, n);
        let task = Task { columns, n, shock_rates: None, products: &products };
        for words in PRECISIONS {
            reserve(n, words, &products, OTHER_BYTES, work)?;
            let attempt = with_words!(
                words,
                [2, 3, 5, 9, 18],
                set_probabilities(&task, &possible, work.progress)
            );
            if let Some(probabilities) = attempt? {
                return Ok(probabilities);
            }
        }
        unreachable!("the widest arithmetic resolves the smallest probability")
    })
}

fn reserve(
    n: usize,
    words: usize,
    products: &[Product],
    other_bytes: f64,
    work: Work,
) -> Result<()> {
    let scratch =
        products.iter().map(Product::scratch_entries).fold(0.0, f64::max) * work::threads() as f64;
    let bytes =
        (n as f64).exp2() * (8.0 * words as f64 + other_bytes) + scratch * 8.0 * words as f64;
    work.reserve(
        bytes,
        &format!("the dense route over {n} elements, in arithmetic of {} bits,", 64 * words),
        "give the columns by size, or list only those that matter",
    )
}

struct Task<'a> {
    columns: Columns<'a>,
    n: usize,
    shock_rates: Option<&'a ShockRates>,
    products: &'a [Product],
}

impl Task<'_> {
    /// A quarter of the probability of each set. For a set of size `k`, the error of the
    /// probability is at most `2^k` times the second result, in ulps.
    fn mobius_transform<const L: usize>(
        &self,
        progress: &Progress,
    ) -> Result<(Vec<Fixed<L>>, f64)> {
        let passes = 1 + usize::from(self.shock_rates.is_some()) + self.products.len();
        progress.start(Some((passes as u64) << self.n));
        let (mut table, mut error) = match self.shock_rates {
            Some(shock_rates) => shock_rates.table(self.columns, self.n, progress)?,
            None => (vec![Fixed::ONE; 1 << self.n], 1.0),
        };
        for product in self.products {
            product.multiply(self.columns, &mut table, progress)?;
            error += product.error::<L>() + 2.0 * (Fixed::<L>::PRODUCT_ERROR + 1.0) * self.n as f64;
        }
        let quarter = |block: &mut [Fixed<L>]| {
            for entry in block {
                *entry = entry.quarter();
            }
        };
        transform(
            &mut table,
            |with, without| *with -= without,
            BlockHook::Before(&quarter),
            progress,
        )?;
        Ok((table, error + 4.0))
    }
}

fn failure_probability<const L: usize>(
    task: &Task,
    structure: &Structure,
    coverage: f64,
    progress: &Progress,
) -> Result<Attempt> {
    let (table, error) = task.mobius_transform::<L>(progress)?;
    // By size, and by whether the structure fails: the total probability, and the number of sets.
    let zeros = vec![[(Fixed::<L>::ZERO, 0u32); 2]; task.n + 1];
    let parts = work::map(table.chunks(BLOCK).enumerate(), |(block, probabilities)| {
        progress.check()?;
        let fails = structure.truth_table(block * BLOCK / 64, probabilities.len().div_ceil(64));
        let mut sums = zeros.clone();
        work::vectorised(
            #[inline(always)]
            || {
                for (low, &probability) in probabilities.iter().enumerate() {
                    let size = (block.count_ones() + low.count_ones()) as usize;
                    let sum = &mut sums[size][(fails[low / 64] >> (low % 64) & 1) as usize];
                    *sum = (sum.0 + probability, sum.1 + 1);
                }
            },
        );
        Ok(sums)
    })?;
    let (mut value, mut ulps) = (Wide::ZERO, 0.0);
    for size in 0..=task.n {
        for (fails, loss) in [uncovered(coverage, size), 1.0].into_iter().enumerate() {
            let sums = parts.iter().map(|part| part[size][fails]);
            let (probability, sets) =
                sums.fold(zeros[0][0], |sum, part| (sum.0 + part.0, sum.1 + part.1));
            value = value + probability.times_four() * Wide::new(loss);
            ulps += loss * f64::from(sets) * (size as f64).exp2() * error;
        }
    }
    ulps += task.shock_rates.map_or(0.0, |shock_rates| shock_rates.rounding(task.columns, task.n));
    let relative = task.shock_rates.map_or(0.0, |shock_rates| shock_rates.relative_error);
    Ok(Attempt {
        value,
        absolute: Fixed::<L>::ulps(Wide::new(ulps)),
        relative: relative + (2 * task.n + 8) as f64 * ROUNDING,
    })
}

/// `None` if the arithmetic is too narrow for some set.
fn set_probabilities<const L: usize>(
    task: &Task,
    possible: &[bool],
    progress: &Progress,
) -> Result<Option<Vec<f64>>> {
    let (table, error) = task.mobius_transform::<L>(progress)?;
    let resolution = Fixed::<L>::ulps(Wide::new(2.0 * error / TOLERANCE));
    let resolve = |(set, probability): (usize, Fixed<L>)| {
        let (probability, resolution) =
            (probability.times_four(), resolution.times_two_to(set.count_ones().into()));
        match possible[set] {
            false => Some(0.0),
            true if probability >= resolution => Some(probability.to_f64().min(1.0)),
            true => (resolution < Wide::new(SMALLEST)).then_some(0.0),
        }
    };
    Ok(table.into_iter().enumerate().map(resolve).collect())
}

/// The support of the joint distribution: the unions of what single columns can hit.
fn possible_sets(columns: Columns, n: usize, progress: &Progress) -> Result<Vec<bool>> {
    let (mut covered, mut certain, mut hits) = (vec![0u32; 1 << n], 0, Vec::new());
    for index in 0..columns.len() {
        progress.check()?;
        let is_comonotone = columns.read(index, &mut hits) == 1.0;
        hits.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
        let mut prefix = 0;
        for ties in hits.chunk_by(|a, b| is_comonotone && a.1 == b.1) {
            prefix = union(ties) | if is_comonotone { prefix } else { 0 };
            covered[prefix as usize] = prefix;
            certain |= if ties[0].1 == 1.0 { prefix } else { 0 };
        }
    }
    let no_hook = |_: &mut [u32]| {};
    transform(
        &mut covered,
        |with, without| *with |= without,
        BlockHook::After(&no_hook),
        progress,
    )?;
    Ok((0..).zip(covered).map(|(set, covered)| covered == set && certain & !set == 0).collect())
}
