"""The rows of critpath's CSV trace."""

from __future__ import annotations

import math
import os
import weakref
from collections.abc import Callable

from simpy.core import Environment

Causes = tuple[int, ...]

# A wait for more events than this is spread over several rows, to keep lines short.
_MOST_CAUSES = 1000


class Trace:
    """Times rows and writes them. A row begun inside another follows it, and pauses its clock."""

    def __init__(
        self, env: Environment, path: str | os.PathLike[str], clock: Callable[[], int]
    ) -> None:
        # What an event waits for, if it is scheduled now.
        self.running: Causes = ()
        self.is_open = True
        self._env = env
        self._clock = clock
        # The times of a trace are finite and not negative.
        self._origin = min(float(env.now), 0.0)
        self._time = 0.0
        self._count = 0
        self._since = 0
        self._unfinished: list[_Row] = []
        self._unwritten: list[_Row] = []
        self._file = open(path, "w", encoding="utf-8", errors="backslashreplace", newline="")  # noqa: SIM115
        self._file.write("id,lp,time,cost,cause,about\n")
        # The first row says where the trace is from.
        self._about = "simulator simpy"
        self._close_file = weakref.finalize(self, self._file.close)

    def begin(self, lp: str, causes: Causes) -> None:
        if self._unfinished:
            self._unfinished[-1].cost += self._clock() - self._since
        while len(causes) > _MOST_CAUSES:
            self._add(lp, causes[-_MOST_CAUSES:])
            causes = causes[:-_MOST_CAUSES]
        self._unfinished.append(self._add(lp, causes))
        self.running = (self._count,)
        self._since = self._clock()

    def end(self) -> None:
        now = self._clock()
        if not self._unfinished:
            return
        self._unfinished.pop().cost += now - self._since
        if self._unfinished:
            self.running = (self._unfinished[-1].id,)
            self._since = self._clock()
        else:
            self.running = ()
            self._write()

    def flush(self) -> None:
        while self._unfinished:
            self.end()
        self.running = ()
        if self.is_open:
            self._file.flush()

    def close(self) -> None:
        self.flush()
        self.is_open = False
        self._close_file()

    def _add(self, lp: str, causes: Causes) -> _Row:
        self._count += 1
        row = _Row(self._count, lp, causes)
        self._unwritten.append(row)
        return row

    def _write(self) -> None:
        rows, self._unwritten = self._unwritten, []
        if self._file.closed:
            return
        now = float(self._env.now) - self._origin
        if now < math.inf:
            self._time = now
        for row in rows:
            causes = "|".join(map(str, row.causes))
            self._file.write(
                f"{row.id},{row.lp},{self._time},{row.cost}e-9,{causes},{self._about}\n"
            )
            self._about = ""


class _Row:
    __slots__ = ("causes", "cost", "id", "lp")

    def __init__(self, number: int, lp: str, causes: Causes) -> None:
        self.id = number
        self.lp = lp
        self.causes = causes
        self.cost = 0
