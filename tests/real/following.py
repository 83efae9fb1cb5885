"""Records a model as a user does, and follows the verdict to the letter in the real simulator."""

import os
import re
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

from programs import CRITPATH, HERE, TARGET, build, critpath, run

MODELS = HERE / "models"
# The printed commands leave it to the machine where ranks run. Here they stay on this one.
ON_THIS_MACHINE = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}


def shell(command, folder, seconds=120):
    """The status and output of a printed command. The status is none if it had to be stopped."""
    path = f"{Path(CRITPATH).parent}:{os.environ['PATH']}"
    with subprocess.Popen(
        ["bash", "-ec", command],
        cwd=folder,
        env={**os.environ, **ON_THIS_MACHINE, "PATH": path},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            output, _ = process.communicate(timeout=seconds)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGTERM)
            return None, process.communicate()[0]
    return process.returncode, output


def results(output):
    return sorted(re.findall(r"RESULT (.*)", output))


class Recording:
    """One sequential run of `command` in `folder`."""

    export: str

    def __init__(self, folder, command):
        self.folder = folder
        status, self.output = shell(f"critpath record -o run.cpt -- {command}", folder)
        assert status == 0, self.output[-2000:]

    def verdict(self, *options):
        return critpath("analyze", "run.cpt", *options, folder=self.folder)["verdict"]

    def hazards(self, *options):
        return {hazard["code"]: hazard for hazard in self.verdict(*options)["hazards"]}

    def caveats(self):
        return [caveat["code"] for caveat in self.verdict()["caveats"]]

    def commands(self, ranks, *options):
        """Writes the mapping, and gives the commands that are printed with it."""
        flags = ["--processors", ranks, "-o", self.export, *options]
        text = run(CRITPATH, "partition", "run.cpt", *flags, folder=self.folder)
        self.prepare()
        return re.findall(r"^  `(.*)`$", text, re.MULTILINE)

    def prepare(self):
        """Does what the export asks of its user."""

    def attempt(self, ranks, *options, seconds=120):
        return shell(self.commands(ranks, *options)[-1], self.folder, seconds)

    def parallel(self, ranks, *options):
        status, output = self.attempt(ranks, *options)
        assert status == 0, output[-3000:]
        return output


class OmnetppRecording(Recording):
    """A configuration of the model in a folder of `MODELS`."""

    variable, export = "CRITPATH_OMNETPP", "parallel.ini"

    def __init__(self, folder, model, arguments):
        shutil.copytree(MODELS / model, folder, dirs_exist_ok=True)
        super().__init__(folder, f"{self.program(folder, model)} -u Cmdenv {arguments}")
        (folder / "results").rename(folder / "sequential")

    @classmethod
    def program(cls, folder, model):
        home = Path(os.environ[cls.variable])
        generated = TARGET / "real" / home.name / model
        sources = []
        for messages in (MODELS / model).glob("*.msg"):
            if not generated.exists():
                generated.mkdir(parents=True)
                run(home / "bin/opp_msgtool", shutil.copy(messages, generated))
            sources += generated.glob("*_m.cc")
        libraries = [f"-lopp{part}" for part in ("main", "cmdenv", "envir", "sim")]
        flags = ["-std=c++17", "-DNDEBUG", f"-I{home}/include", f"-I{generated}", f"-L{home}/lib"]
        flags += [f"-Wl,-rpath,{home}/lib", "-Wl,--no-as-needed", *libraries]
        source = MODELS / model / f"{model}.cc"
        (folder / "model").symlink_to(build(f"{home.name}/{model}.out", source, *sources, *flags))
        return "./model"

    def scalars(self, folder):
        """Every scalar in the result files, with its module."""
        text = "".join(file.read_text() for file in (self.folder / folder).glob("*.sca"))
        return sorted(re.findall(r"^scalar (\S+) (\S+) (\S+)", text, re.MULTILINE))


class InetRecording(OmnetppRecording):
    variable = "CRITPATH_INET"

    @classmethod
    def program(cls, folder, model):
        home, omnetpp = (Path(os.environ[it]) for it in (cls.variable, OmnetppRecording.variable))
        excluded = ";".join((home / ".nedexclusions").read_text().split())
        words = [omnetpp / "bin/opp_run_release", "-l", home / "src/INET", "-n", f".:{home}/src"]
        return shlex.join(map(str, [*words, "-x", excluded]))


class Ns3Recording(Recording):
    """A program of `MODELS/ns3`. It is changed only as the top of ranks.h says."""

    variable, export = "CRITPATH_NS3", "ranks.h"

    def __init__(self, folder, model, arguments=""):
        self.source = MODELS / f"ns3/{model}.cc"
        self.home = Path(os.environ[self.variable]) / "build"
        # The headers of 3.37 are not valid in later standards.
        standard = "c++17" if "3.37" in str(self.home) else "c++23"
        self.flags = [
            "-O0",
            f"-std={standard}",
            f"-I{self.home}/include",
            f"-I{self.source.parent}",
        ]
        self.libraries = [*self.home.glob("lib/libns3*.so"), f"-Wl,-rpath,{self.home}/lib"]
        name = f"{self.home.parent.name}/{model}"
        shutil.copy(build(name, self.source, *self.flags, *self.libraries), folder / "model")
        super().__init__(folder, f"./model {arguments}")

    def prepare(self):
        parse = "cmd.Parse(argc, argv);"
        text = self.source.read_text().replace(
            parse, parse + " critpath::Distribute(&argc, &argv);"
        )
        (self.folder / "model.cc").write_text(f'#include "ranks.h"\n{text}')
        flags = [*self.flags, "-DOMPI_SKIP_MPICXX", "-Wall", "-Wextra", *self.libraries]
        run("mpicxx", "model.cc", *flags, "-o", "model", folder=self.folder)


class SstRecording(Recording):
    variable, export = "CRITPATH_SST", "ranks.py"

    def __init__(self, folder, script, arguments):
        shutil.copy(MODELS / script, folder)
        super().__init__(folder, f"{os.environ[self.variable]}/bin/sst {arguments}")
