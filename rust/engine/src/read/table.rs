//! Reads a table: rows are parsed and recorded on all cores, and accounted for in order.

use std::io;

use faultwise_logs::table::{Batch, Plan, Row, Rows};
use faultwise_logs::text::Naming;
use faultwise_logs::time::{DateOrder, DatesSeen};
use faultwise_logs::{Kind, Problem, Skipped};

use super::format::Table;
use super::ledger::{Ledger, Loan, Name};
use super::{Job, Outcome};
use crate::error::describe;
use crate::evidence::{Found, Probe, Run, Source};
use crate::input::{Block, Body, in_order};
use crate::work::lock;
use crate::{Error, Result};

/// Keys that are looked up together.
const AT_ONCE: usize = 128;

/// What is left of a block once its rows are recorded.
#[derive(Default)]
pub struct Remains {
    pub lines: u64,
    pub rows: u64,
    skipped: Skipped,
    filtered: u64,
    not_run: u64,
    failures: u64,
    latest: Option<i64>,
    pub dates: DatesSeen,
    open_quote: Option<u64>,
}

impl Remains {
    pub fn append(&mut self, later: Self) {
        self.skipped.append(later.skipped, self.lines);
        self.open_quote = self.open_quote.or(later.open_quote.map(|line| self.lines + line));
        self.lines += later.lines;
        self.rows += later.rows;
        self.filtered += later.filtered;
        self.not_run += later.not_run;
        self.failures += later.failures;
        self.latest = self.latest.max(later.latest);
        self.dates.merge(later.dates);
    }

    pub fn into_outcome(self, name: &str, plan: &Plan) -> Result<Outcome> {
        if let Some(date) =
            self.dates.ambiguous.as_ref().filter(|_| self.dates.proven_order().is_none())
        {
            return Err(Error::in_file(
                name,
                format!(
                    "a date such as '{date}' can be read in more than one way: give --date-order dmy, mdy or ymd"
                ),
            ));
        }
        if let Some(skip) =
            self.skipped.examples.first().filter(|_| self.rows == 0 && self.filtered == 0)
        {
            let cause = format!("no row can be used; here, {}", skip.cause);
            return Err(Error::at(name, &Problem::at(skip.line, cause), 0));
        }
        if self.rows == 0 && self.not_run > 0 {
            return Err(Error::in_file(name, "no row has a result: all are blank or skipped"));
        }
        Ok(self.told(plan))
    }

    /// What to tell of the rows, if they are not refused.
    pub fn told(self, plan: &Plan) -> Outcome {
        let mut outcome = Outcome {
            lines: self.lines,
            skipped: self.skipped,
            understood: true,
            latest: self.latest.filter(|_| plan.is_dated()),
            dated_errors: self.rows > 0 && !plan.is_history(),
            undated_runs: plan.is_history() && !plan.is_dated(),
            without_zone: self.dates.without_zone,
            ..Outcome::default()
        };
        outcome.note(format!("read as {}", plan.describe()));
        if self.rows == 0 && self.filtered > 0 {
            outcome.note("no row with an error is left by --where");
        }
        if plan.is_history() && self.failures == 0 && self.rows > 0 {
            outcome.note("no run counts as failed (--failed)");
        }
        if plan.is_dated() && self.latest.is_some_and(|time| time < 100_000_000_000_000) {
            outcome.note("the times were read as seconds since 1970, and are all before 1974");
        }
        outcome
    }
}

/// One thread's part in the reading of a table.
pub struct Worker<'a> {
    pub rows: Rows<'a>,
    plan: &'a Plan,
    ledger: &'a Ledger,
    recorder: Loan<'a>,
    host: Option<&'a str>,
    source: usize,
    probes: Vec<Probe>,
    found: Vec<Found>,
}

impl<'a> Worker<'a> {
    pub fn new(
        ledger: &'a Ledger,
        plan: &'a Plan,
        order: Option<DateOrder>,
        host: Option<&'a str>,
        source: usize,
    ) -> Self {
        let host = host.filter(|_| !plan.names_hosts());
        Self {
            rows: Rows::new(plan, ledger.settings.dates(order)),
            plan,
            ledger,
            recorder: ledger.recorder(&format!("table {} {host:?}", plan.is_history())),
            host,
            source,
            probes: Vec::new(),
            found: Vec::new(),
        }
    }

    /// Records the batch that has just been read, which is block `index` of its source.
    pub fn record(&mut self, index: u64) -> std::result::Result<Remains, Problem> {
        self.look_up()?;
        let (ledger, plan, batch) = (self.ledger, self.plan, &mut self.rows.batch);
        let rows = batch.rows().iter().zip(&self.found);
        let is_test = plan.is_history();
        let rows = rows.filter(|(row, found)| ledger.counts(**found, is_test, row.time));
        let mut failures = 0;
        if plan.is_history() {
            let runs = rows.map(|(row, found)| {
                failures += u64::from(row.count > 0);
                let time = if plan.has_order() { row.time } else { Run::UNTIMED };
                Run::new(
                    found.id(),
                    time,
                    self.source,
                    index << 32 | u64::from(row.line),
                    row.count,
                    row.severity,
                )
            });
            let runs: Vec<Run> = runs.collect();
            let stored = lock(&ledger.runs).extend(runs);
            stored.map_err(|error| {
                Problem::new(format!("cannot write a temporary file: {}", describe(&error)))
            })?;
        } else {
            let recorder = &mut *self.recorder;
            rows.for_each(|(row, found)| {
                recorder.record(found.id(), self.source, row.time, row.count, row.severity);
            });
            for &(position, address) in &batch.addresses {
                let (row, found) = (&batch.rows()[position], self.found[position]);
                let kind = ledger.settings.kind.or(row.kind).unwrap_or(Kind::Other);
                if let Some(round) = ledger.round_for_addresses(kind, row.time)
                    && ledger.counts(found, false, row.time)
                {
                    recorder.addresses.add(found.id(), self.source, round, address);
                }
            }
        }
        let Batch { lines, filtered, not_run, latest, open_quote, .. } = *batch;
        let (skipped, dates) = (std::mem::take(&mut batch.skipped), self.rows.dates.seen.clone());
        Ok(Remains {
            lines,
            rows: self.found.len() as u64,
            skipped,
            filtered,
            not_run,
            failures,
            latest,
            dates,
            open_quote,
        })
    }

