"""In OMNeT++, a verdict with no hazard leads to the sequential results, and hazards are real."""

import re
import shutil

import pytest
from following import InetRecording, OmnetppRecording, results, shell


@pytest.fixture
def record(installed, tmp_path):
    return lambda model, arguments: installed(OmnetppRecording)(tmp_path, model, arguments)


def assert_same(recording, ranks, *options):
    shutil.rmtree(recording.folder / "results", ignore_errors=True)
    assert results(recording.parallel(ranks, *options)) == results(recording.output)
    assert recording.scalars("results") == recording.scalars("sequential") != []


SOUND = "Pair OwnStreams Reading Pipeline Nested Cabled Offices RandomGraph Study"


@pytest.mark.parametrize("name", SOUND.split())
def test_a_sound_model_gives_the_same_results(record, name):
    recording = record("patterns", f"-c {name}")
    assert recording.hazards() == {}
    assert recording.caveats() == ["unseen-memory"]
    for ranks in (2, 3, 4):
        assert_same(recording, ranks)


def test_modules_are_made_beyond_the_end_of_the_recording(record):
    recording = record("patterns", "-c Jobs --sim-time-limit=0.1s")
    assert recording.hazards() == {}
    command = recording.commands(2)[-1].replace("0.1s", "0.5s")
    status, output = shell(command, recording.folder)
    assert status == 0, output
    assert results(output) == ["Pair.a ticks 500 got 490", "Pair.b ticks 500 got 490"]


def test_a_study_is_whole_even_in_one_set_of_processes(record):
    recording = record("patterns", "-c Study")
    one_run, _ = recording.commands(3)
    status, output = shell(one_run.replace("-r 0 ", ""), recording.folder)
    assert (status, results(output)) == (0, results(recording.output))


def test_a_module_that_the_recording_lacks_never_runs_on_every_rank(record):
    recording = record("patterns", "-c Pair")
    status, output = shell(recording.commands(2)[0].replace("Pair", "InitCall"), recording.folder)
    assert status != 0
    assert "The recorded network has no module InitCall." in output


@pytest.mark.parametrize("name", ["Random", "LateStart"])
def test_a_shared_stream_is_a_caveat(record, name):
    recording = record("patterns", f"-c {name}")
    assert recording.hazards() == {}
    assert recording.caveats() == ["other-random-numbers", "unseen-memory"]
    assert results(recording.parallel(2)) != results(recording.output)


@pytest.mark.parametrize(
    ("model", "name", "code", "lp"),
    [
        ("patterns", "InitCall", "direct-access", "InitCall.registry"),
        ("patterns", "Auditing", "direct-access", "Pair.b"),
        ("patterns", "Pointers", "unpackable-message", "Pair.a"),
        ("patterns", "RandomGraphAndTicks", "random-network", "RandomGraph"),
        ("patterns", "Scattered", "random-network", "Scattered"),
        ("patterns", "Lcg", "unsupported-setting", None),
        ("lab", "FarmPath --sim-time-limit=1s", "direct-access", "Farm.front[3]"),
    ],
)
def test_a_hazard_that_fails_does(record, model, name, code, lp):
    recording = record(model, f"-c {name}")
    hazard = recording.hazards()[code]
    assert hazard["effect"] == "fails"
    assert lp is None or lp in hazard["lps"]
    _, output = recording.attempt(2, seconds=10)
    assert "<!> Error" in output


def test_a_run_whose_events_run_out_would_hang(record):
    recording = record("patterns", "-c Draining")
    assert recording.hazards()["never-ends"]["effect"] == "hangs"
    assert recording.attempt(2, seconds=5)[0] is None


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("Built", "late-modules"),
        ("Meddling", "direct-access"),
        ("Sabotage", "direct-access"),
        ("RandomPipeline", "random-network"),
        ("Notes", "lost-fields"),
        ("Stopping", "early-stop"),
    ],
)
def test_a_habit_is_a_hazard(record, name, code):
    assert list(record("patterns", f"-c {name}").hazards()) == [code]


def test_listeners_on_the_network_hear_only_their_rank(record):
    recording = record("lab", "-c FarmRandom --sim-time-limit=1s")
    hazards = recording.verdict()["hazards"]
    assert [hazard["code"] for hazard in hazards] == ["shared-listener"] * 2
    assert any("Farm.monitor" in hazard["lps"] for hazard in hazards)
    recording.parallel(2)
    sequential, parallel = (
        next(float(value) for _, name, value in recording.scalars(folder) if name == "jobs")
        for folder in ("sequential", "results")
    )
    assert parallel < 0.7 * sequential


@pytest.mark.parametrize("name", ["Cdn", "Cdn64k"])
def test_the_buffer_holds_large_messages(record, name):
    recording = record("lab", f"-c {name} --sim-time-limit=0.2s --**.interval='exponential(1ms)'")
    assert recording.hazards() == {}
    assert recording.parallel(3).count("Simulation time limit reached") == 3


def test_the_command_runs_from_a_script_in_another_folder(record, tmp_path):
    recording = record("patterns", "-c Pair")
    (tmp_path / "my runs").mkdir()
    (tmp_path / "my runs/go").write_text("cd .. && exec ./model -u Cmdenv omnetpp.ini -r0 -c Pair")
    recording.folder = tmp_path / "my runs"
    assert shell("critpath record -o run.cpt -- sh go", recording.folder)[0] == 0
    assert results(recording.parallel(2)) == results(recording.output)


def delivered(recording, folder):
    counts = recording.scalars(folder)
    return {
        module: int(count)
        for module, name, count in counts
        if name == "packetReceived:count" and module.endswith(".app[0]")
    }


# With a stream for each host, the parallel run has the very numbers of the sequential one.
OWN_STREAMS = "--num-rngs=129 '--*.host[*].app[*].rng-0=parentIndex()+1'"


@pytest.mark.parametrize("name", ["Udp", "UdpSwitched"])
def test_inet_delivers_the_packets_of_the_sequential_run(installed, tmp_path, name):
    arguments = f"-c {name} --sim-time-limit=0.2s {OWN_STREAMS}"
    recording = installed(InetRecording)(tmp_path, "campus", arguments)
    assert recording.hazards() == {}
    for ranks in (2, 3, 4):
        shutil.rmtree(tmp_path / "results", ignore_errors=True)
        recording.parallel(ranks)
        assert delivered(recording, "results") == delivered(recording, "sequential")
    assert sum(delivered(recording, "results").values()) > 2500
    assert len(re.findall("partition-id", (tmp_path / "parallel.ini").read_text())) < 80


def test_inet_cannot_pack_the_options_of_tcp(installed, tmp_path):
    recording = installed(InetRecording)(tmp_path, "campus", "-c Tcp --sim-time-limit=0.05s")
    assert "TcpOption" in recording.hazards()["unpackable-message"]["message"]
    assert "doParsimPacking" in recording.attempt(2)[1]
