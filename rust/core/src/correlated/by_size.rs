//! All columns, with parameters that depend on a column's size alone.

use super::factors;
use super::precision::{Attempt, widen};
use super::shocks::{self, Shocks};
use super::uncovered;
use crate::estimate::{Estimate, ROUNDING};
use crate::numeric::exp::Decay;
use crate::numeric::fixed::{Fixed, with_words};
use crate::structure::{Layers, Structure};
use crate::wide::Wide;
use crate::work::{self, Result, Work};

/// With this hazard, the chance that an element survives is below every `f64`.
const CERTAIN: f64 = 800.0;

/// The failure probability, for at most 1,000 elements. Entry `s − 1` is for the columns of size `s`.
pub fn by_size(
    probability: &[f64],
    correlation: &[f64],
    structure: &Structure,
    coverage: f64,
    work: Work,
) -> Result<Estimate> {
    let n = structure.elements();
    let sharing = binomials(n - 1);
    let hazard: f64 = probability.iter().zip(&sharing).map(|(&p, k)| shocks::hazard(p) * k).sum();
    if hazard == 0.0 {
        return Ok(Estimate::ZERO);
    }
    if hazard > CERTAIN {
        return Ok(Estimate::around(1.0, 0.0));
    }
    let (weights, roundings) = weights(structure, coverage, work)?;
    let model = Model::new(probability, correlation);
    let lost = weights.iter().enumerate().map(|(k, &w)| Wide::new(w).times_two_to(k as i64));
    let lost: Wide = lost.sum();
    work::on_all_cores_if(n > 250, || {
        widen(&[2, 3, 5, 9, 18, 30, 46], lost.ln() / std::f64::consts::LN_2 + 8.0, |words| {
            let (each, error) = with_words!(words, [2, 3, 5, 9, 18, 30, 46], sets(&model, work))?;
            Ok(Attempt {
                value: each.iter().zip(&weights).map(|(&p, &weight)| p * Wide::new(weight)).sum(),
                absolute: error * lost,
                relative: shocks::relative_error(n, model.eta, 4 * n)
                    + (roundings + n) as f64 * ROUNDING,
            })
        })
    })
}

/// A common-cause group of at most 64, as independent draws. Entry `s − 1` of `probability` is that of
/// the event that takes one given set of size `s`.
///
/// For each element in turn, and each number of those before it that have failed, it gives the chances
/// that this one works and that it fails.
pub fn one_by_one(probability: &[f64], work: Work) -> Result<Vec<[f64; 2]>> {
    let n = probability.len();
    let (exact, error) = sets::<20>(&Model::new(probability, &vec![1.0; n]), work)?;
    let known =
        |chance: Wide| if chance > error.times_two_to(n as i64) { chance } else { Wide::ZERO };
    let mut longer: Vec<Wide> = exact.into_iter().map(known).collect();
    let mut draws = Vec::new();
    for _ in 0..n {
        let shorter: Vec<Wide> = longer.windows(2).map(|pair| pair[0] + pair[1]).collect();
        draws.extend(longer.windows(2).zip(&shorter).rev().map(|(pair, &both)| {
            if both.is_zero() {
                [1.0, 0.0]
            } else {
                [pair[0], pair[1]].map(|own| (own / both).to_f64())
            }
        }));
        longer = shorter;
    }
    draws.reverse();
    Ok(draws)
}

/// `C(n, 0)` to `C(n, n)`, each within `n` roundings.
fn binomials(n: usize) -> Vec<f64> {
    let mut row = vec![1.0];
    (0..n).for_each(|k| row.push(row[k] * (n - k) as f64 / (k + 1) as f64));
    row
}

/// Exact, for a result that is far below the limit of `u128`.
fn binomial(n: usize, k: usize) -> u128 {
    (0..k.min(n - k) as u128).fold(1, |product, i| product * (n as u128 - i) / (i + 1))
}

