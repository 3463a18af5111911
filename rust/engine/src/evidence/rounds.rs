//! Reduces one component's entries to failed rounds, counting overlapping sources once.

use faultwise_core::diagnosis::FailedRound;
use faultwise_logs::Severity;
use faultwise_logs::time::SECOND;

use super::entries::Entry;

/// One record of events: a file, or what one daemon wrote in it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Source {
    /// How far its times may lie from the kernel's for the same event.
    pub slack: i64,
    /// Its times are a log's, and so are good to the second.
    pub is_log: bool,
    /// Its reading was given up and begun again as another source.
    pub abandoned: bool,
}

/// Appends the failed rounds of `entries`, which must be in order of time.
#[inline]
pub fn reduce(
    entries: &mut [Entry],
    length: i64,
    sources: &[Source],
    rounds: &mut Vec<FailedRound>,
) {
    let mut rest = entries;
    while let [first, ..] = rest {
        let (round, source) = (first.time.div_euclid(length), first.source());
        let end = (round + 1) * length;
        let size = 1 + rest[1..].iter().take_while(|entry| entry.time < end).count();
        let (span, later) = rest.split_at_mut(size);
        rest = later;
        if let [only] = span {
            rounds.push(summed(std::slice::from_ref(only), round));
            continue;
        }
        let mut failed = summed(span, round);
        if span.iter().any(|entry| entry.source() != source) {
            count_once(span, sources, length, &mut failed);
        }
        rounds.push(failed);
    }
}

#[inline(always)]
fn summed(span: &[Entry], round: i64) -> FailedRound {
    let (first, last) = (span[0].time, span[span.len() - 1].time);
    let mut sum = FailedRound { round, first, last, ..FailedRound::default() };
    for entry in span {
        sum.errors = sum.errors.saturating_add(entry.count());
        if entry.severity() > Severity::Corrected {
            sum.uncorrected = sum.uncorrected.saturating_add(entry.count());
            sum.fatal |= entry.severity() == Severity::Fatal;
        }
    }
    sum
}

/// Sources that overlap in time may hold the same errors, and those that do not cannot. The count
/// is the largest that sources which do not overlap add up to.
#[cold]
fn count_once(span: &mut [Entry], sources: &[Source], length: i64, failed: &mut FailedRound) {
    span.sort_by_key(|entry| entry.source());
    let mut parts: Vec<FailedRound> = span
        .chunk_by(|a, b| a.source() == b.source())
        .map(|entries| {
            let (part, slack) = (summed(entries, 0), sources[entries[0].source()].slack);
            // A stamp in whole seconds may stand for any moment of its second.
            let rounding = if part.last % SECOND == 0 && length >= SECOND { SECOND - 1 } else { 0 };
            FailedRound { first: part.first - slack, last: part.last + slack + rounding, ..part }
        })
        .collect();
    parts.sort_by_key(|part| part.last);
    let largest = |count: fn(&FailedRound) -> u64| {
        // best[i] is the largest sum from the first i parts.
        let mut best = vec![0u64];
        for (index, part) in parts.iter().enumerate() {
            let earlier = parts.partition_point(|other| other.last < part.first);
            best.push(best[index].max(best[earlier].saturating_add(count(part))));
        }
        best[parts.len()]
    };
    failed.errors = largest(|part| part.errors);
    failed.uncorrected = largest(|part| part.uncorrected);
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The errors of each round of a minute, from sources, seconds and counts.
    fn errors(rows: &[(usize, i64, u64)], slack: i64) -> Vec<(i64, u64)> {
        let (mut entries, mut rounds) = (Vec::new(), Vec::new());
        for &(source, second, count) in rows {
            Entry::push(&mut entries, (0, source), second * SECOND, count, Severity::Corrected);
        }
        reduce(&mut entries, 60 * SECOND, &[Source { slack, ..Source::default() }; 3], &mut rounds);
        rounds.iter().map(|failed| (failed.round, failed.errors)).collect()
    }

    #[test]
    fn one_source_adds_up_by_round() {
        assert_eq!(
            errors(&[(0, -1, 1), (0, 0, 2), (0, 59, 3), (0, 60, 4)], 0),
            [(-1, 1), (0, 5), (1, 4)]
        );
    }

    #[test]
    fn sources_add_up_only_where_they_do_not_overlap() {
        assert_eq!(errors(&[(0, 1, 2), (1, 5, 3), (0, 9, 2)], 0), [(0, 4)]);
        assert_eq!(errors(&[(0, 1, 2), (1, 3, 3)], 0), [(0, 5)]);
        assert_eq!(errors(&[(0, 1, 2), (1, 3, 3)], 2 * SECOND), [(0, 3)]);
    }

    #[test]
    fn two_short_sources_can_outweigh_the_long_one_that_spans_them() {
        assert_eq!(errors(&[(0, 0, 2), (1, 10, 3), (2, 20, 3), (0, 30, 2)], 0), [(0, 6)]);
    }
}
