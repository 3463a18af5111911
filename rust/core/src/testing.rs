//! What the tests of several modules share.

use std::sync::LazyLock;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::estimate::Estimate;
use crate::structure::{Gate, Structure};
use crate::work::{Progress, Work};

/// Ample memory, and no interruption.
pub fn work() -> Work<'static> {
    static PROGRESS: LazyLock<Progress> = LazyLock::new(Progress::default);
    Work { progress: &PROGRESS, memory: 1 << 30 }
}

pub fn rng(seed: u64) -> Pcg64 {
    Pcg64::seed_from_u64(seed)
}

/// The `tolerance` is relative, so an expected zero must be exact.
#[track_caller]
pub fn assert_close(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual - expected).abs() <= tolerance * expected.abs(),
        "{actual:e} is not within {tolerance:e} of {expected:e}"
    );
}

/// The estimate meets the `tolerance`, and its bounds hold `expected` but for the rounding of that.
#[track_caller]
pub fn assert_encloses(estimate: Estimate, expected: f64, tolerance: f64) {
    assert_close(estimate.value, expected, tolerance);
    let encloses =
        estimate.lower <= expected * (1.0 + 1e-13) && expected * (1.0 - 1e-13) <= estimate.upper;
    assert!(encloses, "{estimate:?} leaves out {expected:e}");
    assert!(expected == 0.0 || estimate.meets(tolerance), "{estimate:?} is too wide");
}

pub fn contains(set: usize, element: usize) -> bool {
    set >> element & 1 == 1
}

/// Fails when at least `k` of the `n` elements do.
pub fn k_out_of_n(k: usize, n: usize) -> Structure {
    Structure::new(n, vec![Gate { at_least: k, inputs: (0..n).collect(), negated: false }]).unwrap()
}

/// Five gates with shared inputs, all of which feed the top.
pub fn random_structure(rng: &mut Pcg64, elements: usize, negations: bool) -> Structure {
    let mut gates = Vec::new();
    let mut unused: Vec<usize> = Vec::new();
    for vertex in elements..elements + 5 {
        let mut inputs: Vec<usize> =
            (0..rng.random_range(2..5)).map(|_| rng.random_range(0..vertex)).collect();
        if vertex == elements + 4 {
            inputs.append(&mut unused);
        }
        inputs.sort_unstable();
        inputs.dedup();
        unused.retain(|gate| !inputs.contains(gate));
        unused.push(vertex);
        let at_least = rng.random_range(1..=inputs.len());
        gates.push(Gate { at_least, inputs, negated: negations && rng.random_bool(0.3) });
    }
    Structure::new(elements, gates).unwrap()
}

/// The confidence interval has a relative half-width below `precision`, and holds `expected` when
/// doubled, to about four standard errors.
#[track_caller]
pub fn assert_estimates(estimate: Estimate, expected: f64, precision: f64) {
    let half_width = (estimate.upper - estimate.lower) / 2.0;
    assert!(half_width < precision * expected, "{estimate:?} is too wide for {expected:e}");
    assert_close(estimate.value, expected, 2.0 * half_width / expected);
}

/// The distribution at `time` of the Markov chain with these transitions (from, to, rate), by plain
/// uniformization. The total rate out of a state, times `time`, must be below 700.
pub fn transient(transitions: &[(usize, usize, f64)], start: &[f64], time: f64) -> Vec<f64> {
    let mut exit_rates = vec![0.0; start.len()];
    transitions.iter().for_each(|&(from, _, rate)| exit_rates[from] += rate);
    let uniform_rate = exit_rates.iter().copied().fold(0.0, f64::max);
    let mean = uniform_rate * time;
    let (mut distribution, mut sum) = (start.to_vec(), vec![0.0; start.len()]);
    let mut weight = (-mean).exp();
    for step in 1..(mean + 10.0 * mean.sqrt() + 25.0) as u32 {
        sum.iter_mut().zip(&distribution).for_each(|(sum, p)| *sum += weight * p);
        let remain = |(p, rate): (&f64, &f64)| p * (1.0 - rate / uniform_rate);
        let mut next: Vec<f64> = distribution.iter().zip(&exit_rates).map(remain).collect();
        for &(from, to, rate) in transitions {
            next[to] += distribution[from] * rate / uniform_rate;
        }
        (distribution, weight) = (next, weight * mean / f64::from(step));
    }
    sum
}
