//! A net as a person writes it in a scenario.

use foldhash::{HashMap, HashMapExt};
use serde::Deserialize;

use super::net::{
    Colour, Firing, Input, MAX_COLOURS, MAX_TOKENS, Net, PLAIN, PLAIN_NAME, Place, Role, TOO_MANY,
    Tokens, Transition, counts,
};
use super::tables::{Named, ShortOr, Shorthand};
use crate::error::{require, suggestion};
use crate::models::distribution::Distribution;
use crate::sorting::Arrange;
use crate::units::{LpId, WallTime};
use crate::{Error, Result};

/// `3`, or `{ gear = 2, shaft = 1 }`.
pub(super) type WrittenMarking = ShortOr<Named<u64>>;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct WrittenTransition {
    inputs: Vec<ShortOr<WrittenArc>>,
    outputs: Vec<ShortOr<WrittenArc>>,
    inhibitors: Vec<ShortOr<WrittenArc>>,
    reads: Vec<ShortOr<WrittenArc>>,
    delay: Option<Distribution>,
    priority: i32,
    weight: Option<f64>,
    servers: Option<u32>,
    cost: Option<WallTime>,
}

/// `"stock"`, or `{ place = "stock", colour = "gear", weight = 2 }`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WrittenArc {
    place: String,
    #[serde(alias = "color")]
    colour: Option<String>,
    weight: Option<u64>,
}

pub(super) fn net(
    places: Named<WrittenMarking>,
    transitions: Named<WrittenTransition>,
    firing: Option<Firing>,
) -> Result<Net> {
    let names = Names::new(&places, &transitions)?;
    let mut net = Net { firing: firing.unwrap_or_default(), individual: true, ..Net::default() };
    for (name, ShortOr(marking)) in &places.0 {
        if marking.0.iter().any(|&(_, count)| count > MAX_TOKENS) {
            return Err(Error::setting(format!("model.places.{name}"), TOO_MANY));
        }
        let tokens = marking.0.iter().map(|(colour, count)| (names.colours[&**colour], *count));
        net.places.push(Place { name: name.clone(), tokens: tokens.collect() });
    }
    for (name, written) in &transitions.0 {
        let transition = names.transition(name, written, net.firing).map_err(|(key, cause)| {
            Error::setting(format!("model.transitions.{name}.{key}"), cause)
        })?;
        net.transitions.push(transition);
    }
    let arcs = net.transitions.iter().map(|each| each.inputs.len() + each.outputs.len()).sum();
    let fed_by = net.transitions.iter().map(Transition::input_places);
    net.counts = counts(net.places.len(), arcs, fed_by);
    Ok(net)
}

/// The key of a transition that is at fault, and the cause.
type Mistake = (String, String);

struct Names<'a> {
    in_order: &'a Named<WrittenMarking>,
    places: HashMap<&'a str, LpId>,
    /// The colours that a token can have: a colour that only inputs name is a misspelling.
    colours: HashMap<&'a str, Colour>,
}

impl<'a> Names<'a> {
    fn new(
        places: &'a Named<WrittenMarking>,
        transitions: &'a Named<WrittenTransition>,
    ) -> Result<Self> {
        let initial = places.0.iter().flat_map(|(_, marking)| &marking.0.0).map(|(name, _)| name);
        let outputs = transitions.0.iter().flat_map(|(_, transition)| &transition.outputs);
        let mut colours = HashMap::new();
        colours.insert(PLAIN_NAME, PLAIN);
        for name in initial.chain(outputs.filter_map(|arc| arc.0.colour.as_ref())) {
            let next = colours.len() as Colour;
            colours.entry(name.as_str()).or_insert(next);
        }
        require(colours.len() <= MAX_COLOURS, "model.places", "a net may have 1,000 colours")?;
        let names = places.0.iter().map(|(name, _)| name.as_str());
        let ids = names.zip(LpId::all(places.0.len())).collect();
        Ok(Self { in_order: places, places: ids, colours })
    }

