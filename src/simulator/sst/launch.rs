//! The user's own command, changed to run the model through the exported script.

use super::SST;
use crate::simulator::launch::quoted_but;
use crate::simulator::{Invocation, Launch, Start};
use crate::text::shell;
use crate::trace::Description;
use crate::{Error, Result};

/// The options that would override the mapping. Each takes a value.
const OVERRIDING: [&str; 3] = ["--partitioner", "--num-threads", "-n"];
/// The options with which each rank builds and writes its own part of the model. The export builds
/// it whole.
const IN_PARTS: [&str; 2] = ["--parallel-load", "--parallel-output"];
const MODEL_OPTIONS: &str = "--model-options";

/// The option that turns on the profiling tools of recorders/sst/witness.cc.
const WITNESS: &str = "--enable-profiling=critpath-events:critpath.events[event];\
                       critpath-clocks:critpath.clocks[clock]";

pub(super) fn steps(launch: &Launch) -> Vec<String> {
    let (line, file) = (launch.description.program.command_line(), launch.file_word());
    let arguments = line.and_then(|line| through_export(line.arguments, &file));
    let program = line.map_or("sst".into(), |line| shell::quoted(line.program));
    let arguments = arguments.map_or(format!("{file} -- MODEL.py"), |it| quoted_but(&it, &[&file]));
    let command = match SST.ranks_and_threads(launch) {
        (_, 1) => launch.mpirun(&format!("{program} {arguments}")),
        (1, threads) => format!("{program} --num-threads={threads} {arguments}"),
        (ranks, threads) => {
            let launcher = launch.launcher(ranks, threads).join(" ");
            format!("{launcher} {program} --num-threads={threads} {arguments}")
        }
    };
    vec![format!("`{}`", launch.in_its_folder(&command))]
}

/// Whether each rank of the recorded run built only its own part of the model.
pub(super) fn was_built_in_parts(description: &Description) -> bool {
    let mut options = own_words(&description.program.process).iter();
    options.any(|word| word.starts_with(IN_PARTS[0]) && !word.to_lowercase().ends_with("=none"))
}

pub(super) fn invoke(start: &Start) -> Result<Invocation> {
    let mut words = start.arguments.to_vec();
    if let Some(threads) = start.threads {
        words = through_export(&words, start.mapping).ok_or_else(|| {
            Error::Run(
                "the command names no Python script, and only that can be given a mapping".into(),
            )
        })?;
        words.splice(0..0, (threads > 1).then(|| format!("--num-threads={threads}")));
    }
    if let Some(trial) = start.trial {
        // Of two options of one name, the later wins.
        let end = own_words(&words).len();
        words.splice(end..end, trial.limit.map(|limit| format!("--stop-at={:.0}ps", limit * 1e12)));
        let folder = trial.libraries;
        let output = format!("--profiling-output={folder}/profile.txt");
        words.splice(0..0, [format!("--add-lib-path={folder}"), WITNESS.into(), output]);
    }
    Ok(Invocation { arguments: words, ..Invocation::default() })
}

pub(super) fn simulates(arguments: &[String]) -> bool {
    !own_words(arguments).iter().any(|word| ["--help", "-h", "--version", "-V"].contains(&&**word))
}

/// The words before `--`, which are for SST itself. The rest are for the model's script.
fn own_words(words: &[String]) -> &[String] {
    &words[..words.iter().position(|word| word == "--").unwrap_or(words.len())]
}

/// The `arguments` with `export` as the script, and the model's script as its first argument.
fn through_export(arguments: &[String], export: &str) -> Option<Vec<String>> {
    let own = own_words(arguments);
    let after_dashes = arguments.get(own.len() + 1..).unwrap_or_default();
    let (mut options, mut for_model) = (Vec::new(), after_dashes.to_vec());
    let (mut script, mut model_options, mut own) = (None, None, own.iter());
    while let Some(word) = own.next() {
        let (name, attached) =
            word.split_once('=').map_or((&**word, None), |it| (it.0, Some(it.1)));
        let mut value = || attached.or_else(|| own.next().map(String::as_str));
        match name {
            _ if OVERRIDING.contains(&name) => _ = value(),
            _ if IN_PARTS.contains(&name) => {}
            _ if name.strip_prefix("-n").is_some_and(|count| count.parse::<u32>().is_ok()) => {}
            MODEL_OPTIONS => model_options = value(),
            "--sdl-file" => script = value(),
            // Its value is a Python file too.
            "--output-config" => options.push(format!("{name}={}", value()?)),
            _ if !word.starts_with('-') && word.ends_with(".py") => script = Some(word),
            _ => options.push(word.clone()),
        }
    }
    // SST puts `--model-options` first among a script's arguments.
    match model_options {
        // The recorded run went through an earlier export of this name.
        given if script == Some(export) => {
            options.extend(given.map(|given| format!("{MODEL_OPTIONS}={given}")));
        }
        Some(given) => options.push(format!("{MODEL_OPTIONS}=\"{}\" {given}", script?)),
        None => for_model.insert(0, script?.into()),
    }
    options.push(export.into());
    options.extend((!for_model.is_empty()).then(|| "--".into()));
    Some([options, for_model].concat())
}
