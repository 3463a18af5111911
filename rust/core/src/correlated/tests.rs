//! Every route against closed forms, and against a convolution of the columns in positive terms.

use rand::RngExt;

use super::frontier::{Budget, Sweep};
use super::*;
use crate::estimate::Estimate;
use crate::structure::{Layers, Structure};
use crate::testing::{
    assert_close, assert_encloses, contains, k_out_of_n, random_structure, rng, work,
};

/// The probability that exactly each set fails.
fn convolve(columns: &[Column], n: usize) -> Vec<f64> {
    let mut joint = vec![0.0; 1 << n];
    joint[0] = 1.0;
    for column in columns {
        let mut next = vec![0.0; 1 << n];
        for outcome in 0..1 << column.elements.len() {
            // The comonotone outcome needs the uniform between `low` and `high`.
            let (mut hit, mut independent, mut low, mut high) = (0, 1.0, 0f64, 1f64);
            for (index, (element, &p)) in column.elements.iter().zip(column.probability).enumerate()
            {
                if contains(outcome, index) {
                    (hit, independent, high) = (hit | 1 << element, independent * p, high.min(p));
                } else {
                    (independent, low) = (independent * (1.0 - p), low.max(p));
                }
            }
            let c = column.correlation;
            let probability = c * (high - low).max(0.0) + (1.0 - c) * independent;
            joint.iter().enumerate().for_each(|(set, p)| next[set | hit] += p * probability);
        }
        joint = next;
    }
    joint
}

fn failure_probability(joint: &[f64], structure: &Structure, coverage: f64) -> f64 {
    let term = |(set, p): (usize, &f64)| {
        let fails = structure.fails(|i| contains(set, i));
        p * if fails { 1.0 } else { 1.0 - coverage.powi(set.count_ones() as i32) }
    };
    joint.iter().enumerate().map(term).sum()
}

fn members(set: usize, n: usize) -> Vec<usize> {
    (0..n).filter(|&i| contains(set, i)).collect()
}

fn sweep(columns: &[Column], structure: &Structure, coverage: f64, threshold: f64) -> Estimate {
    let order = structure.depth_first();
    let layers = Layers::new(structure, &order, 1 << 20, work()).unwrap();
    let sweep = Sweep::new(columns, &element_order::levels(&order), &layers, coverage);
    let mut budget = Budget { operations: 1e9, bytes: 1e9 };
    sweep.run(threshold, &mut budget, work().progress).unwrap().unwrap()
}

#[test]
fn listed_columns_agree_with_convolution() {
    const N: usize = 5;
    for seed in 0..24 {
        let mut rng = rng(seed);
        let structure = random_structure(&mut rng, N, false);
        let (scale, coverage) =
            ([0.9, 1e-3, 1e-8][seed as usize % 3], [1.0, 0.9][seed as usize % 2]);
        let members: Vec<_> = (0..5).map(|_| members(rng.random_range(1..1 << N), N)).collect();
        let probability: Vec<f64> =
            members.concat().iter().map(|_| scale * rng.random::<f64>()).collect();
        let correlation = [0.0, 1.0, rng.random(), rng.random(), rng.random()];
        let columns = Column::split(&members, &probability, &correlation);
        let expected_joint = convolve(&columns, N);
        let expected = failure_probability(&expected_joint, &structure, coverage);

        let listed = ColumnList::new(members.clone(), structure.clone(), work()).unwrap();
        for estimate in [
            listed.solve(&[&probability], &correlation, coverage, work()).unwrap()[0].0,
            dense(Columns::List(&columns), &structure, coverage, work()).unwrap(),
        ] {
            assert_encloses(estimate, expected, TOLERANCE);
        }
        assert_encloses(sweep(&columns, &structure, coverage, 0.0), expected, TOLERANCE);
        let actual_joint = joint(Columns::List(&columns), N, work()).unwrap();
        for (actual, expected) in actual_joint.into_iter().zip(expected_joint) {
            assert_close(actual, expected, TOLERANCE);
        }
    }
}

