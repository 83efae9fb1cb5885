//! What a CD++ model file says: one cell space, its rules and its first values.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::grid::{Grid, tuple};
use super::ma::{self, Entry, Folder, Group, Groups, Place, Tokens};
use super::neighbourhood::Neighbourhood;
use super::rules::{Rules, Value};
use super::{initial, ports};
use crate::error::suggestion;
use crate::units::SimTime;
use crate::warning::{Code, Warning};
use crate::{Error, Result};

/// How many cells all zones together may name.
const MAX_ZONED: usize = 100_000_000;

/// The keys that are accepted. `out` and `link` are only checked, and `select` is ignored: it orders
/// simultaneous cells, which Parallel DEVS has no need of.
const KEYS: [&str; 20] = [
    "components",
    "out",
    "link",
    "select",
    "type",
    "dim",
    "width",
    "height",
    "delay",
    "defaultDelayTime",
    "border",
    "neighbors",
    "initialValue",
    "initialRow",
    "initialRowValue",
    "initialCellsValue",
    "initialMapValue",
    "localTransition",
    "zone",
    "rule",
];

/// A size in place of the model's own.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "expected a length for every side, or a list such as [20, 30]")]
pub(crate) enum Size {
    EverySide(i64),
    Sides(Vec<i64>),
}

#[derive(Debug)]
pub(super) struct Space {
    pub name: String,
    pub grid: Grid,
    pub neighbourhood: Neighbourhood,
    /// Whether a new result cancels one that is still on its way.
    pub inertial: bool,
    pub default_delay: SimTime,
    pub initial: Vec<Value>,
    pub rules: Vec<Rules>,
    /// Which of the rules each cell follows.
    pub zone_of: Vec<u32>,
    /// The files that the model names.
    pub files: Vec<PathBuf>,
    pub warnings: Vec<Warning>,
}

impl Space {
    /// Reads `text`. Errors name `file`, and the files that it names are sought in `folder`.
    pub fn read(file: &Path, text: &str, folder: &Path, size: Option<&Size>) -> Result<Self> {
        let mut folder = Folder::new(folder);
        let groups = Groups::parse(ma::expand(file, text, &mut folder)?);
        let no_top = || Error::in_file(file, "this is not a CD++ model: it has no [top] group");
        let top = groups.find("top").ok_or_else(no_top)?;
        let mut reader = Reader { groups: &groups, warnings: Vec::new() };
        let group = reader.cell_group(top)?;

        let wrapped = reader.choice(group, "border", "wrapped", &["nowrapped", "nonwrapped"])?;
        let inertial = reader.choice(group, "delay", "inertial", &["transport"])?;
        let grid = grid(group, wrapped, size)?;
        let neighbourhood = Neighbourhood::read(group, &grid)?;
        let (rules, zone_of) = reader.zones(group, &grid, &neighbourhood)?;
        let mut warnings = reader.warnings;
        Ok(Self {
            name: group.name.clone(),
            default_delay: SimTime(whole(group, "defaultDelayTime")? as f64),
            initial: initial::read(group, &grid, &mut folder, &mut warnings)?,
            files: folder.read,
            grid,
            neighbourhood,
            inertial,
            rules,
            zone_of,
            warnings,
        })
    }
}

struct Reader<'a> {
    groups: &'a Groups,
    warnings: Vec<Warning>,
}

