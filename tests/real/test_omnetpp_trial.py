"""`try` tells sound OMNeT++ models from broken ones, and `run` makes their whole runs on ranks."""

import json
import re
import shutil

import pytest
from following import InetRecording, OmnetppRecording, results, shell


class Model:
    """A recorded configuration, and the two commands for it."""

    def __init__(self, kind, folder, model, arguments):
        self.recording, self.folder = kind(folder, model, arguments), folder
        program = kind.program(folder, model) if kind is InetRecording else "./model"
        self.command = f"{program} -u Cmdenv {arguments}"

    def trial(self, ranks=2):
        """The outcome and its cause."""
        options = f"--processors {ranks} --for 10s --format json"
        line = f"critpath try run.cpt {options} -- {self.command} > trial.json"
        status, output = shell(line, self.folder, seconds=300)
        assert status in (0, 1), output[-3000:]
        report = json.loads((self.folder / "trial.json").read_text())
        assert (status == 0) == (report["outcome"] == "same")
        return report["outcome"], report["cause"]

    def run(self, ranks=2, options=""):
        """The status and output."""
        shutil.rmtree(self.folder / "results", ignore_errors=True)
        line = f"critpath run run.cpt --processors {ranks} {options} -- {self.command}"
        return shell(line, self.folder, seconds=300)

    def assert_run_is_sequential_one(self, ranks=2):
        status, output = self.run(ranks)
        assert status == 0, output[-3000:]
        assert results(output) == results(self.recording.output) != []
        assert self.recording.scalars("results") == self.recording.scalars("sequential")

    def assert_is_refused(self):
        status, output = self.run()
        assert status != 0
        assert "--force" in output
        assert not (self.folder / "results").exists()


@pytest.fixture
def record(installed, tmp_path):
    def record(model, configuration):
        kind = installed(InetRecording if model == "campus" else OmnetppRecording)
        return Model(kind, tmp_path, model, f"-c {configuration}")

    return record


SOUND = [
    ("patterns", "Pipeline"),
    ("patterns", "Offices"),
    ("patterns", "RandomGraph"),
    ("patterns", "Dispatchers"),
    ("patterns", "Samplers"),
    ("lab", "Cdn --sim-time-limit=0.2s"),
    ("lab", "Cdn8k --sim-time-limit=0.05s"),
    ("lab", "CityVectors --sim-time-limit=1s"),
]


@pytest.mark.parametrize(("model", "configuration"), SOUND)
def test_a_sound_model_is_the_same_on_any_number_of_ranks(record, model, configuration):
    recorded = record(model, configuration)
    for ranks in (2, 3, 4):
        outcome, cause = recorded.trial(ranks)
        assert outcome == "same", cause


@pytest.mark.parametrize(
    ("name", "ranks"), [("Pair", 2), ("Nested", 3), ("Cabled", 2), ("Jobs", 2), ("RandomGraph", 2)]
)
def test_a_run_that_passes_its_trial_gives_the_sequential_results(record, name, ranks):
    recorded = record("patterns", name)
    outcome, cause = recorded.trial(ranks)
    assert outcome == "same", cause
    recorded.assert_run_is_sequential_one(ranks)


@pytest.mark.parametrize(
    ("model", "configuration"),
    [
        ("patterns", "Random"),
        ("patterns", "LateStart"),
        ("lab", "Cdn1500 --sim-time-limit=0.1s"),
        ("lab", "CitySetup --sim-time-limit=0.2s --**.setupRounds=4000"),
    ],
)
def test_a_shared_generator_makes_no_difference_in_a_trial(record, model, configuration):
    recorded = record(model, configuration)
    outcome, cause = recorded.trial()
    assert outcome == "same", cause
    status, output = recorded.run()
    assert (status, output.count("Simulation time limit reached")) == (0, 2), output[-3000:]


