//! The Markov renewal equation (Malaiya and Su 1982, equation 19), solved by piecewise polynomial
//! collocation with adaptive step size (Brunner 2004, *Collocation Methods for Volterra Integral
//! and Related Functional Differential Equations*).
//!
//! With the kernel `Q`, the expected entries satisfy `M_j(t) = p_j + Σ_i ∫ Q_ij(t − u) dM_i(u)`. On
//! each panel of time the entry rate is a polynomial, and the equation holds at 16 collocation
//! points. Collocating `M` rather than its density stays well posed with a singular hazard, and
//! with a panel that holds a million sojourns. For smooth distributions, panels grow in proportion
//! to the time.

use std::collections::BTreeSet;
use std::f64::consts::PI;
use std::sync::LazyLock;

use super::basis::{
    BASIS, Matrix, N, Row, add, combine, dot, mapped, moments, tail, value, values,
};
use super::entries::{self, Entries};
use super::piecewise::{Cost, SAME_TIME, SplitTime};
use super::sojourn::Sojourn;
use super::{State, block_system};
use crate::work::{Refusal, Result, Work, vectorised};

/// The entries of a panel need not be resolved below this probability.
const FLOOR: f64 = 1e-24;
/// Pairs of cells, about half a minute's worth.
const MAX_STEPS: usize = 100_000_000;
const BYTES_PER_CELL: f64 = 800.0;

/// The collocation points, as fractions of a panel; and the cardinal basis: the coefficients of the
/// density whose integral is 1 up to one point and 0 up to the others, in a panel of width 1.
static COLLOCATION: LazyLock<(Row, Matrix)> = LazyLock::new(|| {
    let fractions: Row =
        std::array::from_fn(|k| (1.0 - (PI * (k + 1) as f64 / N as f64).cos()) / 2.0);
    let masses = fractions.map(|fraction| masses_of_terms(fraction, 1.0));
    let rest: Matrix =
        std::array::from_fn(|n| std::array::from_fn(|k| f64::from(n == k) - masses[k][n]));
    (fractions, block_system::neumann_sum(&rest).unwrap_or([[f64::NAN; N]; N]))
});

/// The integral of each term over the first `reach` of a panel.
#[inline(always)]
fn masses_of_terms(reach: f64, width: f64) -> Row {
    if reach <= 0.0 {
        return [0.0; N];
    }
    moments(&mapped(&BASIS.weights, 0.0, reach), &mapped(&BASIS.gauss, -1.0, 2.0 * reach / width))
}

/// Converts a linear functional from the Chebyshev basis to the cardinal basis.
#[inline(always)]
fn by_mass(terms: &Row, scale: f64) -> Row {
    let mut effects = [0.0; N];
    for (effect, cardinal) in effects.iter_mut().zip(&COLLOCATION.1) {
        *effect = scale * dot(cardinal, terms);
    }
    effects
}

struct Panel {
    densities: Vec<Row>,
    /// The worst ratio of error to tolerance.
    excess: f64,
}

struct Collocation<'a> {
    sojourns: &'a [Sojourn],
    entries: Vec<Entries>,
    /// The states that a transition leads to come first, and only they have a density.
    entered: usize,
    tolerance: f64,
    /// Mass that is misplaced by much less than this time does little harm.
    time_scale: f64,
    /// How often each state has been entered so far, and one more.
    totals: Vec<f64>,
    cost: Cost,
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
    if sojourns.iter().all(|sojourn| sojourn.any_exit.total == 0.0) {
        return Ok(entries);
    }
    // The times at which a density may not be smooth.
    let mut breakpoints = BTreeSet::from([horizon.to_bits()]);
    for ((state, sojourn), entries) in states.iter().zip(sojourns).zip(&entries) {
        for time in entries.atoms.iter().map(|atom| atom.0).chain([0.0]) {
            let ages =
                state.breakpoints.iter().copied().chain([0.0]).chain(sojourn.delay.map(|d| d.0));
            breakpoints.extend(ages.map(|age| (time + age).min(horizon).to_bits()));
        }
    }
    let targets = states.iter().flat_map(|s| s.targets.iter().copied().chain(s.delay.map(|d| d.1)));
    let entered = targets.max().map_or(0, |last| last + 1);
    let time_scale = 0.1 * sojourns.iter().map(|sojourn| sojourn.typical_age).fold(first, f64::min);
    let mut collocation = Collocation {
        sojourns,
        entries,
        entered,
        tolerance,
        time_scale,
        totals: vec![1.0; states.len()],
        cost: Cost::default(),
    };
    collocation.run(breakpoints, horizon, work)?;
    Ok(collocation.entries)
}

