"""Builds the model of hop/ for each simulator, records it, and runs it on virtual ranks.

Each rank has a block of the nodes, as under `--mapping block`.
"""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import ClassVar

from programs import CRITPATH, NS3_ENGINES, build, ns3_flags, omnetpp_flags, run, statistic

from .costs import UNIT, Costs
from .networks import MILLISECOND, NODES, Network
from .traces import RECORDED_UNIT, write_exact

HERE = Path(__file__).resolve().parent
SHARED = ["-std=c++17", "-shared", "-fPIC"]


def library() -> Path:
    first, *others = sorted(HERE.glob("library/*.cc"))
    return build("virtual-mpi.so", first, *others, *SHARED, also=[*HERE.glob("library/*")])


def block_of(node: int, ranks: int) -> int:
    return node * ranks // NODES


class Simulator:
    """One network in one simulator, in a folder of its own."""

    name: str
    variable: str
    protocols: tuple[str, ...]
    costs: Costs
    end = 1000 * MILLISECOND
    #: How the library tells this simulator's messages apart.
    message_settings: ClassVar[dict[str, int]] = {}

    def __init__(self, folder: Path, network: Network) -> None:
        self.folder, self.network = folder, network
        self.home = Path(os.environ[self.variable])
        self.trace = folder / f"{self.name}-{network.name}.csv.bz2"
        self.machine = folder / f"{self.name}.toml"
        self.machine.write_text(self.costs.machine_file())
        (folder / "network.txt").write_text(network.text(self.end))

    def command(self, protocol: str | None, ranks: int) -> list[object]:
        """Writes the files for a run, which is sequential if it has no protocol."""
        raise NotImplementedError

    def build(self, program: str, *flags: object) -> Path:
        source, header = HERE / f"hop/{self.name}.cc", HERE / "hop/hop.h"
        return build(f"{self.home.name}/{program}", source, *flags, also=[header])

    def record(self) -> None:
        """Writes `self.trace`."""
        clock = build("skipping-clock.so", HERE / "skipping_clock.cc", *SHARED)
        # The recorder is preloaded too, so the clock is added once `record` has set the variable.
        script = f'HOP_UNIT={RECORDED_UNIT} LD_PRELOAD="$LD_PRELOAD:$0" exec "$@"'
        command = ["sh", "-c", script, clock, *self.command(None, 1)]
        flags = ["--simulator", self.name, "-o", "run.cpt"]
        run(CRITPATH, "record", *flags, "--", *command, folder=self.folder)
        write_exact(self.folder / "run.cpt", self.trace)

    def speedup(self, protocol: str, ranks: int) -> float:
        """The work of a sequential run, over the time until the last rank's last event."""
        settings = {**self.costs.settings(protocol, ranks), **self.message_settings}
        variables = [f"VIRTUAL_MPI_{name}={value}" for name, value in settings.items()]
        variables += [f"HOP_UNIT={UNIT}", f"LD_PRELOAD={library()}"]
        command = self.command(protocol, ranks)
        output = run("timeout", 120, "env", *variables, *command, folder=self.folder)
        reports = re.findall(r"^virtual rank \d+ worked (\d+) until (\d+)", output, re.MULTILINE)
        assert len(reports) == ranks, output[-2000:]
        work = self.useful_work(output, sum(int(work) for work, _ in reports))
        return work / max(int(end) for _, end in reports)

    def useful_work(self, output: str, work: float) -> float:
        return work

    def mapping(self, ranks: int) -> str:
        """A name for `--mapping`. If it is a file's, the file is in the folder."""
        return "block"

    def flags(self, protocol: str, ranks: int) -> list[str]:
        """The options of `critpath analyze` for that run, besides the machine and the ranks."""
        barrier = f"{self.costs.barrier_on(ranks):g}ns"
        return [
            "--mapping",
            self.mapping(ranks),
            *(["--barrier", barrier] if protocol != "null-message" else []),
        ]


