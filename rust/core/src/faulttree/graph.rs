//! Preprocessing of a fault tree: constant propagation, structural hashing, coalescing of nested
//! gates, grouping of common inputs, and the linear-time module detection of Dutuit and Rauzy
//! (1996).

use foldhash::HashMap;

use crate::structure::Structure;

/// The index of a vertex, and a complement bit.
pub(super) type Literal = u32;

const FALSE: Literal = 0;
const TRUE: Literal = 1;
const GROUPING_PASSES: usize = 3;

/// A k-out-of-n gate. An OR is a complemented AND (De Morgan), and a basic event has no inputs.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Vertex {
    pub at_least: usize,
    pub inputs: Vec<Literal>,
}

impl Vertex {
    pub fn is_conjunction(&self) -> bool {
        self.at_least == self.inputs.len() && self.at_least > 0
    }
}

/// Vertex 0 is false, the events follow, and each gate comes after its inputs.
pub(super) struct Graph {
    pub vertices: Vec<Vertex>,
    pub top: Literal,
    events: usize,
    unique: HashMap<Vertex, Literal>,
}

pub(super) fn event_vertex(event: usize) -> usize {
    event + 1
}

impl Graph {
    /// With `group`, inputs that always occur together get a gate of their own.
    pub fn new(structure: &Structure, group: bool) -> Self {
        let mut graph = Self::empty(structure.elements());
        let mut literals: Vec<Literal> =
            (0..graph.events).map(|event| 2 * event_vertex(event) as Literal).collect();
        for gate in structure.gates() {
            let inputs = gate.inputs.iter().map(|&input| literals[input]).collect();
            graph.top = graph.gate(gate.at_least, inputs) ^ Literal::from(gate.negated);
            literals.push(graph.top);
        }
        graph = graph.coalesced();
        for _ in 0..GROUPING_PASSES * usize::from(group) {
            let Some(grouped) = graph.grouped() else { break };
            graph = grouped;
        }
        // The top must be a gate, even if it has reduced to an event or a constant.
        if graph.vertices[graph.top as usize / 2].inputs.is_empty() {
            graph.vertices.push(Vertex { at_least: 1, inputs: vec![graph.top] });
            graph.top = 2 * (graph.len() - 1) as Literal;
        }
        graph
    }

