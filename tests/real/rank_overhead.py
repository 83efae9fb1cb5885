"""Prints what `critpath record` adds to a run on two ranks: at its start, and for each event.

usage: rank_overhead.py [ROUNDS] [PART OF A NAME]

The models are those of resplit_benchmark.py, with no work in their events, so that the recorder's
time stands out from the noise. A round times whole processes, plain and recorded, in a brief run
and a long one. The brief run gives the start, and what the long one adds to that is shared among
one rank's events. Each figure is the median of the rounds, with its quartiles.
"""

import os
import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from statistics import median, quantiles

import test_ns3_parallel as ns3
import test_omnetpp_parallel as omnetpp
from following import MODELS, shell
from programs import critpath


def omnetpp_command(folder, options):
    return f"{omnetpp.Model(folder, options).on(2)} --sim-time-limit="


def ns3_command(folder, options):
    return ns3.Ring.install(folder, 2, options=f"--work=0 {options} --stop=")


def sst_command(folder, options):
    shutil.copy(MODELS / "torus.py", folder)
    sst = f"{os.environ['CRITPATH_SST']}/bin/sst"
    return f"mpirun --bind-to none -np 2 {sst} torus.py -- --work 0 {options} --stop="


# Each command lacks only its simulated length, which is given for the brief run and the long one.
CASES = [
    ("OMNeT++", omnetpp_command, "Two --**.rounds=0", "10ms", "30s"),
    ("OMNeT++, short link", omnetpp_command, "ShortLinks --**.rounds=0", "1ms", "2s"),
    ("ns-3", ns3_command, "", "10ms", "4s"),
    ("ns-3, short link", ns3_command, "--cut-delay=1us", "10ms", "2s"),
    ("SST", sst_command, "--size 8 --across 50ns --along 50ns", "100ns", "80us"),
    ("SST, short link", sst_command, "--size 4 --across 1ns --along 50ns", "100ns", "200us"),
]


def seconds(command, folder, is_recorded):
    """The time of `command` itself, without the merge that follows a recording."""
    timed = "bash -c " + shlex.quote(f"TIMEFORMAT=%R; {{ time {command} 2>&1; }} 2>seconds")
    recorded = f"rm -f run.cpt; critpath record -o run.cpt -- {timed}"
    status, output = shell(recorded if is_recorded else timed, folder)
    assert status == 0, output[-2000:]
    return float((folder / "seconds").read_text())


def spread(values):
    low, middle, high = quantiles(values)
    return f"{middle:.2f} ({low:.2f} to {high:.2f})"


def judge(folder, commands, rounds):
    # The first recording may have to compile the recorder.
    seconds(commands[0], folder, True)
    times = [
        [seconds(it, folder, is_recorded) for it in commands for is_recorded in (False, True)]
        for _ in range(rounds)
    ]
    events = critpath("analyze", "run.cpt", "--brief", folder=folder)["events"] // 2
    starts = [recorded - plain for plain, recorded, _, _ in times]
    plains = [(long - brief) * 1e6 / events for brief, _, long, _ in times]
    added = [(recorded - plain - median(starts)) * 1e6 / events for *_, plain, recorded in times]
    return f"{events:,} | {median(plains):.2f} | {spread(added)} | {spread(starts)}"


def main():
    rounds = int(sys.argv[1]) if sys.argv[1:] else 15
    print("| Model | Events of a rank | Plain event, µs | Added, µs | Added at the start, s |")
    for name, command, options, *lengths in CASES:
        if "".join(sys.argv[2:]) in name:
            with tempfile.TemporaryDirectory() as folder:
                start = command(Path(folder), options)
                commands = [start + length for length in lengths]
                print(f"| {name} | {judge(Path(folder), commands, rounds)} |", flush=True)


if __name__ == "__main__":
    main()
