use faultwise_core::work::on_all_cores;
use faultwise_logs::text::Specificity;
use faultwise_logs::{Kind, Severity};

use super::Diagnosis;
use crate::testing::{HOUR, START, monitor, policies, records};
use crate::{Progress, Result, Settings, Store};

fn diagnose(parts: &[(&str, &[i64])]) -> Diagnosis {
    monitor(parts).diagnose(None, &Progress::default()).unwrap()
}

#[test]
fn verdicts_are_ranked_by_action_then_loss_then_name() {
    let diagnosis = diagnose(&[("a", &[0]), ("c", &[8]), ("b", &[8]), ("z", &[4, 6, 8])]);
    assert_eq!(diagnosis.names(), ["z", "b", "c", "a"]);
    let summary = diagnosis.summary();
    assert_eq!((summary.events, summary.kinds), (6, vec!["memory"]));
    assert_eq!(summary.actions, [("keep", 3), ("watch", 0), ("replace", 1)].into());
}

#[test]
fn a_hold_outranks_a_higher_expected_loss() {
    let diagnosis = diagnose(&[("held", &[0, 2, 4]), ("recent", &[500])]);
    let records = records(&diagnosis);
    assert_eq!((records[0].component, records[0].action), ("held", "replace"));
    assert!(records[0].expected_loss < records[1].expected_loss);
}

#[test]
fn an_explanation_ends_at_the_verdict() {
    let diagnosis = diagnose(&[("a", &[0, 3, 10])]);
    let explanation = diagnosis.explain(0, true).unwrap();
    let passed: Vec<u64> =
        explanation.evidence[1..].iter().map(|step| step.passed_before).collect();
    assert_eq!(passed, [2, 6]);
    assert!(
        (explanation.evidence[2].p_after / explanation.component.p_permanent - 1.0).abs() < 1e-12
    );
    assert!(diagnosis.explain(1, true).is_none());
}

#[test]
fn a_replacement_starts_the_history_afresh() {
    let mut monitor = monitor(&[("a", &[0, 2, 4, 30])]);
    monitor.mark_replaced("a", START + 10 * HOUR);
    let diagnosis = monitor.diagnose(None, &Progress::default()).unwrap();
    let record = &records(&diagnosis)[0];
    assert_eq!((record.errors, record.action), (1, "keep"));
}

#[test]
fn compaction_bounds_the_entries_and_keeps_the_verdict() {
    let mut store = Store::new(&Settings::default(), policies(), 1).unwrap();
    let id = store.collector.parts.register("a", None, Kind::Disk, Specificity::Exact).unwrap();
    for round in 0..300 {
        store.kept.record(id, 0, START + round * 9 * HOUR, 2, Severity::Corrected);
    }
    let (until, progress) = (START + 2700 * HOUR, Progress::default());
    let before = store.diagnose(Some(until), 0, &progress).unwrap();
    on_all_cores(|| {
        store.compact(until);
        Result::Ok(())
    })
    .unwrap();
    let after = store.diagnose(Some(until), 0, &progress).unwrap();
    let (before, after) = (&records(&before)[0], &records(&after)[0]);
    assert_eq!(store.kept.len(), 64);
    assert_eq!((after.errors, after.failed_rounds, &after.reason), (600, 300, &before.reason));
    assert!((after.log_odds / before.log_odds - 1.0).abs() < 1e-12);
}
