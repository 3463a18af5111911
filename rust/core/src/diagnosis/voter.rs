//! Diagnoses the channels of a voted system jointly, from their outputs alone.
//!
//! Nobody knows the correct output, so each round weighs every hypothesis: that one of the values
//! seen is correct, or that none is. A hypothesis says which channels are wrong.

use hashbrown::HashMap;

use super::filter::Filter;
use super::model::{ModelError, OK, Outcome, PERMANENT, require};
use crate::numeric::wide::Wide;

const MAX_CHANNELS: usize = 9;
const MAX_JOINT_STATES: usize = 20_000;

/// The likeliest of a round's outputs, and the probability that it is correct.
#[derive(Clone, Copy, Debug)]
pub struct Vote {
    /// The first channel that gave it.
    pub channel: usize,
    pub p_correct: f64,
}

#[derive(Clone, Debug)]
pub struct Voter {
    channels: usize,
    states: usize,
    /// One channel's transition, as `[to * states + from]`.
    transition: Vec<Wide>,
    /// Per state, the chances that a channel is right and that it is wrong by itself.
    outcomes: Vec<[f64; 2]>,
    spread: f64,
    alike: f64,
    /// By joint state, whose digits in base `states` are the channels' states.
    belief: Vec<Wide>,
    /// By the set of wrong channels, its probability in each joint state.
    likelihoods: HashMap<u32, Vec<Wide>>,
}

impl Voter {
    /// A channel that errs by itself makes each other one wrong with the probability `spread`. Two wrong
    /// outputs are equal with the probability `alike`.
    pub fn new(
        filter: &Filter,
        channels: usize,
        spread: f64,
        alike: f64,
    ) -> Result<Self, ModelError> {
        let (model, states) = (filter.model(), filter.states());
        let fits = |channels: usize| states.pow(channels as u32) <= MAX_JOINT_STATES;
        let most = (1..=MAX_CHANNELS).take_while(|&channels| fits(channels)).count();
        require("channels", (2..=most).contains(&channels), || {
            format!("channels must be from 2 to {most} for a model with {states} states")
        })?;
        let prior = filter.start().probabilities(states);
        let chances =
            |state| [Outcome::Passed, Outcome::Failed].map(|o| model.likelihood(state, o));
        let mut voter = Self {
            channels,
            states,
            transition: (0..states * states)
                .map(|at| Wide::new(model.transition(at % states, at / states)))
                .collect(),
            outcomes: (0..states).map(chances).collect(),
            spread,
            alike,
            belief: Vec::new(),
            likelihoods: HashMap::new(),
        };
        let start = |joint| voter.digits(joint).fold(Wide::ONE, |p, s| p * Wide::new(prior[s]));
        voter.belief = (0..states.pow(channels as u32)).map(start).collect();
        Ok(voter)
    }

    pub fn channels(&self) -> usize {
        self.channels
    }

    pub fn belief(&self) -> &[Wide] {
        &self.belief
    }

    /// Takes the belief of a voter with the same model and channels.
    pub fn set_belief(&mut self, belief: Vec<Wide>) -> Result<(), ModelError> {
        require("belief", belief.len() == self.belief.len(), || {
            format!("the belief has {} joint states, not {}", belief.len(), self.belief.len())
        })?;
        self.belief = belief;
        Ok(())
    }

    fn digits(&self, joint: usize) -> impl Iterator<Item = usize> + use<> {
        let states = self.states;
        std::iter::successors(Some(joint), move |rest| Some(rest / states))
            .take(self.channels)
            .map(move |rest| rest % states)
    }

