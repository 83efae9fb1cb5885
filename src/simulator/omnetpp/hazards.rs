//! What breaks when OMNeT++ runs a model on ranks, whatever the mapping: how the run ends, its
//! settings and its random numbers. `restraints` has what a mapping can mend.

use super::inet;
use super::streams::streams;
use crate::simulator::Findings;
use crate::simulator::judge::{Together, other_random_numbers, unseen};
use crate::text::backticked;
use crate::trace::{Description, Ending};
use crate::warning::{Code, Hazard, HazardCode};

pub(super) fn findings(description: &Description, together: Together) -> Findings {
    let streams = Vec::from_iter(streams(description).into_iter().filter(|it| !it.is_common));
    let remedy = "To keep them, give each node its own with num-rngs and rng-0, and record again.";
    let random = other_random_numbers(streams.iter().map(|it| it.users.clone()), together, remedy);
    let random = random.or_else(|| {
        streams.iter().any(|stream| stream.seed.is_none()).then(|| {
            Code::OtherRandomNumbers.warning(
                "A parallel run draws other random numbers, since ranks ignore the model's seeds.",
                "To keep them, seed the default generator with seed-set alone, and record again.",
            )
        })
    });
    let no_mpi = (description.program.option("mpi") == Some("no")).then(|| {
        Code::NoMpi.warning(
            "This OMNeT++ was built without WITH_PARSIM or without MPI, so it cannot run on ranks.",
            "Install MPI, configure OMNeT++ with WITH_PARSIM=yes, build it, and record again.",
        )
    });
    let own = ending(description).into_iter().chain(unsupported_settings(description));
    Findings {
        hazards: own.chain(inet::hazards(description)).collect(),
        caveats: random.into_iter().chain([unseen(description, "modules")]).collect(),
        warnings: Vec::from_iter(no_mpi),
        ..Findings::default()
    }
}

fn ending(description: &Description) -> Option<Hazard> {
    let has_no_limit = description.was_watched() && description.program.limit.is_none();
    Some(match &description.program.ending {
        None if has_no_limit => HazardCode::NeverEnds.hazard(
            Vec::new(),
            "The run has no sim-time-limit, and ranks cannot agree on any other end.",
            "Give a sim-time-limit.",
        ),
        None | Some(Ending::AtLimit) => return None,
        Some(Ending::NoEvents) => HazardCode::NeverEnds.hazard(
            Vec::new(),
            "The run ends when its events run out. On ranks they never do, since null messages go on.",
            "Give a sim-time-limit that is later than the last event.",
        ),
        Some(Ending::By(module)) => HazardCode::EarlyStop.hazard(
            vec![module.clone()],
            format!(
                "{} ends the run. The other ranks would stop wherever they are, before or after that time.",
                backticked(module)
            ),
            "End the run with a sim-time-limit, in place of endSimulation().",
        ),
    })
}

fn unsupported_settings(description: &Description) -> Vec<Hazard> {
    let program = &description.program;
    let scheduler =
        program.option("scheduler-class").filter(|&it| it != "omnetpp::cSequentialScheduler");
    let generator = program.option("rng-class").filter(|&it| it == "omnetpp::cLCG32");
    let hazard = |(key, class): (&str, Option<&str>)| {
        let message =
            format!("The {key} is {}, which a parallel run cannot have.", backticked(class?));
        Some(HazardCode::UnsupportedSetting.hazard(
            Vec::new(),
            message,
            format!("Leave out {key}."),
        ))
    };
    [("scheduler-class", scheduler), ("rng-class", generator)]
        .into_iter()
        .filter_map(hazard)
        .collect()
}

/// What recorders/omnetpp/companion.cc would have mended.
pub(super) fn without_companion(description: &Description, cause: &str) -> Findings {
    let remedy = "Record with `critpath record`, and write the .ini file on a machine that has \
                  OMNeT++ and a C++ compiler.";
    let message = format!(
        "The first rank to reach the time limit will stop the others where they are, and each \
         @statistic will be written again as 0 or NaN. The library that mends this is missing: {cause}."
    );
    let socket_ids = (inet::is_used(description) && description.was_watched()).then(|| {
        let message = "Without critpath's library, INET gives a socket the id -1 on some ranks, and \
                       ignores the recorded routes if NED fixes the configurator's own.";
        HazardCode::SocketIds.hazard(Vec::new(), message, remedy)
    });
    Findings {
        hazards: Vec::from_iter(socket_ids),
        warnings: vec![Code::UnevenEnd.warning(message, remedy)],
        ..Findings::default()
    }
}
