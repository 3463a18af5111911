//! Extended-range floating point: non-negative numbers with the precision of `f64` and a 64-bit
//! exponent, so that a product of many probabilities does not underflow.

use std::f64::consts::LN_2;
use std::iter::Sum;
use std::ops::{Add, Div, Mul};

/// Exponents below this flush to zero, so that the sum of two never overflows.
const MIN_EXPONENT: i64 = -(1 << 60);
const FRACTION_BITS: u32 = 52;
const BIAS: i64 = 1023;

/// `mantissa · 2^exponent`, with the mantissa in `[1, 2)`, or zero.
///
/// The field order makes the derived comparison numerical.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Wide {
    pub exponent: i64,
    pub mantissa: f64,
}

/// `2^exponent`, for an exponent of a normal `f64`.
fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + BIAS) as u64) << FRACTION_BITS)
}

impl Wide {
    pub const ZERO: Self = Self { exponent: MIN_EXPONENT, mantissa: 0.0 };
    pub const ONE: Self = Self { exponent: 0, mantissa: 1.0 };

    pub fn new(value: f64) -> Self {
        if value < f64::MIN_POSITIVE {
            Self::scaled(value * power_of_two(100), -100)
        } else {
            Self::scaled(value, 0)
        }
    }

    fn scaled(value: f64, exponent: i64) -> Self {
        let shift = (value.to_bits() >> FRACTION_BITS) as i64 - BIAS;
        if value == 0.0 || exponent + shift <= MIN_EXPONENT {
            return Self::ZERO;
        }
        let fraction = value.to_bits() & ((1 << FRACTION_BITS) - 1);
        Self {
            exponent: (exponent + shift).min(-MIN_EXPONENT),
            mantissa: f64::from_bits(fraction | 1f64.to_bits()),
        }
    }

    #[must_use]
    pub fn times_two_to(self, power: i64) -> Self {
        if self.is_zero() { self } else { Self::scaled(self.mantissa, self.exponent + power) }
    }

    pub fn is_zero(self) -> bool {
        self.mantissa == 0.0
    }

    /// The nearest `f64`, which may be zero or infinite.
    pub fn to_f64(self) -> f64 {
        let exponent = self.exponent.clamp(-2000, 2000);
        self.mantissa * power_of_two(exponent / 2) * power_of_two(exponent - exponent / 2)
    }

    pub fn ln(self) -> f64 {
        self.mantissa.ln() + self.exponent as f64 * LN_2
    }
}

impl Add for Wide {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (big, small) = if self >= other { (self, other) } else { (other, self) };
        let gap = small.exponent - big.exponent;
        if gap < -64 {
            return big;
        }
        Self::scaled(big.mantissa + small.mantissa * power_of_two(gap), big.exponent)
    }
}

impl Mul for Wide {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self::scaled(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl Div for Wide {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        debug_assert!(!other.is_zero());
        Self::scaled(self.mantissa / other.mantissa, self.exponent - other.exponent)
    }
}

impl Sum for Wide {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_f64_in_its_range() {
        let values = [0.0, 5e-324, 1e-200, 0.3, 1.0, 7.5, 1e150];
        for a in values {
            assert_eq!(Wide::new(a).to_f64(), a);
            for b in values {
                assert_eq!((Wide::new(a) + Wide::new(b)).to_f64(), a + b);
                assert_eq!(Wide::new(a) < Wide::new(b), a < b);
            }
        }
        assert_eq!((Wide::new(0.3) * Wide::new(7.5)).to_f64(), 0.3 * 7.5);
    }

    #[test]
    fn comes_back_from_beyond_f64() {
        let tiny = (0..100).fold(Wide::ONE, |x, _| x * Wide::new(1e-100));
        assert_eq!(tiny.to_f64(), 0.0);
        assert!((tiny.ln() / (-1e4 * 10f64.ln()) - 1.0).abs() < 1e-14);
        assert_eq!((tiny / tiny).to_f64(), 1.0);
    }
}
