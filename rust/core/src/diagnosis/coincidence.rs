//! A coincidence test for parts that begin to fail in the same rounds more often than independent
//! parts would, with their duration and transition correlations (Malaiya 1982).
//!
//! It is a Poisson test with a Bonferroni correction over the pairs. The null hypothesis jitters
//! each onset by up to [`MAX_JITTER`] rounds, so that parts which are merely troubled in the same
//! weeks are not taken to have a common cause.

use hashbrown::HashMap;

const MAX_JITTER: i64 = 50;
const MIN_COINCIDENCES: u32 = 3;
/// The family-wise error rate: the probability of any false positive among independent parts.
const SIGNIFICANCE_LEVEL: f64 = 0.001;

/// Parts that are linked by pairs that fail together. The correlations are means over those pairs.
#[derive(Clone, Debug, PartialEq)]
pub struct Group {
    pub members: Vec<usize>,
    /// The most rounds in which one of its pairs began to fail.
    pub joint: u32,
    /// Of failing in the same round.
    pub duration_correlation: f64,
    /// Of beginning to fail in the same round.
    pub transition_correlation: f64,
}

/// `failed` holds each part's failed rounds in order, which lie from `first` to `last`.
pub fn fail_together(failed: &[Vec<i64>], first: i64, last: i64) -> Vec<Group> {
    let onsets: Vec<Vec<i64>> = (failed.iter())
        .map(|rounds| rounds.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]).collect())
        .collect();
    let (parts, span) = (failed.len(), (last - first + 1) as f64);
    let log_level = (SIGNIFICANCE_LEVEL / (parts * parts / 2).max(1) as f64).ln();
    let mut group_of: Vec<usize> = (0..parts).collect();
    let mut links = Vec::new();
    for (pair, joint) in coincidences(&onsets).into_iter().enumerate() {
        let (a, b) = (pair / parts, pair % parts);
        let uniform_mean = (onsets[a].len() * onsets[b].len()) as f64 / span;
        if joint < MIN_COINCIDENCES
            || log_poisson_tail(joint, uniform_mean) > log_level
            || log_poisson_tail(joint, jittered_mean(&onsets[a], &onsets[b], first, last))
                > log_level
        {
            continue;
        }
        let both = failed[a].iter().filter(|round| failed[b].binary_search(round).is_ok()).count();
        let duration = correlation(both, failed[a].len(), failed[b].len(), span);
        let transition = correlation(joint as usize, onsets[a].len(), onsets[b].len(), span);
        links.push((a, joint, duration, transition));
        let (kept, merged) = (group_of[a].min(group_of[b]), group_of[a].max(group_of[b]));
        group_of.iter_mut().filter(|group| **group == merged).for_each(|group| *group = kept);
    }
    links.sort_by_key(|link| group_of[link.0]);
    let group = |links: &[(usize, u32, f64, f64)]| Group {
        members: (0..parts).filter(|&part| group_of[part] == group_of[links[0].0]).collect(),
        joint: links.iter().map(|link| link.1).max().unwrap_or(0),
        duration_correlation: links.iter().map(|link| link.2).sum::<f64>() / links.len() as f64,
        transition_correlation: links.iter().map(|link| link.3).sum::<f64>() / links.len() as f64,
    };
    links.chunk_by(|a, b| group_of[a.0] == group_of[b.0]).map(group).collect()
}

/// The rounds in which both began to fail, at `a * parts + b` for each a below b.
fn coincidences(onsets: &[Vec<i64>]) -> Vec<u32> {
    let mut by_round: HashMap<i64, Vec<usize>> = HashMap::new();
    let mut joint = vec![0; onsets.len().pow(2)];
    for (part, rounds) in onsets.iter().enumerate() {
        for &round in rounds {
            let earlier = by_round.entry(round).or_default();
            earlier.iter().for_each(|other| joint[other * onsets.len() + part] += 1);
            earlier.push(part);
        }
    }
    joint
}

/// The coincidences to expect if each onset of `a` could as well have come in a round near it.
fn jittered_mean(a: &[i64], b: &[i64], first: i64, last: i64) -> f64 {
    let share = |&round: &i64| {
        let (from, to) = ((round - MAX_JITTER).max(first), (round + MAX_JITTER).min(last));
        let near = b.partition_point(|&r| r <= to) - b.partition_point(|&r| r < from);
        near as f64 / (to - from + 1) as f64
    };
    a.iter().map(share).sum()
}

/// The logarithm of an upper bound on the probability that a Poisson count with this mean reaches
/// `count`.
fn log_poisson_tail(count: u32, mean: f64) -> f64 {
    let n = f64::from(count);
    if n <= mean {
        return 0.0;
    }
    let log_factorial = n * n.ln() - n + 0.5 * (std::f64::consts::TAU * n).ln();
    n * mean.ln() - mean - log_factorial - (-mean / (n + 1.0)).ln_1p()
}

/// The Pearson correlation of two indicators (the phi coefficient), from their counts.
fn correlation(both: usize, a: usize, b: usize, span: f64) -> f64 {
    let [both, a, b] = [both, a, b].map(|count| count as f64 / span);
    (both - a * b) / (a * (1.0 - a) * b * (1.0 - b)).sqrt()
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::testing::{assert_close, rng};

    #[test]
    fn the_poisson_tail_bound_holds_and_is_tight() {
        for (count, mean) in [(3, 0.01f64), (10, 2.0), (60, 20.0)] {
            let mass = |k: u32| (1..=k).fold((-mean).exp(), |p, i| p * mean / f64::from(i));
            let tail: f64 = (count..count + 100).map(mass).sum();
            assert!((1.0..1.05).contains(&(log_poisson_tail(count, mean).exp() / tail)));
        }
    }

    #[test]
    fn only_parts_with_a_common_cause_are_grouped() {
        let mut rng = rng(1);
        let mut failed: Vec<Vec<i64>> =
            (0..6).map(|_| (0..5000).filter(|_| rng.random_bool(0.02)).collect()).collect();
        assert_eq!(fail_together(&failed, 0, 4999), []);
        failed[4] = failed[1].clone();
        let [group] = &fail_together(&failed, 0, 4999)[..] else { panic!("not one group") };
        assert_eq!(group.members, [1, 4]);
        assert_close(group.duration_correlation, 1.0, 1e-12);
        assert_close(group.transition_correlation, 1.0, 1e-12);
    }
}
