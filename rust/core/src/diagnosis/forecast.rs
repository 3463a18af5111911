//! The predictive probability of another failed round, by repeated squaring of the step matrix.

use super::model::{Model, Outcome};

impl Model {
    /// Per current state, the probability of a failed round among the next `rounds`. It is a sum of
    /// positive terms, so a small one keeps its digits.
    pub(super) fn fails_within(&self, rounds: u64) -> Vec<f64> {
        let states = 0..self.states();
        let step = |from, to, outcome| self.transition(from, to) * self.likelihood(to, outcome);
        // For 2^i rounds: the probability of passing them all and ending in each state, and of
        // failing any.
        let mut passes: Vec<Vec<f64>> = (states.clone())
            .map(|from| states.clone().map(|to| step(from, to, Outcome::Passed)).collect())
            .collect();
        let mut fails: Vec<f64> = (states.clone())
            .map(|from| states.clone().map(|to| step(from, to, Outcome::Failed)).sum())
            .collect();
        let mut total = vec![0.0; self.states()];
        for bit in 0..u64::BITS - rounds.leading_zeros() {
            let followed_by = |later: &[f64]| -> Vec<f64> {
                let after = |row: &[f64]| row.iter().zip(later).map(|(p, f)| p * f).sum::<f64>();
                passes.iter().zip(&fails).map(|(row, now)| now + after(row)).collect()
            };
            if rounds >> bit & 1 == 1 {
                total = followed_by(&total);
            }
            fails = followed_by(&fails);
            let squared_row = |row: &Vec<f64>| {
                let via = |to: usize| row.iter().zip(&passes).map(|(p, next)| p * next[to]).sum();
                states.clone().map(via).collect()
            };
            passes = passes.iter().map(squared_row).collect();
        }
        total
    }
}
