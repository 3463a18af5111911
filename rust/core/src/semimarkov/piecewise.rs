//! Piecewise Chebyshev polynomials on graded meshes, and their convolution by product integration.
//! Quadrature rules for runs of cells are kept in a Fenwick tree (Fenwick 1994).

use super::basis::{BASIS, N, Row, add, dot, mapped, moments, times, value, values};

/// Times that differ by less than this share are the same time, written with different roundings.
pub(super) const SAME_TIME: f64 = 1e-14;

/// A time as an unevaluated sum, so that a short offset keeps its digits.
#[derive(Clone, Copy, Debug)]
pub(super) struct SplitTime {
    pub base: f64,
    pub offset: f64,
}

impl SplitTime {
    pub fn at(base: f64) -> Self {
        Self { base, offset: 0.0 }
    }

    pub fn since(self, time: f64) -> f64 {
        (self.base - time) + self.offset
    }

    pub fn earlier(self, by: f64) -> Self {
        let base = self.base - by;
        let rounding =
            if self.base >= by { (self.base - base) - by } else { self.base - (base + by) };
        Self { base, offset: self.offset + rounding }
    }
}

/// It is zero beyond its last cell.
#[derive(Clone, Debug)]
pub(super) struct Piecewise {
    pub edges: Vec<f64>,
    pub cells: Vec<Row>,
    /// For each cell, weights on the nodes of `[0, its end]` that integrate the function times any
    /// one polynomial. They stand in for the many small cells near 0.
    rules: Vec<Row>,
    /// The same for the cells from [`block_start`] on, so that any stretch takes few rules.
    blocks: Vec<Row>,
    masses: Vec<f64>,
}

/// The first cell of the block that ends with the first `count` cells, as in a Fenwick tree.
fn block_start(count: usize) -> usize {
    count & (count - 1)
}

/// The moments on `[low, high]` of weights at points of `[−1, 1]`, which stand for a part of it.
#[inline(always)]
fn rescaled_moments(
    low: f64,
    high: f64,
    (from, to, weights, points): (f64, f64, &Row, &Row),
) -> Row {
    let (scale, width) = ((to - from) / (high - low), high - low);
    moments(weights, &mapped(points, 2.0 * (from - low) / width + scale - 1.0, scale))
}

#[inline(always)]
fn rule_of(moments: &Row) -> Row {
    let mut rule = [0.0; N];
    for (weight, unit) in rule.iter_mut().zip(&BASIS.fit) {
        *weight = dot(unit, moments);
    }
    rule
}

/// The work that convolutions have done, and the scale of their rounding error.
#[derive(Default)]
pub(super) struct Cost {
    /// Pairs of cells.
    pub steps: usize,
    /// The size of their terms, in proportion to which they round.
    pub size: f64,
}

impl Default for Piecewise {
    fn default() -> Self {
        Self {
            edges: vec![0.0],
            cells: Vec::new(),
            rules: Vec::new(),
            blocks: Vec::new(),
            masses: Vec::new(),
        }
    }
}

impl Piecewise {
    pub fn end(&self) -> f64 {
        self.edges[self.cells.len()]
    }

    pub fn width(&self, cell: usize) -> f64 {
        self.edges[cell + 1] - self.edges[cell]
    }

