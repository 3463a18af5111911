//! `exp(−x)` in fixed point: tables for the leading bits of `x`, and a short series for the rest.

use super::fixed::Fixed;

/// Hazards are held as `x · 2^−scale`, which is below 1.
pub(crate) struct Decay<const L: usize> {
    scale: u32,
    /// The leading bits that are zero in every hazard.
    zeros: u32,
    digit_bits: u32,
    tables: Vec<Vec<Fixed<L>>>,
    /// `1/k!`, as far as the series needs it.
    series: Vec<Fixed<L>>,
}

impl<const L: usize> Decay<L> {
    /// For about `count` hazards of at most `greatest`, which is below `2^40`.
    pub fn new(greatest: f64, count: usize) -> Self {
        let magnitude = (greatest * 1.01).max(1e-30).log2().ceil() as i32;
        let scale = magnitude.max(0) as u32;
        let digit_bits = (count.ilog2() / 2 + 1).clamp(4, 11);
        let digits = (scale + 16 + 2 * L as u32).div_ceil(digit_bits).min(63 / digit_bits);
        let zeros = ((-magnitude).max(0) as u32).min(63 - digits * digit_bits);

        // The factor of each bit that the tables cover, from the least significant up.
        let last = i64::from(zeros + digits * digit_bits - scale);
        let mut factors: Vec<Fixed<L>> = Vec::new();
        let long_series = series(1);
        for power in -last..i64::from(scale) - i64::from(zeros) {
            factors.push(match factors.last() {
                Some(&half) if power >= 0 => half * half,
                _ => sum(&long_series[..terms::<L>(-power)], Fixed::scaled(1.0, power)),
            });
        }
        let table = |factors: &[Fixed<L>]| {
            let mut table = vec![Fixed::ONE];
            for &factor in factors {
                (0..table.len()).for_each(|index| table.push(table[index] * factor));
            }
            table
        };
        let tables = factors.chunks(digit_bits as usize).rev().map(table).collect();
        Self { scale, zeros, digit_bits, tables, series: series(last) }
    }

    /// The power of two by which a hazard is multiplied to be held.
    pub fn shift(&self) -> i64 {
        -i64::from(self.scale)
    }

    /// The greatest error of [`Self::of`], in units of the last place.
    pub fn error(&self) -> f64 {
        // A series halves the error of its inner terms, and the squares of exp(−1/2) shrink theirs.
        let factor = 5.0 * (Fixed::<L>::PRODUCT_ERROR + 3.0);
        factor * f64::from(self.digit_bits * self.tables.len() as u32 + 1)
    }

    #[inline(always)]
    pub fn of(&self, hazard: Fixed<L>) -> Fixed<L> {
        let covered = self.zeros + self.digit_bits * self.tables.len() as u32;
        let mut value = sum(&self.series, hazard.tail(covered, self.scale));
        let mut digits = hazard.top_word() << self.zeros;
        for table in &self.tables {
            value = value * table[(digits >> (64 - self.digit_bits)) as usize];
            digits <<= self.digit_bits;
        }
        value
    }
}

/// The terms of the series that reach the last place, for arguments up to `2^−small`.
fn terms<const L: usize>(small: i64) -> usize {
    let mut bits = 0.0;
    let within = |k: &i32| {
        bits += small as f64 + f64::from(*k).log2();
        bits < Fixed::<L>::BITS as f64
    };
    (1..10_000).take_while(within).count() + 1
}

fn series<const L: usize>(small: i64) -> Vec<Fixed<L>> {
    let next = |term: &mut Fixed<L>, k: u64| {
        *term = term.times_ratio(1, k.max(1));
        Some(*term)
    };
    (0..terms::<L>(small) as u64).scan(Fixed::ONE, next).collect()
}

#[inline(always)]
fn sum<const L: usize>(series: &[Fixed<L>], x: Fixed<L>) -> Fixed<L> {
    let (last, others) = (series[series.len() - 1], &series[..series.len() - 1]);
    others.iter().rev().fold(last, |inner, &term| term - x * inner)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wide::Wide;

    #[test]
    fn agrees_with_f64_and_turns_sums_into_products() {
        for (greatest, count) in [(1e-20, 16), (0.03, 1 << 20), (0.9, 4096), (700.0, 200), (3e9, 9)]
        {
            let decay = Decay::<5>::new(greatest, count);
            let held = |x: f64| Fixed::scaled(x, decay.shift());
            for share in [0.0, 1e-9, 1e-7, 0.013, 0.1] {
                let (a, b) = (greatest * share, greatest * 0.271_828 * share.sqrt());
                let value = decay.of(held(a)).quarter().whole().to_f64();
                assert!((value - (-a).exp()).abs() <= 1e-15 * value + 1e-90, "{a}");
                let both = decay.of(held(a) + held(b)).quarter();
                let product = (decay.of(held(a)) * decay.of(held(b))).quarter();
                let gap = (both - product).whole() + (product - both).whole();
                assert!(gap <= Fixed::<5>::units(Wide::new(3.0 * decay.error())), "{a} {b}");
            }
        }
    }
}
