//! SimPy, which has no parallel engine. Its forecasts are for a rewrite in another simulator.

use super::{DEFAULTS, Loading, Recorder, Simulator, source};

pub(super) static SIMPY: Simulator = Simulator {
    name: "simpy",
    title: "SimPy",
    recorder: Some(Recorder {
        loading: Loading::Python(&[
            source!("python/startup/sitecustomize.py"),
            source!("python/critpath_simpy/__init__.py"),
            source!("python/critpath_simpy/_automatic.py"),
            source!("python/critpath_simpy/_calibration.py"),
            source!("python/critpath_simpy/_csv.py"),
            source!("python/critpath_simpy/_feed.py"),
            source!("python/critpath_simpy/_holders.py"),
            source!("python/critpath_simpy/_names.py"),
            source!("python/critpath_simpy/_objects.py"),
            source!("python/critpath_simpy/_patterns.py"),
            source!("python/critpath_simpy/_users.py"),
            source!("python/critpath_simpy/_values.py"),
            source!("python/critpath_simpy/_reach.py"),
            source!("python/critpath_simpy/_tracer.py"),
            source!("python/critpath_simpy/_resources.py"),
            source!("python/critpath_simpy/_rows.py"),
            source!("python/critpath_simpy/_sharing.py"),
            source!("python/critpath_simpy/_source.py"),
            source!("python/critpath_simpy/_stopwatch.py"),
            source!("python/critpath_simpy/_variables.py"),
        ]),
        finds_shared_state: true,
        if_missed: "It has to run an environment of SimPy 4, under Python 3.9 or later without -E, \
                    -I or -S.",
    }),
    ..DEFAULTS
};
