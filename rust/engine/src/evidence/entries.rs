//! Errors packed into 16 bytes, and their folding into rounds.

use faultwise_logs::Severity;

const COUNT_BITS: u32 = 18;
const SOURCE_BITS: u32 = 18;
const SOURCE_SHIFT: u32 = COUNT_BITS + 4;
const INDEX_SHIFT: u32 = SOURCE_SHIFT + SOURCE_BITS;
pub const MAX_SOURCES: usize = 1 << SOURCE_BITS;

/// Errors of one component, from one source, at one time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Entry {
    pub time: i64,
    /// From the top: the component's index in its partition, the source, the severity, a place,
    /// and one digit of the count in base 2^18. A large count takes several entries.
    packed: u64,
}

impl Entry {
    #[inline]
    pub fn index(self) -> usize {
        (self.packed >> INDEX_SHIFT) as usize
    }

    #[inline]
    pub fn source(self) -> usize {
        (self.packed >> SOURCE_SHIFT) as usize % MAX_SOURCES
    }

    #[inline]
    pub fn severity(self) -> Severity {
        match self.packed >> (COUNT_BITS + 2) & 3 {
            0 => Severity::Corrected,
            1 => Severity::Uncorrected,
            _ => Severity::Fatal,
        }
    }

    #[inline]
    pub fn count(self) -> u64 {
        (self.packed % (1 << COUNT_BITS)) << (COUNT_BITS * (self.packed >> COUNT_BITS & 3) as u32)
    }

    /// The same errors, of another component and source.
    pub fn moved(self, index: usize, source: usize) -> Self {
        let key = (index as u64) << INDEX_SHIFT | (source as u64) << SOURCE_SHIFT;
        Self { time: self.time, packed: key | (self.packed % (1 << SOURCE_SHIFT)) }
    }

