//! The route over all `2^N` sets of elements.
//!
//! It finds for every set the chance that nothing outside it fails, and inverts that to the chance
//! that exactly it fails. The inversion cancels, so it is done in fixed point, where it is exact.

mod columns;
mod product;
mod shock_rates;

use crate::numeric::subset_transform::{BLOCK, Visit, transform};
pub use columns::Columns;
use columns::union;
use product::Product;
use shock_rates::Survey;

use super::precision::{Attempt, widen};
use super::{TOLERANCE, uncovered};
use crate::estimate::{Estimate, ROUNDING, SMALLEST};
use crate::numeric::fixed::{Fixed, with_words};
use crate::structure::Structure;
use crate::wide::Wide;
use crate::work::{self, Progress, Result, Work};

/// The most elements whose sets are bitmasks here.
pub const MAX_DENSE: usize = 30;
const LADDER: [usize; 5] = [2, 3, 5, 9, 18];
/// Fewer elements than this take less time than starting threads.
const THREADED: usize = 15;

/// The chance that `structure` fails, or that a failed element goes uncovered.
pub fn dense(
    columns: Columns,
    structure: &Structure,
    coverage: f64,
    work: Work,
) -> Result<Estimate> {
    let n = structure.elements();
    reserve(n, LADDER[0], &[], 0.0, work)?;
    let reach = columns.reach(n);
    if reach == 0 || coverage == 1.0 && !structure.fails(|element| reach >> element & 1 == 1) {
        return Ok(Estimate::ZERO);
    }
    work::on_all_cores_if(n >= THREADED, || {
        let survey = Survey::new(columns, n, work.progress)?;
        let products = Product::plan(columns, survey.likely.iter().copied(), n);
        let task = Task { columns, n, survey: Some(&survey), products: &products };
        widen(&LADDER, n as f64 + 8.0, |words| {
            reserve(n, words, &products, 0.0, work)?;
            with_words!(words, [2, 3, 5, 9, 18], failure(&task, structure, coverage, work.progress))
        })
    })
}

/// For each set, the chance that exactly it fails. Chances below `1e-300` are only known to be so.
pub fn joint(columns: Columns, n: usize, work: Work) -> Result<Vec<f64>> {
    const OTHER_BYTES: f64 = 28.0;
    reserve(n, LADDER[0], &[], OTHER_BYTES, work)?;
    work::on_all_cores_if(n >= THREADED - 3, || {
        let possible = possible_sets(columns, n, work.progress)?;
        // Shocks are accurate for monotone questions only, and this is none.
        let products = Product::plan(columns, 0..columns.len() as u32, n);
        let task = Task { columns, n, survey: None, products: &products };
        for words in LADDER {
            reserve(n, words, &products, OTHER_BYTES, work)?;
            let found = with_words!(words, [2, 3, 5, 9, 18], each(&task, &possible, work.progress));
            if let Some(probabilities) = found? {
                return Ok(probabilities);
            }
        }
        unreachable!("the widest arithmetic resolves the smallest probability")
    })
}

fn reserve(n: usize, words: usize, products: &[Product], other: f64, work: Work) -> Result<()> {
    let held = products.iter().map(Product::held).fold(0.0, f64::max) * work::threads() as f64;
    let bytes = (n as f64).exp2() * (8.0 * words as f64 + other) + held * 8.0 * words as f64;
    work.reserve(
        bytes,
        &format!("the dense route over {n} elements, in arithmetic of {} bits,", 64 * words),
        "give the columns by size, or list only those that matter",
    )
}

struct Task<'a> {
    columns: Columns<'a>,
    n: usize,
    survey: Option<&'a Survey>,
    products: &'a [Product],
}

impl Task<'_> {
    /// A quarter of the chance of each set. The error of the whole, for a set of size `k`, is at
    /// most `2^k` times the second result, in units.
    fn invert<const L: usize>(&self, progress: &Progress) -> Result<(Vec<Fixed<L>>, f64)> {
        let passes = 1 + usize::from(self.survey.is_some()) + self.products.len();
        progress.start(Some((passes as u64) << self.n));
        let (mut table, mut error) = match self.survey {
            Some(survey) => survey.table(self.columns, self.n, progress)?,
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
        transform(&mut table, |with, without| *with -= without, Visit::Before(&quarter), progress)?;
        Ok((table, error + 4.0))
    }
}

