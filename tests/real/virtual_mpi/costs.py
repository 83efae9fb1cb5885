"""What the virtual runs are charged, in nanoseconds.

The figures are of the size that real runs on two ranks show. They are not the presets, so that a
new fit of those changes no test.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import log2

#: The work of an event whose cost is 1.
UNIT = 10_000


@dataclass(frozen=True)
class Costs:
    latency: float = 0
    #: At each end of a message.
    overhead: float = 0
    null_share: float = 1
    #: On two ranks. It grows with the logarithm of their number.
    barrier: float = 0
    #: How many of MPI's collectives the simulator makes for one of critpath's barriers.
    collectives_in_barrier: int = 1
    event_overhead: float = 0
    #: Under null messages alone.
    polling: float = 0
    #: Under Time Warp alone.
    state_saving: float = 0

    def barrier_on(self, ranks: int) -> float:
        return self.barrier * log2(ranks)

    def settings(self, protocol: str, ranks: int) -> dict[str, float]:
        """The library's variables, without their prefix."""
        return {
            "RANKS": ranks,
            "LATENCY": self.latency,
            "SEND": self.overhead,
            "RECEIVE": self.overhead,
            "NULL_SHARE": self.null_share,
            "COLLECTIVE": self.barrier_on(ranks) / self.collectives_in_barrier,
            "EVENT": self.event_overhead + (self.state_saving if protocol == "time-warp" else 0),
            "POLL": self.polling if protocol == "null-message" else 0,
        }

    def machine_file(self) -> str:
        """The same costs for `--machine`. Those that the library lacks are switched off."""
        durations = {
            "latency": self.latency,
            "send_overhead": self.overhead,
            "receive_overhead": self.overhead,
            "barrier": self.barrier,
            "event_overhead": self.event_overhead,
            "polling": self.polling,
            "state_saving": self.state_saving,
            "rollback": 0,
        }
        lines = ['origin = "fitted elsewhere, and charged to runs under a virtual MPI"']
        lines += [f'{name} = "{duration:g}ns"' for name, duration in durations.items()]
        lines += [f"null_share = {self.null_share:g}", "neighbour_share = 0", "mailbox = 1000000"]
        return "\n".join([*lines, ""])
