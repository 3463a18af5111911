//! Exact quantification of fault trees over independent basic events, by BDDs (Rauzy 1993).
//!
//! The gates are simplified into a [`graph`], which is cut into modules that share no event. Each
//! module is [`compile`]d into a BDD. The top event probability, [`importance`] measures and
//! minimal [`cut_sets`] then take a pass or two over those. Sums have positive terms only, because
//! each probability is carried with its complement.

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
use crate::structure::bdd::{Edge, Node};
use crate::work::{self, Result, Work};

/// The probabilities that something is false, and that it is true.
pub type ProbabilityPair = [f64; 2];

/// The number of cases that are evaluated together, by SIMD.
const LANES: usize = 4;

/// A subtree that shares no event with the rest, normalised to be false when no event occurs.
struct Module {
    /// The variable of each level: a basic event, or after those an earlier module.
    inputs: Vec<usize>,
    nodes: Vec<Node>,
    root: Edge,
}

pub struct Tree {
    events: usize,
    /// The last is the top.
    modules: Vec<Module>,
    /// The top event is the complement of the last module.
    negated: bool,
}

impl Tree {
    /// Unless told to `modularise`, the whole tree is one module.
    pub fn new(structure: &Structure, modularise: bool, work: Work) -> Result<Self> {
        let graph = Graph::new(structure, modularise);
        let (events, mut modules) = (structure.elements(), Vec::new());
        // The variable that stands for each event and module in the BDDs of later modules.
        let mut variables: Vec<Option<Literal>> = vec![None; graph.len()];
        (0..events)
            .for_each(|event| variables[graph::event_vertex(event)] = Some(2 * event as Literal));
        let mut negated = false;
        for top in graph.modules(modularise) {
            let mut module = compile::module(&graph, top, &variables, work)?;
            let complement = module.root & 1;
            variables[top] = Some(2 * (events + modules.len()) as Literal + complement);
            (module.root, negated) = (module.root ^ complement, (complement ^ graph.top & 1) == 1);
            modules.push(module);
        }
        Ok(Self { events, modules, negated })
    }

    pub fn nodes(&self) -> usize {
        self.modules.iter().map(|module| module.nodes.len()).sum()
    }

    /// The top event probability in each case. A case has the probabilities of every event.
    pub fn probabilities(&self, cases: &[ProbabilityPair], work: Work) -> Result<Vec<Estimate>> {
        let count = cases.len() / self.events;
        let levels: usize = self.modules.iter().map(|module| module.inputs.len()).sum();
        let estimate =
            |value: f64| Estimate::around(value, 4.0 * (levels + 1) as f64 * ROUNDING * value);
        if count == 1 {
            return Ok(vec![estimate(self.top_probabilities_of::<1>(cases, &mut Vec::new())[0])]);
        }
        work.progress.start(Some(count as u64));
        let chunk_length = LANES * count.div_ceil(64 * LANES) * self.events;
        let chunks = work::on_all_cores_if(count * self.nodes() > 1 << 18, || {
            work::map(cases.chunks(chunk_length), |cases| {
                let (mut values, mut top_probabilities) = (Vec::new(), Vec::new());
                for cases in cases.chunks(LANES * self.events) {
                    work.progress.check()?;
                    work.progress.advance(LANES);
                    top_probabilities.extend(
                        &self.top_probabilities_of::<LANES>(cases, &mut values)
                            [..cases.len() / self.events],
                    );
                }
                Ok(top_probabilities)
            })
        })?;
        Ok(chunks.into_iter().flatten().map(estimate).collect())
    }

    fn top_probabilities_of<const L: usize>(
        &self,
        cases: &[ProbabilityPair],
        values: &mut Vec<[[f64; L]; 2]>,
    ) -> [f64; L] {
        let case = |lane: usize| lane.min(cases.len() / self.events - 1) * self.events;
        let lanes = |event: usize| {
            [0, 1].map(|side| std::array::from_fn(|lane| cases[case(lane) + event][side]))
        };
        let mut probabilities: Vec<[[f64; L]; 2]> = (0..self.events).map(lanes).collect();
        for module in &self.modules {
            module.evaluate(&probabilities, values);
            probabilities.push(values[module.root as usize / 2]);
        }
        probabilities[probabilities.len() - 1][usize::from(!self.negated)]
    }
}

