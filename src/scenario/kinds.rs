//! The `[model]` table: which built-in model it names, made from the rest of its keys.

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::document::Document;
use crate::forecast::Program;
use crate::models::devs::DevStone;
use crate::models::{
    NetworkSettings, PetriSettings, Phold, TrafficSettings, UniformSettings, cell,
};
use crate::{Error, Result};

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Kind {
    Petri,
    Partitions,
    Cell,
    Devstone,
    Phold,
    Queueing,
    Traffic,
}

pub(super) fn load(document: &Document) -> Result<Box<dyn Program>> {
    let kind = document.get("model.kind")?;
    let missing =
        || Error::setting("model.kind", "is missing; `critpath examples` shows each kind");
    Ok(match kind.ok_or_else(missing)? {
        Kind::Petri => Box::new(
            settings::<PetriSettings>(document)?
                .build(|file| document.resolve("model.file", file))?,
        ),
        Kind::Partitions => Box::new(settings::<UniformSettings>(document)?.build()?),
        Kind::Cell => {
            let resolve = |key: &str, file: &_| document.resolve(key, file);
            Box::new(settings::<cell::Settings>(document)?.load(resolve)?)
        }
        Kind::Devstone => Box::new(settings::<DevStone>(document)?.build()?),
        Kind::Phold => Box::new(settings::<Phold>(document)?.checked()?),
        Kind::Queueing => Box::new(settings::<NetworkSettings>(document)?.build()?),
        Kind::Traffic => Box::new(settings::<TrafficSettings>(document)?.build()?),
    })
}

fn settings<T: DeserializeOwned>(document: &Document) -> Result<T> {
    document.table("model", &["kind"])
}
