"""`try` tells sound SST models from broken ones, and `run` makes their whole runs in parallel.

CRITPATH_SST has to have merlin, kingsley and memHierarchy.
"""

import json
import re

import pytest
from following import SstRecording, shell
from sst_programs import MODELS, Sst, build_element

THREADS = "--machine sst-threads"
# Two ranks of two threads. The default launcher would want a node for each rank.
BOTH = "--per-node 2 --launcher 'mpirun --bind-to none -np {N}'"


class Model:
    """A recorded script, and the two commands for it."""

    def __init__(self, folder, script, arguments):
        self.recording, self.folder = SstRecording(folder, script, arguments), folder
        self.command = f"{Sst(folder, script).sst[0]} {arguments}"

    def trial(self, processors, options=""):
        options = f"--processors {processors} --for 10s --format json {options}"
        line = f"critpath try run.cpt {options} -- {self.command} > trial.json"
        status, output = shell(line, self.folder, seconds=300)
        assert status in (0, 1), output[-3000:]
        report = json.loads((self.folder / "trial.json").read_text())
        assert (status == 0) == (report["outcome"] == "same")
        return report

    def run(self, processors, options=""):
        """The output."""
        line = f"critpath run run.cpt --processors {processors} {options} -- {self.command}"
        status, output = shell(line, self.folder, seconds=300)
        assert status == 0, output[-3000:]
        return output

    def take_statistics(self):
        """The rows of every rank's file, without the column of the rank. It removes the files."""
        rows = []
        for path in self.folder.glob("statistics*.csv"):
            heading, *lines = (line.split(", ") for line in path.read_text().splitlines())
            for cells in lines:
                rows.append(
                    sorted(it for it in zip(heading, cells, strict=True) if it[0] != "Rank")
                )
            path.unlink()
        return sorted(rows)


@pytest.fixture(scope="module")
def libraries(tmp_path_factory):
    return tmp_path_factory.mktemp("elements")


@pytest.fixture
def record(installed, tmp_path, libraries):
    installed(SstRecording)

    def record(script, arguments=""):
        if script == "tellers.py" and not any(libraries.iterdir()):
            build_element(MODELS / "teller.cc", libraries)
        return Model(tmp_path, script, f"--add-lib-path={libraries} {script} -- {arguments}")

    return record


SOUND = [
    ("net.py", "--time 1us"),
    ("net.py", "--topology torus --shape 3x3 --time 2us --statistics 500ns"),
    ("net.py", "--topology fat-tree --shape 2,2:2,2:4 --time 2us"),
    ("kingsley.py", "side=4 msgs=5"),
    ("chip.py", "--tiles 4 --operations 200"),
    ("torus.py", "--size 4 --stop 500ns"),
    ("tellers.py", "customers=500"),
]


@pytest.mark.parametrize(("script", "arguments"), SOUND)
def test_a_sound_model_is_the_same_on_ranks_and_on_threads(record, script, arguments):
    model = record(script, arguments)
    for processors, options in [(2, ""), (3, ""), (4, ""), (2, THREADS), (4, BOTH)]:
        report = model.trial(processors, options)
        assert report["outcome"] == "same", (processors, options, report["cause"])


def test_statistics_and_late_handlers_are_compared_and_the_users_file_is_kept(record, tmp_path):
    model = record("tellers.py")
    (tmp_path / "statistics.csv").write_text("the user's")
    # Each of 12 tellers serves 2000 customers, and has its statistic written six times.
    assert re.search(r"All 2[34]\d{3} events.* all 72 recorded results", model.trial(2)["cause"])
    assert [path.read_text() for path in tmp_path.glob("statistics*")] == ["the user's"]


@pytest.mark.parametrize(("processors", "options"), [(3, ""), (2, THREADS)])
def test_a_run_gives_the_sequential_statistics(record, processors, options):
    model = record("tellers.py")
    sequential = model.take_statistics()
    model.run(processors, options)
    assert model.take_statistics() == sequential != []


def test_a_run_prints_the_sequential_lines(record):
    model = record("kingsley.py", "side=4 msgs=5")
    sequential, parallel = (
        sorted(re.findall(r"^.*(?:[Ff]inished|received all|is complete).*$", output, re.M))
        for output in (model.recording.output, model.run(2))
    )
    assert parallel == sequential != []


def test_a_shared_variable_is_caught_and_named(record):
    report = record("tellers.py", "fault=shared").trial(2)
    assert report["outcome"] == "differs"
    assert "g_ticketsDrawn" in report["cause"]


def test_an_event_that_cannot_be_serialised_fails_on_ranks_alone(record):
    model = record("tellers.py", "fault=local")
    report = model.trial(2)
    assert report["outcome"] == "fails"
    assert "ImplementSerializable" in report["cause"]
    assert model.trial(2, THREADS)["outcome"] == "same"


def test_a_model_without_a_primary_component_differs(record):
    # In parallel, SST ends it at the first synchronisation.
    model = record("tellers.py", "fault=not-primary")
    report = model.trial(2)
    assert (report["outcome"], report["hazards"][0]["code"]) == ("differs", "early-stop")
