//! The low-probability columns, as Marshall-Olkin shocks. A zeta transform sums their rates over
//! subsets in `O(N·2^N)`, and an exponential turns each sum into a survival probability.

use super::columns::{Columns, bits};
use crate::correlated::shocks::{self, Shocks};
use crate::numeric::exp::NegativeExp;
use crate::numeric::fixed::Fixed;
use crate::numeric::subset_transform::{BLOCK, BlockHook, transform};
use crate::work::{self, Progress, Result, vectorised};

/// Which columns can be approximated by shocks, and the totals of their rates.
#[derive(Default)]
pub(super) struct ShockRates {
    /// The indices of the other columns.
    pub exact_columns: Vec<u32>,
    pub relative_error: f64,
    eta: f64,
    /// An upper bound on the cumulative hazard of any set of elements.
    max_hazard: f64,
    /// Of uniform columns, the rates on elements `i ≥ k` at `i·N + k`: a pair, or one element.
    low_order_rates: Vec<f64>,
}

impl ShockRates {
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
        let mut total = Self { low_order_rates: vec![0.0; n * n], ..Self::default() };
        // In two stages, which keeps the count of roundings low.
        let stage = parts.len().isqrt();
        for parts in parts.chunks(stage) {
            let mut low_order_rates = vec![0.0; n * n];
            for part in parts {
                total.exact_columns.extend(&part.exact_columns);
                total.eta = total.eta.max(part.eta);
                total.max_hazard += part.max_hazard;
                add(&mut low_order_rates, &part.low_order_rates);
            }
            add(&mut total.low_order_rates, &low_order_rates);
        }
        total.relative_error = shocks::relative_error(n, total.eta, 2 * stage + 4 * n * n);
        Ok(total)
    }

    #[inline(always)]
    fn uniform(p: &[f64], c: &[f64], n: usize, sets: std::ops::Range<usize>) -> Self {
        let mut part = Self { low_order_rates: vec![0.0; n * n], ..Self::default() };
        let (mut pairs, mut singles) = (vec![0.0; sets.len()], vec![0.0; sets.len()]);
        let max_eta = shocks::max_eta(n);
        for set in sets.start.max(1)..sets.end {
            let size = set.count_ones();
            let Some(shocks) = Shocks::of(size, p[set - 1], c[set - 1], max_eta) else {
                part.exact_columns.push(set as u32 - 1);
                continue;
            };
            (pairs[set - sets.start], singles[set - sets.start]) = (shocks.pair, shocks.single);
            part.eta = if shocks.eta > part.eta { shocks.eta } else { part.eta };
            part.max_hazard += shocks.common + f64::from(size) * shocks.single;
        }
        let common = sets.start as u32;
        marginals(&mut singles, common, |i, rate| part.low_order_rates[i * n + i] = rate);
        let mut rest = &mut pairs[..];
        while rest.len() > 1 {
            let (without, with) = rest.split_at_mut(rest.len() / 2);
            add(without, with);
            let i = with.len().ilog2() as usize;
            marginals(with, common, |k, rate| part.low_order_rates[i.max(k) * n + i.min(k)] = rate);
            rest = without;
        }
        for i in bits(common) {
            for k in bits(common & (i - 1)) {
                part.low_order_rates[i.ilog2() as usize * n + k.ilog2() as usize] = rest[0];
            }
        }
        part.max_hazard +=
            (0..n).flat_map(|i| &part.low_order_rates[i * n..i * n + i]).sum::<f64>();
        part
    }

    fn general(columns: Columns, n: usize, sets: std::ops::Range<usize>) -> Self {
        let (mut part, mut hazards) = (Self::default(), Vec::new());
        for index in sets.start.saturating_sub(1)..sets.end - 1 {
            let correlation = read_hazards(columns, index, &mut hazards);
            match shocks::eta(&hazards, correlation, shocks::max_eta(n)) {
                Some(eta) => {
                    part.eta = part.eta.max(eta);
                    part.max_hazard += hazards.iter().map(|&(_, u)| u).sum::<f64>();
                }
                None => part.exact_columns.push(index as u32),
            }
        }
        part
    }

    /// For every set, the probability that the shocks hit nothing outside it; and its error in
    /// ulps.
    pub fn table<const L: usize>(
        &self,
        columns: Columns,
        n: usize,
        progress: &Progress,
    ) -> Result<(Vec<Fixed<L>>, f64)> {
        let exp = NegativeExp::<L>::new(self.max_hazard, 1 << n);
        let shift = exp.shift();
        let mut table = vec![Fixed::<L>::ZERO; 1 << n];
        let (mut total, max_eta) = (Fixed::ZERO, shocks::max_eta(n));
        if let Columns::Uniform { probability, correlation } = columns {
            let sums = work::map(table[1..].chunks_mut(BLOCK).enumerate(), |(block, rates)| {
                let mut sum = Fixed::ZERO;
                vectorised(
                    #[inline(always)]
                    || {
                        for (index, rate) in (block * BLOCK..).zip(rates) {
                            let (p, c) = (probability[index], correlation[index]);
                            let shocks = Shocks::of((index + 1).count_ones(), p, c, max_eta);
                            *rate =
                                Fixed::scaled_up(shocks.map_or(0.0, |shocks| shocks.common), shift);
                            sum += *rate;
                        }
                    },
                );
                Ok(sum)
            })?;
            total = sums.into_iter().fold(total, |total, sum| total + sum);
        }
        let mut add = |set: u32, rate: f64| {
            let rate = Fixed::scaled_up(rate, shift);
            table[set as usize] += rate;
            total += rate;
        };
        if let Columns::Uniform { .. } = columns {
            (0..n * n).for_each(|index| {
                add(1 << (index / n) | 1 << (index % n), self.low_order_rates[index]);
            });
        } else {
            let mut hazards = Vec::new();
            for index in 0..columns.len() {
                progress.check()?;
                let correlation = read_hazards(columns, index, &mut hazards);
                if shocks::eta(&hazards, correlation, max_eta).is_some() {
                    hazards.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
                    shocks::for_each_shock(&hazards, correlation, &mut add);
                }
            }
        }
        let to_survival = |block: &mut [Fixed<L>]| {
            vectorised(
                #[inline(always)]
                || {
                    for inside in block {
                        *inside = exp.at(total - *inside);
                    }
                },
            );
        };
        transform(
            &mut table,
            |with, without| *with += without,
            BlockHook::After(&to_survival),
            progress,
        )?;
        Ok((table, exp.error()))
    }

    /// The ulps by which rounding the rates to fixed point can move any probability.
    pub fn rounding(&self, columns: Columns, n: usize) -> f64 {
        (columns.len() * n * (n + 1) + n * n) as f64 * 4.0 * self.max_hazard.max(1.0)
    }
}

fn read_hazards(columns: Columns, index: usize, hazards: &mut Vec<(u32, f64)>) -> f64 {
    let correlation = columns.read(index, hazards);
    for (_, value) in hazards {
        *value = shocks::cumulative_hazard(*value);
    }
    correlation
}

#[inline(always)]
fn add(sums: &mut [f64], terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

/// Gives `emit` each element, and the sum of `weights` over the sets that contain it. All the sets
/// contain `common`.
#[inline(always)]
fn marginals(mut weights: &mut [f64], common: u32, mut emit: impl FnMut(usize, f64)) {
    while weights.len() > 1 {
        let (without, mut with) = weights.split_at_mut(weights.len() / 2);
        add(without, with);
        while with.len() > 1 {
            let (low, high) = with.split_at_mut(with.len() / 2);
            add(low, high);
            with = low;
        }
        emit(without.len().ilog2() as usize, with[0]);
        weights = without;
    }
    bits(common).for_each(|bit| emit(bit.ilog2() as usize, weights[0]));
}
