//! Machine files: measured, fitted and read back.

use std::fmt::Write;

use crate::support::{Scratch, assert_close, corpus, forecasts, number, warnings};

#[test]
fn a_measured_machine_file_reads_back_with_the_same_costs() {
    let scratch = Scratch::new();
    let measured = scratch.json("calibrate -o here.toml");
    let read = scratch.json("analyze phold --until 1 --machine here.toml");
    assert!(read["machine"]["origin"].as_str().unwrap().starts_with("measured"));
    for cost in ["latency", "send_overhead", "barrier", "state_saving", "rollback", "slowdown"] {
        assert_close(&read["machine"][cost], measured["machine"][cost].as_f64().unwrap(), 1e-9);
    }
}

#[test]
fn a_fit_finds_the_costs_that_the_runs_were_made_with() {
    let scratch = Scratch::new();
    let truth = "--machine zero --barrier 20us --send-overhead 2us --receive-overhead 2us";
    let mut runs = String::from("trace,protocol,processors,lookahead,event_cost,speedup\n");
    for lps in [4, 128] {
        // The trace carries costs of its own, which a run's event_cost replaces.
        let size = format!("--set model.lps={lps} --max-events 3000");
        scratch.stdout(&format!("simulate phold {size} --trace {lps}.csv"));
        for cost in ["1us", "5us", "50us"] {
            let analysis = scratch.json(&format!(
                "analyze phold {size} {truth} --event-cost {cost} --processors 2 --protocol window \
                 --mapping block --lookahead 0.1"
            ));
            let speedup = &analysis["forecasts"][0]["speedup"];
            writeln!(runs, "{lps}.csv,window,2,0.1,{cost},{speedup}").unwrap();
        }
    }
    scratch.write("runs.csv", runs);
    let fitted = scratch.json("calibrate --fit runs.csv -o fitted.toml");
    assert_close(&fitted["machine"]["barrier"], 20e-6, 0.1);
    assert_close(&fitted["machine"]["send_overhead"], 2e-6, 0.1);
    assert_eq!(fitted["residuals"].as_array().unwrap().len(), 6);
    assert!(warnings(&fitted).contains(&"few-runs"));
}

#[test]
fn a_fit_has_the_barrier_grow_as_forecasts_do() {
    let scratch = Scratch::with("truth.toml", "barrier = '20us'\nmeasured_on = 2\n");
    scratch.stdout("simulate phold --max-events 3000 --trace t.csv");
    let run = "analyze t.csv --brief --processors 2,4,16 --protocol window --mapping block";
    let mut runs = String::from("trace,protocol,processors,speedup\n");
    for forecast in forecasts(&scratch.json(&format!("{run} --machine truth.toml"))) {
        writeln!(runs, "t.csv,window,{},{}", forecast["processors"], forecast["speedup"]).unwrap();
    }
    scratch.write("runs.csv", runs);
    let fit = scratch.json("calibrate --fit runs.csv -o fitted.toml");
    let again = scratch.json(&format!("{run} --machine fitted.toml"));
    // A fit that is said to be from elsewhere is trusted less.
    let moved = scratch.read("fitted.toml").replace("fitted to the", "fitted elsewhere, to the");
    scratch.write("moved.toml", moved);
    let is_doubted = |result| warnings(result).contains(&"assumed-machine");
    let moved = scratch.json(&format!("{run} --machine moved.toml"));
    assert_eq!([&again, &moved].map(is_doubted), [false, true]);
    assert_eq!([&again["machine"]["measured_on"], &again["machine"]["measured_up_to"]], [2, 16]);
    for (residual, forecast) in fit["residuals"].as_array().unwrap().iter().zip(forecasts(&again)) {
        assert_close(&forecast["speedup"], number(&residual["predicted"]), 1e-3);
        assert_close(&forecast["speedup"], number(&residual["measured"]), 0.05);
    }
}

/// The traces are longer than the sample that tangents are taken on, and their rows alternate.
#[test]
fn each_run_of_a_fit_gets_the_forecast_that_analyze_gives_it() {
    let truth = "barrier = '60us'\nsend_overhead = '9us'\nreceive_overhead = '9us'\n\
                 latency = '15us'\nstate_saving = '1us'\nrollback = '1us'\nmeasured_on = 2\n";
    let (scratch, mut commands) = (Scratch::with("truth.toml", truth), Vec::new());
    for lps in [16, 256] {
        let size = format!("--set model.lps={lps} --until 1e9 --max-events 30000");
        scratch.stdout(&format!("simulate phold {size} --trace {lps}.cpt"));
    }
    let mut runs = String::from("trace,protocol,processors,lookahead,speedup\n");
    for protocol in ["window", "null-message", "time-warp"] {
        for (lps, processors) in [(16, 2), (256, 2), (16, 4), (256, 4)] {
            let command = format!(
                "analyze {lps}.cpt --brief --protocol {protocol} --processors {processors} \
                 --mapping block --lookahead 0.1"
            );
            let analysis = scratch.json(&format!("{command} --machine truth.toml"));
            let speedup = &analysis["forecasts"][0]["speedup"];
            writeln!(runs, "{lps}.cpt,{protocol},{processors},0.1,{speedup}").unwrap();
            commands.push(command);
        }
    }
    scratch.write("runs.csv", runs);
    let fit = scratch.json("calibrate --fit runs.csv -o fitted.toml");
    let residuals = fit["residuals"].as_array().unwrap();
    assert_eq!(residuals.len(), commands.len());
    for (residual, command) in residuals.iter().zip(commands) {
        let again = scratch.json(&format!("{command} --machine fitted.toml"));
        assert_close(&again["forecasts"][0]["speedup"], number(&residual["predicted"]), 1e-3);
        assert_close(&residual["predicted"], number(&residual["measured"]), 0.1);
    }
}

