//! Orders in which a module's diagram may test its inputs. Each is that of a walk from the top.

/// A module on its own: its inputs count from 0, its gates follow, and the last is its top.
pub(super) struct Circuit {
    pub inputs: usize,
    /// How many of which literals each gate needs.
    pub gates: Vec<(usize, Vec<u32>)>,
}

pub(super) const ORDERS: usize = 5;

impl Circuit {
    fn below(&self, vertex: usize) -> impl Iterator<Item = usize> + Clone {
        let own = vertex.checked_sub(self.inputs).map(|gate| &self.gates[gate].1);
        own.into_iter().flatten().map(|&literal| literal as usize / 2)
    }

    /// The inputs in the order of that number.
    pub fn order(&self, number: usize) -> Vec<usize> {
        let count = self.inputs + self.gates.len();
        let (mut sizes, mut parents) = (vec![1.0_f64; count], vec![0.0_f64; count]);
        for gate in self.inputs..count {
            sizes[gate] = self.below(gate).map(|own| sizes[own]).sum::<f64>().min(1e300);
            self.below(gate).for_each(|own| parents[own] += 1.0);
        }
        // Of a gate's inputs, first come the most shared, the smallest gates, the events, the largest,
        // or those written first. Each is the best on some of the Aralia trees.
        let is_event = |vertex: usize| f64::from(u8::from(vertex < self.inputs));
        let key = |vertex: usize| match number {
            0 => (-parents[vertex], -sizes[vertex]),
            1 => (is_event(vertex), sizes[vertex]),
            2 => (1.0 - is_event(vertex), -parents[vertex]),
            3 => (-sizes[vertex], -parents[vertex]),
            _ => (0.0, 0.0),
        };
        let (mut seen, mut pending, mut order) = (vec![false; count], vec![count - 1], Vec::new());
        while let Some(vertex) = pending.pop() {
            if std::mem::replace(&mut seen[vertex], true) {
                continue;
            }
            order.extend((vertex < self.inputs).then_some(vertex));
            let start = pending.len();
            pending.extend(self.below(vertex));
            pending[start..]
                .sort_by(|&a, &b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
            pending[start..].reverse();
        }
        order
    }
}