fn failure<const L: usize>(
    task: &Task,
    structure: &Structure,
    coverage: f64,
    progress: &Progress,
) -> Result<Attempt> {
    let (table, error) = task.invert::<L>(progress)?;
    // By size, and by whether the structure fails: the total chance, and the number of sets.
    let blank = vec![[(Fixed::<L>::ZERO, 0u32); 2]; task.n + 1];
    let parts = work::map(table.chunks(BLOCK).enumerate(), |(block, chances)| {
        progress.check()?;
        let fails = structure.truth_table(block * BLOCK / 64, chances.len().div_ceil(64));
        let mut sums = blank.clone();
        work::vectorised(
            #[inline(always)]
            || {
                for (low, &chance) in chances.iter().enumerate() {
                    let size = (block.count_ones() + low.count_ones()) as usize;
                    let sum = &mut sums[size][(fails[low / 64] >> (low % 64) & 1) as usize];
                    *sum = (sum.0 + chance, sum.1 + 1);
                }
            },
        );
        Ok(sums)
    })?;
    let (mut value, mut units) = (Wide::ZERO, 0.0);
    for size in 0..=task.n {
        for (fails, loss) in [uncovered(coverage, size), 1.0].into_iter().enumerate() {
            let sums = parts.iter().map(|part| part[size][fails]);
            let (chance, sets) = sums.fold(blank[0][0], |all, one| (all.0 + one.0, all.1 + one.1));
            value = value + chance.whole() * Wide::new(loss);
            units += loss * f64::from(sets) * (size as f64).exp2() * error;
        }
    }
    units += task.survey.map_or(0.0, |survey| survey.rounding(task.columns, task.n));
    let relative = task.survey.map_or(0.0, |survey| survey.relative_error);
    Ok(Attempt {
        value,
        absolute: Fixed::<L>::units(Wide::new(units)),
        relative: relative + (2 * task.n + 8) as f64 * ROUNDING,
    })
}

/// `None` if the arithmetic is too narrow for some set.
fn each<const L: usize>(
    task: &Task,
    possible: &[bool],
    progress: &Progress,
) -> Result<Option<Vec<f64>>> {
    let (table, error) = task.invert::<L>(progress)?;
    let least = Fixed::<L>::units(Wide::new(2.0 * error / TOLERANCE));
    let chance = |(set, chance): (usize, Fixed<L>)| {
        let (chance, least) = (chance.whole(), least.times_two_to(set.count_ones().into()));
        match possible[set] {
            false => Some(0.0),
            true if chance >= least => Some(chance.to_f64().min(1.0)),
            true => (least < Wide::new(SMALLEST)).then_some(0.0),
        }
    };
    Ok(table.into_iter().enumerate().map(chance).collect())
}

/// The sets that can be exactly what fails: the unions of what single strikes can hit.
fn possible_sets(columns: Columns, n: usize, progress: &Progress) -> Result<Vec<bool>> {
    let (mut covered, mut certain, mut hits) = (vec![0u32; 1 << n], 0, Vec::new());
    for index in 0..columns.len() {
        progress.check()?;
        let together = columns.read(index, &mut hits) == 1.0;
        hits.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
        let mut leading = 0;
        for equals in hits.chunk_by(|a, b| together && a.1 == b.1) {
            leading = union(equals) | if together { leading } else { 0 };
            covered[leading as usize] = leading;
            certain |= if equals[0].1 == 1.0 { leading } else { 0 };
        }
    }
    let nothing = |_: &mut [u32]| {};
    transform(&mut covered, |with, without| *with |= without, Visit::After(&nothing), progress)?;
    Ok((0..).zip(covered).map(|(set, covered)| covered == set && certain & !set == 0).collect())
}
