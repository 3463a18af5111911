//! Models and costs.

use std::sync::Arc;

use faultwise_core::diagnosis::{
    self as core, Category, Costs, Model, Policy, Scale, Series, Shares, Sign,
};
use faultwise_engine::{self as engine, Progress, along_series};
use numpy::{PyReadonlyArray2, PyReadwriteArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::runtime::{bad_argument, bad_input, long_call};

/// A call on fewer results than this is over before a thread could start.
const BRIEF: usize = 1 << 17;

/// A sign's place among many, repeated and crowded, and the count from which it shows.
type SignFields = (u8, u64);

fn sign((place, least): SignFields) -> Sign {
    match place {
        0 => Sign::Many(least),
        1 => Sign::Repeated,
        _ => Sign::Crowded(least),
    }
}

#[pyclass(frozen, module = "faultwise._core")]
pub struct Filter(pub Arc<core::Filter>);

#[pymethods]
impl Filter {
    #[new]
    #[pyo3(signature = (*, categories, transient, transient_hides, transient_persists, transient_uncorrected, miss, false_alarm, signs, join_bursts, prior))]
    #[allow(clippy::too_many_arguments)]
    fn new(
        categories: Vec<(f64, f64, f64, f64)>,
        transient: f64,
        transient_hides: f64,
        transient_persists: f64,
        transient_uncorrected: f64,
        miss: f64,
        false_alarm: f64,
        signs: Vec<(SignFields, f64, Vec<f64>)>,
        join_bursts: bool,
        prior: Option<Vec<f64>>,
    ) -> PyResult<Self> {
        let category = |(arrives, hides, repaired, uncorrected)| Category {
            arrives,
            hides,
            repaired,
            uncorrected,
        };
        let shares =
            |(fields, transient, permanent)| Shares { sign: sign(fields), transient, permanent };
        let categories = categories.into_iter().map(category).collect();
        let model = Model {
            categories,
            transient,
            transient_hides,
            transient_persists,
            transient_uncorrected,
            miss,
            false_alarm,
            signs: signs.into_iter().map(shares).collect(),
            join_bursts,
            prior,
        };
        Ok(Self(Arc::new(core::Filter::new(model).map_err(bad_argument)?)))
    }

    fn floor(&self) -> f64 {
        self.0.floor().permanent()
    }

    fn failures_to(&self, probability: f64) -> PyResult<f64> {
        self.0.failures_to(probability).map_err(bad_argument)
    }

    fn success_ratio_threshold(&self) -> f64 {
        self.0.success_ratio_threshold()
    }

    #[pyo3(signature = (failed, out, *, prior, log_odds))]
    #[allow(clippy::needless_pass_by_value)]
    fn series(
        &self,
        py: Python,
        failed: PyReadonlyArray2<u8>,
        mut out: PyReadwriteArray2<f64>,
        prior: Option<Vec<f64>>,
        log_odds: bool,
    ) -> PyResult<()> {
        let start = prior.map(|prior| self.0.prior(&prior)).transpose().map_err(bad_argument)?;
        let scale = if log_odds { Scale::LogOdds } else { Scale::Probability };
        let series = Series::new(&self.0, start.unwrap_or_else(|| self.0.start().clone()), scale);
        let (rounds, failed, out) = (failed.shape()[1], failed.as_slice()?, out.as_slice_mut()?);
        if failed.len() < BRIEF {
            return along_series(&series, failed, rounds, out, &Progress::default())
                .map_err(bad_input);
        }
        long_call(py, None, |progress| along_series(&series, failed, rounds, out, progress))
    }
}

#[pyfunction]
pub fn check_costs(keep_faulty: Vec<f64>, discard_healthy: f64, watch: f64) -> PyResult<()> {
    Costs::new(keep_faulty, discard_healthy, watch).map(drop).map_err(bad_argument)
}

#[pyclass(frozen, module = "faultwise._core")]
pub struct Rules(pub engine::Rules);

#[pymethods]
impl Rules {
    #[new]
    #[pyo3(signature = (filter, *, keep_faulty, discard_healthy, watch, holds, round, horizon))]
    fn new(
        filter: &Filter,
        keep_faulty: Vec<f64>,
        discard_healthy: f64,
        watch: f64,
        holds: bool,
        round: i64,
        horizon: u64,
    ) -> PyResult<Self> {
        let costs = Costs::new(keep_faulty, discard_healthy, watch).map_err(bad_argument)?;
        let policy =
            Policy::new(Arc::clone(&filter.0), costs, holds, horizon).map_err(bad_argument)?;
        Ok(Self(engine::Rules { policy, round }))
    }
}
