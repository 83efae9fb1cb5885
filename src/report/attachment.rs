//! The files that a result leaves in an output folder.

use super::chart::Chart;
use super::columns::Column;
use super::{Decimals, Sheet};
use crate::Result;

/// One file of a result, rendered but not yet written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Attachment {
    /// Its name within the folder.
    pub name: String,
    /// Its bytes.
    pub content: Vec<u8>,
}

impl Attachment {
    /// A file called `name`.
    pub(super) fn new(name: impl Into<String>, content: impl Into<Vec<u8>>) -> Self {
        Self { name: name.into(), content: content.into() }
    }

    /// `chart` as a PNG file called `name`, unless the `charts` feature is left out.
    #[cfg_attr(not(feature = "charts"), expect(unused_variables))]
    pub(super) fn png(name: impl Into<String>, chart: &Chart) -> Result<Option<Self>> {
        #[cfg(feature = "charts")]
        return Ok(Some(Self::new(name, chart.png()?)));
        #[cfg(not(feature = "charts"))]
        Ok(None)
    }

    /// The `sheets` under their names, and a file called `legend` that explains their columns.
    pub(super) fn sheets(sheets: &[(&str, Sheet)], legend: &str, decimals: Decimals) -> Vec<Self> {
        let columns = legend_of(sheets);
        let all = sheets.iter().map(|(name, sheet)| (*name, sheet)).chain([(legend, &columns)]);
        all.map(|(name, sheet)| Self::csv(name, sheet.csv(decimals))).collect()
    }

    /// `csv` as a file called `name`.
    pub(super) fn csv(name: impl Into<String>, csv: String) -> Self {
        // Without a byte-order mark Excel reads UTF-8 as the local code page. With one, scripts
        // misread the first column's name, so plain ASCII goes without.
        Self::new(name, if csv.is_ascii() { csv } else { format!("\u{feff}{csv}") })
    }
}

/// A row for each column of the `files`, which are sheets with their names.
fn legend_of(files: &[(&str, Sheet)]) -> Sheet {
    let mut legend = Sheet::new(["file", "column", "unit", "meaning"]);
    for &(file, ref sheet) in files {
        for (name, Column { unit, meaning }) in sheet.described_columns() {
            legend.push([file.into(), name.into(), unit.into(), meaning.into()]);
        }
    }
    legend
}