    fn transition(
        &self,
        name: &str,
        written: &WrittenTransition,
        firing: Firing,
    ) -> Result<Transition, Mistake> {
        let check = |holds: bool, key: &str, cause: &str| {
            if holds { Ok(()) } else { Err((key.to_owned(), cause.to_owned())) }
        };
        let mut inputs = Vec::new();
        for (key, arcs, role) in [
            ("inputs", &written.inputs, Role::Take),
            ("reads", &written.reads, Role::Read),
            ("inhibitors", &written.inhibitors, Role::Inhibit),
        ] {
            inputs.extend(self.arcs(key, arcs)?.into_iter().map(|tokens| Input { tokens, role }));
        }
        let (races, is_source) = (firing == Firing::Race, written.inputs.is_empty());
        let transition = Transition {
            inputs,
            outputs: self.arcs("outputs", &written.outputs)?,
            delay: written.delay.clone().unwrap_or(Distribution::ZERO),
            priority: written.priority,
            weight: written.weight,
            // Tokens cannot limit a source's firings, so it makes one at a time.
            servers: written.servers.or((races || is_source).then_some(1)),
            cost: written.cost,
            ..Transition::named(name.into())
        };

        let mut taken: Vec<Tokens> = transition.taken().collect();
        taken.arrange();
        let overlap = |pair: &[Tokens]| {
            pair[0].place == pair[1].place
                && pair[0].colour.is_none_or(|c| Some(c) == pair[1].colour)
        };
        let cause =
            "two arcs ask for the same tokens; use one with a `weight`, or name two colours";
        check(!taken.windows(2).any(overlap), "inputs", cause)?;
        let has_arcs = !(transition.inputs.is_empty() && transition.outputs.is_empty());
        check(has_arcs, "inputs", "the transition has no arcs; give it `inputs` or `outputs`")?;
        let weighs = written.weight.is_none_or(|weight| weight.is_finite() && weight > 0.0);
        check(weighs, "weight", "must be above zero")?;
        check(written.servers != Some(0), "servers", "must be at least 1")?;
        let Transition { servers, delay, .. } = &transition;
        let shares_a_timer = !races || *servers == Some(1) || delay.is_memoryless();
        check(shares_a_timer, "servers", "in a race, several servers need an exponential delay")?;
        Ok(transition)
    }

    fn arcs(&self, key: &str, arcs: &[ShortOr<WrittenArc>]) -> Result<Vec<Tokens>, Mistake> {
        let arcs = arcs.iter().enumerate();
        arcs.map(|(at, arc)| self.arc(&arc.0).map_err(|cause| (format!("{key}.{at}"), cause)))
            .collect()
    }

    fn arc(&self, arc: &WrittenArc) -> Result<Tokens, String> {
        let place = *self.places.get(arc.place.as_str()).ok_or_else(|| {
            let hint = suggestion(&arc.place, self.in_order.0.iter().map(|(name, _)| &**name));
            format!("there is no place `{}`{hint}", arc.place)
        })?;
        let colour = arc.colour.as_deref().map(|colour| {
            self.colours.get(colour).copied().ok_or_else(|| {
                let mut known: Vec<&str> = self.colours.keys().copied().collect();
                known.arrange();
                format!("no token ever has the colour `{colour}`{}", suggestion(colour, known))
            })
        });
        match arc.weight.unwrap_or(1) {
            0 => Err("the weight must be at least 1".into()),
            count if count > MAX_TOKENS => Err(format!("the weight {TOO_MANY}")),
            count => Ok(Tokens { place, colour: colour.transpose()?, count }),
        }
    }
}

impl Shorthand for Named<u64> {
    const EXPECTED: &str = "a number of tokens, or a table such as { gear = 2, shaft = 1 }";

    fn from_count(count: u64) -> Option<Self> {
        Some(Self(if count > 0 { vec![(PLAIN_NAME.into(), count)] } else { Vec::new() }))
    }
}

impl Shorthand for WrittenArc {
    const EXPECTED: &str = "a place's name, or a table such as { place = \"stock\", weight = 2 }";

    fn from_name(name: &str) -> Option<Self> {
        Some(Self { place: name.into(), colour: None, weight: None })
    }
}
