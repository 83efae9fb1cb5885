//! From a TOML file and overrides to a model or a trace, with its settings.
//!
//! Every input is a scenario and every option is an override of one, so a sweep can vary anything.

mod changes;
mod document;
mod examples;
mod input;
mod kinds;
mod machines;
mod mappings;
mod overrides;
mod parallel;
mod program;
mod returns;
mod settings;
mod shaping;
mod simulators;
mod size;
pub(crate) mod sweep;
mod traces;
mod written;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use changes::Changes;
pub use examples::Example;
pub use input::Input;
pub(crate) use mappings::Placement;
pub use overrides::Override;
pub(crate) use parallel::{MAX_PROCESSORS, Parallel};
pub(crate) use program::{ModelRun, Program};
pub(crate) use returns::ReturnSeeker;
use serde::Serialize;
use serde::de::DeserializeOwned;
pub(crate) use size::Size;
pub use sweep::{SweepOptions, Vary};
pub(crate) use written::WrittenTime;

use self::document::Document;
use self::program::Own;
use self::settings::Settings;
use crate::error::require;
use crate::machine::Machine;
use crate::sim::{Model, Run};
use crate::simulator::Simulator;
use crate::trace::{Detached, Faster, Shape, Shaped, Source};
use crate::units::{SimTime, WallTime};
use crate::{Error, Result};

/// Something to study, and the conditions to study it under.
#[derive(Clone)]
pub struct Scenario {
    pub(crate) subject: Subject,
    pub(crate) shape: Shape,
    pub(crate) simulator: &'static Simulator,
    /// One unit of its simulated time, if its trace says.
    pub(crate) time_unit: Option<WallTime>,
    pub(crate) machine: Machine,
    /// The same, but with the costs of critpath's own executor in place of the simulator's.
    pub(crate) executor_machine: Machine,
    /// The same on the simulator's other kind of processor, if the two are to be compared.
    pub(crate) alternative_machine: Option<Machine>,
    pub(crate) parallel: Parallel,
    pub(crate) changes: Changes,
    files: Vec<PathBuf>,
}

/// Where a scenario's events come from.
#[derive(Clone)]
pub(crate) enum Subject {
    Model(ModelRun),
    Trace(Arc<dyn Source>),
}

impl Subject {
    /// A model's times have no unit.
    fn model(program: Box<dyn Program>, settings: &Settings) -> Result<Self> {
        let facts = program.facts();
        let until = WrittenTime::resolve_if_given(settings.until, "until", None)?;
        let (until, max_events) = match (until, settings.max_events) {
            (None, None) => (facts.until, facts.max_events),
            given => given,
        };
        let mut run = Run::new(settings.seed, until.unwrap_or(SimTime::NEVER));
        run.max_events = max_events.unwrap_or(u64::MAX);
        Ok(Self::Model(ModelRun { program: program.into(), run, results: Default::default() }))
    }

    /// Its trace, before any shaping.
    pub(crate) fn source(&self) -> &dyn Source {
        match self {
            Self::Model(model) => model,
            Self::Trace(trace) => trace.as_ref(),
        }
    }
}

impl Scenario {
    /// Loads `input` with `overrides` laid on it; of two for one key, the later wins.
    pub fn load(input: &Input, overrides: &[Override]) -> Result<Self> {
        let document = input.document(overrides)?;
        Self::from_document(&document).map_err(|error| document.locate(error))
    }

    /// A model of your own, under `overrides`, which must end its run with `until` or
    /// `max_events`. States and messages serialise so that they can cross between MPI ranks.
    ///
    /// The documentation of [`Model`] has an example.
    pub fn of_model<M>(model: M, overrides: &[Override]) -> Result<Self>
    where
        M: Model + Send + 'static,
        M::State: Serialize + DeserializeOwned,
        M::Message: Serialize + DeserializeOwned,
    {
        let input = Input::from_toml(Path::new(""), "");
        let document = input.document(overrides)?;
        let settings: Settings = document.table("", &[])?;
        let is_alone = settings.model.is_none() && settings.trace.is_none();
        require(is_alone, "model", "is given already, and has no settings")?;
        let ends = settings.until.is_some() || settings.max_events.is_some();
        require(ends, "until", "is missing; give it or max_events, so that the run ends")?;
        Self::of(Subject::model(Box::new(Own(model)), &settings)?, &document, &settings)
    }

