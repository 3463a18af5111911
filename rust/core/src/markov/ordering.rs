//! An elimination order for a sparse generator: its strongly connected components (Tarjan 1972)
//! make it block triangular, and the minimum degree heuristic limits the fill-in within each block.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Chain;
use crate::work::{Progress, Result};

/// The strongly connected components in topological order, by Tarjan's algorithm without recursion.
pub(super) fn components(chain: &Chain) -> Vec<Vec<u32>> {
    const DONE: u32 = u32::MAX;
    // Zero until a state is discovered, and then the earliest discovery that it is known to reach.
    let mut low_link = vec![0; chain.states()];
    let (mut clock, mut stack, mut path, mut blocks) = (0, Vec::new(), Vec::new(), Vec::new());
    for root in 0..chain.states() {
        let mut next = (low_link[root] == 0).then_some(root);
        loop {
            if let Some(state) = next.take() {
                clock += 1;
                low_link[state] = clock;
                path.push((state, 0, clock, stack.len()));
                stack.push(state as u32);
            }
            let Some((state, edge, discovery, stack_start)) = path.last_mut() else { break };
            match chain.row(*state).get(*edge).map(|&(to, _)| to as usize) {
                Some(to) if low_link[to] == 0 => next = Some(to),
                Some(to) => {
                    low_link[*state] = low_link[*state].min(low_link[to]);
                    *edge += 1;
                }
                None => {
                    if low_link[*state] == *discovery {
                        let block = stack.split_off(*stack_start);
                        block.iter().for_each(|&state| low_link[state as usize] = DONE);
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
    /// For each, the positions of its later neighbours in the filled graph, in ascending order.
    pub neighbours: Vec<Vec<u32>>,
    pub operations: f64,
}

/// The minimum degree order. `location` has each state's block and its index there. Gives `None` if
/// the elimination would take more than `max_operations`.
pub(super) fn minimum_degree(
    chain: &Chain,
    block: &[u32],
    location: &[(u32, u32)],
    max_operations: f64,
    progress: &Progress,
) -> Result<Option<Order>> {
    let mut adjacency = vec![Vec::new(); block.len()];
    for (from, &state) in block.iter().enumerate() {
        for &(to, _) in chain.row(state as usize) {
            let (other_block, to) = location[to as usize];
            if other_block == location[state as usize].0 && to as usize != from {
                adjacency[from].push(to);
                adjacency[to as usize].push(from as u32);
            }
        }
    }
    for list in &mut adjacency {
        list.sort_unstable();
        list.dedup();
    }
    let mut queue: BinaryHeap<_> =
        adjacency.iter().map(Vec::len).zip(0u32..).map(Reverse).collect();
    let mut position = vec![u32::MAX; block.len()];
    let mut order = Order { states: Vec::new(), neighbours: Vec::new(), operations: 0.0 };
    let mut merged = Vec::new();
    while let Some(Reverse((degree, state))) = queue.pop() {
        if position[state as usize] != u32::MAX || degree != adjacency[state as usize].len() {
            continue;
        }
        progress.check()?;
        order.operations += ((degree + 2) * (degree + 2)) as f64;
        if order.operations > max_operations {
            return Ok(None);
        }
        position[state as usize] = order.states.len() as u32;
        let neighbours = std::mem::take(&mut adjacency[state as usize]);
        for &neighbour in &neighbours {
            let list = &mut adjacency[neighbour as usize];
            sorted_union(list, &neighbours, &mut merged);
            merged.retain(|&vertex| vertex != state && vertex != neighbour);
            std::mem::swap(list, &mut merged);
            queue.push(Reverse((list.len(), neighbour)));
        }
        order.states.push(block[state as usize]);
        order.neighbours.push(neighbours);
    }
    for list in &mut order.neighbours {
        list.iter_mut().for_each(|state| *state = position[*state as usize]);
        list.sort_unstable();
    }
    Ok(Some(order))
}

fn sorted_union(a: &[u32], b: &[u32], out: &mut Vec<u32>) {
    out.clear();
    let (mut i, mut j) = (0, 0);
    while let (Some(&x), Some(&y)) = (a.get(i), b.get(j)) {
        out.push(x.min(y));
        (i, j) = (i + usize::from(x <= y), j + usize::from(y <= x));
    }
    out.extend(&a[i..]);
    out.extend(&b[j..]);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn graph(successors: &[&[u32]]) -> Chain {
        let mut chain = Chain::default();
        for targets in successors {
            targets.iter().for_each(|&to| chain.add_transition(to, 1.0));
            chain.finish_state(0.0, 0.0);
        }
        chain
    }

    #[test]
    fn components_come_in_topological_order() {
        let mut blocks = components(&graph(&[&[5], &[2], &[4, 0], &[1], &[1], &[0]]));
        blocks.iter_mut().for_each(|block| block.sort_unstable());
        assert_eq!(blocks, [vec![3], vec![1, 2, 4], vec![0, 5]]);
    }

    #[test]
    fn a_star_is_eliminated_without_fill_in() {
        let star = graph(&[&[1, 2, 3, 4], &[0], &[0], &[0], &[0]]);
        let location: Vec<_> = (0..5).map(|index| (0, index)).collect();
        let order =
            |limit| minimum_degree(&star, &[0, 1, 2, 3, 4], &location, limit, &Progress::default());
        assert_eq!(order(1e3).unwrap().unwrap().neighbours.concat().len(), 4);
        assert!(order(10.0).unwrap().is_none());
    }
}
