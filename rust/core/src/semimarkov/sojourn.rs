//! The sojourn time in one state under competing risks, by adaptive piecewise Chebyshev
//! interpolation.
//!
//! With cumulative hazards `H_j`, the survival function is `S = exp(−Σ H_j)`, and the semi-Markov
//! kernel, or cumulative incidence function, of transition `j` is `∫ S dH_j`.

use super::basis::{BASIS, N, Row, derivative, fit, mapped, running_integral, tail, times, values};
use super::cumulative::Cumulative;
use super::piecewise::Piecewise;
use super::{CumulativeHazards, State};
use crate::work::{Progress, Refusal, Result, vectorised};

/// A probability below this is not resolved.
const FLOOR: f64 = 1e-29;
const MAX_CELLS: usize = 50_000;

#[derive(Clone, Copy, Debug)]
pub(super) struct Resolution {
    pub tolerance: f64,
    /// The shortest and the longest time that matter. The second may be infinite.
    pub first: f64,
    pub horizon: f64,
}

pub(super) struct Sojourn {
    /// The survival function of the sojourn time, and its integral.
    pub survival: Piecewise,
    pub occupancy: Cumulative,
    /// The cumulative incidence of each transition, with its target; and their sum.
    pub exits: Vec<(usize, Cumulative)>,
    pub any_exit: Cumulative,
    /// The deterministic delay, its target, and the probability that the sojourn lasts until then.
    pub delay: Option<(f64, usize, f64)>,
    /// Roughly the median sojourn time, or else the horizon.
    pub typical_age: f64,
    /// The error left in the tables by cumulative hazards that lose digits in a tail.
    pub noise: f64,
}

/// The cumulative hazard of each transition at the nodes of a cell.
struct Cell {
    low: f64,
    high: f64,
    hazards: Vec<Row>,
}

impl Sojourn {
    pub fn new(
        state: &State,
        cumulative_hazards: &CumulativeHazards,
        resolution: Resolution,
        progress: &Progress,
    ) -> Result<Self> {
        let (edges, typical_age) = initial_mesh(state, cumulative_hazards, resolution)?;
        let mut pending: Vec<_> =
            edges.windows(2).map(|ends| (ends[0], ends[1], f64::INFINITY)).collect();
        let (mut cells, mut noise) = (Vec::new(), 0.0_f64);
        while !pending.is_empty() {
            progress.check()?;
            if cells.len() + pending.len() > MAX_CELLS {
                return Err(Refusal::Limit(
                    "a distribution is too irregular to be interpolated".into(),
                ));
            }
            let nodes = |&(low, high, _): &(f64, f64, f64)| {
                BASIS
                    .nodes
                    .map(|x| if x == 1.0 { high } else { low + (high - low) * x.midpoint(1.0) })
            };
            let hazards = state
                .hazards(cumulative_hazards, &pending.iter().flat_map(nodes).collect::<Vec<_>>())?;
            let (rows, count) = (hazards.as_chunks::<N>().0, pending.len());
            for (index, (low, high, parent_excess)) in
                std::mem::take(&mut pending).into_iter().enumerate()
            {
                let cell = Cell {
                    low,
                    high,
                    hazards: rows.iter().skip(index).step_by(count).copied().collect(),
                };
                let (excess, error, is_small) = cell.interpolation_error(resolution.tolerance);
                // Where bisection no longer helps, what remains is rounding noise in the hazard
                // itself.
                let is_noise = excess > parent_excess / 2.0 && is_small;
                if excess <= 1.0 || is_noise || low == 0.0 || high - low < 1e-13 * high {
                    noise =
                        noise.max(if is_noise && excess > 1.0 { error.min(1e-15) } else { 0.0 });
                    cells.push(cell);
                } else {
                    let middle = (low.sqrt() * high.sqrt()).clamp(low, high);
                    pending.extend([(low, middle, excess), (middle, high, excess)]);
                }
            }
        }
        cells.sort_by(|a, b| a.low.total_cmp(&b.low));
        Ok(vectorised(
            #[inline(always)]
            || Self::from_cells(state, &cells, typical_age, noise),
        ))
    }

