//! The sparse route: one pass over the elements, with positive terms only.
//!
//! The pass carries, for each state of the structure, the chance of each context: what the columns
//! that reach both behind and ahead have shown so far. A column is quiet until it hits an element.
//! Then it has either doomed some elements ahead, or shown itself to strike independently.

use std::ops::Range;

use foldhash::HashMap;

use super::Column;
use crate::estimate::{Estimate, ROUNDING};
use crate::structure::{Layers, SAFE};
use crate::wide::Wide;
use crate::work::{Progress, Result, vectorised};

/// Chances are held times `2^SCALE`, which keeps those near `1e-300` clear of underflow.
const SCALE: f64 = 1000.0;
/// What is smaller when so held is set to zero, since subnormal numbers are slow.
const NEGLIGIBLE: f64 = 1e-100;
/// More than everything that underflow can lose.
const UNDERFLOW: f64 = 1e-313;
/// With no more contexts than this, none is dropped.
const FEW: usize = 100;
/// The work of handling a context, counted in operations on a state.
const OVERHEAD: usize = 100;

/// What a shared column does at one of its elements.
struct Visit {
    /// The bit of a context that says it strikes independently; the next says it has struck.
    mark: usize,
    probability: f64,
    /// If it is quiet, the chances that it stays so, and that it strikes here independently.
    quiet: f64,
    apart: f64,
    /// The chances of the comonotone strikes that begin here, with how many of `ahead` each dooms.
    together: Vec<(f64, usize)>,
    column: usize,
}

#[derive(Default)]
struct Level {
    /// The hazard of the columns that this element has to itself.
    hazard: f64,
    columns: usize,
    visits: Vec<Visit>,
}

pub(super) struct Sweep<'a> {
    layers: &'a Layers,
    coverage: f64,
    levels: Vec<Level>,
    /// For each shared column, its levels by falling probability.
    members: Vec<Vec<usize>>,
    words: usize,
}

/// The bounds of a pass.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub operations: f64,
    pub bytes: f64,
}

struct Context {
    /// A bit for each doomed level, and then the marks of the columns.
    key: Vec<u64>,
    /// For each state, the chance with the present element up; then the same with it down.
    chances: Vec<f64>,
    /// No less than the sum of the chances.
    total: f64,
    roundings: usize,
}

fn has(key: &[u64], bit: usize) -> bool {
    key[bit / 64] >> (bit % 64) & 1 == 1
}

fn put(key: &mut [u64], bit: usize, value: bool) {
    key[bit / 64] = key[bit / 64] & !(1 << (bit % 64)) | u64::from(value) << (bit % 64);
}

/// In lanes, so that it can be vectorised.
#[inline(always)]
fn total(terms: &[f64]) -> f64 {
    let (rows, rest) = terms.as_chunks::<8>();
    let lanes = rows.iter().fold([0.0; 8], |sums, row| std::array::from_fn(|i| sums[i] + row[i]));
    lanes.iter().chain(rest).sum()
}

impl<'a> Sweep<'a> {
    /// `level_of` gives each element's place in the order of `layers`.
    pub fn new(columns: &[Column], level_of: &[usize], layers: &'a Layers, coverage: f64) -> Self {
        let n = level_of.len();
        let mut levels: Vec<Level> = (0..n).map(|_| Level::default()).collect();
        let mut shared = Vec::new();
        for column in columns {
            let hits = column.elements.iter().zip(column.probability).filter(|hit| *hit.1 > 0.0);
            let mut hits: Vec<(usize, f64)> = hits.map(|(&i, &p)| (level_of[i], p)).collect();
            hits.sort_unstable_by_key(|&(level, _)| level);
            hits.iter().for_each(|&(level, _)| levels[level].columns += 1);
            if hits.len() > 1 && column.correlation > 0.0 {
                shared.push((hits, column.correlation));
            } else {
                hits.iter().for_each(|&(level, p)| levels[level].hazard -= (-p).ln_1p());
            }
        }
        shared.sort_by_key(|(hits, _)| hits[0].0);
        // Columns that are never open together use the same marks.
        let (mut busy_until, mut members) = (Vec::new(), Vec::new());
        for (column, (hits, correlation)) in shared.iter().enumerate() {
            let place = busy_until.iter().position(|&last| last < hits[0].0).unwrap_or_else(|| {
                busy_until.push(0);
                busy_until.len() - 1
            });
            busy_until[place] = hits[hits.len() - 1].0;
            let mut falling = hits.clone();
            falling.sort_by(|a, b| b.1.total_cmp(&a.1).then(b.0.cmp(&a.0)));
            for (level, visit) in visits(hits, &falling, *correlation, n + 2 * place, column) {
                levels[level].visits.push(visit);
            }
            members.push(falling.into_iter().map(|(level, _)| level).collect());
        }
        Self { layers, coverage, levels, members, words: (n + 2 * busy_until.len()).div_ceil(64) }
    }

