//! Finds a few dozen short words in a block, and counts its newlines, in one pass.
//!
//! With AVX2, four bytes of each word are matched by their nibbles, in eight buckets at once, and
//! only the hits are compared in full. The method is that of aho-corasick's Teddy, which serves
//! other processors. That one always takes a word's first bytes and fills its buckets in turn;
//! taking the rarest bytes and grouping like with like gives far fewer false positives.
//!
//! A no-break space may hide a word, so a line with one is a hit too. Those are looked for only in
//! the blocks that the same pass finds not to be ASCII.

use aho_corasick::{AhoCorasick, MatchKind};

use crate::scan::unusual_spaces;

/// The bytes of a word that are matched first.
const FINGERPRINT: usize = 4;
const BUCKETS: usize = 8;
const LANES: usize = 32;

/// For each byte of a fingerprint and each half of it: by nibble, the buckets that allow it, twice
/// over.
type Tables = [[[u8; LANES]; 2]; FINGERPRINT];

/// A place inside a word, and the number of newlines before it.
pub type Hit = (usize, u64);

#[derive(Clone)]
struct Word {
    text: &'static [u8],
    /// Where its fingerprint begins.
    offset: usize,
}

/// Some words, and for each byte of a fingerprint the low and the high nibbles that they have
/// there.
#[derive(Clone)]
struct Bucket {
    words: Vec<Word>,
    nibbles: [[u16; 2]; FINGERPRINT],
}

/// Roughly, the share of a log's bytes that are `byte`.
fn frequency(byte: u8) -> f64 {
    match byte {
        b' ' => 0.12,
        b'e' | b's' | b'o' | b't' | b'n' | b'r' | b'd' | b'0' | b'1' | b'2' | b':' => 0.04,
        b'a' | b'i' | b'l' | b'c' | b'3'..=b'9' | b'-' | b'.' => 0.02,
        b'j' | b'q' | b'x' | b'z' | b'w' | b'v' => 0.003,
        b'a'..=b'z' | b'[' | b']' | b'=' | b'/' | b'T' => 0.01,
        b'!'..=b'~' => 0.002,
        _ => 0.0,
    }
}

impl Bucket {
    fn of(text: &'static [u8]) -> Self {
        let probability = |at: &usize| {
            text[*at..][..FINGERPRINT].iter().map(|&byte| frequency(byte)).product::<f64>()
        };
        let offset = (0..=text.len() - FINGERPRINT)
            .min_by(|a, b| probability(a).total_cmp(&probability(b)))
            .unwrap_or(0);
        let nibbles = std::array::from_fn(|i| {
            [text[offset + i] & 15, text[offset + i] >> 4].map(|nibble| 1 << nibble)
        });
        Self { words: vec![Word { text, offset }], nibbles }
    }

    fn joined(&self, other: &Self) -> [[u16; 2]; FINGERPRINT] {
        std::array::from_fn(|i| [0, 1].map(|half| self.nibbles[i][half] | other.nibbles[i][half]))
    }
}

/// The probability that a place in a log passes a bucket with these nibbles.
fn pass_rate(nibbles: [[u16; 2]; FINGERPRINT]) -> f64 {
    let members = |set: u16| (0..16u8).filter(move |nibble| set >> nibble & 1 == 1);
    let at_byte = |[low, high]: [u16; 2]| {
        members(high).flat_map(|h| members(low).map(move |l| frequency(h << 4 | l))).sum::<f64>()
    };
    nibbles.into_iter().map(at_byte).product()
}

#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
pub struct Triggers {
    buckets: Vec<Bucket>,
    tables: Tables,
    automaton: AhoCorasick,
}

