//! The `[model]` table of a net: the net itself, or the file that holds it.

use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};
use serde::Deserialize;

use super::file::{self, Options, Writer};
use super::handwritten::{self, WrittenMarking, WrittenTransition};
use super::net::{Firing, MAX_TOKENS, Net, PLAIN, PLAIN_NAME, TOO_MANY, Transition};
use super::tables::{Named, ShortOr};
use super::{Petri, Scan, workflow};
use crate::error::{require, suggestion};
use crate::models::distribution::Distribution;
use crate::units::{LpId, WallTime};
use crate::{Error, Result, text};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PetriSettings {
    /// The places of the net, or else new markings for some of the file's.
    places: Option<Named<WrittenMarking>>,
    transitions: Option<Named<WrittenTransition>>,
    file: Option<PathBuf>,
    net: Option<String>,
    parameters: Option<Named<f64>>,
    default_delay: Option<Distribution>,
    writer: Option<Writer>,
    /// What evaluating each of the file's transitions takes, which no file says.
    costs: Option<Named<WallTime>>,
    firing: Option<Firing>,
    /// How many cases come to a workflow net in a unit of time.
    case_rate: Option<f64>,
    #[serde(default)]
    scan: Scan,
    events_per_instant: Option<u64>,
}

impl PetriSettings {
    /// The model. `resolve` finds the file that the settings name.
    pub fn build(self, resolve: impl FnOnce(&Path) -> PathBuf) -> Result<Petri> {
        let Self { scan, events_per_instant, case_rate, .. } = self;
        require(events_per_instant != Some(0), "model.events_per_instant", "must be at least 1")?;
        let file = self.file.as_deref().map(resolve);
        let mut net = match &file {
            Some(file) => self.read(file)?,
            None => self.written()?,
        };
        net.counts.initial_tokens = net.initial_tokens();
        let ready = |net| Petri::new(net, scan, events_per_instant);
        match case_rate {
            Some(0.0) => ready(net),
            Some(rate) => ready(workflow::feed(net, rate)?),
            // Whoever writes a net in a scenario can give it a source.
            None if file.is_none() => ready(net),
            None => match workflow::feed_by_default(&net)? {
                Some(fed) => Ok(Petri { as_written: Some(Box::new(ready(net)?)), ..ready(fed)? }),
                None => ready(net),
            },
        }
    }

    fn read(self, path: &Path) -> Result<Net> {
        let cause = "give either a file or transitions; model.places may set a file's markings";
        require(self.transitions.is_none(), "model.file", cause)?;
        let Self { net, firing, default_delay, writer, .. } = self;
        let parameters = self.parameters.unwrap_or_default().0;
        let options = Options { net, parameters, firing, default_delay, writer };
        let mut net = file::read(path, &text::read_to_string(path)?, &options)?;
        assign_costs(self.costs.unwrap_or_default(), &mut net)?;
        let may_have_a_batch = self.places.is_some() && self.case_rate.is_none_or(|it| it == 0.0);
        assign_markings(self.places.unwrap_or_default(), &mut net)?;
        let holds_several = |source: LpId| net.places[source.index()].count() > 1;
        if may_have_a_batch && net.case_source().is_some_and(holds_several) {
            net.warnings.extend(workflow::mixed_cases(&net));
        }
        Ok(net)
    }

    fn written(self) -> Result<Net> {
        for (key, is_given) in [
            ("model.net", self.net.is_some()),
            ("model.parameters", self.parameters.is_some()),
            ("model.default_delay", self.default_delay.is_some()),
            ("model.writer", self.writer.is_some()),
            ("model.costs", self.costs.is_some()),
        ] {
            require(!is_given, key, "applies only to a net that is read from model.file")?;
        }
        let (places, transitions) = (self.places.unwrap_or_default(), self.transitions);
        handwritten::net(places, transitions.unwrap_or_default(), self.firing)
    }
}

/// Gives places other tokens than the file does.
fn assign_markings(markings: Named<WrittenMarking>, net: &mut Net) -> Result<()> {
    for (name, ShortOr(marking)) in markings.0 {
        let mistake = |cause: String| Error::setting(format!("model.places.{name}"), cause);
        let colours = || net.colours.iter().map(|(name, colour)| (name.as_str(), *colour));
        let tokens = marking.0.iter().map(|(wanted, count)| {
            let colour = colours().chain([(PLAIN_NAME, PLAIN)]).find(|known| known.0 == wanted);
            let (_, colour) = colour.ok_or_else(|| {
                let hint = suggestion(wanted, colours().map(|known| known.0));
                mistake(format!("the net has no colour `{wanted}`{hint}"))
            })?;
            if *count > MAX_TOKENS { Err(mistake(TOO_MANY.into())) } else { Ok((colour, *count)) }
        });
        let tokens = tokens.collect::<Result<_>>()?;
        let at = net.places.iter().position(|place| place.name == name).ok_or_else(|| {
            let hint = suggestion(&name, net.places.iter().map(|place| place.name.as_str()));
            mistake(format!("the file has no such place{hint}"))
        })?;
        net.places[at].tokens = tokens;
    }
    Ok(())
}

/// A cost for `eat` also goes to `eat(1)`, `eat(2)` and so on, unless they have their own.
fn assign_costs(costs: Named<WallTime>, net: &mut Net) -> Result<()> {
    let folded = |name: &'_ str| name.split('(').next().unwrap_or_default().len();
    let mut unused: HashSet<&str> = costs.0.iter().map(|(name, _)| name.as_str()).collect();
    let by_name: HashMap<&str, WallTime> = costs.0.iter().map(|(k, v)| (k.as_str(), *v)).collect();
    for Transition { name, cost, .. } in &mut net.transitions {
        for key in [&name[..folded(name)], name] {
            unused.remove(key);
            *cost = by_name.get(key).copied().or(*cost);
        }
    }
    unused.into_iter().min().map_or(Ok(()), |name| {
        let hint = suggestion(name, net.transitions.iter().map(|it| &it.name[..folded(&it.name)]));
        Err(Error::setting(
            format!("model.costs.{name}"),
            format!("there is no such transition{hint}"),
        ))
    })
}
