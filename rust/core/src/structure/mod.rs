//! Which sets of failed elements bring a system down.

pub(crate) mod bdd;
mod layers;

pub(crate) use layers::{Layers, SAFE};

/// True when at least so many of its inputs are; or, if it is negated, when fewer are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gate {
    pub at_least: usize,
    /// Elements count from 0, and earlier gates follow them.
    pub inputs: Vec<usize>,
    pub negated: bool,
}

/// A function of the failed elements: the last of its gates. Only a fault tree may negate any.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Structure {
    elements: usize,
    gates: Vec<Gate>,
}

impl Structure {
    pub fn new(elements: usize, gates: Vec<Gate>) -> Option<Self> {
        let sound = |(index, gate): (usize, &Gate)| {
            gate.at_least <= gate.inputs.len() + 1
                && gate.inputs.iter().all(|&input| input < elements + index)
        };
        (!gates.is_empty() && gates.iter().enumerate().all(sound))
            .then_some(Self { elements, gates })
    }

    pub fn elements(&self) -> usize {
        self.elements
    }

    pub(crate) fn gates(&self) -> &[Gate] {
        &self.gates
    }

    /// The number of failures that brings the system down, if nothing but their number matters.
    pub fn threshold(&self) -> Option<usize> {
        let [gate] = &self.gates[..] else { return None };
        let mut inputs = gate.inputs.clone();
        inputs.sort_unstable();
        inputs.into_iter().eq(0..self.elements).then_some(gate.at_least)
    }

    pub fn fails(&self, is_down: impl Fn(usize) -> bool) -> bool {
        let mut values: Vec<bool> = (0..self.elements).map(is_down).collect();
        for gate in &self.gates {
            let count = gate.inputs.iter().filter(|&&input| values[input]).count();
            values.push((count >= gate.at_least) != gate.negated);
        }
        values[values.len() - 1]
    }

    /// For each element, the gates that it feeds. Elements with the same can be exchanged.
    pub(crate) fn roles(&self) -> Vec<Vec<usize>> {
        let mut roles = vec![Vec::new(); self.elements];
        for (index, gate) in self.gates.iter().enumerate() {
            let elements = gate.inputs.iter().filter(|&&input| input < self.elements);
            elements.for_each(|&element| roles[element].push(index));
        }
        roles
    }

    /// No fewer than the fewest failures that bring the system down, and seldom more.
    pub(crate) fn small_cut(&self) -> usize {
        let mut sizes = vec![1; self.elements];
        for gate in &self.gates {
            let mut inputs: Vec<usize> = gate.inputs.iter().map(|&input| sizes[input]).collect();
            inputs.sort_unstable();
            sizes.push(inputs[..gate.at_least].iter().sum::<usize>().min(self.elements));
        }
        sizes[sizes.len() - 1]
    }

    /// The truth table, 64 sets to a word, from the word `first` on. A set is a bitmask.
    pub(crate) fn truth_table(&self, first: usize, words: usize) -> Vec<u64> {
        const LOW_BITS: [u64; 6] = [
            0xAAAA_AAAA_AAAA_AAAA,
            0xCCCC_CCCC_CCCC_CCCC,
            0xF0F0_F0F0_F0F0_F0F0,
            0xFF00_FF00_FF00_FF00,
            0xFFFF_0000_FFFF_0000,
            0xFFFF_FFFF_0000_0000,
        ];
        let (mut values, mut reached) = (Vec::new(), Vec::new());
        let word = |word: usize| {
            values.clear();
            values.extend((0..self.elements).map(|element| match LOW_BITS.get(element) {
                Some(&pattern) => pattern,
                None => (word as u64 >> (element - 6) & 1).wrapping_neg(),
            }));
            for gate in &self.gates {
                // `reached[k]` has the sets in which at least `k` inputs so far are true.
                reached.clear();
                reached.resize(gate.at_least + 1, 0);
                reached[0] = u64::MAX;
                for &input in &gate.inputs {
                    for count in (1..reached.len()).rev() {
                        reached[count] |= reached[count - 1] & values[input];
                    }
                }
                values.push(reached[gate.at_least]);
            }
            values[values.len() - 1]
        };
        (first..first + words).map(word).collect()
    }

    /// The elements as a walk from the top gate meets them, and then those that it never does.
    pub(crate) fn depth_first(&self) -> Vec<usize> {
        let mut seen = vec![false; self.elements + self.gates.len()];
        let mut pending: Vec<usize> = (0..self.elements).rev().chain([seen.len() - 1]).collect();
        let mut order = Vec::new();
        while let Some(node) = pending.pop() {
            if std::mem::replace(&mut seen[node], true) {
                continue;
            }
            match node.checked_sub(self.elements) {
                Some(gate) => pending.extend(self.gates[gate].inputs.iter().rev()),
                None => order.push(node),
            }
        }
        order
    }
}
