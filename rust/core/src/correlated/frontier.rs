//! The sparse route: frontier-based dynamic programming in one sweep over the elements, with
//! positive terms only.
//!
//! The frontier is the columns that have elements both behind and ahead. A context is what is known
//! of them: a column has hit nothing yet, or is comonotone and has fixed which elements ahead it
//! hits, or is independent. The sweep carries the joint probability of each context and each state
//! of the structure's BDD. Improbable contexts are pruned, and their mass widens the upper bound.

use std::ops::Range;

use foldhash::HashMap;

use super::Column;
use crate::estimate::{Estimate, ROUNDING};
use crate::numeric::wide::Wide;
use crate::structure::{Layers, SAFE};
use crate::work::{Progress, Result, vectorised};

/// Probabilities are held times `2^SCALE`, which keeps those near `1e-300` clear of underflow.
const SCALE: f64 = 1000.0;
/// Smaller scaled values are flushed to zero, since subnormal numbers are slow.
const NEGLIGIBLE: f64 = 1e-100;
/// More than everything that underflow can lose.
const UNDERFLOW: f64 = 1e-313;
/// With no more contexts than this, none is pruned.
const MIN_PRUNED_CONTEXTS: usize = 100;
/// The work of handling a context, counted in operations on a state.
const CONTEXT_OVERHEAD: usize = 100;

/// What a shared column does at one of its elements.
struct Visit {
    /// The bit of a context's key that says the column is independent. The next says it is
    /// comonotone.
    flag: usize,
    probability: f64,
    /// Given no hit so far, the probabilities of none here, and of an independent hit here.
    no_hit: f64,
    independent: f64,
    /// The probability of each comonotone outcome whose first hit is here, with how many of the
    /// column's `members` it covers.
    comonotone: Vec<(f64, usize)>,
    column: usize,
}

#[derive(Default)]
struct Level {
    /// The cumulative hazard of the columns that hit this element independently of all others.
    hazard: f64,
    columns: usize,
    visits: Vec<Visit>,
}

pub(super) struct Sweep<'a> {
    layers: &'a Layers,
    coverage: f64,
    levels: Vec<Level>,
    /// For each shared column, its levels by descending probability.
    members: Vec<Vec<usize>>,
    words: usize,
}

/// The resources left for sweeping.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub operations: f64,
    pub bytes: f64,
}

struct Context {
    /// A bit for each level ahead that is already hit, and then the flags of the columns.
    key: Vec<u64>,
    /// For each state, the probability with the current element up; then the same with it down.
    probabilities: Vec<f64>,
    /// An upper bound on the sum of the probabilities.
    total: f64,
    roundings: usize,
}

fn get_bit(key: &[u64], bit: usize) -> bool {
    key[bit / 64] >> (bit % 64) & 1 == 1
}

fn set_bit(key: &mut [u64], bit: usize, value: bool) {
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
    /// `level_of` gives each element's level in `layers`.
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
        // Columns that are never on the frontier together use the same flags.
        let (mut busy_until, mut members) = (Vec::new(), Vec::new());
        for (column, (hits, correlation)) in shared.iter().enumerate() {
            let slot = busy_until.iter().position(|&last| last < hits[0].0).unwrap_or_else(|| {
                busy_until.push(0);
                busy_until.len() - 1
            });
            busy_until[slot] = hits[hits.len() - 1].0;
            let mut descending = hits.clone();
            descending.sort_by(|a, b| b.1.total_cmp(&a.1).then(b.0.cmp(&a.0)));
            for (level, visit) in visits(hits, &descending, *correlation, n + 2 * slot, column) {
                levels[level].visits.push(visit);
            }
            members.push(descending.into_iter().map(|(level, _)| level).collect());
        }
        Self { layers, coverage, levels, members, words: (n + 2 * busy_until.len()).div_ceil(64) }
    }

    /// Prunes contexts with a probability below `threshold`, and widens the bounds by that. Gives
    /// `None` if `budget` runs out.
    pub fn run(
        &self,
        threshold: f64,
        budget: &mut Budget,
        progress: &Progress,
    ) -> Result<Option<Estimate>> {
        let one = SCALE.exp2();
        let start = Context {
            key: vec![0; self.words],
            probabilities: vec![0.0, one],
            total: one,
            roundings: 0,
        };
        let mut frontier = Frontier { contexts: vec![start], ..Frontier::default() };
        for (level, step) in self.levels.iter().enumerate() {
            frontier.enter(level, step);
            let width = self.layers.width(level).max(self.layers.width(level + 1));
            let max_contexts = budget.bytes / (16 * (2 * width + self.words + 12)) as f64;
            for visit in step.visits.iter().map(Some).chain([None]) {
                progress.check()?;
                frontier.threshold = if frontier.contexts.len() > MIN_PRUNED_CONTEXTS {
                    threshold * one
                } else {
                    0.0
                };
                vectorised(
                    #[inline(always)]
                    || match visit {
                        Some(visit) => {
                            frontier.visit(level, visit, &self.members[visit.column], max_contexts);
                        }
                        None => frontier.leave(level, self),
                    },
                );
                budget.operations -= (frontier.contexts.len() * (width + CONTEXT_OVERHEAD)) as f64;
                if budget.operations < 0.0 || frontier.contexts.len() as f64 > max_contexts {
                    return Ok(None);
                }
                frontier.merge();
            }
        }
        let (value, pruned) = (frontier.failed / one, 1.001 * frontier.pruned / one);
        let roundings = frontier.roundings + frontier.summands + self.levels.len();
        let error = roundings as f64 * ROUNDING * value + UNDERFLOW;
        let upper = Estimate::around(value + pruned, error).upper;
        Ok(Some(Estimate { upper, ..Estimate::around(value, error) }))
    }
}

