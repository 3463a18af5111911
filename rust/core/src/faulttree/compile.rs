//! Builds the BDD of one module, with a portfolio of variable orders.
//!
//! No order is good for every tree, and a poor one can be a thousand times worse. So several are
//! raced under a growing budget of steps, most of it for the two that lead. The first to finish
//! wins.

use std::collections::hash_map::Entry;

use foldhash::HashMap;

use super::Module;
use super::graph::{Graph, Literal};
use super::variable_order::{Circuit, HEURISTICS};
use crate::structure::bdd::{BYTES_PER_NODE, Bdd, Edge, FALSE, Stop, too_large};
use crate::work::{self, Refusal, Result, Work};

const INITIAL_STEPS: u64 = 1 << 14;
/// Some minutes of work.
const MAX_STEPS: u64 = 400_000_000;
/// The number of nodes at which garbage is first collected.
const FIRST_COLLECTION: usize = 1 << 22;

/// `variables` has a literal for each event and for each module inside this one.
pub(super) fn module(
    graph: &Graph,
    top: usize,
    variables: &[Option<Literal>],
    work: Work,
) -> Result<Module> {
    let (circuit, inputs) = circuit(graph, top, variables);
    let max_nodes = (work.memory / BYTES_PER_NODE) as usize;
    let mut first = Builder::new(&circuit, 0, work);
    (first.bdd.max_nodes, first.bdd.max_steps) = (max_nodes, INITIAL_STEPS);
    if first.run().is_err() {
        let others = (1..HEURISTICS).map(|heuristic| Builder::new(&circuit, heuristic, work));
        let builders = std::iter::once(first).chain(others).collect();
        first = work::on_all_cores(|| race(builders, max_nodes, work))?;
    }
    Ok(first.finish(&inputs))
}

/// The builders share `max_nodes`.
fn race<'a>(mut builders: Vec<Builder<'a>>, max_nodes: usize, work: Work) -> Result<Builder<'a>> {
    let mut steps = INITIAL_STEPS + INITIAL_STEPS / 2;
    while steps < MAX_STEPS {
        let nodes_per_builder = max_nodes / builders.len();
        let outcomes = work::map(builders.iter_mut().enumerate(), |(rank, builder)| {
            builder.bdd.max_nodes = nodes_per_builder;
            builder.bdd.max_steps = if rank < 2 { steps } else { steps / 4 };
            Ok(builder.run())
        })?;
        work.progress.check()?;
        if let Some(winner) = outcomes.iter().position(std::result::Result::is_ok) {
            return Ok(builders.swap_remove(winner));
        }
        builders.sort_by_key(Builder::remaining_work);
        if outcomes.contains(&Err(Stop::Nodes)) {
            // The one that is furthest behind leaves its memory to the rest.
            builders.pop();
            if builders.is_empty() {
                return Err(too_large(max_nodes));
            }
            continue;
        }
        steps += steps / 2;
    }
    Err(Refusal::Limit(format!(
        "the decision diagram of the tree is not done after {MAX_STEPS} steps; \
         solve its parts separately, each with its gate as the top"
    )))
}

/// The module's gates, and the event or inner module that each of its inputs stands for.
fn circuit(graph: &Graph, top: usize, variables: &[Option<Literal>]) -> (Circuit, Vec<usize>) {
    let (mut literal_of, mut stack) = (HashMap::default(), vec![(top, false)]);
    let (mut inputs, mut gates) = (Vec::new(), Vec::new());
    while let Some((vertex, is_leaving)) = stack.pop() {
        gates.extend(is_leaving.then_some(vertex));
        let Entry::Vacant(slot) = literal_of.entry(vertex) else { continue };
        if let Some(variable) = variables[vertex] {
            slot.insert(2 * inputs.len() as u32 + (variable & 1));
            inputs.push(variable as usize / 2);
        } else {
            slot.insert(0);
            stack.push((vertex, true));
            let children = graph.vertices[vertex].inputs.iter().rev();
            stack.extend(children.map(|&input| (input as usize / 2, false)));
        }
    }
    literal_of
        .extend(gates.iter().zip(inputs.len() as u32..).map(|(&gate, slot)| (gate, 2 * slot)));
    let gate = |&gate: &usize| {
        let vertex = &graph.vertices[gate];
        // Vertex 0 needs one of no inputs, which is false.
        (
            vertex.at_least.max(1),
            vertex
                .inputs
                .iter()
                .map(|&input| literal_of[&(input as usize / 2)] ^ input & 1)
                .collect(),
        )
    };
    (Circuit { inputs: inputs.len(), gates: gates.iter().map(gate).collect() }, inputs)
}

