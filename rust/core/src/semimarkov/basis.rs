//! Chebyshev interpolation of degree 15 on `[−1, 1]`, with Clenshaw's recurrence and Gauss–Legendre
//! quadrature (Trefethen 2013, *Approximation Theory and Approximation Practice*).

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

pub(super) const N: usize = 16;
pub(super) type Row = [f64; N];
pub(super) type Matrix = [Row; N];

pub(super) struct Basis {
    /// The Chebyshev points of the second kind, from −1 to 1.
    pub nodes: Row,
    /// For each node, what its value adds to each coefficient.
    pub fit: Matrix,
    /// The Gauss–Legendre nodes and weights on `[0, 1]`.
    pub gauss: Row,
    pub weights: Row,
}

pub(super) static BASIS: LazyLock<Basis> = LazyLock::new(|| {
    let angle = |k: usize| PI * (N - 1 - k) as f64 / (N - 1) as f64;
    let edge = |k: usize| if k == 0 || k == N - 1 { 0.5 } else { 1.0 };
    let share = |k, n| edge(k) * edge(n) * 2.0 / (N - 1) as f64 * (n as f64 * angle(k)).cos();
    let roots: [(f64, f64); N] = from_fn(legendre_root);
    Basis {
        nodes: from_fn(|k| angle(k).cos()),
        fit: from_fn(|k| from_fn(|n| share(k, n))),
        gauss: roots.map(|(x, _)| x.midpoint(1.0)),
        weights: roots.map(|(x, slope)| 1.0 / ((1.0 - x * x) * slope * slope)),
    }
});

/// A root of the Legendre polynomial of degree `N`, and the slope there.
fn legendre_root(index: usize) -> (f64, f64) {
    let newton = |(x, _): (f64, f64), _| {
        let (previous, value) = (1..N).fold((1.0, x), |(previous, value), n| {
            (value, ((2 * n + 1) as f64 * x * value - n as f64 * previous) / (n + 1) as f64)
        });
        let slope = N as f64 * (x * value - previous) / (x * x - 1.0);
        (x - value / slope, slope)
    };
    (0..8).fold((-(PI * (index as f64 + 0.75) / (N as f64 + 0.5)).cos(), 0.0), newton)
}

/// `Σ_k row[k]·matrix[k]`.
#[inline(always)]
pub(super) fn combine(row: &Row, matrix: &Matrix) -> Row {
    let mut sum = [0.0; N];
    for (factor, line) in row.iter().zip(matrix) {
        add(&mut sum, line, *factor);
    }
    sum
}

#[inline(always)]
pub(super) fn add(sum: &mut Row, terms: &Row, factor: f64) {
    for n in 0..N {
        sum[n] += factor * terms[n];
    }
}

/// `offset + scale·row`.
#[inline(always)]
pub(super) fn mapped(row: &Row, offset: f64, scale: f64) -> Row {
    let mut out = [offset; N];
    add(&mut out, row, scale);
    out
}

#[inline(always)]
pub(super) fn times(a: &Row, b: &Row) -> Row {
    let mut product = *a;
    for n in 0..N {
        product[n] *= b[n];
    }
    product
}

#[inline(always)]
pub(super) fn dot(a: &Row, b: &Row) -> f64 {
    let mut sums = [0.0; 4];
    for n in 0..N {
        sums[n % 4] += a[n] * b[n];
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

/// The coefficients of the polynomial with these values at the nodes.
#[inline(always)]
pub(super) fn fit(values: &Row) -> Row {
    combine(values, &BASIS.fit)
}

#[inline(always)]
pub(super) fn values(coefficients: &Row, x: &Row) -> Row {
    let (mut b1, mut b2) = ([0.0; N], [0.0; N]);
    for coefficient in coefficients[1..].iter().rev() {
        for i in 0..N {
            (b1[i], b2[i]) = ((x[i] + x[i]).mul_add(b1[i], coefficient - b2[i]), b1[i]);
        }
    }
    for i in 0..N {
        b1[i] = (coefficients[0] - b2[i]) + x[i] * b1[i];
    }
    b1
}

pub(super) fn value(coefficients: &Row, x: f64) -> f64 {
    let step = |(b1, b2): (f64, f64), term: &f64| ((term - b2) + 2.0 * x * b1, b1);
    let (b1, b2) = coefficients[1..].iter().rev().fold((0.0, 0.0), step);
    (coefficients[0] - b2) + x * b1
}

/// `Σ_i weights[i]·T_n(x[i])` for each `n`.
#[inline(always)]
pub(super) fn moments(weights: &Row, x: &Row) -> Row {
    let (mut previous, mut term, mut out) = (*x, [1.0; N], [0.0; N]);
    for moment in &mut out {
        *moment = dot(weights, &term);
        for i in 0..N {
            (previous[i], term[i]) = (term[i], (x[i] + x[i]).mul_add(term[i], -previous[i]));
        }
    }
    out
}

pub(super) fn derivative(coefficients: &Row) -> Row {
    let mut out = [0.0; N + 1];
    for n in (1..N).rev() {
        out[n - 1] = out[n + 1] + 2.0 * n as f64 * coefficients[n];
    }
    out[0] /= 2.0;
    from_fn(|n| out[n])
}

/// The integral from −1 to each node, of the polynomial with these values there.
#[inline(always)]
pub(super) fn running_integral(at_nodes: &Row) -> Row {
    static MATRIX: LazyLock<Matrix> = LazyLock::new(|| {
        BASIS.fit.map(|unit| {
            BASIS.nodes.map(|x| {
                (x + 1.0)
                    * dot(&BASIS.weights, &values(&unit, &mapped(&BASIS.gauss, -1.0, x + 1.0)))
            })
        })
    });
    combine(at_nodes, &MATRIX)
}

/// An estimate of the interpolation error, from the last two coefficients.
pub(super) fn tail(coefficients: &Row) -> f64 {
    coefficients[N - 1].abs() + coefficients[N - 2].abs()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_exponential_is_interpolated_differentiated_and_integrated() {
        let at_nodes = BASIS.nodes.map(f64::exp);
        let coefficients = fit(&at_nodes);
        assert!(tail(&coefficients) < 1e-13);
        for (x, interpolated) in BASIS.gauss.into_iter().zip(values(&coefficients, &BASIS.gauss)) {
            assert_close(interpolated, x.exp(), 1e-14);
            assert_close(value(&derivative(&coefficients), x), x.exp(), 1e-12);
        }
        for (integral, height) in running_integral(&at_nodes).into_iter().zip(at_nodes).skip(1) {
            assert_close(integral, height - at_nodes[0], 1e-12);
        }
    }

    #[test]
    fn the_quadrature_is_exact_up_to_degree_31() {
        for degree in 0..32 {
            let integral = dot(&BASIS.weights, &BASIS.gauss.map(|x| x.powi(degree)));
            assert_close(integral, 1.0 / f64::from(degree + 1), 1e-13);
        }
    }
}
