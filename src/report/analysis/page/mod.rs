//! report.html: one file with no script and no link, whose size does not grow with the run.
//!
//! The templates escape all that they are given, so a name can only ever be text.

mod profile;
mod ranks;
mod timeline;
mod traffic;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::{other_ways, screen, splitting, verdict, words};
use crate::protocol::Protocol;
use crate::report::chart::{Axis, Panel, Series, percent};
use crate::report::{Cell, Sheet, machine};
use crate::study::{Advice, Analysis, Phase, Reason, Share, Verdict, Worth};
use crate::text::{excerpt, printable, shell};
use crate::units::WallTime;

/// The most warnings that the page quotes.
const MOST_WARNINGS: usize = 50;

pub(super) fn html(analysis: &Analysis) -> String {
    let advice = analysis.advice.as_ref();
    let [totals, ceiling] = words::totals(analysis);
    let is_no = advice.is_some_and(|advice| advice.verdict.worth == Worth::No);
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { "critpath: is " (printable(analysis.model_name())) " worth parallelising?" }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                @if let Some(measured) = &analysis.measured { (ranks::section(analysis, measured)) }
                @if let Some(advice) = advice {
                    (header(analysis, &advice.verdict))
                } @else {
                    h1 { "Speedup estimates" }
                }
                p.soft { b { (printable(analysis.model_name())) ": " } (totals) " " (ceiling) }
                @if let Some(advice) = advice.filter(|_| is_no) { (profile::section(analysis, advice)) }
                @if !analysis.forecasts.is_empty() {
                    h2 { "Speedup " @if !analysis.rules.has_engine() { "of a rewrite " } "against processors" }
                    (analysis.speedup_panel().svg())
                    (screen::grid(analysis).html())
                    p.soft {
                        "The shaded ranges, and the figures in brackets, should hold the real speedup nine times in ten. "
                        @if analysis.forecasts.iter().any(|it| it.protocol == Protocol::Ideal) {
                            "No simulator can run " code { "ideal" } ", which pays nothing to synchronise. "
                            "It keeps the trace's order on each processor, so a protocol can beat it. "
                        }
                        "An empty cell was not forecast."
                    }
                }
                @if let Some(advice) = advice {
                    (losses(analysis, &advice.reason))
                    (suggestions(analysis, advice))
                    @if !is_no { (profile::section(analysis, advice)) }
                    (partitions(analysis))
                    (alternatives(&advice.verdict))
                    (critical_path(&advice.reason))
                    (timeline::section(analysis, advice))
                    (traffic::section(analysis, advice))
                }
                (assumptions(analysis))
            }
        }
    };
    page.into_string()
}

/// A sentence, with what it has between backticks set as code.
fn sentence(text: &str) -> Markup {
    let text = printable(text);
    // A name may have backticks of its own.
    let is_paired = text.matches('`').count().is_multiple_of(2);
    let parts = if is_paired { text.split('`').collect() } else { vec![text.as_str()] };
    html! {
        @for (nth, part) in parts.into_iter().enumerate() {
            @if nth % 2 == 1 { code { (part) } } @else { (part) }
        }
    }
}

/// The key to a picture: each entry's fill, as a colour or a class, and what it means.
fn legend<'a>(entries: impl IntoIterator<Item = (&'a str, String)>) -> Markup {
    html! {
        ul.legend {
            @for (fill, meaning) in entries {
                li { svg width="14" height="14" { rect width="14" height="14" style={ "fill:" (fill) } {} } (meaning) }
            }
        }
    }
}

fn header(analysis: &Analysis, verdict: &Verdict) -> Markup {
    let tone = match verdict.worth {
        _ if !verdict.is_firm => "unsure",
        Worth::Yes => "yes",
        Worth::Marginal => "marginal",
        Worth::No => "no",
    };
    let lines = verdict::qualifications(analysis, verdict);
    let code = |line: &String| line.strip_prefix(verdict::CODE_INDENT).map(printable);
    html! {
        header class=(tone) {
            h1 { (verdict::headline(analysis, verdict)) }
            @for some in lines.chunk_by(|a, b| code(a).is_some() && code(b).is_some()) {
                @match some.iter().map(&code).collect::<Option<Vec<_>>>() {
                    Some(code) => pre { (code.join("\n")) },
                    None => p { (sentence(&some[0])) },
                }
            }
        }
    }
}

fn losses(analysis: &Analysis, reason: &Reason) -> Markup {
    const FILLS: [&str; 5] = ["#009e73", "#0072b2", "#e69f00", "#cc79a7", "#58606a"];
    let processors = reason.run.processors as f64;
    let parts = [&[("speedup", reason.run.speedup)], &words::losses(&reason.losses)[..]].concat();
    let before = |nth: usize| parts[..nth].iter().map(|(_, part)| part).sum::<f64>();
    html! {
        h2 { "Where the speedup goes" }
        p { (words::question(reason)) ":" }
        svg role="img" aria-label="The processors, by what their time goes to" width="100%" height="34" {
            @for (nth, (name, part)) in parts.iter().enumerate() {
                rect x=(percent(before(nth) / processors)) width=(percent(part / processors))
                    height="34" fill=(FILLS[nth]) { title { (name) } }
            }
        }
        (legend(FILLS.into_iter().zip(parts.iter().map(|(name, part)| format!("{name} {part:.1}")))))
        @if reason.bottlenecks.is_empty() { p { (words::UNHINDERED) } }
        ol {
            @for bottleneck in &reason.bottlenecks {
                @let (title, evidence) = words::bottleneck(&bottleneck.cause, reason, analysis);
                li { b { (title) ": " } (sentence(&evidence)) }
            }
        }
        h3 { "Parallelism as the run goes on" }
        (parallelism(&reason.phases, analysis.time_unit).svg())
    }
}

