"""Recording a run of SST that is already parallel, and running the mapping that it leads to."""

import csv
import os
import re
import shutil
from collections import defaultdict
from pathlib import Path

import pytest
from following import shell
from programs import CRITPATH, critpath, run
from sst_programs import MODELS, Sst, build_element

TORUS = "torus.py -- --size 4 --hot 4 --hot-rows 1 --stop 300ns"
# The arguments, and the nanoseconds to simulate for about 3 s on two ranks. SST's own partitioner
# cuts between the rows.
BADLY_SPLIT = {
    "unequal work": ("--size 8 --hot 8 --hot-rows 4", 40_000),
    "short link": ("--size 4 --across 1ns --along 50ns", 600_000),
}
# The warnings that come and go with the load on the machine.
BY_MEASURED_TIMES = {
    "assumed-machine",
    "brief-run",
    "busy-machine",
    "cost-outliers",
    "halves-disagree",
    "regular-pauses",
}


class Recording:
    """A run of `sst ARGUMENTS` on so many ranks, in a folder of its own with all the scripts."""

    def __init__(self, folder, arguments, ranks=1, options="", status=0):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        for script in MODELS.glob("*.py"):
            shutil.copy(script, folder)
        launcher = f"mpirun --bind-to none -np {ranks}" if ranks > 1 else ""
        self.command = f"{launcher} {os.environ[Sst.variable]}/bin/sst {arguments}"
        self.output = self.shell(f"critpath record -o run.cpt {options} -- {self.command}", status)

    def shell(self, command, expected=0):
        status, output = shell(command, self.folder)
        assert expected in (status, None), output[-3000:]
        return output

    def analyze(self, *options):
        return critpath("analyze", "run.cpt", *options, folder=self.folder)

    def doubts(self):
        result = self.analyze("--processors", 2)
        return {it["code"] for it in result["warnings"] + result["verdict"]["hazards"]}

    def contents(self):
        """Its facts, and each LP's events: their times, handlers and causes."""
        text = run(CRITPATH, "convert", "run.cpt", "-o", "-", folder=self.folder)
        facts, events, places = set(), defaultdict(list), {"": None}
        for row in csv.DictReader(text.splitlines()):
            facts.update(row["about"].split("|"))
            if row["lp"]:
                places[row["id"]] = (row["lp"], len(events[row["lp"]]))
                events[row["lp"]].append((float(row["time"]), row["handler"], places[row["cause"]]))
        return facts, events

    def new_mapping(self, processors, *options, export="ranks.py"):
        """Writes the export, and gives the command that is printed with it."""
        flags = ["--processors", processors, "-o", export, *options]
        text = run(CRITPATH, "partition", "run.cpt", *flags, folder=self.folder)
        return re.findall(r"^  `(.*)`$", text, re.MULTILINE)[-1]


def badly_split(folder, name, share=1):
    """Records a `share` of one of BADLY_SPLIT on two ranks.

    Its `command` runs the old mapping, and `new_mapping(2)` gives the command for the new one.
    """
    arguments, nanoseconds = BADLY_SPLIT[name]
    return Recording(Path(folder), f"torus.py -- {arguments} --stop {nanoseconds * share:.0f}ns", 2)


@pytest.fixture(autouse=True)
def _needs_sst(installed):
    installed(Sst)


@pytest.fixture(scope="module")
def elements(tmp_path_factory):
    """The option that gives SST our own elements."""
    folder = tmp_path_factory.mktemp("elements")
    if Sst.variable in os.environ:
        for source in ("teller.cc", "desk.cc"):
            build_element(MODELS / source, folder)
    return f"--add-lib-path={folder}"


def topology(facts):
    return {it for it in facts if re.match("(node|link|tie|polled|unheard|limit) ", it)}


def routes(facts):
    return {tuple(fact.split()[:3]) for fact in facts if fact.startswith("message ")}


