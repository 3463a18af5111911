//! Solves the renewal equation (19) for the entries of every state, one panel of time after another.
//!
//! On a panel each density is a polynomial, fixed by the balance of what has entered by each of 16
//! points. A balance of masses and not of densities stays well posed with a singular hazard, and
//! with a panel that holds a million stays. Panels grow as far as the polynomials allow, which for
//! smooth laws is in proportion to the time itself.

use std::collections::BTreeSet;
use std::f64::consts::PI;
use std::sync::LazyLock;

use super::basis::{
    BASIS, Matrix, N, Row, add, combine, dot, mapped, moments, tail, value, values,
};
use super::entries::{self, Entries};
use super::piecewise::{Moment, SAME_TIME, Tally};
use super::sojourn::Sojourn;
use super::{State, block_system};
use crate::work::{Refusal, Result, Work, vectorised};

/// The entries of a panel need not be resolved below this chance.
const FLOOR: f64 = 1e-24;
/// Pairs of cells, about half a minute's worth.
const MOST_STEPS: usize = 100_000_000;
const BYTES_PER_CELL: f64 = 800.0;

/// The shares of a panel at which the balance is struck; and the coefficients of the density whose
/// mass by one of them is 1, and by the others 0, in a panel of width 1.
static POINTS: LazyLock<(Row, Matrix)> = LazyLock::new(|| {
    let shares: Row = std::array::from_fn(|k| (1.0 - (PI * (k + 1) as f64 / N as f64).cos()) / 2.0);
    let masses = shares.map(|share| masses_of_terms(share, 1.0));
    let rest: Matrix =
        std::array::from_fn(|n| std::array::from_fn(|k| f64::from(n == k) - masses[k][n]));
    (shares, block_system::all_powers(&rest).unwrap_or([[f64::NAN; N]; N]))
});

/// The integral of each term over the first `reach` of a panel.
#[inline(always)]
fn masses_of_terms(reach: f64, width: f64) -> Row {
    if reach <= 0.0 {
        return [0.0; N];
    }
    moments(&mapped(&BASIS.weights, 0.0, reach), &mapped(&BASIS.gauss, -1.0, 2.0 * reach / width))
}

/// What the mass that has entered by each point does, given what each term of the density does.
#[inline(always)]
fn by_mass(terms: &Row, scale: f64) -> Row {
    let mut effects = [0.0; N];
    for (effect, unit) in effects.iter_mut().zip(&POINTS.1) {
        *effect = scale * dot(unit, terms);
    }
    effects
}

struct Panel {
    densities: Vec<Row>,
    /// The worst error over what is allowed.
    excess: f64,
}

struct March<'a> {
    sojourns: &'a [Sojourn],
    entries: Vec<Entries>,
    /// The states that a transition leads to come first, and only they have a density.
    entered: usize,
    tolerance: f64,
    /// Mass that is misplaced by much less than this time does little harm.
    grain: f64,
    /// How often each state has been entered so far, and one more.
    totals: Vec<f64>,
    tally: Tally,
}

/// The entries up to `horizon`. No time below `first` is asked for.
pub(super) fn entries(
    states: &[State],
    sojourns: &[Sojourn],
    start: &[(usize, f64)],
    (first, horizon): (f64, f64),
    tolerance: f64,
    work: Work,
) -> Result<Vec<Entries>> {
    let entries = entries::atoms(sojourns, start, horizon)?;
    if sojourns.iter().all(|sojourn| sojourn.left.total == 0.0) {
        return Ok(entries);
    }
    // The times at which a density may well be rough.
    let mut breaks = BTreeSet::from([horizon.to_bits()]);
    for ((state, sojourn), entries) in states.iter().zip(sojourns).zip(&entries) {
        for time in entries.atoms.iter().map(|atom| atom.0).chain([0.0]) {
            let ages = state.breaks.iter().copied().chain([0.0]).chain(sojourn.delay.map(|d| d.0));
            breaks.extend(ages.map(|age| (time + age).min(horizon).to_bits()));
        }
    }
    let targets = states.iter().flat_map(|s| s.targets.iter().copied().chain(s.delay.map(|d| d.1)));
    let entered = targets.max().map_or(0, |last| last + 1);
    let grain = 0.1 * sojourns.iter().map(|sojourn| sojourn.typical).fold(first, f64::min);
    let mut march = March {
        sojourns,
        entries,
        entered,
        tolerance,
        grain,
        totals: vec![1.0; states.len()],
        tally: Tally::default(),
    };
    march.run(breaks, horizon, work)?;
    Ok(march.entries)
}

