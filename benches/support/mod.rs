//! What the speed benchmarks share: contenders take turns, and are compared round by round.

#![allow(dead_code, reason = "each benchmark uses its own part")]

use std::path::Path;
use std::process::Command;
use std::time::Instant;
use std::{env, fmt};

use anyhow::{Result, ensure};
use critpath::scenario::{Input, Override, Scenario};

/// Whether the command line asks for `part`, by naming it or by naming none.
pub fn wanted(part: &str) -> bool {
    let parts: Vec<String> = env::args().skip(1).filter(|part| !part.starts_with('-')).collect();
    parts.is_empty() || parts.iter().any(|given| given == part)
}

/// Loads `input` with settings of the form `key=value`.
pub fn load(
    input: impl AsRef<Path>,
    settings: impl IntoIterator<Item: fmt::Display>,
) -> Result<Scenario> {
    let parse = |setting: String| setting.parse().map_err(anyhow::Error::msg);
    let settings = settings.into_iter().map(|setting| setting.to_string());
    let overrides: Vec<Override> = settings.map(parse).collect::<Result<_>>()?;
    Ok(Scenario::load(&Input::open(input.as_ref())?, &overrides)?)
}

/// Times `work`, which tells how many events it got through, and gives the events a second.
pub fn rate(work: impl FnOnce() -> Result<u64>) -> Result<f64> {
    let start = Instant::now();
    Ok(work()? as f64 / start.elapsed().as_secs_f64())
}

/// Runs `program` to its end, with its output discarded.
pub fn run(program: &str, arguments: impl IntoIterator<Item: fmt::Display>) -> Result<()> {
    let arguments = arguments.into_iter().map(|argument| argument.to_string());
    let output = Command::new(program).args(arguments).output()?;
    ensure!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
    Ok(())
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median of `ratios`, and their range.
pub fn spread(ratios: impl IntoIterator<Item = f64>) -> String {
    let ratios = Vec::from_iter(ratios);
    let (low, high) =
        ratios.iter().fold((f64::MAX, f64::MIN), |(a, b), &it| (a.min(it), b.max(it)));
    format!("{:.2} ({low:.2} to {high:.2})", median(ratios))
}

/// Runs once, and gives its events a second.
type Contender<'a> = Box<dyn FnMut() -> Result<f64> + 'a>;

/// Contenders at one task.
#[derive(Default)]
pub struct Race<'a>(Vec<(String, Contender<'a>)>);

impl<'a> Race<'a> {
    pub fn enter(&mut self, name: impl Into<String>, run: impl FnMut() -> Result<f64> + 'a) {
        self.0.push((name.into(), Box::new(run)));
    }

    /// Prints each one's median rate, and the median and the range of its ratios to the first one's.
    pub fn run(mut self, title: &str, rounds: usize) -> Result<()> {
        let round = |_| self.0.iter_mut().map(|(_, run)| run()).collect();
        let rounds: Vec<Vec<f64>> = (0..rounds).map(round).collect::<Result<_>>()?;
        println!("{title}");
        for (lane, (name, _)) in self.0.iter().enumerate() {
            let rate = median(rounds.iter().map(|rates| rates[lane])) / 1e6;
            let ratios = spread(rounds.iter().map(|rates| rates[lane] / rates[0]));
            println!("  {name:<44} {rate:8.2} M events/s, {ratios} times the first");
        }
        Ok(())
    }
}

/// How a forecast did against the truth.
pub struct Outcome {
    /// In percent.
    pub error: f64,
    is_in_range: bool,
    /// The high end of its range over the low end.
    width: f64,
    /// Whether a gain was forecast for a run that was slower than the sequential one.
    is_false_hope: bool,
}

impl Outcome {
    pub fn new(forecast: f64, [low, high]: [f64; 2], truth: f64) -> Self {
        let error = 100.0 * (forecast / truth - 1.0);
        Self {
            error,
            is_in_range: (low..=high).contains(&truth),
            width: high / low,
            is_false_hope: forecast >= 1.15 && truth < 1.0,
        }
    }
}

/// Prints how large the errors are, how often the range holds the truth, and how wide it is.
pub fn summarise(part: &str, outcomes: Vec<Outcome>) {
    let (cases, held) = (outcomes.len(), outcomes.iter().filter(|it| it.is_in_range).count());
    let percentile = |figure: fn(&Outcome) -> f64, rank: usize| {
        let mut figures = Vec::from_iter(outcomes.iter().map(figure));
        figures.sort_by(f64::total_cmp);
        figures[(cases * rank / 100).min(cases - 1)]
    };
    let [median, ninetieth, worst] =
        [50, 90, 100].map(|rank| percentile(|it| it.error.abs(), rank));
    let width = percentile(|it| it.width, 50);
    let false_hopes = outcomes.iter().filter(|it| it.is_false_hope).count();
    println!(
        "{part}: {cases} cases, median {median:.1}%, 90th percentile {ninetieth:.1}%, worst \
         {worst:.1}%; the range holds {held}, and its median width is {width:.2}×; \
         {false_hopes} forecast a gain and ran slower\n"
    );
}

/// Prints how a forecast did in one `case`.
pub fn compare(case: &str, predicted: f64, range: [f64; 2], measured: f64) -> Outcome {
    let outcome = Outcome::new(predicted, range, measured);
    let ([low, high], error) = (range, outcome.error);
    println!(
        "{case} predicted {predicted:6.3} ({low:.2} to {high:.2})  measured {measured:6.3}  \
         {error:+6.1}%"
    );
    outcome
}
