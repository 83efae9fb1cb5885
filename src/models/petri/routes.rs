//! Which of the tokens that a transition takes become which of those that it gives.

use smallvec::SmallVec;

use super::net::{Tokens, Transition};
use crate::sorting::Arrange;

/// How the tokens of one output arc are found.
#[derive(Debug)]
pub(super) struct Route {
    pub to: Tokens,
    /// The tokens that move along it, and keep their identity.
    pub moved: SmallVec<[Tokens; 1]>,
    /// How many more are made.
    pub made: u64,
}

/// The route of each output arc, and the tokens that none of them passes on.
///
/// Tokens that can go back to their own place do; then those of a named colour go to an output of
/// that colour; the rest pair off in the order of the arcs.
pub(super) fn routes(transition: &Transition) -> (Vec<Route>, Vec<Tokens>) {
    let mut spare: Vec<Tokens> = transition.taken().collect();
    let route = |&to: &Tokens| Route { to, moved: SmallVec::new(), made: to.count };
    let mut routes: Vec<Route> = transition.outputs.iter().map(route).collect();
    pair(&mut spare, &mut routes, |tokens| Some((tokens.place, tokens.colour)));
    pair(&mut spare, &mut routes, |tokens| Some(tokens.place));
    pair(&mut spare, &mut routes, |tokens| tokens.colour);
    pair(&mut spare, &mut routes, |_| Some(()));
    spare.retain(|tokens| tokens.count > 0);
    (routes, spare)
}

/// Moves spare tokens onto routes with the same key. Sorting keeps a wide transition from costing
/// its inputs times its outputs.
fn pair<K: Ord + Copy>(
    spare: &mut [Tokens],
    routes: &mut [Route],
    key: impl Fn(&Tokens) -> Option<K>,
) {
    let mut givers: SmallVec<[_; 4]> =
        spare.iter_mut().filter_map(|tokens| Some((key(tokens)?, tokens))).collect();
    let mut takers: SmallVec<[_; 4]> =
        routes.iter_mut().filter_map(|route| Some((key(&route.to)?, route))).collect();
    givers.arrange_by_key(|giver| giver.0);
    takers.arrange_by_key(|taker| taker.0);

    let mut givers = givers.into_iter().peekable();
    for (key, route) in takers {
        while route.made > 0 {
            while givers.next_if(|(given, tokens)| *given < key || tokens.count == 0).is_some() {}
            let Some((_, tokens)) = givers.peek_mut().filter(|giver| giver.0 == key) else { break };
            let count = tokens.count.min(route.made);
            route.moved.push(Tokens { count, ..**tokens });
            tokens.count -= count;
            route.made -= count;
        }
    }
}
