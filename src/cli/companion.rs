//! The library that some simulators' exports load, written beside the export.

use std::path::{Path, PathBuf};

use super::files::OutputFile;
use crate::simulator::{Companion, Findings};
use crate::study::Partitioning;

/// Starts the library's file, if the mapping that goes to `export` has one. If it cannot be built, the
/// export does without, and `partitioning` says what that costs.
pub fn write(
    partitioning: &mut Partitioning,
    export: &Path,
    inputs: &[PathBuf],
) -> anyhow::Result<Option<OutputFile>> {
    let companion = partitioning.rules.export().and_then(|export| export.companion);
    let Some(companion) = companion.filter(|_| partitioning.handed_over.is_some()) else {
        return Ok(None);
    };
    match build(partitioning, companion, export) {
        Ok(library) => {
            // The export has to name it without quotation marks.
            let stem = export.file_stem().unwrap_or_default().to_string_lossy();
            let name = stem.replace(|it: char| !it.is_alphanumeric() && it != '-', "_") + ".so";
            let mut file = OutputFile::create(&export.with_file_name(&name), inputs)?;
            file.put(&library)?;
            partitioning.companion = Some(name);
            Ok(Some(file))
        }
        Err(cause) => {
            let Findings { hazards, warnings, .. } =
                (companion.if_absent)(&partitioning.description, &cause);
            partitioning.hazards.extend(hazards);
            partitioning.warnings.extend(warnings);
            Ok(None)
        }
    }
}

#[cfg(unix)]
fn build(
    partitioning: &Partitioning,
    companion: &Companion,
    export: &Path,
) -> Result<Vec<u8>, String> {
    let kernel = partitioning.description.program.kernel.as_deref();
    let kernel = kernel.ok_or("the trace does not say which installation it is from")?;
    if export == Path::new("-")
        || export.starts_with("/dev")
        || export.with_extension("so") == export
    {
        return Err("it has no place beside that output".into());
    }
    let library = crate::record::companion(partitioning.rules, companion, Path::new(kernel));
    library.map_err(|error| error.to_string())
}

#[cfg(not(unix))]
fn build(_: &Partitioning, _: &Companion, _: &Path) -> Result<Vec<u8>, String> {
    Err("it is built only on Linux".into())
}
