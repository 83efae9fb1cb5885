//! GreatSPN's projects.

use serde_json::Value;

use crate::support::{Scratch, assert_close, fixtures, warnings};

/// A net with three tokens in `p`, whose other nodes are on line 2 and whose arcs are on line 3.
fn project(nodes: &str, arcs: &str) -> Scratch {
    let place = "<place name='p' marking='3'/>";
    let net = format!("<nodes>{place}\n{nodes}</nodes>\n<edges>{arcs}</edges>");
    Scratch::with("n.PNPRO", format!("<project><gspn name='n'>{net}</gspn></project>"))
}

const LOOP: &str = "<arc tail='p' head='t' kind='INPUT'/><arc tail='t' head='p' kind='OUTPUT'/>";

/// A transition `t` with `attributes`, which takes a token of `p` and puts it back.
fn looping(attributes: &str) -> Scratch {
    project(&format!("<transition name='t' {attributes}/>"), LOOP)
}

fn run(net: &Scratch, arguments: &str) -> Value {
    net.json(&format!("simulate {arguments} --max-events 100000"))
}

fn throughput<'a>(run: &'a Value, transition: &str) -> &'a Value {
    &run["results"]["transitions"][transition]["throughput"]
}

#[test]
fn a_project_keeps_the_rates_that_its_export_would_drop() {
    let nets = fixtures("nets");
    let run = run(&nets, "greatspn_project.PNPRO");
    ["boil", "cool"].iter().for_each(|name| assert_close(throughput(&run, name), 2.0 / 3.0, 0.02));
    assert_eq!(warnings(&run), [""; 0]);
    assert_eq!(nets.json("analyze greatspn_project.PNPRO --until 50")["petri"]["arcs"], 4);
}

#[test]
fn constants_templates_servers_and_weights_make_the_machine_repair_model() {
    // Four machines fail at rate 1, and one repairer works at rate 3.
    let repairs = 3.0 * (1.0 - 1.0 / (1.0 + 4.0 / 3.0 + 12.0 / 9.0 + 24.0 / 27.0 + 24.0 / 81.0));
    let nets = fixtures("nets");
    let four = run(&nets, "repair.PNPRO");
    assert_close(throughput(&four, "mend"), repairs, 0.03);
    assert_close(throughput(&four, "tested"), repairs / 4.0, 0.05);
    assert_eq!(warnings(&four), ["template-values", "first-net"]);
    assert!(four["warnings"].to_string().contains("N = 4"));

    let settings =
        "--set model.net=Repair --set model.parameters.N=1 --set model.parameters.lambda=2";
    let one = run(&nets, &format!("repair.PNPRO {settings}"));
    assert_close(throughput(&one, "mend"), 1.0 / (1.0 / 2.0 + 1.0 / 6.0), 0.03);
    assert_eq!(warnings(&one), [""; 0]);
}

#[test]
fn the_other_nets_of_a_project_are_refused_by_name() {
    let nets = fixtures("nets");
    for (setting, phrases) in [
        ("net=Coloured", ["repair.PNPRO:6", "`Coloured` is coloured"]),
        ("net=Unfolded", ["repair.PNPRO:37", "`Unfolded` is composed"]),
        ("net=Repiar", ["model.net", "did you mean `Repair`?"]),
        ("parameters.lamda=2", ["model.parameters.lamda", "did you mean `lambda`?"]),
    ] {
        nets.refuses(&format!("analyze repair.PNPRO --set model.{setting}"), &phrases);
    }
}

