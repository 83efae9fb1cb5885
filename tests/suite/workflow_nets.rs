//! Nets that describe one case, and the markings of nets that come from a file.

use serde_json::Value;

use crate::support::{assert_close, fixtures, number, warnings};

fn warning<'a>(result: &'a Value, code: &str) -> &'a Value {
    let mut all = result["warnings"].as_array().unwrap().iter();
    all.find(|warning| warning["code"] == code).unwrap_or_else(|| panic!("no {code} in {result}"))
}

#[test]
fn a_forecast_feeds_cases_at_a_stated_rate_and_says_that_they_may_mix() {
    let nets = fixtures("nets");
    let analysis = nets.json("analyze workflow_net.pnml --until 2000 --brief");
    let stated = warning(&analysis, "case-rate");
    assert!(stated["message"].to_string().contains("a default rate of 0.8 "), "{stated}");
    assert!(stated["remedy"].to_string().contains("model.case_rate"));
    assert!(warning(&analysis, "mixed-cases")["message"].to_string().contains("`ship`"));
    assert!(!warnings(&analysis).contains(&"dead-net"));
    assert_eq!([&analysis["petri"]["transitions"], &analysis["petri"]["arcs"]], [2, 6]);

    let slower =
        nets.json("analyze workflow_net.pnml --until 2000 --brief --set model.case_rate=0.2");
    assert!(!warnings(&slower).contains(&"case-rate"));
    assert_close(&slower["events"], number(&analysis["events"]) / 4.0, 0.3);
}

#[test]
fn simulate_feeds_cases_only_when_asked() {
    let nets = fixtures("nets");
    let once = nets.json("simulate workflow_net.pnml");
    assert_eq!(once["results"]["firings"], 2);
    assert!(warning(&once, "dead-net")["remedy"].to_string().contains("model.places.source="));

    let fed = nets.json("simulate workflow_net.pnml --set model.case_rate=0.5");
    assert_close(&fed["results"]["transitions"]["ship"]["throughput"], 0.5, 0.03);
}

#[test]
fn a_marking_can_be_set_and_then_no_cases_are_fed() {
    let nets = fixtures("nets");
    let batch = "workflow_net.pnml --set model.places.source=500";
    assert_eq!(nets.json(&format!("simulate {batch}"))["results"]["places"]["sink"]["tokens"], 500);
    let analysis = nets.json(&format!("analyze {batch} --brief"));
    assert_eq!(analysis["petri"]["initial_tokens"], 500);
    assert!(!warnings(&analysis).contains(&"case-rate"));
    assert!(warnings(&analysis).contains(&"mixed-cases"));
    let unfed = nets.json("analyze workflow_net.pnml --brief --set model.case_rate=0");
    assert!(warnings(&unfed).contains(&"dead-net"));
}

#[test]
fn a_net_that_starts_once_and_then_runs_for_ever_is_not_fed() {
    let nets = fixtures("nets");
    let again =
        r#"<arc source="ship" target="packed"/><arc source="ship" target="billed"/></page>"#;
    nets.write("n.pnml", nets.read("workflow_net.pnml").replace("</page>", again));
    assert!(!warnings(&nets.json("analyze n.pnml --until 50 --brief")).contains(&"case-rate"));
}

#[test]
fn a_case_may_loop_back_to_where_it_started() {
    let nets = fixtures("nets");
    let redo = r#"<transition id="redo"/><arc source="packed" target="redo"/>
        <arc source="billed" target="redo"/><arc source="redo" target="source"/></page>"#;
    nets.write("n.pnml", nets.read("workflow_net.pnml").replace("</page>", redo));
    assert!(warnings(&nets.json("analyze n.pnml --until 50 --brief")).contains(&"case-rate"));
}

#[test]
fn a_mistaken_marking_or_rate_is_named() {
    let nets = fixtures("nets");
    for (arguments, phrase) in [
        ("workflow_net.pnml --set model.places.sourse=2", "did you mean `source`?"),
        ("workflow_net.pnml --set model.places.source={red=2}", "no colour `red`"),
        ("workflow_net.pnml --set model.places.source=2000000000000", "limit"),
        ("workflow_net.pnml --set model.case_rate=-1", "zero or more"),
        ("pipe_rate_fraction.xml --set model.case_rate=1", "only to a workflow net"),
    ] {
        nets.refuses(&format!("analyze {arguments}"), &[phrase]);
    }
}
