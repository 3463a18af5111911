//! The chance of the top given each event and given its absence, all from one pass down the diagrams.

use super::{Chances, Module, Tree};
use crate::work::{Result, Work};

#[derive(Clone, Copy, Debug)]
pub struct Conditional {
    /// The chance of the top if the event does not occur, and if it does.
    pub given: Chances,
    /// Their difference, summed apart so that more of its digits are kept.
    pub birnbaum: f64,
}

/// Sums over ranges of levels, of positive terms only, so that zero stays zero.
struct Ranges(Vec<Chances>);

impl Ranges {
    fn add(&mut self, from: usize, to: usize, amounts: Chances) {
        let size = self.0.len() / 2;
        let (mut from, mut to) = (from + size, to.min(size) + size);
        while from < to {
            for at in [(from & 1 == 1).then_some(from), (to & 1 == 1).then(|| to - 1)]
                .into_iter()
                .flatten()
            {
                self.0[at] = [self.0[at][0] + amounts[0], self.0[at][1] + amounts[1]];
            }
            (from, to) = (from.div_ceil(2), to / 2);
        }
    }

    fn at(&self, level: usize) -> Chances {
        let above =
            std::iter::successors(Some(level + self.0.len() / 2), |&at| (at > 1).then_some(at / 2));
        above.fold([0.0; 2], |sum, at| [sum[0] + self.0[at][0], sum[1] + self.0[at][1]])
    }
}

impl Module {
    /// For each level: the module's chances if that input does not hold and if it does, and the
    /// difference that this makes to its holding.
    fn conditionals(&self, chances: &[[[f64; 1]; 2]]) -> Vec<([Chances; 2], f64)> {
        let mut values = Vec::new();
        self.evaluate(chances, &mut values);
        let value = |id: usize| [0, 1].map(|side| values[id / 2][side ^ id & 1][0]);
        let level = |id: usize| self.nodes[id / 2].level as usize;
        let mut found = vec![([[0.0; 2]; 2], 0.0); self.inputs.len()];
        // What passes a level by without testing it.
        let mut passing = Ranges(vec![[0.0; 2]; 2 * self.inputs.len()]);
        let mut reached = vec![0.0; 2 * self.nodes.len()];
        let root = self.root as usize;
        reached[root] = 1.0;
        passing.add(0, level(root), value(root));
        for id in (2..reached.len()).rev() {
            let (reach, own) = (reached[id], level(id));
            if reach == 0.0 {
                continue;
            }
            let next = self.nodes[id / 2].next.map(|next| next as usize ^ id & 1);
            let [low, high] = next.map(value);
            for (side, (next, value)) in next.into_iter().zip([low, high]).enumerate() {
                let (flow, sums) =
                    (reach * chances[self.inputs[own]][side][0], &mut found[own].0[side]);
                *sums = [sums[0] + reach * value[0], sums[1] + reach * value[1]];
                reached[next] += flow;
                passing.add(own + 1, level(next), value.map(|chance| flow * chance));
            }
            found[own].1 +=
                reach * if low[1] + high[1] < 1.0 { high[1] - low[1] } else { low[0] - high[0] };
        }
        for (level, (sides, _)) in found.iter_mut().enumerate() {
            let passed = passing.at(level);
            *sides = sides.map(|own| [own[0] + passed[0], own[1] + passed[1]]);
        }
        found
    }
}

impl Tree {
    /// For each event, in a case that has the chances of all.
    pub fn conditionals(&self, case: &[Chances], work: Work) -> Result<Vec<Conditional>> {
        let (mut chances, mut values): (Vec<_>, _) =
            (case.iter().map(|own| own.map(|x| [x])).collect(), Vec::new());
        for module in &self.modules {
            module.evaluate(&chances, &mut values);
            chances.push(values[module.root as usize / 2]);
        }
        let top = chances[chances.len() - 1][usize::from(!self.negated)][0];
        let mut found = vec![Conditional { given: [top; 2], birnbaum: 0.0 }; chances.len()];
        let holds = [self.negated, !self.negated].map(f64::from);
        found[chances.len() - 1] = Conditional { given: holds, birnbaum: holds[1] - holds[0] };
        for (index, module) in self.modules.iter().enumerate().rev() {
            work.progress.check()?;
            let Conditional { given, birnbaum } = found[self.events + index];
            for (&input, (sides, difference)) in
                module.inputs.iter().zip(module.conditionals(&chances))
            {
                let given = sides.map(|own| own[0] * given[0] + own[1] * given[1]);
                found[input] = Conditional { given, birnbaum: birnbaum * difference };
            }
        }
        found.truncate(self.events);
        Ok(found)
    }
}
