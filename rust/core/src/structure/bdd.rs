//! Reduced, ordered binary decision diagrams, which stop at a limit and when interrupted.
//!
//! An id is a node's index and a bit that negates it. A node's first edge is never negated, so an id
//! is odd exactly if its function holds when nothing has failed.

use std::cmp::Reverse;

use super::Structure;
use crate::work::{Progress, Refusal, Result};

pub(crate) type Id = u32;
pub(crate) const FALSE: Id = 0;
pub(crate) const TRUE: Id = 1;
/// What an operation gives once the diagram has had to stop.
const STOPPED: Id = Id::MAX;
/// What a node takes at most, with its share of the tables and of a copy.
pub(crate) const BYTES_PER_ENTRY: u64 = 64;
/// The steps between looks at the limits.
const STRIDE: u64 = 1 << 10;
const MOST_REMEMBERED: usize = 1 << 23;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub level: u32,
    /// Where to go if the element works, and if it has failed.
    pub next: [Id; 2],
    /// The next node in its bucket.
    chain: u32,
}

/// Why an operation gave no result. It may be tried again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Nodes,
    Steps,
    Interrupted,
}

pub(crate) type Built = std::result::Result<Id, Stop>;

pub(crate) struct Diagram<'a> {
    /// Each comes after those that it leads to.
    pub nodes: Vec<Node>,
    buckets: Vec<u32>,
    /// Two operands and their conjunction. A later result takes the place of an earlier one.
    known: Vec<[Id; 3]>,
    pub limit: usize,
    pub steps: u64,
    pub most_steps: u64,
    progress: &'a Progress,
}

pub(crate) fn too_large(limit: usize) -> Refusal {
    Refusal::Limit(format!(
        "the decision diagram of the structure needs more than {limit} nodes; split the system \
         into parts that share no elements, or raise the memory limit"
    ))
}

