//! Voted systems.

use faultwise_core::diagnosis as core;
use faultwise_core::numeric::wide::Wide;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::diagnosis::model::Filter;
use crate::runtime::{bad_argument, bad_model, long_call};

type Array<'py, T> = Bound<'py, PyArray1<T>>;

#[derive(IntoPyObject)]
struct Votes<'py> {
    /// Per round: the chosen channel, and the probability that it is right.
    channel: Array<'py, usize>,
    p_correct: Array<'py, f64>,
    /// Per round and channel.
    p_permanent: Array<'py, f64>,
}

#[pyclass(module = "faultwise._core")]
pub struct Voter(core::Voter);

#[pymethods]
impl Voter {
    #[new]
    fn new(filter: &Filter, channels: usize, spread: f64, alike: f64) -> PyResult<Self> {
        core::Voter::new(&filter.0, channels, spread, alike).map(Self).map_err(bad_model)
    }

    /// Rounds that are refused or interrupted change nothing.
    #[allow(clippy::needless_pass_by_value)]
    fn vote<'py>(
        &mut self,
        py: Python<'py>,
        outputs: PyReadonlyArray1<i64>,
    ) -> PyResult<Votes<'py>> {
        /// Fewer rounds than this are over before a thread could start.
        const BRIEF: usize = 64;
        let (outputs, channels, mut voter) =
            (outputs.as_slice()?, self.0.channels(), self.0.clone());
        let (mut chosen, mut permanent) = (Vec::new(), vec![0.0; outputs.len()]);
        let mut run = |goes_on: &(dyn Fn() -> bool + Sync)| {
            for (round, out) in outputs.chunks(channels).zip(permanent.chunks_mut(channels)) {
                let Some(vote) = voter.vote(round).filter(|_| goes_on()) else { break };
                voter.permanent(out);
                chosen.push(vote);
            }
        };
        if outputs.len() < BRIEF * channels {
            run(&|| true);
        } else {
            long_call(py, None, |progress| {
                run(&|| progress.check().is_ok());
                Ok(())
            })?;
        }
        if chosen.len() * channels < outputs.len() {
            return Err(bad_argument(format!(
                "the outputs at index {} cannot happen with this model, spread and alike",
                chosen.len()
            )));
        }
        self.0 = voter;
        Ok(Votes {
            channel: PyArray1::from_iter(py, chosen.iter().map(|vote| vote.channel)),
            p_correct: PyArray1::from_iter(py, chosen.iter().map(|vote| vote.p_correct)),
            p_permanent: permanent.into_pyarray(py),
        })
    }

    /// The probability of each joint state, as a mantissa and an exponent of two, as pickles hold it.
    fn belief(&self) -> Vec<(f64, i64)> {
        self.0.belief().iter().map(|weight| (weight.mantissa, weight.exponent)).collect()
    }

    fn set_belief(&mut self, belief: Vec<(f64, i64)>) -> PyResult<()> {
        let weights = belief.into_iter().map(|(mantissa, exponent)| Wide { exponent, mantissa });
        self.0.set_belief(weights.collect()).map_err(bad_model)
    }

    fn replace(&mut self, channel: usize) {
        self.0.replace(channel);
    }
}
