//! The most likely minimal cut sets, without listing the rest.
//!
//! A cut set is a set of events that brings about the top when no other event occurs. Each minimal one
//! is a path of the diagram. Paths are taken best first, and one that holds a set found before is
//! dropped. If too many are, the sets found are taken out of the diagram, whose best path is then new.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::{Module, Tree};
use crate::structure::bdd::{BYTES_PER_ENTRY, Diagram, FALSE, Id, Node, TRUE};
use crate::work::{Refusal, Result, Work};

/// The steps of one search, beyond those that a pass over the diagram would be worth.
const STEPS: usize = 200_000;
/// Each event costs a little, so that a set comes before those that hold it, however likely they are.
const TOLL: f64 = 1e-9;

#[derive(Clone, Debug, Default)]
pub struct CutSet {
    pub events: Vec<usize>,
    /// Minus the logarithm of the chance that they all occur, with their tolls.
    cost: f64,
}

/// What makes a set unlikely.
struct Costs<'a> {
    /// For each input, the least that it can add.
    least: Vec<f64>,
    /// For each event its group, if it has one; and for each group, the chance that one more of its
    /// events occurs when so many do.
    group_of: &'a [Option<usize>],
    chains: &'a [Vec<f64>],
}

fn cost(chance: f64) -> f64 {
    TOLL - chance.ln()
}

impl Costs<'_> {
    fn of(&self, input: usize, taken: impl Iterator<Item = usize>) -> f64 {
        match self.group_of.get(input).copied().flatten() {
            Some(group) => cost(
                self.chains[group][taken.filter(|&own| self.group_of[own] == Some(group)).count()],
            ),
            None => self.least[input],
        }
    }
}

/// A path from the root, with the least that it can cost in the end.
struct Path {
    bound: f64,
    cost: f64,
    id: Id,
    /// The levels at which it took the edge of a failure, in order.
    levels: Vec<u32>,
}

impl Ord for Path {
    /// Of two that are alike but for rounding, the one that is further on comes first.
    fn cmp(&self, other: &Self) -> Ordering {
        let coarse = |path: &Self| (path.bound * 1e10).round();
        coarse(other).total_cmp(&coarse(self)).then(other.id.cmp(&self.id))
    }
}

impl PartialOrd for Path {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Path {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Path {}

impl Module {
    /// Adds to `found` until there are `most`. Says whether it ended before its steps did.
    fn search(
        &self,
        nodes: &[Node],
        root: Id,
        costs: &Costs,
        most: usize,
        found: &mut Vec<Path>,
    ) -> bool {
        let mut least = vec![f64::INFINITY, 0.0];
        for node in &nodes[1..] {
            let ([low, high], own) =
                (node.next.map(|id| id as usize), costs.least[self.inputs[node.level as usize]]);
            least.extend([0, 1].map(|sign| least[low ^ sign].min(own + least[high ^ sign])));
        }
        let mut open = BinaryHeap::new();
        let path = |id: Id, cost: f64, levels| {
            Some(Path { bound: cost + least[id as usize], cost, id, levels })
                .filter(|path| path.bound.is_finite())
        };
        open.extend(path(root, 0.0, Vec::new()));
        for _ in 0..STEPS * if costs.chains.is_empty() { 1 } else { 10 } + nodes.len() / 4 {
            let Some(next) = open.pop().filter(|_| found.len() < most) else { return true };
            let holds = |other: &Path| {
                other.levels.iter().all(|level| next.levels.binary_search(level).is_ok())
            };
            if found.iter().any(holds) {
                continue;
            }
            // An odd id holds with no further failure.
            if next.id & 1 == 1 {
                found.push(next);
                continue;
            }
            let (Node { level, next: [low, high], .. }, input) =
                (nodes[next.id as usize / 2], |level: &u32| self.inputs[*level as usize]);
            let more = next.cost + costs.of(input(&level), next.levels.iter().map(input));
            open.extend(path(high, more, [&next.levels[..], &[level]].concat()));
            open.extend(path(low, next.cost, next.levels));
        }
        false
    }

    /// The best sets of its own inputs.
    fn cut_sets(&self, costs: &Costs, most: usize, work: Work) -> Result<Vec<Vec<usize>>> {
        let mut found = Vec::new();
        if !self.search(&self.nodes, self.root, costs, most, &mut found) {
            let limit = (work.memory / BYTES_PER_ENTRY) as usize;
            let (mut diagram, mut root, mut gone) =
                (Diagram::of(self.nodes.clone(), limit, work.progress), [self.root], 0);
            loop {
                if gone == found.len() {
                    return Err(Refusal::Limit(
                        "a large common-cause group has too many cut sets to search".into(),
                    ));
                }
                let mut none = TRUE;
                for path in &found[gone..] {
                    let all = path
                        .levels
                        .iter()
                        .rev()
                        .fold(TRUE, |rest, &level| diagram.node(level, [FALSE, rest]));
                    none = diagram.both(none, all ^ 1).map_err(|stop| diagram.refusal(stop))?;
                }
                (root[0], gone) = (
                    diagram.both(root[0], none).map_err(|stop| diagram.refusal(stop))?,
                    found.len(),
                );
                diagram.collect(&mut root);
                work.progress.check()?;
                if self.search(&diagram.nodes, root[0], costs, most, &mut found) {
                    break;
                }
            }
        }
        Ok(found
            .iter()
            .map(|path| path.levels.iter().map(|&level| self.inputs[level as usize]).collect())
            .collect())
    }
}

fn keep_best(sets: &mut Vec<CutSet>, most: usize) {
    sets.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    sets.truncate(most);
}

impl Tree {
    /// Up to `most` that can occur, the likeliest first. With `chains`, the tree must not be split.
    pub fn cut_sets(
        &self,
        chances: &[f64],
        (group_of, chains): (&[Option<usize>], &[Vec<f64>]),
        most: usize,
        work: Work,
    ) -> Result<Vec<CutSet>> {
        if self.negated {
            return Ok(vec![CutSet::default()]);
        }
        let least = |(&chance, group): (&f64, &Option<usize>)| {
            cost(group.map_or(chance, |group| chains[group].iter().copied().fold(0.0, f64::max)))
        };
        let mut costs =
            Costs { least: chances.iter().zip(group_of).map(least).collect(), group_of, chains };
        let alone = |(event, &cost): (usize, &f64)| vec![CutSet { events: vec![event], cost }];
        let mut best: Vec<Vec<CutSet>> = costs.least.iter().enumerate().map(alone).collect();
        for module in &self.modules {
            work.progress.check()?;
            let mut sets = Vec::new();
            for (rank, inputs) in module.cut_sets(&costs, most, work)?.into_iter().enumerate() {
                // Each earlier set is no worse, so only so many of this one's can be among the best.
                let (mut own, room) = (vec![CutSet::default()], most - rank);
                for input in inputs {
                    let pairs = own.iter().zip(1..).flat_map(|(a, place)| {
                        best[input].iter().take(room / place).map(move |b| (a, b))
                    });
                    own = pairs
                        .map(|(a, b)| CutSet {
                            events: [&a.events[..], &b.events].concat(),
                            cost: a.cost + b.cost,
                        })
                        .collect();
                    keep_best(&mut own, room);
                }
                sets.append(&mut own);
            }
            if chains.is_empty() {
                keep_best(&mut sets, most);
            }
            costs.least.push(sets.first().map_or(f64::INFINITY, |set| set.cost));
            best.push(sets);
        }
        Ok(best.pop().unwrap_or_default())
    }
}