#[test]
fn pruning_widens_the_bounds_around_the_true_value() {
    const N: usize = 6;
    let mut rng = rng(1);
    let members = vec![members((1 << N) - 1, N); 6];
    let probability: Vec<f64> = (0..6 * N).map(|_| 0.1 * rng.random::<f64>()).collect();
    let columns = Column::split(&members, &probability, &[0.5; 6]);
    let structure = k_out_of_n(4, N);
    let expected = failure_probability(&convolve(&columns, N), &structure, 1.0);
    let estimate = sweep(&columns, &structure, 1.0, 1e-5);
    assert!(estimate.lower < expected * (1.0 - 1e-6) && expected < estimate.upper, "{estimate:?}");
    assert!(estimate.meets(0.5));
}

#[test]
fn exchangeable_columns_agree_with_convolution() {
    const N: usize = 5;
    let members: Vec<_> = (1..1 << N).map(|set| members(set, N)).collect();
    for (seed, scale) in (0..).zip([0.2, 1e-3, 1e-7, 1e-12]) {
        let mut rng = rng(seed);
        let p: [f64; N] = std::array::from_fn(|_| scale * rng.random::<f64>());
        let c: [f64; N] = std::array::from_fn(|_| rng.random());
        let per_column =
            |values: [f64; N]| members.iter().map(|set| values[set.len() - 1]).collect::<Vec<_>>();
        let (probability, correlation) = (&per_column(p), &per_column(c));
        let per_hit: Vec<f64> =
            members.iter().flat_map(|set| vec![p[set.len() - 1]; set.len()]).collect();
        let joint = convolve(&Column::split(&members, &per_hit, correlation), N);
        for structure in [k_out_of_n(3, N), random_structure(&mut rng, N, false)] {
            for coverage in [1.0, 0.9] {
                let expected = failure_probability(&joint, &structure, coverage);
                let uniform = Columns::Uniform { probability, correlation };
                assert_encloses(
                    dense(uniform, &structure, coverage, work()).unwrap(),
                    expected,
                    TOLERANCE,
                );
                assert_encloses(
                    by_size(&p, &c, &structure, coverage, work()).unwrap(),
                    expected,
                    TOLERANCE,
                );
            }
        }
    }
}

#[test]
fn tmr_with_one_column_has_its_closed_form() {
    let (c, tmr) = (0.3, k_out_of_n(2, 3));
    for f in [0.5, 1e-4, 1e-30] {
        let estimate = by_size(&[0.0, 0.0, f], &[0.0, 0.0, c], &tmr, 1.0, work()).unwrap();
        assert_encloses(estimate, c * f + (1.0 - c) * f * f * (3.0 - 2.0 * f), TOLERANCE);
    }
}

#[test]
fn precision_widens_until_cancellation_is_harmless() {
    let mut probability = [0.0; 20];
    probability[0] = 1e-3;
    let estimate = by_size(&probability, &[0.0; 20], &k_out_of_n(20, 20), 1.0, work()).unwrap();
    assert_encloses(estimate, 1e-60, TOLERANCE);
}

#[test]
fn a_probability_per_element_gives_the_value_of_exact_fractions() {
    let row = |i: i32| (1..8).map(move |j| f64::from((i + 1) * j) / 1000.0);
    let probability = &(0..3).flat_map(row).collect::<Vec<_>>();
    let correlation = &(1..8).map(|j| f64::from(j) / 10.0).collect::<Vec<_>>();
    let columns = Columns::PerElement { probability, correlation };
    let estimate = dense(columns, &k_out_of_n(3, 3), 1.0, work()).unwrap();
    assert_encloses(estimate, 5.118_397_663_015_367e-3, TOLERANCE);
}

#[test]
fn sequential_conditionals_multiply_to_the_joint_distribution() {
    const N: usize = 4;
    let p = [1e-2, 1e-3, 2e-4, 5e-5];
    let members: Vec<_> = (1..1 << N).map(|set| members(set, N)).collect();
    let per_hit: Vec<f64> =
        members.iter().flat_map(|set| vec![p[set.len() - 1]; set.len()]).collect();
    let joint = convolve(&Column::split(&members, &per_hit, &[1.0; 15]), N);
    let draws = sequential_conditionals(&p, work()).unwrap();
    for (set, expected) in joint.into_iter().enumerate() {
        let draw = |i: usize| {
            draws[i * (i + 1) / 2 + (set % (1 << i)).count_ones() as usize][set >> i & 1]
        };
        assert_close((0..N).map(draw).product(), expected, 1e-12);
    }
}