    /// As a checkpoint holds it.
    pub fn to_bytes(self) -> [u8; 16] {
        (u128::from(self.packed) << 64 | u128::from(self.time as u64)).to_le_bytes()
    }

    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        let both = u128::from_le_bytes(bytes);
        Self { time: both as i64, packed: (both >> 64) as u64 }
    }

    /// Appends `count` errors. A count of 0 only marks the time.
    #[inline]
    pub fn push(
        entries: &mut Vec<Self>,
        (index, source): (usize, usize),
        time: i64,
        count: u64,
        severity: Severity,
    ) {
        let key = (index as u64) << INDEX_SHIFT
            | (source as u64) << SOURCE_SHIFT
            | (severity as u64) << (COUNT_BITS + 2);
        let (mut rest, mut place) = (count, 0);
        loop {
            entries.push(Self {
                time,
                packed: key | place << COUNT_BITS | (rest % (1 << COUNT_BITS)),
            });
            (rest, place) = (rest >> COUNT_BITS, place + 1);
            if rest == 0 {
                return;
            }
        }
    }

    /// Puts entries in order of time. Logs are mostly in order, so they come as a few sorted runs,
    /// one from each thread; those are merged, without branching on the times.
    pub fn sort(entries: &mut [Self], spare: &mut Vec<Self>) {
        const MAX_RUNS: usize = 8;
        let run = |entries: &[Self]| {
            entries.chunk_by(|a, b| a.time <= b.time).next().map_or(0, <[Self]>::len)
        };
        let mut sorted = run(entries);
        for _ in 1..MAX_RUNS {
            if sorted == entries.len() {
                return;
            }
            let end = sorted + run(&entries[sorted..]);
            spare.clear();
            spare.extend_from_slice(&entries[..sorted]);
            let (mut left, mut right) = (0, sorted);
            while left < sorted && right < end {
                let takes_right = entries[right].time < spare[left].time;
                entries[left + right - sorted] =
                    std::hint::select_unpredictable(takes_right, entries[right], spare[left]);
                (left, right) =
                    (left + usize::from(!takes_right), right + usize::from(takes_right));
            }
            entries[left + right - sorted..right].copy_from_slice(&spare[left..]);
            sorted = end;
        }
        entries.sort_unstable_by_key(|entry| entry.time);
    }

    /// Leaves, of each component, source and span of `length`, only what its first and last time
    /// and its counts need. A span also ends at each of the `cuts`.
    pub fn fold(entries: &mut Vec<Self>, length: i64, cuts: &[i64]) {
        entries.sort_unstable_by_key(|entry| {
            u128::from(entry.packed >> SOURCE_SHIFT) << 64 | u128::from(entry.time as u64 ^ 1 << 63)
        });
        let mut folded = Vec::new();
        let mut rest = entries.as_slice();
        while let [first, ..] = rest {
            let end = (first.time.div_euclid(length) + 1) * length;
            let cut = cuts.get(cuts.partition_point(|&cut| cut <= first.time));
            let end = cut.map_or(end, |&cut| cut.min(end));
            let alike = |entry: &&Self| {
                entry.packed >> SOURCE_SHIFT == first.packed >> SOURCE_SHIFT && entry.time < end
            };
            let (span, later) = rest.split_at(rest.iter().take_while(alike).count());
            rest = later;
            if let [_, _, .., last] = span {
                let sum = |uncorrected: bool| {
                    let chosen = span
                        .iter()
                        .filter(|entry| (entry.severity() > Severity::Corrected) == uncorrected);
                    chosen.fold(0u64, |sum, entry| sum.saturating_add(entry.count()))
                };
                let worst =
                    span.iter().map(|entry| entry.severity()).max().unwrap_or(Severity::Corrected);
                let key = (first.index(), first.source());
                Self::push(&mut folded, key, first.time, sum(false), Severity::Corrected);
                Self::push(&mut folded, key, last.time, sum(true), worst);
            } else {
                folded.extend_from_slice(span);
            }
        }
        entries.clear();
        entries.extend(folded);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entries(rows: &[(usize, i64, u64, Severity)]) -> Vec<Entry> {
        let mut entries = Vec::new();
        for &(index, time, count, severity) in rows {
            Entry::push(&mut entries, (index, 0), time, count, severity);
        }
        entries
    }

    #[test]
    fn packing_keeps_every_field_and_any_count() {
        for count in [0, 1, (1 << 18) - 1, 1 << 18, 1_000_000_000_000, u64::MAX] {
            let mut entries = Vec::new();
            Entry::push(&mut entries, (4_999_999, MAX_SOURCES - 1), -7, count, Severity::Fatal);
            assert_eq!(entries.iter().map(|entry| entry.count()).sum::<u64>(), count);
            for entry in entries {
                assert_eq!(
                    (entry.index(), entry.source(), entry.time, entry.severity()),
                    (4_999_999, MAX_SOURCES - 1, -7, Severity::Fatal)
                );
                assert_eq!(Entry::from_bytes(entry.to_bytes()), entry);
                let moved = entry.moved(1, 2);
                assert_eq!((moved.index(), moved.source(), moved.count()), (1, 2, entry.count()));
            }
        }
    }

    #[test]
    fn sorting_merges_any_number_of_runs() {
        for runs in 0..12 {
            let times = (0..runs).flat_map(|run| (0..20).map(move |step| step * 7 + run * 5 % 11));
            let mut entries =
                entries(&times.map(|time| (0, time, 1, Severity::Corrected)).collect::<Vec<_>>());
            let mut expected = entries.clone();
            expected.sort_by_key(|entry| entry.time);
            Entry::sort(&mut entries, &mut Vec::new());
            assert_eq!(entries, expected);
        }
    }

    #[test]
    fn folding_keeps_the_ends_and_counts_of_each_span() {
        use Severity::{Corrected, Fatal, Uncorrected};
        let mut all = entries(&[
            (0, 7, 1, Corrected),
            (0, 2, 2, Fatal),
            (1, 3, 9, Corrected),
            (0, 5, 4, Uncorrected),
            (0, 10, 8, Corrected),
            (0, -1, 3, Corrected),
        ]);
        Entry::fold(&mut all, 10, &[]);
        assert_eq!(
            all,
            entries(&[
                (0, -1, 3, Corrected),
                (0, 2, 1, Corrected),
                (0, 7, 6, Fatal),
                (0, 10, 8, Corrected),
                (1, 3, 9, Corrected)
            ])
        );
    }

    #[test]
    fn folding_does_not_cross_a_cut() {
        let mut all = entries(&[1, 2, 3, 4, 5, 6, 7].map(|time| (0, time, 1, Severity::Corrected)));
        Entry::fold(&mut all, 10, &[4]);
        let counts: Vec<_> = all.iter().map(|entry| (entry.time, entry.count())).collect();
        assert_eq!(counts, [(1, 3), (3, 0), (4, 4), (7, 0)]);
    }
}
