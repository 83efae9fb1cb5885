"""Sets a model up in a folder, and gives the commands by which a user runs it on two processors."""

from __future__ import annotations

import csv
import os
import re
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

from following import MODELS, InetRecording, OmnetppRecording
from programs import CRITPATH, ROOT, TARGET, build, build_for_omnetpp, ns3_flags, run
from sst_programs import Sst

TRACE = "run.cpt"


@dataclass(frozen=True)
class Way:
    """One parallel run of a model. Unless a field says otherwise, it has the mapping found."""

    name: str
    protocol: str
    #: For OMNeT++: the rank of a node, from the name of its vector and its index.
    rank_of: Callable[[str, int], int] | None = None
    #: For SST: one of its own partitioners.
    partitioner: str | None = None
    on_threads: bool = False

    @property
    def mapping(self) -> str:
        return f"{self.name}.csv"

    @property
    def flags(self) -> list[str]:
        machine = ["--machine", "sst-threads"] if self.on_threads else []
        return ["--processors", "2", "--protocol", self.protocol, *machine]


def partition(folder: Path, way: Way, output: str, *options: str) -> str:
    """Writes `output`, and gives the last command that is printed with it, if there is one."""
    text = run(CRITPATH, "partition", TRACE, *way.flags, *options, "-o", output, folder=folder)
    return ["", *re.findall(r"^  `(.*)`$", text, re.MULTILINE)][-1]


def read_mapping(file: Path) -> dict[str, int]:
    with open(file, newline="") as table:
        return {row["lp"]: int(row["processor"]) for row in csv.DictReader(table)}


def write_mapping(file: Path, ranks: dict[str, int]) -> None:
    with open(file, "w", newline="") as table:
        csv.writer(table, lineterminator="\n").writerows([("lp", "processor"), *ranks.items()])


class Program:
    """A model of `MODELS`."""

    simulator: str
    variable: str

    def __init__(self, model: str) -> None:
        self.model = model

    def install(self, folder: Path) -> str:
        """Puts the model in `folder`, and gives the command that its arguments follow."""
        raise NotImplementedError

    def export(self, folder: Path, way: Way, arguments: str) -> str:
        """Writes the way's mapping as CSV and for the simulator, and gives the parallel command."""
        raise NotImplementedError


class OmnetppProgram(Program):
    simulator, variable = "omnetpp", OmnetppRecording.variable
    recording = OmnetppRecording

    def install(self, folder: Path) -> str:
        if (MODELS / self.model).is_dir():
            shutil.copytree(MODELS / self.model, folder, dirs_exist_ok=True)
            return f"{self.recording.program(folder, self.model)} -u Cmdenv"
        for file in (f"{self.model}.ned", "omnetpp.ini"):
            shutil.copy(MODELS / file, folder)
        shutil.copy(build_for_omnetpp(self.model), folder / "model")
        return "./model -u Cmdenv"

    def export(self, folder: Path, way: Way, arguments: str) -> str:
        if way.rank_of is None:
            partition(folder, way, way.mapping)
            return partition(folder, way, f"{way.name}.ini")
        ranks, groups = {}, set()
        for lp in read_mapping(folder / "found.csv"):
            node = re.match(r"\w+\.(\w+)\[(\d+)\]", lp)
            ranks[lp] = way.rank_of(node[1], int(node[2])) if node else 0
            groups.add(f"--group={node[0] if node else lp}=rank{ranks[lp]}")
        write_mapping(folder / way.mapping, ranks)
        # With the nodes in two groups, the only mapping left to export is the wanted one.
        return partition(folder, way, f"{way.name}.ini", *sorted(groups))


class InetProgram(OmnetppProgram):
    variable, recording = InetRecording.variable, InetRecording


class Ns3Program(Program):
    """`critpath::Distribute` is compiled apart, so a new mapping needs only a short build."""

    simulator, variable = "ns3", "CRITPATH_NS3"

    def install(self, folder: Path) -> str:
        self.link(folder / "model", "void Distribute(int*, char***) {}")
        return "./model"

    def export(self, folder: Path, way: Way, arguments: str) -> str:
        partition(folder, way, way.mapping)
        command = partition(folder, way, f"{way.name}.h")
        call = "void Distribute(int* argc, char*** argv) { critpath::Distribute(argc, argv); }"
        self.link(folder / way.name, f'#include "{way.name}.h"\n{call}')
        return command.replace("./model", f"./{way.name}")

    def link(self, program: Path, distribute: str) -> None:
        home = Path(os.environ[self.variable])
        source = MODELS / self.model
        flags, libraries = ns3_flags(home)
        flags += ["-O1", f"-I{source.parent}", f"-I{ROOT}/recorders/ns3"]
        if not any(home.glob("build/lib/*csma*")):
            # The folder from .ci/ns3-mpi lacks this module, which Debian installs with the others.
            libraries.append("-lns3-csma")

        edited = TARGET / "real" / home.name / f"distributed-{source.name}"
        text = source.read_text().replace(
            ".Parse(argc, argv);", ".Parse(argc, argv); Distribute(&argc, &argv);"
        )
        # network.cc asks for RankOf, which it calls only under its own --parallel.
        text = f"void Distribute(int*, char***);\nunsigned RankOf(unsigned) {{ return 0; }}\n{text}"
        if not edited.exists() or edited.read_text() != text:
            edited.parent.mkdir(parents=True, exist_ok=True)
            edited.write_text(text)
        model = build(f"{home.name}/{edited.stem}.o", edited, "-c", *flags)

        program.with_suffix(".cc").write_text(f"{distribute}\n")
        sources = [program.with_suffix(".cc"), model]
        run("mpicxx", "-DOMPI_SKIP_MPICXX", *flags, *sources, *libraries, "-o", program)


class SstProgram(Program):
    simulator, variable = "sst", Sst.variable

    def __init__(self, model: str, times_loop: bool = False) -> None:
        super().__init__(model)
        self.options = ["--print-timing-info=3"] if times_loop else []

    def command(self, *options: str) -> str:
        sst = f"{os.environ[self.variable]}/bin/sst"
        return shlex.join([sst, *self.options, *options, self.model, "--"])

    def install(self, folder: Path) -> str:
        shutil.copy(MODELS / self.model, folder)
        return self.command()

    def export(self, folder: Path, way: Way, arguments: str) -> str:
        if way.partitioner is None:
            partition(folder, way, way.mapping)
            return partition(folder, way, f"{way.name}.py")
        found = read_mapping(folder / way.mapping.replace("own", "found"))
        kind = "threads" if way.on_threads else "ranks"
        # The mapping found may be the named partitioner's, and then the other one stands in.
        for partitioner in dict.fromkeys([way.partitioner, "sst.linear", "sst.roundrobin"]):
            option = f"--partitioner={partitioner}"
            ranks = Sst(folder, self.model, arguments).placed(option, kind=kind, processors=2)
            if len({ranks[lp] == rank for lp, rank in found.items() if lp in ranks}) > 1:
                break
        write_mapping(folder / way.mapping, ranks)
        if way.on_threads:
            return f"{self.command('--num-threads=2', option)} {arguments}"
        return f"mpirun -np 2 {self.command(option)} {arguments}"
