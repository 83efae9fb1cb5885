"""The rows of a trace: each is one stretch of code on one LP."""

from __future__ import annotations

import math
from typing import Any, Protocol

from simpy.core import Environment

from ._names import Lp
from ._stopwatch import LONG_INTERVAL, Stopwatch

# A wait for more events than this is spread over several rows, to keep lines short.
MOST_CAUSES = 1000
# Rows are written in batches, since that work would cool the caches for each event, and so raise
# its cost. A program that is killed loses a batch, which has at most so many rows, so large a share
# of the run, and so many nanoseconds.
_LARGEST_BATCH, _BATCH_SHARE, _LONGEST_BATCH = 4096, 1 / 16, 100_000_000


class Row:
    """It lives for as long as something may yet name it as a cause."""

    __slots__ = ("__weakref__", "causes", "cost", "id", "lp", "time")

    id: int
    lp: Lp
    time: Any
    causes: Causes
    cost: float


Causes = tuple[Row, ...]

# How a run stands: in its events, back in the program, or at its end.
RUNNING, PAUSED, COMPLETE = range(3)


class Output(Protocol):
    def write(self, row: Row, time: float) -> None: ...

    def add_fact(self, fact: str) -> None: ...

    def pause(self, state: int, preempted: int) -> None:
        """Control goes back to the program, which may end without another word."""

    def flush(self) -> None: ...

    def close(self) -> None: ...


class Rows:
    """Times rows and writes them. A row begun inside another follows it, and pauses its clock."""

    def __init__(self, env: Environment, stopwatch: Stopwatch, outputs: list[Output]) -> None:
        self.outputs = outputs
        self.stopwatch = stopwatch
        # What an event waits for, if it is scheduled now.
        self.running: Causes = ()
        # The last row of each LP that has run lately, the latest last.
        self.latest: dict[Lp, Row] = {}
        # When the present lap began, and when the last one ended.
        self.started = self.stopped = stopwatch.clock()
        self.count = 0
        # The present batch is full at so many rows, or at this reading of the clock.
        self._last_of_batch = self._end_of_batch = 0.0
        self.now = env.now
        # The times of a trace are finite and not negative.
        self._origin = min(_number(env.now), 0.0) or 0.0
        self._time = 0.0
        self._unfinished: list[tuple[Row]] = []
        # Rows are made between batches. Made as they are needed, they would set off the garbage
        # collector within the model's events. Each is in the tuple that names it as a cause.
        self._spare: list[tuple[Row]] = []
        self._unwritten: list[Row] = []
        # The time that goes to the next row: SimPy's own between two, less the recorder's.
        self.carried = 0.0
        self._debt = 0.0

    def begin(self, lp: Lp, causes: Causes) -> None:
        while len(causes) > MOST_CAUSES:
            self._add(lp, causes[-MOST_CAUSES:])
            causes = causes[:-MOST_CAUSES]
        self.running = self._add(lp, causes)
        self._unfinished.append(self.running)

    def end_inner(self, now: int, overhead: float) -> None:
        """Ends the innermost row, whose last lap has ended `now`."""
        self.charge(now, overhead)
        unfinished = self._unfinished
        del unfinished[-1:]
        self.running = unfinished[-1] if unfinished else ()

    def end_all(self) -> None:
        self._unfinished.clear()
        self.running = ()

    def charge(self, now: int, overhead: float) -> None:
        """Gives the row that is running the lap that has ended `now`."""
        lap = now - self.started
        if lap > LONG_INTERVAL:
            lap = self.stopwatch.without_preemption(lap)
        if self._unfinished:
            self._unfinished[-1][0].cost += lap - overhead
        else:
            self.carried += lap - overhead
        self.stopped = now

    def prepare_lap(self) -> None:
        """Keeps time that was lost between two laps from being taken off the next."""
        if self.stopwatch.clock() - self.stopped > LONG_INTERVAL:
            self.stopwatch.time_preempted()

    def hold_batch(self) -> None:
        """Has the present batch last until the run ends."""
        self._last_of_batch = self._end_of_batch = math.inf

    def is_batch_full(self) -> bool:
        return self.count >= self._last_of_batch or self.stopped > self._end_of_batch

    def write(self) -> None:
        """Passes on the rows that have been begun. They must have ended."""
        rows, self._unwritten, latest = self._unwritten, [], self.latest
        for row in rows:
            if self._time < (time := _number(row.time) - self._origin) < math.inf:
                self._time = time
            # A cost below zero is set against the next, to keep the sum.
            cost = row.cost - self._debt
            row.cost, self._debt = (cost, 0.0) if cost > 0 else (0.0, -cost)
            for output in self.outputs:
                output.write(row, self._time)
            row.causes = ()
            latest.pop(row.lp, None)
            latest[row.lp] = row
        if len(latest) > 2 * MOST_CAUSES:
            self.latest = dict(list(latest.items())[-MOST_CAUSES:])
        size = min(int(self.count * _BATCH_SHARE), _LARGEST_BATCH)
        self._spare += [(Row(),) for _ in range(size - len(self._spare))]
        self._last_of_batch = self.count + size
        self._end_of_batch = self.stopwatch.clock() + _LONGEST_BATCH

    def discard(self) -> None:
        self.end_all()
        self._unwritten.clear()

    def add_fact(self, *words: str) -> None:
        fact = " ".join(map(_word, words))
        for output in self.outputs:
            output.add_fact(fact)

    def _add(self, lp: Lp, causes: Causes) -> tuple[Row]:
        alone = self._spare.pop() if self._spare else (Row(),)
        row = alone[0]
        row.id = self.count = self.count + 1
        row.lp, row.time, row.causes = lp, self.now, causes
        row.cost, self.carried = self.carried, 0.0
        self._unwritten.append(row)
        return alone


_ENCODED = {code: f"%{code:02X}" for code in [*range(33), *b'%|,;"\x7f']}


def _word(name: str) -> str:
    """`name` as one word of a fact."""
    word = name.translate(_ENCODED)
    if word.isascii():
        return word
    return "".join(
        "".join(f"%{byte:02X}" for byte in letter.encode()) if letter.isspace() else letter
        for letter in word
    )


def _number(time: Any) -> float:
    """SimPy takes any time that can be added and compared, such as an array of one number."""
    if type(time) is float:
        return time
    for spelling in ("item", "total_seconds", "timestamp"):
        if hasattr(time, spelling):
            time = getattr(time, spelling)()
    try:
        return float(getattr(time, "magnitude", time))
    except (TypeError, ValueError, OverflowError):
        return 0.0
