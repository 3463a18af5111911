//! The hidden Markov model of Pizza et al. (1998): its parameters, their checks, and its transition
//! and emission probabilities.
//!
//! In the paper's symbols, `arrives` is θp, `transient` θt, `hides` αp, `transient_hides` αt,
//! `miss` β1 and `false_alarm` β2.

use super::matrix::Matrix;
use super::signs::Shares;

/// Index of the fault-free state.
pub(super) const OK: usize = 0;
/// Index of the transient state.
pub(super) const TRANSIENT: usize = 1;
/// Index of the first permanent category; the others follow.
pub(super) const PERMANENT: usize = 2;

const MAX_CATEGORIES: usize = 16;

/// Parameters that describe no usable model.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct ModelError {
    /// The keyword of the argument at fault, if there is one.
    pub argument: Option<String>,
    pub message: String,
}

impl ModelError {
    pub(super) fn new(message: impl Into<String>) -> Self {
        Self { argument: None, message: message.into() }
    }

    pub(super) fn of(argument: &str, message: impl Into<String>) -> Self {
        Self { argument: Some(argument.into()), message: message.into() }
    }
}

/// What one round showed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Passed,
    /// The round failed, and nothing is said of how.
    Failed,
    /// The round failed, with corrected errors only.
    Corrected,
    /// The round failed, with at least one uncorrected error.
    Uncorrected,
}

impl Outcome {
    pub(super) const ALL: [Self; 4] =
        [Self::Passed, Self::Failed, Self::Corrected, Self::Uncorrected];
}

/// One category of permanent fault. Probabilities are per round.
#[derive(Clone, Debug)]
pub struct Category {
    pub arrives: f64,
    /// The probability that the fault causes no error.
    pub hides: f64,
    pub repaired: f64,
    /// Share of its failed rounds that hold an uncorrected error.
    pub uncorrected: f64,
}

/// Probabilities per round.
#[derive(Clone, Debug)]
pub struct Model {
    pub categories: Vec<Category>,
    pub transient: f64,
    pub transient_hides: f64,
    pub transient_persists: f64,
    /// Share of a healthy part's failed rounds that hold an uncorrected error. When the categories
    /// have the same share, the kind of error is no evidence.
    pub transient_uncorrected: f64,
    /// The false negative probability of the test: an error passes it.
    pub miss: f64,
    /// The false positive probability of the test: a correct result fails it.
    pub false_alarm: f64,
    /// What else a failed round may show that is evidence.
    pub signs: Vec<Shares>,
    /// Two failed rounds whose errors span less than one round count as one.
    pub join_bursts: bool,
    /// The prior probability of each category before a test's first run. The default is the floor.
    pub prior: Option<Vec<f64>>,
}

pub(super) fn require(
    argument: &str,
    condition: bool,
    cause: impl FnOnce() -> String,
) -> Result<(), ModelError> {
    if condition { Ok(()) } else { Err(ModelError::of(argument, cause())) }
}

impl Model {
    pub(super) fn states(&self) -> usize {
        PERMANENT + self.categories.len()
    }

    /// The probability that a permanent fault of any category arrives in a round.
    pub(super) fn arrivals(&self) -> f64 {
        self.categories.iter().map(|category| category.arrives).sum()
    }

    /// Whether the odds follow the scalar recursion `o' = a·(o + θp)`.
    pub(super) fn is_affine(&self) -> bool {
        matches!(&self.categories[..], [only] if only.repaired == 0.0)
            && self.transient_persists == 0.0
    }

    pub(super) fn transition(&self, from: usize, to: usize) -> f64 {
        let no_arrival = 1.0 - self.arrivals();
        let persists = if from == TRANSIENT { self.transient_persists } else { 0.0 };
        match (from, to) {
            (OK | TRANSIENT, OK) => (1.0 - persists) * (no_arrival - self.transient),
            (OK | TRANSIENT, TRANSIENT) => {
                persists * no_arrival + (1.0 - persists) * self.transient
            }
            (OK | TRANSIENT, _) => self.categories[to - PERMANENT].arrives,
            (_, OK) => self.categories[from - PERMANENT].repaired,
            _ if from == to => 1.0 - self.categories[from - PERMANENT].repaired,
            _ => 0.0,
        }
    }

