"""A ring of teller.cc's components. Each argument, as `name=value`, is a parameter of them all."""

import sys

import sst

TELLERS = 12

sst.setProgramOption("stop-at", "1ms")
sst.setStatisticLoadLevel(1)
sst.setStatisticOutput("sst.statOutputCSV", {"filepath": "statistics.csv"})
tellers = [sst.Component(f"teller{number}", "teller.Teller") for number in range(TELLERS)]
for number, teller in enumerate(tellers):
    teller.addParams({"seed": number, **dict(argument.split("=") for argument in sys.argv[1:])})
    teller.enableAllStatistics({"rate": "10us"})
    following = tellers[(number + 1) % TELLERS]
    sst.Link(f"queue{number}").connect((teller, "out", "20ns"), (following, "in", "20ns"))
