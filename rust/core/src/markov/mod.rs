//! Absorbing Markov chains in continuous time, however stiff, solved through their transforms.
//!
//! The chain is cut into strongly connected blocks, which are eliminated one after the other. Each
//! pivot is a sum of rates and never a difference, so slow rates keep their digits beside fast ones.

mod laplace;
mod ordering;
mod resolvent;

pub use laplace::Absorbed;
pub use resolvent::Resolvent;

/// A chain with two ends: failure, and the states that were left out.
#[derive(Debug, Default)]
pub struct Chain {
    /// Where the moves of each state end in `moves`.
    ends: Vec<usize>,
    moves: Vec<(u32, f64)>,
    /// For each state, the rates of failing and of leaving the chain.
    exits: Vec<[f64; 2]>,
    pub start: Vec<(u32, f64)>,
}

impl Chain {
    /// Adds a move out of the state that is being built.
    pub fn add_move(&mut self, to: u32, rate: f64) {
        self.moves.push((to, rate));
    }

    pub fn finish_state(&mut self, failing: f64, leaving: f64) {
        self.ends.push(self.moves.len());
        self.exits.push([failing, leaving]);
    }

    pub fn states(&self) -> usize {
        self.ends.len()
    }

    pub fn transitions(&self) -> usize {
        self.moves.len()
    }

    fn moves(&self, state: usize) -> &[(u32, f64)] {
        &self.moves[state.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[state]]
    }
}
