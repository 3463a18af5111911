//! The unlikely columns: shocks, whose rates are summed over subsets in `O(N·2^N)`.

use super::columns::{Columns, bits};
use crate::correlated::shocks::{self, Shocks};
use crate::numeric::exp::Decay;
use crate::numeric::fixed::Fixed;
use crate::numeric::subset_transform::{BLOCK, Visit, transform};
use crate::work::{self, Progress, Result, vectorised};

/// Which columns can be shocks, and what those add up to.
#[derive(Default)]
pub(super) struct Survey {
    /// The indices of the other columns.
    pub likely: Vec<u32>,
    pub relative_error: f64,
    eta: f64,
    /// No set of elements has a greater hazard.
    greatest: f64,
    /// Of uniform columns, the rates on elements `i ≥ k` at `i·N + k`: a pair, or one element.
    small: Vec<f64>,
}

impl Survey {
    pub fn new(columns: Columns, n: usize, progress: &Progress) -> Result<Self> {
        let sets = columns.len() + 1;
        let parts = work::map((0..sets).step_by(BLOCK), |first| {
            progress.check()?;
            let sets = first..sets.min(first + BLOCK);
            Ok(match columns {
                Columns::Uniform { probability, correlation } => vectorised(
                    #[inline(always)]
                    || Self::uniform(probability, correlation, n, sets),
                ),
                _ => Self::general(columns, n, sets),
            })
        })?;
        let mut all = Self { small: vec![0.0; n * n], ..Self::default() };
        // In two stages, which keeps the count of roundings low.
        let stage = parts.len().isqrt();
        for parts in parts.chunks(stage) {
            let mut small = vec![0.0; n * n];
            for part in parts {
                all.likely.extend(&part.likely);
                all.eta = all.eta.max(part.eta);
                all.greatest += part.greatest;
                add(&mut small, &part.small);
            }
            add(&mut all.small, &small);
        }
        all.relative_error = shocks::relative_error(n, all.eta, 2 * stage + 4 * n * n);
        Ok(all)
    }

    #[inline(always)]
    fn uniform(p: &[f64], c: &[f64], n: usize, sets: std::ops::Range<usize>) -> Self {
        let mut part = Self { small: vec![0.0; n * n], ..Self::default() };
        let (mut pairs, mut singles) = (vec![0.0; sets.len()], vec![0.0; sets.len()]);
        let allowed = shocks::allowed(n);
        for set in sets.start.max(1)..sets.end {
            let size = set.count_ones();
            let Some(shocks) = Shocks::of(size, p[set - 1], c[set - 1], allowed) else {
                part.likely.push(set as u32 - 1);
                continue;
            };
            (pairs[set - sets.start], singles[set - sets.start]) = (shocks.pair, shocks.single);
            part.eta = if shocks.eta > part.eta { shocks.eta } else { part.eta };
            part.greatest += shocks.whole + f64::from(size) * shocks.single;
        }
        let common = sets.start as u32;
        marginals(&mut singles, common, |i, rate| part.small[i * n + i] = rate);
        let mut rest = &mut pairs[..];
        while rest.len() > 1 {
            let (without, with) = rest.split_at_mut(rest.len() / 2);
            add(without, with);
            let i = with.len().ilog2() as usize;
            marginals(with, common, |k, rate| part.small[i.max(k) * n + i.min(k)] = rate);
            rest = without;
        }
        for i in bits(common) {
            for k in bits(common & (i - 1)) {
                part.small[i.ilog2() as usize * n + k.ilog2() as usize] = rest[0];
            }
        }
        part.greatest += (0..n).flat_map(|i| &part.small[i * n..i * n + i]).sum::<f64>();
        part
    }

