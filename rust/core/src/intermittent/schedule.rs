//! Importance sampling of the irreversible events of a mission: fault onsets and common-cause hits.
//!
//! They may be rare, so they are drawn from a defensive mixture (Hesterberg 1995), in equal parts,
//! of the true distribution and two biased ones, under which about one event, and about a cut set
//! of them, happen in time. The likelihood ratio of the mixture is at most 3.

use rand::RngExt;
use rand_pcg::Pcg64;

use super::{Fault, System};
use crate::sampling::defensive_draw;

const COMPONENTS: usize = 3;

#[derive(Clone, Copy)]
pub(super) enum Change {
    /// The onset of a fault with these rates of activation and recovery.
    Onset(f64, f64),
    PermanentFailure,
}

pub(super) struct Entry {
    pub time: f64,
    pub element: usize,
    pub change: Change,
}

/// Independent and identical Bernoulli trials.
struct Trials {
    count: usize,
    probability: f64,
    /// The probability under each component of the mixture.
    biased: [f64; COMPONENTS],
}

enum Source<'a> {
    /// One fault in each of these elements. If it `is_permanent`, only its first activation is
    /// drawn.
    Fault { fault: Fault, elements: &'a [usize], is_permanent: bool },
    /// A cause: independent, at one of its elements, or comonotone.
    Cause { cause: usize, only: Option<usize> },
}

pub(super) struct Scheduler<'a> {
    system: &'a System,
    horizon: f64,
    sources: Vec<(Source<'a>, Trials)>,
}

impl<'a> Scheduler<'a> {
    /// `elements_of` has the elements of each design.
    pub fn new(system: &'a System, elements_of: &'a [Vec<usize>], horizon: f64) -> Self {
        // Each source, with its trials, their probability, and its share of one kind of source.
        let mut candidates = Vec::new();
        for (faults, elements) in system.designs.iter().zip(elements_of) {
            for &fault in faults {
                let is_unmodulated = system.environment.is_none() || fault.activation.is_infinite();
                let is_permanent = fault.is_permanent() && is_unmodulated;
                let probability = if is_permanent {
                    fault.first_activation_cdf(horizon)
                } else {
                    fault.onset_cdf(horizon)
                };
                let count = fault.count as usize * elements.len();
                candidates.push((
                    Source::Fault { fault, elements, is_permanent },
                    count,
                    probability,
                    1.0,
                ));
            }
        }
        for (index, cause) in system.causes.iter().enumerate() {
            let probabilities = (0..cause.elements.len()).map(|at| cause.probability(at, horizon));
            let share = 1.0 / cause.elements.len() as f64;
            let independent =
                |(at, p)| (Source::Cause { cause: index, only: Some(at) }, 1, p, share);
            candidates.extend(probabilities.clone().enumerate().map(independent));
            candidates.push((
                Source::Cause { cause: index, only: None },
                1,
                probabilities.fold(0.0, f64::max),
                0.5,
            ));
        }
        candidates.retain(|&(_, count, probability, _)| count > 0 && probability > 0.0);
        let rare = || candidates.iter().filter(|source| source.2 < 0.5);
        let expected: f64 =
            rare().map(|&(_, count, probability, _)| count as f64 * probability).sum();
        let kinds: f64 = rare().map(|source| source.3).sum();
        let target_counts = [0.0, 1.0, system.structure.cut_order_bound() as f64];
        let source = |(source, count, probability, share): (Source<'a>, usize, f64, f64)| {
            let part = (probability / expected).midpoint(share / kinds / count as f64);
            let biased = target_counts.map(|target_count| {
                if probability < 0.5 {
                    (target_count * part).clamp(probability, 0.8)
                } else {
                    probability
                }
            });
            (source, Trials { count, probability, biased })
        };
        Self { system, horizon, sources: candidates.into_iter().map(source).collect() }
    }

    pub fn sources(&self) -> usize {
        self.sources.len()
    }

