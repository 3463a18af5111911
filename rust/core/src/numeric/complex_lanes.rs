//! SIMD complex arithmetic, so that one instruction serves several points of a Laplace transform.

use std::array::from_fn;
use std::ops::{Add, AddAssign, Mul};

use num_complex::Complex64;

pub(crate) const LANES: usize = 8;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct ComplexLanes {
    re: [f64; LANES],
    im: [f64; LANES],
}

impl ComplexLanes {
    /// Fills the lanes with `points`, and repeats the last if they are too few.
    pub fn of(points: &[Complex64]) -> Self {
        let point = |lane: usize| points[lane.min(points.len() - 1)];
        Self { re: from_fn(|lane| point(lane).re), im: from_fn(|lane| point(lane).im) }
    }

    pub fn get(&self, lane: usize) -> Complex64 {
        Complex64::new(self.re[lane], self.im[lane])
    }

    #[inline(always)]
    pub fn add_real(mut self, real: f64) -> Self {
        for re in &mut self.re {
            *re += real;
        }
        self
    }

    #[inline(always)]
    pub fn inverse(mut self) -> Self {
        for (re, im) in self.re.iter_mut().zip(&mut self.im) {
            let scale = 1.0 / (*re * *re + *im * *im);
            (*re, *im) = (*re * scale, -*im * scale);
        }
        self
    }
}

impl Add for ComplexLanes {
    type Output = Self;

    #[inline(always)]
    fn add(mut self, other: Self) -> Self {
        self += other;
        self
    }
}

impl AddAssign for ComplexLanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        for lane in 0..LANES {
            self.re[lane] += other.re[lane];
            self.im[lane] += other.im[lane];
        }
    }
}

impl Mul for ComplexLanes {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let mut product = Self::default();
        for lane in 0..LANES {
            product.re[lane] = self.re[lane] * other.re[lane] - self.im[lane] * other.im[lane];
            product.im[lane] = self.re[lane] * other.im[lane] + self.im[lane] * other.re[lane];
        }
        product
    }
}

impl Mul<f64> for ComplexLanes {
    type Output = Self;

    #[inline(always)]
    fn mul(mut self, factor: f64) -> Self {
        for lane in 0..LANES {
            self.re[lane] *= factor;
            self.im[lane] *= factor;
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_lane_agrees_with_scalar_arithmetic() {
        let points = [0.5, 1.5, -2.5].map(|x| Complex64::new(x, 1.0 - 3.0 * x));
        let lanes = ComplexLanes::of(&points);
        let result = (lanes * lanes.add_real(2.0) + lanes * 3.0).inverse();
        for lane in 0..LANES {
            let z = points[lane.min(2)];
            assert!((result.get(lane) * (z * z + 5.0 * z) - 1.0).norm() < 1e-14);
        }
    }
}