    #[inline(always)]
    fn from_cells(state: &State, cells: &[Cell], typical_age: f64, noise: f64) -> Self {
        let edges: Vec<f64> = [0.0].into_iter().chain(cells.iter().map(|cell| cell.high)).collect();
        let (mut survival, mut occupancy_increments) = (Piecewise::default(), Vec::new());
        let (mut increments, mut total_increments) =
            (vec![Vec::new(); state.targets.len()], Vec::new());
        for cell in cells {
            let (surviving, leaving) =
                if cell.low == 0.0 { cell.interpolate_linearly() } else { cell.interpolate() };
            survival.push(cell.high, fit(&surviving));
            occupancy_increments.push(mapped(
                &running_integral(&surviving),
                0.0,
                (cell.high - cell.low) / 2.0,
            ));
            total_increments
                .push(std::array::from_fn(|k| leaving.iter().map(|increment| increment[k]).sum()));
            increments
                .iter_mut()
                .zip(leaving)
                .for_each(|(increments, increment)| increments.push(increment));
        }
        // The probabilities must sum to 1 exactly, or the error would grow with every cycle.
        let hazard = cells[cells.len() - 1].total()[N - 1];
        let total_exit: f64 =
            total_increments.iter().rev().map(|increment: &Row| increment[N - 1]).sum();
        let scale = if total_exit > FLOOR { -(-hazard).exp_m1() / total_exit } else { 1.0 };
        let mut exits = Vec::new();
        for (&to, increments) in state.targets.iter().zip(&increments) {
            exits.push((to, Cumulative::new(&edges, increments, scale)));
        }
        let reached = state.delay.filter(|&(delay, _)| delay == survival.end());
        Self {
            survival,
            occupancy: Cumulative::new(&edges, &occupancy_increments, 1.0),
            exits,
            any_exit: Cumulative::new(&edges, &total_increments, scale),
            delay: reached.map(|(delay, to)| (delay, to, (-hazard).exp())),
            typical_age,
            noise,
        }
    }
}

/// A geometrically graded mesh over the support of the sojourn time, and a typical age.
fn initial_mesh(
    state: &State,
    cumulative_hazards: &CumulativeHazards,
    resolution: Resolution,
) -> Result<(Vec<f64>, f64)> {
    let Resolution { tolerance, first, horizon } = resolution;
    let end = state.delay.map_or(f64::INFINITY, |(delay, _)| delay).min(1.01 * horizon);
    // The grading depends on the tolerance, so that two meshes have independent errors.
    let ratio = (1.0 + tolerance.powf(0.06)).powi(2) / (1.0 - tolerance.powf(0.06)).powi(2);
    let ratio = ratio.clamp(1.5, 3.5);
    let descending = std::iter::successors(Some(end.min(1e200)), |age| Some(age / 1e3));
    let ages: Vec<f64> = descending.take_while(|&age| age > 1e-280).collect();
    let hazards = state.hazards(cumulative_hazards, &ages)?;
    let total = |at: usize| hazards.iter().skip(at).step_by(ages.len()).sum::<f64>();
    let scan = || ages.iter().copied().zip((0..ages.len()).map(total));
    let typical_age = scan().find(|&(_, hazard)| hazard < 0.7).map_or(1e-280, |(age, _)| age);
    // Without a horizon, the tail must also add nothing to the mean.
    let is_over = |&(age, hazard): &(f64, f64)| {
        (-hazard).exp() < FLOOR
            && (horizon.is_finite() || (-hazard).exp() * age < 1e-15 * typical_age)
    };
    let high = scan().take_while(is_over).last().map_or(end, |(age, _)| age);
    if high.is_infinite() {
        return Err(Refusal::Limit("a sojourn has no finite mean, or may never end".into()));
    }
    let (short, has_no_competition) = (tolerance * typical_age.min(first), state.targets.len() < 2);
    let early = scan().find(|&(age, hazard)| {
        age <= 1e3 * short && (has_no_competition || hazard * hazard < tolerance)
    });
    let low = early.map_or(1e-280, |(age, _)| age.min(short));
    let descending = std::iter::successors(Some(high), |&age| (age > low).then_some(age / ratio));
    let breakpoints = state.breakpoints.iter().copied().filter(|&age| age < high);
    let mut edges: Vec<f64> = descending.chain(breakpoints).chain([0.0]).collect();
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    if state.targets.is_empty() {
        edges = vec![0.0, high];
    }
    Ok((edges, typical_age))
}

