use std::io::{Cursor, Write};
use std::sync::Arc;

use faultwise_core::work::on_all_cores;
use faultwise_logs::{Argument, MessagePart, ProblemKind};

use super::{Ingested, Settings, read_files};
use crate::input::{Block, Body, Cut, in_order};
use crate::testing::{json, policies, records};
use crate::{Error, Input, InputError, Progress, Result, Store};

const TABLE: &str = "component,time\na/x,2024-03-01T00:00:10Z\na/x,2024-03-01T00:20:10Z\nb/x,2024-03-01T05:00:10Z\n";

fn read(texts: &[&str], settings: &Settings) -> Result<Ingested> {
    let folder = tempfile::tempdir().unwrap();
    let inputs = texts.iter().enumerate().map(|(number, text)| {
        let name = format!("{number}.csv");
        let path = folder.path().join(&name);
        std::fs::write(&path, text).unwrap();
        Input { name, path: Some(path), host: None, found: false }
    });
    read_files(&inputs.collect::<Vec<_>>(), settings, policies(), &Arc::default())
}

fn refusal(text: &str, settings: &Settings) -> InputError {
    let Err(Error::Input(error)) = read(&[text], settings) else { panic!("it was not refused") };
    *error
}

#[test]
fn a_file_and_its_copy_count_once() {
    let ingested = read(&[TABLE, TABLE], &Settings::default()).unwrap();
    let diagnosis = ingested.judge(&Progress::default()).unwrap();
    let mut errors: Vec<_> = records(&diagnosis).iter().map(|r| (r.component, r.errors)).collect();
    errors.sort_unstable();
    assert_eq!(errors, [("a/x", 2), ("b/x", 1)]);
    assert_eq!(diagnosis.read_report().lines, 8);
}

#[test]
fn shards_add_up_to_the_whole() {
    let (settings, progress) = (Settings::default(), Progress::default());
    let ingested = read(&[TABLE], &settings).unwrap();
    let mut store = Store::new(&settings, policies(), 1).unwrap();
    for shard in ingested.shards(7).unwrap() {
        store.add_shard(&shard.bytes, true).unwrap();
    }
    let merged = store.diagnose(ingested.until(), 0, &progress).unwrap();
    assert_eq!(merged.len(), 2);
    assert_eq!(json(&merged), json(&ingested.judge(&progress).unwrap()));
    assert!(store.add_shard(b"{}\n", true).is_err());
}

#[test]
fn an_error_has_a_kind_a_file_and_the_argument_that_cures_it() {
    let error = refusal("component,time\na,01/02/2024 10:00\n", &Settings::default());
    assert_eq!((error.kind, error.file.as_deref()), (ProblemKind::Ambiguous, Some("0.csv")));
    assert!(error.message.parts.contains(&MessagePart::Argument(Argument::new("date_order"))));
}

#[test]
fn an_option_with_no_effect_is_a_conflict() {
    let error = refusal(TABLE, &Settings { boot_time: Some(0), ..Settings::default() });
    assert_eq!(error.kind, ProblemKind::Conflict);
    assert_eq!(error.message.parts[0], MessagePart::Argument(Argument::new("boot_time")));
}

#[test]
fn blocks_end_at_lines_and_are_committed_in_order() {
    // Short lines, one that is longer than a block, and a last one with no end.
    let mut text = "a line of moderate length\n".repeat(30_000) + &"x".repeat(300_000);
    text += &"\nanother line".repeat(20_000);
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(text.as_bytes()).unwrap();
    let plain = Body::Plain { file, start: 0, end: text.len() as u64 };
    for body in [plain, Body::Stream(Box::new(Cursor::new(text.clone())))] {
        let (mut joined, mut blocks) = (Vec::new(), 0);
        let new_worker = || |block: &Block| Ok((block.offset, block.bytes.to_vec()));
        on_all_cores(|| {
            in_order(body, Cut::Lines, &Progress::default(), new_worker, |block| {
                let (offset, bytes): (u64, Vec<u8>) = block.unwrap();
                if !bytes.is_empty() {
                    assert_eq!(offset, joined.len() as u64);
                    assert!(joined.is_empty() || joined.ends_with(b"\n"));
                    blocks += 1;
                }
                joined.extend(bytes);
                Ok(())
            })
        })
        .unwrap();
        assert!(blocks > 2 && joined == text.as_bytes());
    }
}
