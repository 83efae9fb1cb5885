//! Cell-DEVS models in the files of CD++.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use critpath::scenario::{Input, Override, Scenario};
use critpath::study;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::support::{Scratch, corpus, rows, warnings};

/// A model whose `keys` are on line 5, before the defaults, and whose `rules` begin on line 8.
fn model(keys: &str, rules: &str) -> String {
    let dim = if keys.contains("dim") || keys.contains("width") { "" } else { "dim : (1,3)" };
    let neighbors = "neighbors : c(0,-1) c(0,0) c(0,1)";
    let neighbors = if keys.contains("neighbors") { "" } else { neighbors };
    format!(
        "[top]\ncomponents : c\n[c]\ntype : cell\n{keys}\n{dim} {neighbors} delay : transport \
         border : nowrapped defaultDelayTime : 7 initialValue : 0 localTransition : r\n[r]\n{rules}\n"
    )
}

/// The outputs of `m.ma`, as `time cell value`.
fn outputs_in(scratch: &Scratch, until: u32) -> Vec<String> {
    scratch.stdout(&format!("simulate m.ma --until {until} --outputs out.csv"));
    let text = scratch.read("out.csv");
    assert_eq!(text.lines().next(), Some("time,cell,value"));
    text.lines().skip(1).map(|row| row.replace(",\"", " ").replace("\",", " ")).collect()
}

fn outputs(keys: &str, rules: &str, until: u32) -> Vec<String> {
    outputs_in(&Scratch::with("m.ma", model(keys, rules)), until)
}

/// Checks lines of `expression => value`, in the middle of the row `? 4 1`.
fn check_values(cases: &str) {
    let cases: Vec<_> = cases.lines().filter_map(|line| line.split_once("=>")).collect();
    for (expression, expected) in cases {
        let rules =
            format!("rule : {{{expression}}} 1 {{cellpos(1) = 1}} rule : {{(0,0)}} 1 {{t}}");
        let expected = [format!("1 (0,1) {}", expected.trim())];
        assert_eq!(outputs("initialRow : 0 ? 4 1", &rules, 2), expected, "{expression}");
    }
}

#[test]
fn arithmetic_is_that_of_cdpp() {
    check_values(
        "1 + 2 * 3 - 8 / 4 / 2 => 6.0
         -(0,0) - -1 => -3.0
         (0,0)-1 => 3.0
         (0,-1) + 1 => ?
         1 / 0 => ?
         100.1 * 1000 => 100099.99847
         round(2.5) + round(3.5) * 10 => 42.0
         trunc(-1.5) * 10 + truncUpper(1.2) => -18.0
         remainder(-7, 3) + fractional(-1.25) => -1.25
         max((0,-1), 3) => ?
         power(2, 10) + root(27, 3) + logn(8, 2) + log(100) => 1032.0
         power(4, 0.5) => ?
         fact(5) + comb(6, 2) + gcd(12, 18) + lcm(4, 6) => 153.0
         nextPrime(13) * 100 + nth_prime(5) => 1711.0
         CtoF(100) + KtoC(300) + hip(3, 4) + radToDeg(pi) => 424.0
         truecount + 10 * undefcount + 100 * statecount(4) + falsecount => 111.0
         time + cellpos(1) + sign(0) => 1.0",
    );
}

#[test]
fn logic_has_three_values() {
    let cases = [
        ("t or t and f", 0),
        ("not f and f", 0),
        ("not 1 = 2", 1),
        ("? = ? and 1 != ?", 1),
        ("(0,-1) < 1", 2),
        ("(0,-1) <= ?", 1),
        ("(0,-1) < 1 and f", 0),
        ("(0,-1) < 1 or t", 1),
        ("(0,-1) < 1 xor t", 2),
        ("f imp ?", 1),
        ("? eqv t", 0),
        ("1 = 1 + 1 / 1000000000", 1),
        ("even(4) and odd(-3) and isInt(2) and isPrime(97) and isUndefined((0,-1))", 1),
    ];
    let lines = cases.map(|(test, truth)| format!("ifu({test}, 1, 0, 2) => {truth}.0"));
    check_values(&(lines.join("\n") + "\nif((0,-1) > 0, 1, 2) => 2.0"));
}

