//! Traces that list messages (sender, send time, receiver, receive time) and no causes.
//!
//! Each message is an event on its receiver. Its cause is taken to be the last event that its
//! sender executed at the send time, which can only lengthen the critical path, since the sender
//! executes the other candidates first.
//!
//! A file in the order of sending or of receiving streams; any other is sorted in memory.

mod orders;
mod output;

use std::ops::ControlFlow;
use std::path::Path;

use parking_lot::Mutex;

use self::orders::{ByReceipt, BySending, Matcher, Unordered};
use self::output::Output;
use super::{Origin, Pass, Sink, Source};
use crate::warning::{Code, Warning};
use crate::{Error, Result};

/// One row of such a trace.
pub(super) struct Message<'a> {
    pub sender: &'a str,
    pub sent: f64,
    pub receiver: &'a str,
    pub received: f64,
}

/// Takes a message, and says whether it wants more. Its error is a cause, for the format to put a
/// place to.
pub(super) type Take<'a> = dyn FnMut(Message) -> Result<ControlFlow<()>, String> + 'a;

/// A file of messages.
pub(super) trait Messages: Send + Sync {
    /// The order in which the format's writers list them.
    fn usual_order(&self) -> Order;

    /// What to do about causes that cannot be told apart.
    fn remedy(&self) -> &'static str;

    fn file(&self) -> &Path;

    fn origin(&self) -> Result<Origin>;

    /// Hands each message to `take`, in the file's order.
    fn read(&self, take: &mut Take) -> Result<Vec<Warning>>;
}

/// The orders of a file, from the cheapest to read to the dearest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Order {
    Sent,
    Received,
    Any,
}

/// The events of a file of messages.
pub(super) struct Inferred {
    messages: Box<dyn Messages>,
    /// The cheapest order that the file has not been seen to break.
    order: Mutex<Order>,
}

impl Inferred {
    pub fn new(messages: impl Messages + 'static) -> Self {
        Self { order: Mutex::new(messages.usual_order()), messages: Box::new(messages) }
    }

    /// Streams the file through `matcher`. If the file breaks the order that the matcher relies on,
    /// the following pass assumes the `next` order.
    fn stream_by(
        &self,
        mut matcher: impl Matcher,
        next: Order,
        sink: &mut dyn Sink,
    ) -> Result<Pass> {
        let (mut output, mut in_order) = (Output::new(sink), true);
        // It reads on when the sink has had enough, for a later row may belong before the cut.
        let mut warnings = self.messages.read(&mut |message| {
            let row = output.row(&message)?;
            in_order = matcher.take(row, &mut output)?;
            Ok(if in_order { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        if !in_order {
            let mut order = self.order.lock();
            *order = next.max(*order);
            return Ok(Pass::Again);
        }
        let file = self.messages.file();
        matcher.finish(&mut output).map_err(|cause| Error::in_file(file, cause))?;
        if output.rows() == 0 {
            return Err(Error::in_file(file, "the trace has no events"));
        }

        let tally = output.tally();
        let message = format!(
            "The file names no causes, so they are inferred from senders and send times: {} of {} \
             were ambiguous, and got the last candidate.",
            tally.ambiguous, tally.events
        );
        let remedy =
            if tally.ambiguous > 0 { self.messages.remedy() } else { "None had to be guessed." };
        warnings.insert(0, Code::InferredCauses.warning(message, remedy));
        if tally.orphans > 0 {
            warnings.push(Code::AbsentCauses.warning(
                format!(
                    "{} events were sent after time 0 by an event that is not in the file, and \
                     are taken to wait for nothing.",
                    tally.orphans
                ),
                "If they are many, the parallelism is overstated: record every event of the run.",
            ));
        }
        Ok(Pass::Complete(warnings))
    }
}

impl Source for Inferred {
    fn stream(&self, sink: &mut dyn Sink) -> Result<Pass> {
        let order = *self.order.lock();
        match order {
            Order::Sent => self.stream_by(BySending::default(), Order::Received, sink),
            Order::Received => self.stream_by(ByReceipt::default(), Order::Any, sink),
            Order::Any => self.stream_by(Unordered::default(), Order::Any, sink),
        }
    }

    fn origin(&self) -> Result<Origin> {
        self.messages.origin()
    }
}
