//! Reads a data frame.

use faultwise_logs::table::{Frame, Plan};
use faultwise_logs::time::DateOrder;
use rayon::prelude::*;

use super::Settings;
use super::collector::Ledger;
use super::format::{refuse_log_options, unused_host};
use super::table::{Remains, Worker};
use crate::verdict::{Diagnosis, Policies};
use crate::{Error, Progress, Result};
use faultwise_core::work::on_all_cores;

const NAME: &str = "the table";
const BLOCK_ROWS: usize = 16_384;

pub struct FrameInput<'a> {
    pub frame: Frame<'a>,
    pub plan: &'a Plan,
    pub host: Option<&'a str>,
}

pub fn diagnose_frame(
    input: &FrameInput,
    settings: &Settings,
    policies: Policies,
    progress: &Progress,
) -> Result<Diagnosis> {
    on_all_cores(|| {
        refuse_log_options(NAME, settings)?;
        let mut ledger = Ledger::new(settings, policies, 1)?;
        let mut remains = read(input, &ledger, None, progress)?;
        if remains.dates.day_first
            && (remains.dates.month_first || remains.dates.ambiguous.is_some())
        {
            ledger = Ledger::new(settings, ledger.policies, 1)?;
            remains = read(input, &ledger, Some(DateOrder::DayFirst), progress)?;
        }
        remains
            .record_deferred(&ledger, input.plan, 0)
            .map_err(|cause| Error::in_file(NAME, cause))?;
        let outcome = remains.into_outcome(NAME, input.plan)?;
        // Another share of the table may have rows without a host.
        if input.host.is_some() && outcome.names_all_hosts && !settings.is_share {
            return Err(unused_host(NAME));
        }
        ledger.close(&[NAME], &[outcome], progress)
    })
}

fn read(
    input: &FrameInput,
    ledger: &Ledger,
    order: Option<DateOrder>,
    progress: &Progress,
) -> Result<Remains> {
    let blocks = (0..input.frame.rows.div_ceil(BLOCK_ROWS)).into_par_iter().map_init(
        || {
            let mut worker = Worker::new(ledger, input.plan, order, input.host, 0);
            worker.defers_repeated_hour = true;
            worker
        },
        |worker, index| {
            progress.check()?;
            let rows = index * BLOCK_ROWS..input.frame.rows.min((index + 1) * BLOCK_ROWS);
            let read = worker
                .rows
                .read_frame(&input.frame, rows)
                .and_then(|()| worker.record(index as u64));
            read.map_err(|problem| {
                let row = problem.line.unwrap_or(1) + (index * BLOCK_ROWS) as u64;
                Error::Input(format!("{NAME}, row {row}: {problem}"))
            })
        },
    );
    let mut all = Remains::default();
    for remains in blocks.collect::<Vec<_>>() {
        all.append(remains?);
    }
    Ok(all)
}
