"""A torus of SST's clocked test components, whose work and latencies can be made uneven."""

import argparse

import sst

parser = argparse.ArgumentParser()
parser.add_argument("--element", default="coreTestComponent")
parser.add_argument("--size", type=int, default=8)
parser.add_argument("--work", type=int, default=1000, help="turns of a loop in each tick")
parser.add_argument("--hot", type=int, default=1, help="the factor on it in the first rows")
parser.add_argument("--hot-rows", type=int, default=3)
parser.add_argument("--ticks-per-message", type=int, default=10)
parser.add_argument("--bytes", type=int, default=32)
parser.add_argument("--along", default="10ns", help="the latency within a row")
parser.add_argument("--across", default="10ns", help="the latency between rows")
parser.add_argument("--no-cut", action="store_true", help="of the links between rows")
parser.add_argument("--shared", action="store_true", help="give the cells shared parameters")
parser.add_argument("--stop", default="2us")
options = parser.parse_args()
size = options.size

sst.setProgramOption("stop-at", options.stop)
shared = {"links": {"components": "{"}, "components": {"links": "["}} if options.shared else {}
for name, parameters in shared.items():
    sst.addSharedParams(name, parameters)
cells = {}
for row in range(size):
    for column in range(size):
        # The order of their names is not the order in which they are made.
        cell = sst.Component(f"c{column}_r{row}", f"coreTestElement.{options.element}")
        cell.addParam("workPerCycle", options.work * (options.hot if row < options.hot_rows else 1))
        cell.addParams({"commFreq": options.ticks_per_message, "commSize": options.bytes})
        for name in shared:
            cell.addSharedParamSet(name)
        cells[row, column] = cell
for (row, column), cell in cells.items():
    east, south = cells[row, (column + 1) % size], cells[(row + 1) % size, column]
    along, across = sst.Link(f"along_{row}_{column}"), sst.Link(f"across_{row}_{column}")
    along.connect((cell, "Elink", options.along), (east, "Wlink", options.along))
    across.connect((cell, "Slink", options.across), (south, "Nlink", options.across))
    if options.no_cut:
        across.setNoCut()
