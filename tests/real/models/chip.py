"""A chip of memHierarchy's parts, whose cores read and write shared memory at random.

Each tile has cores with private caches, a directory with its slice of the memory, and a merlin
router. The routers form a ring. sst chip.py -- --tiles 4 --operations 1000
"""

import argparse

import sst

CLOCK, BANDWIDTH, LINE = "2GHz", "64GB/s", 64
MEMORY_BYTES = 4 << 20

parser = argparse.ArgumentParser()
parser.add_argument("--tiles", type=int, default=8)
parser.add_argument("--cores", type=int, default=2, help="in a tile")
parser.add_argument("--operations", type=int, default=1000, help="by each core")
parser.add_argument("--gap", type=int, default=4, help="the mean of the cycles between them")
parser.add_argument("--near", default="1ns", help="the latency within a tile")
parser.add_argument("--far", default="4ns", help="the latency between tiles")
options = parser.parse_args()


def join(one, its_port, other, others_port, latency=options.near):
    link = sst.Link(f"{one.getFullName()}.{its_port}".replace(":", "."))
    link.connect((one, its_port, latency), (other, others_port, latency))


def attach(part, slot, group, router, port):
    """Puts `part` on the network. Requests go from one `group` to the next."""
    interface = part.setSubComponent(slot, "memHierarchy.MemNIC")
    interface.addParams({"group": group, "network_bw": BANDWIDTH})
    join(router, f"port{port}", interface, "port")


def add_router(tile):
    router = sst.Component(f"router{tile}", "merlin.hr_router")
    router.addParams({"id": tile, "num_ports": options.cores + 3, "flit_size": "36B"})
    router.addParams({"link_bw": BANDWIDTH, "xbar_bw": BANDWIDTH})
    router.addParams({"input_buf_size": "2KiB", "output_buf_size": "2KiB"})
    ring = router.setSubComponent("topology", "merlin.torus")
    ring.addParams({"shape": options.tiles, "width": 1, "local_ports": options.cores + 1})
    return router


def add_core(number, router, port):
    core = sst.Component(f"core{number}", "memHierarchy.standardCPU")
    core.addParams({"clock": CLOCK, "memSize": f"{MEMORY_BYTES}B", "verbose": 0})
    core.addParams({"opCount": options.operations, "memFreq": options.gap, "rngseed": 11 + number})
    cache = sst.Component(f"cache{number}", "memHierarchy.Cache")
    cache.addParams({"L1": 1, "cache_frequency": CLOCK, "coherence_protocol": "MESI"})
    cache.addParams({"cache_size": "32KiB", "associativity": 8, "cache_line_size": LINE})
    cache.addParam("access_latency_cycles", 2)
    interface = core.setSubComponent("memory", "memHierarchy.standardInterface")
    join(cache, "highlink", interface, "lowlink")
    attach(cache, "lowlink", 1, router, port)


def add_memory(tile, router, port):
    """The tiles take the lines of the memory in turn."""
    addresses = {
        "addr_range_start": tile * LINE,
        "addr_range_end": MEMORY_BYTES - (options.tiles - 1 - tile) * LINE - 1,
        "interleave_size": f"{LINE}B",
        "interleave_step": f"{options.tiles * LINE}B",
    }
    directory = sst.Component(f"directory{tile}", "memHierarchy.DirectoryController")
    directory.addParams({"clock": CLOCK, "coherence_protocol": "MESI", **addresses})
    directory.addParam("entry_cache_size", MEMORY_BYTES // LINE)
    memory = sst.Component(f"memory{tile}", "memHierarchy.MemController")
    memory.addParams({"clock": "1GHz", "backing": "none", **addresses})
    cells = memory.setSubComponent("backend", "memHierarchy.simpleMem")
    cells.addParams({"access_time": "40ns", "mem_size": f"{MEMORY_BYTES // options.tiles}B"})
    attach(directory, "highlink", 2, router, port)
    join(directory, "lowlink", memory, "highlink")


# A router's first two ports are those of the ring.
routers = []
for tile in range(options.tiles):
    routers.append(add_router(tile))
    for core in range(options.cores):
        add_core(tile * options.cores + core, routers[tile], 2 + core)
    add_memory(tile, routers[tile], 2 + options.cores)
for tile, router in enumerate(routers):
    join(router, "port0", routers[(tile + 1) % options.tiles], "port1", options.far)
