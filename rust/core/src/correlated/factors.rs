//! The chance that a column spares a set: `c·(1 − max F) + (1 − c)·Π(1 − F)`, in fixed point.

use crate::numeric::fixed::Fixed;

/// The greatest error of a factor over `size` elements, and of multiplying by it, in units.
pub(super) fn error<const L: usize>(size: usize) -> f64 {
    (size + 3) as f64 * (Fixed::<L>::PRODUCT_ERROR + 2.0)
}

/// For a column with one probability, and sets that share 0, 1, 2, … elements with it.
#[inline(always)]
pub(super) fn by_overlap<const L: usize>(p: f64, c: f64) -> impl Iterator<Item = Fixed<L>> {
    let (spared, c) = (Fixed::<L>::new(p).complement(), Fixed::new(c));
    let (together, mut apart) = (c * spared, c.complement());
    let next = move || {
        apart = apart * spared;
        together + apart
    };
    std::iter::once(Fixed::ONE).chain(std::iter::repeat_with(next))
}

/// For a column with a probability for each element: the sets made of all the elements in `given`
/// and a subset of those in `open`, by the bitmask of that subset.
pub(super) fn by_subset<const L: usize>(
    given: impl Iterator<Item = f64>,
    open: &[f64],
    c: f64,
    out: &mut Vec<Fixed<L>>,
) {
    let (c, spared) = (Fixed::<L>::new(c), |p: f64| Fixed::new(p).complement());
    let (greatest, apart) =
        given.fold((0.0, c.complement()), |(most, apart), p| (p.max(most), apart * spared(p)));
    let mut together = vec![(greatest, c * spared(greatest))];
    out.clear();
    out.push(apart);
    for &p in open {
        let (spared, own) = (spared(p), (p, c * spared(p)));
        for subset in 0..out.len() {
            out.push(out[subset] * spared);
            together.push(if together[subset].0 < p { own } else { together[subset] });
        }
    }
    out.iter_mut().zip(together).for_each(|(apart, (_, together))| *apart += together);
}
