//! The scenarios that are built into the program.

use super::document::Document;
use crate::error::suggestion;
use crate::{Error, Result};

/// A built-in scenario.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Example {
    /// What to call it on the command line.
    pub name: &'static str,
    /// Its file.
    pub toml: &'static str,
}

macro_rules! examples {
    ($($name:literal,)*) => {
        &[$(Example { name: $name, toml: include_str!(concat!("../../scenarios/", $name, ".toml")) }),*]
    };
}

impl Example {
    /// All of them.
    pub const ALL: &[Self] = examples![
        "devstone",
        "factory",
        "fireflies",
        "jackson",
        "life",
        "partitions",
        "phold",
        "queue",
        "shared-resource",
        "traffic",
    ];

    /// The one called `name`.
    pub fn named(name: &str) -> Result<Self> {
        Self::ALL.iter().copied().find(|example| example.name == name).ok_or_else(|| {
            let hint = suggestion(name, Self::ALL.iter().map(|example| example.name));
            Error::setting(name, format!("there is no such file or built-in example{hint}"))
        })
    }

    /// What it models, in a line.
    pub fn description(&self) -> String {
        let document = Document::parse(self.name.as_ref(), self.toml);
        document.and_then(|it| it.get("description")).ok().flatten().unwrap_or_default()
    }
}
