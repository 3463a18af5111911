//! The chance that a part errs again.

use super::model::{Model, Outcome};

impl Model {
    /// Per state now, the chance of a failed round among the next `rounds`. It is a sum of
    /// positive terms, so a small one keeps its digits.
    pub(super) fn fails_within(&self, rounds: u64) -> Vec<f64> {
        let states = 0..self.states();
        let step = |from, to, outcome| self.transition(from, to) * self.likelihood(to, outcome);
        // For a stretch of 2^i rounds: the chance of passing it into each state, and of failing in it.
        let mut passes: Vec<Vec<f64>> = (states.clone())
            .map(|from| states.clone().map(|to| step(from, to, Outcome::Passed)).collect())
            .collect();
        let mut fails: Vec<f64> = (states.clone())
            .map(|from| states.clone().map(|to| step(from, to, Outcome::Failed)).sum())
            .collect();
        let mut total = vec![0.0; self.states()];
        for bit in 0..u64::BITS - rounds.leading_zeros() {
            let then = |later: &[f64]| -> Vec<f64> {
                let after = |row: &[f64]| row.iter().zip(later).map(|(p, f)| p * f).sum::<f64>();
                passes.iter().zip(&fails).map(|(row, now)| now + after(row)).collect()
            };
            if rounds >> bit & 1 == 1 {
                total = then(&total);
            }
            fails = then(&fails);
            let twice = |row: &Vec<f64>| {
                let via = |to: usize| row.iter().zip(&passes).map(|(p, next)| p * next[to]).sum();
                states.clone().map(via).collect()
            };
            passes = passes.iter().map(twice).collect();
        }
        total
    }
}
