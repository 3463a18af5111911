//! Builds the diagram of one module.
//!
//! No order of the inputs is good for every tree, and a poor one can be a thousand times worse. So
//! several are raced, with a budget of steps that grows, most of it for the two that lead. The first to
//! finish wins.

use std::collections::hash_map::Entry;

use foldhash::HashMap;

use super::Module;
use super::graph::{Graph, Literal};
use super::variable_order::{Circuit, ORDERS};
use crate::structure::bdd::{BYTES_PER_ENTRY, Diagram, FALSE, Id, Stop, too_large};
use crate::work::{self, Refusal, Result, Work};

const FIRST_STEPS: u64 = 1 << 14;
/// Some minutes' worth.
const MOST_STEPS: u64 = 400_000_000;
/// Nodes that are no longer needed are first dropped when there are this many in all.
const FIRST_COLLECTION: usize = 1 << 22;

/// `stand_ins` has a literal for each event and for each module inside this one.
pub(super) fn module(
    graph: &Graph,
    top: usize,
    stand_ins: &[Option<Literal>],
    work: Work,
) -> Result<Module> {
    let (circuit, inputs) = circuit(graph, top, stand_ins);
    let limit = (work.memory / BYTES_PER_ENTRY) as usize;
    let mut first = Runner::new(&circuit, 0, work);
    (first.diagram.limit, first.diagram.most_steps) = (limit, FIRST_STEPS);
    if first.run().is_err() {
        let others = (1..ORDERS).map(|number| Runner::new(&circuit, number, work));
        let runners = std::iter::once(first).chain(others).collect();
        first = work::on_all_cores(|| race(runners, limit, work))?;
    }
    Ok(first.finish(&inputs))
}

/// The runners share `limit` nodes.
fn race<'a>(mut runners: Vec<Runner<'a>>, limit: usize, work: Work) -> Result<Runner<'a>> {
    let mut steps = FIRST_STEPS + FIRST_STEPS / 2;
    while steps < MOST_STEPS {
        let share = limit / runners.len();
        let outcomes = work::map(runners.iter_mut().enumerate(), |(rank, runner)| {
            runner.diagram.limit = share;
            runner.diagram.most_steps = if rank < 2 { steps } else { steps / 4 };
            Ok(runner.run())
        })?;
        work.progress.check()?;
        if let Some(winner) = outcomes.iter().position(std::result::Result::is_ok) {
            return Ok(runners.swap_remove(winner));
        }
        runners.sort_by_key(Runner::lag);
        if outcomes.contains(&Err(Stop::Nodes)) {
            // The one that is furthest behind leaves its memory to the rest.
            runners.pop();
            if runners.is_empty() {
                return Err(too_large(limit));
            }
            continue;
        }
        steps += steps / 2;
    }
    Err(Refusal::Limit(format!(
        "the decision diagram of the tree is not done after {MOST_STEPS} steps; solve its parts with --gate"
    )))
}

/// The module's own gates, and what each of its inputs stands for.
fn circuit(graph: &Graph, top: usize, stand_ins: &[Option<Literal>]) -> (Circuit, Vec<usize>) {
    let (mut places, mut pending) = (HashMap::default(), vec![(top, false)]);
    let (mut inputs, mut gates) = (Vec::new(), Vec::new());
    while let Some((vertex, is_leaving)) = pending.pop() {
        gates.extend(is_leaving.then_some(vertex));
        let Entry::Vacant(place) = places.entry(vertex) else { continue };
        if let Some(stand_in) = stand_ins[vertex] {
            place.insert(2 * inputs.len() as u32 + (stand_in & 1));
            inputs.push(stand_in as usize / 2);
        } else {
            place.insert(0);
            pending.push((vertex, true));
            let below = graph.vertices[vertex].inputs.iter().rev();
            pending.extend(below.map(|&input| (input as usize / 2, false)));
        }
    }
    places.extend(gates.iter().zip(inputs.len() as u32..).map(|(&gate, place)| (gate, 2 * place)));
    let gate = |&gate: &usize| {
        let own = &graph.vertices[gate];
        // Vertex 0 needs one of no inputs, which is false.
        (
            own.at_least.max(1),
            own.inputs.iter().map(|&input| places[&(input as usize / 2)] ^ input & 1).collect(),
        )
    };
    (Circuit { inputs: inputs.len(), gates: gates.iter().map(gate).collect() }, inputs)
}

/// The building of a diagram in one order, which can be taken up again.
struct Runner<'a> {
    circuit: &'a Circuit,
    order: Vec<usize>,
    diagram: Diagram<'a>,
    /// Of the inputs, and of the gates so far.
    roots: Vec<Id>,
    /// What is left to conjoin for the present gate.
    operands: Vec<Id>,
    next_collection: usize,
}

impl<'a> Runner<'a> {
    fn new(circuit: &'a Circuit, number: usize, work: Work<'a>) -> Self {
        let (order, mut diagram) = (circuit.order(number), Diagram::new(0, work.progress));
        let mut roots = vec![FALSE; circuit.inputs];
        order.iter().enumerate().for_each(|(level, &input)| roots[input] = diagram.element(level));
        Self {
            circuit,
            order,
            diagram,
            roots,
            operands: Vec::new(),
            next_collection: FIRST_COLLECTION,
        }
    }

    /// What is left to do, and what it has taken so far.
    fn lag(&self) -> (usize, usize, usize) {
        let gates = self.circuit.inputs + self.circuit.gates.len() - self.roots.len();
        (gates, self.operands.len(), self.diagram.nodes.len())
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
            if self.diagram.nodes.len() > self.next_collection {
                self.collect();
            }
        }
        Ok(())
    }

    fn step(&mut self) -> std::result::Result<(), Stop> {
        let (needed, inputs) = &self.circuit.gates[self.roots.len() - self.circuit.inputs];
        let root = |&input: &u32| self.roots[input as usize / 2] ^ input & 1;
        match self.operands[..] {
            [] if *needed != inputs.len() => {
                let inputs = inputs.iter().map(root).collect();
                self.roots.push(self.diagram.at_least(*needed, inputs)?);
            }
            [] => {
                // From the bottom up, so that each input goes on top of what is built.
                self.operands.extend(inputs.iter().map(root));
                self.operands.sort_by_key(|&id| self.diagram.level(id));
            }
            [_] => self.roots.extend(self.operands.pop()),
            [.., a, b] => {
                let both = self.diagram.both(a, b)?;
                self.operands.truncate(self.operands.len() - 2);
                self.operands.push(both);
            }
        }
        Ok(())
    }

    fn collect(&mut self) {
        let (done, mut needed) = (self.roots.len(), vec![FALSE; self.roots.len()]);
        let later =
            self.circuit.gates[done - self.circuit.inputs..].iter().flat_map(|gate| &gate.1);
        for vertex in
            later.map(|&input| input as usize / 2).chain([done - 1]).filter(|&own| own < done)
        {
            needed[vertex] = self.roots[vertex];
        }
        needed.append(&mut self.operands);
        self.diagram.collect(&mut needed);
        (self.operands, self.roots) = (needed.split_off(done), needed);
        self.next_collection = FIRST_COLLECTION.max(3 * self.diagram.nodes.len());
    }

    fn finish(self, inputs: &[usize]) -> Module {
        let mut root = [self.roots[self.roots.len() - 1]];
        let nodes = self.diagram.reachable(&mut root);
        Module {
            inputs: self.order.iter().map(|&input| inputs[input]).collect(),
            nodes,
            root: root[0],
        }
    }
}
