//! From transforms back to time: the trapezoidal rule along a hyperbola around the negative axis.
//!
//! The hyperbola passes near the saddle point of the integrand, so that even a tiny probability is
//! a sum of terms of its own size.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::Resolvent;
use crate::work::{Progress, Result};

/// How far the asymptotes lean to the left of the imaginary axis.
const LEAN: f64 = 0.8;
const FIRST_NODES: usize = 40;
const MOST_NODES: usize = 640;
/// The relative error taken for a transform.
const NOISE: f64 = 2e-14;
/// Below this, terms may have underflowed.
const UNDERFLOW: f64 = 1e-304;

/// The chances of having failed, and of having left the chain.
#[derive(Clone, Copy, Debug)]
pub struct Absorbed {
    pub failed: f64,
    pub left: f64,
    /// An estimate, for both together: the change from a rule with half the nodes, and rounding.
    pub error: f64,
}

impl Resolvent {
    /// For rising, positive `times` that lie within a factor of about 5. It aims at an error of
    /// `tolerance` times the sum of `besides` and the two chances.
    pub fn absorbed(
        &self,
        times: &[f64],
        tolerance: f64,
        besides: f64,
        progress: &Progress,
    ) -> Result<Vec<Absorbed>> {
        let (first, last) = (times[0], times[times.len() - 1]);
        let vertex = self.saddle((first * last).sqrt(), progress)?.max(2.5 / last);
        let size = vertex / (1.0 - LEAN.sin());
        let reach = (1.0 + (36.0 / first + vertex) / (size * LEAN.sin())).acosh();
        let point = |u: f64| {
            vertex + size * Complex64::new(LEAN.sin() * (1.0 - u.cosh()), LEAN.cos() * u.sinh())
        };
        let speed = |u: f64| size * Complex64::new(LEAN.cos() * u.cosh(), LEAN.sin() * u.sinh());
        // The point, and what multiplies `exp(z·t)` there for each end.
        let nodes = |places: Vec<f64>| -> Result<Vec<(Complex64, [Complex64; 2])>> {
            let points: Vec<_> = places.iter().map(|&u| point(u)).collect();
            let found = self.at(&points, progress)?.into_iter().zip(points).zip(places);
            let weight = |u: f64, z| speed(u) / z * if u == 0.0 { 0.5 } else { 1.0 };
            Ok(found.map(|((at, z), u)| (z, at.ends.map(|end| end * weight(u, z)))).collect())
        };

        let mut step = reach / FIRST_NODES as f64;
        let mut all = nodes((0..FIRST_NODES).map(|k| k as f64 * step).collect())?;
        loop {
            let found: Vec<Absorbed> = times.iter().map(|&time| sum(&all, step, time)).collect();
            let close = |at: &Absorbed| {
                at.error <= 2.0 * UNDERFLOW + tolerance * (besides + at.failed + at.left)
            };
            if found.iter().all(close) || all.len() >= MOST_NODES && first * 1.1 > last {
                return Ok(found);
            }
            if all.len() >= MOST_NODES / 4 && first * 1.1 <= last {
                let (early, late) =
                    times.split_at(times.partition_point(|t| t * t <= first * last));
                let part = |times| self.absorbed(times, tolerance, besides, progress);
                return Ok([part(early)?, part(late)?].concat());
            }
            let between = nodes((0..all.len()).map(|k| (k as f64 + 0.5) * step).collect())?;
            all = all.into_iter().zip(between).flat_map(<[_; 2]>::from).collect();
            step /= 2.0;
        }
    }

    /// About where `exp(z·time)` times the transform is least along the real axis.
    fn saddle(&self, time: f64, progress: &Progress) -> Result<f64> {
        let points =
            [1.5, 3.0, 5.5, 10.0, 18.0, 32.0, 60.0, 110.0].map(|z| Complex64::from(z / time));
        let heights = self.at(&points, progress)?.into_iter().zip(points).map(|(at, z)| {
            (z.re * time + ((at.ends[0].re + at.ends[1].re).max(UNDERFLOW) / z.re).ln(), z.re)
        });
        Ok(heights.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, z)| z))
    }
}

fn sum(nodes: &[(Complex64, [Complex64; 2])], step: f64, time: f64) -> Absorbed {
    let (mut halves, mut size, mut last) = ([[0.0; 2]; 2], 0.0, 0.0);
    for (index, (z, factors)) in nodes.iter().enumerate() {
        let growth = (z * time).exp() * (step / PI);
        let terms = factors.map(|factor| factor * growth);
        (0..2).for_each(|end| halves[end][index % 2] += terms[end].re);
        last = terms[0].l1_norm() + terms[1].l1_norm();
        size += last;
    }
    let change: f64 = halves.iter().map(|[even, odd]| (even - odd).abs()).sum();
    let [failed, left] = halves.map(|[even, odd]| (even + odd).max(0.0));
    let error = change + 10.0 * last + NOISE * size + UNDERFLOW;
    Absorbed { failed, left, error: if error.is_finite() { error } else { 1.0 } }
}
