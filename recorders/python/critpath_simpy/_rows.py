"""The rows of a trace: each is one stretch of code on one LP.

Rows are written in small batches, which is quicker. A program that is killed loses the last batch.
"""

from __future__ import annotations

import math
import re
import sys
from typing import Any, Protocol, Union

from ._names import Lp
from ._stopwatch import LONG_INTERVAL, Stopwatch

# A wait for more events than this is spread over several rows, to keep lines short.
MOST_CAUSES = 1000
# The most rows in a batch, and how many earlier rows it takes to add one to a batch.
_LARGEST_BATCH, _BATCH_SHARE = 256, 256
_INFINITY = math.inf


class NotCopied:
    """In a copy or a pickle of the model it is None, so that the copy knows of no recording."""

    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()


class Row(NotCopied):
    """It lives for as long as something may yet name it as a cause."""

    __slots__ = ("cause", "cost", "handler", "id", "lp", "time")

    id: int
    lp: Lp
    handler: str
    time: Any
    # The id of its cause, which is 0 for none, or the ids of several.
    cause: int | tuple[int, ...]
    cost: float


class Several(NotCopied):
    """Any number of rows but one."""

    __slots__ = ("id", "rows")

    def __init__(self, rows: list[Row]) -> None:
        self.rows = rows
        self.id = tuple([row.id for row in rows]) or 0


# What an event waits for. Nearly always that is one row.
Cause = Union[Row, Several]
NOTHING = Several([])


def together(*causes: Cause) -> Cause:
    by_id = {}
    for cause in causes:
        for row in cause.rows if isinstance(cause, Several) else (cause,):
            by_id[row.id] = row
    rows = [by_id[key] for key in sorted(by_id)]
    return rows[0] if len(rows) == 1 else Several(rows)


# How a run stands: in its events, back in the program, or at its end.
RUNNING, PAUSED, COMPLETE = range(3)


class Output(Protocol):
    def start(self, set_up: int) -> None:
        """The first event is about to run, after `set_up` nanoseconds of the program's."""

    def write(self, rows: list[Row], dead: list[int]) -> None:
        """No row after these will have one of the `dead` as its cause."""

    def add_fact(self, fact: str) -> None: ...

    def set_state(self, state: int, preempted: int) -> None:
        """Unless the state is `RUNNING`, the program may end without another word."""

    def flush(self, is_last: bool) -> None:
        """Passes on what it holds. If this is not the last time, more rows are to come."""

    def close(self) -> None: ...


def _references_to(rows: list[Row]) -> list[int]:
    """A finalizer would be slower, and Python ignores a Ctrl-C that comes while one runs."""
    return list(map(getattr(sys, "getrefcount", id), rows))


# Without counts of references, as in PyPy, no row is found to be dead.
_ONLY_OURS = _references_to([Row()])[0] if hasattr(sys, "getrefcount") else None