impl Module {
    /// Leaves the probabilities of each node in `values`, by Shannon decomposition from the bottom
    /// up.
    fn evaluate<const L: usize>(
        &self,
        probabilities: &[[[f64; L]; 2]],
        values: &mut Vec<[[f64; L]; 2]>,
    ) {
        values.clear();
        values.reserve(self.nodes.len());
        values.push([[1.0; L], [0.0; L]]);
        for node in &self.nodes[1..] {
            let [works, fails] = &probabilities[self.inputs[node.level as usize]];
            let [low, high] = node.children.map(|edge| edge as usize);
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

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::structure::Gate;
    use crate::testing::{assert_close, assert_encloses, contains, random_structure, rng, work};

    const EVENTS: usize = 7;

    /// Coherent and non-coherent trees, with and without modules, each with a case.
    fn examples() -> impl Iterator<Item = (Structure, Tree, Vec<ProbabilityPair>)> {
        (0..80).map(|seed| {
            let mut rng = rng(seed);
            let structure = random_structure(&mut rng, EVENTS, seed % 2 == 1);
            let tree = Tree::new(&structure, seed % 4 < 2, work()).unwrap();
            let probabilities = (0..EVENTS).map(|_| 10f64.powf(rng.random_range(-6.0..0.0)));
            (structure, tree, probabilities.map(|p| [1.0 - p, p]).collect())
        })
    }

    fn enumerate(structure: &Structure, case: &[ProbabilityPair]) -> f64 {
        let cut_sets = (0..1 << EVENTS).filter(|&set| structure.fails(|i| contains(set, i)));
        cut_sets.map(|set| (0..EVENTS).map(|i| case[i][set >> i & 1]).product::<f64>()).sum()
    }

    #[test]
    fn the_top_event_probability_agrees_with_enumeration() {
        for (structure, tree, case) in examples() {
            let mut cases = case.repeat(LANES + 1);
            cases.chunks_mut(EVENTS).enumerate().for_each(|(shift, case)| case.rotate_left(shift));
            let estimates = tree.probabilities(&cases, work()).unwrap();
            assert_eq!(estimates.len(), LANES + 1);
            assert_eq!(tree.probabilities(&case, work()).unwrap(), estimates[..1]);
            for (estimate, case) in estimates.into_iter().zip(cases.chunks(EVENTS)) {
                assert_encloses(estimate, enumerate(&structure, case), 1e-12);
            }
        }
    }

    #[test]
    fn importance_agrees_with_enumeration() {
        for (structure, tree, case) in examples() {
            for (event, conditional) in tree.conditionals(&case, work()).unwrap().iter().enumerate()
            {
                let [without, with] = [[1.0, 0.0], [0.0, 1.0]].map(|certain| {
                    let mut case = case.clone();
                    case[event] = certain;
                    enumerate(&structure, &case)
                });
                assert_close(conditional.given[0], without, 1e-12);
                assert_close(conditional.given[1], with, 1e-12);
                assert!(
                    (conditional.birnbaum - (with - without)).abs() <= 1e-12 * with.max(without)
                );
            }
        }
    }

    #[test]
    fn minimal_cut_sets_agree_with_enumeration() {
        for (structure, tree, case) in examples() {
            let probabilities: Vec<f64> = case.iter().map(|pair| pair[1]).collect();
            let mut expected: Vec<usize> = Vec::new();
            for set in (0..1 << EVENTS).filter(|&set| structure.fails(|i| contains(set, i))) {
                if expected.iter().all(|smaller| smaller & !set != 0) {
                    expected.push(set);
                }
            }
            let probability = |set: usize| -> f64 {
                (0..EVENTS).filter(|&i| contains(set, i)).map(|i| probabilities[i]).product()
            };
            expected.sort_by(|&a, &b| probability(b).total_cmp(&probability(a)));
            for max_sets in [2, 100] {
                let sets = tree
                    .cut_sets(&probabilities, (&[None; EVENTS], &[]), max_sets, work())
                    .unwrap();
                let masks: Vec<usize> =
                    sets.iter().map(|set| set.events.iter().map(|i| 1 << i).sum()).collect();
                assert_eq!(masks, expected[..expected.len().min(max_sets)]);
            }
        }
    }

    #[test]
    fn independent_subtrees_become_modules() {
        let gate =
            |at_least, inputs: &[usize]| Gate { at_least, inputs: inputs.to_vec(), negated: false };
        let gates = vec![gate(2, &[0, 1, 2]), gate(2, &[3, 4, 5]), gate(1, &[6, 7])];
        let structure = Structure::new(6, gates).unwrap();
        let modules = |modularise| Tree::new(&structure, modularise, work()).unwrap().modules.len();
        assert_eq!((modules(true), modules(false)), (3, 1));
    }

    #[test]
    fn a_bdd_that_needs_the_race_between_orders_is_right() {
        let (k, n) = (100, 250);
        let structure = crate::testing::k_out_of_n(k, n);
        let tree = Tree::new(&structure, true, work()).unwrap();
        let mut binomial = vec![0.7f64.powi(n as i32)];
        (0..n)
            .for_each(|i| binomial.push(binomial[i] * (n - i) as f64 / (i + 1) as f64 * 0.3 / 0.7));
        let estimate = tree.probabilities(&vec![[0.7, 0.3]; n], work()).unwrap()[0];
        assert_close(estimate.value, binomial[k..].iter().sum(), 1e-11);
        let small = Work { memory: 1 << 16, ..work() };
        assert!(matches!(Tree::new(&structure, true, small), Err(work::Refusal::Limit(_))));
    }
}