    /// Drops contexts with a chance below `floor`, and widens the bounds by that. Gives `None` if
    /// `budget` runs out.
    pub fn run(
        &self,
        floor: f64,
        budget: &mut Budget,
        progress: &Progress,
    ) -> Result<Option<Estimate>> {
        let one = SCALE.exp2();
        let start =
            Context { key: vec![0; self.words], chances: vec![0.0, one], total: one, roundings: 0 };
        let mut pass = Pass { contexts: vec![start], ..Pass::default() };
        for (level, step) in self.levels.iter().enumerate() {
            pass.enter(level, step);
            let width = self.layers.width(level).max(self.layers.width(level + 1));
            let most = budget.bytes / (16 * (2 * width + self.words + 12)) as f64;
            for visit in step.visits.iter().map(Some).chain([None]) {
                progress.check()?;
                pass.floor = if pass.contexts.len() > FEW { floor * one } else { 0.0 };
                vectorised(
                    #[inline(always)]
                    || match visit {
                        Some(visit) => pass.visit(level, visit, &self.members[visit.column], most),
                        None => pass.leave(level, self),
                    },
                );
                budget.operations -= (pass.contexts.len() * (width + OVERHEAD)) as f64;
                if budget.operations < 0.0 || pass.contexts.len() as f64 > most {
                    return Ok(None);
                }
                pass.merge();
            }
        }
        let (value, dropped) = (pass.failed / one, 1.001 * pass.dropped / one);
        let roundings = pass.roundings + pass.summands + self.levels.len();
        let error = roundings as f64 * ROUNDING * value + UNDERFLOW;
        let upper = Estimate::around(value + dropped, error).upper;
        Ok(Some(Estimate { upper, ..Estimate::around(value, error) }))
    }
}

/// The visits of a column, whose `hits` are given by level and by `falling` probability.
fn visits(
    hits: &[(usize, f64)],
    falling: &[(usize, f64)],
    correlation: f64,
    mark: usize,
    column: usize,
) -> Vec<(usize, Visit)> {
    // The chance of being quiet so far is `c·(1 − greatest) + apart`. Its ratios telescope along
    // a path, so its own rounding counts once.
    let (c, mut greatest, mut apart) = (Wide::new(correlation), 0.0, Wide::new(1.0 - correlation));
    let mut quiet = Wide::ONE;
    let visit = |&(level, p): &(usize, f64)| {
        let before = if quiet.is_zero() { Wide::ONE } else { quiet };
        let given = |chance: Wide| (chance / before).to_f64();
        let (mut together, mut top) = (Vec::new(), p);
        if p > greatest {
            // The uniform lies between `greatest` and `p`; each probability in between cuts that.
            let ahead = falling.iter().enumerate().filter(|(_, hit)| hit.0 > level);
            let cuts = ahead.map(|(rank, hit)| (rank, hit.1)).chain([(falling.len(), 0.0)]);
            for (rank, cut) in cuts {
                if cut.max(greatest) < top {
                    together.push((given(c * Wide::new(top - cut.max(greatest))), rank));
                    top = cut.max(greatest);
                }
            }
            greatest = p;
        }
        let strikes = given(apart * Wide::new(p));
        apart = apart * Wide::new(1.0 - p);
        quiet = c * Wide::new(1.0 - greatest) + apart;
        let quiet = given(quiet);
        (level, Visit { mark, probability: p, quiet, apart: strikes, together, column })
    };
    hits.iter().map(visit).collect()
}

/// The stretches of states whose `targets` follow each other, each with its first target.
fn runs(targets: impl Iterator<Item = usize>) -> Vec<(Range<usize>, usize)> {
    let mut runs: Vec<(Range<usize>, usize)> = Vec::new();
    for (state, target) in targets.enumerate() {
        match runs.last_mut() {
            Some((states, first)) if *first + states.len() == target => states.end += 1,
            _ => runs.push((state..state + 1, target)),
        }
    }
    runs
}

#[derive(Default)]
struct Pass {
    contexts: Vec<Context>,
    floor: f64,
    failed: f64,
    dropped: f64,
    /// The most roundings in any term of `failed`, and the most terms that a level added to it.
    roundings: usize,
    summands: usize,
}

impl Context {
    #[inline(always)]
    fn strike(&mut self, hit: f64, missed: f64) {
        let width = self.chances.len() / 2;
        let (up, down) = self.chances.split_at_mut(width);
        for (up, down) in up.iter_mut().zip(down) {
            (*up, *down) = (*up * missed, *down + *up * hit);
        }
    }

    /// The part of this context in which the present element is hit, with that `chance`.
    #[inline(always)]
    fn branch(&self, key: Vec<u64>, chance: f64) -> Self {
        let (up, down) = self.chances.split_at(self.chances.len() / 2);
        let mut chances = vec![0.0; up.len()];
        chances.extend(up.iter().zip(down).map(|(up, down)| (up + down) * chance));
        Self { key, chances, total: self.total * chance, roundings: self.roundings }
    }
}

