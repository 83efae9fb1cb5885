"""Two of courier.cc's components. Each argument, as `name=value`, is a parameter of the second.

With `rate`, the second writes its statistic that often.
"""

import sys

import sst

parameters = dict(argument.split("=") for argument in sys.argv[1:])
sst.setProgramOption("stop-at", parameters.pop("stop", "2us"))
first, second = (sst.Component(name, "courier.Courier") for name in ("first", "second"))
if rate := parameters.pop("rate", None):
    sst.setStatisticLoadLevel(1)
    sst.setStatisticOutput("sst.statOutputCSV", {"filepath": "statistics.csv"})
    first.enableAllStatistics()
    second.enableAllStatistics({"rate": rate})
second.addParams(parameters)
sst.Link("link").connect((first, "port", "3ns"), (second, "port", "5ns"))
