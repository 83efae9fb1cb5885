//! The steps from a mapping to a parallel run in the user's simulator.

use crate::protocol::Protocol;
use crate::simulator::{Export, Handover, Launch};
use crate::study::{Analysis, Choice};
use crate::text::shell;

/// A protocol, with the simulator's name for it.
pub(super) fn protocol_name(protocol: Protocol, known_as: Option<&str>) -> String {
    known_as.map_or(protocol.to_string(), |name| format!("{protocol} ({name})"))
}

/// How to make the run of `best`.
pub(super) fn next_steps(analysis: &Analysis, best: &Choice) -> Vec<String> {
    let (simulator, &Choice { protocol, processors, .. }) = (analysis.rules, best);
    let launch = simulator.steps(&Launch { protocol, processors, machine: &analysis.machine });
    let flags = format!("--processors {processors} --protocol {protocol}");
    if launch.is_empty() {
        let line = format!("To see which LPs go where, run `critpath partition INPUT {flags}`.");
        return Vec::from_iter((analysis.mapping == "auto").then_some(line));
    }
    let mapping = match simulator.handover {
        Handover::Blocks { otherwise } if analysis.mapping != "block" => Some(otherwise.into()),
        Handover::File(Export { name, .. }) => {
            let invocation = &analysis.invocation;
            let run = match &invocation.same_run[..] {
                [] => "INPUT".into(),
                words => shell::quoted(words),
            };
            // The verdict may have turned to a machine that the command did not name.
            let preset = simulator.preset_of(&analysis.machine);
            let preset =
                preset.filter(|&it| *it != simulator.presets[0] && !invocation.names_machine);
            let machine = preset.map(|it| format!(" --machine {}", it.name)).unwrap_or_default();
            Some(format!("`critpath partition {run} {flags} -o {name}{machine}`"))
        }
        Handover::Blocks { .. } | Handover::Unknown => None,
    };
    let steps = mapping.into_iter().chain(launch).map(|step| format!("  {step}"));
    [format!("To run it in {}:", simulator.title)].into_iter().chain(steps).collect()
}