#[test]
fn distributions_have_their_means() {
    for (draw, mean) in [
        ("random", 0.5),
        ("uniform(2, 6)", 4.0),
        ("randInt(4)", 2.0),
        ("randomSign + 2", 2.0),
        ("exponential(3)", 3.0),
        ("normal(5, 2)", 5.0),
        ("gamma(2, 6)", 3.0),
        ("beta(1, 3)", 0.25),
        ("chi(4)", 4.0),
        ("f(9, 12)", 1.2),
        ("poisson(3)", 3.0),
        ("binomial(10, 0.3)", 3.0),
    ] {
        let rows =
            outputs("dim : (60,60) initialValue : ?", &format!("rule : {{{draw}}} 1 {{t}}"), 2);
        let sum: f64 =
            rows.iter().map(|r| r.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum();
        assert!((sum / 3600.0 / mean - 1.0).abs() < 0.06, "{draw}: {}", sum / 3600.0);
    }
}

#[test]
fn an_inertial_delay_cancels_what_a_transport_delay_delivers() {
    // The middle cell copies a pulse that is shorter than its delay.
    let rules = "rule : 0 5 {cellpos(1) = 0} rule : {(0,-1)} 20.9 {cellpos(1) = 1} rule : 0 0 {t}";
    let run = |delay| outputs(&format!("delay : {delay} initialRowValue : 0 100"), rules, 100);
    assert_eq!(run("transport"), ["5 (0,0) 0.0", "20 (0,1) 1.0", "40 (0,1) 0.0"]);
    assert_eq!(run("inertial"), ["5 (0,0) 0.0", "25 (0,1) 0.0"]);
}

#[test]
fn delays_of_zero_run_in_rounds() {
    let rules = "rule : {(0,-1) + 1} 0 {(0,-1) != ?} rule : {(0,0)} 0 {t}";
    for delay in ["delay : transport", "delay : inertial"] {
        assert_eq!(outputs(delay, rules, 1), ["0 (0,1) 1.0", "0 (0,2) 1.0", "0 (0,2) 2.0"]);
    }
    let endless = Scratch::with("m.ma", model("", "rule : {1 - (0,0)} 0 {t}"));
    assert_eq!(warnings(&endless.json("simulate m.ma")), ["time-stands-still"]);
}

#[test]
fn borders_wrap_in_any_number_of_dimensions() {
    let keys = "dim : (2,1,2,3) neighbors : c(1,0,0,1) initialCellsValue : V.VAL";
    for (border, expected) in [("wrapped", &["1 (1,0,1,2) 5.0"][..]), ("nowrapped", &[])] {
        let rules = "rule : 5 1 {(1,0,0,1) = 5} rule : 0 9 {t}";
        let scratch = Scratch::with("m.ma", model(&format!("{keys} border : {border}"), rules));
        scratch.write("v.val", "(0,0,1,0) = 5");
        assert_eq!(outputs_in(&scratch, 2), expected);
    }
}

#[test]
fn later_zones_and_later_initial_values_win() {
    let keys = "height : 2 width : 2 initialValue : 1 initialRowValue : 1 2x initialRow : 1 8 9 \
                initialCellsValue : m.val zone : ten { (0,0)..(1,1) } zone : r { (0,1) }";
    let rules = "rule : {(0,0) + 100} 1 {t}\n[ten]\nrule : {if((0,0) = ?, -1, (0,0) + 10)} 1 {t}";
    let scratch = Scratch::with("m.ma", model(keys, rules));
    scratch.write("m.val", "% a note\r\n(0, 0) = 3 % three\r\n");
    let expected = ["1 (0,0) 13.0", "1 (0,1) 101.0", "1 (1,0) 12.0", "1 (1,1) -1.0"];
    assert_eq!(outputs_in(&scratch, 2), expected);

    scratch.write("m.ma", model(&format!("{keys} initialMapValue : m.map"), rules));
    scratch.write("m.map", "4\n5\n6\n7\n");
    let expected = ["1 (0,0) 14.0", "1 (0,1) 105.0", "1 (1,0) 16.0", "1 (1,1) 17.0"];
    assert_eq!(outputs_in(&scratch, 2), expected);
    scratch.refuses("simulate m.ma --outputs m.map", &["would overwrite an input"]);
}

#[test]
fn macros_expand_and_their_errors_name_both_lines() {
    let text = model("dim : (1,1)", "rule : {#Macro(Twice) + 1} #macro(one) {t} % #Macro(none)");
    let scratch = Scratch::with("m.ma", format!("#include(m.inc)\n{text}"));
    let macros = |body: &str| {
        let text = format!("#BeginMacro(one)\n{body}\n#EndMacro\nA note.\n#BeginMacro(twice)\n");
        scratch.write("m.inc", text + "(#Macro(one) +\n#Macro(one))\n#EndMacro");
    };
    macros("1 % one");
    assert_eq!(outputs_in(&scratch, 9), ["1 (0,0) 3.0"]);
    macros("$speed");
    scratch.refuses("simulate m.ma", &["m.inc:2", "state variable", "used at m.ma:9"]);
    macros("#Macro(twice)");
    scratch.refuses("simulate m.ma", &["m.inc:", "use itself", "used at m.ma:9"]);

    let double = |n| format!("#BeginMacro(m{n})\n#Macro(m{0})#Macro(m{0})\n#EndMacro\n", n + 1);
    let bomb: String = (0..30).map(double).collect();
    scratch.write("m.inc", bomb + "#BeginMacro(m30)\n#EndMacro");
    scratch.write("m.ma", "#include(m.inc)\n#Macro(m0)");
    scratch.refuses("simulate m.ma", &["expands to more than"]);
}

#[test]
fn what_is_not_supported_is_refused_by_name_and_line() {
    let rule = "rule : 0 1 {t}";
    for (keys, rules, line, feature) in [
        ("in : heat", rule, 5, "a port"),
        ("link : out@c(0,0) out", rule, 5, "`link` to a port that `out` does not list"),
        ("out : o link : out@c(0,0) o out@c(0,0) in@c(0,1)", rule, 5, "input to `in@c(0,1)`"),
        ("out : o link : heat o", rule, 5, "input port `heat`"),
        ("out : o link : o@c(0,0) o", "rule : {send(o, 1)} 1 {t}", 8, "a port (`send`)"),
        ("portInTransition : in@c(0,0) r", rule, 5, "portInTransition"),
        ("components : source@Generator", rule, 5, "atomic model (`source@Generator`)"),
        ("stateVariables : age", rule, 5, "state variables"),
        ("neighborPorts : age", rule, 5, "neighbour ports"),
        ("initialValue : [1,2]", rule, 5, "tuple"),
        ("", "\nrule : {portValue(in)} 1 {t}", 9, "portvalue"),
        ("", "rule : {~age := 1;} 1 {t}", 8, "extended dialect"),
        ("", "rule : 0 1\n{(0,0)~age = 1}", 9, "extended dialect"),
    ] {
        let scratch = Scratch::with("m.ma", model(keys, rules));
        scratch.refuses("analyze m.ma", &[&format!("m.ma:{line}:"), feature, "not supported"]);
    }
}

#[test]
fn mistakes_get_their_line() {
    let rule = "rule : 0 1 {t}";
    let nested = format!("rule : {{{}1}} 1 {{t}}", "(".repeat(100_000));
    for (keys, rules, line, cause) in [
        ("dim : (100000,100000)", rule, 5, "at most 10000000 cells"),
        ("neighbors : c(0,0,1)", rule, 5, "2 coordinates"),
        ("initialRowValue : 0 01", rule, 5, "2 digits for 3 cells"),
        ("initialRow : 1 0 0 0", rule, 5, "not a row"),
        ("initialCellsValue : none.val", rule, 5, "no file none.val"),
        ("zone : r {(0,0)..(0,3)}", rule, 5, "outside the space"),
        ("localTransition : rr", rule, 5, "did you mean `r`?"),
        ("", "rule : 0 1 {truecuont = 1}", 8, "did you mean `truecount`?"),
        ("", "rule : 0 1 {(0,0)}", 8, "expected a condition"),
        ("", "rule : 0 {t}", 8, "expected a number"),
        ("", "rule : 0 1 {(1,1) = 0}", 8, "(1,1), which is not in `neighbors`"),
        ("", "rule : 1 -1 {t}", 8, "negative"),
        ("", "rule : 0 1 {(0,0) = 1}", 7, "no rule of [r] is true"),
        ("", &nested, 8, "nests more than"),
    ] {
        let scratch = Scratch::with("m.ma", model(keys, rules));
        scratch.refuses("simulate m.ma", &[&format!("m.ma:{line}:"), cause]);
    }
    Scratch::new().refuses("simulate phold --outputs out.csv", &["only a cell model"]);
}

#[test]
fn slips_that_cdpp_lets_pass_are_warnings() {
    for (keys, rules, code) in [
        ("border : wraped", "rule : 0 1 {t}", "unknown-word"),
        ("initalRow : 0 1 1 1", "rule : 0 1 {t}", "unknown-key"),
        ("", "rule : 0 1 {t}\n# A note.", "rules-cut-short"),
        ("", "rule : 0 1 {t} rule : {(5,5)} 1 {t}", "stray-neighbour"),
        ("", "rule : 0 1 {(0,1) < 1}", "no-true-rule"),
    ] {
        let scratch = Scratch::with("m.ma", model(keys, rules));
        assert_eq!(warnings(&scratch.json("simulate m.ma --until 50")), [code]);
    }
}

#[test]
fn ports_that_only_watch_change_nothing() {
    let (keys, rule) = ("initialRowValue : 0 100", "rule : {(0,-1)} 1 {t}");
    let ports = "out : last First link : out@c(0,2) last out@C(0, 0) first";
    let top = "components : c\nout : seen\nlink : last@c seen\nlink : first@c\n seen";
    let watched = model(&format!("{keys} {ports}"), rule).replace("components : c", top);
    let scratch = Scratch::with("m.ma", watched);
    assert_eq!(outputs_in(&scratch, 9), outputs(keys, rule, 9));
    assert!(warnings(&scratch.json("simulate m.ma --until 9")).is_empty());

    scratch.write("m.ma", model("out : last link : out@c(0,2)", rule));
    scratch.refuses("simulate m.ma", &["m.ma:5:", "leads nowhere"]);
}

#[test]
fn a_last_value_that_cdpp_would_drop_is_read_with_a_warning() {
    for (key, values, line) in [
        ("initialCellsValue", "(0,0) = 1\n(0,2) = 7", Some(2)),
        ("initialCellsValue", "(0,0) = 1\r\n(0,2) = 7\x1a", Some(2)),
        ("initialCellsValue", "(0,2) = 7\r\n\x1a", None),
        ("initialCellsValue", "(0,2) = 7\n% the end", None),
        ("initialMapValue", "1\n0\n7", Some(3)),
        ("initialMapValue", "1\n0\n7\n ", None),
    ] {
        let rule = "rule : 8 1 {(0,0) = 7} rule : {(0,0)} 1 {t}";
        let scratch = Scratch::with("m.ma", model(&format!("{key} : values"), rule));
        scratch.write("values", values);
        assert_eq!(outputs_in(&scratch, 2), ["1 (0,2) 8.0"]);
        let run = scratch.json("simulate m.ma --until 2");
        assert_eq!(warnings(&run), Vec::from_iter(line.map(|_| "unterminated-line")), "{values}");
        let message = run["warnings"][0]["message"].to_string();
        assert!(line.is_none_or(|line| message.contains(&format!("values:{line}:"))), "{message}");
    }
}

#[test]
fn a_partition_file_is_a_mapping() {
    let scratch = Scratch::new();
    let forecast = |mapping: &str| {
        let options = format!("--until 500 --processors 2 --protocol window --mapping {mapping}");
        scratch.json(&format!("analyze life {options}"))["forecasts"][0]["time"].clone()
    };
    scratch
        .write("rows.par", "0 : Life(0,0)..(7,14)\r\n  life(7,15)..(0,15)\r\n1:life(8,0)..(15,15)");
    scratch.write("uneven.PAR", "0 : life(0,0)..(1,15) 1 : life(2,0)..(15,15) % most of it\n");
    assert_eq!(forecast("rows.par"), forecast("block"));
    assert!(forecast("uneven.PAR").as_f64() > forecast("block").as_f64());
    for (text, cause) in [
        ("0 : life(0,0)..(15,14)", "`life(0,15)` has no processor"),
        ("0 : life(0,0)..(15,15)\n1 : life(3,3)", "bad.par:2: `life(3,3)` is placed already"),
        ("life(0,0)", "bad.par:1: expected a machine"),
        ("0 : life(0,0)..(2999,2999)", "bad.par:1: the file places over"),
    ] {
        scratch.write("bad.par", text);
        scratch.refuses("analyze life --until 1 --mapping bad.par", &[cause]);
    }
}

#[test]
fn a_long_rule_needs_no_deep_stack() {
    let rule = format!("rule : {{1{}}} 1 {{t}}", " + cellpos(1)".repeat(100_000));
    assert_eq!(outputs("dim : (1,2)", &rule, 2), ["1 (0,0) 1.0", "1 (0,1) 100001.0"]);
}

#[test]
fn the_built_in_life_is_conways() {
    let scratch = Scratch::new();
    let run = scratch.json("simulate life --set model.size=[6,9] --until 1001 --outputs out.csv");
    assert_eq!(run["lps"], 54);
    let boards = boards(&scratch.path("out.csv"), HashMap::new(), (1..=10).map(|n| n * 100));
    for pair in boards.windows(2) {
        for (row, column) in (0..6).flat_map(|row| (0..9).map(move |column| (row, column))) {
            let cell = |n: u32| format!("({},{})", (row + 5 + n / 3) % 6, (column + 8 + n % 3) % 9);
            let alive: f64 = (0..9).map(|n| pair[0][&cell(n)]).sum();
            let lives = alive == 3.0 || (alive == 4.0 && pair[0][&cell(4)] == 1.0);
            assert_eq!(pair[1][&cell(4)], f64::from(lives));
        }
    }
    assert_ne!(boards[0], boards[1]);
}

/// The value of each cell at each of `times`, from a file of outputs.
fn boards(
    file: &Path,
    mut board: HashMap<String, f64>,
    times: impl Iterator<Item = u32>,
) -> Vec<HashMap<String, f64>> {
    let mut rows = rows(file).into_iter().peekable();
    let at = |time: u32| {
        while let Some(row) = rows.next_if(|row| row["time"].parse::<u32>().unwrap() <= time) {
            board.insert(row["cell"].clone(), row["value"].parse().unwrap());
        }
        board.clone()
    };
    times.map(at).collect()
}

#[test]
fn mutated_files_never_cause_a_panic() {
    let keys = "dim : (2,3) initialRow : 0 1 ? 3.5 initialRowValue : 1 012 zone : r {(0,0)..(1,1)} \
                initialCellsValue : m.val initialMapValue : m.map";
    let rules = "rule : {#Macro(m)} {randInt(9)} {not (0,1) >= 2 or odd(time)}\nrule : ? 1 {t}";
    let files = [
        ("m.ma", format!("#include(m.inc)\n{}", model(keys, rules))),
        ("m.inc", "#BeginMacro(m)\nif(t, comb(9, (0,0)), -cellpos(1e0))\n#EndMacro\n".into()),
        ("m.val", "(1,2) = -4\n(0,0)=?\n".into()),
        ("m.par", "0 : c(0,0)..(0,2)\n1 : c(1,0) c(1,1)..(1,2)\n".into()),
        ("m.map", "1\n2\n3\n4\n5\n6\n".into()),
    ];
    let alphabet: Vec<char> = "(){}[],.:=%#-+*?$~@ \n019eé…".chars().collect();
    let (scratch, mut random) = (Scratch::new(), Random::seed_from_u64(5));
    let mut ran = 0;
    for _ in 0..3000 {
        let victim = random.random_range(0..7_usize).saturating_sub(2);
        for (index, (name, text)) in files.iter().enumerate() {
            let mut text: Vec<char> = text.chars().collect();
            for _ in 0..if index == victim { random.random_range(1..4) } else { 0 } {
                let at = random.random_range(0..text.len());
                let end = (at + random.random_range(0..3)).min(text.len());
                text.splice(at..end, alphabet.get(random.random_range(0..32)).copied());
            }
            scratch.write(name, String::from_iter(text));
        }
        let input = Input::open(&scratch.path("m.ma")).unwrap();
        let mapping = Override::text("mapping", scratch.path("m.par").to_string_lossy());
        let scenario = Scenario::load(&input, &[Override::new("max_events", 200), mapping]);
        ran += usize::from(scenario.and_then(|s| study::simulate(&s, (), &())).is_ok());
    }
    assert!((100..2900).contains(&ran), "{ran} of the mutants ran");
}

#[test]
#[ignore = "needs the corpus"]
fn outputs_are_exactly_those_that_cdpp_recorded() {
    let scratch = Scratch::new();
    let sorted = |file: &Path| {
        let row = |row: HashMap<String, String>| {
            let value = row["value"].parse().map_or("?".into(), |value: f64| value.to_string());
            (row["time"].clone(), row["cell"].clone(), value)
        };
        let mut rows: Vec<_> = rows(file).into_iter().map(row).collect();
        rows.sort();
        rows
    };
    for row in rows(&corpus("cdpp/expected.csv")) {
        let [model, recorded] = ["model", "recorded"].map(|key| corpus("cdpp").join(&row[key]));
        let (model, until) = (model.display(), &row["until_ms"]);
        scratch.stdout(&format!("simulate '{model}' --until {until} --outputs out.csv"));
        if row["recorded"].ends_with(".csv") {
            assert!(sorted(&scratch.path("out.csv")) == sorted(&recorded), "{model}");
        } else {
            let frames = frames(&fs::read_to_string(recorded).unwrap());
            let times = frames.iter().map(|(time, _)| *time);
            let ours = boards(&scratch.path("out.csv"), frames[0].1.clone(), times);
            assert!(
                frames.len() > 100 && frames.iter().map(|(_, frame)| frame).eq(&ours),
                "{model}"
            );
        }
    }
}

/// The frames of a drawing of a space of three dimensions, with one digit for each cell.
fn frames(drawing: &str) -> Vec<(u32, HashMap<String, f64>)> {
    let frame = |text: &str| {
        let clock = text.lines().next().unwrap().trim().split(':');
        let parts = clock.zip([3_600_000, 60_000, 1000, 1]);
        let time = parts.map(|(part, unit)| part.parse::<u32>().unwrap() * unit).sum();
        let mut cells = HashMap::new();
        for (row, line) in text.lines().filter(|line| line.contains('|')).enumerate() {
            for (plane, digits) in line.split('|').skip(1).step_by(2).enumerate() {
                for (column, digit) in digits.chars().enumerate() {
                    let value = digit.to_digit(10).unwrap_or(0).into();
                    cells.insert(format!("({row},{column},{plane})"), value);
                }
            }
        }
        (time, cells)
    };
    drawing.split("Time:").skip(1).map(frame).collect()
}