def assert_same(sequential, parallel):
    """A parallel run that its primary components end goes on to the next synchronisation."""
    (facts, events), (parallel_facts, parallel_events) = sequential.contents(), parallel.contents()
    end = max(own[-1][0] for own in events.values())
    for lp in events.keys() | parallel_events.keys():
        assert [it for it in parallel_events[lp] if it[0] <= end] == events[lp], lp
    assert topology(parallel_facts) == topology(facts)
    assert routes(parallel_facts) >= routes(facts)
    assert parallel.doubts() - BY_MEASURED_TIMES <= sequential.doubts()


def placement(recording):
    facts, _ = recording.contents()
    placed = [fact.split()[1:] for fact in facts if fact.startswith("placed ")]
    return {lp: int(processor) for processor, *lps in placed for lp in lps}


@pytest.mark.parametrize(
    ("ranks", "options"),
    [
        (2, ""),
        (4, "--partitioner=sst.roundrobin"),
        (16, ""),
        (1, "-n 2"),
        (1, "-n 4 --partitioner=sst.simple"),
        (2, "-n 2"),
        (2, "--partitioner=sst.single"),
    ],
)
def test_the_trace_is_that_of_the_sequential_run(tmp_path, ranks, options):
    parallel = Recording(tmp_path / "parallel", f"{options} {TORUS}", ranks)
    sequential = Recording(tmp_path / "sequential", TORUS)
    assert_same(sequential, parallel)
    assert parallel.analyze("--brief")["events"] == sequential.analyze("--brief")["events"]


def test_ssts_own_partitioners_are_forecast_as_from_a_sequential_run(tmp_path):
    def cuts(recording):
        result = critpath("partition", "run.cpt", "--processors", 2, folder=recording.folder)
        return [(it["mapping"], it["cut"]) for it in result["mappings"][1:]]

    parallel = Recording(tmp_path / "parallel", f"--partitioner=sst.roundrobin {TORUS}", 2)
    assert cuts(parallel) == cuts(Recording(tmp_path / "sequential", TORUS)) != []


@pytest.mark.parametrize(("ranks", "options"), [(3, ""), (2, "-n 2 --partitioner=sst.roundrobin")])
@pytest.mark.parametrize(
    "model",
    [
        "tellers.py -- customers=300",
        "torus.py -- --size 4 --no-cut --stop 100ns",
        "net.py -- --topology torus --shape 2x2x2 --time 300ns",
        "chip.py -- --tiles 4 --cores 1 --operations 20",
        "kingsley.py -- side=3 msgs=2",
    ],
)
def test_so_is_that_of_other_models(tmp_path, elements, model, ranks, options):
    parallel = Recording(tmp_path / "parallel", f"{elements} {options} {model}", ranks)
    assert_same(Recording(tmp_path / "sequential", f"{elements} {model}"), parallel)


def test_a_model_that_each_rank_builds_a_part_of_is_recorded_whole(tmp_path, elements):
    model = f"{elements} own_ranks.py -- 8"
    parallel = Recording(tmp_path / "parallel", f"--parallel-load=SINGLE -n 2 {model}", 2)
    assert_same(Recording(tmp_path / "sequential", model), parallel)


def test_a_rank_needs_none_of_the_variables_that_the_first_has(tmp_path):
    sst = f"{os.environ[Sst.variable]}/bin/sst"
    bare = " ".join(f"-u {name}" for name in ("LD_PRELOAD", "CRITPATH_RANKS", "CRITPATH_RECORDING"))
    arguments = f"torus.py --stop-at=50ns : -np 1 env {bare} -u CRITPATH_SYMBOLS {sst} torus.py"
    parallel = Recording(tmp_path / "parallel", arguments, 2)
    assert_same(Recording(tmp_path / "sequential", "torus.py --stop-at=50ns"), parallel)


