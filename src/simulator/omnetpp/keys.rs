//! The paths of modules, which an .ini file takes as patterns in its keys.

use std::collections::BTreeMap;

/// Whether `name` means itself as a key: it has no wildcard, range, comment or section in it.
pub(super) fn is_path(name: &str) -> bool {
    let is_plain = |c: char| c.is_alphanumeric() || "_-@[]".contains(c);
    name.split('.')
        .all(|part| !part.is_empty() && !part.starts_with('[') && part.chars().all(is_plain))
}

/// The paths among `modules` that are inside the `compound` module, at any depth.
pub(super) fn inside<'a, T>(
    compound: &str,
    modules: &'a BTreeMap<String, T>,
) -> impl Iterator<Item = &'a str> {
    // `/` is the character after the dot.
    modules.range(format!("{compound}.")..format!("{compound}/")).map(|(path, _)| path.as_str())
}
