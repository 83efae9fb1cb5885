//! Times conservative protocols on every event of a run, in one pass and in flat memory.
//!
//! Under these protocols, what a processor does and in which order follows from simulated time
//! alone. A trace is in that order already, so a timer needs none of a worker's queues, and only
//! keeps the processors' clocks. The tests hold each timer to its workers.

mod nulls;
mod ranks;
mod rounds;
mod steps;
#[cfg(test)]
mod tests;
mod threads;
mod timer;
mod timing;
mod window;

pub(super) use self::steps::Steps;
pub(super) use self::threads::Timers;
pub(super) use self::timing::{of_sample, of_whole, timer};