#[inline(always)]
fn slot(a: u32, b: u32, salt: u32, length: usize) -> usize {
    let key =
        (u64::from(a) << 32 | u64::from(b)) ^ u64::from(salt).wrapping_mul(0xd6e8_feb8_6659_fd93);
    ((key ^ key >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize & (length - 1)
}

impl<'a> Diagram<'a> {
    pub fn new(limit: usize, progress: &'a Progress) -> Self {
        let nodes = vec![Node { level: u32::MAX, next: [FALSE; 2], chain: 0 }];
        Self::of(nodes, limit, progress)
    }

    /// Goes on from the nodes of an earlier one.
    pub fn of(nodes: Vec<Node>, limit: usize, progress: &'a Progress) -> Self {
        let (buckets, known, limit) = (Vec::new(), Vec::new(), limit.min(1 << 30));
        let mut diagram =
            Self { nodes, buckets, known, limit, steps: 0, most_steps: u64::MAX, progress };
        diagram.index((2 * diagram.nodes.len()).next_power_of_two().max(64));
        diagram
    }

    fn index(&mut self, buckets: usize) {
        self.buckets = vec![0; buckets];
        for (index, node) in self.nodes.iter_mut().enumerate().skip(1) {
            let bucket = &mut self.buckets[slot(node.next[0], node.next[1], node.level, buckets)];
            node.chain = std::mem::replace(bucket, index as u32);
        }
        let size = (buckets / 2).min(MOST_REMEMBERED);
        if size > self.known.len() {
            for entry in std::mem::replace(&mut self.known, vec![[0; 3]; size]) {
                self.known[slot(entry[0], entry[1], 0, size)] = entry;
            }
        }
    }

    pub fn level(&self, id: Id) -> u32 {
        self.nodes[id as usize / 2].level
    }

    pub fn next(&self, id: Id) -> [Id; 2] {
        self.nodes[id as usize / 2].next.map(|next| next ^ id & 1)
    }

    pub fn refusal(&self, stop: Stop) -> Refusal {
        if stop == Stop::Interrupted { Refusal::Interrupted } else { too_large(self.limit) }
    }

    /// The function that holds if the element at `level` has failed.
    pub fn element(&mut self, level: usize) -> Id {
        self.node(level as u32, [FALSE, TRUE])
    }

    /// The root of `structure`, with the elements tested in `order`.
    pub fn build(&mut self, structure: &Structure, order: &[usize]) -> Result<Id> {
        let mut roots = vec![FALSE; structure.elements];
        order.iter().enumerate().for_each(|(level, &element)| roots[element] = self.element(level));
        for gate in &structure.gates {
            let inputs = gate.inputs.iter().map(|&input| roots[input]).collect();
            let root = self.at_least(gate.at_least, inputs).map_err(|stop| self.refusal(stop))?;
            roots.push(root ^ Id::from(gate.negated));
        }
        Ok(roots[roots.len() - 1])
    }

    pub fn at_least(&mut self, needed: usize, mut inputs: Vec<Id>) -> Built {
        // From the bottom up, so that each input goes on top of what is built.
        inputs.sort_by_key(|&id| Reverse(self.level(id)));
        let mut reached = vec![FALSE; needed + 1];
        reached[0] = TRUE;
        for (taken, &input) in inputs.iter().enumerate() {
            let least_of_use = needed.saturating_sub(inputs.len() - taken - 1).max(1);
            for count in (least_of_use..=needed.min(taken + 1)).rev() {
                let with = self.both(input, reached[count - 1])?;
                reached[count] = self.both(with ^ 1, reached[count] ^ 1)? ^ 1;
            }
        }
        Ok(reached[needed])
    }

    pub fn both(&mut self, a: Id, b: Id) -> Built {
        match self.conjoin(a, b) {
            STOPPED => Err(self.stop().unwrap_or(Stop::Interrupted)),
            id => Ok(id),
        }
    }

    fn stop(&self) -> Option<Stop> {
        let stops = [
            (self.progress.check().is_err(), Stop::Interrupted),
            (self.nodes.len() > self.limit, Stop::Nodes),
            (self.steps > self.most_steps, Stop::Steps),
        ];
        stops.into_iter().find_map(|(applies, stop)| applies.then_some(stop))
    }

    #[inline(always)]
    pub fn node(&mut self, level: u32, next: [Id; 2]) -> Id {
        if next[0] == next[1] {
            return next[0];
        }
        let (sign, next) = (next[0] & 1, next.map(|id| id ^ next[0] & 1));
        let bucket = slot(next[0], next[1], level, self.buckets.len());
        let mut index = self.buckets[bucket];
        while index != 0 {
            let node = &self.nodes[index as usize];
            if node.next == next && node.level == level {
                return 2 * index + sign;
            }
            index = node.chain;
        }
        index = self.nodes.len() as u32;
        self.nodes.push(Node {
            level,
            next,
            chain: std::mem::replace(&mut self.buckets[bucket], index),
        });
        if self.nodes.len() > self.buckets.len() {
            self.index(4 * self.buckets.len());
        }
        2 * index + sign
    }

    #[inline(always)]
    fn conjoin(&mut self, a: Id, b: Id) -> Id {
        match (a.min(b), a.max(b)) {
            (TRUE, other) => other,
            (FALSE, _) => FALSE,
            _ if a == b => a,
            _ if a == b ^ 1 => FALSE,
            (a, b) => self.split(a, b),
        }
    }

    fn split(&mut self, a: Id, b: Id) -> Id {
        let [first, second, known] = self.known[slot(a, b, 0, self.known.len())];
        let nodes = [a, b].map(|id| self.nodes[id as usize / 2]);
        if (first, second) == (a, b) {
            return known;
        }
        self.steps += 1;
        if self.steps.is_multiple_of(STRIDE) && self.stop().is_some() {
            return STOPPED;
        }
        let level = nodes[0].level.min(nodes[1].level);
        let sides = |node: Node, id: Id| {
            if node.level == level { node.next.map(|next| next ^ id & 1) } else { [id; 2] }
        };
        let (of_a, of_b) = (sides(nodes[0], a), sides(nodes[1], b));
        let works = self.conjoin(of_a[0], of_b[0]);
        let fails = if works == STOPPED { STOPPED } else { self.conjoin(of_a[1], of_b[1]) };
        if fails == STOPPED {
            return STOPPED;
        }
        let (id, size) = (self.node(level, [works, fails]), self.known.len());
        self.known[slot(a, b, 0, size)] = [a, b, id];
        id
    }

    /// The nodes that the `roots` lead to, which get their ids among those.
    pub fn reachable(&self, roots: &mut [Id]) -> Vec<Node> {
        let mut places = vec![0u32; self.nodes.len()];
        roots.iter().for_each(|&root| places[root as usize / 2] = 1);
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if places[index] != 0 {
                node.next.iter().for_each(|&next| places[next as usize / 2] = 1);
            }
        }
        let mut nodes = vec![self.nodes[0]];
        places[0] = 0;
        for (index, node) in self.nodes.iter().enumerate().skip(1) {
            if places[index] != 0 {
                let next = node.next.map(|id| 2 * places[id as usize / 2] + (id & 1));
                places[index] = nodes.len() as u32;
                nodes.push(Node { next, ..*node });
            }
        }
        roots.iter_mut().for_each(|root| *root = 2 * places[*root as usize / 2] + (*root & 1));
        nodes
    }

    /// Drops all that the `roots` do not lead to.
    pub fn collect(&mut self, roots: &mut [Id]) {
        self.nodes = self.reachable(roots);
        self.known.fill([0; 3]);
        self.index(self.buckets.len());
    }
}