class Omnetpp(Simulator):
    name, variable, protocols = "omnetpp", "CRITPATH_OMNETPP", ("null-message",)
    costs = Costs(latency=450, overhead=3800, null_share=0.2, event_overhead=300)
    # The dropped tags are those by which the first rank to finish would stop the others.
    message_settings: ClassVar = {"NULL_TAG": 1003, "FIRST_DROPPED_TAG": 1005}

    def command(self, protocol: str | None, ranks: int) -> list[object]:
        ned = ["simple Hop { gates: input in[]; output out[]; }"]
        ned += [f"network Hops {{ submodules: node[{NODES}]: Hop; connections:"]
        ned += [
            f"node[{index}].out++ --> {{ delay = {link.delay}ns; }} --> node[{link.to}].in++;"
            for index, link in self.network.links()
        ]
        ini = ["[General]", "network = Hops", f"sim-time-limit = {self.end}ns"]
        if protocol:
            ini += ["parallel-simulation = true", f"parsim-num-partitions = {ranks}"]
            ini += ['parsim-communications-class = "cMPICommunications"']
            ini += [f"*.node[{it}].partition-id = {block_of(it, ranks)}" for it in range(NODES)]
        (self.folder / "hops.ned").write_text("\n".join([*ned, "}", ""]))
        (self.folder / "omnetpp.ini").write_text("\n".join([*ini, ""]))
        return [self.build("hop", *omnetpp_flags(self.home)), "-u", "Cmdenv"]


class Ns3(Simulator):
    name, variable, protocols = "ns3", "CRITPATH_NS3", ("window", "null-message")
    costs = Costs(latency=900, overhead=2000, null_share=0.25, barrier=2600, polling=170)
    # Each hop is two events.
    end = 500 * MILLISECOND
    message_settings: ClassVar = {"NULL_BYTES": 24}

    def command(self, protocol: str | None, ranks: int) -> list[object]:
        engine = [f"ns3::{NS3_ENGINES[protocol]}"] if protocol else []
        compiling, linking = ns3_flags(self.home)
        return [self.build("hop", "-O0", *compiling, *linking), *engine]


class Sst(Simulator):
    name, variable, protocols = "sst", "CRITPATH_SST", ("window",)
    costs = Costs(barrier=1800, collectives_in_barrier=4, event_overhead=50)

    def command(self, protocol: str | None, ranks: int) -> list[object]:
        links = [(index, *link) for index, link in self.network.links()]
        places = [block_of(node, ranks) for node in range(NODES)]
        (self.folder / "network.py").write_text(f"LINKS = {links}\nRANKS = {places}\n")
        (self.folder / "model.py").write_text((HERE / "hop/sst_model.py").read_text())
        flags = run(self.home / "bin/sst-config", "--ELEMENT_CXXFLAGS").split()
        element = self.build("libhop.so", *flags, "-shared", "-w")
        options = [f"--add-lib-path={element.parent}", f"--stop-at={self.end}ns"]
        return [self.home / "bin/sst", *options, "--partitioner=sst.self", "model.py"]

    def mapping(self, ranks: int) -> str:
        """SST's `block` goes by the order in which components were made, which CSV loses."""
        file = self.folder / f"sst-blocks-{ranks}.csv"
        rows = "".join(f"node{node:02},{block_of(node, ranks)}\n" for node in range(NODES))
        file.write_text(f"lp,processor\n{rows}")
        return file.name


class Ross(Simulator):
    name, variable, protocols = "ross", "CRITPATH_ROSS", ("window", "time-warp")
    costs = Costs(
        latency=500,
        overhead=550,
        barrier=1700,
        collectives_in_barrier=2,
        event_overhead=50,
        state_saving=200,
    )
    # Time Warp needs longer to settle.
    end = 2000 * MILLISECOND

    def command(self, protocol: str | None, ranks: int) -> list[object]:
        flags = ["-std=c++17", f"-I{self.home}/include", f"-L{self.home}/lib", "-lROSS"]
        synch = {None: 1, "window": 2, "time-warp": 3}[protocol]
        return [self.build("hop", *flags), f"--synch={synch}", "--avl-size=16"]

    def record(self) -> None:
        run(*self.command(None, 1), "--event-trace=1", "--stats-path=out", folder=self.folder)
        write_exact(self.folder / "out/ross-stats-evtrace.bin", self.trace)

    def useful_work(self, output: str, work: float) -> float:
        return statistic(output, "Net Events Processed") * UNIT

    def flags(self, protocol: str, ranks: int) -> list[str]:
        lookahead = min(link.delay for _, link in self.network.links()) / MILLISECOND
        own = ["--simulator", "ross", "--event-cost", f"{UNIT}ns", "--lookahead", f"{lookahead:g}"]
        return [*super().flags(protocol, ranks), *own]


SIMULATORS = [Omnetpp, Ns3, Sst, Ross]
