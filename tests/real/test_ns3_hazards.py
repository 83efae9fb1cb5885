"""In ns-3, a verdict without a hazard leads to the sequential results, and each hazard is real."""

import re

import pytest
from following import Ns3Recording, results
from programs import critpath


@pytest.fixture
def record(installed, tmp_path):
    return lambda model, arguments="": installed(Ns3Recording)(tmp_path, model, arguments)


def total(output, name):
    """The sum of the ranks' figures of that name."""
    return sum(int(value) for value in re.findall(rf" {name}=(\d+)", output))


@pytest.mark.parametrize(
    ("habits", "ranks", "protocol"),
    [
        ("", 2, "window"),
        ("late-streams sent-by-main", 4, "window"),
        ("limit late-streams", 3, "null-message"),
    ],
)
def test_each_node_draws_the_numbers_of_the_sequential_run(record, habits, ranks, protocol):
    recording = record("habits", habits)
    assert recording.hazards() == {}
    assert recording.caveats() == ["unseen-memory"]
    assert len(set(results(recording.output))) == 4 + ("sent-by-main" in habits)
    assert results(recording.parallel(ranks, "--protocol", protocol)) == results(recording.output)


def test_ranks_never_draw_the_same_numbers_from_a_shared_stream(record):
    recording = record("habits", "one-stream")
    assert recording.caveats() == ["other-random-numbers", "unseen-memory"]
    assert len({line.split()[-1] for line in results(recording.parallel(4))}) == 4


@pytest.mark.parametrize(("end", "ranks"), [("drain", 2), ("drain", 3), ("time", 4)])
def test_a_dumbbell_delivers_the_same_bytes(record, end, ranks):
    recording = record("endings", f"--end={end} --bytes=300000")
    assert recording.hazards() == {}
    assert total(recording.parallel(ranks), "rxBytes") == total(recording.output, "rxBytes") > 0


def test_nodes_go_by_the_users_names(record):
    recording = record("endings", "--bytes=1000")
    lps = critpath("analyze", "run.cpt", "--brief", folder=recording.folder)["per_lp"]
    assert {"WestRouter", "EastRouter", "node[2]"} <= {lp["lp"] for lp in lps}


def test_the_header_ends_null_messages_without_a_time_limit(record):
    recording = record("habits")
    assert recording.verdict()["protocol"] == "window"
    assert recording.attempt(2, "--protocol", "null-message")[0] == 0


def test_a_run_that_stops_when_all_has_arrived_would_hang(record):
    recording = record("endings", "--end=done --bytes=300000")
    assert recording.hazards()["never-ends"]["effect"] == "hangs"
    assert recording.attempt(2, seconds=8)[0] is None


def test_flow_monitor_loses_what_crosses_ranks(record):
    recording = record("isp", "--stop=1.4")
    assert set(recording.hazards()) == {"nodeless-events"}
    assert total(recording.parallel(2), "fmRx") < 0.9 * total(recording.output, "fmRx")


def test_jumbo_packets_cannot_cross_ranks(record):
    recording = record("habits", "jumbo")
    assert list(recording.hazards()) == ["oversized-packets"]
    assert recording.attempt(2, seconds=20)[0] != 0


def test_one_trace_file_for_all_nodes_is_a_hazard(record):
    assert list(record("habits", "one-file").hazards()) == ["shared-file"]


def test_several_runs_are_a_hazard_by_hand(record):
    recording = record("habits", "twice")
    mapping = critpath("partition", "run.cpt", "--processors", 2, folder=recording.folder)
    assert (recording.hazards(), mapping["hazards"][0]["code"]) == ({}, "several-runs")