impl<'a> Reader<'a> {
    /// The cell space inside `group`, however many coupled models are wrapped round it.
    fn cell_group(&mut self, mut group: &'a Group) -> Result<&'a Group> {
        const MAX_DEPTH: usize = 32;
        for _ in 0..MAX_DEPTH {
            self.check_keys(group)?;
            if group.all("type").next().is_some() {
                let (kind, place) = group.word("type")?;
                return match kind.to_lowercase().as_str() {
                    "cell" | "flat" => Ok(group),
                    _ => Err(place.error(format_args!("the type must be `cell`, not `{kind}`"))),
                };
            }
            let (name, place) =
                group.word("components").map_err(|_| match group.name.as_str() {
                    "top" => group.lacks("components"),
                    _ => group.lacks("type : cell"),
                })?;
            let inner = self.groups.get(name, place)?;
            if let Some((second, place)) = group.words("components").nth(1) {
                return Err(place.refuse(format_args!("a second component (`{second}`)")));
            }
            group = inner;
        }
        Err(group.place.error(format_args!("components nest more than {MAX_DEPTH} deep")))
    }

    /// Refuses what is not supported, and warns of what CD++ would pass over.
    fn check_keys(&mut self, group: &Group) -> Result<()> {
        if let Some(place) = &group.stray {
            return Err(place.error("expected `key : value`, or `%` before a comment"));
        }
        for entry @ Entry { key, place, .. } in &group.entries {
            let feature = match key.as_str() {
                "components" => match entry.words().find(|(word, _)| word.contains('@')) {
                    Some((atomic, _)) => format!("a compiled C++ atomic model (`{atomic}`)"),
                    None => continue,
                },
                "in" => "a port for input (`in`)".into(),
                "portintransition" => "a port transition (`portInTransition`)".into(),
                "statevariables" | "statevalues" | "initialvariablesvalue" => {
                    format!("the extended dialect (state variables, `{key}`)")
                }
                "neighborports" => format!("the extended dialect (neighbour ports, `{key}`)"),
                _ if KEYS.iter().any(|known| known.eq_ignore_ascii_case(key)) => continue,
                _ => {
                    let hint = suggestion(key, KEYS);
                    let hint = if hint.ends_with('?') { &hint } else { "." };
                    self.warn(Code::UnknownKey, format!("{place}: `{key}` has no effect{hint}"));
                    continue;
                }
            };
            if !entry.value.is_empty() {
                return Err(place.refuse(feature));
            }
        }
        ports::check_links(group)
    }

    /// Whether `key` is `word`. To CD++ any other word means the first of `otherwise`.
    fn choice(&mut self, group: &Group, key: &str, word: &str, otherwise: &[&str]) -> Result<bool> {
        let (given, place) = group.word(key)?;
        let given = given.to_lowercase();
        if given != word && !otherwise.contains(&given.as_str()) {
            let message =
                format!("{place}: `{given}` is not `{word}`, so it means `{}`.", otherwise[0]);
            self.warn(Code::UnknownWord, message);
        }
        Ok(given == word)
    }

    /// The groups of rules, and which of them each cell follows. Later zones override earlier ones.
    fn zones(
        &mut self,
        group: &Group,
        grid: &Grid,
        neighbourhood: &Neighbourhood,
    ) -> Result<(Vec<Rules>, Vec<u32>)> {
        const NONE: u32 = u32::MAX;
        let (mut rules, mut numbers) = (Vec::new(), HashMap::new());
        let mut number = |name: &str, place: &Place| {
            let group = self.groups.get(name, place)?;
            let number = *numbers.entry(&group.name).or_insert(rules.len());
            if number == rules.len() {
                self.check_keys(group)?;
                let (compiled, rest) = Rules::compile(group, neighbourhood)?;
                rules.push(compiled);
                if let Some(place) = rest {
                    let message =
                        "`#` ends the group's rules, as in CD++; a comment begins with `%`";
                    self.warn(Code::RulesCutShort, format!("{place}: {message}."));
                }
            }
            Ok::<_, Error>(number as u32)
        };

        let default = group.word("localTransition").ok().map(|(name, place)| number(name, place));
        let mut zone_of = vec![default.transpose()?.unwrap_or(NONE); grid.cells()];
        let mut zoned = 0;
        for entry in group.all("zone") {
            let mut tokens = Tokens::new(&entry.value, &entry.place);
            while !tokens.is_done() {
                let zone = number(tokens.label(), &entry.place)?;
                tokens.expect("{")?;
                while !tokens.accept("}") {
                    let (place, corners) = (tokens.place(), tokens.corners()?);
                    let cells = grid.between(&corners).ok_or_else(|| {
                        let sides = tuple(grid.sides());
                        place.error(format_args!("the zone reaches outside the space {sides}"))
                    })?;
                    zoned += cells.map(|cell| zone_of[cell.index()] = zone).count();
                    if zoned > MAX_ZONED {
                        return Err(place.error(format_args!("zones name over {MAX_ZONED} cells")));
                    }
                }
            }
        }
        if zone_of.contains(&NONE) {
            return Err(group.lacks("localTransition"));
        }
        if let Some(fault) = rules.iter().flat_map(Rules::faults).next() {
            self.warn(Code::StrayNeighbour, format!("{fault}. The run fails if it gets there."));
        }
        Ok((rules, zone_of))
    }

    /// Warns once of each kind of slip that CD++ lets pass.
    fn warn(&mut self, code: Code, message: String) {
        if self.warnings.iter().all(|warning| !warning.is(code)) {
            self.warnings.push(code.warning(message, "Correct that line."));
        }
    }
}

fn grid(group: &Group, wrapped: bool, size: Option<&Size>) -> Result<Grid> {
    let (sides, place) = match (group.all("dim").next(), group.word("width")) {
        (Some(dim), Err(_)) => (Tokens::new(&dim.value, &dim.place).tuple()?, &dim.place),
        (None, Ok((_, place))) => (vec![whole(group, "height")?, whole(group, "width")?], place),
        (Some(dim), Ok(_)) => return Err(dim.place.error("give `dim` or `width`, not both")),
        (None, Err(_)) => return Err(group.lacks("dim")),
    };
    let sides = match size {
        None => return Grid::new(sides, wrapped).map_err(|cause| place.error(cause)),
        Some(&Size::EverySide(side)) => Ok(vec![side; sides.len()]),
        Some(Size::Sides(given)) if given.len() == sides.len() => Ok(given.clone()),
        Some(_) => Err(format!("the space has {} dimensions", sides.len())),
    };
    let grid = sides.and_then(|sides| Grid::new(sides, wrapped));
    grid.map_err(|cause| Error::setting("model.size", cause))
}

/// The number for `key`, without its fraction.
fn whole(group: &Group, key: &str) -> Result<i64> {
    let (word, place) = group.word(key)?;
    let number = word.parse().ok().filter(|number: &f64| (0.0..1e15).contains(number));
    let refusal = || place.error(format_args!("`{key}` must be a number of zero or more"));
    number.map(|number| number as i64).ok_or_else(refusal)
}
