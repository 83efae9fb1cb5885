//! The `mapping` setting: a rule by name, or a file that places each LP.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use crate::mapping::{MAX_PROCESSORS, Mapping};
use crate::models::cell::read_partition;
use crate::text::table::{Column, Renames, Table};
use crate::text::{File, composed, listed};
use crate::units::ProcessorId;
use crate::warning::{Code, Warning};
use crate::{Error, Result};

/// How LPs are to be put on processors.
#[derive(Clone, Debug)]
pub(crate) enum Placement {
    /// Whichever way is found to be fastest, for each protocol.
    Auto,
    Block,
    RoundRobin,
    File(MappingFile),
}

impl Placement {
    pub fn is_auto(&self) -> bool {
        matches!(self, Self::Auto)
    }

    pub fn is_file(&self) -> bool {
        matches!(self, Self::File(_))
    }

    /// What was assumed in reading it, and whether the LPs called `names` leave some processors
    /// empty at any of the `counts` of them.
    pub fn warnings(&self, names: &[String], counts: &[usize]) -> Vec<Warning> {
        // A run with no LPs has no forecast.
        let processors = counts.iter().copied().max().filter(|_| !names.is_empty()).unwrap_or(0);
        match self {
            Self::File(file) => file
                .warnings
                .iter()
                .cloned()
                .chain(file.empty_processors(names, processors))
                .collect(),
            Self::Block | Self::RoundRobin if names.len() < processors => {
                let (rule, lps) = (self.name(), names.len());
                vec![Code::EmptyProcessors.warning(
                    format!(
                        "`{rule}` fills only {lps} of {processors} processors, one for each LP."
                    ),
                    format!("Ask for at most {lps}."),
                )]
            }
            _ => Vec::new(),
        }
    }

    /// What the user called it.
    pub fn name(&self) -> String {
        match self {
            Self::Auto => "auto".into(),
            Self::Block => "block".into(),
            Self::RoundRobin => "round-robin".into(),
            Self::File(mapping) => mapping.file.display().to_string(),
        }
    }
}

/// A processor for each LP, by name.
#[derive(Clone, Debug)]
pub(crate) struct MappingFile {
    file: PathBuf,
    /// Each LP's processor, and the line that says so.
    places: HashMap<String, (ProcessorId, u64)>,
    /// Whether those names are in lower case, and stand for any other.
    ignores_case: bool,
    warnings: Vec<Warning>,
}

impl MappingFile {
    /// Reads a CSV file with the columns `lp` and `processor`, or a CD++ partition file.
    pub fn read(path: &Path) -> Result<Self> {
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("par")) {
            let mut mapping = Self { ignores_case: true, ..Self::empty(path) };
            read_partition(path, |lp, processor, line| mapping.place(lp, processor, line))?;
            return Ok(mapping);
        }
        let file = File::open(path)?;
        let columns = [Column::required("lp"), Column::required("processor")];
        let mut table = Table::open(&file, columns, &Renames::new())?;
        let mut mapping = Self::empty(path);
        while let Some([lp, processor]) = table.next()? {
            let name = composed(&lp.need(lp.name())?).into_owned();
            mapping.place(name, processor.need(processor.count()?)?, lp.line())?;
        }
        Ok(Self { warnings: table.warnings(), ..mapping })
    }

    fn empty(file: &Path) -> Self {
        Self {
            file: file.to_owned(),
            places: HashMap::new(),
            ignores_case: false,
            warnings: Vec::new(),
        }
    }

    fn place(&mut self, lp: String, processor: u64, line: u64) -> Result<()> {
        let refuse = |cause| Err(Error::at_line(&self.file, line, cause));
        if processor >= MAX_PROCESSORS as u64 {
            return refuse(format!("processors are numbered from 0 to {}", MAX_PROCESSORS - 1));
        }
        if let Some((_, first)) = self.places.get(&lp) {
            return refuse(format!("`{lp}` is placed already, on line {first}"));
        }
        self.places.insert(lp, (ProcessorId(processor as u32), line));
        Ok(())
    }

    /// How many processors it uses, counting from 0.
    pub fn processors(&self) -> usize {
        self.places.values().map(|(processor, _)| processor.index() + 1).max().unwrap_or(1)
    }

    /// Places the LPs called `names` on `processors`. The file may name others besides, which a
    /// shorter run has not come to, and need not name those that are `optional`.
    pub fn mapping(
        &self,
        names: &[String],
        processors: usize,
        optional: &[&str],
    ) -> Result<Mapping> {
        let place = |name: &String| match self.find(name) {
            Some(&(processor, _)) if processor.index() < processors => Ok(processor),
            Some(&(processor, line)) => Err(Error::at_line(
                &self.file,
                line,
                format!(
                    "`{name}` is on processor {processor}, but there are {processors}, numbered from 0"
                ),
            )),
            None if optional.contains(&name.as_str()) => Ok(ProcessorId(0)),
            None => Err(self.unplaced(name, names)),
        };
        Ok(Mapping::new(processors, names.iter().map(place).collect::<Result<_>>()?))
    }

    /// Says so if some of the `processors` get none of the LPs called `names`.
    fn empty_processors(&self, names: &[String], processors: usize) -> Option<Warning> {
        const MOST_LISTED: usize = 5;
        let used: HashSet<usize> =
            names.iter().filter_map(|name| Some(self.find(name)?.0.index())).collect();
        let empty = Vec::from_iter((0..processors).filter(|processor| !used.contains(processor)));
        let listed = listed(empty.iter().map(usize::to_string), MOST_LISTED);
        let which = match empty.len() {
            0 => return None,
            1 => format!("processor {listed} is"),
            _ => format!("processors {listed} are"),
        };
        let is_named =
            |empty: usize| self.places.values().any(|(processor, _)| processor.index() == empty);
        let remedy = if is_named(empty[0]) {
            format!(
                "The file gives processor {} only LPs that this run does not have; check their \
                 names, or analyse a longer run.",
                empty[0]
            )
        } else if empty[0] == self.processors() {
            format!("Ask for {}, which is as many as the file uses.", self.processors())
        } else {
            "Numbering starts at 0; number the processors from there, without gaps.".into()
        };
        let file = self.file.display();
        let message =
            format!("{file}: {which} empty, but counted among the {processors} in the forecast.");
        Some(Code::EmptyProcessors.warning(message, remedy))
    }

    /// An error at the line that places the LP called `name`.
    pub fn refuse(&self, name: &str, cause: String) -> Error {
        match self.find(name) {
            Some(&(_, line)) => Error::at_line(&self.file, line, cause),
            None => Error::in_file(&self.file, cause),
        }
    }

    fn find(&self, name: &str) -> Option<&(ProcessorId, u64)> {
        match self.ignores_case {
            true => self.places.get(&name.to_lowercase()),
            false => self.places.get(&*composed(name)),
        }
    }

    fn unplaced(&self, name: &str, names: &[String]) -> Error {
        let names: HashSet<&String> = names.iter().collect();
        let spare = self.places.iter().filter(|(placed, _)| !names.contains(placed));
        let hint =
            spare.min_by_key(|(_, (_, line))| line).map_or(String::new(), |(spare, (_, line))| {
                format!(", and `{spare}` on line {line} is no LP of this run")
            });
        Error::in_file(&self.file, format!("the LP `{name}` has no processor{hint}"))
    }
}
