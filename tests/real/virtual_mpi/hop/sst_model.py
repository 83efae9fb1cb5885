"""Builds the network in SST. simulators.py writes network.py beside a copy of this script."""

import runpy
from collections import Counter

import sst

network = runpy.run_path("network.py")
nodes = []
for index, rank in enumerate(network["RANKS"]):
    nodes.append(sst.Component(f"node{index:02}", "hop.Hop"))
    nodes[index].addParam("index", index)
    nodes[index].setRank(rank)

outputs, inputs = Counter(), Counter()
for number, (sender, receiver, delay) in enumerate(network["LINKS"]):
    sst.Link(f"link{number}").connect(
        (nodes[sender], f"out{outputs[sender]}", f"{delay}ns"),
        (nodes[receiver], f"in{inputs[receiver]}", f"{delay}ns"),
    )
    outputs[sender] += 1
    inputs[receiver] += 1
