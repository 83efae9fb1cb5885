//! CSV traces: clean, as people save them, out of order, and wrong.

use std::io::Write;
use std::sync::LazyLock;

use serde_json::Value;

use crate::support::{Scratch, assert_close, corpus, rows, warnings};

/// A fork and a join. The costs add up to 9 s, and the longest path takes 7.5 s.
const CLEAN: &str = "\
id,lp,time,cost,cause
1,Zürich,0.5,1.5,
2,b,1.5,4,1
3,c,1.5,1.5,1
4,Zürich,2.5,2,2|3
";

fn analyze(file: impl AsRef<[u8]>, options: &str) -> Value {
    Scratch::with("t.csv", file).json(&format!("analyze t.csv --brief --machine zero {options}"))
}

/// Checks that `file` is the trace [`CLEAN`], and gets the warnings `codes` more than it.
#[track_caller]
fn assert_clean(file: impl AsRef<[u8]>, options: &str, codes: &[&str]) {
    let result = analyze(file, options);
    assert_eq!((&result["events"], &result["lps"]), (&4.into(), &3.into()));
    assert_close(&result["sequential_time"], 9.0, 1e-12);
    assert_close(&result["ceiling"], 1.2, 1e-12);
    static USUAL: LazyLock<Value> = LazyLock::new(|| analyze(CLEAN, ""));
    let mut found = warnings(&result);
    found.retain(|code| !warnings(&USUAL).contains(code));
    assert_eq!(found, codes);
}

#[track_caller]
fn assert_refused(file: &str, options: &str, phrases: &[&str]) {
    Scratch::with("t.csv", file).refuses(&format!("analyze t.csv {options}"), phrases);
}

#[test]
fn plain_rows_read_as_quoted_ones_do() {
    let row = |n: u32, quote: &str| {
        let (lp, time) = (["7", "pump", "12345"][n as usize % 3], f64::from(n) / 7.0);
        let cause = if n > 2 { (n - 2).to_string() } else { String::new() };
        format!("{n},{quote}{lp}{quote},{time},{:e},{cause}\n", 1.0 / f64::from(n))
    };
    let [plain, quoted] = ["", "\""].map(|quote| {
        let rows = String::from_iter((1..5000).map(|n| row(n, quote)));
        let scratch = Scratch::with("t.csv", format!("id,lp,time,cost_ms,cause\n{rows}"));
        scratch.stdout("convert t.csv -o copy.csv");
        scratch.write(
            "t.csv",
            format!("id,lp,time,cost_ms,cause\n{rows}{}{}", row(9, quote), row(5000, quote)),
        );
        scratch.refuses("analyze t.csv --brief", &["t.csv:5001", "duplicate id `9`"]);
        scratch.read("copy.csv")
    });
    assert_eq!(plain, quoted);
}

#[test]
fn encodings_and_compression_change_nothing() {
    let windows = CLEAN.replace('\n', "\r\n");
    assert_clean(format!("\u{feff}{windows}"), "", &[]);
    assert_clean(CLEAN.replace('\n', "\r"), "", &[]);
    assert_clean(CLEAN.replacen('ü', "u\u{308}", 1), "", &[]);
    assert_clean(encoding_rs::WINDOWS_1252.encode(CLEAN).0, "", &["encoding"]);
    let excel = format!("\u{feff}{}", windows.replace(',', "\t"));
    assert_clean(excel.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(), "", &[]);

    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(CLEAN.as_bytes()).unwrap();
    for packed in [gzip.finish().unwrap(), zstd::encode_all(CLEAN.as_bytes(), 1).unwrap()] {
        assert_clean(&packed, "", &[]);
        Scratch::with("t", &packed[..packed.len() - 5]).refuses("analyze t", &["truncated"]);
    }
}

#[test]
fn spreadsheets_habits_change_nothing() {
    let german = CLEAN.replace(',', ";").replace('.', ",");
    assert_clean(&german, "", &[]);
    assert_clean(format!("sep=;\n{german};;;;\n\n"), "", &[]);
    assert_clean(CLEAN.replace('\n', ",\n \n").replace(',', " , "), "", &[]);
    assert_clean(CLEAN.replace("id,lp,time,cost", "ID, LP ,Time (ms),\"Cost\""), "", &[]);
    assert_clean(format!("Run of \"Monday\nlp,3\n\n{CLEAN}"), "", &["title"]);
    assert_clean(CLEAN.replace("1.5,\n", "1.5\n"), "", &["short-rows"]);
    assert_clean(CLEAN.replace(",4,", ",\"4000,0 ms\","), "", &[]);
}

