//! A mapping as an SST script, which runs the user's own script and then places its components.

use super::SST;
use crate::Result;
use crate::simulator::{Layout, Placed};

pub(super) fn write(layout: &Layout) -> Result<String> {
    let (ranks, threads) = SST.ranks_and_threads(&layout.launch);
    let (components, processors) = (layout.nodes, ranks * threads);
    // A string of JSON is also one of Python.
    let line = |Placed { name, processor, .. }: &Placed| {
        format!("    {}: {processor},\n", serde_json::Value::from(name.as_str()))
    };
    let places = String::from_iter(components.iter().map(line));
    Ok(format!(
        r#""""Runs an unchanged SST script on the partition that `critpath partition` found.

    mpirun -np {processors} sst THIS_FILE -- MODEL.py [its arguments]
    sst --num-threads={processors} THIS_FILE -- MODEL.py [its arguments]

Any ranks and threads that make {processors} in all will do.
"""

import os
import runpy
import sys

import sst

PROCESSORS = {processors}
PROCESSOR_OF = {{
{places}}}

ranks, threads = sst.getMPIRankCount(), sst.getThreadCount()
if len(sys.argv) < 2:
    raise ValueError("name the model's script after --")
if ranks * threads != PROCESSORS:
    raise ValueError(f"this partition is for {{PROCESSORS}} processors, not {{ranks * threads}}")

del sys.argv[0]
sys.path.insert(0, os.path.dirname(os.path.abspath(sys.argv[0])))
# The script builds the whole model, as it did for the recording.
sst.getMPIRankCount = sst.getThreadCount = lambda: 1
runpy.run_path(sys.argv[0], run_name="__main__")

sst.setProgramOption("partitioner", "sst.self")
for name, processor in PROCESSOR_OF.items():
    component = sst.findComponentByName(name)
    if component is None:
        raise ValueError(f"the model has no component {{name}}; record it again")
    component.setRank(processor // threads, processor % threads)
"#
    ))
}
