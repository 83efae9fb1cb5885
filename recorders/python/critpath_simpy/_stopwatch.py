"""Times the model's own work, and leaves out that of other programs."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import NamedTuple

Clock = Callable[[], int]

# Nanoseconds. Any turn of another program takes longer than this.
LONG_INTERVAL = 50_000


class Overheads(NamedTuple):
    """The nanoseconds that the recorder adds to laps, which an unrecorded run would not take."""

    # For each event, for each further lap of an event, and for each process.
    step: float = 0
    lap: float = 0
    process: float = 0


class Stopwatch:
    """Its user reads `clock` itself, so that a lap has as little of the recorder in it as can be.

    By default that is the wall clock, since the thread's own takes a system call to read. That one
    is asked only after an interval so long that the thread may have lost its processor.
    """

    def __init__(self, clock: Clock, overheads: Callable[[], Overheads]) -> None:
        self.clock = clock
        # Gives them as they are now.
        self.overheads = overheads
        self._is_wall = clock is time.perf_counter_ns
        # For the program's code between runs, which may wait for its user.
        self.work_clock = time.thread_time_ns if self._is_wall else clock
        # All that has been left out of laps because other programs had the processor.
        self.preempted = 0
        self._off_processor = 0
        self._waits = 0
        self.time_preempted()

    def without_preemption(self, lap: int) -> int:
        """A long `lap` that has just ended, less the time that other programs took of it."""
        preempted = min(lap, self.time_preempted())
        self.preempted += preempted
        return lap - preempted

    def time_preempted(self) -> int:
        """For how long the thread has been kept off its processor since this was last asked.

        Waiting of its own accord, as for a disk, is part of its work.
        """
        if not self._is_wall or sys.platform != "linux":
            return 0
        before, self._off_processor = self._off_processor, self.clock() - time.thread_time_ns()
        if self._off_processor - before < LONG_INTERVAL / 10:
            return 0
        import resource

        waits, self._waits = self._waits, resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw
        return self._off_processor - before if waits == self._waits else 0
