//! What is asked of the forecaster.

use std::sync::Arc;

use crate::machine::Machine;
use crate::mapping::Mapping;
use crate::protocol::Protocol;

/// One way to run in parallel.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Configuration<'a> {
    pub protocol: Protocol,
    pub mapping: Arc<Mapping>,
    pub machine: &'a Machine,
}

/// A forecast that is wanted on whichever mapping the user asks for.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub processors: usize,
    pub protocol: Protocol,
    pub machine: &'a Machine,
}

impl<'a> Request<'a> {
    pub fn on(self, mapping: impl Into<Arc<Mapping>>) -> Configuration<'a> {
        Configuration { protocol: self.protocol, mapping: mapping.into(), machine: self.machine }
    }
}
