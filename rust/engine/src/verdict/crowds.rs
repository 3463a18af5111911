//! Counts how many components of a kind failed at the same time, for models that take it as a sign.

use faultwise_core::diagnosis::Sign;
use faultwise_logs::Kind;
use hashbrown::HashMap;
use rayon::prelude::*;

use super::failed_rounds::Workspace;
use super::{Case, Subject};
use crate::evidence::PARTITIONS;

impl Case {
    pub(super) fn count_crowds(&mut self) {
        let is_used = Kind::ALL.map(|kind| {
            self.tick.is_some() || self.policies.of(kind).uses(|s| matches!(s, Sign::Crowded(_)))
        });
        if !is_used.contains(&true) {
            return;
        }
        // The uptimes of different hosts cannot be compared.
        if self.timeline.boots.is_empty() {
            for (key, count) in self.crowds_of_parts() {
                *self.crowds.entry(key).or_default() += count;
            }
        }
        if self.tests_dated {
            Kind::ALL.into_iter().for_each(|kind| self.mark_crowds_of_tests(kind));
        }
    }

    fn crowds_of_parts(&self) -> HashMap<(Kind, i64), u32> {
        let count = |mut crowds: HashMap<(Kind, i64), u32>, partition| {
            self.each_dossier(partition, None, &mut Workspace::default(), |id, rounds, _| {
                let kind = self.component(Subject::Part(id)).kind;
                self.unsettled(id, rounds)
                    .iter()
                    .for_each(|round| *crowds.entry((kind, round.round)).or_default() += 1);
            });
            crowds
        };
        (0..PARTITIONS).into_par_iter().fold(HashMap::new, count).reduce(
            HashMap::new,
            |mut a, b| {
                b.into_iter().for_each(|(key, count)| *a.entry(key).or_default() += count);
                a
            },
        )
    }

    /// The crowd of a run is the tests that failed within the length of a round up to its time.
    fn mark_crowds_of_tests(&mut self, kind: Kind) {
        let mut failures = Vec::new();
        for (test, (_, history)) in self.histories.iter().enumerate() {
            if self.component(Subject::Test(test)).kind == kind {
                failures
                    .extend(history.failed.iter().enumerate().map(|(at, f)| (f.first, test, at)));
            }
        }
        failures.sort_unstable();
        let mut in_window = vec![0u32; self.histories.len()];
        let (length, mut oldest, mut crowd) = (self.policies.of(kind).round, 0, 0);
        for at_once in failures.chunk_by(|a, b| a.0 == b.0) {
            while failures[oldest].0 <= at_once[0].0 - length {
                in_window[failures[oldest].1] -= 1;
                crowd -= u32::from(in_window[failures[oldest].1] == 0);
                oldest += 1;
            }
            for &(_, test, _) in at_once {
                crowd += u32::from(in_window[test] == 0);
                in_window[test] += 1;
            }
            at_once
                .iter()
                .for_each(|&(_, test, at)| self.histories[test].1.failed[at].crowd = crowd);
        }
    }
}
