//! From parameters to the numbers that a pass multiplies.
//!
//! It is all complex arithmetic, so that a tiny imaginary step gives derivatives to full precision.

use num_complex::Complex64 as Number;

use crate::diagnosis::model::{OK, TRANSIENT};

pub const MAX_CATEGORIES: usize = 4;
/// A row holds the chances that its fault arrives, shows in a round, ends, and is there from the
/// start; and then its shares of uncorrected errors and of the three signs.
pub const COLUMNS: usize = 8;
const ARRIVES: usize = 0;
const SHOWS: usize = 1;
const ENDS: usize = 2;
const PRESENT: usize = 3;
const UNCORRECTED: usize = 4;
const SIGNS: usize = 5;
/// The patterns of three signs.
pub(super) const PATTERNS: usize = 27;

/// Each free rate gets this many imagined events each way, and each share [`SHARE_PRIOR`]. That
/// keeps estimates off 0 and 1.
const RATE_PRIOR: f64 = 0.1;
const SHARE_PRIOR: f64 = 0.5;
/// The weight of the logarithmic barriers that keep a model valid.
const BARRIER: f64 = 0.1;

pub(super) fn prior_weight(index: usize) -> f64 {
    if index % COLUMNS < UNCORRECTED { RATE_PRIOR } else { SHARE_PRIOR }
}

pub(super) struct Chain {
    /// The matrices `[to][from]` of a passed, a corrected and an uncorrected round; the chance of
    /// each pattern of signs per state; and the belief of each kind of start.
    pub entries: Vec<Number>,
    pub barrier: Number,
}

impl Chain {
    /// `None` unless each category fails more often than a healthy part, and outlasts a transient.
    pub fn new(table: &[Number]) -> Option<Self> {
        let rows = table.as_chunks::<COLUMNS>().0;
        let (transient, categories) = rows.split_first()?;
        let (states, one) = (rows.len() + 1, Number::ONE);
        let sum = |column: usize| categories.iter().map(|row| row[column]).sum::<Number>();
        let lasting = one - sum(ARRIVES);
        let leaves = sum(ARRIVES) + transient[ARRIVES];
        let margins = categories.iter().flat_map(|row| {
            [one - leaves / row[SHOWS], one - (one - transient[ENDS]) / (one - row[ENDS])]
        });
        let margins = margins.chain([one - sum(PRESENT)]);
        if !margins.clone().all(|margin| margin.re > 0.0) {
            return None;
        }
        let transition = |to: usize, from: usize| {
            let goes = if from == TRANSIENT { transient[ENDS] } else { one };
            match (from, to) {
                (OK | TRANSIENT, OK) => goes * (one - leaves),
                (OK | TRANSIENT, TRANSIENT) => (one - goes) * lasting + goes * transient[ARRIVES],
                (OK | TRANSIENT, _) => rows[to - 1][ARRIVES],
                (_, OK) => rows[from - 1][ENDS],
                _ if from == to => one - rows[from - 1][ENDS],
                _ => Number::ZERO,
            }
        };
        let row = |state: usize| &rows[state.max(TRANSIENT) - 1];
        let shows = |state: usize| if state == OK { Number::ZERO } else { row(state)[SHOWS] };
        let mut entries = Vec::with_capacity((3 * states + PATTERNS + 3) * states);
        for (outcome, to) in (0..3).flat_map(|outcome| (0..states).map(move |to| (outcome, to))) {
            let share = row(to)[UNCORRECTED];
            let chance = [one - shows(to), shows(to) * (one - share), shows(to) * share][outcome];
            entries.extend((0..states).map(|from| transition(to, from) * chance));
        }
        for pattern in 0..PATTERNS {
            entries.extend((0..states).map(|state| {
                let digits = [pattern % 3, pattern / 3 % 3, pattern / 9];
                let shares = row(state)[SIGNS..].iter().zip(digits);
                shares.map(|(&share, digit)| [one, one - share, share][digit]).product::<Number>()
            }));
        }
        entries.extend([one - sum(PRESENT), Number::ZERO]);
        entries.extend(categories.iter().map(|row| row[PRESENT]));
        entries.extend((0..states).map(|state| Number::from(f64::from(state == OK))));
        entries.extend([one, Number::ZERO]);
        entries.extend(floor_odds(categories, leaves));
        Some(Self { entries, barrier: BARRIER * margins.map(Number::ln).sum::<Number>() })
    }
}

/// The odds of each category after endless passed rounds.
fn floor_odds(categories: &[[Number; COLUMNS]], leaves: Number) -> Vec<Number> {
    // With a silence as likely as (1 − loss)^n, the odds are inflow / (outflow − loss), and
    // loss = leaves − Σ ends · odds. From `leaves`, Newton's method falls to that root steadily.
    let flows = categories.iter().map(|row| {
        let hides = 1.0 - row[SHOWS];
        (hides * row[ARRIVES], row[SHOWS] + hides * row[ENDS], row[ENDS])
    });
    let mut loss = leaves;
    for _ in 0..100 {
        let (mut excess, mut slope) = (loss - leaves, Number::ONE);
        for (inflow, outflow, ends) in flows.clone() {
            let returns = ends * inflow / (outflow - loss);
            (excess, slope) = (excess + returns, slope + returns / (outflow - loss));
        }
        loss -= excess / slope;
        if excess.re.abs() <= 1e-14 * leaves.re {
            break;
        }
    }
    flows.map(|(inflow, outflow, _)| inflow / (outflow - loss)).collect()
}