impl Cell {
    fn total(&self) -> Row {
        std::array::from_fn(|k| self.hazards.iter().map(|hazard| hazard[k]).sum())
    }

    /// A transition's distribution function, less 1 beyond its median so that the tail keeps its
    /// digits.
    fn shifted_cdf(hazard: &Row) -> Row {
        if hazard[0] < 0.7 { hazard.map(|h| -(-h).exp_m1()) } else { hazard.map(|h| -(-h).exp()) }
    }

    /// The worst ratio of error to tolerance, that error, and whether it is small enough to be
    /// noise.
    fn interpolation_error(&self, tolerance: f64) -> (f64, f64, bool) {
        let surviving = self.total().map(|hazard| (-hazard).exp());
        if surviving[0] < 1e-3 * FLOOR && surviving[0] * self.high < 1e-30 * self.low.min(1.0) {
            return (0.0, 0.0, true);
        }
        let assess = |values: Row| {
            let (a, b) = (values[0].abs(), values[N - 1].abs());
            let noise =
                4e-15 * a.max(b) + 1e-15 * (a - b).abs() * self.high / (self.high - self.low);
            let error = tail(&fit(&values));
            (error / (tolerance * a.min(b) + noise + FLOOR), error, error < 1e-14 + 1e-9 * a.min(b))
        };
        let fits = self.hazards.iter().map(Self::shifted_cdf).chain([surviving]).map(assess);
        fits.fold(
            (0.0, 0.0, true),
            |worst, candidate| if candidate.0 > worst.0 { candidate } else { worst },
        )
    }

    /// At the nodes: the survival function, and each transition's incidence since the start of the
    /// cell.
    #[inline(always)]
    fn interpolate(&self) -> (Row, Vec<Row>) {
        let mut increments = Vec::new();
        for (transition, hazard) in self.hazards.iter().enumerate() {
            let shifted_cdf = Self::shifted_cdf(hazard);
            if self.hazards.len() == 1 {
                increments.push(mapped(&shifted_cdf, -shifted_cdf[0], 1.0));
                continue;
            }
            let others = self.hazards.iter().enumerate().filter(|&(other, _)| other != transition);
            let others_survival: Row =
                std::array::from_fn(|k| (-others.clone().map(|(_, h)| h[k]).sum::<f64>()).exp());
            let slope = values(
                &derivative(&fit(&mapped(&shifted_cdf, -shifted_cdf[0], 1.0))),
                &BASIS.nodes,
            );
            increments.push(running_integral(&times(&slope, &others_survival)));
        }
        (self.total().map(|hazard| (-hazard).exp()), increments)
    }

    /// The same for the first cell, which is too short for its shape to matter.
    fn interpolate_linearly(&self) -> (Row, Vec<Row>) {
        let total = self.total()[N - 1];
        let line = |height: f64| mapped(&BASIS.nodes, height / 2.0, height / 2.0);
        let exit_probability = -(-total).exp_m1();
        let increment = |hazard: &Row| {
            line(if total > 0.0 { exit_probability * hazard[N - 1] / total } else { 0.0 })
        };
        (mapped(&line(exit_probability), 1.0, -1.0), self.hazards.iter().map(increment).collect())
    }
}