/// The resumable construction of a BDD in one variable order.
struct Builder<'a> {
    circuit: &'a Circuit,
    order: Vec<usize>,
    bdd: Bdd<'a>,
    /// Of the inputs, and of the gates so far.
    roots: Vec<Edge>,
    /// The operands that are left to conjoin for the current gate.
    operands: Vec<Edge>,
    next_collection: usize,
}

impl<'a> Builder<'a> {
    fn new(circuit: &'a Circuit, heuristic: usize, work: Work<'a>) -> Self {
        let (order, mut bdd) = (circuit.order(heuristic), Bdd::new(0, work.progress));
        let mut roots = vec![FALSE; circuit.inputs];
        order.iter().enumerate().for_each(|(level, &input)| roots[input] = bdd.variable(level));
        Self { circuit, order, bdd, roots, operands: Vec::new(), next_collection: FIRST_COLLECTION }
    }

    /// A sort key for the race: the gates and operands left, and the nodes used.
    fn remaining_work(&self) -> (usize, usize, usize) {
        let gates = self.circuit.inputs + self.circuit.gates.len() - self.roots.len();
        (gates, self.operands.len(), self.bdd.nodes.len())
    }

    fn run(&mut self) -> std::result::Result<(), Stop> {
        let mut has_collected = false;
        while self.roots.len() < self.circuit.inputs + self.circuit.gates.len() {
            match self.step() {
                Err(Stop::Nodes) if !has_collected => {
                    (has_collected, self.next_collection) = (true, 0);
                }
                outcome => outcome.map(|()| has_collected = false)?,
            }
            if self.bdd.nodes.len() > self.next_collection {
                self.collect_garbage();
            }
        }
        Ok(())
    }

    fn step(&mut self) -> std::result::Result<(), Stop> {
        let (k, inputs) = &self.circuit.gates[self.roots.len() - self.circuit.inputs];
        let root = |&input: &u32| self.roots[input as usize / 2] ^ input & 1;
        match self.operands[..] {
            [] if *k != inputs.len() => {
                let inputs = inputs.iter().map(root).collect();
                self.roots.push(self.bdd.at_least(*k, inputs)?);
            }
            [] => {
                // From the deepest input up, so that each goes on top of what is built.
                self.operands.extend(inputs.iter().map(root));
                self.operands.sort_by_key(|&edge| self.bdd.level(edge));
            }
            [_] => self.roots.extend(self.operands.pop()),
            [.., a, b] => {
                let conjunction = self.bdd.and(a, b)?;
                self.operands.truncate(self.operands.len() - 2);
                self.operands.push(conjunction);
            }
        }
        Ok(())
    }

    fn collect_garbage(&mut self) {
        let (done, mut live) = (self.roots.len(), vec![FALSE; self.roots.len()]);
        let later_inputs =
            self.circuit.gates[done - self.circuit.inputs..].iter().flat_map(|gate| &gate.1);
        for vertex in later_inputs
            .map(|&input| input as usize / 2)
            .chain([done - 1])
            .filter(|&vertex| vertex < done)
        {
            live[vertex] = self.roots[vertex];
        }
        live.append(&mut self.operands);
        self.bdd.collect_garbage(&mut live);
        (self.operands, self.roots) = (live.split_off(done), live);
        self.next_collection = FIRST_COLLECTION.max(3 * self.bdd.nodes.len());
    }

    fn finish(self, inputs: &[usize]) -> Module {
        let mut root = [self.roots[self.roots.len() - 1]];
        let nodes = self.bdd.reachable(&mut root);
        Module {
            inputs: self.order.iter().map(|&input| inputs[input]).collect(),
            nodes,
            root: root[0],
        }
    }
}