def test_modules_are_made_beyond_the_end_of_the_recording(record):
    recorded = record("patterns", "Jobs --sim-time-limit=0.1s")
    recorded.command = recorded.command.replace("0.1s", "0.5s")
    assert recorded.trial()[0] == "same"
    assert results(recorded.run()[1]) == ["Pair.a ticks 500 got 490", "Pair.b ticks 500 got 490"]


def test_a_static_table_is_named(record):
    outcome, cause = record("lab", "FarmStatic --sim-time-limit=0.5s").trial()
    assert outcome == "differs"
    assert "queueLengths" in cause


def test_a_listener_on_the_network_gives_other_results(record):
    recorded = record("lab", "FarmRandom --sim-time-limit=0.5s")
    outcome, cause = recorded.trial()
    assert outcome == "differs"
    assert "Farm.allWait" in cause
    recorded.assert_is_refused()
    assert recorded.run(options="--force")[0] == 0


@pytest.mark.parametrize(
    ("model", "configuration", "error"),
    [
        ("patterns", "InitCall", "cPlaceholderModule"),
        ("patterns", "Pointers", "parsimPack"),
        ("patterns", "RandomGraphAndTicks", "RandomGraph"),
        ("lab", "FarmPath --sim-time-limit=0.5s", "cPlaceholderModule"),
        ("campus", "Tcp --sim-time-limit=0.05s", "TcpOption"),
    ],
)
def test_a_crash_is_given_in_the_simulators_words(record, model, configuration, error):
    recorded = record(model, configuration)
    outcome, cause = recorded.trial()
    assert outcome == "fails"
    assert error in cause
    recorded.assert_is_refused()


@pytest.mark.parametrize("name", ["Scattered", "RandomPipeline"])
def test_the_streams_of_a_trial_do_not_hide_a_random_network(record, name):
    assert record("patterns", name).trial()[0] in ("fails", "differs")


def test_modules_that_are_built_late_are_not_run_on_ranks(record):
    record("patterns", "Built").assert_is_refused()


def test_results_go_beside_the_models_own_ini_file(record, tmp_path):
    recorded = record("patterns", "Pair")
    (tmp_path / "study").mkdir()
    (tmp_path / "omnetpp.ini").rename(tmp_path / "study/omnetpp.ini")
    recorded.command += " study/omnetpp.ini"
    assert recorded.run()[0] == 0
    assert recorded.recording.scalars("study/results") == recorded.recording.scalars("sequential")


def test_a_study_runs_whole(record):
    record("patterns", "Study").assert_run_is_sequential_one(3)


def test_each_run_of_a_random_study_reaches_its_limit(record):
    recorded = record("lab", "Study")
    assert recorded.trial()[0] == "same"
    status, output = recorded.run()
    assert status == 0, output[-3000:]
    assert len(re.findall(r"time limit reached -- at t=0.2s, event #\d{3}", output)) == 4 * 2


@pytest.mark.parametrize("manager", ["Omnetpp", "Sqlite"])
def test_a_trial_leaves_the_result_files_as_they_were(record, tmp_path, manager):
    managers = " ".join(
        f"--output{kind.lower()}manager-class=omnetpp::envir::{manager}Output{kind}Manager"
        for kind in ("Scalar", "Vector")
    )
    recorded = record("patterns", f"Samplers {managers}")
    (tmp_path / "sequential").rename(tmp_path / "results")

    def files():
        return {it: (it.read_bytes(), it.stat().st_mtime_ns) for it in tmp_path.glob("results/*")}

    before = files()
    assert recorded.trial()[0] == "same"
    assert files() == before != {}


@pytest.mark.parametrize("name", ["Udp", "UdpSwitched"])
def test_inet_is_the_same_on_ranks(record, name):
    recorded = record("campus", f"{name} --sim-time-limit=0.1s")
    for ranks in (2, 3, 4):
        outcome, cause = recorded.trial(ranks)
        assert outcome == "same", cause
    status, output = recorded.run()
    assert status == 0, output[-3000:]
