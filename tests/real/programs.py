"""Builds the models against installations of the real simulators, and runs them."""

import csv
import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
CRITPATH = os.environ.get("CRITPATH", TARGET / "debug/critpath")
COUNTS = ("messages", "null_messages", "windows")


def run(*command, folder=None):
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, f"{shlex.join(words)}\n{done.stdout[-2000:]}{done.stderr[-2000:]}"
    return done.stdout


def critpath(*arguments, folder):
    return json.loads(run(CRITPATH, *arguments, "--format", "json", folder=folder))


def build(name, source, *flags, also=()):
    """The path of the program, compiled if it is older than its sources."""
    program = TARGET / "real" / name
    edited = max(path.stat().st_mtime for path in (source, *also))
    if not program.exists() or program.stat().st_mtime < edited:
        program.parent.mkdir(parents=True, exist_ok=True)
        run("mpicxx", "-O2", "-DOMPI_SKIP_MPICXX", source, *flags, "-o", program)
    return program


def mpirun(ranks, *command, folder, counts=False):
    options = ["--host", f"localhost:{ranks}", "--mca", "btl", "self,vader"]
    if os.geteuid() == 0:
        options.append("--allow-run-as-root")
    if ranks > os.cpu_count():
        options += ["--bind-to", "none", "--mca", "mpi_yield_when_idle", "1"]
    else:
        options += ["--use-hwthread-cpus", "--bind-to", "hwthread"]
    if counts:
        options += ["-x", f"LD_PRELOAD={build('count.so', HERE / 'count.cc', '-shared', '-fPIC')}"]
    return run("mpirun", *options, "-np", ranks, *command, folder=folder)


def run_time(output):
    """The time of the event loop. The first rank to reach the end stops the run."""
    return min(float(time) for time in re.findall(r"^run time (\S+)", output, re.MULTILINE))


def counted(output):
    ranks = re.findall(r"^counted (\d+) (\d+) (\d+)", output, re.MULTILINE)
    return {name: sum(int(rank[at]) for rank in ranks) for at, name in enumerate(COUNTS)}


