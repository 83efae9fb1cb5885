//! The lookahead between processors: the user's word, the model's, or what the whole run shows.

use std::ops::ControlFlow;

use crate::analysis::{LinkTable, LinkUse};
use crate::forecast::run::WholeRun;
use crate::forecast::settings::Settings;
use crate::mapping::Mapping;
use crate::protocol::Links;
use crate::sim::Lookahead;
use crate::sorting::Arrange;
use crate::text::excerpt;
use crate::trace::{self, Event, EventId, Sink, Slots};
use crate::units::{LpId, ProcessorId, SimTime, significant};
use crate::warning::{Bearing, Code, Warning};
use crate::{Error, Result};

/// By this share a delay may fall short of a lookahead, since a file's times have few decimals.
const TOLERANCE: f64 = 1e-3;

/// The least delay that honours `lookahead`, in a run with `links`.
pub(crate) fn least_allowed(lookahead: SimTime, links: &LinkTable) -> SimTime {
    lookahead * (1.0 - TOLERANCE) - links.rounding
}

/// The listed link with the least delay, if it crosses processors with less than `lookahead`.
pub(super) fn short_link<'a>(
    links: &'a LinkTable,
    mapping: &Mapping,
    lookahead: SimTime,
) -> Option<&'a LinkUse> {
    let least = least_allowed(lookahead, links);
    let mut short = links.listed.iter().take_while(|link| link.delay < least);
    short.find(|link| mapping.parts([link.from, link.to]))
}

/// The links between the processors of `mapping`, and what is doubtful about them. No link is
/// shorter than the user's lookahead.
pub(super) fn links(
    settings: &Settings,
    run: &WholeRun,
    mapping: &Mapping,
    declared: &Lookahead,
) -> (Links, Vec<Warning>) {
    let given = settings.lookahead;
    let (on, processors) = (|lp| mapping.processor(lp), mapping.processors());
    let mut links = match declared {
        Lookahead::Uniform(lookahead) => Links::uniform(*lookahead),
        Lookahead::Links(links) | Lookahead::Promised { links, .. } => {
            Links::least_of(links.iter().map(|it| (on(it.from), on(it.to), it.lookahead)))
        }
        Lookahead::Unknown => Links::least_of(
            run.links.between(mapping).into_iter().chain(unlisted(&run.links, mapping)),
        ),
    };
    links.promised = given.is_none() && matches!(declared, Lookahead::Promised { .. });
    if let Some(given) = given {
        let lookahead =
            run.links.crossing(mapping).next().map_or(given, |link| link.delay.min(given));
        links = links.map(|_| lookahead);
    }
    let is_stated = settings.simulator.cuts_at_links() && !run.cuts.has_observed_delays;
    let is_observed = given.is_none() && *declared == Lookahead::Unknown && !is_stated;
    let warnings = doubts(&links, is_observed, settings, &run.links, processors);
    (links, warnings)
}

/// The links of a simulator whose one lookahead binds every event, even one that an LP sends itself.
pub(super) fn of_any_event(settings: &Settings, run: &WholeRun) -> Result<(Links, Vec<Warning>)> {
    let (given, title) = (settings.lookahead, settings.simulator.title);
    let Some(&LinkUse { from, to, delay, .. }) = run.links.shortest() else {
        return Ok((Links::uniform(given.unwrap_or(SimTime::NEVER)), Vec::new()));
    };
    let unlisted = run.links.unlisted.iter().map(|&(_, delay)| delay);
    let observed = unlisted.clone().fold(delay, SimTime::min);
    let (lookahead, warning) = match given {
        Some(given) if delay < least_allowed(given, &run.links) => {
            let [from, to] = [from, to].map(|lp| excerpt(&run.names()[lp.index()]));
            let [given, delay] = [given, delay].map(|it| shown(it, settings));
            let cause = format!(
                "the run violates a lookahead of {given}: an event on {to} comes only {delay} after \
                 its cause on {from}, and {title} aborts on any that is sooner than the lookahead, \
                 even within one LP; give a smaller lookahead"
            );
            return Err(Error::setting("lookahead", cause));
        }
        // Workers need one that holds between processors for the times as they were written down.
        Some(given) => {
            let between = run.links.listed.first().map(|link| link.delay);
            (
                unlisted.chain(between).filter(|&it| it > SimTime::ZERO).fold(given, SimTime::min),
                None,
            )
        }
        None => {
            let warning = Code::ObservedLookahead.warning(
                format!(
                    "The lookahead is the least delay of any event, the most that {title} allows."
                ),
                "Give --lookahead if the model sets a smaller one.",
            );
            (observed, Some(warning))
        }
    };
    Ok((rounded_down(Links::uniform(lookahead), run), Vec::from_iter(warning)))
}

/// `links` shortened a little, since adding a delay to a time that came from a subtraction must
/// not overshoot.
pub(super) fn rounded_down(links: Links, run: &WholeRun) -> Links {
    let margin = run.profile.whole.to * (4.0 * f64::EPSILON);
    Links {
        margin: margin.min(links.least),
        ..links.map(|delay| (delay - margin).max(SimTime::ZERO))
    }
}

/// A link to every processor from each that has an LP with links which are not listed.
fn unlisted(
    links: &LinkTable,
    mapping: &Mapping,
) -> impl Iterator<Item = (ProcessorId, ProcessorId, SimTime)> {
    let mut least =
        Vec::from_iter(links.unlisted.iter().map(|&(lp, delay)| (mapping.processor(lp), delay)));
    least.arrange_by(|a, b| a.0.cmp(&b.0).then(a.1.0.total_cmp(&b.1.0)));
    least.dedup_by_key(|&mut (from, _)| from);
    let everyone = ProcessorId::all(mapping.processors());
    least
        .into_iter()
        .flat_map(move |(from, delay)| everyone.clone().map(move |to| (from, to, delay)))
}