/// For each size, the sum over sets of failed elements of the chance that the system is lost; and
/// the roundings that this took.
fn weights(structure: &Structure, coverage: f64, work: Work) -> Result<(Vec<f64>, usize)> {
    let n = structure.elements();
    if let Some(threshold) = structure.threshold() {
        let lost = |k: usize| if k >= threshold { 1.0 } else { uncovered(coverage, k) };
        return Ok((
            binomials(n).iter().enumerate().map(|(k, sets)| sets * lost(k)).collect(),
            n + 8,
        ));
    }
    let layers = Layers::new(structure, &structure.depth_first(), usize::MAX, work)?;
    let [survived, failed] = layers.census(n, work)?;
    let roundings = (0..n).map(|level| layers.width(level) + 1).sum::<usize>() + 8;
    Ok(((0..=n).map(|k| failed[k] + survived[k] * uncovered(coverage, k)).collect(), roundings))
}

struct Model {
    elements: usize,
    /// For each size from 0, the total rate of the shocks of that size.
    rates: Vec<f64>,
    eta: f64,
    /// The size, probability and correlation of columns that are too likely to be shocks.
    likely: Vec<(usize, f64, f64)>,
}

impl Model {
    fn new(probability: &[f64], correlation: &[f64]) -> Self {
        let n = probability.len();
        let counts = binomials(n);
        let mut model =
            Self { elements: n, rates: vec![0.0; n.max(2) + 1], eta: 0.0, likely: Vec::new() };
        for (size, (&p, &c)) in (1..).zip(probability.iter().zip(correlation)) {
            let Some(shocks) = Shocks::of(size as u32, p, c, shocks::allowed(n)) else {
                model.likely.push((size, p, c));
                continue;
            };
            if size == 2 {
                model.rates[2] += counts[2] * shocks.whole;
                model.rates[1] += counts[2] * shocks.single * 2.0;
                continue;
            }
            // So many columns make a rate count that is too small for an `f64` of its own.
            let (all, s) = (counts[size] * shocks::hazard(p), size as f64);
            let c = if size == 1 { 1.0 } else { c };
            let pair = c * (1.0 - c) * all * shocks::hazard(p);
            model.rates[size] += c * all - 0.5 * pair;
            model.rates[2] += pair * s * (s - 1.0) / 2.0;
            model.rates[1] += ((1.0 - c) * all + (1.5 - s) * pair) * s;
            model.eta = model.eta.max(shocks.eta);
        }
        model
    }
}

/// For each size, the chance that exactly a given set of that size fails. The error for size `k`
/// is at most `2^k` times the second result.
fn sets<const L: usize>(model: &Model, work: Work) -> Result<(Vec<Wide>, Wide)> {
    let n = model.elements;
    let decay = Decay::<L>::new(model.rates.iter().sum(), n + 1);

    // The rate of the shocks that hit a given set of each size.
    let mut hazards = vec![Fixed::<L>::ZERO; n + 1];
    for (size, &rate) in model.rates.iter().enumerate().filter(|&(_, &rate)| rate > 0.0) {
        work.progress.check()?;
        let all = Fixed::scaled(rate, decay.shift());
        let mut missing = all;
        for (before, hazard) in hazards[1..].iter_mut().enumerate() {
            let left = (n - before) as u64;
            missing = missing.times_ratio(left.saturating_sub(size as u64), left);
            *hazard += all - missing;
        }
    }
    let mut error = decay.error() + ((n + 1) * (n + 1)) as f64 * (-decay.shift() as f64).exp2();

    let mut likely = Vec::new();
    for &(size, p, c) in &model.likely {
        likely.push((size, factors::by_overlap::<L>(p, c).take(size + 1).collect::<Vec<_>>()));
        error += binomial(n, size) as f64 * factors::error::<L>(size + 2);
    }
    let mut table = work::map(hazards.into_iter().enumerate().rev(), |(survivors, hazard)| {
        work.progress.check()?;
        let mut survive = decay.of(hazard);
        for (size, factors) in &likely {
            let least = size.saturating_sub(n - survivors).max(1);
            for (overlap, factor) in factors.iter().enumerate().take(survivors + 1).skip(least) {
                let columns =
                    binomial(survivors, overlap) * binomial(n - survivors, size - overlap);
                survive = survive * factor.power(columns);
            }
        }
        Ok(survive.quarter())
    })?;

    // Möbius inversion, which for a function of size alone takes repeated differences.
    for first in 1..=n {
        (first..=n).rev().for_each(|k| table[k] = table[k] - table[k - 1]);
    }
    Ok((table.into_iter().map(Fixed::whole).collect(), Fixed::<L>::units(Wide::new(error + 4.0))))
}