impl Collocation<'_> {
    fn run(&mut self, mut breakpoints: BTreeSet<u64>, horizon: f64, work: Work) -> Result<()> {
        // Panels grow from the last breakpoint, at which the density may have proved singular.
        let (mut time, mut last_break, mut is_singular) = (0.0, 0.0, true);
        let (mut width, mut panels) = (0.0, 0.0);
        while time < horizon {
            work.progress.check()?;
            if self.cost.steps > MAX_STEPS || panels * BYTES_PER_CELL > work.memory as f64 {
                return Err(Refusal::Limit(format!(
                    "the process is nearly periodic, and cannot be resolved beyond the time {time:.4e}; \
                     ask for earlier times, a looser rtol, or the steady state"
                )));
            }
            let min_width = (self.tolerance * self.time_scale).max(1e3 * SAME_TIME * time);
            let next_break =
                breakpoints.range((time * (1.0 + 4.0 * SAME_TIME)).to_bits() + 1..).next();
            let next_break = next_break.map_or(horizon, |&bits| f64::from_bits(bits));
            let planned = f64::max(width, min_width);
            let end = if time + 1.1 * planned < next_break { time + planned } else { next_break };
            let panel = vectorised(
                #[inline(always)]
                || self.solve_panel(time, end),
            );
            let excess = panel.as_ref().map_or(f64::INFINITY, |panel| panel.excess);
            let factor = (0.85 * excess.powf(-1.0 / 14.0)).clamp(0.2, 3.0);
            if excess > 1.0 && end - time > 1.2 * min_width {
                is_singular |= time == last_break;
                width = (end - time) * if time == last_break { 0.03 } else { factor.min(0.6) };
                continue;
            }
            let Some(panel) = panel else {
                return Err(Refusal::Limit("the renewal equation cannot be solved here".into()));
            };
            if time == last_break && (is_singular || self.is_discontinuous(&panel)) {
                let delays = self.sojourns.iter().filter_map(|sojourn| sojourn.delay);
                breakpoints.extend(delays.map(|(delay, ..)| (time + delay).min(horizon).to_bits()));
            }
            for (state, density) in panel.densities.into_iter().enumerate() {
                vectorised(
                    #[inline(always)]
                    || self.entries[state].density.push(end, density),
                );
                self.totals[state] += (end - time) * density[0].abs();
            }
            let growth =
                if time == last_break { 2.0 } else { (end - last_break) / (time - last_break) };
            width = (end - time) * (factor * growth).clamp(1.1, 6.0);
            if end == next_break {
                (last_break, is_singular, width) = (end, false, width.max(planned));
            }
            (time, panels) = (end, panels + self.entered as f64);
        }
        Ok(())
    }

    /// Whether a density starts `panel` elsewhere than it ended the last.
    fn is_discontinuous(&self, panel: &Panel) -> bool {
        self.entries.iter().zip(&panel.densities).any(|(entries, density)| {
            let before = entries.density.cells.last().map_or(0.0, |cell| value(cell, 1.0));
            let after = value(density, -1.0);
            (after - before).abs() > 30.0 * self.tolerance * before.abs().max(after.abs())
        })
    }

    #[inline(always)]
    fn solve_panel(&mut self, start: f64, end: f64) -> Option<Panel> {
        let ((fractions, cardinal), width, from) =
            (&*COLLOCATION, end - start, SplitTime::at(start));
        let reaches = mapped(fractions, 0.0, width);
        let mut points = reaches.map(|offset| SplitTime { base: start, offset });
        points[N - 1] = SplitTime::at(end);

        let (mut right, mut sizes) = (vec![[0.0; N]; self.entered], vec![0.0; self.entered]);
        let mut blocks = Vec::new();
        for (state, (sojourn, entries)) in self.sojourns.iter().zip(&self.entries).enumerate() {
            for (to, curve) in sojourn.exits.iter().filter(|(_, curve)| curve.total > 0.0) {
                let before = curve.centred.convolve(&entries.density, from, &mut self.cost);
                let (mut block, mut largest) = ([[0.0; N]; N], 0.0_f64);
                for k in 0..N {
                    self.cost.size = 0.0;
                    right[*to][k] +=
                        entries.increment(curve, (from, before), points[k], &mut self.cost);
                    largest = largest.max(self.cost.size);
                    if state < self.entered {
                        let mut terms = curve.centred.response(reaches[k], width);
                        add(
                            &mut terms,
                            &masses_of_terms(reaches[k] - curve.median(), width),
                            curve.total,
                        );
                        block[k] = by_mass(&terms, 1.0 / width);
                    }
                }
                sizes[*to] += largest + 1e15 * sojourn.noise * self.totals[state];
                blocks.extend((state < self.entered).then_some((*to, state, block)));
            }
            if let Some((delay, to, probability)) = sojourn.delay.filter(|_| state < self.entered) {
                for k in 0..N {
                    right[to][k] += probability * entries.mass_reaching_age(delay, from, points[k]);
                }
                if delay < width {
                    let mut block = [[0.0; N]; N];
                    for (row, reach) in block.iter_mut().zip(reaches) {
                        *row = by_mass(&masses_of_terms(reach - delay, width), probability / width);
                    }
                    blocks.push((to, state, block));
                }
            }
        }
        self.cost.steps += 100 * (blocks.len() + 2) + self.entered.pow(3) / 8;
        let masses = block_system::solve(&blocks, &right)?;

        let direct_sizes = sizes.clone();
        blocks.iter().for_each(|(to, from, block)| {
            sizes[*to] += direct_sizes[*from] * block[N - 1].iter().sum::<f64>().abs();
        });
        // Rounding error grows with the cycles in the panel, and with its time over its width.
        let cycles = masses.iter().map(|mass| mass[N - 1].abs()).fold(1.0, f64::max);
        let tolerance = (self.tolerance * (self.time_scale / width).max(1.0))
            .max(2e-14 * cycles)
            .max(1e-13 * end / width);
        let mut panel = Panel { densities: Vec::new(), excess: 0.0 };
        for (mass, size) in masses.iter().zip(sizes) {
            let density = combine(mass, cardinal);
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
