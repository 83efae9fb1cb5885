"""The commands that the verdict prints, run as they stand in the real simulators."""

import re
import shlex

import pytest
from programs import CRITPATH, Ns3, Omnetpp, Phold, critpath, mpirun, run


def follow_the_verdict(model, program, *options):
    """Runs each command of the verdict on two processors, and gives the output of the last."""
    text = run(CRITPATH, "analyze", model.trace, "--processors", 2, *options, folder=model.folder)
    *preparations, launch = re.findall(r"^  `(.*)`$", text, re.MULTILINE)
    for command in preparations:
        run(CRITPATH, *shlex.split(command)[1:], folder=model.folder)
    options, arguments = launch.removeprefix("mpirun ").split("-np 2 ./MODEL ")
    arguments = arguments.replace("CONFIG", getattr(model, "name", ""))
    return mpirun(2, *options.split(), *program(), *arguments.split(), folder=model.folder)


@pytest.mark.parametrize("options", [[], ["--group-depth", 2], ["--mailbox", 4600]])
def test_omnetpp(installed, tmp_path, options):
    model = installed(Omnetpp)(tmp_path, "ShortColumns")
    model.record()
    output = follow_the_verdict(model, lambda: model.command[:1], "--event-cost", "10us", *options)
    assert output.count("Simulation time limit reached") == 2


def test_omnetpp_starts_where_most_modules_had_no_events(installed, tmp_path):
    model = installed(Omnetpp)(tmp_path, "Tree")
    model.record("--eventlog-recording-intervals=0.5..0.5005")
    assert model.partition(4, "null-message", "--event-cost", "10us")["lps"] < 63
    assert "run time" in model.parallel(4, "null-message")


def test_an_interval_of_omnetpp_gets_its_share_of_the_runtime(installed, tmp_path):
    model = installed(Omnetpp)(tmp_path, "Even")
    output = model.record("--eventlog-recording-intervals=0.7..")
    events = int(re.search(r"limit reached.*event #(\d+)", output)[1])
    verdict = critpath("analyze", model.trace, "--runtime", 1, folder=tmp_path)["verdict"]
    assert verdict["event_cost"] == pytest.approx(1 / events, rel=1e-3)

    model.record("--eventlog-recording-intervals=0.1..0.3")
    warnings = critpath("analyze", model.trace, "--runtime", 1, folder=tmp_path)["warnings"]
    assert "runtime-of-more" in [warning["code"] for warning in warnings]


@pytest.mark.parametrize("protocol", ["window", "null-message"])
def test_ns3(installed, tmp_path, protocol):
    model = installed(Ns3)(tmp_path, "--shape=buses")
    model.record()
    options = "--protocol", protocol, "--runtime", 10
    output = follow_the_verdict(model, lambda: [*model.command(), "--parallel"], *options)
    assert output.count("run time") == 2


def test_ns3_cannot_split_one_bus(installed, tmp_path):
    model = installed(Ns3)(tmp_path, "--shape=one-bus --length=0.1s")
    model.record()
    result = critpath("analyze", model.trace, folder=tmp_path)
    assert result["verdict"]["obstacle"] == "cannot-split"
    assert "ns3::CsmaChannel" in result["warnings"][0]["message"]


@pytest.mark.parametrize("protocol", ["window", "time-warp"])
def test_ross(installed, tmp_path, protocol):
    model = installed(Phold)(tmp_path, 256, "--lookahead=0.5", "--end=100", "--extramem=10000")
    model.record()
    options = "--protocol", protocol, "--event-cost", "10us"
    assert "END SIMULATION" in follow_the_verdict(
        model, lambda: [*model.command, "--nlp=128"], *options
    )
