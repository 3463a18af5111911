//! What is decided at time 0: whom the causes with a probability hit, and the coins of the others.

use std::collections::BTreeMap;

use super::System;
use super::module_states::Class;

const MOST_STARTS: usize = 1 << 16;

/// For each class the number of elements hit, and the chance of that. `None` if there are too many.
pub(super) fn struck(system: &System, classes: &[Class]) -> Option<BTreeMap<Vec<u32>, f64>> {
    let mut outcomes = BTreeMap::from([(vec![0; classes.len()], 1.0)]);
    let size = |class: usize| classes[class].elements.len() as u32;
    for (index, cause) in system.causes.iter().enumerate().filter(|(_, cause)| !cause.is_timed) {
        let own = |class: &Class| class.causes.iter().find(|c| c.0 == index).map(|c| c.1);
        let mut reached: Vec<(usize, f64)> =
            classes.iter().enumerate().filter_map(|(at, class)| Some((at, own(class)?))).collect();
        reached.sort_by(|a, b| b.1.total_cmp(&a.1));

        let c = cause.correlation;
        let mut apart: BTreeMap<_, _> =
            outcomes.iter().map(|(k, p)| (k.clone(), p * (1.0 - c))).collect();
        for &(class, p) in &reached {
            let mut next = BTreeMap::new();
            for (hit, chance) in apart {
                for (more, share) in (0..).zip(binomial(size(class) - hit[class], p)) {
                    let mut hit = hit.clone();
                    hit[class] += more;
                    add(&mut next, hit, chance * share)?;
                }
            }
            apart = next;
        }
        for (mut hit, chance) in outcomes {
            let mut above = 1.0;
            for &(class, p) in &reached {
                add(&mut apart, hit.clone(), c * chance * (above - p))?;
                (hit[class], above) = (size(class), p);
            }
            add(&mut apart, hit, c * chance * above)?;
        }
        outcomes = apart;
    }
    Some(outcomes)
}

fn add(outcomes: &mut BTreeMap<Vec<u32>, f64>, hit: Vec<u32>, chance: f64) -> Option<()> {
    if chance > 0.0 {
        *outcomes.entry(hit).or_default() += chance;
    }
    (outcomes.len() <= MOST_STARTS).then_some(())
}

fn binomial(trials: u32, p: f64) -> impl Iterator<Item = f64> {
    let term = |count: u32, log: f64| if count == 0 { 0.0 } else { f64::from(count) * log };
    (0..=trials).scan(0.0, move |ways: &mut f64, k| {
        let chance = (*ways + term(k, p.ln()) + term(trials - k, (-p).ln_1p())).exp();
        *ways += (f64::from(trials - k) / f64::from(k + 1)).ln();
        Some(chance)
    })
}

/// The sets of timed causes that can be comonotone, by the bits that `bit_of` gives them.
pub(super) struct Coins {
    pub bit_of: Vec<u32>,
    pub outcomes: Vec<(u32, f64)>,
}

/// `None` if there are too many, or if the hits of one are no Markov process: a comonotone cause
/// with unequal rates hits its elements at fixed ratios of time.
pub(super) fn coins(system: &System) -> Option<Coins> {
    // The lowest bit is the environment's, and the next is set for all that are sure to be comonotone.
    let (mut coins, mut bit) = (Coins { bit_of: Vec::new(), outcomes: vec![(2, 1.0)] }, 2);
    for cause in &system.causes {
        let (shared, c) = (cause.is_timed && cause.is_shared(), cause.correlation);
        if shared && cause.strength.iter().any(|&rate| rate != cause.strength[0]) || bit > 1 << 16 {
            return None;
        }
        if shared && c < 1.0 {
            bit *= 2;
            let both = |&(set, p): &(u32, f64)| [(set, p * (1.0 - c)), (set | bit, p * c)];
            coins.outcomes = coins.outcomes.iter().flat_map(both).collect();
        }
        coins.bit_of.push(if !shared {
            0
        } else if c < 1.0 {
            bit
        } else {
            2
        });
    }
    Some(coins)
}