/// `unit` is that of simulated time.
fn parallelism(phases: &[Phase], unit: Option<WallTime>) -> Panel {
    let has_times = phases.iter().any(|phase| phase.from < phase.to);
    let (mut events, scale) = (0.0, unit.map_or(1.0, |unit| unit.0));
    let ends = |phase: &Phase| {
        let before = events;
        events += phase.events as f64;
        let times = [phase.from, phase.to].map(|time| time.0 * scale);
        let ends = if has_times { times } else { [before, events] };
        ends.map(|x| (x, phase.parallelism))
    };
    let series = Series::new("", phases.iter().flat_map(ends));
    let x = Axis::linear(if has_times { "Simulated time" } else { "Events" });
    let x = if has_times && unit.is_some() { x.of_durations() } else { x };
    Panel::lines(x, Axis::linear("Events that can run at once"), [series])
}

fn suggestions(analysis: &Analysis, Advice { suggestions, verdict, .. }: &Advice) -> Markup {
    html! {
        @if !suggestions.is_empty() {
            h2 { "What to change" }
            p { "Add a change's flags to the command at the end of this page to forecast it." }
            ol {
                @for suggestion in suggestions {
                    li {
                        b { (format!("{:.2}× faster: ", suggestion.gain)) }
                        (sentence(&words::suggestion(suggestion, &verdict.best, analysis)))
                        pre { (shell::quoted(&suggestion.flags)) }
                    }
                }
            }
        }
    }
}

fn partitions(analysis: &Analysis) -> Markup {
    const SHOWN: usize = 20;
    html! {
        @if let Some(found) = analysis.splitting() {
            h2 { (splitting::QUESTION) }
            (splitting::table(found, SHOWN).html())
            @for line in splitting::conclusions(analysis, found, SHOWN) { p { (line) } }
            (splitting::panel(analysis, found).svg())
            p.soft {
                "In a fully sequential partition every event needs all the places. In a fully parallel one "
                "only the first event of an instant does, and the rest are shared out evenly."
            }
        }
    }
}

fn alternatives(verdict: &Verdict) -> Markup {
    html! {
        h2 { "Other ways to go parallel" }
        ul {
            @for account in other_ways::accounts(&verdict.other_ways) {
                li {
                    b { (account.title) ": " } (sentence(&account.finding))
                    p.soft { (sentence(account.note)) }
                }
            }
        }
    }
}

fn critical_path(Reason { path, .. }: &Reason) -> Markup {
    let table = |columns: [&str; 2], shares: &[Share]| {
        let mut sheet = Sheet::new(columns);
        shares.iter().for_each(|it| sheet.push([words::member(it).into(), Cell::Share(it.share)]));
        html! { @if !shares.is_empty() { (sheet.html()) } }
    };
    html! {
        h2 { "The critical path" }
        p {
            "With a processor for each LP, the longest chain has "
            (words::count(path.events, "event")) ", takes " (path.time.spoken(4)) " and makes "
            (words::count(path.hops, "hop")) " from one LP to another."
        }
        div.beside {
            (table(["LP", "of its time"], &path.lps))
            (table(["partition of", "of its time"], &path.partitions))
            (table(["link", "of its hops"], &path.links))
        }
    }
}

fn assumptions(analysis: &Analysis) -> Markup {
    let machine = &analysis.machine;
    let of_rounds = [
        ("query", machine.query, "for a query to arrive, in place of the latency"),
        ("reply", machine.reply, "for a reply to arrive, in place of the latency"),
        ("update", machine.update, "for an update to arrive, in place of the latency"),
    ];
    let of_rounds = of_rounds.map(|(key, time, meaning)| Some((key, time?.into(), meaning)));
    let measured_on =
        machine.measured_on.map(|count| ("measured_on", count.into(), "processors in the barrier"));
    let mut costs = machine::costs(machine);
    costs.extend(of_rounds.into_iter().chain([measured_on]).flatten());
    html! {
        h2 { "Assumptions" }
        ul {
            @for warning in analysis.warnings.iter().take(MOST_WARNINGS) {
                li { (sentence(&warning.to_string())) }
            }
            li { "The simulator is " code { (analysis.simulator) } "." }
            li { "The mapping of LPs to processors is " code { (printable(&analysis.mapping)) } "." }
            li {
                "The machine has the costs below."
                @if !machine.origin.is_empty() {
                    " Unless the command or the scenario sets them, their origin is “"
                    (printable(&excerpt(&machine.origin))) "”."
                }
            }
        }
        (machine::cost_sheet(costs).html())
        @if !analysis.invocation.command.is_empty() {
            h2 { "The command" }
            pre { (shell::quoted(&analysis.invocation.command)) }
        }
        p.soft { "Made by critpath " (env!("CARGO_PKG_VERSION")) "." }
    }
}
