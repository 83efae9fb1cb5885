//! The `[sweep]` table.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::Value;

use super::labels::{Filters, filters, label, one_or_more};
use super::values::values;
use super::{Dimension, Level, Ratio};
use crate::Result;
use crate::scenario::Override;
use crate::scenario::document::{Document, Leaf};

/// Where the order or the line of a key matters, it is read apart and only named here.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Table {
    pub name: Option<String>,
    pub replications: Option<usize>,
    pub figures: Vec<String>,
    pub chart: Vec<Plot>,
    pub ratio: BTreeMap<String, Ratio>,
    #[serde(rename = "vary")]
    _vary: toml::Table,
    #[serde(rename = "cases")]
    _cases: toml::Table,
    #[serde(rename = "labels")]
    _labels: toml::Table,
}

/// What one chart shows. The settings that it does not name tell its series apart.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Plot {
    /// Added to the sweep's name to make the file's.
    pub name: String,
    pub title: String,
    pub x: Option<String>,
    #[serde(deserialize_with = "one_or_more")]
    pub y: Vec<String>,
    pub y_label: Option<String>,
    /// The setting that has a panel for each of its values.
    pub panels: Option<String>,
    /// The values that rows must have to be shown.
    #[serde(deserialize_with = "filters")]
    pub only: Filters,
    pub log_x: Option<bool>,
    pub log_y: bool,
    pub bars: bool,
    /// Named levels to compare with.
    pub levels: BTreeMap<String, f64>,
}

/// What charts call the settings and figures.
pub(super) fn labels(document: &Document) -> Result<Vec<(String, String)>> {
    let leaves = document.leaves("sweep.labels", 0)?;
    Ok(leaves.into_iter().map(|leaf| (leaf.path.join("."), label(&leaf.value))).collect())
}

/// The sets of cases, and then the varied settings, in the order of the file.
pub(super) fn dimensions(document: &Document) -> Result<Vec<Dimension>> {
    let mut dimensions = cases(document)?;
    for Leaf { path, value, offset } in document.leaves("sweep.vary", 0)? {
        let key = path.join(".");
        let level = |label, setting: Override| Level { label, settings: vec![setting.at(offset)] };
        let levels = match &value {
            Value::Array(all) if !all.is_empty() => {
                all.iter().map(|value| level(label(value), Override::new(&key, value))).collect()
            }
            Value::String(list) => {
                let all = values(list).map_err(|cause| document.blame(offset, cause))?;
                all.into_iter().map(|text| level(text.clone(), Override::new(&key, text))).collect()
            }
            _ => {
                let cause = format!("give `{key}` a list such as [1, 2, 4], or a range: \"1..8\"");
                return Err(document.blame(offset, cause));
            }
        };
        dimensions.push(Dimension::of_setting(&key, levels));
    }
    Ok(dimensions)
}

fn cases(document: &Document) -> Result<Vec<Dimension>> {
    const SHAPE: &str = "write a case as `small = { model.lps = 8 }`, under [sweep.cases.size]";
    let leaves = document.leaves("sweep.cases", 2)?;
    let case = |leaves: &[Leaf]| {
        let mut settings = Vec::new();
        for Leaf { path, value, offset } in leaves {
            match path.len() {
                3.. => settings.push(Override::new(&path[2..].join("."), value).at(*offset)),
                2 if value.is_table() => {}
                _ => return Err(document.blame(*offset, SHAPE.into())),
            }
        }
        Ok(Level { label: leaves[0].path[1].clone(), settings })
    };
    let set = |leaves: &[Leaf]| {
        let cases = leaves.chunk_by(|a, b| a.path.get(1) == b.path.get(1));
        let levels = cases.map(case).collect::<Result<_>>()?;
        Ok(Dimension { name: leaves[0].path[0].clone(), levels, of_cases: true })
    };
    leaves.chunk_by(|a, b| a.path[0] == b.path[0]).map(set).collect()
}
