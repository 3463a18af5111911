//! What follows from the entries. Each answer is found twice, on unrelated cells, and the two must
//! agree.

use super::entries::Entries;
use super::piecewise::{Moment, SAME_TIME, Tally};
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
    /// The expected number of transitions by each law, and last by the delay.
    Counts(&'a [f64]),
    /// The memory profile of one state at a time, over these ages.
    Profile(usize, f64, &'a [f64]),
    /// The atoms of the profiles at a time, as the state, the age and the chance of each.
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
    fn put(self, state: usize, sojourn: &Sojourn, entries: &Entries, out: &mut Vec<f64>) {
        let (tally, zero) = (&mut Tally::default(), Moment::at(0.0));
        match self {
            Self::Probabilities(times) => {
                for &time in times {
                    let atoms: f64 = entries.staying(sojourn, time).map(|(_, chance)| chance).sum();
                    out.push(
                        atoms
                            + sojourn.survival.convolve(&entries.density, Moment::at(time), tally),
                    );
                }
            }
            Self::Averages(from, times) => {
                let curve = &sojourn.occupancy;
                let before = (
                    Moment::at(from),
                    curve.near.convolve(&entries.density, Moment::at(from), tally),
                );
                for &time in times {
                    out.push(entries.rise(curve, before, Moment::at(time), tally) / (time - from));
                }
            }
            Self::Counts(times) => {
                for (_, curve) in &sojourn.exits {
                    for &time in times {
                        out.push(entries.rise(curve, (zero, 0.0), Moment::at(time), tally));
                    }
                }
                let (delay, _, chance) = sojourn.delay.unwrap_or((0.0, 0, 0.0));
                out.extend(times.iter().map(|&time| {
                    let over = entries
                        .atoms
                        .iter()
                        .take_while(|atom| atom.0 + delay <= time * (1.0 + SAME_TIME));
                    let atoms: f64 = over.map(|atom| atom.1).sum();
                    chance * (atoms + entries.turning(delay, zero, Moment::at(time)))
                }));
            }
            Self::Profile(asked, time, ages) if asked == state => {
                out.extend(ages.iter().map(|&age| {
                    // At a break, the density is that of the entries just before it.
                    let density = &entries.density;
                    let place =
                        match density.locate(Moment::at(time).earlier(age), SAME_TIME * time) {
                            (0, 0.0) => return 0.0,
                            (cell, 0.0) => (cell - 1, density.width(cell - 1)),
                            place => place,
                        };
                    density.value(place)
                        * sojourn.survival.value(sojourn.survival.locate(Moment::at(age), 0.0))
                }));
            }
            Self::Profile(..) => {}
            Self::Atoms(time) => {
                let staying =
                    entries.staying(sojourn, time).filter(|&(_, chance)| chance > ABSOLUTE);
                out.extend(staying.flat_map(|(age, chance)| [state as f64, age, chance]));
            }
        }
    }
}

impl Process<'_> {
    /// `start` has the chance of beginning, new, in each state.
    pub fn answer(
        &self,
        start: &[(usize, f64)],
        question: Question,
        tolerance: f64,
        work: Work,
    ) -> Result<Answer> {
        let work = Work { memory: work.memory / 2, ..work };
        let solve = |local: f64| self.at_resolution(start, question, local, work);
        if let Question::Atoms(_) = question {
            let (values, _) = solve(1e-9)?;
            return Ok(Answer { errors: vec![0.0; values.len()], values });
        }
        let floor = if let Question::Profile(..) = question {
            ABSOLUTE / question.span().1
        } else {
            ABSOLUTE
        };
        let mut local = tolerance.min(1e-4);
        let mut found = work::on_all_cores(|| work::map([local, 10.0 * local], solve))?;
        loop {
            let ((coarse, _), (fine, cycles)) = (found.swap_remove(1), found.swap_remove(0));
            // Every cycle of the process loses a rounding, on both sets of cells alike.
            let rounding = FINEST + 2.0 * f64::EPSILON * cycles;
            let error =
                |(a, b): (&f64, &f64)| 2.0 * (a - b).abs() + rounding * a.abs() + floor / 10.0;
            let errors: Vec<f64> = fine.iter().zip(&coarse).map(error).collect();
            let meets =
                fine.iter().zip(&errors).all(|(value, &error)| error <= tolerance * value + floor);
            if meets || local <= FINEST || rounding > tolerance {
                return Ok(Answer {
                    values: fine.iter().map(|value| value.max(0.0)).collect(),
                    errors,
                });
            }
            local /= 30.0;
            found = vec![solve(local)?, (fine, cycles)];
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
                || question.put(state, sojourn, entries, &mut out),
            );
        }
        let all = |own: &Entries| own.density.mass((0, 0.0), (own.density.cells.len(), 0.0));
        Ok((out, entries.iter().map(all).fold(0.0, f64::max)))
    }
}