    /// The emission probability P(outcome | state). Each is a sum of positive terms, never one
    /// minus another.
    pub(super) fn likelihood(&self, state: usize, outcome: Outcome) -> f64 {
        let (hides, uncorrected) = match state {
            OK => (1.0, self.transient_uncorrected),
            TRANSIENT => (self.transient_hides, self.transient_uncorrected),
            _ => {
                let category = &self.categories[state - PERMANENT];
                (category.hides, category.uncorrected)
            }
        };
        let fails = (1.0 - hides) * (1.0 - self.miss) + hides * self.false_alarm;
        match outcome {
            Outcome::Passed => (1.0 - hides) * self.miss + hides * (1.0 - self.false_alarm),
            Outcome::Failed => fails,
            Outcome::Corrected => fails * (1.0 - uncorrected),
            Outcome::Uncorrected => fails * uncorrected,
        }
    }

    /// P(outcome) for a part that was ok and takes no permanent fault.
    pub(super) fn healthy_likelihood(&self, outcome: Outcome) -> f64 {
        [OK, TRANSIENT].iter().map(|&s| self.transition(OK, s) * self.likelihood(s, outcome)).sum()
    }

    /// One round: the transition, and then the outcome.
    pub(super) fn step(&self, outcome: Outcome) -> Matrix {
        Matrix::from_fn(self.states(), |to, from| {
            self.transition(from, to) * self.likelihood(to, outcome)
        })
    }

    /// The step among the healthy states alone, as `[to][from]`.
    pub(super) fn healthy_step(&self, outcome: Outcome) -> [[f64; 2]; 2] {
        [OK, TRANSIENT].map(|to| {
            [OK, TRANSIENT].map(|from| self.transition(from, to) * self.likelihood(to, outcome))
        })
    }

    pub(super) fn check(&self) -> Result<(), ModelError> {
        require("permanent", (1..=MAX_CATEGORIES).contains(&self.categories.len()), || {
            format!("permanent must give between 1 and {MAX_CATEGORIES} categories")
        })?;
        self.check_ranges()?;
        self.signs.iter().try_for_each(|shares| shares.check(self.categories.len()))?;
        require("permanent", self.arrivals() > 0.0, || "permanent must be above 0".into())?;
        require("permanent", self.arrivals() + self.transient < 1.0, || {
            "permanent and transient must add up to less than 1".into()
        })?;
        require("transient", self.healthy_likelihood(Outcome::Failed) > 0.0, || {
            "a healthy part can never fail under this model, so there is nothing to tell apart: \
             give a transient that can show, or a false_alarm above 0"
                .into()
        })?;
        let (healthy, _) = eigenvalues(self.healthy_step(Outcome::Passed));
        for (index, category) in self.categories.iter().enumerate() {
            require(
                "permanent_hides",
                self.likelihood(PERMANENT + index, Outcome::Passed) < healthy,
                || {
                    format!(
                        "a permanent fault with permanent_hides = {} passes rounds as readily as a \
                     healthy part, so silence alone would condemn a part: lower permanent_hides, \
                     miss or transient",
                        category.hides
                    )
                },
            )?;
        }
        Ok(())
    }

    fn check_ranges(&self) -> Result<(), ModelError> {
        let below_one =
            [("transient_persists", self.transient_persists), ("false_alarm", self.false_alarm)]
                .into_iter()
                .chain(self.categories.iter().map(|category| ("repaired", category.repaired)));
        let others = [
            ("transient", self.transient),
            ("transient_hides", self.transient_hides),
            ("miss", self.miss),
        ];
        let per_category = self.categories.iter().flat_map(|category| {
            [
                ("permanent", category.arrives),
                ("permanent_hides", category.hides),
                ("permanent_uncorrected", category.uncorrected),
            ]
        });
        for (name, value) in per_category.chain(others).chain(below_one.clone()) {
            require(name, (0.0..=1.0).contains(&value), || {
                format!("{name} must be a probability between 0 and 1, not {value}")
            })?;
        }
        for (name, value) in below_one {
            require(name, value < 1.0, || format!("{name} must be below 1"))?;
        }
        let share = self.transient_uncorrected;
        require("transient_uncorrected", share > 0.0 && share < 1.0, || {
            format!("transient_uncorrected must be above 0 and below 1, not {share}")
        })
    }
}

/// The eigenvalues of a non-negative 2×2 matrix, the larger first.
pub(super) fn eigenvalues([[a, b], [c, d]]: [[f64; 2]; 2]) -> (f64, f64) {
    let larger = 0.5 * (a + d + (a - d).hypot(2.0 * b.sqrt() * c.sqrt()));
    (larger, if larger > 0.0 { (a * d - b * c) / larger } else { 0.0 })
}