fn doubts(
    links: &Links,
    is_observed: bool,
    settings: &Settings,
    table: &LinkTable,
    processors: usize,
) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if is_observed && links.least < SimTime::NEVER && settings.simulator.cuts_at_links() {
        let message = format!(
            "The trace does not show the delays of the model's links, so the lookahead is the \
             smallest delay observed. {} leaves out the time to transmit, and may have far less.",
            settings.simulator.title
        );
        let remedy = "Give --lookahead with the least delay of a channel that is cut, or record \
                      again as the manual says.";
        let warning = Code::ObservedLookahead.warning(message, remedy);
        warnings.push(warning.with(Bearing::NotFirm));
    } else if is_observed && links.least < SimTime::NEVER {
        warnings.push(Code::ObservedLookahead.warning(
            "The lookahead is only the smallest delay observed between processors; the model may \
             not be able to promise as much.",
            "Give --lookahead with what the model guarantees.",
        ));
    }
    if is_observed && !table.unlisted.is_empty() {
        warnings.push(Code::UnlistedLinks.warning(
            "The run has too many links to list. The quietest count as leading to every processor, \
             so the lookahead may come out too short.",
            "Make fewer LPs with --group or --group-depth, or give --lookahead.",
        ));
    }
    let has_none = links.least == SimTime::ZERO && processors > 1;
    if has_none && links.promised {
        warnings.push(Code::PromisedLookahead.warning(
            "No fixed lookahead holds between processors. Only the window protocol uses what the \
             LPs promise as they run, and no time is charged for working that out.",
            "Give delays a minimum, to help the other conservative protocols too.",
        ));
    } else if has_none {
        warnings.push(Code::ZeroLookahead.warning(
            "Some messages cross processors with no delay, so conservative protocols must \
             synchronise at every instant, and null messages need deadlock recovery.",
            "Keep those LPs on one processor, or give their messages a delay.",
        ));
    }
    warnings
}

/// Makes sure that the user's lookahead also holds on the links that were too many to list.
pub(super) fn check_unlisted(settings: &Settings, run: &WholeRun, mapping: &Mapping) -> Result<()> {
    let is_short =
        |given| run.links.unlisted.iter().any(|it| it.1 < least_allowed(given, &run.links));
    match settings.lookahead {
        Some(given) if is_short(given) => check(settings, run, mapping, given),
        _ => Ok(()),
    }
}

/// Reads the run up to its first message that crosses the processors of `mapping` with less than
/// `lookahead`, and makes an error of that.
pub(super) fn check(
    settings: &Settings,
    run: &WholeRun,
    mapping: &Mapping,
    lookahead: SimTime,
) -> Result<()> {
    let least = least_allowed(lookahead, &run.links);
    let finder = || ShortMessage { mapping, least, sent: Slots::default(), found: None };
    let name = |lp: LpId| &run.names()[lp.index()];
    // Least delays that were asked for change the times that the source has.
    let is_as_source = settings.changes.min_delay.is_empty();
    let found =
        if is_as_source { trace::read(&run.workload.source(), finder)?.0.found } else { None };
    let (effect, delay, cause) = match (found, short_link(&run.links, mapping, lookahead)) {
        (Some([(cause, from, sent), (event, to, time)]), _) => (
            format!("event {event} on {}, at time {time},", name(to)),
            time - sent,
            format!("event {cause} on {}", name(from)),
        ),
        (None, Some(link)) => (
            format!("an event on {}", name(link.to)),
            link.delay,
            format!("on {}", name(link.from)),
        ),
        (None, None) => return Ok(()),
    };
    let [lookahead, delay] = [lookahead, delay].map(|it| shown(it, settings));
    let cause = format!(
        "the run violates a lookahead of {lookahead}: {effect} comes only {delay} after its cause, \
         {cause}, which is on another processor; give a smaller lookahead, or keep these LPs together"
    );
    Err(Error::setting("lookahead", cause))
}

/// A delay for an error, with its unit if the trace states one.
fn shown(delay: SimTime, settings: &Settings) -> String {
    match settings.time_unit {
        Some(unit) => (unit * delay.0).to_string(),
        None => significant(delay.0, 9).to_string(),
    }
}

/// Finds the first message between processors with less than the `least` delay.
struct ShortMessage<'a> {
    mapping: &'a Mapping,
    least: SimTime,
    /// The id of the event in each slot, as a number or as text, and its time.
    sent: Slots<(Result<u64, Box<str>>, SimTime)>,
    /// The id, the LP and the time of its cause and of its event.
    found: Option<[(String, LpId, SimTime); 2]>,
}

impl Sink for ShortMessage<'_> {
    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        let on = |lp| self.mapping.processor(lp);
        for cause in event.causes.iter().filter(|cause| on(cause.lp) != on(event.lp)) {
            let (id, time) = self.sent.get(cause.slot);
            if event.time - *time < self.least {
                let id = id.as_ref().map_or_else(ToString::to_string, u64::to_string);
                self.found =
                    Some([(id, cause.lp, *time), (event.id.to_string(), event.lp, event.time)]);
                return ControlFlow::Break(());
            }
        }
        let id = match event.id {
            EventId::Number(number) => Ok(number),
            EventId::Text(text) => Err(text.into()),
        };
        self.sent.set(event.slot, (id, event.time));
        ControlFlow::Continue(())
    }
}