impl Triggers {
    /// Each word must have at least four bytes, and no newline.
    pub fn new(words: &[&'static str]) -> Self {
        let mut buckets: Vec<Bucket> =
            words.iter().map(|word| Bucket::of(word.as_bytes())).collect();
        while buckets.len() > BUCKETS {
            let rates: Vec<f64> = buckets.iter().map(|bucket| pass_rate(bucket.nibbles)).collect();
            let pairs = (0..buckets.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
            let costs = pairs.map(|(a, b)| {
                (pass_rate(buckets[a].joined(&buckets[b])) - rates[a] - rates[b], a, b)
            });
            let (_, a, b) =
                costs.min_by(|x, y| x.0.total_cmp(&y.0)).expect("there are two buckets");
            let other = buckets.swap_remove(b);
            buckets[a].nibbles = buckets[a].joined(&other);
            buckets[a].words.extend(other.words);
        }
        let automaton = AhoCorasick::builder().match_kind(MatchKind::LeftmostFirst).build(words);
        let allowing = |byte: usize, half: usize, lane: usize| {
            buckets.iter().rev().fold(0, |bits, bucket| {
                bits << 1 | (bucket.nibbles[byte][half] >> (lane % 16) & 1) as u8
            })
        };
        let tables = std::array::from_fn(|byte| {
            [0, 1].map(|half| std::array::from_fn(|lane| allowing(byte, half, lane)))
        });
        Self { buckets, tables, automaton: automaton.expect("a few short words") }
    }

    /// Appends, in order, at least one hit for each line that holds a word or may hold an unusual
    /// space, and none for any other. Returns the number of newlines.
    pub fn search(&self, block: &[u8], hits: &mut Vec<Hit>) -> u64 {
        let (newlines, is_ascii) = self.search_words(block, hits);
        if !is_ascii {
            let (mut counted, mut line) = (0, 0);
            for at in unusual_spaces(block) {
                line += memchr::memchr_iter(b'\n', &block[counted..at]).count() as u64;
                counted = at;
                hits.push((at, line));
            }
            hits.sort_by_key(|&(_, line)| line);
        }
        newlines
    }

    /// Returns the number of newlines, and whether the block is ASCII.
    fn search_words(&self, block: &[u8], hits: &mut Vec<Hit>) -> (u64, bool) {
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = pulp::x86::V3::try_new() {
            let (done, newlines, is_ascii) =
                simd.vectorize(avx2::Search { simd, triggers: self, block, hits });
            let newlines = self.search_portably(block, done, newlines, hits);
            return (newlines, is_ascii && block[done..].is_ascii());
        }
        (self.search_portably(block, 0, 0, hits), block.is_ascii())
    }

    /// Searches the lines from the one at `from`, which has `newlines` before it.
    fn search_portably(
        &self,
        block: &[u8],
        from: usize,
        mut newlines: u64,
        hits: &mut Vec<Hit>,
    ) -> u64 {
        let count = |bytes: &[u8]| memchr::memchr_iter(b'\n', bytes).count() as u64;
        let start = memchr::memrchr(b'\n', &block[..from]).map_or(0, |newline| newline + 1);
        let mut counted = start;
        for word in self.automaton.find_iter(&block[start..]) {
            newlines += count(&block[counted..start + word.start()]);
            counted = start + word.start();
            hits.push((counted, newlines));
        }
        newlines + count(&block[counted..])
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::__m256i;

    use pulp::x86::V3;

    use super::{FINGERPRINT, Hit, LANES, Tables, Triggers};

    /// Searches all but the last bytes, and gives how many it searched, the newlines in them, and
    /// whether they are ASCII.
    pub struct Search<'a> {
        pub simd: V3,
        pub triggers: &'a Triggers,
        pub block: &'a [u8],
        pub hits: &'a mut Vec<Hit>,
    }

    impl pulp::NullaryFnOnce for Search<'_> {
        type Output = (usize, u64, bool);

        #[inline(always)]
        fn call(self) -> Self::Output {
            let Self { simd, triggers, block, hits } = self;
            let (mut at, mut newlines, mut is_ascii) = (0, 0, true);
            loop {
                let (passed, has_high_bytes);
                (at, newlines, has_high_bytes, passed) =
                    simd.vectorize(Skip { simd, tables: &triggers.tables, block, at, newlines });
                is_ascii &= !has_high_bytes;
                let Some(passed) = passed else { return (at, newlines, is_ascii) };
                let mut lanes = !equal(simd, pulp::cast(passed), 0);
                while lanes != 0 {
                    let lane = lanes.trailing_zeros() as usize;
                    lanes &= lanes - 1;
                    if confirm(triggers, block, at + lane, passed[lane]) {
                        let before = equal(simd, load(&block[at..]), b'\n') & ((1 << lane) - 1);
                        hits.push((at + lane, newlines + u64::from(before.count_ones())));
                    }
                }
                newlines += u64::from(equal(simd, load(&block[at..]), b'\n').count_ones());
                at += LANES;
            }
        }
    }

    /// Moves on to the next vector that some bucket passes, and gives the buckets of its lanes. The
    /// loop stands alone so that it keeps everything in registers.
    struct Skip<'a> {
        simd: V3,
        tables: &'a Tables,
        block: &'a [u8],
        at: usize,
        newlines: u64,
    }

    impl pulp::NullaryFnOnce for Skip<'_> {
        type Output = (usize, u64, bool, Option<[u8; LANES]>);