#[test]
fn each_kind_of_delay_has_its_mean() {
    for (attributes, expected) in [
        ("type='EXP'", 3.0),
        ("type='EXP' nservers='2' delay='2.5e-1'", 0.5),
        ("type='EXP' nservers='1' delay='1/6'", 1.0 / 6.0),
        ("type='EXP' delay='2 * #p'", 6.0),
        ("type='EXP' delay='If[#p == 3 &amp;&amp; !(#p &lt; 1), Max[1, Fract[10, 4]], 9]'", 2.5),
        ("type='EXP' delay='when #p > 3 : 1; when #p > 2 : 4; ever 9;'", 4.0),
        ("type='EXP' guard='#p > 2'", 3.0),
        ("type='GEN' delay='I[4]'", 0.25),
        ("type='GEN' delay='Uniform[1, Min[3, 5]]'", 0.5),
        ("type='GEN' delay='Triangular[2, 8]'", 0.2),
        ("type='GEN' delay='Erlang[6, 3]'", 2.0),
    ] {
        assert_close(throughput(&run(&looping(attributes), "n.PNPRO"), "t"), expected, 0.02);
    }
}

#[test]
fn what_greatspn_or_a_formula_may_do_differently_is_a_warning() {
    for (attributes, code) in [
        ("type='EXP' delay='1/6'", "formula-servers"),
        ("type='EXP' nservers='1' delay='2 - #p'", "bad-formula"),
        ("type='EXP' guard='#p > 3'", "dead-net"),
        ("type='EXP' memory='age'", "unread-labels"),
    ] {
        assert!(warnings(&run(&looping(attributes), "n.PNPRO")).contains(&code), "{attributes}");
    }
}

#[test]
fn a_constant_gets_the_value_or_the_fault_of_one_that_is_defined_later() {
    let net = |last: &str| {
        let constant = |(name, value)| format!("<constant name='{name}' value='{value}'/>");
        let constants = String::from_iter([("a", "b"), ("b", "c"), ("c", last)].map(constant));
        project(&format!("{constants}<transition name='t' type='EXP' delay='a'/>"), LOOP)
    };
    net("2").stdout("simulate n.PNPRO --max-events 10");
    net("typo").refuses("simulate n.PNPRO", &["no constant or template `typo`"]);
    net("a").refuses("simulate n.PNPRO", &["in terms of itself"]);
}

#[test]
fn the_arcs_of_an_old_project_have_their_multiplicities() {
    let arcs = "<arc tail='p' head='t' type='INPUT' multiplicity='2' multiplicity-k='0.5'/>";
    let run = run(&project("<transition name='t' type='EXP'/>", arcs), "n.PNPRO");
    assert_eq!((&run["results"]["tokens"], warnings(&run)), (&1.into(), vec!["dead-net"]));
}

#[test]
fn what_is_wrong_or_not_simulated_is_refused_by_name_and_line() {
    let deep = format!("type='EXP' delay='{}1'", "(".repeat(5000));
    for (attributes, phrase) in [
        ("type='CONT'", "continuous"),
        ("type='EXP' delay='lambda'", "no constant or template `lambda`"),
        ("type='EXP' delay='#q'", "no place `q`"),
        ("type='EXP' delay='2 3'", "an operator is missing before `3`"),
        ("type='EXP' delay='-1'", "above zero"),
        ("type='EXP' delay='Call[1]'", "`Call`"),
        ("type='EXP' nservers='#p'", "constant whole number"),
        ("type='IMM' weight='1/0'", "zero or more"),
        ("type='GEN' delay='Pareto[1, 2]'", "Erlang"),
        ("type='GEN' delay='I[1] + I[2]'", "Erlang"),
        ("type='GEN' delay='I[1]' guard='#p > 1'", "depend on the marking"),
        (&deep, "100 deep"),
    ] {
        looping(attributes).refuses("analyze n.PNPRO", &["n.PNPRO:2", phrase]);
    }
    for (nodes, phrase) in [
        ("<template name='N' type='INTEGER'/>", "--set model.parameters.N="),
        ("<constant name='N' consttype='INTEGER' value='N + 1'/>", "in terms of itself"),
        ("<place name='p'/>", "used twice"),
    ] {
        let net = project(&format!("<place name='q' marking='N'/>{nodes}"), "");
        net.refuses("analyze n.PNPRO", &["n.PNPRO:2", phrase]);
    }
    project("", LOOP).refuses("analyze n.PNPRO", &["n.PNPRO:3", "no place or transition `t`"]);
}
