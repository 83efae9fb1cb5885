//! A random net as its tool would save it.

use std::fmt::Write;

use super::nets::{Arcs, Delay, Net, Tool, Transition};

/// The file's name and its text.
pub fn write(net: &Net) -> (&'static str, String) {
    match net.tool {
        Tool::Pipe | Tool::Prom | Tool::Tina => ("n.pnml", pnml(net)),
        Tool::GreatSpn => ("n.PNPRO", project(net)),
        Tool::Taylor | Tool::PlainTaylor => ("n.toml", scenario(net)),
    }
}

/// Each arc's kind, place and weight. `tokens` writes how many a place holds.
fn arcs(it: &Transition, tokens: fn(usize) -> String) -> Vec<(&'static str, usize, String)> {
    let kinds = [
        ("input", &it.takes),
        ("output", &it.gives),
        ("read", &it.reads),
        ("inhibitor", &it.inhibitors),
    ];
    let mut arcs = Vec::new();
    for (kind, list) in kinds {
        arcs.extend(list.iter().map(|&(place, weight)| (kind, place, weight.to_string())));
    }
    arcs.extend(it.resets.map(|place| ("reset", place, "1".into())));
    if let Some((from, to)) = it.flushes {
        arcs.extend([("input", from, tokens(from)), ("output", to, tokens(from))]);
    }
    arcs
}

/// Its rate if it has one, and otherwise its weight.
fn rate(it: &Transition, tokens: fn(usize) -> String) -> String {
    let rate = if let Delay::Rate(rate) = it.delay { rate } else { it.weight };
    it.scaled_by.map_or(rate.to_string(), |place| format!("{rate} * (1 + {})", tokens(place)))
}

fn ends(kind: &str, place: usize, transition: usize) -> [String; 2] {
    let [place, transition] = [format!("p{place}"), format!("t{transition}")];
    if kind == "output" { [transition, place] } else { [place, transition] }
}

fn pnml(net: &Net) -> String {
    let label = |tag: &str, value: &dyn ToString| {
        format!("<{tag}><value>{}</value></{tag}>", value.to_string())
    };
    let tokens = |place| format!("#(p{place})");
    let mut xml = String::from("<pnml><net type='ptnet'>\n");
    for (at, (held, capacity)) in net.tokens.iter().zip(&net.capacities).enumerate() {
        let labels = label("initialMarking", held) + &label("capacity", &capacity.unwrap_or(0));
        writeln!(xml, "<place id='p{at}'>{labels}</place>").unwrap();
    }
    for (at, it) in net.transitions.iter().enumerate() {
        let labels = match net.tool {
            Tool::Pipe => [
                label("rate", &rate(it, tokens)),
                label("timed", &(it.delay != Delay::Immediate)),
                label("infiniteServer", &it.servers.is_none()),
                label("priority", &it.priority),
            ]
            .concat(),
            Tool::Prom => prom_block(it),
            _ => {
                let delay = if let Delay::Fixed(delay) = it.delay { delay } else { 0 };
                format!("<delay><interval><cn>{delay}</cn><cn>{delay}</cn></interval></delay>")
            }
        };
        writeln!(xml, "<transition id='t{at}'>{labels}</transition>").unwrap();
        for (kind, place, weight) in arcs(it, tokens) {
            let ([source, target], weight) = (ends(kind, place, at), label("inscription", &weight));
            writeln!(xml, "<arc source='{source}' target='{target}' type='{kind}'>{weight}</arc>")
                .unwrap();
        }
    }
    xml + "</net></pnml>"
}

fn prom_block(it: &Transition) -> String {
    let (kind, parameter) = match it.delay {
        Delay::Immediate => ("IMMEDIATE", 0.0),
        Delay::Rate(rate) => ("EXPONENTIAL", rate.recip()),
        Delay::Fixed(delay) => ("DETERMINISTIC", delay as f64),
    };
    let properties = [
        ("distributionType", kind.to_owned()),
        ("distributionParameters", parameter.to_string()),
        ("priority", it.priority.to_string()),
        ("weight", it.weight.to_string()),
    ];
    let properties =
        properties.map(|(key, value)| format!("<property key='{key}'>{value}</property>"));
    format!("<toolspecific tool='StochasticPetriNet'>{}</toolspecific>", properties.concat())
}

fn project(net: &Net) -> String {
    let tokens = |place| format!("#p{place}");
    let (mut nodes, mut edges) = (String::new(), String::new());
    for (at, held) in net.tokens.iter().enumerate() {
        writeln!(nodes, "<place name='p{at}' marking='{held}'/>").unwrap();
    }
    for (at, it) in net.transitions.iter().enumerate() {
        let (rate, priority) = (rate(it, tokens), it.priority);
        let servers = it.servers.map_or("Infinite".into(), |servers| servers.to_string());
        let timing = match it.delay {
            Delay::Immediate => format!("type='IMM' weight='{rate}' priority='{priority}'"),
            Delay::Rate(_) => format!("type='EXP' delay='{rate}' nservers='{servers}'"),
            Delay::Fixed(delay) => format!("type='GEN' delay='I[{delay}]'"),
        };
        writeln!(nodes, "<transition name='t{at}' {timing}/>").unwrap();
        for (kind, place, weight) in arcs(it, tokens) {
            let ([tail, head], kind) = (ends(kind, place, at), kind.to_uppercase());
            writeln!(edges, "<arc tail='{tail}' head='{head}' kind='{kind}' mult='{weight}'/>")
                .unwrap();
        }
    }
    format!(
        "<project><gspn name='n'><nodes>\n{nodes}</nodes><edges>\n{edges}</edges></gspn></project>"
    )
}

fn scenario(net: &Net) -> String {
    let mut toml = String::from("model.kind = 'petri'\n");
    for (at, held) in net.tokens.iter().enumerate() {
        writeln!(toml, "model.places.p{at} = {held}").unwrap();
    }
    let list = |arcs: &Arcs| {
        let arc =
            |(place, weight): &(usize, u64)| format!("{{ place = 'p{place}', weight = {weight} }}");
        format!("[{}]", Vec::from_iter(arcs.iter().map(arc)).join(", "))
    };
    for (at, it) in net.transitions.iter().enumerate() {
        let delay = match it.delay {
            Delay::Immediate => "0".into(),
            Delay::Rate(rate) => format!("{{ kind = 'exponential', rate = {rate} }}"),
            Delay::Fixed(delay) => delay.to_string(),
        };
        let mut keys = vec![
            ("inputs", list(&it.takes)),
            ("outputs", list(&it.gives)),
            ("reads", list(&it.reads)),
            ("inhibitors", list(&it.inhibitors)),
            ("delay", delay),
        ];
        keys.extend(it.servers.map(|servers| ("servers", servers.to_string())));
        if net.tool == Tool::Taylor {
            keys.extend([("priority", it.priority.to_string()), ("weight", it.weight.to_string())]);
        }
        for (key, value) in keys {
            writeln!(toml, "model.transitions.t{at}.{key} = {value}").unwrap();
        }
    }
    toml
}
