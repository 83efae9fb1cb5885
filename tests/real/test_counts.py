"""Our counts of messages, null messages and windows against the real programs' own."""

import pytest
from programs import COUNTS, Ns3, Omnetpp, Phold, counted, statistic

RANKS = [4, 8, 16]
TOLERANCE = 0.1


def compare(case, forecast, real):
    for name, count in real.items():
        ours = forecast[name]
        print(f"\n{case:<70} {name:<14} {ours:>8} against {count:>8.0f}", end="")
        # The start and the end of a run add a few of each.
        assert ours == pytest.approx(count, rel=TOLERANCE, abs=100), f"{case}: {name}"


@pytest.mark.parametrize("name", ["Even", "ShortColumns", "Tree"])
def test_omnetpp(installed, tmp_path, name):
    model = installed(Omnetpp)(tmp_path, name)
    model.record()
    for ranks in RANKS:
        forecast = model.forecast(ranks, "null-message", *model.split_plainly(ranks))
        real = counted(model.parallel(ranks, "null-message", counts=True))
        compare(f"OMNeT++ {name} on {ranks}", forecast, {it: real[it] for it in COUNTS[:2]})


@pytest.mark.parametrize(
    "name",
    ["--shape=torus", "--shape=torus --delay=50us --start=0.2s", "--shape=tree --delay=100us"],
)
def test_ns3(installed, tmp_path, name):
    model = installed(Ns3)(tmp_path, name)
    model.record()
    for ranks in RANKS:
        mapping = model.split_plainly(ranks)
        for protocol, own in [("window", "windows"), ("null-message", "null_messages")]:
            forecast = model.forecast(ranks, protocol, *mapping)
            real = counted(model.parallel(ranks, protocol, counts=True))
            compare(f"ns-3 {name} on {ranks}", forecast, {it: real[it] for it in ("messages", own)})


@pytest.mark.parametrize(
    ("lps", "lookahead", "end"), [(64, 0.01, 100), (256, 0.5, 300), (16384, 0.5, 10)]
)
def test_ross(installed, tmp_path, lps, lookahead, end):
    model = installed(Phold)(tmp_path, lps, f"--lookahead={lookahead}", f"--end={end}")
    model.record()
    for ranks in RANKS:
        report = model.on(ranks, "--synch=2")
        real = {
            "messages": statistic(report, "Total Remote (network) Events Processed"),
            "windows": statistic(report, "Total GVT Computations"),
        }
        compare(f"ROSS {lps} LPs, {lookahead} on {ranks}", model.forecast(ranks, "window"), real)
