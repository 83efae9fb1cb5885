"""Two of desk.cc's components. With an argument, the second polls its port."""

import sys

import sst

sst.setProgramOption("stop-at", "25ns")
first, second = (sst.Component(name, "desk.Desk") for name in ("first", "second"))
first.addParam("starts", 1)
second.addParam("polls", len(sys.argv) - 1)
sst.Link("link").connect((first, "port", "3ns"), (second, "port", "5ns"))