/// Null messages take longer to reach the first event than a forecast from a small sample may.
#[test]
fn a_run_that_only_a_full_forecast_can_time_is_fitted_too() {
    let mut trace = String::from("lp,time,cause\n");
    for nth in 0..25_000_u32 {
        let cause = nth.checked_sub(1000).map_or(String::new(), |it| (it + 1).to_string());
        writeln!(trace, "n{},{},{cause}", nth * nth % 24_989 % 40, 60_000 + nth / 1000).unwrap();
    }
    let scratch = Scratch::with("t.csv", trace);
    let header = "trace,protocol,processors,lookahead,event_cost,speedup";
    scratch.write("runs.csv", format!("{header}\nt.csv,null-message,40,1,100us,10\n"));
    let fit = scratch.json("calibrate --fit runs.csv -o m.toml");
    assert_close(&fit["residuals"][0]["predicted"], 10.0, 0.05);
}

/// Forecasts on a machine with very dear messages, with 4% of noise. Tangents alone leave one 22% out.
#[test]
fn a_fit_explains_runs_in_which_time_warp_thrashes() {
    const RUNS: &str = "\
        trace,protocol,processors,event_cost,speedup
        jackson.csv,null-message,2,0.592us,0.00296
        hot.csv,time-warp,4,1.13us,0.187
        large.csv,time-warp,4,1.1us,1.25
        large.csv,deadlock-recovery,8,5.16us,2.84
        hot.csv,window,8,78.9us,2.68
        small.csv,null-message,2,6.67us,0.2
        small.csv,time-warp,8,0.724us,0.0878
        small.csv,window,8,0.395us,0.015
        jackson.csv,deadlock-recovery,2,0.85us,0.00511
        jackson.csv,window,2,1.82us,0.0104
        hot.csv,deadlock-recovery,4,47us,1.87
        small.csv,time-warp,8,0.685us,0.0862
        small.csv,time-warp,2,1.59us,0.237
        small.csv,deadlock-recovery,2,72.4us,1.19
        hot.csv,deadlock-recovery,2,5.49us,0.589";
    let scratch = Scratch::with("runs.csv", RUNS.replace(' ', ""));
    for (trace, model) in [
        ("small", "phold --set model.lps=16"),
        ("large", "phold --set model.lps=512"),
        ("jackson", "jackson"),
        ("hot", "phold --set model.lps=64 --set model.hot_spots=2 --set model.hot_fraction=0.5"),
    ] {
        scratch
            .stdout(&format!("simulate {model} --until 1e9 --max-events 4000 --trace {trace}.csv"));
    }
    let fit = scratch.json("calibrate --fit runs.csv -o m.toml");
    for residual in fit["residuals"].as_array().unwrap() {
        assert!(number(&residual["error"]).abs() < 0.12, "{residual}");
    }
}

#[test]
fn a_machine_file_on_standard_output_has_it_to_itself() {
    let scratch = Scratch::with("t.csv", "lp,time,cause\na,0,\nb,1,1\na,2,2\n");
    scratch.write("runs.csv", "trace,protocol,processors,speedup\nt.csv,window,2,0.5\n");
    scratch.write("m.toml", scratch.stdout("calibrate --fit runs.csv -o -"));
    scratch.stdout("analyze t.csv --brief --machine m.toml");
}

#[test]
fn a_bad_runs_file_is_refused_with_its_line() {
    let scratch = Scratch::with("t.csv", "lp,time\na,0\nb,1\n");
    for (row, cause) in [
        ("t.csv,windwo,2,1.5", "window"),
        ("t.csv,window,2,0", "more than zero"),
        ("missing.csv,window,2,1.5", "missing.csv"),
    ] {
        scratch.write("runs.csv", format!("trace,protocol,processors,speedup\n{row}\n"));
        scratch.refuses("calibrate --fit runs.csv -o m.toml", &["runs.csv:2", cause]);
        assert!(!scratch.path("m.toml").exists());
    }
}

#[test]
#[ignore = "needs the corpus"]
fn a_fit_explains_the_runs_of_ross() {
    let runs = corpus("ross-runs/runs.csv");
    let fitted = Scratch::new().json(&format!("calibrate --fit '{}' -o m.toml", runs.display()));
    for residual in fitted["residuals"].as_array().unwrap() {
        assert!(residual["error"].as_f64().unwrap().abs() < 0.25, "{residual}");
    }
}
