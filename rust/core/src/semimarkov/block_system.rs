//! Solves a sparse system of 16 × 16 blocks, one block row for each state.

use std::collections::BTreeMap;

use super::basis::{Matrix, N, Row, add, combine, dot};

/// `x[to] = right[to] + Σ matrix·x[from]` over the `links`. Gives `None` if it is singular.
#[inline(always)]
pub(super) fn solve(links: &[(usize, usize, Matrix)], right: &[Row]) -> Option<Vec<Row>> {
    match iterate(links, right) {
        Some(found) => Some(found),
        None => eliminate(links, right),
    }
}

#[inline(always)]
fn apply(sum: &mut Row, matrix: &Matrix, x: &Row) {
    for (sum, row) in sum.iter_mut().zip(matrix) {
        *sum += dot(row, x);
    }
}

/// Adds up the generations of entries, which is quick while few of them fit into the panel.
#[inline(always)]
fn iterate(links: &[(usize, usize, Matrix)], right: &[Row]) -> Option<Vec<Row>> {
    let size = |row: &Row| row.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    let (mut sum, mut term) = (right.to_vec(), right.to_vec());
    for _ in 0..(4 * right.len()).min(60) {
        let mut next = vec![[0.0; N]; right.len()];
        for (to, from, matrix) in links {
            apply(&mut next[*to], matrix, &term[*from]);
        }
        sum.iter_mut().zip(&next).for_each(|(sum, next)| add(sum, next, 1.0));
        if sum.iter().zip(&next).all(|(sum, next)| size(next) <= 1e-16 * size(sum) + 1e-40) {
            return Some(sum);
        }
        term = next;
    }
    None
}

#[inline(always)]
fn product(a: &Matrix, b: &Matrix) -> Matrix {
    let mut out = [[0.0; N]; N];
    for (out, row) in out.iter_mut().zip(a) {
        *out = combine(row, b);
    }
    out
}

#[inline(always)]
fn add_block(row: &mut BTreeMap<usize, Matrix>, column: usize, block: &Matrix) {
    for (sum, terms) in row.entry(column).or_insert([[0.0; N]; N]).iter_mut().zip(block) {
        add(sum, terms, 1.0);
    }
}

#[inline(always)]
fn eliminate(links: &[(usize, usize, Matrix)], right: &[Row]) -> Option<Vec<Row>> {
    let (mut rows, mut x) = (vec![BTreeMap::new(); right.len()], right.to_vec());
    for (to, from, matrix) in links {
        add_block(&mut rows[*to], *from, matrix);
    }
    for state in 0..x.len() {
        let (done, later) = rows.split_at_mut(state + 1);
        let own = &mut done[state];
        if let Some(cycle) = own.remove(&state) {
            let (gain, mut scaled) = (all_powers(&cycle)?, [0.0; N]);
            apply(&mut scaled, &gain, &x[state]);
            x[state] = scaled;
            for block in own.values_mut() {
                *block = product(&gain, block);
            }
        }
        let known = x[state];
        for (row, sum) in later.iter_mut().zip(&mut x[state + 1..]) {
            let Some(factor) = row.remove(&state) else { continue };
            apply(sum, &factor, &known);
            for (&column, block) in own.iter() {
                add_block(row, column, &product(&factor, block));
            }
        }
    }
    for (state, row) in rows.iter().enumerate().rev() {
        for (&column, block) in row {
            let known = x[column];
            apply(&mut x[state], block, &known);
        }
    }
    Some(x)
}

/// The inverse of `I − matrix`, by Gauss and Jordan with row pivots.
#[inline(always)]
pub(super) fn all_powers(matrix: &Matrix) -> Option<Matrix> {
    let unit: Matrix = std::array::from_fn(|i| std::array::from_fn(|j| f64::from(i == j)));
    let (mut left, mut right) = (unit, unit);
    left.iter_mut().zip(matrix).for_each(|(row, terms)| add(row, terms, -1.0));
    for column in 0..N {
        let best =
            (column..N).max_by(|&a, &b| left[a][column].abs().total_cmp(&left[b][column].abs()))?;
        left.swap(column, best);
        right.swap(column, best);
        let scale = Some(1.0 / left[column][column]).filter(|scale| scale.is_finite())?;
        let (own, other) = (left[column].map(|x| x * scale), right[column].map(|x| x * scale));
        for row in 0..N {
            let factor = -left[row][column];
            add(&mut left[row], &own, factor);
            add(&mut right[row], &other, factor);
        }
        (left[column], right[column]) = (own, other);
    }
    Some(right)
}
