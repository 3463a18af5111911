//! The filtered belief after every round of a series of results, as a blocked scan of the affine
//! recursion `o' = a_e·(o + θp)`.
//!
//! Eight rounds map the odds `o` to eight values `gain·o + offset`. A table holds those maps for
//! all 256 patterns of results, so a block of rounds costs one dependent multiplication, and the
//! rest is SIMD arithmetic along the series. Other models go round by round.

use super::belief::Belief;
use super::filter::Filter;
use super::model::Outcome;

const BLOCK: usize = 8;
/// Odds from `CEILING` up are held as `mantissa · SHIFT^shifts`.
const CEILING: f64 = 1e150;
const SHIFT: f64 = 1e50;
/// With gains inside `1/MAX_GAIN..MAX_GAIN`, odds above the ceiling stay certain throughout a
/// block, and swamp its offsets.
const MAX_GAIN: f64 = 1e100;

/// How a belief is reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    Probability,
    LogOdds,
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Block {
    gain: [f64; BLOCK],
    offset: [f64; BLOCK],
}

/// A filter made ready to run along many series from one start.
pub struct Series<'a> {
    filter: &'a Filter,
    start: Belief,
    scale: Scale,
    blocks: Option<Box<[Block]>>,
}

impl<'a> Series<'a> {
    pub fn new(filter: &'a Filter, start: Belief, scale: Scale) -> Self {
        Self { filter, start, scale, blocks: blocks(filter) }
    }

    /// Writes the belief after each round. Any byte but 0 is a failed round.
    pub fn run(&self, failed: &[u8], out: &mut [f64]) {
        let odds = self.start.odds();
        match (&self.blocks, self.scale) {
            (Some(blocks), Scale::Probability) => {
                pulp::Arch::new().dispatch(Affine::<false> { blocks, odds, failed, out });
            }
            (Some(blocks), Scale::LogOdds) => {
                pulp::Arch::new().dispatch(Affine::<true> { blocks, odds, failed, out });
            }
            (None, _) => self.run_general(failed, out),
        }
    }

    fn run_general(&self, failed: &[u8], out: &mut [f64]) {
        let mut belief = self.start.clone();
        for (&failed, out) in failed.iter().zip(out) {
            let outcome = if failed == 0 { Outcome::Passed } else { Outcome::Failed };
            belief = self.filter.observe(&belief, 0, outcome);
            *out = match self.scale {
                Scale::Probability => belief.permanent(),
                Scale::LogOdds => belief.log_odds(),
            };
        }
    }
}

/// The table of maps, if the model is affine and its factors are within range.
fn blocks(filter: &Filter) -> Option<Box<[Block]>> {
    let model = filter.model();
    let factors = [Outcome::Passed, Outcome::Failed].map(|outcome| model.likelihood_ratio(outcome));
    let in_range = |&a: &f64| a == 0.0 || a.ln().abs() * BLOCK as f64 <= MAX_GAIN.ln();
    if !model.is_affine() || !factors.iter().all(in_range) || model.arrivals() < 1.0 / MAX_GAIN {
        return None;
    }
    let block = |pattern: usize| {
        let mut block = Block { gain: [0.0; BLOCK], offset: [0.0; BLOCK] };
        let (mut gain, mut offset) = (1.0, 0.0);
        for round in 0..BLOCK {
            let factor = factors[pattern >> round & 1];
            (gain, offset) = (gain * factor, (offset + model.arrivals()) * factor);
            (block.gain[round], block.offset[round]) = (gain, offset);
        }
        block
    };
    Some((0..1 << BLOCK).map(block).collect())
}

/// Bit i is set when byte i is not zero.
#[inline]
fn pattern(results: [u8; BLOCK]) -> usize {
    const LOW: u64 = 0x7f7f_7f7f_7f7f_7f7f;
    let word = u64::from_le_bytes(results);
    let flags = ((((word & LOW) + LOW) | word) & !LOW) >> 7;
    (flags.wrapping_mul(0x0102_0408_1020_4080) >> 56) as usize
}

/// Odds of any size: `mantissa · SHIFT^shifts`.
struct Odds {
    mantissa: f64,
    shifts: u64,
}

impl Odds {
    /// Moves through one block, and gives the belief after each of its rounds.
    #[inline(always)]
    fn advance<const LOG: bool>(&mut self, block: &Block) -> [f64; BLOCK] {
        let odds: [f64; BLOCK] =
            std::array::from_fn(|i| block.gain[i] * self.mantissa + block.offset[i]);
        let beliefs = if LOG {
            let log_scale = self.shifts as f64 * SHIFT.ln();
            std::array::from_fn(|i| {
                odds[i].ln() + if block.gain[i] == 0.0 { 0.0 } else { log_scale }
            })
        } else {
            odds.map(|o| o / (1.0 + o))
        };
        self.mantissa = odds[BLOCK - 1];
        if self.mantissa >= CEILING * SHIFT || (self.shifts > 0 && self.mantissa < CEILING) {
            self.rescale(block.gain[BLOCK - 1] == 0.0);
        }
        beliefs
    }

    fn rescale(&mut self, is_reset: bool) {
        if is_reset {
            self.shifts = 0;
        }
        while self.mantissa >= CEILING * SHIFT {
            (self.mantissa, self.shifts) = (self.mantissa / SHIFT, self.shifts + 1);
        }
        while self.shifts > 0 && self.mantissa < CEILING {
            (self.mantissa, self.shifts) = (self.mantissa * SHIFT, self.shifts - 1);
        }
    }
}

struct Affine<'a, const LOG: bool> {
    blocks: &'a [Block],
    odds: f64,
    failed: &'a [u8],
    out: &'a mut [f64],
}

impl<const LOG: bool> pulp::WithSimd for Affine<'_, LOG> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let mut odds = Odds { mantissa: self.odds, shifts: 0 };
        let (results, last_results) = self.failed.as_chunks::<BLOCK>();
        let (out, last_out) = self.out.as_chunks_mut::<BLOCK>();
        for (&results, out) in results.iter().zip(out) {
            *out = odds.advance::<LOG>(&self.blocks[pattern(results)]);
        }
        let mut padded = [0; BLOCK];
        padded[..last_results.len()].copy_from_slice(last_results);
        let beliefs = odds.advance::<LOG>(&self.blocks[pattern(padded)]);
        last_out.copy_from_slice(&beliefs[..last_out.len()]);
    }
}