    /// Fills `entries` in the order of time, and gives their weight.
    pub fn draw(&self, rng: &mut Pcg64, entries: &mut Vec<Entry>) -> f64 {
        entries.clear();
        let (component, mut weight) = (rng.random_range(0..COMPONENTS), 1.0);
        let mut draw_coupling = |cause: &super::Cause| {
            let c = if cause.is_shared() { cause.correlation } else { 0.0 };
            let (choice, ratio) = defensive_draw([c, 1.0 - c].into_iter(), rng.random());
            weight *= ratio;
            choice == 0
        };
        let is_comonotone: Vec<bool> = self.system.causes.iter().map(&mut draw_coupling).collect();
        // The logarithm of each component's density over the true one.
        let mut log_ratios = [0.0; COMPONENTS];
        for (source, trials) in &self.sources {
            if matches!(*source, Source::Cause { cause, only } if is_comonotone[cause] != only.is_none())
            {
                continue;
            }
            let (mut trial, mut successes) = (0.0, 0.0);
            let log_miss = (-trials.biased[component]).ln_1p();
            loop {
                trial += ((1.0 - rng.random::<f64>()).ln() / log_miss).floor();
                if trial >= trials.count as f64 {
                    break;
                }
                weight *=
                    self.add_entries(source, trial as usize, trials.probability, rng, entries);
                (trial, successes) = (trial + 1.0, successes + 1.0);
            }
            for (ratio, &biased) in
                log_ratios.iter_mut().zip(&trials.biased).filter(|r| *r.1 != trials.probability)
            {
                let log_miss_ratio = (-biased).ln_1p() - (-trials.probability).ln_1p();
                *ratio += successes * (biased / trials.probability).ln()
                    + (trials.count as f64 - successes) * log_miss_ratio;
            }
        }
        entries.sort_by(|a, b| a.time.total_cmp(&b.time));
        let greatest = log_ratios.into_iter().fold(0.0, f64::max);
        let mixture: f64 = log_ratios.iter().map(|ratio| (ratio - greatest).exp()).sum();
        weight * COMPONENTS as f64 / mixture * (-greatest).exp()
    }

    /// Schedules a trial that succeeded, as it does with this `probability`. Gives a likelihood
    /// ratio.
    fn add_entries(
        &self,
        source: &Source,
        trial: usize,
        probability: f64,
        rng: &mut Pcg64,
        entries: &mut Vec<Entry>,
    ) -> f64 {
        match *source {
            Source::Fault { fault, elements, is_permanent } => {
                let level = probability * rng.random::<f64>();
                let time = if is_permanent {
                    self.first_activation_quantile(fault, level)
                } else {
                    -(-level).ln_1p() / fault.onset
                };
                let change = if is_permanent {
                    Change::PermanentFailure
                } else {
                    Change::Onset(fault.activation, fault.recovery)
                };
                entries.push(Entry { time, element: elements[trial % elements.len()], change });
                1.0
            }
            Source::Cause { cause, only } => {
                let cause = &self.system.causes[cause];
                let reached = only.map_or(0..cause.elements.len(), |at| at..at + 1);
                // Stratified between the hit probabilities, however close they are to 0.
                let mut cuts: Vec<f64> =
                    reached.clone().map(|at| cause.probability(at, self.horizon)).collect();
                cuts.push(0.0);
                cuts.sort_by(f64::total_cmp);
                let (band, ratio) =
                    defensive_draw(cuts.windows(2).map(|cut| cut[1] - cut[0]), rng.random());
                let level = cuts[band] + (cuts[band + 1] - cuts[band]) * rng.random::<f64>();
                for at in reached.filter(|&at| level < cause.probability(at, self.horizon)) {
                    let time =
                        if cause.is_timed { -(-level).ln_1p() / cause.strength[at] } else { 0.0 };
                    entries.push(Entry {
                        time,
                        element: cause.elements[at],
                        change: Change::PermanentFailure,
                    });
                }
                ratio
            }
        }
    }

    /// The inverse of [`Fault::first_activation_cdf`], within the horizon.
    fn first_activation_quantile(&self, fault: Fault, level: f64) -> f64 {
        if fault.onset.max(fault.activation).is_infinite() {
            return -(-level).ln_1p() / fault.onset.min(fault.activation);
        }
        let bisect = |(early, late): (f64, f64), _| {
            let middle = early.midpoint(late);
            if fault.first_activation_cdf(middle) < level {
                (middle, late)
            } else {
                (early, middle)
            }
        };
        (0..40).fold((0.0, self.horizon), bisect).1
    }
}
