//! A non-decreasing piecewise polynomial, such as a distribution function, stored as itself below
//! its median and as its complement above, so that increments keep their digits in both tails.

use super::basis::{N, Row, derivative, fit, value};
use super::piecewise::{Piecewise, SplitTime};

/// The function is `centred` before the cell `split`, at its median, and `total + centred` from
/// there.
#[derive(Clone, Debug)]
pub(super) struct Cumulative {
    pub centred: Piecewise,
    pub split: usize,
    pub total: f64,
}

impl Cumulative {
    /// From its increments since the start of each cell, at the nodes, multiplied by `scale`.
    #[inline(always)]
    pub fn new(edges: &[f64], increments: &[Row], scale: f64) -> Self {
        let mut remaining = vec![0.0; increments.len() + 1];
        (0..increments.len()).rev().for_each(|cell| {
            remaining[cell] = remaining[cell + 1] + scale * increments[cell][N - 1];
        });
        let (total, mut centred, mut accumulated) = (remaining[0], Piecewise::default(), 0.0);
        let split = remaining.partition_point(|&remaining| remaining > total / 2.0);
        for (cell, increment) in increments.iter().enumerate() {
            let offset = if cell < split { accumulated } else { -remaining[cell] };
            centred
                .push(edges[cell + 1], fit(&increment.map(|increment| offset + scale * increment)));
            accumulated += scale * increment[N - 1];
        }
        Self { centred, split, total }
    }

    pub fn median(&self) -> f64 {
        self.centred.edges[self.split]
    }

    /// The increment between two places of `centred`.
    pub fn between(&self, from: (usize, f64), to: (usize, f64)) -> f64 {
        let crosses = from.0 < self.split && to.0 >= self.split;
        self.centred.value(to) - self.centred.value(from) + if crosses { self.total } else { 0.0 }
    }

    pub fn place(&self, time: f64) -> (usize, f64) {
        self.centred.locate(SplitTime::at(time), 0.0)
    }

    pub fn slope(&self, (cell, into): (usize, f64)) -> f64 {
        let Some(coefficients) = self.centred.cells.get(cell) else { return 0.0 };
        let width = self.centred.width(cell);
        value(&derivative(coefficients), 2.0 * into / width - 1.0) * 2.0 / width
    }

    /// Where it has grown by `amount` since the place `from`, by Newton's method with bisection.
    pub fn inverse(&self, from: (usize, f64), amount: f64) -> f64 {
        let (cells, edges) = (&self.centred.cells, &self.centred.edges);
        let end_value = |cell: &Row| cell.iter().sum::<f64>();
        let mut level = self.centred.value(from) + amount;
        let mut cell = from.0;
        if cell < self.split {
            cell += cells[cell..self.split].partition_point(|cell| end_value(cell) < level);
            level -= if cell == self.split { self.total } else { 0.0 };
        }
        if cell >= self.split {
            cell += cells[cell..].partition_point(|cell| end_value(cell) < level);
        }
        let Some(coefficients) = cells.get(cell) else { return self.centred.end() };
        let (width, slope) = (self.centred.width(cell), derivative(coefficients));
        let (mut low, mut high) =
            (if cell == from.0 { 2.0 * from.1 / width - 1.0 } else { -1.0 }, 1.0);
        let (first, mut x) = (low, low);
        for _ in 0..60 {
            let excess = value(coefficients, x) - level;
            *(if excess < 0.0 { &mut low } else { &mut high }) = x;
            let (previous, next) = (x, x - excess / value(&slope, x));
            x = if (low..=high).contains(&next) { next } else { low.midpoint(high) };
            if (x - previous).abs() <= 1e-6 * (x - first) + 1e-15 {
                break;
            }
        }
        edges[cell] + width * x.midpoint(1.0)
    }
}