@pytest.mark.parametrize(("ranks", "options"), [(2, ""), (1, "-n 2")])
def test_the_model_gives_the_same_results_as_unrecorded(tmp_path, elements, ranks, options):
    recording = Recording(tmp_path, f"{elements} {options} tellers.py", ranks)

    def results(output):
        files = sorted(tmp_path.glob("statistics*.csv"))
        assert files
        lines = [it for it in output.splitlines() if not it.startswith("critpath:")]
        return sorted(lines), [sorted(file.read_text().splitlines()) for file in files]

    recorded = results(recording.output)
    assert recorded == results(recording.shell(recording.command))


def test_an_event_that_cannot_be_packed_does_not_stop_threads(tmp_path, elements):
    model = f"{elements} tellers.py -- fault=local customers=100"
    parallel = Recording(tmp_path / "parallel", f"-n 3 {model}")
    assert_same(Recording(tmp_path / "sequential", model), parallel)


def test_a_model_with_no_primary_component_has_its_hazard(tmp_path, elements):
    # With a link between the ranks, it would end before its first event.
    recording = Recording(tmp_path, f"{elements} --partitioner=sst.single desks.py", 2)
    assert "early-stop" in recording.doubts()


@pytest.mark.parametrize(
    ("ranks", "arguments", "processors"),
    [
        (2, f"--partitioner sst.roundrobin {TORUS}", 4),
        (1, f"-n4 {TORUS}", 2),
        (2, f"--num-threads=2 {TORUS}", 4),
        (4, "own_ranks.py", 2),
        (2, "--parallel-load=SINGLE own_ranks.py -- 8", 3),
    ],
)
def test_the_printed_command_runs_the_new_mapping(tmp_path, elements, ranks, arguments, processors):
    recording = Recording(tmp_path, f"{elements} {arguments}", ranks)
    components = placement(recording).keys()
    # Each later round starts from a run through an export.
    for export in ("ranks.py", "ranks.py", "better.py"):
        command = recording.new_mapping(processors, export=export)
        places = re.findall(r'^    "(.*)": (\d+),$', (tmp_path / export).read_text(), re.MULTILINE)
        (tmp_path / "run.cpt").unlink()
        recording.shell(f"critpath record -o run.cpt -- {command}")
        assert placement(recording) == {name: int(processor) for name, processor in places}
        assert placement(recording).keys() == components


@pytest.mark.parametrize("name", BADLY_SPLIT)
def test_a_badly_split_model_gets_another_mapping(tmp_path, name):
    recording = badly_split(tmp_path, name, share=0.05)
    recording.shell(f"critpath record -o new.cpt -- {recording.new_mapping(2, '--machine', 'sst')}")
    old = placement(recording)
    (tmp_path / "new.cpt").replace(tmp_path / "run.cpt")
    new = placement(recording)
    first_rows = [lp for lp in old if old[lp] == 0]
    assert {new[lp] for lp in first_rows} == {0, 1}


def test_a_rank_that_is_killed_leaves_a_partial_trace(tmp_path):
    # The limit is on the processor time of the third rank.
    sst = f"{os.environ[Sst.variable]}/bin/sst"
    arguments = f"torus.py --stop-at=1s -- --work 50000 : -np 1 prlimit --cpu=1 {sst} torus.py"
    recording = Recording(tmp_path, arguments, 2, status=None)
    assert "partial-trace" in recording.doubts()
    assert len(recording.contents()[1]) == 64


@pytest.mark.parametrize(("ranks", "options"), [(2, ""), (1, "-n 2")])
def test_a_long_run_is_stopped(tmp_path, ranks, options):
    recording = Recording(
        tmp_path, f"{options} --stop-at=1s torus.py -- --work 50000", ranks, "--for 0.5s"
    )
    assert "partial-trace" in recording.doubts()


def test_direct_links_between_threads_are_refused_at_once(tmp_path):
    recording = Recording(tmp_path, "-n 2 --interthread-links --stop-at=1s torus.py", status=1)
    assert "without --interthread-links" in recording.output
