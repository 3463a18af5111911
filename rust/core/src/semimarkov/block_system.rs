//! A sparse linear system of 16 × 16 blocks, with one block row for each state: solved by its
//! Neumann series if that converges quickly, and else by block Gaussian elimination.

use std::collections::BTreeMap;

use super::basis::{Matrix, N, Row, add, combine, dot};

/// `x[to] = right[to] + Σ matrix·x[from]` over the `links`. Gives `None` if it is singular.
#[inline(always)]
pub(super) fn solve(blocks: &[(usize, usize, Matrix)], right: &[Row]) -> Option<Vec<Row>> {
    match iterate(blocks, right) {
        Some(solution) => Some(solution),
        None => eliminate(blocks, right),
    }
}

#[inline(always)]
fn apply(sum: &mut Row, matrix: &Matrix, x: &Row) {
    for (sum, row) in sum.iter_mut().zip(matrix) {
        *sum += dot(row, x);
    }
}

/// The Neumann series, which converges quickly while a panel holds few transitions.
#[inline(always)]
fn iterate(blocks: &[(usize, usize, Matrix)], right: &[Row]) -> Option<Vec<Row>> {
    let size = |row: &Row| row.iter().fold(0.0, |norm: f64, x| norm.max(x.abs()));
    let (mut sum, mut term) = (right.to_vec(), right.to_vec());
    for _ in 0..(4 * right.len()).min(60) {
        let mut next = vec![[0.0; N]; right.len()];
        for (to, from, matrix) in blocks {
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
fn eliminate(blocks: &[(usize, usize, Matrix)], right: &[Row]) -> Option<Vec<Row>> {
    let (mut rows, mut x) = (vec![BTreeMap::new(); right.len()], right.to_vec());
    for (to, from, matrix) in blocks {
        add_block(&mut rows[*to], *from, matrix);
    }
    for state in 0..x.len() {
        let (done, later) = rows.split_at_mut(state + 1);
        let pivot_row = &mut done[state];
        if let Some(diagonal) = pivot_row.remove(&state) {
            let (inverse, mut scaled) = (neumann_sum(&diagonal)?, [0.0; N]);
            apply(&mut scaled, &inverse, &x[state]);
            x[state] = scaled;
            for block in pivot_row.values_mut() {
                *block = product(&inverse, block);
            }
        }
        let known = x[state];
        for (row, sum) in later.iter_mut().zip(&mut x[state + 1..]) {
            let Some(factor) = row.remove(&state) else { continue };
            apply(sum, &factor, &known);
            for (&column, block) in pivot_row.iter() {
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

/// The inverse of `I − matrix`, by Gauss–Jordan elimination with partial pivoting.
#[inline(always)]
pub(super) fn neumann_sum(matrix: &Matrix) -> Option<Matrix> {
    let identity: Matrix = std::array::from_fn(|i| std::array::from_fn(|j| f64::from(i == j)));
    let (mut left, mut right) = (identity, identity);
    left.iter_mut().zip(matrix).for_each(|(row, terms)| add(row, terms, -1.0));
    for column in 0..N {
        let best =
            (column..N).max_by(|&a, &b| left[a][column].abs().total_cmp(&left[b][column].abs()))?;
        left.swap(column, best);
        right.swap(column, best);
        let scale = Some(1.0 / left[column][column]).filter(|scale| scale.is_finite())?;
        let (pivot_left, pivot_right) =
            (left[column].map(|x| x * scale), right[column].map(|x| x * scale));
        for row in 0..N {
            let factor = -left[row][column];
            add(&mut left[row], &pivot_left, factor);
            add(&mut right[row], &pivot_right, factor);
        }
        (left[column], right[column]) = (pivot_left, pivot_right);
    }
    Some(right)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, rng};
    use rand::RngExt;
    use std::array::from_fn;

    #[test]
    fn both_methods_recover_a_known_solution() {
        let mut rng = rng(1);
        for (scale, converges) in [(1e-4, true), (1.0, false)] {
            let pattern = [(0, 0), (0, 2), (1, 0), (2, 1), (2, 1), (1, 2)];
            let blocks = pattern.map(|(to, from)| {
                (to, from, from_fn(|_| from_fn(|_| scale * rng.random_range(-1.0..1.0))))
            });
            let expected: [Row; 3] = from_fn(|_| from_fn(|_| rng.random_range(1.0..2.0)));
            let mut right = expected;
            for (to, from, block) in &blocks {
                (0..N).for_each(|row| right[*to][row] -= dot(&block[row], &expected[*from]));
            }
            assert_eq!(iterate(&blocks, &right).is_some(), converges);
            let solution = solve(&blocks, &right).unwrap();
            for (&actual, &expected) in solution.iter().flatten().zip(expected.iter().flatten()) {
                assert_close(actual, expected, 1e-9);
            }
        }
    }

    #[test]
    fn a_singular_system_has_no_solution() {
        let identity = from_fn(|i| from_fn(|j| f64::from(i == j)));
        assert_eq!(solve(&[(0, 0, identity)], &[[1.0; N]]), None);
    }
}
