//! Fault trees over independent events, solved exactly.
//!
//! The gates are simplified into a [`graph`], which is cut into modules that share no event. Each
//! module is [`compile`]d into a decision diagram. All that is asked of it then takes a pass or two
//! over those, with positive terms only: each probability is carried with its complement.

mod compile;
mod cut_sets;
mod graph;
mod importance;
mod variable_order;

pub use cut_sets::CutSet;
pub use importance::Conditional;

use self::graph::{Graph, Literal};
use crate::estimate::{Estimate, ROUNDING};
use crate::structure::Structure;
use crate::structure::bdd::{Id, Node};
use crate::work::{self, Result, Work};

/// The chances that something does not hold, and that it does.
pub type Chances = [f64; 2];

/// Cases that are worked on together.
const LANES: usize = 4;

/// A part of the tree that nothing else shares an event with. It does not hold while no event does.
struct Module {
    /// What each level tests: an event, or after those an earlier module.
    inputs: Vec<usize>,
    nodes: Vec<Node>,
    root: Id,
}

pub struct Tree {
    events: usize,
    /// The last is the top.
    modules: Vec<Module>,
    /// The top holds when the last module does not.
    negated: bool,
}

impl Tree {
    /// Unless it may `split` the tree, there is one module.
    pub fn new(structure: &Structure, split: bool, work: Work) -> Result<Self> {
        let graph = Graph::new(structure, split);
        let (events, mut modules) = (structure.elements(), Vec::new());
        // What stands for each event and module in the diagrams of later ones.
        let mut stand_ins: Vec<Option<Literal>> = vec![None; graph.len()];
        (0..events)
            .for_each(|event| stand_ins[graph::of_event(event)] = Some(2 * event as Literal));
        let mut negated = false;
        for top in graph.modules(split) {
            let mut module = compile::module(&graph, top, &stand_ins, work)?;
            let sign = module.root & 1;
            stand_ins[top] = Some(2 * (events + modules.len()) as Literal + sign);
            (module.root, negated) = (module.root ^ sign, (sign ^ graph.top & 1) == 1);
            modules.push(module);
        }
        Ok(Self { events, modules, negated })
    }

    pub fn nodes(&self) -> usize {
        self.modules.iter().map(|module| module.nodes.len()).sum()
    }

    /// The chance of the top in each case. A case has the chances of every event.
    pub fn probabilities(&self, cases: &[Chances], work: Work) -> Result<Vec<Estimate>> {
        let count = cases.len() / self.events;
        let levels: usize = self.modules.iter().map(|module| module.inputs.len()).sum();
        let estimate =
            |value: f64| Estimate::around(value, 4.0 * (levels + 1) as f64 * ROUNDING * value);
        if count == 1 {
            return Ok(vec![estimate(self.tops::<1>(cases, &mut Vec::new())[0])]);
        }
        work.progress.start(Some(count as u64));
        let share = LANES * count.div_ceil(64 * LANES) * self.events;
        let shares = work::on_all_cores_if(count * self.nodes() > 1 << 18, || {
            work::map(cases.chunks(share), |cases| {
                let (mut values, mut found) = (Vec::new(), Vec::new());
                for cases in cases.chunks(LANES * self.events) {
                    work.progress.check()?;
                    work.progress.advance(LANES);
                    found.extend(
                        &self.tops::<LANES>(cases, &mut values)[..cases.len() / self.events],
                    );
                }
                Ok(found)
            })
        })?;
        Ok(shares.into_iter().flatten().map(estimate).collect())
    }

    fn tops<const L: usize>(&self, cases: &[Chances], values: &mut Vec<[[f64; L]; 2]>) -> [f64; L] {
        let case = |lane: usize| lane.min(cases.len() / self.events - 1) * self.events;
        let lanes = |event: usize| {
            [0, 1].map(|side| std::array::from_fn(|lane| cases[case(lane) + event][side]))
        };
        let mut chances: Vec<[[f64; L]; 2]> = (0..self.events).map(lanes).collect();
        for module in &self.modules {
            module.evaluate(&chances, values);
            chances.push(values[module.root as usize / 2]);
        }
        chances[chances.len() - 1][usize::from(!self.negated)]
    }
}

impl Module {
    /// Leaves the chances of each node in `values`.
    fn evaluate<const L: usize>(&self, chances: &[[[f64; L]; 2]], values: &mut Vec<[[f64; L]; 2]>) {
        values.clear();
        values.reserve(self.nodes.len());
        values.push([[1.0; L], [0.0; L]]);
        for node in &self.nodes[1..] {
            let [works, fails] = &chances[self.inputs[node.level as usize]];
            let [low, high] = node.next.map(|id| id as usize);
            let mut value = [[0.0; L]; 2];
            for (side, value) in value.iter_mut().enumerate() {
                let (low, high) = (&values[low / 2][side], &values[high / 2][side ^ high & 1]);
                for lane in 0..L {
                    value[lane] = works[lane] * low[lane] + fails[lane] * high[lane];
                }
            }
            values.push(value);
        }
    }
}