    #[inline(always)]
    pub fn push(&mut self, end: f64, coefficients: Row) {
        let (basis, start) = (&*BASIS, self.end());
        let at_gauss = values(&coefficients, &mapped(&basis.gauss, -1.0, 2.0));
        let weights = mapped(&times(&at_gauss, &basis.weights), 0.0, end - start);
        let count = self.cells.len() + 1;
        let new_cell = (start, end, &weights, &mapped(&basis.gauss, -1.0, 2.0));
        let mut run_moments = rescaled_moments(0.0, end, new_cell);
        if let Some(rule) = self.rules.last() {
            add(
                &mut run_moments,
                &rescaled_moments(0.0, end, (0.0, start, rule, &basis.nodes)),
                1.0,
            );
        }
        self.rules.push(rule_of(&run_moments));
        let from = self.edges[block_start(count)];
        let (mut run_moments, mut part) = (rescaled_moments(from, end, new_cell), count - 1);
        while part > block_start(count) {
            let (low, high) = (self.edges[block_start(part)], self.edges[part]);
            add(
                &mut run_moments,
                &rescaled_moments(from, end, (low, high, &self.blocks[part - 1], &basis.nodes)),
                1.0,
            );
            part = block_start(part);
        }
        self.blocks.push(rule_of(&run_moments));
        self.masses.push(weights.iter().sum());
        self.edges.push(end);
        self.cells.push(coefficients);
    }

    /// The cell that holds `time`, which may be one past the last, and how far into it that is. A
    /// time within `slack` of an edge is at the start of the cell after that edge.
    pub fn locate(&self, time: SplitTime, slack: f64) -> (usize, f64) {
        let cell = self.edges.partition_point(|&edge| time.since(edge) >= -slack).saturating_sub(1);
        if time.since(0.0) <= slack {
            return (0, 0.0);
        }
        let into = time.since(self.edges[cell]);
        (cell, if into <= slack { 0.0 } else { into })
    }

    pub fn value(&self, (cell, into): (usize, f64)) -> f64 {
        self.cells
            .get(cell)
            .map_or(0.0, |coefficients| value(coefficients, 2.0 * into / self.width(cell) - 1.0))
    }

    /// The integral between two places that [`Self::locate`] gave.
    #[inline(always)]
    pub fn mass(&self, from: (usize, f64), to: (usize, f64)) -> f64 {
        let mut sum = 0.0;
        for cell in from.0..self.cells.len().min(to.0 + 1) {
            let width = self.width(cell);
            let low = if cell == from.0 { from.1 } else { 0.0 };
            let high = if cell == to.0 { to.1 } else { width };
            if high - low == width {
                sum += self.masses[cell];
            } else if high > low {
                let x = mapped(&BASIS.gauss, 2.0 * low / width - 1.0, 2.0 * (high - low) / width);
                sum += (high - low) * dot(&BASIS.weights, &values(&self.cells[cell], &x));
            }
        }
        sum
    }

    /// `∫ self(τ)·T_n(x) dτ` from 0 to `reach`, where `x` is the place of `reach − τ` in a cell of
    /// this `width`.
    #[inline(always)]
    pub fn response(&self, reach: f64, width: f64) -> Row {
        let (basis, mut sum) = (&*BASIS, [0.0; N]);
        let whole = self.edges.partition_point(|&edge| edge <= reach) - 1;
        let (start, top) = (self.edges[whole], 2.0 * reach / width - 1.0);
        if whole > 0 {
            let x = mapped(&basis.nodes, top - start / width, -start / width);
            sum = moments(&self.rules[whole - 1], &x);
        }
        if let Some(cell) = self.cells.get(whole) {
            let length = reach - start;
            let at_gauss =
                values(cell, &mapped(&basis.gauss, -1.0, 2.0 * length / self.width(whole)));
            let x = mapped(&basis.gauss, top - 2.0 * start / width, -2.0 * length / width);
            add(&mut sum, &moments(&times(&at_gauss, &basis.weights), &x), length);
        }
        sum
    }