class Rows:
    """Times rows and writes them. A row begun inside another follows it, and pauses its clock."""

    # How many rows all the runs of this process have written.
    _total = 0

    def __init__(self, now: Any, stopwatch: Stopwatch, outputs: list[Output]) -> None:
        self.outputs = outputs
        self.stopwatch = stopwatch
        self.count = 0
        self.now = now
        # What an event waits for, if it is scheduled now.
        self.running: Cause = NOTHING
        # Time that belongs to no row is shared by its batch: SimPy's own, less the recorder's.
        self.carried = Row()
        self.carried.cost = 0.0
        # Whose lap this is, and when it began.
        self.charged = self.carried
        self.started = stopwatch.clock()
        # The last row of each LP that has run lately, and of those that ran before them.
        self._latest: dict[Lp, Row] = {}
        self._earlier: dict[Lp, Row] = {}
        self._unwritten: list[Row] = []
        # The rows that may yet be causes: the last batch, and older ones. Those are gone through
        # whenever there are so many.
        self._young: list[Row] = []
        self._old: list[Row] = []
        self._most_old = 0
        # The times of a trace are finite and not negative.
        self._origin = min(_number(now), 0.0) or 0.0
        self._time = 0.0
        self._debt = 0.0

    def begin(self, lp: Lp, handler: str, cause: Cause) -> Row:
        self.running = self.charged = self._latest[lp] = row = Row()
        self.count = row.id = self.count + 1
        row.lp = lp
        row.handler = handler
        row.time = self.now
        row.cause = cause.id
        row.cost = 0.0
        self._unwritten.append(row)
        return row

    def gather(self, lp: Lp, handler: str, cause: Cause) -> Cause:
        """Begins rows for all but `MOST_CAUSES` of a long wait, and gives the rest."""
        while isinstance(cause, Several) and len(cause.rows) > MOST_CAUSES:
            self.begin(lp, handler, Several(cause.rows[-MOST_CAUSES:]))
            cause = Several(cause.rows[:-MOST_CAUSES])
        return cause

    def charge(self, now: int, overhead: float) -> None:
        """Ends the lap of the row that is running, `now`."""
        lap = now - self.started
        if lap > LONG_INTERVAL:
            lap = self.stopwatch.own_part(lap)
        self.charged.cost += lap - overhead

    def write(self) -> int:
        """Ends the rows that have been begun, and tells at what count the next batch is full."""
        rows, self._unwritten = self._unwritten, []
        self.running, self.charged = NOTHING, self.carried
        if rows:
            self._settle(rows)
            dead, self._young = self._take_dead(), rows
            for output in self.outputs:
                output.write(rows, dead)
            Rows._total += len(rows)
            if len(self._latest) > MOST_CAUSES:
                self._earlier, self._latest = self._latest, {}
        return self.count + min(Rows._total // _BATCH_SHARE, _LARGEST_BATCH)

    def _take_dead(self) -> list[int]:
        """The ids of the written rows that nothing else refers to any more."""
        rows = self._young
        if is_full := len(self._old) > self._most_old:
            rows, self._old = self._old + rows, []
            self._young.clear()
        counts = _references_to(rows)
        self._old += [row for row, count in zip(rows, counts) if count != _ONLY_OURS]
        if is_full:
            self._most_old = 256 + 2 * len(self._old)
        return [row.id for row, count in zip(rows, counts) if count == _ONLY_OURS]

    def _settle(self, rows: list[Row]) -> None:
        """Makes their times and costs fit for a trace."""
        given, time, debt = None, self._time, self._debt
        share, self.carried.cost = self.carried.cost / len(rows), 0.0
        for row in rows:
            if row.time is not given:
                given = row.time
                number = (given if type(given) is float else _number(given)) - self._origin
                if time < number < _INFINITY:
                    time = number
            row.time = time
            # A cost below zero is set against the next, to keep the sum.
            debt += row.cost + share
            if debt > 0.0:
                row.cost = debt
                debt = 0.0
            else:
                row.cost = 0.0
        # If the overheads were overrated, that must not wipe out the costs of later batches.
        self._time, self._debt = time, max(debt, -LONG_INTERVAL)

    def take_latest(self, before: float = _INFINITY) -> Cause:
        """The last rows of the LPs that have run since this was last asked, with ids `before`."""
        rows = {**self._earlier, **self._latest}.values()
        self._earlier, self._latest = {}, {}
        return together(*(row for row in rows if row.id < before))

    def add_fact(self, fact: str) -> None:
        for output in self.outputs:
            output.add_fact(fact)


_PLAIN = re.compile(r"[\w.\[\]]*", re.ASCII)
_ENCODED = {code: f"%{code:02X}" for code in [*range(33), *b'%|,;"\x7f']}


def word(name: str) -> str:
    """`name` as one word of a fact."""
    encoded = name.translate(_ENCODED)
    if encoded.isascii():
        return encoded
    return "".join(
        "".join(f"%{byte:02X}" for byte in letter.encode()) if letter.isspace() else letter
        for letter in encoded
    )


def words(names: list[str]) -> str:
    is_plain = _PLAIN.fullmatch("".join(names))
    return " ".join(names if is_plain else map(word, names))


def _number(time: Any) -> float:
    """SimPy takes any time that can be added and compared, such as an array of one number."""
    if type(time) is int and time.bit_length() < 1000:
        return float(time)
    for spelling in ("item", "total_seconds", "timestamp"):
        if hasattr(time, spelling):
            time = getattr(time, spelling)()
    try:
        return float(getattr(time, "magnitude", time))
    except (TypeError, ValueError, OverflowError):
        return 0.0
