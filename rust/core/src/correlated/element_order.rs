//! The order in which a sweep takes the elements: few columns open at once, and a narrow diagram.

use std::cmp::Reverse;

use crate::structure::{Layers, Structure};
use crate::work::{Refusal, Result, Work};

/// The cheapest of a few orders, and the structure in it. `columns` lists each one's elements.
pub(super) fn choose(
    structure: &Structure,
    columns: &[Vec<usize>],
    work: Work,
) -> Result<(Vec<usize>, Layers)> {
    let n = structure.elements();
    let mut shared: Vec<&[usize]> =
        columns.iter().map(|c| &c[..]).filter(|c| c.len() > 1).collect();
    shared.sort_by_key(|column| Reverse(column.len()));
    let mut memberships = vec![Vec::new(); n];
    for (index, column) in shared.iter().enumerate() {
        column.iter().for_each(|&element| memberships[element].push(index));
    }
    let walk = structure.depth_first();
    let mut nested = walk.clone();
    nested.sort_by_key(|&element| &memberships[element]);
    let mut orders = vec![greedy(&walk, &shared, &memberships), nested, (0..n).collect(), walk];
    orders.dedup();

    // A poor order can make the diagram explode, so all get a small limit before any gets more.
    let mut limit = 1 << 16;
    loop {
        let (mut best, mut refusal) = (None::<(f64, usize, Layers)>, Refusal::Interrupted);
        for (index, order) in orders.iter().enumerate() {
            match Layers::new(structure, order, limit, work) {
                Ok(layers) => {
                    let cost = cost(order, &shared, &layers);
                    if best.as_ref().is_none_or(|best| cost < best.0) {
                        best = Some((cost, index, layers));
                    }
                }
                Err(Refusal::Interrupted) => return Err(Refusal::Interrupted),
                Err(other) => refusal = other,
            }
        }
        match best {
            Some((_, index, layers)) => return Ok((orders.swap_remove(index), layers)),
            None if limit >= 1 << 24 => return Err(refusal),
            None => limit *= 16,
        }
    }
}

/// Takes next the element that does most to close the columns that are open.
fn greedy(start: &[usize], columns: &[&[usize]], memberships: &[Vec<usize>]) -> Vec<usize> {
    let mut left: Vec<usize> = columns.iter().map(|column| column.len()).collect();
    let mut gain = vec![0.0; start.len()];
    let (mut waiting, mut order) = (start.to_vec(), Vec::new());
    while !waiting.is_empty() {
        let better = |best: usize, at: usize| {
            if gain[waiting[at]] > gain[waiting[best]] + 1e-9 { at } else { best }
        };
        let element = waiting.remove((0..waiting.len()).fold(0, better));
        order.push(element);
        for &index in &memberships[element] {
            let pull = |left: usize| {
                if left == columns[index].len() { 0.0 } else { 1.0 / left.max(1) as f64 }
            };
            let change = pull(left[index] - 1) - pull(left[index]);
            left[index] -= 1;
            columns[index].iter().for_each(|&other| gain[other] += change);
        }
    }
    order
}

fn cost(order: &[usize], columns: &[&[usize]], layers: &Layers) -> f64 {
    let levels = levels(order);
    let mut opened = vec![0.0; order.len()];
    for column in columns {
        let levels = column.iter().map(|&element| levels[element]);
        opened[levels.clone().min().unwrap_or(0)] += 1.0;
        opened[levels.max().unwrap_or(0)] -= 1.0;
    }
    let mut open = 0.0;
    let at = |(level, change): (usize, f64)| {
        open += change;
        // Unlikely combinations are dropped, which leaves about those of five columns at most.
        let ways = (1..=5).fold((1.0, 1.0), |(sum, term): (f64, f64), k| {
            let term = term * 2.0 * (open + 1.0 - f64::from(k)) / f64::from(k);
            (sum + term, term)
        });
        ways.0 * (layers.width(level) + 50) as f64
    };
    opened.into_iter().enumerate().map(at).sum()
}

/// The place of each element in `order`.
pub(super) fn levels(order: &[usize]) -> Vec<usize> {
    let mut levels = vec![0; order.len()];
    order.iter().enumerate().for_each(|(level, &element)| levels[element] = level);
    levels
}
