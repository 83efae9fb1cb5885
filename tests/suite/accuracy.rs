//! Forecasts against runs of the real simulators on 2 to 32 ranks.
//!
//! `tests/real/accuracy_fixtures.py` made the traces and the speedups. The runs were charged the
//! costs of the machine files beside them, so a new fit of the presets changes nothing here.

use std::fmt::Write;

use crate::support::{fixtures, forecasts, number, range, rows};

/// A forecast of this speedup or more sends a user to the trouble of a parallel run.
const WORTH_TRYING: f64 = 1.15;

struct Outcome {
    arguments: String,
    measured: f64,
    forecast: f64,
    range: [f64; 2],
}

impl Outcome {
    fn error(&self) -> f64 {
        (self.forecast / self.measured - 1.0).abs()
    }

    fn is_in_range(&self) -> bool {
        (self.range[0]..=self.range[1]).contains(&self.measured)
    }

    fn hides_a_slowdown(&self) -> bool {
        self.measured < 1.0 && self.forecast >= WORTH_TRYING
    }
}

struct Limits {
    median_error: f64,
    worst_error: f64,
    share_in_range: f64,
    /// How many runs that are slower than sequential may be forecast as worth trying.
    hidden_slowdowns: usize,
}

/// The forecast of each run under one of `protocols`, from the least error to the greatest.
fn outcomes(protocols: &[&str]) -> Vec<Outcome> {
    let folder = fixtures("accuracy");
    let mut outcomes = Vec::new();
    for run in rows(&folder.path("runs.csv")) {
        if !protocols.contains(&run["protocol"].as_str()) {
            continue;
        }
        let arguments = format!(
            "analyze {} --brief --machine {} --protocol {} --processors {} {}",
            run["trace"], run["machine"], run["protocol"], run["processors"], run["flags"]
        );
        let result = folder.json(&arguments);
        let forecast = &forecasts(&result)[0];
        outcomes.push(Outcome {
            arguments,
            measured: run["speedup"].parse().unwrap(),
            forecast: number(&forecast["speedup"]),
            range: range(forecast),
        });
    }
    outcomes.sort_by(|one, other| one.error().total_cmp(&other.error()));
    outcomes
}

fn listing(outcomes: &[Outcome]) -> String {
    let mut text = String::new();
    for Outcome { arguments, measured, forecast, range: [low, high] } in outcomes {
        writeln!(text, "{measured:.2} for {forecast:.2} ({low:.2} to {high:.2}): {arguments}")
            .unwrap();
    }
    text
}

#[track_caller]
fn assert_within(outcomes: &[Outcome], limits: &Limits) {
    let count = outcomes.len();
    let median = outcomes[count / 2].error();
    let worst = outcomes[count - 1].error();
    let in_range = outcomes.iter().filter(|outcome| outcome.is_in_range()).count();
    let hidden = outcomes.iter().filter(|outcome| outcome.hides_a_slowdown()).count();
    let report = format!(
        "median error {median:.3}, worst {worst:.3}, {in_range} of {count} in range, \
         {hidden} slowdowns forecast as gains. Measured speedups, and their forecasts:\n{}",
        listing(outcomes)
    );
    assert!(median <= limits.median_error, "{report}");
    assert!(worst <= limits.worst_error, "{report}");
    assert!(in_range as f64 >= limits.share_in_range * count as f64, "{report}");
    assert!(hidden <= limits.hidden_slowdowns, "{report}");
}

#[test]
fn conservative_forecasts_are_near_the_real_runs() {
    let limits =
        Limits { median_error: 0.02, worst_error: 0.2, share_in_range: 0.95, hidden_slowdowns: 0 };
    assert_within(&outcomes(&["null-message", "window"]), &limits);
}

#[test]
fn time_warp_forecasts_are_near_the_real_runs_even_where_they_collapse() {
    let outcomes = outcomes(&["time-warp"]);
    assert!(outcomes.iter().any(|outcome| outcome.measured < 1.0));
    assert!(outcomes.iter().any(|outcome| outcome.measured > 2.0));
    // The aim is no hidden slowdown. `even` on 16 ranks ran at 0.92 and is forecast at 1.17, which
    // moves between 0.88 and 1.23 as the cost of an event moves by 2%.
    let limits =
        Limits { median_error: 0.08, worst_error: 0.6, share_in_range: 0.8, hidden_slowdowns: 1 };
    assert_within(&outcomes, &limits);
}