#[test]
fn what_pandas_and_r_write_changes_nothing() {
    let pandas = ",id,lp,cost_us,cause,sender\n0,1,1,1500000.0,,\n1,2,2,4e6,1.0,1.0\n\
                  2,3,3,1.5e6,1.0,\n3,4,1,2e6,2|3,\n";
    assert_clean(pandas, "", &[]);
    let r = "\"id\",\"lp\",\"cost\",\"cause\",\"with\"\n1e+05,\"a\",1.5,NA,NA\n\
             2,\"b\",4,100000,NA\n3,\"c\",1.5,1e+05,NA\n4,\"a\",2,\"2|3\",NA\n";
    assert_clean(r, "", &["placeholder"]);
}

#[test]
fn columns_go_by_other_names() {
    let file = "event,node,took (ms),parent\na,x,1500,\nb,y,4000,a\nc,z,1500,a\nd,x,2000,b|c\n";
    let names = "--column id=event --column lp=Node --column cost=took --column cause=parent";
    assert_clean(file, names, &[]);
    assert_refused(file, "", &["t.csv:1", "no `lp` column", "--column lp="]);
    assert_refused(file, "--column lp=nod", &["t.csv:1", "no `nod` column"]);
    assert_refused(file, "--column lb=node", &["did you mean `lp`"]);

    let scratch = Scratch::with("t.csv", file);
    scratch.write("s.toml", "[trace]\nfile = 't.csv'\ncolumns = { lp = 'node' }\n");
    assert_eq!(scratch.json("analyze s.toml")["lps"], 3);
}

#[test]
fn a_missing_cause_column_is_never_passed_over() {
    let result = analyze(CLEAN.replace("cause", "causes"), "");
    assert!(["ignored-column", "no-causes"].iter().all(|code| warnings(&result).contains(code)));
}

#[test]
fn a_number_that_reads_two_ways_is_not_guessed_in_silence() {
    assert_refused("lp,cost\na,\"1,500\"\n", "", &["t.csv:2", "fraction or thousands"]);
    assert_refused("lp;cost\na;1.500\nb;0,5\n", "", &["t.csv:2", "fraction or thousands"]);
    assert!(warnings(&analyze("lp;cost\na;1,500\n", "")).contains(&"decimal-mark"));
    let settled = analyze("lp;cost\na;1,500\nb;1.000,5\n", "");
    assert_close(&settled["sequential_time"], 1002.0, 1e-12);
    assert!(!warnings(&settled).contains(&"decimal-mark"));
}

#[test]
fn bad_input_is_refused_with_its_line_and_cause() {
    let cases = [
        ("1,c,3,1,", "duplicate id `1`"),
        ("3,c,3,1,9", "unknown cause `9`"),
        ("3,c,3,1,3", "this event itself"),
        ("3,c,3,1,4\n4,a,3,1,", "is a later row"),
        ("3,c,1.5,1,2", "before its cause"),
        ("3,c,3,1,4\n4,a,4,1,", "before its cause"),
        ("3,c,0,1,4\n4,a,0,1,3", "cycle"),
        ("3,c,-3,1,", "time `-3` is negative"),
        ("3,c,3,-1,", "cost `-1` is negative"),
        ("3,c,NaN,1,", "not a finite number"),
        ("3,c,3,inf,", "not a finite number"),
        ("3,c,3,1e999,", "not a finite number"),
        ("3,c,3,1e308,", "too large"),
        ("3,c,3,5 kg,", "not a duration"),
        ("3,c,soon,1,", "not a number"),
        ("3,c,,1,", "`time` cell is empty"),
        ("3,,3,1,", "`lp` cell is empty"),
        ("3,c,3,0,5,1", "6 cells"),
        ("3,c,3", "stops after 3"),
        ("3,\"c,3,1,\n4,a,4,1,", "never closed"),
    ];
    for (rows, cause) in cases {
        let file = format!("id,lp,time,cost,cause\n1,a,1,1,\n\n2,b,2,1,1\n{rows}");
        assert_refused(&file, "", &["t.csv:5: ", cause]);
    }
    assert_refused("", "", &["t.csv", "is empty"]);
    assert_refused("id,lp\n,\n", "", &["t.csv", "no events"]);
    assert_refused("lp,LP\na,b\n", "", &["t.csv:1", "both"]);
    assert_refused(&format!("lp\n{}", "x".repeat(17 << 20)), "", &["t.csv:2", "limit"]);
    assert_refused(&format!("lp\n{}", ",".repeat(1 << 17)), "", &["t.csv:2", "limit"]);
}

#[test]
fn partial_lets_unknown_causes_pass_but_not_later_ones() {
    assert_clean(CLEAN.replace("1.5,\n", "1.5,earlier\n"), "--partial", &["partial"]);
    for cut in ["", "--max-events 1"] {
        let later = "id,lp,cause\n1,a,3\n2,a,\n3,b,\n";
        assert_refused(later, &format!("--partial {cut}"), &["t.csv:2", "later row"]);
    }
}

