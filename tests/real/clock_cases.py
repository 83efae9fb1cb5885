"""The models that clock_benchmark.py times, and the parallel runs of each.

`{length}` in the arguments is what the benchmark scales. No model is in both sets, so presets that
are fitted to `CALIBRATION` have seen none of `TARGET`.
"""

from __future__ import annotations

from dataclasses import dataclass

from clock_programs import InetProgram, Ns3Program, OmnetppProgram, Program, SstProgram, Way


@dataclass(frozen=True)
class Case:
    name: str
    program: Program
    arguments: str
    #: The length of the first probe, which should take a fraction of a second.
    first_length: float
    ways: tuple[Way, ...]
    #: The simulated time before the model is busy, which is added to every length.
    idle: float = 0
    #: A nearly empty run is not scaled. It shows what launching costs.
    is_empty: bool = False

    def arguments_for(self, length: float) -> str:
        return self.arguments.format(length=self.idle + length)


def found_and_stripes(width: int, **widths: int) -> tuple[Way, ...]:
    """OMNeT++ on the mapping found, and with the ranks taking `width` nodes in turn.

    `widths` gives other widths to the vectors of those names.
    """

    def rank_of(vector: str, index: int) -> int:
        return index // widths.get(vector, width) % 2

    return Way("found", "null-message"), Way(f"stripes-{width}", "null-message", rank_of=rank_of)


def sst_ways(partitioner: str | None, on_threads: bool = False) -> tuple[Way, ...]:
    """SST on the mapping found, and on that of its own `partitioner`, if one is named."""
    prefix = "threads-" if on_threads else ""
    found = Way(f"{prefix}found", "window", on_threads=on_threads)
    own = Way(f"{prefix}own", "window", on_threads=on_threads, partitioner=partitioner)
    return (found, own) if partitioner else (found,)


def ranks_and_threads(partitioner: str | None = None) -> tuple[Way, ...]:
    return sst_ways(partitioner) + sst_ways(partitioner, on_threads=True)


BOTH_PROTOCOLS = Way("window", "window"), Way("null-message", "null-message")
LINEAR, ROUND_ROBIN = sst_ways("sst.linear"), sst_ways("sst.roundrobin")

LAB, RELAY, CAMPUS = OmnetppProgram("lab"), OmnetppProgram("relay"), InetProgram("campus")
ISP, FAT_TREE = Ns3Program("ns3/isp.cc"), Ns3Program("ns3/fattree.cc")
NETWORK = Ns3Program("network.cc")
MERLIN, CHIP = SstProgram("net.py"), SstProgram("chip.py")
TORUS = SstProgram("torus.py", times_loop=True)
KINGSLEY = SstProgram("kingsley.py", times_loop=True)

LIMIT = "--sim-time-limit={length:.6f}s"
STOP = "--stop={length:.6f}"
# Either would be a hazard on ranks.
UNWATCHED = "--flowmon=0 --probe=0"
TIME = "--time {length:.0f}ns"
OPERATIONS = "--operations {length:.0f}"

TARGET = [
    Case("cdn-64B", LAB, f"-c Cdn {LIMIT}", 0.3, found_and_stripes(1)),
    Case("cdn-1500B", LAB, f"-c Cdn1500 {LIMIT}", 0.3, found_and_stripes(8)),
    Case("cdn-8kB", LAB, f"-c Cdn8k '--**.rounds=30' {LIMIT}", 0.2, found_and_stripes(20)),
    Case("city-setup", LAB, f"-c CitySetup {LIMIT}", 2, found_and_stripes(2)),
    Case("city-vectors", LAB, f"-c CityVectors {LIMIT}", 4, found_and_stripes(4)),
    Case("campus-udp", CAMPUS, f"-c Udp {LIMIT}", 0.05, found_and_stripes(1, host=16)),
    Case("isp", ISP, f"{UNWATCHED} {STOP}", 0.2, BOTH_PROTOCOLS, idle=1),
    Case(
        "isp-large",
        ISP,
        f"{UNWATCHED} --routers=60 --flows=160 {STOP}",
        0.15,
        BOTH_PROTOCOLS,
        idle=1,
    ),
    Case("fat-tree-8-tcp", FAT_TREE, f"--k=8 {STOP}", 0.002, BOTH_PROTOCOLS),
    Case("fat-tree-4-tcp", FAT_TREE, f"--k=4 --delay=10us {STOP}", 0.01, BOTH_PROTOCOLS),
    Case(
        "fat-tree-6-udp",
        FAT_TREE,
        f"--k=6 --udpRate=20Mbps --bytes=200 --delay=20us {STOP}",
        0.01,
        BOTH_PROTOCOLS,
    ),
    Case(
        "fat-tree-4-sparse",
        FAT_TREE,
        f"--k=4 --udpRate=20Mbps --delay=1500ns {STOP}",
        0.2,
        BOTH_PROTOCOLS,
    ),
    Case("dragonfly", MERLIN, f"--topology dragonfly {TIME}", 1000, LINEAR),
    Case("fat-tree", MERLIN, f"--topology fat-tree --bytes 512 {TIME}", 4000, ROUND_ROBIN),
    Case("torus-statistics", MERLIN, f"--topology torus --statistics 2us {TIME}", 1000, LINEAR),
    Case(
        "torus-sparse",
        MERLIN,
        f"--topology torus --shape 4x2 --load 0.1 --link 1ns --port 500ps {TIME}",
        100_000,
        ROUND_ROBIN,
    ),
    Case("chip-32", CHIP, f"--tiles 8 --cores 4 {OPERATIONS}", 200, ROUND_ROBIN),
    Case("chip-8", CHIP, f"--tiles 4 --gap 20 --far 2ns {OPERATIONS}", 1000, ROUND_ROBIN),
]

LENGTH = "--length={length:.6f}s"
CHATTY = "--work 100 --ticks-per-message 2 --stop {length:.0f}ns"

CALIBRATION = [
    Case("relay-empty", RELAY, f"-c Even {LIMIT}", 0.003, found_and_stripes(8)[:1], is_empty=True),
    Case("relay-0B", RELAY, f"-c Messages {LIMIT}", 0.5, found_and_stripes(8)),
    Case("relay-500B", RELAY, f"-c BytewiseMessages {LIMIT}", 0.2, found_and_stripes(16)),
    Case("relay-8kB", RELAY, f"-c BulkMessages {LIMIT}", 0.5, found_and_stripes(16)),
    Case("network-empty", NETWORK, LENGTH, 0.001, BOTH_PROTOCOLS[:1], is_empty=True),
    Case("network-64B", NETWORK, f"--bytes=64 {LENGTH}", 0.2, BOTH_PROTOCOLS),
    Case("network-1400B", NETWORK, f"--bytes=1400 {LENGTH}", 0.2, BOTH_PROTOCOLS),
    Case("network-10us", NETWORK, f"--delay=10us --otherDelay=10us {LENGTH}", 0.2, BOTH_PROTOCOLS),
    Case("torus-empty", TORUS, CHATTY, 20, ranks_and_threads(), is_empty=True),
    Case("torus-16B", TORUS, f"--bytes 16 {CHATTY}", 4000, ranks_and_threads("sst.roundrobin")),
    Case("torus-1kB", TORUS, f"--bytes 1024 {CHATTY}", 400, ranks_and_threads()),
    Case(
        "torus-1ns",
        TORUS,
        f"--size 4 --along 1ns --across 1ns {CHATTY}",
        15_000,
        ranks_and_threads(),
    ),
    Case("kingsley", KINGSLEY, "msgs={length:.0f}", 10, ranks_and_threads("sst.roundrobin")),
]
