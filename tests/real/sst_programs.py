"""Runs models in an installation of SST, whose prefix CRITPATH_SST names."""

import os
import re
import shlex
import subprocess
from pathlib import Path

from programs import CRITPATH, HERE, critpath, mpirun, run

MODELS = HERE / "models"
MACHINES = {"ranks": "sst", "threads": "sst-threads"}


class Sst:
    """A script and its arguments, in its own folder. `libraries` is a folder of elements."""

    variable = "CRITPATH_SST"

    def __init__(self, folder, script, arguments="", libraries=None):
        self.folder, self.model = folder, [script, *shlex.split(arguments)]
        self.sst = [Path(os.environ[self.variable], "bin/sst")]
        self.sst += [f"--add-lib-path={libraries}"] if libraries else []

    def record(self, *options):
        command = [*self.sst, *options, self.model[0], "--", *self.model[1:]]
        (self.folder / "run.cpt").unlink(missing_ok=True)
        return run(CRITPATH, "record", "-o", "run.cpt", "--", *command, folder=self.folder)

    def partition(self, processors, *options, output="ranks.py"):
        flags = ["--processors", processors, "-o", output, *options]
        return critpath("partition", "run.cpt", *flags, folder=self.folder)

    def run(self, *options, kind="ranks", processors=1, through=MODELS / "whole.py"):
        """Runs it `through` a script, on so many `processors` of a `kind`."""
        threads = [f"--num-threads={processors}"] if kind == "threads" else []
        command = [*self.sst, *threads, *options, through, "--", *self.model]
        if kind == "ranks" and processors > 1:
            return mpirun(processors, *command, folder=self.folder)
        # Left to itself, MPI would bind both threads to one core.
        return run("env", "OMPI_MCA_ess_singleton_isolated=1", *command, folder=self.folder)

    def loop_time(self, **how):
        """It needs SST 16."""
        self.run("--print-timing-info=3", "--profiling-output=timing.json", **how)
        text = (self.folder / "timing.json").read_text()
        number, unit = re.search(r'"run": \{\s*"duration": "([\d.]+) ?(\w?)s', text).groups()
        return float(number) * {"": 1, "m": 1e-3, "u": 1e-6}[unit]

    def placed(self, *options, **how):
        """The processor that SST gives each component, counted over ranks or over threads."""
        self.run("--output-partition=placed.txt", "--run-mode=init", *options, **how)
        places, processor = {}, None
        for line in (self.folder / "placed.txt").read_text().splitlines():
            if heading := re.match(r"Rank: (\d+)\.(\d+)", line):
                processor = int(heading[1]) + int(heading[2])
            elif component := re.match(r"\s+(\S+) \(ID=", line):
                places[component[1]] = processor
        return places


def build_element(source, folder):
    """Makes the element library of `source` in `folder`."""
    config = Path(os.environ[Sst.variable], "bin/sst-config")
    flags = subprocess.run([config, "--ELEMENT_CXXFLAGS"], capture_output=True, text=True).stdout
    run("c++", *flags.split(), "-shared", "-w", source, "-o", folder / f"lib{source.stem}.so")
    return folder