impl Pass {
    fn enter(&mut self, level: usize, step: &Level) {
        let (hit, missed) = (-(-step.hazard).exp_m1(), (-step.hazard).exp());
        for context in &mut self.contexts {
            context.chances.resize(2 * context.chances.len(), 0.0);
            if has(&context.key, level) {
                context.strike(1.0, 0.0);
            } else {
                context.strike(hit, missed);
            }
            put(&mut context.key, level, false);
            context.roundings += 2 * step.columns + 4;
        }
    }

    #[inline(always)]
    fn visit(&mut self, level: usize, visit: &Visit, members: &[usize], most: f64) {
        let ahead = |count: usize| members[..count].iter().copied().filter(|&at| at > level);
        // Once all its elements ahead are doomed, what a column has shown no longer matters.
        let matters = |key: &[u64]| ahead(members.len()).any(|at| !has(key, at));
        let mut branches = Vec::new();
        for context in &mut self.contexts {
            context.roundings += 8;
            let matters_here = matters(&context.key);
            if has(&context.key, visit.mark) {
                context.strike(visit.probability, 1.0 - visit.probability);
            } else if has(&context.key, visit.mark + 1) {
                // Its one strike is in the key already.
            } else if !matters_here {
                let together: f64 = visit.together.iter().map(|&(chance, _)| chance).sum();
                context.strike(visit.apart + together, visit.quiet);
                context.roundings += visit.together.len();
            } else {
                let together =
                    visit.together.iter().map(|&(chance, n)| (chance, n, visit.mark + 1));
                for (chance, doomed, mark) in together.chain([(visit.apart, 0, visit.mark)]) {
                    if context.total * chance <= self.floor {
                        self.dropped += context.total * chance;
                        continue;
                    }
                    let mut key = context.key.clone();
                    ahead(doomed).for_each(|at| put(&mut key, at, true));
                    let keep = matters(&key);
                    put(&mut key, mark, keep);
                    branches.push(context.branch(key, chance));
                }
                context.chances.iter_mut().for_each(|chance| *chance *= visit.quiet);
                context.total *= visit.quiet;
            }
            if !matters_here {
                put(&mut context.key, visit.mark, false);
                put(&mut context.key, visit.mark + 1, false);
            }
            if branches.len() as f64 > most {
                break;
            }
        }
        self.contexts.append(&mut branches);
    }

    #[inline(always)]
    fn leave(&mut self, level: usize, sweep: &Sweep) {
        let (moves, coverage) = (sweep.layers.moves(level), sweep.coverage);
        let width = sweep.layers.width(level + 1);
        let mut arrivals = vec![0; width + 1];
        moves.iter().flatten().for_each(|&to| arrivals[(to as usize).min(width)] += 1);
        let roundings = arrivals.into_iter().max().unwrap_or(0) + 2;
        let runs = [0, 1].map(|side| runs(moves.iter().map(|to| (to[side] as usize).min(width))));
        let (mut failed, mut spare) = (0.0, Vec::new());
        self.summands = self.summands.max(self.contexts.len());
        self.contexts.retain_mut(|context| {
            let (up, down) = context.chances.split_at(moves.len());
            spare.clear();
            spare.resize(width + 1, 0.0);
            // The last place is for `FAILED`.
            for ((runs, chances), factor) in runs.iter().zip([up, down]).zip([1.0, coverage]) {
                for (from, to) in runs {
                    let sums = spare[*to..].iter_mut().zip(&chances[from.clone()]);
                    sums.for_each(|(sum, chance)| *sum += chance * factor);
                }
            }
            failed += spare.pop().unwrap_or(0.0);
            if coverage < 1.0 {
                failed += (1.0 - coverage) * total(down);
            } else {
                spare[SAFE as usize] = 0.0;
            }
            context.roundings += roundings;
            self.roundings = self.roundings.max(context.roundings + moves.len());
            spare.iter_mut().for_each(|x| *x = if *x < NEGLIGIBLE { 0.0 } else { *x });
            context.total = total(&spare);
            std::mem::swap(&mut context.chances, &mut spare);
            if context.total <= self.floor {
                self.dropped += context.total;
            }
            context.total > self.floor
        });
        self.failed += failed;
    }

    /// Adds up the contexts that have the same key.
    fn merge(&mut self) {
        let mut first: HashMap<&[u64], usize> = HashMap::default();
        first.reserve(self.contexts.len());
        let places = self.contexts.iter().enumerate();
        let homes: Vec<usize> = places.map(|(at, c)| *first.entry(&c.key).or_insert(at)).collect();
        for (at, &home) in homes.iter().enumerate().filter(|&(at, &home)| at != home) {
            let (earlier, later) = self.contexts.split_at_mut(at);
            let (home, other) = (&mut earlier[home], &later[0]);
            home.chances.iter_mut().zip(&other.chances).for_each(|(sum, term)| *sum += term);
            home.total += other.total;
            home.roundings = home.roundings.max(other.roundings) + 1;
        }
        let mut stays = homes.iter().enumerate().map(|(at, &home)| at == home);
        self.contexts.retain(|_| stays.next().unwrap_or(true));
    }
}
