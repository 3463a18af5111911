//! Transient measures, as convolutions with the entry rates: the state probabilities are `P_i(t) =
//! ∫ S_i(t − u) dM_i(u)`, and the integrand is the memory profile (Malaiya and Su 1982, equation
//! 18). The error estimate is the difference between solutions on two unrelated meshes.

use super::entries::Entries;
use super::piecewise::{Cost, SAME_TIME, SplitTime};
use super::sojourn::{Resolution, Sojourn};
use super::{Process, renewal};
use crate::work::{self, Result, Work, vectorised};

/// The absolute error that every probability may have, besides the relative one.
const ABSOLUTE: f64 = 1e-20;
const FINEST: f64 = 1e-13;

/// The values come state by state, and within a state time by time.
#[derive(Clone, Copy, Debug)]
pub enum Question<'a> {
    Probabilities(&'a [f64]),
    /// The probabilities averaged from a time up to each of these.
    Averages(f64, &'a [f64]),
    /// The expected number of times that each transition is taken, and last the delay.
    Counts(&'a [f64]),
    /// The memory profile of one state at a time, over these ages.
    Profile(usize, f64, &'a [f64]),
    /// The atoms of the profiles at a time, as the state, the age and the probability of each.
    Atoms(f64),
}

pub struct Answer {
    pub values: Vec<f64>,
    /// Estimates, which miss the tolerance if it could not be met.
    pub errors: Vec<f64>,
}

impl Question<'_> {
    /// The earliest time above 0 and the latest.
    fn span(self) -> (f64, f64) {
        let times = match self {
            Self::Probabilities(times) | Self::Counts(times) => times.to_vec(),
            Self::Averages(from, times) => [&[from], times].concat(),
            Self::Profile(_, time, ages) => {
                let entered = ages.iter().map(|age| time - age);
                entered.filter(|&at| at > SAME_TIME * time).chain([time]).collect()
            }
            Self::Atoms(time) => vec![time],
        };
        let last = times.iter().copied().fold(1e-200, f64::max);
        (times.into_iter().filter(|&time| time > 0.0).fold(last, f64::min), last)
    }

    #[inline(always)]
    fn evaluate(self, state: usize, sojourn: &Sojourn, entries: &Entries, out: &mut Vec<f64>) {
        let (cost, zero) = (&mut Cost::default(), SplitTime::at(0.0));
        match self {
            Self::Probabilities(times) => {
                for &time in times {
                    let atoms: f64 = entries
                        .surviving_atoms(sojourn, time)
                        .map(|(_, probability)| probability)
                        .sum();
                    out.push(
                        atoms
                            + sojourn.survival.convolve(
                                &entries.density,
                                SplitTime::at(time),
                                cost,
                            ),
                    );
                }
            }
            Self::Averages(from, times) => {
                let curve = &sojourn.occupancy;
                let before = (
                    SplitTime::at(from),
                    curve.centred.convolve(&entries.density, SplitTime::at(from), cost),
                );
                for &time in times {
                    out.push(
                        entries.increment(curve, before, SplitTime::at(time), cost) / (time - from),
                    );
                }
            }
            Self::Counts(times) => {
                for (_, curve) in &sojourn.exits {
                    for &time in times {
                        out.push(entries.increment(curve, (zero, 0.0), SplitTime::at(time), cost));
                    }
                }
                let (delay, _, probability) = sojourn.delay.unwrap_or((0.0, 0, 0.0));
                out.extend(times.iter().map(|&time| {
                    let expired = entries
                        .atoms
                        .iter()
                        .take_while(|atom| atom.0 + delay <= time * (1.0 + SAME_TIME));
                    let atoms: f64 = expired.map(|atom| atom.1).sum();
                    probability
                        * (atoms + entries.mass_reaching_age(delay, zero, SplitTime::at(time)))
                }));
            }
            Self::Profile(asked, time, ages) if asked == state => {
                out.extend(ages.iter().map(|&age| {
                    // At a break, the density is that of the entries just before it.
                    let density = &entries.density;
                    let place =
                        match density.locate(SplitTime::at(time).earlier(age), SAME_TIME * time) {
                            (0, 0.0) => return 0.0,
                            (cell, 0.0) => (cell - 1, density.width(cell - 1)),
                            place => place,
                        };
                    density.value(place)
                        * sojourn.survival.value(sojourn.survival.locate(SplitTime::at(age), 0.0))
                }));
            }
            Self::Profile(..) => {}
            Self::Atoms(time) => {
                let surviving_atoms = entries
                    .surviving_atoms(sojourn, time)
                    .filter(|&(_, probability)| probability > ABSOLUTE);
                out.extend(
                    surviving_atoms.flat_map(|(age, probability)| [state as f64, age, probability]),
                );
            }
        }
    }
}

impl Process<'_> {
    /// `start` is the initial distribution, with every age zero.
    pub fn answer(
        &self,
        start: &[(usize, f64)],
        question: Question,
        tolerance: f64,
        work: Work,
    ) -> Result<Answer> {
        let work = Work { memory: work.memory / 2, ..work };
        let solve =
            |local_tolerance: f64| self.at_resolution(start, question, local_tolerance, work);
        if let Question::Atoms(_) = question {
            let (values, _) = solve(1e-9)?;
            return Ok(Answer { errors: vec![0.0; values.len()], values });
        }
        let floor = if let Question::Profile(..) = question {
            ABSOLUTE / question.span().1
        } else {
            ABSOLUTE
        };
        let mut local_tolerance = tolerance.min(1e-4);
        let mut solutions =
            work::on_all_cores(|| work::map([local_tolerance, 10.0 * local_tolerance], solve))?;
        loop {
            let ((coarse, _), (fine, cycles)) =
                (solutions.swap_remove(1), solutions.swap_remove(0));
            // Every cycle of the process adds a rounding error, on both meshes alike.
            let rounding = FINEST + 2.0 * f64::EPSILON * cycles;
            let error =
                |(a, b): (&f64, &f64)| 2.0 * (a - b).abs() + rounding * a.abs() + floor / 10.0;
            let errors: Vec<f64> = fine.iter().zip(&coarse).map(error).collect();
            let meets =
                fine.iter().zip(&errors).all(|(value, &error)| error <= tolerance * value + floor);
            if meets || local_tolerance <= FINEST || rounding > tolerance {
                return Ok(Answer {
                    values: fine.iter().map(|value| value.max(0.0)).collect(),
                    errors,
                });
            }
            local_tolerance /= 30.0;
            solutions = vec![solve(local_tolerance)?, (fine, cycles)];
        }
    }

    /// The values, and the most times that a state is entered.
    fn at_resolution(
        &self,
        start: &[(usize, f64)],
        question: Question,
        tolerance: f64,
        work: Work,
    ) -> Result<(Vec<f64>, f64)> {
        let (first, horizon) = question.span();
        let resolution = Resolution { tolerance: (tolerance / 100.0).max(1e-15), first, horizon };
        let sojourns = self.sojourns(resolution, work.progress)?;
        let entries = match question {
            Question::Atoms(_) => super::entries::atoms(&sojourns, start, horizon)?,
            _ => {
                renewal::entries(&self.states, &sojourns, start, (first, horizon), tolerance, work)?
            }
        };
        let mut out = Vec::new();
        for (state, (sojourn, entries)) in sojourns.iter().zip(&entries).enumerate() {
            work.progress.check()?;
            vectorised(
                #[inline(always)]
                || question.evaluate(state, sojourn, entries, &mut out),
            );
        }
        let total_entries = |of_state: &Entries| {
            of_state.density.mass((0, 0.0), (of_state.density.cells.len(), 0.0))
        };
        Ok((out, entries.iter().map(total_entries).fold(0.0, f64::max)))
    }
}