    fn empty(events: usize) -> Self {
        Self {
            vertices: vec![Vertex::default(); events + 1],
            top: FALSE,
            events,
            unique: HashMap::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.vertices.len()
    }

    /// Finds or adds a gate, after simplifying it.
    fn gate(&mut self, at_least: usize, mut inputs: Vec<Literal>) -> Literal {
        let Some(at_least @ 1..) =
            at_least.checked_sub(inputs.iter().filter(|&&input| input == TRUE).count())
        else {
            return TRUE;
        };
        inputs.retain(|&input| input > TRUE);
        if at_least > inputs.len() {
            return FALSE;
        }
        let (is_and_or, complement) =
            (at_least == inputs.len() || at_least == 1, Literal::from(at_least == 1));
        if is_and_or {
            inputs.iter_mut().for_each(|input| *input ^= complement);
        }
        let mut sorted = inputs.clone();
        sorted.sort_unstable();
        if is_and_or && sorted.windows(2).any(|pair| pair[0] / 2 == pair[1] / 2) {
            sorted.dedup();
            if sorted.windows(2).any(|pair| pair[0] ^ 1 == pair[1]) {
                return FALSE ^ complement;
            }
            inputs.clone_from(&sorted);
        }
        if let [only] = inputs[..] {
            return only ^ complement;
        }
        let (at_least, new_literal) =
            (if is_and_or { inputs.len() } else { at_least }, 2 * self.len() as Literal);
        let literal =
            *self.unique.entry(Vertex { at_least, inputs: sorted }).or_insert(new_literal);
        if literal == new_literal {
            self.vertices.push(Vertex { at_least, inputs });
        }
        literal ^ complement
    }

    /// For each vertex reachable from the top, its parent gates, each with the complement bit of
    /// that edge.
    fn parents(&self) -> Vec<Vec<Literal>> {
        let mut parents = vec![Vec::new(); self.len()];
        for (index, vertex) in self.vertices.iter().enumerate().rev() {
            if !parents[index].is_empty() || index == self.top as usize / 2 {
                let parent = 2 * index as Literal;
                vertex
                    .inputs
                    .iter()
                    .for_each(|&input| parents[input as usize / 2].push(parent + (input & 1)));
            }
        }
        parents
    }

    /// A copy of what is reachable from the top. `inputs` gives each gate's new inputs from the
    /// copies so far, or `None` to leave the gate out.
    fn rebuilt(
        &self,
        parents: &[Vec<Literal>],
        mut inputs: impl FnMut(&mut Self, usize, &dyn Fn(Literal) -> Literal) -> Option<Vec<Literal>>,
    ) -> Self {
        let mut graph = Self::empty(self.events);
        let mut copies: Vec<Literal> = (0..self.len() as Literal).map(|index| 2 * index).collect();
        for (index, vertex) in self.vertices.iter().enumerate().skip(self.events + 1) {
            let is_used = !parents[index].is_empty() || index == self.top as usize / 2;
            let copy = |literal: Literal| copies[literal as usize / 2] ^ literal & 1;
            if is_used && let Some(inputs) = inputs(&mut graph, index, &copy) {
                let at_least = if vertex.is_conjunction() { inputs.len() } else { vertex.at_least };
                copies[index] = graph.gate(at_least, inputs);
            }
        }
        graph.top = copies[self.top as usize / 2] ^ self.top & 1;
        graph
    }

    /// Merges each AND gate whose only parent is an AND gate into that parent.
    fn coalesced(&self) -> Self {
        let parents = self.parents();
        let merges = |index: usize| {
            matches!(parents[index][..], [only] if only & 1 == 0 && self.vertices[only as usize / 2].is_conjunction())
                && self.vertices[index].is_conjunction()
        };
        self.rebuilt(&parents, |_, index, copy| {
            let (mut stack, mut inputs) =
                (Some(vec![2 * index as Literal]).filter(|_| !merges(index))?, Vec::new());
            while let Some(literal) = stack.pop() {
                match literal as usize / 2 {
                    vertex if vertex == index || merges(vertex) => {
                        stack.extend(self.vertices[vertex].inputs.iter().rev());
                    }
                    _ => inputs.push(copy(literal)),
                }
            }
            Some(inputs)
        })
    }

    /// Gives vertices that have exactly the same AND parents an AND gate of their own. `None` if
    /// there are none.
    fn grouped(&self) -> Option<Self> {
        let parents = self.parents();
        let mut classes: HashMap<Vec<Literal>, Vec<Literal>> = HashMap::default();
        for (index, gates) in parents.iter().enumerate().filter(|(_, gates)| !gates.is_empty()) {
            // Of the vertices in one gate alone, only events are sure to share nothing with the rest.
            let is_independent = gates.len() > 1 || index <= self.events;
            if is_independent
                && gates.iter().all(|&parent| self.vertices[parent as usize / 2].is_conjunction())
            {
                let complement = gates[0] & 1;
                let key = gates.iter().map(|parent| parent ^ complement).collect();
                classes.entry(key).or_default().push(2 * index as Literal + complement);
            }
        }
        classes.retain(|key, members| {
            members.len() > 1
                && key.iter().all(|parent| parent & 1 == 0)
                && key
                    .iter()
                    .any(|&parent| self.vertices[parent as usize / 2].inputs.len() > members.len())
        });
        let mut class_of = vec![None; self.len()];
        for members in classes.values() {
            members.iter().for_each(|&member| class_of[member as usize / 2] = Some(members));
        }
        let inputs = |graph: &mut Self, index: usize, copy: &dyn Fn(Literal) -> Literal| {
            let new_inputs = self.vertices[index].inputs.iter().filter_map(|&input| match class_of
                [input as usize / 2]
            {
                Some(members) => (members[0] == input).then(|| {
                    graph.gate(members.len(), members.iter().copied().map(copy).collect())
                }),
                None => Some(copy(input)),
            });
            Some(new_inputs.collect())
        };
        (!classes.is_empty()).then(|| self.rebuilt(&parents, inputs))
    }

    /// The modules, innermost first: the gates whose descendants are all visited between the times
    /// at which a depth-first search enters and leaves them. Unless told to `modularise`, only the
    /// top.
    pub fn modules(&self, modularise: bool) -> Vec<usize> {
        let top = self.top as usize / 2;
        let (mut visits, mut exit_time) = (vec![[0; 2]; self.len()], vec![0; self.len()]);
        let (mut stack, mut time) = (vec![(top, false)], 0);
        while let Some((index, is_leaving)) = stack.pop() {
            time += 1;
            visits[index][1] = time;
            if is_leaving {
                exit_time[index] = time;
            } else if visits[index][0] == 0 {
                visits[index][0] = time;
                stack.push((index, true));
                stack.extend(
                    self.vertices[index].inputs.iter().map(|&input| (input as usize / 2, false)),
                );
            }
        }
        let mut modules = Vec::new();
        for (index, vertex) in self.vertices.iter().enumerate() {
            let input_visits = vertex.inputs.iter().map(|&input| visits[input as usize / 2]);
            let Some([first, last]) = input_visits.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
            else {
                continue;
            };
            let span = &mut visits[index];
            if index == top || modularise && span[0] < first && last < exit_time[index] {
                modules.push(index);
            }
            *span = [span[0].min(first), span[1].max(last)];
        }
        modules
    }
}
