"""An ns-3 program that starts MPI itself is recorded on its ranks, and given a better mapping."""

import csv
import os
import re
import shutil
from collections import Counter
from pathlib import Path

import pytest
from following import MODELS, Recording, results, shell
from programs import CRITPATH, NS3_ENGINES, build, critpath, ns3_flags, run

SOURCE = MODELS / "distributed.cc"
#: The options of each badly split model, and the simulated time that takes about 3 s on two ranks.
BAD_SPLITS = {
    "unequal-work": ("--work=1000 --skew=8", "2.3s"),
    "short-link": ("--work=1000 --cut-delay=1us", "1.3s"),
}


class Ring(Recording):
    """models/distributed.cc. With no `ranks` it runs in sequence, and does not start MPI."""

    variable, export = "CRITPATH_NS3", "ranks.h"

    def __init__(self, folder, ranks=None, protocol="window", options=""):
        self.command = self.install(folder, ranks, protocol, options)
        super().__init__(folder, self.command)

    @classmethod
    def install(cls, folder, ranks, protocol="window", options=""):
        """Puts the program in `folder`, and gives the command that starts it."""
        home = Path(os.environ[cls.variable])
        compiling, linking = ns3_flags(home)
        folder.mkdir(exist_ok=True)
        program = build(f"{home.name}/distributed", SOURCE, *compiling, *linking)
        shutil.copy(program, folder / "model")
        if ranks is None:
            return f"./model {options}"
        return f"mpirun -np {ranks} ./model --engine={NS3_ENGINES[protocol]} {options}"

    def prepare(self):
        """Builds the model anew, as the top of ranks.h says. It already asks nodes their ranks."""
        steps = (self.folder / self.export).read_text().split("#ifndef")[0]
        assert "Call critpath::Distribute() right after MpiInterface::Enable" in steps
        enable = "MpiInterface::Enable(&argc, &argv);"
        text = SOURCE.read_text().replace(enable, f"{enable} critpath::Distribute();")
        (self.folder / "model.cc").write_text(f'#include "{self.export}"\n{text}')
        compiling, linking = ns3_flags(Path(os.environ[self.variable]))
        flags = ["-O2", "-DOMPI_SKIP_MPICXX", *compiling, *linking, "-o", "model"]
        run("mpicxx", "model.cc", *flags, folder=self.folder)

    def rows(self):
        run(CRITPATH, "convert", "run.cpt", "-o", "run.csv", folder=self.folder)
        with open(self.folder / "run.csv", newline="") as file:
            return list(csv.DictReader(file))

    def events(self):
        """Each event with its cause, by their LPs, times and handlers."""
        rows = self.rows()
        event = {row["id"]: (row["lp"], row["time"], row["handler"]) for row in rows}
        return Counter((event[row["id"]], event.get(row["cause"])) for row in rows)

    def facts(self, *kinds):
        facts = (fact for row in self.rows() for fact in row["about"].split("|"))
        return sorted(fact for fact in facts if fact.split(" ")[0] in kinds)

    def analysis(self, *options):
        return critpath("analyze", "run.cpt", *options, folder=self.folder)


def badly_split(folder, name, stop=None):
    """Records one of `BAD_SPLITS` on two ranks, at its full length unless `stop` is given.

    The result's `command` runs the bad split. `commands(2)[-1]` builds the model with a new mapping
    in its place, and gives the command for that.
    """
    options, full_length = BAD_SPLITS[name]
    return Ring(folder, 2, options=f"{options} --stop={stop or full_length}")


def ranks_of_nodes(output):
    ranks = dict(re.findall(r"^RANK (\d+) (\d+)", output, re.MULTILINE))
    return [int(ranks[str(node)]) for node in range(len(ranks))]


def warnings_of(analysis):
    return {warning["code"] for warning in analysis["warnings"]}


@pytest.fixture(autouse=True)
def needs_ns3(installed):
    installed(Ring)


@pytest.fixture
def sequential(tmp_path):
    return Ring(tmp_path / "sequential")


@pytest.mark.parametrize("protocol", NS3_ENGINES)
@pytest.mark.parametrize("ranks", [2, 4, 16])
def test_ranks_give_the_sequential_recording(tmp_path, sequential, ranks, protocol):
    parallel = Ring(tmp_path, ranks, protocol)
    assert results(parallel.output) == results(sequential.output) != []
    assert parallel.events() == sequential.events()
    kinds = ("node", "link", "tie", "limit", "ending")
    assert parallel.facts(*kinds) == sequential.facts(*kinds)
    assert parallel.facts("option") == [f"option protocol {protocol}"]
    assert len(parallel.analysis("--brief")["measured"]["ranks"]) == ranks


