//! From a TOML file and overrides to a model or a trace, with its settings.
//!
//! Every input is a scenario and every option is an override of one, so a sweep can vary anything.

mod changes;
mod document;
mod examples;
mod input;
mod keys;
mod kinds;
mod machines;
mod overrides;
mod reader;
mod shaping;
mod simulators;
mod size;
pub(crate) mod sweep;
mod traces;
mod written;

use std::path::{Path, PathBuf};

pub use examples::Example;
pub use input::Input;
pub use overrides::Override;
use serde::Serialize;
use serde::de::DeserializeOwned;
pub(crate) use size::Size;
pub use sweep::{SweepOptions, Vary};
pub(crate) use written::WrittenTime;

use self::document::Document;
use self::keys::Keys;
use crate::error::require;
use crate::forecast::{
    Forecaster, ModelRun, Own, Program, Settings, Subject, Wanted, WholeRun, Workload,
};
use crate::machine::Machine;
use crate::progress::Progress;
use crate::sim::{Model, Run};
use crate::simulator::Simulator;
use crate::trace::Source;
use crate::units::SimTime;
use crate::{Error, Result};

/// Something to study, and the conditions to study it under.
#[derive(Clone)]
pub struct Scenario {
    /// The file or example that it is loaded from. It is empty for a library user's own model.
    pub(crate) input: PathBuf,
    pub(crate) workload: Workload,
    pub(crate) settings: Settings,
    pub(crate) machine: Machine,
    /// The same, but with the costs of critpath's own executor in place of the simulator's.
    pub(crate) executor_machine: Machine,
    /// The same on the simulator's other kind of processor, if the two are to be compared.
    pub(crate) alternative_machine: Option<Machine>,
    /// Whether the user has chosen the machine, in place of the simulator's usual one.
    pub(crate) names_machine: bool,
    /// How many runs would share the warm-up.
    pub(crate) runs: Option<usize>,
    /// The user's word on the share of the sequential time that the event list takes.
    pub(crate) event_list_share: Option<f64>,
    files: Vec<PathBuf>,
}

/// The run of `program` that `keys` ask for. A model's times have no unit.
fn model_run(program: Box<dyn Program>, keys: &Keys) -> Result<Subject> {
    let facts = program.facts();
    let until = WrittenTime::resolve_if_given(keys.until, "until", None)?;
    let (until, max_events) = match (until, keys.max_events) {
        (None, None) => (facts.until, facts.max_events),
        given => given,
    };
    let mut run = Run::new(keys.seed, until.unwrap_or(SimTime::NEVER));
    run.max_events = max_events.unwrap_or(u64::MAX);
    Ok(Subject::Model(ModelRun { program: program.into(), run, results: Default::default() }))
}

impl Scenario {
    /// Loads `input` with `overrides` laid on it; of two for one key, the later wins.
    pub fn load(input: &Input, overrides: &[Override]) -> Result<Self> {
        let document = input.document(overrides)?;
        let scenario = Self::from_document(&document).map_err(|error| document.locate(error))?;
        Ok(Self { input: input.file().to_owned(), ..scenario })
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
        let keys: Keys = document.table("", &[])?;
        let is_alone = keys.model.is_none() && keys.trace.is_none();
        require(is_alone, "model", "is given already, and has no settings")?;
        let ends = keys.until.is_some() || keys.max_events.is_some();
        require(ends, "until", "is missing; give it or max_events, so that the run ends")?;
        Self::of(model_run(Box::new(Own(model)), &keys)?, &document, &keys)
    }

    fn from_document(document: &Document) -> Result<Self> {
        let keys: Keys = document.table("", &[])?;
        for key in ["model.file", "trace.file", "costs", "mapping"] {
            let is_empty = matches!(document.get::<String>(key), Ok(Some(name)) if name.is_empty());
            require(!is_empty, key, "is empty; give a name")?;
        }
        let subject = match (&keys.model, &keys.trace) {
            (Some(_), None) => model_run(kinds::load(document)?, &keys)?,
            (None, Some(_)) => Subject::Trace(traces::load(document)?.into()),
            (None, None) => return Err(document.refuse("has no [model] or [trace] table")),
            _ => return Err(Error::setting("model", "give either a [model] or a [trace] table")),
        };
        Self::of(subject, document, &keys)
    }

    fn of(mut subject: Subject, document: &Document, keys: &Keys) -> Result<Self> {
        let origin = subject.source().origin()?;
        let simulator = simulators::choose(keys.simulator.as_deref(), &origin)?;
        let machine = machines::load(document, simulator)?;
        let executor_machine = machines::load(document, Simulator::ANY)?;
        let alternative_machine = machines::alternative(document, simulator)?;
        // The user's durations are read in the unit of the user's simulator, if the trace names no
        // other. That is a guess, so results are shown only in a unit that the trace states.
        let is_unnamed_trace = keys.trace.is_some() && origin.simulator.is_none();
        let assumed_unit = origin.time_unit.or(simulator.time_unit.filter(|_| is_unnamed_trace));
        let shape = shaping::load(document, keys, subject.source(), &origin, assumed_unit)?;
        let settings = keys.settings(document, simulator, [assumed_unit, origin.time_unit])?;
        let mut files = document.files();
        if let Subject::Model(model) = &mut subject {
            model.run.event_cost = shape.event_cost;
            files.extend(model.program.facts().files);
        }
        let workload = Workload {
            subject,
            shape,
            detached: simulator.global_lps,
            faster: changes::faster(&keys.faster)?,
            measure: keys.measure,
            keep_outliers: keys.keep_outliers,
            engine_overhead: machines::usual_event_overhead(simulator)?,
        };
        Ok(Self {
            input: PathBuf::new(),
            workload,
            settings,
            machine,
            executor_machine,
            alternative_machine,
            names_machine: machines::is_named(document)?,
            runs: keys.runs,
            event_list_share: keys.event_list_share,
            files,
        })
    }

    /// Its trace, shaped as the settings ask, with a cost on every event.
    pub fn source(&self) -> impl Source {
        self.workload.source()
    }

    /// Reads as much of its run as is `wanted`.
    pub(crate) fn read(&self, wanted: &Wanted, progress: &dyn Progress) -> Result<WholeRun> {
        WholeRun::read(&self.workload, &self.settings, self.machine.delays(), wanted, progress)
    }

    /// Readies `run`, which it has read, for forecasts.
    pub(crate) fn forecaster<'a>(&'a self, run: &'a WholeRun) -> Result<Forecaster<'a>> {
        Forecaster::new(run, &self.settings, &self.machine)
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
        if let Subject::Model(model) = &mut self.workload.subject {
            model.run.seed = model.run.seed.wrapping_add(nth);
            // Loading may have run the model, with the first seed.
            model.results.take();
        }
        self
    }
}