/// The visits of a column, whose `hits` are given by level and by `descending` probability.
fn visits(
    hits: &[(usize, f64)],
    descending: &[(usize, f64)],
    correlation: f64,
    flag: usize,
    column: usize,
) -> Vec<(usize, Visit)> {
    // The probability of no hit so far is `c·(1 − max_probability) + independent`. Its ratios
    // telescope along a path, so its rounding counts once.
    let (c, mut max_probability, mut independent) =
        (Wide::new(correlation), 0.0, Wide::new(1.0 - correlation));
    let mut no_hit = Wide::ONE;
    let visit = |&(level, p): &(usize, f64)| {
        let previous = if no_hit.is_zero() { Wide::ONE } else { no_hit };
        let conditional = |probability: Wide| (probability / previous).to_f64();
        let (mut comonotone, mut top) = (Vec::new(), p);
        if p > max_probability {
            // The uniform lies between `max_probability` and `p`; each probability in between cuts
            // that interval.
            let ahead = descending.iter().enumerate().filter(|(_, hit)| hit.0 > level);
            let cuts = ahead.map(|(rank, hit)| (rank, hit.1)).chain([(descending.len(), 0.0)]);
            for (rank, cut) in cuts {
                if cut.max(max_probability) < top {
                    comonotone
                        .push((conditional(c * Wide::new(top - cut.max(max_probability))), rank));
                    top = cut.max(max_probability);
                }
            }
            max_probability = p;
        }
        let independent_hit = conditional(independent * Wide::new(p));
        independent = independent * Wide::new(1.0 - p);
        no_hit = c * Wide::new(1.0 - max_probability) + independent;
        let no_hit = conditional(no_hit);
        (
            level,
            Visit {
                flag,
                probability: p,
                no_hit,
                independent: independent_hit,
                comonotone,
                column,
            },
        )
    };
    hits.iter().map(visit).collect()
}

/// The runs of states whose `targets` are consecutive, each with its first target.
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
struct Frontier {
    contexts: Vec<Context>,
    threshold: f64,
    failed: f64,
    pruned: f64,
    /// The most roundings in any term of `failed`, and the most terms that a level added to it.
    roundings: usize,
    summands: usize,
}

impl Context {
    #[inline(always)]
    fn apply_hit(&mut self, hit: f64, missed: f64) {
        let width = self.probabilities.len() / 2;
        let (up, down) = self.probabilities.split_at_mut(width);
        for (up, down) in up.iter_mut().zip(down) {
            (*up, *down) = (*up * missed, *down + *up * hit);
        }
    }

    /// The part of this context in which the current element is hit, with that `probability`.
    #[inline(always)]
    fn branch(&self, key: Vec<u64>, probability: f64) -> Self {
        let (up, down) = self.probabilities.split_at(self.probabilities.len() / 2);
        let mut probabilities = vec![0.0; up.len()];
        probabilities.extend(up.iter().zip(down).map(|(up, down)| (up + down) * probability));
        Self { key, probabilities, total: self.total * probability, roundings: self.roundings }
    }
}

impl Frontier {
    fn enter(&mut self, level: usize, step: &Level) {
        let (hit, missed) = (-(-step.hazard).exp_m1(), (-step.hazard).exp());
        for context in &mut self.contexts {
            context.probabilities.resize(2 * context.probabilities.len(), 0.0);
            if get_bit(&context.key, level) {
                context.apply_hit(1.0, 0.0);
            } else {
                context.apply_hit(hit, missed);
            }
            set_bit(&mut context.key, level, false);
            context.roundings += 2 * step.columns + 4;
        }
    }