#[test]
fn rows_out_of_time_order_are_sorted() {
    let (header, rows) = CLEAN.split_once('\n').unwrap();
    let reversed = rows.lines().rev().fold(header.to_owned(), |file, row| file + "\n" + row);
    assert_clean(&reversed, "", &["sorted"]);
    let scratch = Scratch::with("t.csv", reversed);
    assert_eq!(scratch.stdout("convert t.csv -o -"), CLEAN);

    // Text ids say nothing of order, so a tie goes by cause and then by row.
    scratch.write("t.csv", "id,lp,time,cause\nz,a,2,\ny,a,1,w\nx,a,1,\nw,b,1,\n");
    let sorted = "id,lp,time,cause\nx,a,1,\nw,b,1,\ny,a,1,w\nz,a,2,\n";
    assert_eq!(scratch.stdout("convert t.csv -o -"), sorted);
}

#[test]
fn a_cut_takes_the_earliest_events_wherever_their_rows_are() {
    let by_lp = "lp,time,cost\na,1,1\na,5,10\na,6,10\nb,2,2\nb,7,10\n";
    for cut in ["--until 3", "--max-events 2"] {
        assert_close(&analyze(by_lp, cut)["sequential_time"], 3.0, 0.0);
    }
    assert_eq!(analyze(CLEAN, "--max-events 2")["lps"], 2);
    assert!(warnings(&analyze("lp\na\n", "--until 3")).contains(&"no-times"));
    let long = format!("lp,time\n{}b,1\n", "a,2\n".repeat(30_000));
    assert_eq!(analyze(long, "--until 2")["events"], 1);
    assert_refused(CLEAN, "--until 0.1", &["no events are left"]);
}

#[test]
fn standard_input_can_be_read_more_than_once() {
    let scratch = Scratch::new();
    let mut command = scratch.command("analyze - --runtime 6s --format json");
    let command = command.write_stdin("lp,time\na,2\nb,1\nb,3\n");
    let result: Value = serde_json::from_slice(&command.unwrap().stdout).unwrap();
    assert_close(&result["sequential_time"], 6.0, 1e-12);
    assert_close(&result["ceiling"], 1.5, 1e-12);
}

#[test]
fn an_accent_names_one_lp_however_each_file_stores_it() {
    for [here, there] in [["ü", "u\u{308}"], ["u\u{308}", "ü"]] {
        let scratch = Scratch::with("t.csv", format!("lp,cause\n{here},\n{there},1\n"));
        scratch.write("costs.csv", format!("lp,cost\n{there},4\n"));
        scratch.write("map.csv", format!("lp,processor\n{there},0\n"));
        let result = scratch.json("analyze t.csv --costs costs.csv --mapping map.csv");
        assert_eq!((&result["lps"], &result["sequential_time"]), (&1.into(), &8.0.into()));
    }
}

#[test]
fn a_sender_speaks_only_for_the_cause_that_it_took_part_in() {
    // `b` holds its message until its update, at 10 + 2; that of `c` leaves at 11 and has no update.
    for causes in ["1|2", "2|1"] {
        let rows = ["1,a,1,10,,b,", "2,c,2,11,,,", &format!("3,d,3,1,{causes},,b")];
        for order in [[0, 1, 2], [2, 1, 0]] {
            let rows = order.map(|row| rows[row]).join("\n");
            let scratch =
                Scratch::with("t.csv", format!("id,lp,time,cost,cause,with,sender\n{rows}"));
            let result = scratch.json("analyze t.csv --latency 5 --query 0 --reply 0 --update 2");
            assert_eq!(result["critical_path"]["time"], 18.0, "{rows}");
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_replay_corpus_is_matched() {
    let scratch = Scratch::new();
    for row in rows(&corpus("replay/expected.csv")) {
        let file = corpus(&format!("replay/{}", row["file"]));
        let mut command = format!("analyze '{}' --machine zero", file.display());
        for delay in ["latency", "query", "reply", "update"] {
            command += &format!(" --{delay} {}", row[delay]);
        }
        let mut estimate = "/critical_path";
        if !row["processors"].is_empty() {
            command += &format!(" --processors {} --mapping block", row["processors"]);
            command += " --protocol ideal";
            estimate = "/forecasts/0";
        }
        let result = scratch.json(&command);
        let estimate = result.pointer(estimate).unwrap();
        assert_close(&result["sequential_time"], row["sequential_time"].parse().unwrap(), 1e-12);
        assert_close(&estimate["time"], row["parallel_time"].parse().unwrap(), 1e-12);
        assert_close(&estimate["speedup"], row["speedup"].parse().unwrap(), 1e-6);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn a_trace_of_ross_has_its_known_ceiling() {
    let file = corpus("ross/phold-true-causes.csv");
    let result = Scratch::new().json(&format!("analyze '{}'", file.display()));
    assert_close(&result["ceiling"], 12.11, 0.005 / 12.11);
}