    #[inline(never)]
    fn look_up(&mut self) -> std::result::Result<(), Problem> {
        let is_test = self.plan.is_history();
        let (chosen, usual) =
            (self.ledger.settings.kind, if is_test { Kind::Test } else { Kind::Other });
        let kind = |row: &Row| chosen.or(row.kind).unwrap_or(usual);
        let (keys, batch) = (&mut self.recorder.keys, &self.rows.batch);
        self.found.clear();
        for start in (0..batch.rows().len()).step_by(AT_ONCE) {
            let rows = || batch.keyed(start).take(AT_ONCE);
            self.probes.clear();
            self.probes.extend(rows().map(|(key, row)| keys.probe(key, kind(row))));
            keys.warm(&self.probes);
            for ((key, row), probe) in rows().zip(&self.probes) {
                let found = keys.look_up(key, probe, || {
                    let text = self
                        .host
                        .map_or_else(|| key.name(), |host| format!("{host}/{}", key.name()).into());
                    let parent = memchr::memrchr(b'/', text.as_bytes())
                        .map(|slash| slash + 1)
                        .filter(|_| !is_test);
                    let name = Name {
                        text: &text,
                        parent,
                        kind: kind(row),
                        naming: Naming::Exact,
                        is_test,
                    };
                    self.ledger
                        .resolve(&name)
                        .map_err(|cause| Box::new(Problem::at(u64::from(row.line) + 1, cause)))
                });
                self.found.push(found.map_err(|problem| *problem)?);
            }
        }
        Ok(())
    }
}

impl Job<'_> {
    pub(super) fn read_table(&self, mut once: Option<Body>, table: &Table) -> Result<Outcome> {
        let io_error = |error: io::Error| Error::io(&self.input.name, &error);
        let mut order = self.ledger.settings.date_order.or(table.dates.proven_order());
        // The row that settles the order of dates may come late, and a pipe is read only once.
        let may_restart = order.is_none() && table.dates.ambiguous.is_some();
        let spool = once.take_if(|_| may_restart).map(Body::spool).transpose().map_err(io_error)?;
        let can_restart = once.is_none();
        let (mut source, mut in_sequence) = (self.number, false);
        loop {
            let mut body = match &spool {
                Some(spool) => spool.duplicate().map_err(io_error)?,
                None => self.open(once.take())?,
            };
            body.skip(table.header_bytes).map_err(io_error)?;
            if in_sequence {
                body = Body::Stream(body.into_stream().map_err(io_error)?);
            }
            let in_parallel = matches!(body, Body::Plain { .. });
            let (remains, outcome) = self.read_rows(body, table, order, source);
            let seen = &remains.dates;
            if let Some(line) = remains.open_quote {
                // Blocks were cut at any newline, and one was inside a cell.
                if !in_parallel {
                    return Err(Error::at(
                        &self.input.name,
                        &Problem::at(line, "a quote is never closed"),
                        0,
                    ));
                }
                in_sequence = true;
            } else if seen.day_first
                && (seen.month_first || (seen.ambiguous.is_some() && !can_restart))
            {
                return Err(self.fail(
                    "its dates do not keep to one order of day and month: give --date-order",
                ));
            } else if seen.day_first && seen.ambiguous.is_some() {
                order = Some(DateOrder::DayFirst);
            } else {
                outcome?;
                return remains.into_outcome(&self.input.name, &table.plan);
            }
            self.ledger.abandon(source);
            source = self.ledger.add_source(Source::default()).map_err(|cause| self.fail(cause))?;
        }
    }

    fn read_rows(
        &self,
        body: Body,
        table: &Table,
        order: Option<DateOrder>,
        source: usize,
    ) -> (Remains, Result<()>) {
        let new_worker = || {
            let mut worker =
                Worker::new(self.ledger, &table.plan, order, self.input.host.as_deref(), source);
            move |block: &Block| {
                worker.rows.read_block(block.bytes)?;
                let mut remains = worker.record(block.index)?;
                remains.lines += u64::from(
                    block.is_last && block.bytes.last().is_some_and(|&byte| byte != b'\n'),
                );
                Ok(remains)
            }
        };
        let mut all = Remains { lines: table.header_lines, ..Remains::default() };
        let outcome = in_order(body, table.cut(), self.progress, new_worker, |remains| {
            all.append(
                remains.map_err(|problem| Error::at(&self.input.name, &problem, all.lines))?,
            );
            if all.open_quote.is_some() { Err(Error::Interrupted) } else { Ok(()) }
        });
        (all, outcome)
    }
}
