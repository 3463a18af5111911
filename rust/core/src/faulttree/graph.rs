//! The gates of a tree with constants, repeats and needless nesting taken out, and its modules.

use foldhash::HashMap;

use crate::structure::Structure;

/// The index of a vertex, and a bit that negates it.
pub(super) type Literal = u32;

const FALSE: Literal = 0;
const TRUE: Literal = 1;
const PASSES: usize = 3;

/// True when at least so many inputs are. A disjunction is a negated conjunction, and an event has
/// no inputs.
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
    known: HashMap<Vertex, Literal>,
}

pub(super) fn of_event(event: usize) -> usize {
    event + 1
}

impl Graph {
    /// With `group`, inputs that always come together get a gate of their own.
    pub fn new(structure: &Structure, group: bool) -> Self {
        let mut graph = Self::empty(structure.elements());
        let mut literals: Vec<Literal> =
            (0..graph.events).map(|event| 2 * of_event(event) as Literal).collect();
        for gate in structure.gates() {
            let inputs = gate.inputs.iter().map(|&input| literals[input]).collect();
            graph.top = graph.gate(gate.at_least, inputs) ^ Literal::from(gate.negated);
            literals.push(graph.top);
        }
        graph = graph.flattened();
        for _ in 0..PASSES * usize::from(group) {
            let Some(grouped) = graph.grouped() else { break };
            graph = grouped;
        }
        // The top is a gate of its own, whatever it came to.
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
            known: HashMap::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.vertices.len()
    }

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
        let (is_plain, sign) =
            (at_least == inputs.len() || at_least == 1, Literal::from(at_least == 1));
        if is_plain {
            inputs.iter_mut().for_each(|input| *input ^= sign);
        }
        let mut sorted = inputs.clone();
        sorted.sort_unstable();
        if is_plain && sorted.windows(2).any(|pair| pair[0] / 2 == pair[1] / 2) {
            sorted.dedup();
            if sorted.windows(2).any(|pair| pair[0] ^ 1 == pair[1]) {
                return FALSE ^ sign;
            }
            inputs.clone_from(&sorted);
        }
        if let [only] = inputs[..] {
            return only ^ sign;
        }
        let (at_least, new) =
            (if is_plain { inputs.len() } else { at_least }, 2 * self.len() as Literal);
        let literal = *self.known.entry(Vertex { at_least, inputs: sorted }).or_insert(new);
        if literal == new {
            self.vertices.push(Vertex { at_least, inputs });
        }
        literal ^ sign
    }

    /// For each vertex that the top leads to, the gates that take it, each with the sign it has there.
    fn parents(&self) -> Vec<Vec<Literal>> {
        let mut parents = vec![Vec::new(); self.len()];
        for (index, vertex) in self.vertices.iter().enumerate().rev() {
            if !parents[index].is_empty() || index == self.top as usize / 2 {
                let own = 2 * index as Literal;
                vertex
                    .inputs
                    .iter()
                    .for_each(|&input| parents[input as usize / 2].push(own + (input & 1)));
            }
        }
        parents
    }

    /// A copy of what the top leads to, in which each gate takes the `inputs` that are worked out from
    /// the copies so far. `None` leaves a gate out.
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

    /// Merges each conjunction that only one other takes into that.
    fn flattened(&self) -> Self {
        let parents = self.parents();
        let merges = |index: usize| {
            matches!(parents[index][..], [only] if only & 1 == 0 && self.vertices[only as usize / 2].is_conjunction())
                && self.vertices[index].is_conjunction()
        };
        self.rebuilt(&parents, |_, index, copy| {
            let (mut pending, mut inputs) =
                (Some(vec![2 * index as Literal]).filter(|_| !merges(index))?, Vec::new());
            while let Some(literal) = pending.pop() {
                match literal as usize / 2 {
                    own if own == index || merges(own) => {
                        pending.extend(self.vertices[own].inputs.iter().rev());
                    }
                    _ => inputs.push(copy(literal)),
                }
            }
            Some(inputs)
        })
    }

    /// Gives vertices that are in just the same conjunctions one of their own, if there are any.
    fn grouped(&self) -> Option<Self> {
        let parents = self.parents();
        let mut classes: HashMap<Vec<Literal>, Vec<Literal>> = HashMap::default();
        for (index, own) in parents.iter().enumerate().filter(|(_, own)| !own.is_empty()) {
            // Of the vertices in one gate alone, only events are sure to share nothing with the rest.
            let is_free = own.len() > 1 || index <= self.events;
            if is_free
                && own.iter().all(|&parent| self.vertices[parent as usize / 2].is_conjunction())
            {
                let sign = own[0] & 1;
                let key = own.iter().map(|parent| parent ^ sign).collect();
                classes.entry(key).or_default().push(2 * index as Literal + sign);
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
            let own = self.vertices[index].inputs.iter().filter_map(|&input| {
                match class_of[input as usize / 2] {
                    Some(members) => (members[0] == input).then(|| {
                        graph.gate(members.len(), members.iter().copied().map(copy).collect())
                    }),
                    None => Some(copy(input)),
                }
            });
            Some(own.collect())
        };
        (!classes.is_empty()).then(|| self.rebuilt(&parents, inputs))
    }

    /// The gates that share nothing below them with the rest, by the visits of a walk (Dutuit and
    /// Rauzy, 1996). Each comes after those in it. Unless told to `split`, there is only the top.
    pub fn modules(&self, split: bool) -> Vec<usize> {
        let top = self.top as usize / 2;
        let (mut visits, mut left) = (vec![[0; 2]; self.len()], vec![0; self.len()]);
        let (mut pending, mut time) = (vec![(top, false)], 0);
        while let Some((index, is_leaving)) = pending.pop() {
            time += 1;
            visits[index][1] = time;
            if is_leaving {
                left[index] = time;
            } else if visits[index][0] == 0 {
                visits[index][0] = time;
                pending.push((index, true));
                pending.extend(
                    self.vertices[index].inputs.iter().map(|&input| (input as usize / 2, false)),
                );
            }
        }
        let mut modules = Vec::new();
        for (index, vertex) in self.vertices.iter().enumerate() {
            let below = vertex.inputs.iter().map(|&input| visits[input as usize / 2]);
            let Some([first, last]) = below.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]) else {
                continue;
            };
            let own = &mut visits[index];
            if index == top || split && own[0] < first && last < left[index] {
                modules.push(index);
            }
            *own = [own[0].min(first), own[1].max(last)];
        }
        modules
    }
}
