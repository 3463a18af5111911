//! Chebyshev interpolation of a smooth function on an interval.
//!
//! The series is evaluated by Clenshaw's recurrence (1955), and integrated term by term as in
//! Clenshaw-Curtis quadrature (1960).

use std::f64::consts::PI;

pub(crate) struct Series {
    centre: f64,
    radius: f64,
    coefficients: Vec<f64>,
}

impl Series {
    /// Interpolates at the `degree + 1` Chebyshev extreme points from `low` to `high`.
    pub fn fit(low: f64, high: f64, degree: usize, function: impl Fn(f64) -> f64) -> Self {
        let (centre, radius) = (low.midpoint(high), (high - low) / 2.0);
        let cosines: Vec<f64> =
            (0..2 * degree).map(|k| (PI * k as f64 / degree as f64).cos()).collect();
        let weight = |k: usize| if k == 0 || k == degree { 0.5 } else { 1.0 };
        let value =
            |k: usize| weight(k) * function((centre + radius * cosines[k]).clamp(low, high));
        let values: Vec<f64> = (0..=degree).map(value).collect();
        let coefficient = |j: usize| {
            let terms = values.iter().enumerate().map(|(k, v)| v * cosines[j * k % (2 * degree)]);
            weight(j) * 2.0 / degree as f64 * terms.sum::<f64>()
        };
        Self { centre, radius, coefficients: (0..=degree).map(coefficient).collect() }
    }

    /// An estimate of the truncation error, from the last coefficients.
    pub fn error(&self) -> f64 {
        self.coefficients.iter().rev().take(3).map(|c| c.abs()).sum()
    }

    pub fn at(&self, x: f64) -> f64 {
        let u = (x - self.centre) / self.radius;
        let step = |(b1, b2): (f64, f64), c: &f64| (c + 2.0 * u * b1 - b2, b1);
        let (b1, b2) = self.coefficients[1..].iter().rev().fold((0.0, 0.0), step);
        self.coefficients[0] + u * b1 - b2
    }

    /// The antiderivative that is zero at the low end.
    pub fn integral(&self) -> Self {
        let c =
            |k: usize| self.coefficients.get(k).map_or(0.0, |c| if k == 0 { 2.0 * c } else { *c });
        let term = |k: usize| self.radius * (c(k - 1) - c(k + 1)) / (2 * k) as f64;
        let mut coefficients = vec![0.0];
        coefficients.extend((1..=self.coefficients.len()).map(term));
        let signs = [-1.0, 1.0].into_iter().cycle();
        coefficients[0] = coefficients.iter().zip(signs).map(|(c, sign)| c * sign).sum();
        Self { coefficients, ..*self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn interpolates_and_integrates_the_exponential() {
        let series = Series::fit(1.0, 4.0, 24, f64::exp);
        for x in [1.1, 2.5, 3.3, 4.0] {
            assert_close(series.at(x), x.exp(), 1e-13);
            assert_close(series.integral().at(x), x.exp() - 1f64.exp(), 1e-12);
        }
    }

    #[test]
    fn the_error_estimate_covers_a_degree_that_is_too_low() {
        let series = Series::fit(0.0, 6.0, 6, f64::exp);
        let errors = (0..=60).map(|i| f64::from(i) / 10.0).map(|x| (series.at(x) - x.exp()).abs());
        let max_error = errors.fold(0.0, f64::max);
        assert!(0.01 < max_error && max_error < series.error());
    }
}
