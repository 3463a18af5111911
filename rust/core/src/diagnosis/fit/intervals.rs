//! Confidence intervals of 95% around a maximum.
//!
//! A logit with a small standard error gets the Wald interval, from the observed information. Any
//! other gets the profile likelihood interval, as its log-likelihood is seldom near quadratic.

use super::bfgs::{Point, Problem, SquareMatrix, logistic};
use crate::sampling::QUANTILE;
use crate::work::{self, Result};

/// The largest standard error of a logit for which the Wald interval is used.
const MAX_WALD_ERROR: f64 = 0.15;
/// An interval that reaches this far in logits, a factor of 3,000 in odds, goes on to 0 or 1.
const MAX_DISTANCE: f64 = 8.0;
const DIFFERENCE_STEP: f64 = 1e-3;

impl Problem<'_> {
    /// The interval of each free parameter. The table must be a maximum.
    pub fn intervals(&self) -> Result<Vec<[f64; 2]>> {
        let Some(optimum) = self.initial_point()? else {
            return Ok(vec![[0.0, 1.0]; self.free.len()]);
        };
        let covariance = self.observed_information(&optimum)?.and_then(inverted);
        let is_positive_definite = covariance.is_some();
        let covariance = covariance.unwrap_or_else(|| optimum.diagonal_inverse_hessian());
        let ends = work::map(0..2 * self.free.len(), |job| {
            let (index, side) = (job / 2, [-1.0, 1.0][job % 2]);
            let standard_error = covariance[index][index].sqrt();
            let distance = if is_positive_definite && standard_error < MAX_WALD_ERROR {
                QUANTILE * standard_error
            } else {
                self.profile(&optimum, &covariance, index, side)?
            };
            Ok(logistic(optimum.logits[index] + side * distance))
        })?;
        Ok(ends.as_chunks().0.to_vec())
    }

    /// Minus the Hessian, by central differences of the gradient.
    fn observed_information(&self, optimum: &Point) -> Result<Option<SquareMatrix>> {
        let rows = work::map(0..self.free.len(), |index| {
            let shifted = |offset: f64| {
                let mut logits = optimum.logits.clone();
                logits[index] += offset;
                self.evaluate(logits)
            };
            Ok(shifted(-DIFFERENCE_STEP)?.zip(shifted(DIFFERENCE_STEP)?).map(|(below, above)| {
                let gradients = below.gradient.iter().zip(&above.gradient);
                gradients.map(|(a, b)| (a - b) / (2.0 * DIFFERENCE_STEP)).collect::<Vec<_>>()
            }))
        })?;
        Ok(rows.into_iter().collect::<Option<SquareMatrix>>().map(|rows| {
            let row = |i: usize| (0..rows.len()).map(|j| rows[i][j].midpoint(rows[j][i])).collect();
            (0..rows.len()).map(row).collect()
        }))
    }

    /// How far a logit can move to one `side` before the signed root of the profile deviance
    /// reaches the normal quantile. It follows the ridge of the profile by predictor-corrector
    /// steps.
    fn profile(
        &self,
        optimum: &Point,
        covariance: &SquareMatrix,
        index: usize,
        side: f64,
    ) -> Result<f64> {
        let (column, variance) = (&covariance[index], covariance[index][index]);
        let mut conditional_covariance = covariance.clone();
        for (i, row) in conditional_covariance.iter_mut().enumerate() {
            for (j, entry) in row.iter_mut().enumerate() {
                let is_fixed = i == index || j == index;
                *entry = if is_fixed { 0.0 } else { *entry - column[i] * column[j] / variance };
            }
        }
        // The last point inside the interval: its distance, and the root of its deviance.
        let (mut inside, mut distance, mut root_deviance) = (optimum.clone(), 0.0, 0.0);
        let mut ridge: Vec<f64> = column.iter().map(|c| side * c / variance).collect();
        let mut step = (QUANTILE * variance.sqrt()).min(1.0);
        while distance < MAX_DISTANCE {
            let predicted = inside.logits.iter().zip(&ridge).map(|(x, d)| x + step * d).collect();
            let Some(guess) = self.evaluate(predicted)? else {
                // The ridge has left the valid models. The step shrinks towards their boundary, and
                // the interval is then taken as unbounded.
                if step < 1e-3 {
                    break;
                }
                step /= 4.0;
                continue;
            };
            let (best, _) = self.bfgs(guess, conditional_covariance.clone(), 200, 2e-3)?;
            let next_root_deviance =
                (2.0 * (optimum.log_posterior - best.log_posterior)).max(0.0).sqrt();
            let secant_step =
                step * (QUANTILE - root_deviance) / (next_root_deviance - root_deviance);
            if (next_root_deviance - QUANTILE).abs() < 0.05 && next_root_deviance > root_deviance
                || next_root_deviance > QUANTILE && step < 0.02
            {
                return Ok(distance + secant_step);
            } else if next_root_deviance > QUANTILE {
                step = secant_step.clamp(0.1 * step, 0.9 * step);
                continue;
            }
            ridge = best.logits.iter().zip(&inside.logits).map(|(a, b)| (a - b) / step).collect();
            (inside, distance) = (best, distance + step);
            let remaining =
                if next_root_deviance > root_deviance { secant_step - step } else { f64::INFINITY };
            (root_deviance, step) =
                (next_root_deviance, remaining.min(2.0 * step).clamp(0.01, 2.0));
        }
        Ok(f64::INFINITY)
    }
}

/// The inverse of a symmetric matrix by Gauss-Jordan sweeps, if it is positive definite.
fn inverted(mut matrix: SquareMatrix) -> Option<SquareMatrix> {
    for index in 0..matrix.len() {
        let pivot = Some(matrix[index][index]).filter(|&pivot| pivot > 0.0)?;
        matrix[index][index] = 1.0;
        let pivot_row: Vec<f64> = matrix[index].iter().map(|entry| entry / pivot).collect();
        for row in &mut matrix {
            let factor = std::mem::take(&mut row[index]);
            row.iter_mut().zip(&pivot_row).for_each(|(entry, scaled)| *entry -= factor * scaled);
        }
        matrix[index] = pivot_row;
    }
    Some(matrix)
}
