"""Records six badly split models on two ranks, and times the mappings that `partition` gives them.

usage: resplit_benchmark.py [ROUNDS]

Each forecast comes from the one parallel recording, with no flags. It is compared with the median
time of the whole process, and with the forecast from a sequential recording.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import test_ns3_parallel as ns3
import test_omnetpp_parallel as omnetpp
import test_sst_parallel as sst
from following import shell
from programs import critpath


def omnetpp_commands(folder, name):
    """Leaves run.cpt in `folder`. Gives the sequential command, the old one and the new one."""
    old, new = omnetpp.split_anew(folder, name)
    return f"./model -u Cmdenv -c {name} --parallel-simulation=false", old, new


def ns3_commands(folder, name):
    ring = ns3.badly_split(folder, name)
    shutil.copy(folder / "model", folder / "old")
    old = ring.command.replace("./model", "./old")
    options, stop = ns3.BAD_SPLITS[name]
    return f"./old {options} --stop={stop}", old, ring.commands(2)[-1]


def sst_commands(folder, name):
    recording = sst.badly_split(folder, name)
    return recording.command.split("-np 2 ")[1], recording.command, recording.new_mapping(2)


MODELS = [
    *(("OMNeT++", name, omnetpp_commands) for name in omnetpp.BADLY_SPLIT),
    *(("ns-3", name, ns3_commands) for name in ns3.BAD_SPLITS),
    *(("SST", name, sst_commands) for name in sst.BADLY_SPLIT),
]


def seconds(command, folder):
    began = time.perf_counter()
    status, output = shell(command, folder)
    assert status == 0, output[-2000:]
    return time.perf_counter() - began


def spread(values):
    return f"{median(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def judge(folder, commands, rounds):
    sequential, old, new = commands
    seconds(f"critpath record -o sequential.cpt -- {sequential}", folder)
    parallel, alone = (
        critpath("partition", trace, "--processors", 2, folder=folder)
        for trace in ("run.cpt", "sequential.cpt")
    )
    measured = critpath("analyze", "run.cpt", folder=folder)["measured"]
    times = [(seconds(old, folder), seconds(new, folder)) for _ in range(rounds)]
    after, forecast = [new for _, new in times], parallel["whole_run"]["time"]
    against_sequential = parallel["speedup"] / alone["speedup"] - 1
    check = measured["forecast"]["time"] / measured["time"] - 1
    return [
        f"new mapping {spread([old / new for old, new in times])} times as fast",
        f"takes {spread(after)} s, forecast {forecast:.2f} s: {forecast / median(after) - 1:+.0%}",
        f"speedup against a sequential recording's: {against_sequential:+.0%}",
        f"unfitted forecast of the recorded run: {check:+.0%}",
    ]


def main():
    rounds = int(sys.argv[1]) if sys.argv[1:] else 5
    for simulator, name, commands in MODELS:
        with tempfile.TemporaryDirectory() as folder:
            lines = judge(Path(folder), commands(Path(folder), name), rounds)
        print(f"{simulator}, {name}", *lines, sep="\n  ", flush=True)


if __name__ == "__main__":
    main()
