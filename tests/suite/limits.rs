//! Each limit of docs/installing.md: input past it is refused by name, in 1 GB of memory.

use crate::support::Scratch;

const RING: &str = include_str!("../fixtures/pnml/ring.pnml");
const MIB: usize = 1 << 20;

#[track_caller]
fn refused(scratch: &Scratch, arguments: &str, phrase: &str) {
    scratch.limited("-v 1000000", arguments, &[phrase]);
}

#[track_caller]
fn file_refused(name: &str, content: impl AsRef<[u8]>, phrase: &str) {
    Scratch::with(name, content).limited("-v 1000000", &format!("analyze {name}"), &[name, phrase]);
}

/// A small compressed file of `opening` and then so many MiB of `filler`.
fn bomb(opening: &str, filler: &str, mebibytes: usize) -> Vec<u8> {
    let frame = |text: &str| zstd::encode_all(text.as_bytes(), 1).unwrap();
    [frame(opening), frame(&filler.repeat(MIB / filler.len())).repeat(mebibytes)].concat()
}

fn numbered(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

fn cells(size: &str, neighbours: &str, result: &str) -> String {
    format!(
        "[top]\ncomponents : c\n[c]\ntype : cell\ndim : {size}\nborder : wrapped\n\
         delay : transport\ndefaultDelayTime : 1\nneighbors : {neighbours}\ninitialValue : 0\n\
         localTransition : r\n[r]\nrule : {{ {result} }} 1 {{ t }}\n"
    )
}

#[test]
fn lines_and_whole_files() {
    let log = "SB v 1030 rid x\nE # 0 t 0 m 1 ce -1 msg -1\n";
    for (name, opening) in [("t.csv", "lp\n"), ("t.elog", log), ("t.json", "{\"events\":[[\"")] {
        file_refused(name, bomb(opening, "a", 4000), "16 MiB");
    }
    file_refused("t.csv", bomb("lp\n\"", "a\n", 4000), "never closed");
    file_refused("n.pnml", bomb("<pnml>", " ", 4000), "256 MiB");
    file_refused("s.toml", bomb("a = [", "1,", 100), "8 MiB");
    file_refused("t.csv", format!("lp{}\na", ",".repeat(70_000)), "65536 cells");
}

#[test]
fn the_lps_of_a_trace() {
    file_refused(
        "t.csv",
        format!("lp\n{}", numbered(4_000_001, |lp| format!("{lp}\n"))),
        "4000000 LPs",
    );
}

#[test]
fn the_files_of_simulators() {
    let log = |modules: String| format!("SB v 1030 rid x\n{modules}E # 1 t 0 m 1 ce -1 msg -1\n");
    let module = |id, name: &str| format!("MC id {id} n {name}\n");
    file_refused("t.elog", log(numbered(4_000_002, |id| module(id, "m"))), "4000000 modules");
    file_refused("t.elog", log(module(1, &"m".repeat(5000))), "4096 bytes");

    let record = |data: u32| [0, 1, 0, 1f32.to_bits(), 0, data].map(u32::to_le_bytes).concat();
    file_refused("evtrace.bin", [record(0), record(u32::MAX)].concat(), "limit of 262144");
}

#[test]
fn xml() {
    let laughs = numbered(30, |at| format!("<!ENTITY a{} '&a{at};&a{at};'>", at + 1));
    file_refused("n.pnml", format!("<!DOCTYPE pnml [{laughs}]><pnml>&a30;</pnml>"), "entities");
    file_refused("n.pnml", "<a>".repeat(200_000) + &"</a>".repeat(200_000), "1,000 deep");
    file_refused("n.pnml", bomb("<pnml>", "<a/>", 100), "8,000,000 XML nodes");
    file_refused("n.pnml", bomb("<pnml>", "=", 100), "6,000,000 XML attributes");
    let prefixes = numbered(101, |at| format!(" xmlns:a{at}='{at}'"));
    file_refused("n.pnml", format!("<pnml{prefixes}/>"), "100 namespace prefixes");
}

#[test]
fn unfolding() {
    let sort = |size| format!("<finiteintrange start='1' end='{size}'/>");
    let net = |size, page: &str| {
        let variable = |at| format!("<variabledecl id='v{at}'>{}</variabledecl>", sort(size));
        format!(
            "<pnml><net><declaration>{}</declaration>\
             <place id='p'><type><structure>{}</structure></type></place>{page}</net></pnml>",
            numbered(3, variable),
            sort(size)
        )
    };
    let arc = |term: &str| {
        format!(
            "<arc source='p' target='t'><hlinscription><structure>{term}</structure>\
             </hlinscription></arc>"
        )
    };
    let variables = |count| numbered(count, |at| arc(&format!("<variable refvariable='v{at}'/>")));
    let page = |arcs: String| format!("<transition id='t'/>{arcs}");
    file_refused("n.pnml", net(2_000_000_000, ""), "1,000,000 places");
    file_refused("n.pnml", net(1000, &page(variables(3))), "500,000 transitions");
    let wide = variables(1) + &arc(&format!("<all>{}</all>", sort(100_000)));
    file_refused("n.pnml", net(100_000, &page(wide)), "4,000,000 arcs");
    let circular =
        RING.replace("<cyclicenumeration>", "<usersort declaration='S'/><cyclicenumeration>");
    file_refused("n.pnml", circular, "defined by itself");
}

#[test]
fn cell_models() {
    file_refused("m.ma", cells("(100000,100000)", "c(0,0)", "1"), "10000000 cells");
    let wide = numbered(200, |at| format!(" c(0,{at})"));
    file_refused("m.ma", cells("(1000,1000)", &wide, "1"), "neighbours");
    let nested = format!("{}1{}", "(".repeat(100_000), ")".repeat(100_000));
    file_refused("m.ma", cells("(2,2)", "c(0,0)", &nested), "256 deep");

    let scratch = Scratch::with("m.ma", cells("(2,2)", "c(0,0)", "1"));
    scratch.write("m.par", "0 : c(0,0)..(2999,2999)\n");
    refused(&scratch, "analyze m.ma --processors 2 --mapping m.par", "4000000 cells");
}

#[test]
fn macros_and_includes() {
    let model = format!("#include(0.inc)\n{}", cells("(2,2)", "c(0,0)", "#Macro(m0)"));
    let scratch = Scratch::with("m.ma", model);
    let chain = |length, calls| {
        let define = |at| {
            let body = format!("#Macro(m{}) ", at + 1).repeat(calls);
            format!("#BeginMacro(m{at})\n{body}\n#EndMacro\n")
        };
        numbered(length, define) + &format!("#BeginMacro(m{length})\n1\n#EndMacro\n")
    };
    scratch.write("0.inc", chain(40, 1));
    refused(&scratch, "analyze m.ma", "32");
    scratch.write("0.inc", chain(30, 10));
    refused(&scratch, "analyze m.ma", "8 MiB");
    (0..40)
        .for_each(|at| scratch.write(&format!("{at}.inc"), format!("#include({}.inc)\n", at + 1)));
    refused(&scratch, "analyze m.ma", "32");
}

#[test]
fn patterns_and_runs() {
    let scratch = Scratch::with("t.csv", "lp\na\n");
    scratch.write("costs.csv", format!("lp,cost\n{}", numbered(1001, |at| format!("{at}*,1\n"))));
    refused(&scratch, "analyze t.csv --costs costs.csv", "1000 wildcard patterns");
    let runs = "t.csv,ideal,2,1\n".repeat(501);
    scratch.write("runs.csv", format!("trace,protocol,processors,speedup\n{runs}"));
    refused(&scratch, "calibrate --fit runs.csv -o m.toml", "500 runs");
}

#[test]
fn settings() {
    for (arguments, phrase) in [
        ("analyze phold --set model.lps=4000000000", "10,000,000"),
        ("analyze phold --set model.start_events=1000000000", "100,000,000 events"),
        ("analyze partitions --set model.partitions=100000000", "10,000,000 LPs"),
        ("analyze devstone --set model.width=100000 --set model.depth=100000", "5,000,000"),
        ("analyze shared-resource --set model.places.P3=2000000000000", "1,000,000,000,000"),
        ("analyze traffic --set model.sections=1000000", "100,000"),
        ("analyze traffic --set model.vehicles=1000000000", "10,000,000"),
        ("analyze phold --set latency=1e31", "not a duration"),
        ("analyze phold --processors 100000", "65,536"),
        ("validate phold --threads 100000", "1024"),
        ("sweep phold --vary seed=1..9999 --vary model.lps=1..9999", "100000 runs"),
        ("sweep factory --vary sede=1..90000", "sede=1: unknown key"),
        ("sweep phold --vary seed=1..9000 --plot speedpu", "did you mean `speedup`?"),
        ("sweep phold --vary seed=1,2 --replications 99999999999999", "100000 runs"),
    ] {
        refused(&Scratch::new(), arguments, phrase);
    }
}
