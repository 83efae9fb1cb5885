//! A model of a library user's own gets every study.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};

use critpath::analysis::Replay;
use critpath::machine::Delays;
use critpath::scenario::{Override, Scenario};
use critpath::sim::{Context, Lookahead, Model, Run, simulate};
use critpath::study::{self, Bench};
use critpath::trace::{self, Cause, Event, Needs, Pass, Sink, Slot, Source};
use critpath::units::{LpId, SimTime, WallTime};

/// Two LPs that each pass the other a ball, after this delay.
struct Volley(f64);

impl Model for Volley {
    type State = u64;
    type Message = ();

    fn lps(&self) -> usize {
        2
    }

    fn start(&self, context: &mut Context<Self>) -> u64 {
        context.send(context.lp(), SimTime(1.0), ());
        0
    }

    fn handle(&self, hits: &mut u64, (): &(), context: &mut Context<Self>) {
        *hits += 1;
        context.charge(WallTime(1e-5));
        context.send(LpId(1 - context.lp().0), SimTime(self.0), ());
    }

    fn lookahead(&self) -> Lookahead {
        Lookahead::Uniform(SimTime(1.0))
    }
}

fn settings(list: &str) -> Vec<Override> {
    list.split_whitespace().map(|setting| setting.parse().unwrap()).collect()
}

#[test]
fn an_own_model_is_forecast_with_its_own_lookahead_and_validated() {
    let settings = settings("until=101 processors=2 protocol=window machine=zero barrier=10us");
    let scenario = Scenario::of_model(Volley(1.0), &settings).unwrap();
    let analysis = study::analyze(&scenario, &()).unwrap();
    assert_eq!((analysis.events, analysis.ceiling.round()), (200, 2.0));
    // Each window has one event on each processor, and a barrier that takes as long.
    assert!((analysis.forecasts[0].speedup - 1.0).abs() < 0.02);
    assert!(analysis.warnings.iter().all(|warning| !warning.code.contains("lookahead")));

    let mut bench = Bench::default();
    bench.repeats = 1;
    assert!(study::validate(&scenario, &bench, &()).unwrap().runs[0].matches_sequential);
}

#[test]
fn a_run_must_end_and_must_not_go_back_in_time() {
    let endless = Scenario::of_model(Volley(1.0), &[]).err().unwrap();
    assert!(endless.to_string().contains("until"));
    let backwards = Scenario::of_model(Volley(-0.5), &settings("until=9")).unwrap();
    assert!(study::analyze(&backwards, &()).unwrap_err().to_string().contains("in the past"));
}

/// Notes the time of each event, and whether it came with a cause.
struct Diary {
    needs: Needs,
    events: Vec<(f64, bool)>,
}

impl Sink for Diary {
    fn needs(&self) -> Needs {
        self.needs
    }

    fn accept(&mut self, event: &Event) -> ControlFlow<()> {
        self.events.push((event.time.0, !event.causes.is_empty()));
        ControlFlow::Continue(())
    }
}

#[test]
fn causes_are_left_out_only_if_no_sink_needs_them() {
    let diary = |needs| Diary { needs, events: Vec::new() };
    let run = Run::new(1, SimTime(3.0));
    let (mut alone, mut pair) =
        (diary(Needs::Events), (diary(Needs::Glimpses), diary(Needs::Causes)));
    let outcome = simulate(&Volley(1.0), run, &mut alone).unwrap();
    assert_eq!(simulate(&Volley(1.0), run, &mut pair).unwrap(), outcome);
    assert_eq!(alone.events, [(1.0, false), (1.0, false), (2.0, false), (2.0, false)]);
    assert_eq!(pair.1.events, [(1.0, false), (1.0, false), (2.0, true), (2.0, true)]);
}

#[test]
fn a_run_that_nobody_traces_still_reports_its_progress() {
    struct Events(AtomicU64);

    impl study::Progress for Events {
        fn advance(&self, done: u64) {
            self.0.fetch_add(done, Ordering::Relaxed);
        }
    }

    let scenario = Scenario::of_model(Volley(1.0), &settings("max_events=140000")).unwrap();
    let mut diary = Diary { needs: Needs::Glimpses, events: Vec::new() };
    let [glimpsed, traced] = [0, 0].map(|none| Events(AtomicU64::new(none)));
    assert_eq!(study::simulate(&scenario, &mut diary, &glimpsed).unwrap().events, 140_000);
    assert_eq!(diary.events.len(), 2);
    diary.needs = Needs::Causes;
    study::simulate(&scenario, &mut diary, &traced).unwrap();
    assert_eq!([glimpsed.0.into_inner(), traced.0.into_inner()], [2 << 16; 2]);
}

/// Three events of a millisecond, each on its own LP. The first causes the other two.
struct Fork;

impl Source for Fork {
    fn stream(&self, sink: &mut dyn Sink) -> critpath::Result<Pass> {
        let first = [Cause { slot: Slot(0), lp: LpId(0) }];
        for (position, name) in (0..).zip(["root", "left", "right"]) {
            let mut event = Event::new(position, LpId(position), SimTime(position.into()));
            event.cost = Some(WallTime(1e-3));
            event.causes = if position == 0 { &[] } else { &first };
            sink.declare(name);
            if sink.accept(&event).is_break() {
                break;
            }
        }
        Ok(Pass::Complete(Vec::new()))
    }
}

#[test]
fn an_own_source_is_replayed() {
    let (replay, _) = trace::read(&Fork, || Replay::new([Delays::default()])).unwrap();
    assert_eq!(replay.parallel_time(), [WallTime(2e-3)]);
    assert_eq!(replay.speedup(), [1.5]);
}
