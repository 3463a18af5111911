//! The strongly connected blocks of a chain, and a good order of elimination within each.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Chain;
use crate::work::{Progress, Result};

/// The blocks, each before all that it leads to. This is Tarjan's walk, without recursion.
pub(super) fn components(chain: &Chain) -> Vec<Vec<u32>> {
    const DONE: u32 = u32::MAX;
    // Zero until a state is met, and then the earliest meeting that it is known to reach.
    let mut low = vec![0; chain.states()];
    let (mut met, mut open, mut path, mut blocks) = (0, Vec::new(), Vec::new(), Vec::new());
    for root in 0..chain.states() {
        let mut next = (low[root] == 0).then_some(root);
        loop {
            if let Some(state) = next.take() {
                met += 1;
                low[state] = met;
                path.push((state, 0, met, open.len()));
                open.push(state as u32);
            }
            let Some((state, taken, own, first)) = path.last_mut() else { break };
            match chain.moves(*state).get(*taken).map(|&(to, _)| to as usize) {
                Some(to) if low[to] == 0 => next = Some(to),
                Some(to) => {
                    low[*state] = low[*state].min(low[to]);
                    *taken += 1;
                }
                None => {
                    if low[*state] == *own {
                        let block = open.split_off(*first);
                        block.iter().for_each(|&state| low[state as usize] = DONE);
                        blocks.push(block);
                    }
                    path.pop();
                }
            }
        }
    }
    blocks.reverse();
    blocks
}

/// The states of a block in the order of elimination.
pub(super) struct Order {
    pub states: Vec<u32>,
    /// For each, the places of the later states that it is joined to by then, rising.
    pub neighbours: Vec<Vec<u32>>,
    pub operations: f64,
}

/// Takes a state of least degree each time. `home` has each state's block and its place there.
/// Gives `None` if the elimination would take more than `most` operations.
pub(super) fn order(
    chain: &Chain,
    block: &[u32],
    home: &[(u32, u32)],
    most: f64,
    progress: &Progress,
) -> Result<Option<Order>> {
    let mut joined = vec![Vec::new(); block.len()];
    for (from, &state) in block.iter().enumerate() {
        for &(to, _) in chain.moves(state as usize) {
            let (other_block, to) = home[to as usize];
            if other_block == home[state as usize].0 && to as usize != from {
                joined[from].push(to);
                joined[to as usize].push(from as u32);
            }
        }
    }
    for list in &mut joined {
        list.sort_unstable();
        list.dedup();
    }
    let mut queue: BinaryHeap<_> = joined.iter().map(Vec::len).zip(0u32..).map(Reverse).collect();
    let mut place = vec![u32::MAX; block.len()];
    let mut order = Order { states: Vec::new(), neighbours: Vec::new(), operations: 0.0 };
    let mut merged = Vec::new();
    while let Some(Reverse((degree, state))) = queue.pop() {
        if place[state as usize] != u32::MAX || degree != joined[state as usize].len() {
            continue;
        }
        progress.check()?;
        order.operations += ((degree + 2) * (degree + 2)) as f64;
        if order.operations > most {
            return Ok(None);
        }
        place[state as usize] = order.states.len() as u32;
        let own = std::mem::take(&mut joined[state as usize]);
        for &other in &own {
            let list = &mut joined[other as usize];
            union(list, &own, &mut merged);
            merged.retain(|&each| each != state && each != other);
            std::mem::swap(list, &mut merged);
            queue.push(Reverse((list.len(), other)));
        }
        order.states.push(block[state as usize]);
        order.neighbours.push(own);
    }
    for list in &mut order.neighbours {
        list.iter_mut().for_each(|state| *state = place[*state as usize]);
        list.sort_unstable();
    }
    Ok(Some(order))
}

fn union(a: &[u32], b: &[u32], out: &mut Vec<u32>) {
    out.clear();
    let (mut i, mut j) = (0, 0);
    while let (Some(&x), Some(&y)) = (a.get(i), b.get(j)) {
        out.push(x.min(y));
        (i, j) = (i + usize::from(x <= y), j + usize::from(y <= x));
    }
    out.extend(&a[i..]);
    out.extend(&b[j..]);
}
