//! The CSV trace: one row per executed event.
//!
//! A file is streamed on the belief that it is clean. At the first sign that its rows are out of
//! order it is loaded whole instead, and either sorted or refused.

mod batch;
mod columns;
mod ids;
mod linker;
mod plain;
mod rows;
mod senders;
mod sorted;
mod writer;

use std::mem;
use std::sync::OnceLock;
use std::sync::mpsc::{Receiver, SyncSender};

use self::batch::Batch;
use self::linker::Linker;
use self::rows::Rows;
use self::sorted::Sorted;
pub(super) use self::writer::CsvEncoder;
use super::{Description, Origin, Pass, ReadOptions, Sink, Source};
use crate::text::File;
use crate::warning::Warning;
use crate::{Result, jobs};

pub(super) struct CsvTrace {
    file: File,
    options: ReadOptions,
    /// What the file declares and its warnings, once all of it has been found to be in order.
    checked: OnceLock<(Description, Vec<Warning>)>,
    sorted: OnceLock<Sorted>,
}

impl CsvTrace {
    pub fn new(file: File, options: &ReadOptions) -> Self {
        Self { file, options: options.clone(), checked: OnceLock::new(), sorted: OnceLock::new() }
    }

    /// Streams the rows as they stand. [`Pass::Again`] means that they cannot be.
    fn stream_rows(&self, sink: &mut dyn Sink) -> Result<Pass> {
        let mut lps = Vec::new();
        let deliver = |batches: Receiver<Batch>| {
            batches.into_iter().try_for_each(|batch| batch.deliver(&mut lps, sink))
        };
        jobs::pipeline(|batches| self.parse(batches), deliver)?.0
    }

    /// The first pass goes on when the sink has had enough: the rest may hold earlier events.
    fn parse(&self, batches: SyncSender<Batch>) -> Result<Pass> {
        let mut rows = Rows::open(&self.file, &self.options)?;
        let mut linker = Linker::new(self.options.partial);
        let mut batch = Batch::new();
        loop {
            let is_in_order = if let Some(row) = rows.next_if_plain() {
                linker.add(&row, &mut batch)?
            } else if let Some(row) = rows.next(&mut batch)? {
                linker.add(&row, &mut batch)?
            } else {
                break;
            };
            if !is_in_order {
                return Ok(Pass::Again);
            } else if batch.is_full()
                && batches.send(mem::replace(&mut batch, Batch::new())).is_err()
                && let Some((_, warnings)) = self.checked.get()
            {
                return Ok(Pass::Complete(warnings.clone()));
            }
        }
        let _ = batches.send(batch);
        let (description, mut warnings) = rows.finish()?;
        warnings.extend(linker.warning());
        Ok(Pass::Complete(self.checked.get_or_init(|| (description, warnings)).1.clone()))
    }
}

impl Source for CsvTrace {
    fn stream(&self, sink: &mut dyn Sink) -> Result<Pass> {
        if let Some(sorted) = self.sorted.get() {
            let pass = sorted.stream(sink)?;
            sink.describe(&sorted.description);
            return Ok(pass);
        }
        let pass = self.stream_rows(sink)?;
        if matches!(pass, Pass::Again) {
            let sorted = Sorted::load(&self.file, &self.options)?;
            self.sorted.get_or_init(|| sorted);
        } else if let Some((description, _)) = self.checked.get() {
            sink.describe(description);
        }
        Ok(pass)
    }

    fn origin(&self) -> Result<Origin> {
        Rows::open(&self.file, &self.options)?.origin()
    }
}
