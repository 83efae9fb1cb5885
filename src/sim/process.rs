//! One LP at work. Every engine runs handlers through here, which is why they agree.

use std::mem;

use serde::{Deserialize, Serialize};

use super::{Context, Effects, Envelope, Model, Random, Stamp, random};
use crate::Result;
use crate::units::{LpId, SimTime};

/// Everything about an LP that its events change, and so all that undoing one must restore.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Process<S> {
    pub state: S,
    random: Random,
    sent: u64,
}

impl<S: Default> Process<S> {
    /// Starts `lp`, on a random stream that depends on nothing but `seed` and `lp`.
    pub fn start<M: Model<State = S>>(
        model: &M,
        lp: LpId,
        seed: u64,
        effects: &mut Effects<M>,
    ) -> Result<Self> {
        let mut process = Self { state: S::default(), random: random::stream(seed, lp), sent: 0 };
        let (state, mut context) = process.open(model, lp, Stamp::ZERO, effects);
        *state = model.start(&mut context);
        effects.check(model, lp, SimTime::ZERO)?;
        Ok(process)
    }

    /// Executes an event whose participants' states are already in `effects`.
    #[inline(always)]
    pub fn execute<M: Model<State = S>>(
        &mut self,
        model: &M,
        event: &Envelope<M::Message>,
        effects: &mut Effects<M>,
    ) -> Result<()> {
        let (state, mut context) = self.open(model, event.to, event.key.stamp.deeper(), effects);
        model.handle(state, &event.message, &mut context);
        effects.check(model, event.to, event.key.stamp.time())
    }

    /// Executes an event whose LP and participants are all in `processes`, at `position(lp)`.
    #[inline(always)]
    pub fn execute_among<M: Model<State = S>>(
        processes: &mut [Self],
        position: impl Fn(LpId) -> usize,
        model: &M,
        event: &Envelope<M::Message>,
        effects: &mut Effects<M>,
    ) -> Result<()> {
        let participants = || model.participants(event.to, &event.message).map(&position);
        let lent = participants().map(|at| mem::take(&mut processes[at].state));
        effects.participants.extend(lent);
        let executed = processes[position(event.to)].execute(model, event, effects);
        if !effects.participants.is_empty() {
            for (at, state) in participants().zip(effects.participants.drain(..)) {
                processes[at].state = state;
            }
        }
        executed
    }

    /// A copy of its random stream as it stands.
    pub fn random(&self) -> Random {
        self.random.clone()
    }

    /// Whether the processes of this many `lps` overflow a processor's own cache.
    pub fn outgrow_cache(lps: usize) -> bool {
        lps * size_of::<Self>() > 1 << 17
    }

    fn open<'a, M: Model<State = S>>(
        &'a mut self,
        model: &M,
        lp: LpId,
        soonest: Stamp,
        effects: &'a mut Effects<M>,
    ) -> (&'a mut S, Context<'a, M>) {
        effects.cost = None;
        effects.discarded = false;
        let Self { state, random, sent } = self;
        (state, Context { lp, lps: model.lps(), soonest, random, sent, effects })
    }
}