    fn from_document(document: &Document) -> Result<Self> {
        let settings: Settings = document.table("", &[])?;
        for key in ["model.file", "trace.file", "costs", "mapping"] {
            let is_empty = matches!(document.get::<String>(key), Ok(Some(name)) if name.is_empty());
            require(!is_empty, key, "is empty; give a name")?;
        }
        let subject = match (&settings.model, &settings.trace) {
            (Some(_), None) => Subject::model(kinds::load(document)?, &settings)?,
            (None, Some(_)) => Subject::Trace(traces::load(document)?.into()),
            (None, None) => return Err(document.refuse("has no [model] or [trace] table")),
            _ => return Err(Error::setting("model", "give either a [model] or a [trace] table")),
        };
        Self::of(subject, document, &settings)
    }

    fn of(mut subject: Subject, document: &Document, settings: &Settings) -> Result<Self> {
        let origin = subject.source().origin()?;
        let simulator = simulators::choose(settings.simulator.as_deref(), &origin)?;
        let machine = machines::load(document, simulator)?;
        let executor_machine = machines::load(document, Simulator::ANY)?;
        let alternative_machine = machines::alternative(document, simulator)?;
        // The user's durations are read in the unit of the user's simulator, if the trace names no
        // other. That is a guess, so results are shown only in a unit that the trace states.
        let is_unnamed_trace = settings.trace.is_some() && origin.simulator.is_none();
        let assumed_unit = origin.time_unit.or(simulator.time_unit.filter(|_| is_unnamed_trace));
        let shape = shaping::load(document, settings, subject.source(), &origin, assumed_unit)?;
        let parallel = settings.parallel(document, simulator, assumed_unit)?;
        let changes = Changes::load(settings, assumed_unit)?;
        let mut files = document.files();
        if let Subject::Model(model) = &mut subject {
            model.run.event_cost = shape.event_cost;
            files.extend(model.program.facts().files);
        }
        Ok(Self {
            subject,
            shape,
            simulator,
            time_unit: origin.time_unit,
            machine,
            executor_machine,
            alternative_machine,
            parallel,
            changes,
            files,
        })
    }

    /// Its trace, shaped as the settings ask, with a cost on every event.
    pub fn source(&self) -> impl Source {
        self.shaped(self.subject.source())
    }

    /// The same from `raw`, which yields the events of its subject.
    pub(crate) fn shaped<'a>(&'a self, raw: &'a dyn Source) -> impl Source {
        let source = Shaped::new(raw, &self.shape);
        let source = Detached { source, names: self.simulator.global_lps };
        Faster { source, factors: &self.changes.faster }
    }

    /// The files that it is read from, with `-` for standard input.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// The machine that it is to run on.
    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    /// The same with its machine and its alternative one swapped, if it has the two.
    pub(crate) fn on_alternative_machine(&self) -> Option<Self> {
        let (machine, usual) = (self.alternative_machine.clone()?, self.machine.clone());
        Some(Self { machine, alternative_machine: Some(usual), ..self.clone() })
    }

    /// The same with the `nth` seed after its own.
    pub(crate) fn replication(mut self, nth: u64) -> Self {
        if let Subject::Model(model) = &mut self.subject {
            model.run.seed = model.run.seed.wrapping_add(nth);
            // Loading may have run the model, with the first seed.
            model.results.take();
        }
        self
    }

    /// Ends its run after so many `events`, not counting those of a warm-up.
    pub(crate) fn keep_first(&mut self, events: u64) {
        match &mut self.subject {
            Subject::Model(model) if self.shape.is_transparent() => model.run.max_events = events,
            _ => self.shape.most_kept = Some(events),
        }
    }

    pub(crate) fn model(&self) -> Option<&ModelRun> {
        match &self.subject {
            Subject::Model(model) => Some(model),
            Subject::Trace(_) => None,
        }
    }
}
