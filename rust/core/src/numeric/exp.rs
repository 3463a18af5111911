//! `exp(−x)` in fixed point, by table-driven argument reduction: tables for the leading bits of
//! `x`, and a short Taylor series for the rest.

use super::fixed::Fixed;

/// An argument `x` is held as `x · 2^−scale`, which is below 1.
pub(crate) struct NegativeExp<const L: usize> {
    scale: u32,
    /// The leading bits that are zero in every argument.
    leading_zeros: u32,
    digit_bits: u32,
    tables: Vec<Vec<Fixed<L>>>,
    /// The Taylor coefficients `1/k!`, as far as they are needed.
    taylor: Vec<Fixed<L>>,
}

impl<const L: usize> NegativeExp<L> {
    /// For about `count` evaluations, at arguments up to `max_argument`, which is below `2^40`.
    pub fn new(max_argument: f64, count: usize) -> Self {
        let magnitude = (max_argument * 1.01).max(1e-30).log2().ceil() as i32;
        let scale = magnitude.max(0) as u32;
        let digit_bits = (count.ilog2() / 2 + 1).clamp(4, 11);
        let digits = (scale + 16 + 2 * L as u32).div_ceil(digit_bits).min(63 / digit_bits);
        let leading_zeros = ((-magnitude).max(0) as u32).min(63 - digits * digit_bits);

        // The factor of each bit that the tables cover, from the least significant up.
        let covered_bits = i64::from(leading_zeros + digits * digit_bits - scale);
        let mut factors: Vec<Fixed<L>> = Vec::new();
        let long_taylor = taylor(1);
        for power in -covered_bits..i64::from(scale) - i64::from(leading_zeros) {
            factors.push(match factors.last() {
                Some(&root) if power >= 0 => root * root,
                _ => horner(&long_taylor[..taylor_terms::<L>(-power)], Fixed::scaled(1.0, power)),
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
        Self { scale, leading_zeros, digit_bits, tables, taylor: taylor(covered_bits) }
    }

    /// The power of two by which an argument is multiplied to be held.
    pub fn shift(&self) -> i64 {
        -i64::from(self.scale)
    }

    /// A bound on the error of [`Self::at`], in ulps.
    pub fn error(&self) -> f64 {
        // Horner's rule halves the error of the inner terms, and squaring exp(−1/2) shrinks it too.
        let factor = 5.0 * (Fixed::<L>::PRODUCT_ERROR + 3.0);
        factor * f64::from(self.digit_bits * self.tables.len() as u32 + 1)
    }

    #[inline(always)]
    pub fn at(&self, x: Fixed<L>) -> Fixed<L> {
        let covered = self.leading_zeros + self.digit_bits * self.tables.len() as u32;
        let mut value = horner(&self.taylor, x.tail(covered, self.scale));
        let mut digits = x.top_word() << self.leading_zeros;
        for table in &self.tables {
            value = value * table[(digits >> (64 - self.digit_bits)) as usize];
            digits <<= self.digit_bits;
        }
        value
    }
}

/// The number of Taylor terms that reach the last place, for arguments up to `2^−small_bits`.
fn taylor_terms<const L: usize>(small_bits: i64) -> usize {
    let mut bits = 0.0;
    let within = |k: &i32| {
        bits += small_bits as f64 + f64::from(*k).log2();
        bits < Fixed::<L>::BITS as f64
    };
    (1..10_000).take_while(within).count() + 1
}

fn taylor<const L: usize>(small_bits: i64) -> Vec<Fixed<L>> {
    let next = |term: &mut Fixed<L>, k: u64| {
        *term = term.times_ratio(1, k.max(1));
        Some(*term)
    };
    (0..taylor_terms::<L>(small_bits) as u64).scan(Fixed::ONE, next).collect()
}

#[inline(always)]
fn horner<const L: usize>(taylor: &[Fixed<L>], x: Fixed<L>) -> Fixed<L> {
    let (last, others) = (taylor[taylor.len() - 1], &taylor[..taylor.len() - 1]);
    others.iter().rev().fold(last, |inner, &term| term - x * inner)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::wide::Wide;

    #[test]
    fn agrees_with_f64_and_turns_sums_into_products() {
        for (max_argument, count) in
            [(1e-20, 16), (0.03, 1 << 20), (0.9, 4096), (700.0, 200), (3e9, 9)]
        {
            let exp = NegativeExp::<5>::new(max_argument, count);
            let fixed = |x: f64| Fixed::scaled(x, exp.shift());
            for share in [0.0, 1e-9, 1e-7, 0.013, 0.1] {
                let (a, b) = (max_argument * share, max_argument * 0.271_828 * share.sqrt());
                let value = exp.at(fixed(a)).quarter().times_four().to_f64();
                assert!((value - (-a).exp()).abs() <= 1e-15 * value + 1e-90, "{a}");
                let both = exp.at(fixed(a) + fixed(b)).quarter();
                let product = (exp.at(fixed(a)) * exp.at(fixed(b))).quarter();
                let gap = (both - product).times_four() + (product - both).times_four();
                assert!(gap <= Fixed::<5>::ulps(Wide::new(3.0 * exp.error())), "{a} {b}");
            }
        }
    }
}
