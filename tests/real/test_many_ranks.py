"""Forecasts for 4 to 32 ranks, against the real simulators under the virtual MPI.

A virtual run is exact, so the tolerances are for the forecast alone.
"""

import pytest
from programs import critpath
from virtual_mpi.networks import NETWORKS
from virtual_mpi.simulators import Ns3, Omnetpp, Ross, Sst

TOLERANCES = {"null-message": 0.1, "window": 0.1, "time-warp": 0.6}


@pytest.mark.parametrize(
    ("network", "rank_counts"), [("even", [4, 32]), ("hot", [8]), ("pipeline", [16])]
)
@pytest.mark.parametrize("kind", [Omnetpp, Ns3, Sst, Ross])
def test_the_forecast_is_near_the_virtual_run(installed, tmp_path, kind, network, rank_counts):
    model = installed(kind)(tmp_path, NETWORKS[network])
    model.record()
    forecasts, measured = {}, {}
    for protocol in kind.protocols:
        for ranks in rank_counts:
            flags = ["--machine", model.machine, "--protocol", protocol, "--processors", ranks]
            flags += ["--brief", *model.flags(protocol, ranks)]
            [forecast] = critpath("analyze", model.trace, *flags, folder=tmp_path)["forecasts"]
            forecasts[protocol, ranks] = forecast["speedup"]
            speedup = model.speedup(protocol, ranks)
            measured[protocol, ranks] = pytest.approx(speedup, rel=TOLERANCES[protocol])
    assert forecasts == measured


@pytest.mark.parametrize("kind", [Omnetpp, Ns3, Sst, Ross])
def test_a_virtual_run_repeats_exactly(installed, tmp_path, kind):
    model = installed(kind)(tmp_path, NETWORKS["even"])
    protocol = kind.protocols[-1]
    assert model.speedup(protocol, 4) == model.speedup(protocol, 4)
