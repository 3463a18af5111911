//! Means of seeded samples, with confidence intervals. The threads have no effect on the result.

use rand_pcg::Pcg64;

use crate::estimate::Estimate;
use crate::work::{self, Progress, Refusal, Result};

/// The normal quantile for an interval of 95%.
pub(crate) const QUANTILE: f64 = 1.959_963_984_540_054;
const BATCHES: usize = 64;
/// The steps of all missions in one window of times, some ten seconds' worth.
const MOST_EFFORT: f64 = 3e9;
const FEWEST_MISSIONS: usize = 500;
const PILOTS: usize = 32;
/// The share of [`balanced`] draws that are even. No likelihood ratio exceeds `1 / (1 - EVEN)`.
pub(crate) const EVEN: f64 = 0.25;

#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    pub seed: u64,
    pub samples: usize,
}

/// A mean of weighted samples, with the diagnostics of their weights.
#[derive(Clone, Copy, Debug)]
pub struct Sampled {
    pub estimate: Estimate,
    pub samples: usize,
    /// Kish's effective sample size: the square of the sum over the sum of the squares.
    pub effective_samples: f64,
    /// The share of the sum that the largest sample has.
    pub largest_share: f64,
}

impl Sampled {
    /// An event that cannot happen needs no samples.
    pub(crate) const IMPOSSIBLE: Self =
        Self { estimate: Estimate::ZERO, samples: 0, effective_samples: 0.0, largest_share: 0.0 };
}

/// A sum and a sum of squares, in units of the greatest term, so that tiny weights keep both.
#[derive(Clone, Copy, Default)]
struct Moments {
    unit: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    fn add(&mut self, other: Self) {
        if other.unit > self.unit {
            let smaller = std::mem::replace(self, other);
            return self.add(smaller);
        }
        if other.unit > 0.0 {
            let ratio = other.unit / self.unit;
            self.sum += other.sum * ratio;
            self.squares += other.squares * ratio * ratio;
        }
    }
}

impl Sampling {
    /// Estimates a failure probability at `count` times, from as many missions as can be afforded.
    ///
    /// `mission` adds the weight that fails between each time and the one before, and gives the
    /// steps that it took. It may stop at the number of steps that it is given. With several
    /// `series`, they follow each other, in its slice and in the result.
    pub(crate) fn missions(
        self,
        count: usize,
        series: usize,
        progress: &Progress,
        mission: impl Fn(&mut Pcg64, &mut [f64], f64) -> usize + Send + Sync,
    ) -> Result<Vec<Sampled>> {
        // Other missions than those that count decide how many there are.
        let (mut rng, mut unused) = (stream(self.seed, u64::MAX), vec![0.0; series * count]);
        let allowed = MOST_EFFORT / FEWEST_MISSIONS as f64 * PILOTS as f64;
        let mut effort = 1.0;
        for _ in 0..PILOTS {
            effort += mission(&mut rng, &mut unused, allowed - effort) as f64;
        }
        if effort >= allowed {
            return Err(Refusal::Limit("the mission has too many events to be simulated".into()));
        }
        let samples = self.samples.min((MOST_EFFORT * PILOTS as f64 / effort) as usize);
        Self { samples, ..self }.means(series * count, progress, |rng, failing| {
            mission(rng, failing, f64::INFINITY);
            for sums in failing.chunks_mut(count) {
                (1..count).for_each(|at| sums[at] += sums[at - 1]);
            }
        })
    }

    /// Estimates `count` probabilities. `draw` adds one unbiased sample of each to zeros.
    ///
    /// A probability of which no sample shows anything has the bounds 0 and 1: weighted samples
    /// say nothing of what they missed.
    pub(crate) fn means(
        self,
        count: usize,
        progress: &Progress,
        draw: impl Fn(&mut Pcg64, &mut [f64]) + Send + Sync,
    ) -> Result<Vec<Sampled>> {
        let batch = self.samples.div_ceil(BATCHES);
        let batches = work::map((0..self.samples).step_by(batch), |first| {
            let mut rng = stream(self.seed, first as u64);
            let (mut moments, mut sample) = (vec![Moments::default(); count], vec![0.0; count]);
            for _ in first..self.samples.min(first + batch) {
                progress.check()?;
                sample.fill(0.0);
                draw(&mut rng, &mut sample);
                for (moments, &unit) in moments.iter_mut().zip(&sample) {
                    moments.add(Moments { unit, sum: 1.0, squares: 1.0 });
                }
            }
            progress.check().map(|()| moments)
        })?;
        let n = self.samples as f64;
        let estimate = |index: usize| {
            let mut all = Moments::default();
            batches.iter().for_each(|batch| all.add(batch[index]));
            if all.unit == 0.0 {
                let estimate = Estimate { value: 0.0, lower: 0.0, upper: 1.0 };
                return Sampled { estimate, samples: self.samples, ..Sampled::IMPOSSIBLE };
            }
            let mean = all.sum / n;
            let spread = ((all.squares / n - mean * mean).max(0.0) / (n - 1.0)).sqrt();
            // The second term is what a kind of sample too rare to have been drawn could add.
            let error = QUANTILE * spread + 3.0 * mean / n;
            Sampled {
                estimate: Estimate::around(mean * all.unit, error * all.unit),
                samples: self.samples,
                effective_samples: all.sum * all.sum / all.squares,
                largest_share: 1.0 / all.sum,
            }
        };
        Ok((0..count).map(estimate).collect())
    }
}

pub(crate) fn stream(seed: u64, index: u64) -> Pcg64 {
    use rand::{Rng, SeedableRng};
    Pcg64::seed_from_u64(Pcg64::seed_from_u64(seed).next_u64() ^ index)
}

/// An index drawn mostly by `weights` and otherwise evenly among those that are not zero, so that
/// the rare ones are seen; and the likelihood ratio of that.
pub(crate) fn balanced(weights: impl Iterator<Item = f64> + Clone, uniform: f64) -> (usize, f64) {
    let possible = weights.enumerate().filter(|&(_, weight)| weight > 0.0);
    let (total, count) = possible.clone().fold((0.0, 0.0), |all, one| (all.0 + one.1, all.1 + 1.0));
    let (mut left, mut choice) = (uniform, (0, 0.0));
    for (index, weight) in possible {
        let chance = (1.0 - EVEN) * weight / total + EVEN / count;
        choice = (index, weight / total / chance);
        left -= chance;
        if left < 0.0 {
            break;
        }
    }
    choice
}

/// The index at which the running sum of `rates` passes `level`.
pub(crate) fn pick(rates: impl Iterator<Item = f64>, mut level: f64) -> usize {
    let mut last = 0;
    for (index, rate) in rates.enumerate().filter(|&(_, rate)| rate > 0.0) {
        (last, level) = (index, level - rate);
        if level < 0.0 {
            break;
        }
    }
    last
}

/// Rising `times` in stretches that span no more than `ratio`, counted from the latest.
pub(crate) fn windows(mut times: &[f64], ratio: f64) -> Vec<&[f64]> {
    let mut windows = Vec::new();
    while let Some(&last) = times.last() {
        let window;
        (times, window) = times.split_at(times.partition_point(|&time| time * ratio < last));
        windows.push(window);
    }
    windows.reverse();
    windows
}
