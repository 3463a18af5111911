//! Confidence intervals of 95% around a maximum.
//!
//! A logit that is known well gets its estimate ± 1.96 standard errors. Any other gets the profile
//! likelihood interval, as its likelihood is seldom near a normal one.

use super::bfgs::{Point, Problem, Square, probability};
use crate::sampling::QUANTILE;
use crate::work::{self, Result};

/// The standard error of a logit up to which its likelihood is taken as normal.
const NEAR_NORMAL: f64 = 0.15;
/// An interval that reaches this far in logits, a factor of 3,000 in odds, goes on to 0 or 1.
const FARTHEST: f64 = 8.0;
const DIFFERENCE: f64 = 1e-3;

impl Problem<'_> {
    /// The interval of each free parameter. The table must be a maximum.
    pub fn intervals(&self) -> Result<Vec<[f64; 2]>> {
        let Some(top) = self.start()? else { return Ok(vec![[0.0, 1.0]; self.free.len()]) };
        let covariance = self.curvature(&top)?.and_then(inverted);
        let is_quadratic = covariance.is_some();
        let covariance = covariance.unwrap_or_else(|| top.rough_inverse());
        let ends = work::map(0..2 * self.free.len(), |job| {
            let (index, side) = (job / 2, [-1.0, 1.0][job % 2]);
            let error = covariance[index][index].sqrt();
            let reach = if is_quadratic && error < NEAR_NORMAL {
                QUANTILE * error
            } else {
                self.profile(&top, &covariance, index, side)?
            };
            Ok(probability(top.logits[index] + side * reach))
        })?;
        Ok(ends.as_chunks().0.to_vec())
    }

    /// Minus the Hessian, from differences of the gradient.
    fn curvature(&self, top: &Point) -> Result<Option<Square>> {
        let rows = work::map(0..self.free.len(), |index| {
            let beside = |by: f64| {
                let mut logits = top.logits.clone();
                logits[index] += by;
                self.at(logits)
            };
            Ok(beside(-DIFFERENCE)?.zip(beside(DIFFERENCE)?).map(|(below, above)| {
                let slopes = below.gradient.iter().zip(&above.gradient);
                slopes.map(|(a, b)| (a - b) / (2.0 * DIFFERENCE)).collect::<Vec<_>>()
            }))
        })?;
        Ok(rows.into_iter().collect::<Option<Square>>().map(|rows| {
            let row = |i: usize| (0..rows.len()).map(|j| rows[i][j].midpoint(rows[j][i])).collect();
            (0..rows.len()).map(row).collect()
        }))
    }

    /// How far a logit can move to one `side` before the best likelihood falls out of the interval.
    fn profile(&self, top: &Point, covariance: &Square, index: usize, side: f64) -> Result<f64> {
        let (own, variance) = (&covariance[index], covariance[index][index]);
        let mut others = covariance.clone();
        for (i, row) in others.iter_mut().enumerate() {
            for (j, entry) in row.iter_mut().enumerate() {
                let is_held = i == index || j == index;
                *entry = if is_held { 0.0 } else { *entry - own[i] * own[j] / variance };
            }
        }
        // The last point inside the interval: its distance, and the root of twice its fall.
        let (mut inside, mut distance, mut root) = (top.clone(), 0.0, 0.0);
        let mut ridge: Vec<f64> = own.iter().map(|c| side * c / variance).collect();
        let mut stride = (QUANTILE * variance.sqrt()).min(1.0);
        while distance < FARTHEST {
            let along = inside.logits.iter().zip(&ridge).map(|(x, d)| x + stride * d).collect();
            let Some(guess) = self.at(along)? else {
                // The ridge has left the valid models. It is closed in on, and then taken as open.
                if stride < 1e-3 {
                    break;
                }
                stride /= 4.0;
                continue;
            };
            let (best, _) = self.climb(guess, others.clone(), 200, 2e-3)?;
            let reached = (2.0 * (top.height - best.height)).max(0.0).sqrt();
            let needed = stride * (QUANTILE - root) / (reached - root);
            if (reached - QUANTILE).abs() < 0.05 && reached > root
                || reached > QUANTILE && stride < 0.02
            {
                return Ok(distance + needed);
            } else if reached > QUANTILE {
                stride = needed.clamp(0.1 * stride, 0.9 * stride);
                continue;
            }
            ridge = best.logits.iter().zip(&inside.logits).map(|(a, b)| (a - b) / stride).collect();
            (inside, distance) = (best, distance + stride);
            let left = if reached > root { needed - stride } else { f64::INFINITY };
            (root, stride) = (reached, left.min(2.0 * stride).clamp(0.01, 2.0));
        }
        Ok(f64::INFINITY)
    }
}

/// The inverse of a symmetric matrix by Gauss-Jordan sweeps, if it is positive definite.
fn inverted(mut matrix: Square) -> Option<Square> {
    for at in 0..matrix.len() {
        let pivot = Some(matrix[at][at]).filter(|&pivot| pivot > 0.0)?;
        matrix[at][at] = 1.0;
        let own: Vec<f64> = matrix[at].iter().map(|entry| entry / pivot).collect();
        for row in &mut matrix {
            let factor = std::mem::take(&mut row[at]);
            row.iter_mut().zip(&own).for_each(|(entry, own)| *entry -= factor * own);
        }
        matrix[at] = own;
    }
    Some(matrix)
}
