//! A probability with lower and upper bounds: error bounds, or a confidence interval if simulated.

/// The relative error of one `f64` operation, with a margin for library functions.
pub(crate) const ROUNDING: f64 = f64::EPSILON;
/// Relative accuracy is promised down to this probability.
pub const SMALLEST: f64 = 1e-300;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Estimate {
    pub const ZERO: Self = Self { value: 0.0, lower: 0.0, upper: 0.0 };
    pub const UNKNOWN: Self = Self { value: 0.5, lower: 0.0, upper: 1.0 };

    /// A probability within `error` of `value`.
    pub(crate) fn around(value: f64, error: f64) -> Self {
        Self {
            value: value.clamp(0.0, 1.0),
            lower: (value - error).next_down().clamp(0.0, 1.0),
            upper: (value + error).next_up().clamp(0.0, 1.0),
        }
    }

    /// Whether every probability between the bounds is within `tolerance` of the value.
    pub fn meets(&self, tolerance: f64) -> bool {
        (self.upper - self.value).max(self.value - self.lower) <= tolerance * self.lower
    }

    /// Whether more work is of no use: the answer meets `tolerance`, or is too small to.
    pub(crate) fn is_final(&self, tolerance: f64) -> bool {
        self.meets(tolerance) || self.upper < SMALLEST
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bounds_round_outwards_and_stay_probabilities() {
        let tight = Estimate::around(0.3, 1e-30);
        assert!(tight.lower < 0.3 && 0.3 < tight.upper);
        assert_eq!(Estimate::around(1.25, 2.0), Estimate { value: 1.0, lower: 0.0, upper: 1.0 });
    }

    #[test]
    fn the_tolerance_is_relative_to_the_lower_bound_on_both_sides() {
        for value in [1e-60, 2e-60] {
            let estimate = Estimate { value, lower: 1e-60, upper: 2e-60 };
            assert!(estimate.meets(1.01) && !estimate.meets(0.99));
        }
        assert!(Estimate::around(0.0, 1e-305).is_final(1e-9));
        assert!(!Estimate::around(0.0, 1e-295).is_final(1e-9));
    }
}
