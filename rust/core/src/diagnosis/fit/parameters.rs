//! From the table of parameters to the matrices and vectors of the hidden Markov model.
//!
//! It is all in complex arithmetic, for complex-step differentiation (Squire and Trapp 1998): a
//! tiny imaginary step gives derivatives to full precision.

use num_complex::Complex64;

use crate::diagnosis::SIGNS;
use crate::diagnosis::model::{OK, TRANSIENT};

pub const MAX_CATEGORIES: usize = 4;
/// A row holds the probabilities that its fault arrives, shows in a round, ends, and is there from
/// the start; and then its shares of uncorrected errors and of each sign.
pub const COLUMNS: usize = FIRST_SIGN + SIGNS.len();
/// The names and indices of the columns before those of the signs.
pub const NAMED_COLUMNS: [(&str, usize); FIRST_SIGN] = [
    ("arrives", ARRIVES),
    ("shows", SHOWS),
    ("ends", ENDS),
    ("present", PRESENT),
    ("uncorrected", UNCORRECTED),
];
const ARRIVES: usize = 0;
const SHOWS: usize = 1;
const ENDS: usize = 2;
const PRESENT: usize = 3;
const UNCORRECTED: usize = 4;
const FIRST_SIGN: usize = 5;
/// Each sign is unknown, absent or shown. An event keeps its pattern in 16 bits.
pub(super) const PATTERNS: usize = 3u16.pow(SIGNS.len() as u32) as usize;

/// The pseudo-counts of a symmetric beta prior: this many each way for a rate, and [`SHARE_PRIOR`]
/// for a share. They keep estimates off 0 and 1.
const RATE_PRIOR: f64 = 0.1;
const SHARE_PRIOR: f64 = 0.5;
/// The weight of the logarithmic barriers that keep a model valid.
const BARRIER: f64 = 0.1;

pub(super) fn pseudo_count(index: usize) -> f64 {
    if index % COLUMNS < UNCORRECTED { RATE_PRIOR } else { SHARE_PRIOR }
}

pub(super) struct Hmm {
    /// The matrices `[to][from]` of a passed, a corrected and an uncorrected round; the emission
    /// probability of each pattern of signs per state; and the initial weights of each kind of
    /// start.
    pub entries: Vec<Complex64>,
    pub barrier: Complex64,
}

impl Hmm {
    /// `None` unless each category fails more often than a healthy part, and outlasts a transient.
    pub fn new(table: &[Complex64]) -> Option<Self> {
        let rows = table.as_chunks::<COLUMNS>().0;
        let (transient, categories) = rows.split_first()?;
        let (states, one) = (rows.len() + 1, Complex64::ONE);
        let sum = |column: usize| categories.iter().map(|row| row[column]).sum::<Complex64>();
        let no_permanent = one - sum(ARRIVES);
        let fault_arrives = sum(ARRIVES) + transient[ARRIVES];
        let margins = categories.iter().flat_map(|row| {
            [one - fault_arrives / row[SHOWS], one - (one - transient[ENDS]) / (one - row[ENDS])]
        });
        let margins = margins.chain([one - sum(PRESENT)]);
        if !margins.clone().all(|margin| margin.re > 0.0) {
            return None;
        }
        let transition = |to: usize, from: usize| {
            let recovers = if from == TRANSIENT { transient[ENDS] } else { one };
            match (from, to) {
                (OK | TRANSIENT, OK) => recovers * (one - fault_arrives),
                (OK | TRANSIENT, TRANSIENT) => {
                    (one - recovers) * no_permanent + recovers * transient[ARRIVES]
                }
                (OK | TRANSIENT, _) => rows[to - 1][ARRIVES],
                (_, OK) => rows[from - 1][ENDS],
                _ if from == to => one - rows[from - 1][ENDS],
                _ => Complex64::ZERO,
            }
        };
        let row = |state: usize| &rows[state.max(TRANSIENT) - 1];
        let shows = |state: usize| if state == OK { Complex64::ZERO } else { row(state)[SHOWS] };
        let mut entries = Vec::with_capacity((3 * states + PATTERNS + 3) * states);
        for (outcome, to) in (0..3).flat_map(|outcome| (0..states).map(move |to| (outcome, to))) {
            let share = row(to)[UNCORRECTED];
            let emission = [one - shows(to), shows(to) * (one - share), shows(to) * share][outcome];
            entries.extend((0..states).map(|from| transition(to, from) * emission));
        }
        for pattern in 0..PATTERNS {
            entries.extend((0..states).map(|state| {
                let digits = (0..).map(|place| pattern / 3usize.pow(place) % 3);
                let shares = row(state)[FIRST_SIGN..].iter().zip(digits);
                shares
                    .map(|(&share, digit)| [one, one - share, share][digit])
                    .product::<Complex64>()
            }));
        }
        entries.extend([one - sum(PRESENT), Complex64::ZERO]);
        entries.extend(categories.iter().map(|row| row[PRESENT]));
        entries.extend((0..states).map(|state| Complex64::from(f64::from(state == OK))));
        entries.extend([one, Complex64::ZERO]);
        entries.extend(floor_odds(categories, fault_arrives));
        Some(Self { entries, barrier: BARRIER * margins.map(Complex64::ln).sum::<Complex64>() })
    }
}

/// The odds of each category after endless passed rounds.
fn floor_odds(categories: &[[Complex64; COLUMNS]], fault_arrives: Complex64) -> Vec<Complex64> {
    // With n passed rounds as probable as (1 − decay)^n, the odds are inflow / (outflow − decay),
    // and decay = fault_arrives − Σ ends · odds. From `fault_arrives`, Newton's method falls to
    // that root monotonically. No library root finder is used because the complex step must pass
    // through.
    let flows = categories.iter().map(|row| {
        let hides = 1.0 - row[SHOWS];
        (hides * row[ARRIVES], row[SHOWS] + hides * row[ENDS], row[ENDS])
    });
    let mut decay = fault_arrives;
    for _ in 0..100 {
        let (mut residual, mut derivative) = (decay - fault_arrives, Complex64::ONE);
        for (inflow, outflow, ends) in flows.clone() {
            let returns = ends * inflow / (outflow - decay);
            (residual, derivative) = (residual + returns, derivative + returns / (outflow - decay));
        }
        decay -= residual / derivative;
        if residual.re.abs() <= 1e-14 * fault_arrives.re {
            break;
        }
    }
    flows.map(|(inflow, outflow, _)| inflow / (outflow - decay)).collect()
}