    /// Takes one round's outputs. If the model rules them out, nothing changes and `None` is given.
    pub fn vote(&mut self, outputs: &[i64]) -> Option<Vote> {
        let prior = (0..self.channels).fold(self.belief.clone(), |belief, channel| {
            self.moved(&belief, channel, |to, from| self.transition[to * self.states + from])
        });
        let mut after = vec![Wide::ZERO; prior.len()];
        let (mut total, mut best) = (Wide::ZERO, (Wide::ZERO, 0));
        let firsts = (0..self.channels).filter(|&at| !outputs[..at].contains(&outputs[at]));
        for correct in firsts.map(Some).chain([None]) {
            let is_wrong = |&at: &usize| correct.is_none_or(|right| outputs[at] != outputs[right]);
            let wrong = (0..self.channels).filter(is_wrong);
            let pattern = self.agreement(&wrong.clone().map(|at| outputs[at]).collect::<Vec<_>>());
            let likelihood = self.likelihood(wrong.map(|at| 1 << at).sum());
            let mut weight = Wide::ZERO;
            for ((after, &prior), &probability) in after.iter_mut().zip(&prior).zip(likelihood) {
                let joint = prior * probability * pattern;
                (*after, weight) = (*after + joint, weight + joint);
            }
            total = total + weight;
            if let Some(channel) = correct.filter(|_| weight.ln() > best.0.ln() + 1e-12) {
                best = (weight, channel);
            }
        }
        (!total.is_zero()).then(|| {
            self.belief = after.into_iter().map(|weight| weight / total).collect();
            Vote { channel: best.1, p_correct: (best.0 / total).to_f64() }
        })
    }

    /// The probability that each channel has a permanent fault.
    pub fn permanent(&self, out: &mut [f64]) {
        out.fill(0.0);
        for (joint, weight) in self.belief.iter().enumerate() {
            let weight = weight.to_f64();
            for (sum, state) in out.iter_mut().zip(self.digits(joint)) {
                *sum = (*sum + if state >= PERMANENT { weight } else { 0.0 }).min(1.0);
            }
        }
    }

    /// Puts a sound channel in the place of one.
    pub fn replace(&mut self, channel: usize) {
        let to_ok = |to, _| if to == OK { Wide::ONE } else { Wide::ZERO };
        self.belief = self.moved(&self.belief, channel, to_ok);
    }

    /// A belief after one channel has moved by `probability(to, from)`.
    fn moved(
        &self,
        belief: &[Wide],
        channel: usize,
        probability: impl Fn(usize, usize) -> Wide,
    ) -> Vec<Wide> {
        let stride = self.states.pow(channel as u32);
        let entry = |joint: usize| {
            let to = joint / stride % self.states;
            let base = joint - to * stride;
            (0..self.states).map(|from| probability(to, from) * belief[base + from * stride]).sum()
        };
        (0..belief.len()).map(entry).collect()
    }

    /// The probability that wrong outputs are equal and unequal as these are, by Ewens's formula.
    fn agreement(&self, wrong: &[i64]) -> Wide {
        let next = |at: usize| {
            let equal = wrong[..at].iter().filter(|&&value| value == wrong[at]).count();
            let weight = if equal == 0 { 1.0 - self.alike } else { equal as f64 * self.alike };
            Wide::new(weight / (1.0 - self.alike + at as f64 * self.alike))
        };
        (1..wrong.len()).map(next).fold(Wide::ONE, |product, factor| product * factor)
    }

    fn likelihood(&mut self, wrong: u32) -> &[Wide] {
        if !self.likelihoods.contains_key(&wrong) {
            let each = (0..self.belief.len()).map(|joint| self.chance_of(wrong, joint)).collect();
            self.likelihoods.insert(wrong, each);
        }
        &self.likelihoods[&wrong]
    }

    /// The probability that exactly the channels in `wrong` are wrong, summed over how many of them
    /// erred by themselves.
    fn chance_of(&self, wrong: u32, joint: usize) -> Wide {
        let mut by_sources = [Wide::ZERO; MAX_CHANNELS + 1];
        by_sources[0] = Wide::ONE;
        for (channel, state) in self.digits(joint).enumerate() {
            let [right, errs] = self.outcomes[state].map(Wide::new);
            let errs = if wrong >> channel & 1 == 1 { errs } else { Wide::ZERO };
            let mut fewer = Wide::ZERO;
            for probability in &mut by_sources {
                (*probability, fewer) = (*probability * right + fewer * errs, *probability);
            }
        }
        let count = wrong.count_ones() as i32;
        let term = |sources: i32| {
            let escapes = (1.0 - self.spread).powi(sources);
            let caught: f64 = (0..sources).map(|n| self.spread * (1.0 - self.spread).powi(n)).sum();
            let others = caught.powi(count - sources) * escapes.powi(self.channels as i32 - count);
            by_sources[sources as usize] * Wide::new(others)
        };
        (0..=count).map(term).sum()
    }
}