    /// `∫ self(time − u)·source(u) du`.
    #[inline(always)]
    pub fn convolve(&self, source: &Self, time: SplitTime, cost: &mut Cost) -> f64 {
        let basis = &*BASIS;
        let begun = source.edges.partition_point(|&edge| time.since(edge) > 0.0);
        let Some(mut panel) = begun.min(source.cells.len()).checked_sub(1) else { return 0.0 };
        let (near, far) = (time.since(source.edges[panel + 1]), time.since(source.edges[panel]));
        let mut cell =
            self.edges.partition_point(|&edge| edge <= if near > 0.0 { near } else { far }) - 1;
        let mut sum = 0.0;
        if near <= 0.0 && cell > 0 {
            let (width, reach) = (source.width(panel), self.edges[cell]);
            let x = mapped(&basis.nodes, (2.0 * far - reach) / width - 1.0, -reach / width);
            sum = dot(&self.rules[cell - 1], &values(&source.cells[panel], &x));
        }
        while let Some(coefficients) = self.cells.get(cell) {
            cost.steps += 1;
            let (width, cell_width) = (source.width(panel), self.width(cell));
            // The cell's two ends, measured back from the end of the panel.
            let (young, old) = (time.earlier(self.edges[cell]), time.earlier(self.edges[cell + 1]));
            let (low, high) =
                (-young.since(source.edges[panel + 1]), -old.since(source.edges[panel + 1]));
            let (end, height) =
                (source.edges[panel + 1], coefficients[0].abs() + coefficients[1].abs());
            let first = if high >= end { 0 } else { block_start(panel + 1) };
            let reach = end - source.edges[first];
            if low <= 0.0 && high >= reach {
                let rule = if first == 0 { &source.rules[panel] } else { &source.blocks[panel] };
                let x = mapped(
                    &basis.nodes,
                    (reach - 2.0 * low) / cell_width - 1.0,
                    -reach / cell_width,
                );
                sum += dot(rule, &values(coefficients, &x));
                cost.size += height * dot(rule, &[1.0; N]).abs();
                let Some(earlier) = first.checked_sub(1) else { break };
                panel = earlier;
                continue;
            }
            // The overlap is measured in the narrower of the two, which then keeps its whole mass.
            let (back, into) = (low.max(0.0), (-low).max(0.0));
            let length = if width <= cell_width {
                high.min(width) - back
            } else {
                cell_width.min(young.since(source.edges[panel])) - into
            };
            if length > 0.0 {
                let x =
                    mapped(&basis.gauss, 2.0 * into / cell_width - 1.0, 2.0 * length / cell_width);
                let y = mapped(&basis.gauss, 1.0 - 2.0 * back / width, -2.0 * length / width);
                let product = times(&values(coefficients, &x), &values(&source.cells[panel], &y));
                sum += length * dot(&basis.weights, &product);
                cost.size += height * length * source.cells[panel][0].abs();
            }
            if high < width {
                cell += 1;
            } else if panel > 0 {
                panel -= 1;
            } else {
                break;
            }
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::semimarkov::basis::fit;
    use crate::testing::assert_close;

    /// `exp(−rate·t)` up to `t = 4`, on a geometric mesh.
    fn decay(rate: f64, ratio: f64, cells: i32) -> Piecewise {
        let mut function = Piecewise::default();
        for cell in (0..cells).rev() {
            let (low, high) = (function.end(), 4.0 / ratio.powi(cell));
            let at = |x: f64| (-rate * (low + (high - low) * x.midpoint(1.0))).exp();
            function.push(high, fit(&BASIS.nodes.map(at)));
        }
        function
    }

    #[test]
    fn exponentials_on_unrelated_meshes_convolve_to_the_closed_form() {
        let (slow, fast) = (decay(1.0, 2.0, 30), decay(2.0, 1.2, 70));
        for time in [1e-12_f64, 1e-4, 0.5, 3.7] {
            let (at, cdf) = (SplitTime::at(time), -(-time).exp_m1());
            assert_close(slow.mass((0, 0.0), slow.locate(at, 0.0)), cdf, 1e-12);
            for (kernel, source) in [(&slow, &fast), (&fast, &slow)] {
                let convolution = kernel.convolve(source, at, &mut Cost::default());
                assert_close(convolution, (-time).exp() * cdf, 1e-12);
            }
        }
    }

    #[test]
    fn a_split_time_keeps_a_short_offset() {
        assert_eq!(SplitTime::at(1e9).earlier(1e-12).since(1e9), -1e-12);
    }
}
