//! The initial distribution of the lumped chain: the elements that the causes with a probability
//! have hit at time 0, and which of the causes with a rate are comonotone.

use std::collections::BTreeMap;

use super::System;
use super::module_states::Class;

const MAX_OUTCOMES: usize = 1 << 16;

/// The joint distribution of the number of elements hit in each class. `None` if it is too large.
pub(super) fn initial_hits(system: &System, classes: &[Class]) -> Option<BTreeMap<Vec<u32>, f64>> {
    let mut outcomes = BTreeMap::from([(vec![0; classes.len()], 1.0)]);
    let size = |class: usize| classes[class].elements.len() as u32;
    for (index, cause) in system.causes.iter().enumerate().filter(|(_, cause)| !cause.is_timed) {
        let hit_probability =
            |class: &Class| class.causes.iter().find(|c| c.0 == index).map(|c| c.1);
        let mut reached: Vec<(usize, f64)> = classes
            .iter()
            .enumerate()
            .filter_map(|(at, class)| Some((at, hit_probability(class)?)))
            .collect();
        reached.sort_by(|a, b| b.1.total_cmp(&a.1));

        let c = cause.correlation;
        let mut updated: BTreeMap<_, _> =
            outcomes.iter().map(|(k, p)| (k.clone(), p * (1.0 - c))).collect();
        for &(class, p) in &reached {
            let mut next = BTreeMap::new();
            for (hit, probability) in updated {
                for (new_hits, share) in (0..).zip(binomial(size(class) - hit[class], p)) {
                    let mut hit = hit.clone();
                    hit[class] += new_hits;
                    add(&mut next, hit, probability * share)?;
                }
            }
            updated = next;
        }
        for (mut hit, probability) in outcomes {
            let mut above = 1.0;
            for &(class, p) in &reached {
                add(&mut updated, hit.clone(), c * probability * (above - p))?;
                (hit[class], above) = (size(class), p);
            }
            add(&mut updated, hit, c * probability * above)?;
        }
        outcomes = updated;
    }
    Some(outcomes)
}

fn add(outcomes: &mut BTreeMap<Vec<u32>, f64>, hit: Vec<u32>, probability: f64) -> Option<()> {
    if probability > 0.0 {
        *outcomes.entry(hit).or_default() += probability;
    }
    (outcomes.len() <= MAX_OUTCOMES).then_some(())
}

fn binomial(trials: u32, p: f64) -> impl Iterator<Item = f64> {
    let term = |count: u32, log: f64| if count == 0 { 0.0 } else { f64::from(count) * log };
    (0..=trials).scan(0.0, move |log_choose: &mut f64, k| {
        let probability = (*log_choose + term(k, p.ln()) + term(trials - k, (-p).ln_1p())).exp();
        *log_choose += (f64::from(trials - k) / f64::from(k + 1)).ln();
        Some(probability)
    })
}

/// The distribution of the set of timed causes that are comonotone, in the bits of `bit_of`.
pub(super) struct Couplings {
    pub bit_of: Vec<u32>,
    pub outcomes: Vec<(u32, f64)>,
}

/// `None` if there are too many, or if the hits of one are no Markov process: a comonotone cause
/// with unequal rates hits its elements at fixed ratios of time.
pub(super) fn couplings(system: &System) -> Option<Couplings> {
    // The lowest bit is the environment's; the next is for causes that are always comonotone.
    let (mut couplings, mut bit) = (Couplings { bit_of: Vec::new(), outcomes: vec![(2, 1.0)] }, 2);
    for cause in &system.causes {
        let (shared, c) = (cause.is_timed && cause.is_shared(), cause.correlation);
        if shared && cause.strength.iter().any(|&rate| rate != cause.strength[0]) || bit > 1 << 16 {
            return None;
        }
        if shared && c < 1.0 {
            bit *= 2;
            let split = |&(set, p): &(u32, f64)| [(set, p * (1.0 - c)), (set | bit, p * c)];
            couplings.outcomes = couplings.outcomes.iter().flat_map(split).collect();
        }
        couplings.bit_of.push(if !shared {
            0
        } else if c < 1.0 {
            bit
        } else {
            2
        });
    }
    Some(couplings)
}
