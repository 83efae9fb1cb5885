//! Puts LPs on processors as the user asks, and forecasts on that mapping.
//!
//! `--mapping auto` is proposed from the links of the whole run and tried on a small sample. The
//! full forecast then judges it, on other events, beside `block` and `round-robin`.

mod effort;
mod improve;
mod mapper;
mod proposals;
mod sketch;

pub(crate) use self::effort::Effort;
pub(crate) use self::mapper::Mapper;
