//! The library that some simulators' exports load, written beside the export.

use std::path::{Path, PathBuf};

use super::files::OutputFile;
use crate::simulator::{Companion, Findings, Simulator};
use crate::study::Partitioning;

/// Starts the library's file, if the mapping that goes to `export` has one.
pub fn write(
    partitioning: &mut Partitioning,
    export: &Path,
    inputs: &[PathBuf],
) -> anyhow::Result<Option<OutputFile>> {
    let built = partitioning.handed_over.is_some().then(|| build(partitioning, None, export));
    let Some((name, library)) = built.flatten() else { return Ok(None) };
    let mut file = OutputFile::create(&export.with_file_name(name), inputs)?;
    file.put(&library)?;
    Ok(Some(file))
}

/// The name and the bytes of the library that goes with `export`, for the installation that has
/// `kernel`, or else the recorded one. If it cannot be built, the export does without, and
/// `partitioning` says what that costs.
pub fn build(
    partitioning: &mut Partitioning,
    kernel: Option<&Path>,
    export: &Path,
) -> Option<(String, Vec<u8>)> {
    let companion = partitioning.rules.export()?.companion?;
    let kernel = kernel.or(partitioning.description.program.kernel.as_deref().map(Path::new));
    match compile(partitioning.rules, companion, kernel, export) {
        Ok(library) => {
            // The export has to name it without quotation marks.
            let stem = export.file_stem().unwrap_or_default().to_string_lossy();
            let name = stem.replace(|it: char| !it.is_alphanumeric() && it != '-', "_") + ".so";
            partitioning.companion = Some(name.clone());
            Some((name, library))
        }
        Err(cause) => {
            let Findings { hazards, warnings, .. } =
                (companion.if_absent)(&partitioning.description, &cause);
            partitioning.hazards.extend(hazards);
            partitioning.warnings.extend(warnings);
            None
        }
    }
}

#[cfg(unix)]
fn compile(
    simulator: &Simulator,
    companion: &Companion,
    kernel: Option<&Path>,
    export: &Path,
) -> Result<Vec<u8>, String> {
    let kernel = kernel.ok_or("the trace does not say which installation it is from")?;
    if export == Path::new("-")
        || export.starts_with("/dev")
        || export.with_extension("so") == export
    {
        return Err("it has no place beside that output".into());
    }
    crate::record::companion(simulator, companion, kernel).map_err(|error| error.to_string())
}

#[cfg(not(unix))]
fn compile(_: &Simulator, _: &Companion, _: Option<&Path>, _: &Path) -> Result<Vec<u8>, String> {
    Err("it is built only on Linux".into())
}
