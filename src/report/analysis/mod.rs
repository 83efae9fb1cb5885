//! Renders an analysis.

mod dot;
mod page;
mod perfetto;
mod screen;
mod words;

use super::chart::{Axis, Chart, Panel, Series};
use super::{Attachment, Cell, Report, Sheet, counts, warnings_cell};
use crate::Result;
use crate::protocol::{Counts, Protocol};
use crate::study::{Analysis, LpUse};
use crate::warning::Warning;

/// How many of the busiest LPs a screen or a chart shows.
const BUSIEST: usize = 8;

impl Analysis {
    /// The files that it may leave in an output folder.
    pub(crate) const FILES: &[&str] = &[
        "analysis.csv",
        "lps.csv",
        "lps.png",
        "speedup.png",
        "report.html",
        "timeline.json",
        "model.dot",
    ];

    fn busiest(&self) -> Vec<&LpUse> {
        let mut lps: Vec<&LpUse> = self.per_lp.iter().collect();
        lps.sort_by(|a, b| b.busy.0.total_cmp(&a.busy.0));
        lps.truncate(BUSIEST);
        lps
    }

    fn speedup_panel(&self) -> Panel {
        let series = Protocol::ALL.iter().filter_map(|&protocol| {
            let own = self.forecasts.iter().filter(|forecast| forecast.protocol == protocol);
            let mut points: Vec<_> =
                own.map(|forecast| (forecast.processors as f64, forecast.speedup)).collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            (!points.is_empty()).then(|| Series::new(protocol.name(), points))
        });
        Panel::lines(Axis::log("Processors"), Axis::linear("Speedup"), series)
            .with_level("sequential", 1.0)
    }

    fn lp_chart(&self) -> Chart {
        let lps = self.busiest();
        let series = |name, time: fn(&LpUse) -> f64| {
            Series::new(name, (0..).zip(&lps).map(|(x, lp)| (f64::from(x), time(lp))))
        };
        let panel = Panel::bars(
            Axis::categories("LP", lps.iter().map(|lp| lp.lp.as_str())),
            Axis::linear("Wall time").of_durations(),
            [series("busy", |lp| lp.busy.0), series("idle", |lp| lp.idle.0)],
        );
        Chart::new("The busiest LPs, each on a processor of its own", [panel])
    }
}

fn lp_sheet<'a>(lps: impl IntoIterator<Item = &'a LpUse>) -> Sheet {
    let mut sheet = Sheet::new(["lp", "busy", "idle"]);
    lps.into_iter()
        .for_each(|lp| sheet.push([lp.lp.as_str().into(), lp.busy.into(), lp.idle.into()]));
    sheet
}

impl Report for Analysis {
    fn text(&self) -> String {
        screen::text(self)
    }

    fn csv(&self) -> String {
        let own = ["processors", "protocol", "time", "speedup", "events", "lps", "sequential_time"];
        let mut sheet = Sheet::new(own.into_iter().chain(counts::COLUMNS).chain(["warnings"]));
        let mut push = |processors: usize,
                        protocol: &str,
                        time: Cell,
                        speedup: f64,
                        counts: Option<&Counts>| {
            let whole = [self.events.into(), self.lps.into(), self.sequential_time.into()];
            let counts = counts.map_or([const { Cell::Empty }; _], counts::cells);
            let own = [processors.into(), protocol.into(), time, speedup.into()];
            sheet.push(
                own.into_iter().chain(whole).chain(counts).chain([warnings_cell(&self.warnings)]),
            );
        };
        push(self.lps, "ceiling", (self.sequential_time / self.ceiling).into(), self.ceiling, None);
        push(
            self.lps,
            "critical-path",
            self.critical_path.time.into(),
            self.critical_path.speedup,
            None,
        );
        for forecast in &self.forecasts {
            let (protocol, counts) = (forecast.protocol.name(), Some(&forecast.counts));
            push(forecast.processors, protocol, forecast.time.into(), forecast.speedup, counts);
        }
        sheet.csv()
    }

    fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    fn attachments(&self) -> Result<Vec<Attachment>> {
        let mut files = vec![
            Attachment::csv("analysis.csv", self.csv()),
            Attachment::new("report.html", page::html(self)),
            Attachment::csv("lps.csv", lp_sheet(&self.per_lp).csv()),
            Attachment::png("lps.png", &self.lp_chart())?,
        ];
        if !self.forecasts.is_empty() {
            let chart = Chart::new("Forecast speedup", [self.speedup_panel()]);
            files.push(Attachment::png("speedup.png", &chart)?);
        }
        if let Some(advice) = &self.advice {
            files.push(Attachment::new("timeline.json", perfetto::timeline(self, advice)));
            files.push(Attachment::new("model.dot", dot::graph(self, advice)));
        }
        Ok(files)
    }
}
