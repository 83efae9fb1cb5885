//! The user's own command, changed to run the model through the exported script.

use super::THREADS;
use crate::simulator::Launch;
use crate::text::shell;

/// These would override the mapping. Each takes a value.
const OVERRIDING: [&str; 3] = ["--partitioner", "--num-threads", "-n"];
const MODEL_OPTIONS: &str = "--model-options";

pub(super) fn steps(launch: &Launch) -> Vec<String> {
    let line = launch.description.program.command_line();
    let arguments = line.and_then(|line| through_export(line.arguments, &launch.file_word()));
    let program = line.map_or("sst".into(), |line| shell::quoted(line.program));
    let arguments = arguments.unwrap_or_else(|| format!("{} -- MODEL.py", launch.file_word()));
    let command = match ranks_and_threads(launch) {
        (_, 1) => launch.mpirun(&format!("{program} {arguments}")),
        (1, threads) => format!("{program} --num-threads={threads} {arguments}"),
        // Left to itself, MPI would bind all the threads of a rank to one core.
        (ranks, threads) => format!(
            "mpirun --map-by ppr:1:node --bind-to none -np {ranks} {program} --num-threads={threads} {arguments}"
        ),
    };
    vec![format!("`{}`", launch.in_its_folder(&command))]
}

/// How many ranks SST is started on, and how many threads each has. All have as many, so some of
/// the last rank's may be left without components.
pub(super) fn ranks_and_threads(launch: &Launch) -> (usize, usize) {
    match launch.per_node() {
        Some(threads) => (launch.processors.div_ceil(threads), threads),
        None if launch.machine.preset == Some(THREADS.name) => (1, launch.processors),
        None => (launch.processors, 1),
    }
}

/// The `arguments` with `export` as the script, and the model's script as its first argument.
fn through_export(arguments: &[String], export: &str) -> Option<String> {
    let mut halves = arguments.splitn(2, |word| word == "--");
    let (own, after_dashes) = (halves.next()?, halves.next().unwrap_or_default());
    let (mut options, mut for_model) = (Vec::new(), after_dashes.to_vec());
    let (mut script, mut model_options, mut own) = (None, None, own.iter());
    while let Some(word) = own.next() {
        let (name, attached) =
            word.split_once('=').map_or((&**word, None), |it| (it.0, Some(it.1)));
        let mut value = || attached.or_else(|| own.next().map(String::as_str));
        match name {
            _ if OVERRIDING.contains(&name) => _ = value(),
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
        Some(given) => options.push(format!("{MODEL_OPTIONS}=\"{}\" {given}", script?)),
        None => for_model.insert(0, script?.into()),
    }
    let mut words = Vec::from_iter(options.iter().map(|word| shell::quote(word)));
    words.push(export.into());
    words.extend((!for_model.is_empty()).then(|| format!("-- {}", shell::quoted(&for_model))));
    Some(words.join(" "))
}
