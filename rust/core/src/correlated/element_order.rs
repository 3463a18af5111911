//! Heuristics for the order in which [`frontier`](super::frontier) takes the elements: few columns
//! open at once (a small cutwidth), and a narrow BDD.

use std::cmp::Reverse;

use crate::structure::{Layers, Structure};
use crate::work::{Refusal, Result, Work};

/// The cheapest of a few orders, and the structure in that order. `columns` lists each one's
/// elements.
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
    let depth_first = structure.depth_first();
    let mut nested = depth_first.clone();
    nested.sort_by_key(|&element| &memberships[element]);
    let mut orders =
        vec![greedy(&depth_first, &shared, &memberships), nested, (0..n).collect(), depth_first];
    orders.dedup();

    // A poor order can make the BDD explode, so all get a small limit before any gets more.
    let mut max_nodes = 1 << 16;
    loop {
        let (mut best, mut refusal) = (None::<(f64, usize, Layers)>, Refusal::Interrupted);
        for (index, order) in orders.iter().enumerate() {
            match Layers::new(structure, order, max_nodes, work) {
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
            None if max_nodes >= 1 << 24 => return Err(refusal),
            None => max_nodes *= 16,
        }
    }
}

/// Takes next the element that does most to close the columns that are open.
fn greedy(start: &[usize], columns: &[&[usize]], memberships: &[Vec<usize>]) -> Vec<usize> {
    let mut remaining: Vec<usize> = columns.iter().map(|column| column.len()).collect();
    let mut gain = vec![0.0; start.len()];
    let (mut waiting, mut order) = (start.to_vec(), Vec::new());
    while !waiting.is_empty() {
        let better = |best: usize, candidate: usize| {
            if gain[waiting[candidate]] > gain[waiting[best]] + 1e-9 { candidate } else { best }
        };
        let element = waiting.remove((0..waiting.len()).fold(0, better));
        order.push(element);
        for &index in &memberships[element] {
            let priority = |remaining: usize| {
                if remaining == columns[index].len() { 0.0 } else { 1.0 / remaining.max(1) as f64 }
            };
            let change = priority(remaining[index] - 1) - priority(remaining[index]);
            remaining[index] -= 1;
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
    let level_cost = |(level, change): (usize, f64)| {
        open += change;
        // Improbable combinations are pruned, which leaves about those of five columns at most.
        let combinations = (1..=5).fold((1.0, 1.0), |(sum, term): (f64, f64), k| {
            let term = term * 2.0 * (open + 1.0 - f64::from(k)) / f64::from(k);
            (sum + term, term)
        });
        combinations.0 * (layers.width(level) + 50) as f64
    };
    opened.into_iter().enumerate().map(level_cost).sum()
}

/// The inverse permutation: the level of each element in `order`.
pub(super) fn levels(order: &[usize]) -> Vec<usize> {
    let mut levels = vec![0; order.len()];
    order.iter().enumerate().for_each(|(level, &element)| levels[element] = level);
    levels
}