impl March<'_> {
    fn run(&mut self, mut breaks: BTreeSet<u64>, horizon: f64, work: Work) -> Result<()> {
        // The last break, from which panels grow, and whether it has turned out rough.
        let (mut time, mut origin, mut is_rough) = (0.0, 0.0, true);
        let (mut width, mut panels) = (0.0, 0.0);
        while time < horizon {
            work.progress.check()?;
            if self.tally.steps > MOST_STEPS || panels * BYTES_PER_CELL > work.memory as f64 {
                return Err(Refusal::Limit(format!(
                    "the process keeps too sharp a rhythm to be followed beyond the time {time:.4e}; \
                     ask for earlier times, a looser rtol, or the steady state"
                )));
            }
            let least = (self.tolerance * self.grain).max(1e3 * SAME_TIME * time);
            let due = breaks.range((time * (1.0 + 4.0 * SAME_TIME)).to_bits() + 1..).next();
            let due = due.map_or(horizon, |&bits| f64::from_bits(bits));
            let planned = f64::max(width, least);
            let end = if time + 1.1 * planned < due { time + planned } else { due };
            let panel = vectorised(
                #[inline(always)]
                || self.attempt(time, end),
            );
            let excess = panel.as_ref().map_or(f64::INFINITY, |panel| panel.excess);
            let factor = (0.85 * excess.powf(-1.0 / 14.0)).clamp(0.2, 3.0);
            if excess > 1.0 && end - time > 1.2 * least {
                is_rough |= time == origin;
                width = (end - time) * if time == origin { 0.03 } else { factor.min(0.6) };
                continue;
            }
            let Some(panel) = panel else {
                return Err(Refusal::Limit("the renewal equation cannot be solved here".into()));
            };
            if time == origin && (is_rough || self.jumps(&panel)) {
                let delays = self.sojourns.iter().filter_map(|sojourn| sojourn.delay);
                breaks.extend(delays.map(|(delay, ..)| (time + delay).min(horizon).to_bits()));
            }
            for (state, density) in panel.densities.into_iter().enumerate() {
                vectorised(
                    #[inline(always)]
                    || self.entries[state].density.push(end, density),
                );
                self.totals[state] += (end - time) * density[0].abs();
            }
            let growth = if time == origin { 2.0 } else { (end - origin) / (time - origin) };
            width = (end - time) * (factor * growth).clamp(1.1, 6.0);
            if end == due {
                (origin, is_rough, width) = (end, false, width.max(planned));
            }
            (time, panels) = (end, panels + self.entered as f64);
        }
        Ok(())
    }

    /// Whether a density starts `panel` elsewhere than it ended the last.
    fn jumps(&self, panel: &Panel) -> bool {
        self.entries.iter().zip(&panel.densities).any(|(entries, density)| {
            let before = entries.density.cells.last().map_or(0.0, |cell| value(cell, 1.0));
            let after = value(density, -1.0);
            (after - before).abs() > 30.0 * self.tolerance * before.abs().max(after.abs())
        })
    }

    #[inline(always)]
    fn attempt(&mut self, start: f64, end: f64) -> Option<Panel> {
        let ((shares, unit), width, from) = (&*POINTS, end - start, Moment::at(start));
        let reaches = mapped(shares, 0.0, width);
        let mut points = reaches.map(|offset| Moment { base: start, offset });
        points[N - 1] = Moment::at(end);

        let (mut right, mut sizes) = (vec![[0.0; N]; self.entered], vec![0.0; self.entered]);
        let mut links = Vec::new();
        for (state, (sojourn, entries)) in self.sojourns.iter().zip(&self.entries).enumerate() {
            for (to, curve) in sojourn.exits.iter().filter(|(_, curve)| curve.total > 0.0) {
                let before = curve.near.convolve(&entries.density, from, &mut self.tally);
                let (mut link, mut largest) = ([[0.0; N]; N], 0.0_f64);
                for k in 0..N {
                    self.tally.size = 0.0;
                    right[*to][k] +=
                        entries.rise(curve, (from, before), points[k], &mut self.tally);
                    largest = largest.max(self.tally.size);
                    if state < self.entered {
                        let mut terms = curve.near.response(reaches[k], width);
                        add(
                            &mut terms,
                            &masses_of_terms(reaches[k] - curve.median(), width),
                            curve.total,
                        );
                        link[k] = by_mass(&terms, 1.0 / width);
                    }
                }
                sizes[*to] += largest + 1e15 * sojourn.noise * self.totals[state];
                links.extend((state < self.entered).then_some((*to, state, link)));
            }
            if let Some((delay, to, chance)) = sojourn.delay.filter(|_| state < self.entered) {
                for k in 0..N {
                    right[to][k] += chance * entries.turning(delay, from, points[k]);
                }
                if delay < width {
                    let mut link = [[0.0; N]; N];
                    for (row, reach) in link.iter_mut().zip(reaches) {
                        *row = by_mass(&masses_of_terms(reach - delay, width), chance / width);
                    }
                    links.push((to, state, link));
                }
            }
        }
        self.tally.steps += 100 * (links.len() + 2) + self.entered.pow(3) / 8;
        let masses = block_system::solve(&links, &right)?;

        let own = sizes.clone();
        links.iter().for_each(|(to, from, link)| {
            sizes[*to] += own[*from] * link[N - 1].iter().sum::<f64>().abs();
        });
        // Rounding grows with the cycles that the panel holds, and with how late it is for its width.
        let cycles = masses.iter().map(|mass| mass[N - 1].abs()).fold(1.0, f64::max);
        let tolerance = (self.tolerance * (self.grain / width).max(1.0))
            .max(2e-14 * cycles)
            .max(1e-13 * end / width);
        let mut panel = Panel { densities: Vec::new(), excess: 0.0 };
        for (mass, size) in masses.iter().zip(sizes) {
            let density = combine(mass, unit);
            let heights = values(&density, &BASIS.nodes).map(f64::abs);
            let (low, high) =
                heights.iter().fold((f64::INFINITY, 0.0), |(a, b), &h| (h.min(a), h.max(b)));
            let allowed = tolerance * low.max(0.01 * high) + 2e-13 * size + FLOOR;
            panel.excess =
                panel.excess.max(Some(tail(&density) / allowed).filter(|e| e.is_finite())?);
            panel.densities.push(mapped(&density, 0.0, 1.0 / width));
        }
        Some(panel)
    }
}
