"""A merlin dragonfly under uniform load. sst dragonfly.py -- SHAPE TIME

SHAPE has the hosts of a router, the routers of a group, the links between two groups, and the
number of groups, as in 2,4,1,9.
"""

import sys

from sst.merlin.base import System, hr_router
from sst.merlin.endpoint import OfferedLoadJob
from sst.merlin.interface import LinkControl
from sst.merlin.targetgen import UniformTarget
from sst.merlin.topology import topoDragonFly


def configured(part, **settings):
    for name, value in settings.items():
        setattr(part, name, value)
    return part


hosts, routers, links, groups = map(int, sys.argv[1].split(","))
topology = configured(
    topoDragonFly(),
    hosts_per_router=hosts,
    routers_per_group=routers,
    intergroup_links=links,
    num_groups=groups,
    algorithm="ugal",
    link_latency="20ns",
    router=configured(
        hr_router(),
        link_bw="4GB/s",
        xbar_bw="6GB/s",
        flit_size="8B",
        input_latency="20ns",
        output_latency="20ns",
        input_buf_size="4kB",
        output_buf_size="4kB",
        num_vns=1,
        xbar_arb="merlin.xbar_arb_lru",
    ),
)
job = configured(
    OfferedLoadJob(0, topology.getNumNodes()),
    offered_load=0.4,
    link_bw="4GB/s",
    pattern=UniformTarget(),
    message_size="64B",
    warmup_time="100ns",
    collect_time=sys.argv[2],
    drain_time="1us",
    network_interface=configured(
        LinkControl(), link_bw="4GB/s", input_buf_size="1kB", output_buf_size="1kB"
    ),
)
system = System()
system.setTopology(topology)
system.allocateNodes(job, "linear")
system.build()
