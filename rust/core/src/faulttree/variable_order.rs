//! Static variable-ordering heuristics for the BDD of a module. Each is a depth-first search from
//! the top, with its own rule for sorting the inputs of a gate.

/// A module in isolation: its inputs count from 0, its gates follow, and the last is its top.
pub(super) struct Circuit {
    pub inputs: usize,
    /// The k and the input literals of each k-out-of-n gate.
    pub gates: Vec<(usize, Vec<u32>)>,
}

pub(super) const HEURISTICS: usize = 5;

impl Circuit {
    fn children(&self, vertex: usize) -> impl Iterator<Item = usize> + Clone {
        let literals = vertex.checked_sub(self.inputs).map(|gate| &self.gates[gate].1);
        literals.into_iter().flatten().map(|&literal| literal as usize / 2)
    }

    /// The inputs in the order that `heuristic` gives them. It is below [`HEURISTICS`].
    pub fn order(&self, heuristic: usize) -> Vec<usize> {
        let count = self.inputs + self.gates.len();
        let (mut sizes, mut fanout) = (vec![1.0_f64; count], vec![0.0_f64; count]);
        for gate in self.inputs..count {
            sizes[gate] = self.children(gate).map(|child| sizes[child]).sum::<f64>().min(1e300);
            self.children(gate).for_each(|child| fanout[child] += 1.0);
        }
        // Of a gate's inputs, first come the most shared, the smallest gates, the events, the largest,
        // or those written first. Each is the best on some of the Aralia trees.
        let is_event = |vertex: usize| f64::from(u8::from(vertex < self.inputs));
        let key = |vertex: usize| match heuristic {
            0 => (-fanout[vertex], -sizes[vertex]),
            1 => (is_event(vertex), sizes[vertex]),
            2 => (1.0 - is_event(vertex), -fanout[vertex]),
            3 => (-sizes[vertex], -fanout[vertex]),
            _ => (0.0, 0.0),
        };
        let (mut visited, mut stack, mut order) = (vec![false; count], vec![count - 1], Vec::new());
        while let Some(vertex) = stack.pop() {
            if std::mem::replace(&mut visited[vertex], true) {
                continue;
            }
            order.extend((vertex < self.inputs).then_some(vertex));
            let start = stack.len();
            stack.extend(self.children(vertex));
            stack[start..]
                .sort_by(|&a, &b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
            stack[start..].reverse();
        }
        order
    }
}