    #[inline(always)]
    fn visit(&mut self, level: usize, visit: &Visit, members: &[usize], max_contexts: f64) {
        let ahead =
            |count: usize| members[..count].iter().copied().filter(|&member| member > level);
        // Once all its elements ahead are hit, what is known of a column no longer matters.
        let matters = |key: &[u64]| ahead(members.len()).any(|member| !get_bit(key, member));
        let mut branches = Vec::new();
        for context in &mut self.contexts {
            context.roundings += 8;
            let matters_here = matters(&context.key);
            if get_bit(&context.key, visit.flag) {
                context.apply_hit(visit.probability, 1.0 - visit.probability);
            } else if get_bit(&context.key, visit.flag + 1) {
                // Its comonotone hits are in the key already.
            } else if !matters_here {
                let comonotone: f64 =
                    visit.comonotone.iter().map(|&(probability, _)| probability).sum();
                context.apply_hit(visit.independent + comonotone, visit.no_hit);
                context.roundings += visit.comonotone.len();
            } else {
                let comonotone = visit
                    .comonotone
                    .iter()
                    .map(|&(probability, n)| (probability, n, visit.flag + 1));
                for (probability, covered, flag) in
                    comonotone.chain([(visit.independent, 0, visit.flag)])
                {
                    if context.total * probability <= self.threshold {
                        self.pruned += context.total * probability;
                        continue;
                    }
                    let mut key = context.key.clone();
                    ahead(covered).for_each(|member| set_bit(&mut key, member, true));
                    let keep = matters(&key);
                    set_bit(&mut key, flag, keep);
                    branches.push(context.branch(key, probability));
                }
                context
                    .probabilities
                    .iter_mut()
                    .for_each(|probability| *probability *= visit.no_hit);
                context.total *= visit.no_hit;
            }
            if !matters_here {
                set_bit(&mut context.key, visit.flag, false);
                set_bit(&mut context.key, visit.flag + 1, false);
            }
            if branches.len() as f64 > max_contexts {
                break;
            }
        }
        self.contexts.append(&mut branches);
    }

    #[inline(always)]
    fn leave(&mut self, level: usize, sweep: &Sweep) {
        let (transitions, coverage) = (sweep.layers.transitions(level), sweep.coverage);
        let width = sweep.layers.width(level + 1);
        let mut arrivals = vec![0; width + 1];
        transitions.iter().flatten().for_each(|&to| arrivals[(to as usize).min(width)] += 1);
        let roundings = arrivals.into_iter().max().unwrap_or(0) + 2;
        let runs =
            [0, 1].map(|side| runs(transitions.iter().map(|to| (to[side] as usize).min(width))));
        let (mut failed, mut next) = (0.0, Vec::new());
        self.summands = self.summands.max(self.contexts.len());
        self.contexts.retain_mut(|context| {
            let (up, down) = context.probabilities.split_at(transitions.len());
            next.clear();
            next.resize(width + 1, 0.0);
            // The last entry is for `FAILED`.
            for ((runs, probabilities), factor) in runs.iter().zip([up, down]).zip([1.0, coverage])
            {
                for (from, to) in runs {
                    let sums = next[*to..].iter_mut().zip(&probabilities[from.clone()]);
                    sums.for_each(|(sum, probability)| *sum += probability * factor);
                }
            }
            failed += next.pop().unwrap_or(0.0);
            if coverage < 1.0 {
                failed += (1.0 - coverage) * total(down);
            } else {
                next[SAFE as usize] = 0.0;
            }
            context.roundings += roundings;
            self.roundings = self.roundings.max(context.roundings + transitions.len());
            next.iter_mut().for_each(|x| *x = if *x < NEGLIGIBLE { 0.0 } else { *x });
            context.total = total(&next);
            std::mem::swap(&mut context.probabilities, &mut next);
            if context.total <= self.threshold {
                self.pruned += context.total;
            }
            context.total > self.threshold
        });
        self.failed += failed;
    }

    /// Adds up the contexts that have the same key.
    fn merge(&mut self) {
        let mut first: HashMap<&[u64], usize> = HashMap::default();
        first.reserve(self.contexts.len());
        let indexed = self.contexts.iter().enumerate();
        let representatives: Vec<usize> =
            indexed.map(|(index, c)| *first.entry(&c.key).or_insert(index)).collect();
        for (index, &representative) in representatives
            .iter()
            .enumerate()
            .filter(|&(index, &representative)| index != representative)
        {
            let (earlier, later) = self.contexts.split_at_mut(index);
            let (representative, other) = (&mut earlier[representative], &later[0]);
            representative
                .probabilities
                .iter_mut()
                .zip(&other.probabilities)
                .for_each(|(sum, term)| *sum += term);
            representative.total += other.total;
            representative.roundings = representative.roundings.max(other.roundings) + 1;
        }
        let mut stays = representatives
            .iter()
            .enumerate()
            .map(|(index, &representative)| index == representative);
        self.contexts.retain(|_| stays.next().unwrap_or(true));
    }
}
