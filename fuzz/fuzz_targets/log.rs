//! Any bytes read as a log, and every event has a part, a count and a real time.
#![no_main]

use faultwise_logs::text::{Finding, LogProfile, LogTime, Prefilter, Reader};
use faultwise_logs::time::{DAY, DateReader};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let profile = LogProfile::of(data, &[]);
    let mut lines = Vec::new();
    let newlines =
        Prefilter::new(&profile).candidates(data, data.len().is_multiple_of(2), &mut lines);
    assert_eq!(newlines as usize, data.split(|&byte| byte == b'\n').count() - 1);
    let mut reader = Reader::new(&profile, DateReader::default(), 2026, Vec::new());
    for line in &lines {
        reader.read(data, line, (0, 0), &|range| {
            Some(data[range.start as usize..range.end as usize].to_vec())
        });
    }
    reader.finish(|_, finding| {
        if let Finding::Event(event) = finding {
            assert!(event.count > 0 && !event.part.is_empty(), "{event:?}");
            if let LogTime::Dated(time) = event.log_time {
                assert!([time - 2 * DAY, time + 2 * DAY].into_iter().any(DateReader::is_plausible));
            }
        }
    });
});
