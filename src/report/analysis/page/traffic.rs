//! Who sends to whom: a matrix of a bounded size, and the links that matter most.

use maud::{Markup, html};

use super::legend;
use crate::report::analysis::words;
use crate::report::chart::percent;
use crate::report::{Cell, Sheet};
use crate::sorting::{Arrange, natural_order};
use crate::study::{Advice, Analysis};
use crate::text::printable;
use crate::units::LpId;

/// The most rows that can have a label each, and the most rows of all.
const MOST_NAMED: usize = 20;
const MOST_ROWS: usize = 32;
const LONGEST_LABEL: usize = 12;
const LISTED: usize = 10;
const COLUMNS: [&str; 4] = ["from", "to", "messages", "least delay"];

pub(super) fn section(analysis: &Analysis, advice: &Advice) -> Markup {
    let (links, mapping) = (&advice.detail.links.listed, &advice.detail.mapping);
    let name = |lp: LpId| Cell::name(&analysis.per_lp[lp.index()].lp);
    let mut busiest = Sheet::new(COLUMNS);
    for link in advice.detail.links.busiest.iter().take(LISTED) {
        let delay = Cell::delay(link.delay, analysis.time_unit);
        busiest.push([name(link.from), name(link.to), link.messages.into(), delay]);
    }
    let mut tightest = Sheet::new(COLUMNS);
    for link in &advice.reason.lookahead {
        let delay = Cell::delay(link.lookahead, analysis.time_unit);
        tightest.push([Cell::name(&link.from), Cell::name(&link.to), link.messages.into(), delay]);
    }
    let all: u64 = links.iter().map(|link| link.messages).sum();
    let crossing = links.iter().filter(|link| mapping.parts([link.from, link.to]));
    let crossing: u64 = crossing.map(|link| link.messages).sum();
    html! {
        h2 { "Traffic between LPs" }
        @if all == 0 {
            p { "No LP sends to another." }
        } @else {
            p {
                "Of " (words::count(all as usize, "message")) " between LPs, "
                (words::percent(crossing as f64 / all as f64)) " cross between processors."
            }
            (matrix(analysis, advice))
            div.beside {
                div { h3 { "The busiest links" } (busiest.html()) }
                @if !advice.reason.lookahead.is_empty() {
                    div { h3 { "The links that limit lookahead" } (tightest.html()) }
                }
            }
        }
    }
}

/// Senders down and receivers across, both by processor, so that local traffic is on the diagonal.
fn matrix(analysis: &Analysis, advice: &Advice) -> Markup {
    let (mapping, lps) = (&advice.detail.mapping, analysis.lps);
    let name = |lp: LpId| analysis.per_lp[lp.index()].lp.as_str();
    let (size, is_named) = (lps.min(MOST_ROWS), lps <= MOST_NAMED);
    let mut order = Vec::from_iter(LpId::all(lps));
    if is_named {
        order.arrange_by(|&a, &b| natural_order(name(a), name(b)));
    }
    order.arrange_by_key(|&lp| mapping.processor(lp));
    let mut row_of = vec![0; lps];
    order.iter().enumerate().for_each(|(rank, lp)| row_of[lp.index()] = rank * size / lps);

    // The messages that stay on a processor, and those that cross.
    let mut cells = vec![[0, 0]; size * size];
    for link in &advice.detail.links.listed {
        let cell = row_of[link.from.index()] * size + row_of[link.to.index()];
        cells[cell][usize::from(mapping.parts([link.from, link.to]))] += link.messages;
    }
    let most = cells.iter().map(|[local, remote]| local + remote).max().unwrap_or(1);
    let at = |row: f64| percent(row / size as f64);
    let label = |row: usize| match order[(row * lps).div_ceil(size)] {
        lp if is_named => shortened(name(lp)),
        lp => format!("processor {}", mapping.processor(lp)),
    };
    let is_labelled =
        |&row: &usize| is_named || row % 4 == 0 && (row == 0 || label(row) != label(row - 4));
    html! {
        p.axis {
            "Senders down, receivers across in the same order"
            @if lps > size { ", up to " (words::count(lps.div_ceil(size), "LP")) " to a row" }
            ". The darkest cell has " (words::count(most as usize, "message")) "."
        }
        div.plot.named {
            svg role="img" aria-label="Messages by sender and receiver" {
                rect.ground width="100%" height="100%" {}
                @for row in (0..size).filter(is_labelled) {
                    text.left x="-8" y=(at(row as f64 + 0.5)) { (label(row)) }
                }
                g.bins {
                    @for (cell, &[local, remote]) in cells.iter().enumerate().filter(|(_, it)| **it != [0, 0]) {
                        @let shade = 0.1 + 0.9 * (local + remote) as f64 / most as f64;
                        rect class=(if remote > local { "path" } else { "work" })
                            x=(at((cell % size) as f64)) y=(at((cell / size) as f64))
                            width=(at(1.0)) height=(at(1.0)) opacity=(format!("{shade:.2}")) {}
                    }
                }
            }
        }
        (legend([
            ("var(--work)", "mostly within a processor".into()),
            ("var(--path)", "mostly between processors".into()),
        ]))
    }
}

/// The end of a long name, which is where dotted names differ.
fn shortened(name: &str) -> String {
    let characters = Vec::from_iter(printable(name).chars());
    match characters.len().checked_sub(LONGEST_LABEL) {
        Some(excess @ 1..) => format!("…{}", String::from_iter(&characters[excess + 1..])),
        _ => String::from_iter(characters),
    }
}
