//! Where each output ends up, found once by following the couplings through every level.

use std::ops::Range;

use super::Port;
use crate::units::LpId;
use crate::{Error, Result};

/// The most couplings that all routes together may follow. Their number can double at each level.
const MAX_HOPS: u64 = 50_000_000;

/// The owner of a port. The outermost coupled model is number 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum End {
    Atomic(LpId),
    Coupled(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Terminal {
    pub end: End,
    pub is_output: bool,
    pub port: Port,
}

/// The way of the values from one port.
#[derive(Clone, Debug)]
pub(super) struct Route {
    port: Port,
    destinations: Range<u32>,
    /// The messages between coordinators that each value would take in the hierarchy.
    pub relays: u32,
}

#[derive(Debug)]
pub(super) struct Routes {
    /// The routes of each atomic model's outputs in turn, then those of the outermost inputs.
    routes: Vec<Route>,
    /// Where each of those owners' routes begin, and where the last end.
    starts: Vec<u32>,
    destinations: Vec<(LpId, Port)>,
}

impl Routes {
    pub fn trace(mut couplings: Vec<(Terminal, Terminal)>, atomics: usize) -> Result<Self> {
        couplings.sort_unstable();
        couplings.dedup();
        let (mut routes, mut starts, mut destinations) = (Vec::new(), Vec::new(), Vec::new());
        let (mut ahead, mut hops) = (Vec::new(), 0);
        for fan in couplings.chunk_by(|a, b| a.0 == b.0) {
            let Terminal { end, port, .. } = fan[0].0;
            let owner = match end {
                End::Atomic(lp) => lp.index(),
                End::Coupled(0) => atomics,
                End::Coupled(_) => break,
            };
            starts.resize(owner + 1, routes.len() as u32);
            let (first, mut relays) = (destinations.len() as u32, 0);
            ahead.extend(fan.iter().rev().map(|coupling| coupling.1));
            while let Some(terminal) = ahead.pop() {
                hops += 1;
                if hops > MAX_HOPS {
                    return Err(Error::Run(format!("flattening takes over {MAX_HOPS} couplings")));
                } else if let End::Atomic(lp) = terminal.end {
                    destinations.push((lp, terminal.port));
                    continue;
                }
                // A flat coordinator also passes on what leaves the outermost model.
                relays += u32::from(terminal.end != End::Coupled(0));
                let onward = &couplings[couplings.partition_point(|c| c.0 < terminal)..];
                let onward = &onward[..onward.partition_point(|c| c.0 == terminal)];
                ahead.extend(onward.iter().rev().map(|coupling| coupling.1));
            }
            routes.push(Route { port, destinations: first..destinations.len() as u32, relays });
        }
        starts.resize(atomics + 2, routes.len() as u32);
        Ok(Self { routes, starts, destinations })
    }

    /// The routes from the outputs of an atomic model, or for `None` from the outermost inputs.
    #[inline]
    pub fn of(&self, owner: Option<LpId>) -> &[Route] {
        let owner = owner.map_or(self.starts.len() - 2, LpId::index);
        &self.routes[self.starts[owner] as usize..self.starts[owner + 1] as usize]
    }

    #[inline(always)]
    pub fn find(&self, owner: Option<LpId>, port: Port) -> Option<&Route> {
        let routes = self.of(owner);
        routes.binary_search_by_key(&port, |route| route.port).ok().map(|at| &routes[at])
    }

    #[inline]
    pub fn destinations(&self, route: &Route) -> &[(LpId, Port)] {
        &self.destinations[route.destinations.start as usize..route.destinations.end as usize]
    }
}