class Model:
    """One model of a simulator that takes a file from `critpath partition`, in its own folder."""

    trace: str
    mapping: str

    def __init__(self, folder, name):
        self.folder, self.name = folder, name

    def partition(self, ranks, protocol, *options):
        """Writes the mapping that critpath finds, and gives its forecast."""
        flags = ["--processors", ranks, "--protocol", protocol, *options]
        return critpath("partition", self.trace, *flags, "-o", self.mapping, folder=self.folder)

    def forecast(self, ranks, protocol, *options):
        flags = ["--processors", ranks, "--protocol", protocol, "--brief", *options]
        return critpath("analyze", self.trace, *flags, folder=self.folder)["forecasts"][0]

    def split_plainly(self, ranks):
        """Writes the mapping that gives each rank a block of nodes, and gives it as options."""
        run(CRITPATH, "convert", self.trace, "-o", "events.csv", folder=self.folder)
        with open(self.folder / "events.csv", newline="") as file:
            lps = {row["lp"] for row in csv.DictReader(file)} - {"global"}
        node_of = {lp: int(re.search(r"\[(\d+)\]", lp)[1]) for lp in lps}
        nodes = max(node_of.values()) + 1
        rank_of = [node * ranks // nodes for node in range(nodes)]
        rows = "".join(f"{lp},{rank_of[node]}\n" for lp, node in node_of.items())
        (self.folder / "plain.csv").write_text(f"lp,processor\n{rows}")
        (self.folder / self.mapping).write_text(self.mapping_text(rank_of))
        return "--mapping", "plain.csv"


def omnetpp_flags(home):
    libraries = [f"-lopp{part}" for part in ("main", "cmdenv", "envir", "sim")]
    flags = ["-std=c++17", "-DNDEBUG", f"-I{home}/include", f"-L{home}/lib"]
    return [*flags, f"-Wl,-rpath,{home}/lib", "-Wl,--no-as-needed", *libraries]


def ns3_flags(home):
    """The flags for compiling, and those for linking."""
    # The headers of 3.37 are not valid in later standards.
    standard = "c++17" if "3.37" in str(home) else "c++23"
    libraries = [*home.glob("build/lib/libns3*.so"), f"-Wl,-rpath,{home}/build/lib"]
    return [f"-std={standard}", f"-I{home}/build/include"], libraries


def build_for_omnetpp(name):
    flags = omnetpp_flags(Path(os.environ[Omnetpp.variable]))
    return build(name, HERE / f"models/{name}.cc", *flags)


class Office:
    """models/office.ned, which is only recorded."""

    variable = "CRITPATH_OMNETPP"

    def __init__(self, folder):
        shutil.copy(HERE / "models/office.ned", folder)
        (folder / "omnetpp.ini").write_text("[General]\nnetwork = Office\nsim-time-limit = 3s\n")
        self.command = [build_for_omnetpp("office"), "-u", "Cmdenv"]


class Omnetpp(Model):
    """A configuration of models/omnetpp.ini."""

    variable, trace, mapping = "CRITPATH_OMNETPP", "run.elog", "parallel.ini"

    def __init__(self, folder, name):
        super().__init__(folder, name)
        self.command = [build_for_omnetpp("relay"), "-u", "Cmdenv", "-c", name]
        for file in ("relay.ned", "omnetpp.ini"):
            shutil.copy(HERE / "models" / file, folder)

    def record(self, *options):
        flags = ["--record-eventlog=true", f"--eventlog-file={self.trace}", *options]
        return run(*self.command, *flags, folder=self.folder)

    def sequential(self):
        return run(*self.command, folder=self.folder)

    def parallel(self, ranks, protocol, counts=False):
        assert protocol == "null-message"
        files = ["-f", self.mapping, "-f", "omnetpp.ini"]
        # A rank that hears of another's shutdown before it hears of the end exits with an error.
        lenient = ["--mca", "orte_abort_on_non_zero_status", "0"]
        output = mpirun(ranks, *lenient, *self.command, *files, folder=self.folder, counts=counts)
        assert "Simulation time limit reached" in output, output[-2000:]
        return output

    def mapping_text(self, rank_of):
        lines = [f"*.station[{node}].partition-id = {rank}" for node, rank in enumerate(rank_of)]
        opening = ["[General]", "parallel-simulation = true"]
        opening.append('parsim-communications-class = "cMPICommunications"')
        return "\n".join([*opening, f"parsim-num-partitions = {max(rank_of) + 1}", *lines, ""])


NS3_ENGINES = {"window": "DistributedSimulatorImpl", "null-message": "NullMessageSimulatorImpl"}


class Ns3(Model):
    """models/network.cc, with the options that `name` spells."""

    variable, trace, mapping = "CRITPATH_NS3", "trace.csv", "ranks.h"

    def __init__(self, folder, name):
        super().__init__(folder, name)
        home = Path(os.environ[self.variable]) / "build"
        header = ROOT / "recorders/ns3/critpath-ns3.h"
        flags = ["-c", "-std=c++23", "-DNS3_MPI", f"-I{home}/include", f"-I{header.parent}"]
        self.model = build("network.o", HERE / "models/network.cc", *flags, also=[header])
        self.libraries = [*home.glob("lib/libns3*.so"), f"-Wl,-rpath,{home}/lib"]
        (folder / self.mapping).write_text(self.mapping_text([0]))
        self.linked = None

    def command(self):
        """Links the model with the present ranks.h."""
        ranks = (self.folder / self.mapping).read_text()
        if ranks != self.linked:
            source = f'#include "{self.mapping}"\n'
            source += "uint32_t RankOf(uint32_t node) { return critpath::RankOf(node); }\n"
            (self.folder / "ranks.cc").write_text(source)
            flags = ["-Wall", "-Wextra", "-Werror", "-o", "network"]
            run("mpicxx", "ranks.cc", self.model, *self.libraries, *flags, folder=self.folder)
            self.linked = ranks
        return ["./network", *self.name.split()]

    def record(self):
        return run(*self.command(), f"--trace={self.trace}", folder=self.folder)

    def sequential(self):
        return run(*self.command(), folder=self.folder)

    def parallel(self, ranks, protocol, counts=False):
        flags = ["--parallel", f"--SimulatorImplementationType=ns3::{NS3_ENGINES[protocol]}"]
        return mpirun(ranks, *self.command(), *flags, folder=self.folder, counts=counts)

    def mapping_text(self, rank_of):
        ranks = ",".join(map(str, rank_of))
        function = (
            f"inline uint32_t RankOf(uint32_t n) {{ uint32_t r[] = {{{ranks}}}; return r[n]; }}"
        )
        return f"#include <cstdint>\nnamespace critpath {{ {function} }}\n"


class Phold:
    """ROSS's own PHOLD with so many LPs in all."""

    variable, trace = "CRITPATH_ROSS", "out/ross-stats-evtrace.bin"

    def __init__(self, folder, lps, *options):
        self.folder, self.lps = folder, lps
        self.command = [Path(os.environ[self.variable]) / "bin/phold", *options]

    def on(self, ranks, *options):
        return mpirun(
            ranks, *self.command, f"--nlp={self.lps // ranks}", *options, folder=self.folder
        )

    def record(self):
        return self.on(1, "--synch=1", "--event-trace=1", "--stats-path=out")

    def forecast(self, ranks, protocol, *options):
        flags = ["--processors", ranks, "--protocol", protocol, "--brief", *options]
        return critpath("analyze", self.trace, *flags, folder=self.folder)["forecasts"][0]


def statistic(output, name):
    """A figure from the report that ROSS prints."""
    return float(re.search(rf"{re.escape(name)}\s+([\d.]+)", output)[1])
