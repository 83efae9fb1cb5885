"""`critpath try` and `critpath run` on unedited ns-3 programs."""

import json
import re

import pytest
from following import Ns3Recording, results, shell

WINDOW, NULL_MESSAGES = "--protocol window", "--protocol null-message"


class Program(Ns3Recording):
    def __init__(self, folder, model, arguments):
        super().__init__(folder, model, arguments)
        self.command = f"./model {arguments}"

    def trial(self, ranks, options="", duration="10s"):
        flags = f"--processors {ranks} --for {duration} --format json {options}"
        status, output = shell(f"critpath try run.cpt {flags} -- {self.command} >try", self.folder)
        assert (self.folder / "try").read_text(), output
        report = json.loads((self.folder / "try").read_text())
        assert (status == 0) == (report["outcome"] == "same"), output
        return report

    def start(self, ranks, options=""):
        command = f"critpath run run.cpt --processors {ranks} {options} -- {self.command}"
        return shell(command, self.folder)

    def on_ranks(self, ranks, options=""):
        status, output = self.start(ranks, options)
        assert status == 0, output[-3000:]
        return output

    def take_files(self, pattern):
        """The contents of the files that a run has written, which are then removed."""
        files = {file.name: file.read_bytes() for file in self.folder.glob(pattern)}
        for name in files:
            (self.folder / name).unlink()
        return files


@pytest.fixture
def record(installed, tmp_path):
    return lambda model, arguments="": installed(Program)(tmp_path, model, arguments)


def figures(output, prefix):
    """What report.h prints under names with that prefix."""
    return re.findall(rf" ({prefix}\w*=\S+)", output)


def test_a_model_with_flow_monitor_goes_through_all_four_commands(record):
    program = record("flows", "--pcap")
    assert program.hazards() == {}

    written = {file: file.stat().st_mtime_ns for file in program.folder.glob("*.[xp]*")}
    report = program.trial(2)
    assert report["outcome"] == "same", report["cause"]
    assert report["same_results"] > 0
    assert {file: file.stat().st_mtime_ns for file in written} == written

    xml, pcaps = program.take_files("*.xml"), program.take_files("*.pcap")
    assert (len(xml), len(pcaps)) == (1, 36)
    assert results(program.on_ranks(2)) == results(program.output)
    assert program.take_files("*.xml") == xml
    assert program.take_files("*.pcap") == pcaps


@pytest.mark.parametrize(
    ("arguments", "ranks", "options"),
    [
        ("--ipv6", 3, NULL_MESSAGES),
        ("--traffic=udp --bytes=3000 --stop=1.2 --patience=0.1", 4, WINDOW),
        ("--steps=3", 3, f"{WINDOW} --force"),
        ("--runs=2", 2, f"{NULL_MESSAGES} --force"),
    ],
)
def test_flow_monitor_gives_the_sequential_figures(record, arguments, ranks, options):
    program = record("flows", arguments)
    xml = program.take_files("flows.xml")
    assert results(program.on_ranks(ranks, options)) == results(program.output)
    assert program.take_files("flows.xml") == xml


def test_a_shared_variable_is_caught_and_named(record):
    report = record("flows", "--budget=30000").trial(2, WINDOW)
    assert report["outcome"] == "differs"
    assert "g_bytesReceived" in report["cause"]


@pytest.mark.parametrize(
    ("model", "arguments", "ranks", "options"),
    [
        ("flows", "--shape=star --traffic=tcp", 3, WINDOW),
        ("flows", "--shape=tree --traffic=udp", 4, NULL_MESSAGES),
        ("flows", "--shape=line --traffic=bursts --loss=0.02", 2, WINDOW),
        ("flows", "--ipv6", 4, WINDOW),
        ("fattree", "", 2, WINDOW),
        ("fattree", "--spread=0 --stop=0.003", 4, WINDOW),
        ("fattree", "--spread=0 --stop=0.003 --udpRate=600Mbps", 3, NULL_MESSAGES),
        ("endings", "--end=drain --bytes=200000", 2, WINDOW),
        ("habits", "late-streams sent-by-main limit", 3, NULL_MESSAGES),
        ("habits", "one-stream", 4, WINDOW),
    ],
)
def test_a_sound_model_is_the_same(record, model, arguments, ranks, options):
    report = record(model, arguments).trial(ranks, options)
    assert report["outcome"] == "same", report["cause"]


def test_the_isp_keeps_its_flows_and_its_counters_are_named(record):
    program = record("isp", "--stop=1.3 --routers=10 --flows=20")
    assert figures(program.on_ranks(2, "--force"), "fm") == figures(program.output, "fm") != []
    assert "g_rxBytes" in json.dumps(program.trial(2, WINDOW))


@pytest.mark.parametrize("protocol", [WINDOW, NULL_MESSAGES])
def test_a_run_ends_when_its_events_have_run_out(record, protocol):
    program = record("habits", "tags child clock")
    assert results(program.on_ranks(4, protocol)) == results(program.output)


def test_a_run_that_would_hang_is_refused(record):
    program = record("endings", "--end=done --bytes=300000")
    assert program.hazards()["never-ends"]["effect"] == "hangs"
    status, output = program.start(2)
    assert status not in (0, None)
    assert "--force" in output


def test_null_messages_cannot_run_twice(record):
    status, output = record("flows", "--steps=2").start(2, f"{NULL_MESSAGES} --force")
    assert status not in (0, None)
    assert "Use --protocol window" in output