        #[inline(always)]
        fn call(self) -> Self::Output {
            let Self { simd, block, at, mut newlines, .. } = self;
            let V3 { avx, avx2, .. } = simd;
            let tables: [[__m256i; 2]; FINGERPRINT] = pulp::cast(*self.tables);
            let nibble = avx._mm256_set1_epi8(15);
            let mut rest = &block[at..];
            let mut all_bits = avx._mm256_setzero_si256();
            while let Some(window) = rest.first_chunk::<{ LANES + FINGERPRINT - 1 }>() {
                all_bits = avx2._mm256_or_si256(all_bits, load(window));
                let mut passed = avx._mm256_set1_epi8(-1);
                for (byte, [low, high]) in tables.iter().enumerate() {
                    let bytes = load(&window[byte..]);
                    // A byte above 127 shuffles to zero, so the low half needs no mask.
                    let highs = avx2._mm256_and_si256(avx2._mm256_srli_epi16::<4>(bytes), nibble);
                    passed = avx2._mm256_and_si256(passed, avx2._mm256_shuffle_epi8(*low, bytes));
                    passed = avx2._mm256_and_si256(passed, avx2._mm256_shuffle_epi8(*high, highs));
                }
                if avx._mm256_testz_si256(passed, passed) == 0 {
                    let has_high_bytes = avx2._mm256_movemask_epi8(all_bits) != 0;
                    return (
                        block.len() - rest.len(),
                        newlines,
                        has_high_bytes,
                        Some(pulp::cast(passed)),
                    );
                }
                newlines += u64::from(equal(simd, load(window), b'\n').count_ones());
                rest = &rest[LANES..];
            }
            (block.len() - rest.len(), newlines, avx2._mm256_movemask_epi8(all_bits) != 0, None)
        }
    }

    #[inline(always)]
    fn load(bytes: &[u8]) -> __m256i {
        pulp::cast(*bytes.first_chunk::<LANES>().expect("a whole vector is left"))
    }

    /// A bit for each lane that holds `byte`.
    #[inline(always)]
    fn equal(V3 { avx, avx2, .. }: V3, bytes: __m256i, byte: u8) -> u32 {
        avx2._mm256_movemask_epi8(avx2._mm256_cmpeq_epi8(bytes, avx._mm256_set1_epi8(byte as i8)))
            as u32
    }

    /// Whether a word of one of `buckets` has its fingerprint at `at`.
    #[inline(always)]
    fn confirm(triggers: &Triggers, block: &[u8], at: usize, mut buckets: u8) -> bool {
        let fingerprint = block[at..].first_chunk::<FINGERPRINT>();
        while buckets != 0 {
            for word in &triggers.buckets[buckets.trailing_zeros() as usize].words {
                if word.text[word.offset..].first_chunk() == fingerprint
                    && let Some(text) = at
                        .checked_sub(word.offset)
                        .and_then(|start| block.get(start..start + word.text.len()))
                    && text.iter().zip(word.text).all(|(a, b)| a == b)
                {
                    return true;
                }
            }
            buckets &= buckets - 1;
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::text::trigger_words;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 100,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn finds_the_lines_that_hold_a_word(picks in prop::collection::vec((0..200usize, 0..40usize), 0..80)) {
            let words = trigger_words();
            // Whole words, beginnings of words, newlines, and bytes above 127.
            let fragment = |&(word, length): &(usize, usize)| match words.get(word % 60) {
                Some(word) => &word[..word.len().min(length / 4)],
                None => ["\n", " é ", "x"][length % 3],
            };
            let text: String = picks.iter().map(fragment).collect();
            let holds_word = |(_, line): &(usize, &str)| words.iter().any(|word| line.contains(word));
            let expected: BTreeSet<u64> = text.split('\n').enumerate().filter(holds_word).map(|(i, _)| i as u64).collect();
            let triggers = Triggers::new(&words);
            let (mut fast, mut plain) = (Vec::new(), Vec::new());
            prop_assert_eq!(triggers.search(text.as_bytes(), &mut fast), text.matches('\n').count() as u64);
            triggers.search_portably(text.as_bytes(), 0, 0, &mut plain);
            for hits in [fast, plain] {
                prop_assert_eq!(&hits.iter().map(|hit| hit.1).collect::<BTreeSet<_>>(), &expected);
            }
        }
    }

    fn lines(hits: &[Hit]) -> BTreeSet<u64> {
        hits.iter().map(|&(_, line)| line).collect()
    }

    /// `search` takes the widest vectors that the processor has, and `search_portably` those of
    /// aho-corasick. The margins put each word across every lane, and in the tail after the last
    /// whole vector.
    #[test]
    fn every_word_is_found_at_every_alignment() {
        let words = trigger_words();
        let triggers = Triggers::new(&words);
        for (word, before) in words.iter().flat_map(|word| (0..=2 * LANES).map(move |n| (word, n)))
        {
            for after in [0, 1, FINGERPRINT, LANES, 2 * LANES] {
                let text = format!("{}{word}{}", "\n".repeat(before), "\n".repeat(after));
                let (mut vector, mut portable) = (Vec::new(), Vec::new());
                let newlines = (before + after) as u64;
                assert_eq!(triggers.search(text.as_bytes(), &mut vector), newlines);
                assert_eq!(
                    triggers.search_portably(text.as_bytes(), 0, 0, &mut portable),
                    newlines
                );
                let expected = BTreeSet::from([before as u64]);
                assert_eq!(
                    [lines(&vector), lines(&portable)],
                    [expected.clone(), expected],
                    "{text:?}"
                );
            }
        }
    }

    #[test]
    fn a_no_break_space_is_a_hit_at_every_alignment() {
        let triggers = Triggers::new(&trigger_words());
        for before in 0..=3 * LANES {
            let text = format!("{}\u{a0}{}", "\n".repeat(before), "\n".repeat(3 * LANES - before));
            let mut hits = Vec::new();
            triggers.search(text.as_bytes(), &mut hits);
            assert_eq!(lines(&hits), BTreeSet::from([before as u64]));
        }
    }
}