    fn general(columns: Columns, n: usize, sets: std::ops::Range<usize>) -> Self {
        let (mut part, mut hazards) = (Self::default(), Vec::new());
        for index in sets.start.saturating_sub(1)..sets.end - 1 {
            let correlation = read_hazards(columns, index, &mut hazards);
            match shocks::eta(&hazards, correlation, shocks::allowed(n)) {
                Some(eta) => {
                    part.eta = part.eta.max(eta);
                    part.greatest += hazards.iter().map(|&(_, u)| u).sum::<f64>();
                }
                None => part.likely.push(index as u32),
            }
        }
        part
    }

    /// For every set, the chance that the shocks hit nothing outside it; and its error in units.
    pub fn table<const L: usize>(
        &self,
        columns: Columns,
        n: usize,
        progress: &Progress,
    ) -> Result<(Vec<Fixed<L>>, f64)> {
        let decay = Decay::<L>::new(self.greatest, 1 << n);
        let shift = decay.shift();
        let mut table = vec![Fixed::<L>::ZERO; 1 << n];
        let (mut total, allowed) = (Fixed::ZERO, shocks::allowed(n));
        if let Columns::Uniform { probability, correlation } = columns {
            let sums = work::map(table[1..].chunks_mut(BLOCK).enumerate(), |(block, rates)| {
                let mut sum = Fixed::ZERO;
                vectorised(
                    #[inline(always)]
                    || {
                        for (index, rate) in (block * BLOCK..).zip(rates) {
                            let (p, c) = (probability[index], correlation[index]);
                            let shocks = Shocks::of((index + 1).count_ones(), p, c, allowed);
                            *rate = Fixed::above(shocks.map_or(0.0, |shocks| shocks.whole), shift);
                            sum += *rate;
                        }
                    },
                );
                Ok(sum)
            })?;
            total = sums.into_iter().fold(total, |total, sum| total + sum);
        }
        let mut add = |set: u32, rate: f64| {
            let rate = Fixed::above(rate, shift);
            table[set as usize] += rate;
            total += rate;
        };
        if let Columns::Uniform { .. } = columns {
            (0..n * n).for_each(|at| add(1 << (at / n) | 1 << (at % n), self.small[at]));
        } else {
            let mut hazards = Vec::new();
            for index in 0..columns.len() {
                progress.check()?;
                let correlation = read_hazards(columns, index, &mut hazards);
                if shocks::eta(&hazards, correlation, allowed).is_some() {
                    hazards.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
                    shocks::spread(&hazards, correlation, &mut add);
                }
            }
        }
        let spare = |block: &mut [Fixed<L>]| {
            vectorised(
                #[inline(always)]
                || {
                    for inside in block {
                        *inside = decay.of(total - *inside);
                    }
                },
            );
        };
        transform(&mut table, |with, without| *with += without, Visit::After(&spare), progress)?;
        Ok((table, decay.error()))
    }

    /// The units by which rounding the rates to fixed point can move any probability.
    pub fn rounding(&self, columns: Columns, n: usize) -> f64 {
        (columns.len() * n * (n + 1) + n * n) as f64 * 4.0 * self.greatest.max(1.0)
    }
}

fn read_hazards(columns: Columns, index: usize, hazards: &mut Vec<(u32, f64)>) -> f64 {
    let correlation = columns.read(index, hazards);
    for (_, value) in hazards {
        *value = shocks::hazard(*value);
    }
    correlation
}

#[inline(always)]
fn add(sums: &mut [f64], terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

/// Gives `each` the sum of `weights` over the sets that hold an element. All hold `common`.
#[inline(always)]
fn marginals(mut weights: &mut [f64], common: u32, mut each: impl FnMut(usize, f64)) {
    while weights.len() > 1 {
        let (without, mut with) = weights.split_at_mut(weights.len() / 2);
        add(without, with);
        while with.len() > 1 {
            let (low, high) = with.split_at_mut(with.len() / 2);
            add(low, high);
            with = low;
        }
        each(without.len().ilog2() as usize, with[0]);
        weights = without;
    }
    bits(common).for_each(|bit| each(bit.ilog2() as usize, weights[0]));
}