@pytest.mark.parametrize("protocol", NS3_ENGINES)
def test_a_model_that_has_run_on_ranks_has_no_hazard(tmp_path, sequential, protocol):
    assert list(sequential.hazards()) == ["nodeless-events"]
    analysis = Ring(tmp_path, 2, protocol).analysis()
    assert (analysis["verdict"]["hazards"], analysis["verdict"]["caveats"]) == ([], [])
    assert not warnings_of(analysis) & {"absent-causes", "partial-trace"}


def test_equal_costs_give_the_sequential_forecast(tmp_path, sequential):
    (tmp_path / "costs.csv").write_text("lp,cost\n*,10us\n")
    options = ["--costs", tmp_path / "costs.csv", "--processors", 4, "--protocol", "window"]
    options += ["--machine", "zero", "--mapping", "block", "--brief"]
    expected, found = (
        ring.analysis(*options)["forecasts"][0]["speedup"]
        for ring in (sequential, Ring(tmp_path, 2))
    )
    assert found == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("name", BAD_SPLITS)
def test_the_printed_steps_run_a_new_mapping(tmp_path, name):
    bad = badly_split(tmp_path, name, stop="20ms")
    output = bad.parallel(2, "--protocol", "window")
    assert results(output) == results(bad.output)
    table = re.search(r"RANK_OF_NODE\[NODES\] = {(.*?)}", (tmp_path / "ranks.h").read_text(), re.S)
    ranks = ranks_of_nodes(output)
    assert ranks == [int(rank) for rank in re.findall(r"\d+", table[1])]
    # The heavy half is shared out, and the short links are not cut.
    assert set(ranks[:16]) == {0, 1} if name == "unequal-work" else ranks[15] == ranks[16]


def test_a_mapping_for_more_ranks_is_recorded_in_its_turn(tmp_path, sequential):
    command = Ring(tmp_path, 2, "null-message").commands(3, "--protocol", "null-message")[-1]
    assert command.endswith("-np 3 ./model --engine=NullMessageSimulatorImpl")
    status, output = shell(f"critpath record -o run.cpt -- {command}", tmp_path)
    assert (status, results(output)) == (0, results(sequential.output))
    analysis = critpath("analyze", "run.cpt", "--brief", folder=tmp_path)
    assert len(analysis["measured"]["ranks"]) == 3
    assert not warnings_of(analysis) & {"absent-causes", "partial-trace"}


def test_the_steps_say_to_choose_another_engine(tmp_path):
    Ring(tmp_path, 2, "null-message")
    flags = ["--processors", 2, "--protocol", "window", "-o", "ranks.h"]
    steps = run(CRITPATH, "partition", "run.cpt", *flags, folder=tmp_path)
    assert "have it choose ns3::DistributedSimulatorImpl" in " ".join(steps.split())


@pytest.mark.parametrize("protocol", NS3_ENGINES)
def test_one_rank_is_a_sequential_run(tmp_path, sequential, protocol):
    alone = Ring(tmp_path, 1, protocol)
    assert alone.events() == sequential.events()
    assert alone.analysis("--brief").get("measured") is None
    flags = ["--processors", 2, "-o", "ranks.h"]
    steps = run(CRITPATH, "partition", "run.cpt", *flags, folder=tmp_path)
    assert "Distribute() right after MpiInterface::Enable" in (tmp_path / "ranks.h").read_text()
    assert "mpirun -np 2 ./model" in steps
    assert "critpath try" not in steps


@pytest.mark.parametrize(
    ("limit", "options"), [("", "--death=500ms --stop=1s"), ("--for 1s", "--stop=1000s")]
)
def test_a_run_that_ends_early_leaves_a_partial_trace(tmp_path, limit, options):
    command = Ring.install(tmp_path, 2, options=f"--work=5000 {options}")
    status, output = shell(f"critpath record {limit} -o run.cpt -- {command}", tmp_path)
    assert status is not None
    assert results(output) == []
    analysis = critpath("analyze", "run.cpt", "--brief", folder=tmp_path)
    assert "partial-trace" in warnings_of(analysis)
    assert all(rank["busy"] > 0 for rank in analysis["measured"]["ranks"])
