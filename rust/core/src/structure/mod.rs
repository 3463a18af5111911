//! Structure functions: which sets of failed elements fail the system.
//!
//! A [`Structure`] is a circuit of k-out-of-n gates over failures. AND is n-out-of-n, and OR is
//! 1-out-of-n. Without negation it is monotone, as a coherent structure must be.

pub(crate) mod bdd;
mod layers;

pub(crate) use layers::{Layers, SAFE};

/// A k-out-of-n gate: true when at least `at_least` inputs are true; or, if negated, when fewer
/// are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gate {
    pub at_least: usize,
    /// Elements count from 0, and earlier gates follow them.
    pub inputs: Vec<usize>,
    pub negated: bool,
}

/// A Boolean function of the failed elements: the output of its last gate. Only a fault tree may be
/// non-coherent, with negated gates.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Structure {
    elements: usize,
    gates: Vec<Gate>,
}

impl Structure {
    pub fn new(elements: usize, gates: Vec<Gate>) -> Option<Self> {
        let is_valid = |(index, gate): (usize, &Gate)| {
            gate.at_least <= gate.inputs.len() + 1
                && gate.inputs.iter().all(|&input| input < elements + index)
        };
        (!gates.is_empty() && gates.iter().enumerate().all(is_valid))
            .then_some(Self { elements, gates })
    }

    pub fn elements(&self) -> usize {
        self.elements
    }

    pub(crate) fn gates(&self) -> &[Gate] {
        &self.gates
    }

    /// `k`, if the system fails exactly when at least `k` of all its elements do (k-out-of-n:F).
    pub fn threshold(&self) -> Option<usize> {
        let [gate] = &self.gates[..] else { return None };
        let mut inputs = gate.inputs.clone();
        inputs.sort_unstable();
        inputs.into_iter().eq(0..self.elements).then_some(gate.at_least)
    }

    pub fn fails(&self, has_failed: impl Fn(usize) -> bool) -> bool {
        let mut values: Vec<bool> = (0..self.elements).map(has_failed).collect();
        for gate in &self.gates {
            let count = gate.inputs.iter().filter(|&&input| values[input]).count();
            values.push((count >= gate.at_least) != gate.negated);
        }
        values[values.len() - 1]
    }

    /// For each element, the gates that it feeds. Elements with the same gates are exchangeable.
    pub(crate) fn parent_gates(&self) -> Vec<Vec<usize>> {
        let mut parent_gates = vec![Vec::new(); self.elements];
        for (index, gate) in self.gates.iter().enumerate() {
            let elements = gate.inputs.iter().filter(|&&input| input < self.elements);
            elements.for_each(|&element| parent_gates[element].push(index));
        }
        parent_gates
    }

    /// An upper bound, usually tight, on the order of the smallest cut set.
    pub(crate) fn cut_order_bound(&self) -> usize {
        let mut orders = vec![1; self.elements];
        for gate in &self.gates {
            let mut inputs: Vec<usize> = gate.inputs.iter().map(|&input| orders[input]).collect();
            inputs.sort_unstable();
            orders.push(inputs[..gate.at_least].iter().sum::<usize>().min(self.elements));
        }
        orders[orders.len() - 1]
    }

    /// The truth table, 64 sets of failed elements to a word, from the word `first` on. A set is a
    /// bitmask.
    pub(crate) fn truth_table(&self, first: usize, words: usize) -> Vec<u64> {
        const LOW_BITS: [u64; 6] = [
            0xAAAA_AAAA_AAAA_AAAA,
            0xCCCC_CCCC_CCCC_CCCC,
            0xF0F0_F0F0_F0F0_F0F0,
            0xFF00_FF00_FF00_FF00,
            0xFFFF_0000_FFFF_0000,
            0xFFFF_FFFF_0000_0000,
        ];
        let (mut values, mut at_least) = (Vec::new(), Vec::new());
        let word = |word: usize| {
            values.clear();
            values.extend((0..self.elements).map(|element| match LOW_BITS.get(element) {
                Some(&pattern) => pattern,
                None => (word as u64 >> (element - 6) & 1).wrapping_neg(),
            }));
            for gate in &self.gates {
                // `at_least[k]` has the sets in which at least `k` inputs so far are true.
                at_least.clear();
                at_least.resize(gate.at_least + 1, 0);
                at_least[0] = u64::MAX;
                for &input in &gate.inputs {
                    for count in (1..at_least.len()).rev() {
                        at_least[count] |= at_least[count - 1] & values[input];
                    }
                }
                values.push(at_least[gate.at_least]);
            }
            values[values.len() - 1]
        };
        (first..first + words).map(word).collect()
    }

    /// The elements in depth-first order from the top gate, and then those that it does not reach.
    pub(crate) fn depth_first(&self) -> Vec<usize> {
        let mut visited = vec![false; self.elements + self.gates.len()];
        let mut stack: Vec<usize> = (0..self.elements).rev().chain([visited.len() - 1]).collect();
        let mut order = Vec::new();
        while let Some(node) = stack.pop() {
            if std::mem::replace(&mut visited[node], true) {
                continue;
            }
            match node.checked_sub(self.elements) {
                Some(gate) => stack.extend(self.gates[gate].inputs.iter().rev()),
                None => order.push(node),
            }
        }
        order
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{contains, k_out_of_n, random_structure, rng};

    #[test]
    fn k_out_of_n_counts_failures() {
        let structure = k_out_of_n(3, 5);
        assert_eq!((structure.threshold(), structure.cut_order_bound()), (Some(3), 3));
        for set in 0..32usize {
            assert_eq!(structure.fails(|i| contains(set, i)), set.count_ones() >= 3);
        }
    }

    #[test]
    fn the_truth_table_agrees_with_evaluation() {
        for seed in 0..20 {
            let structure = random_structure(&mut rng(seed), 8, false);
            let table = [structure.truth_table(0, 1), structure.truth_table(1, 3)].concat();
            for set in 0..256 {
                let fails = structure.fails(|i| contains(set, i));
                assert_eq!(table[set / 64] >> (set % 64) & 1 == 1, fails);
            }
        }
    }

    #[test]
    fn a_gate_cannot_feed_itself() {
        assert!(
            Structure::new(2, vec![Gate { at_least: 1, inputs: vec![0, 2], negated: false }])
                .is_none()
        );
    }
}
