"""Sends one run to `critpath record`.

src/trace/feed/record.rs describes the records, and src/record/input.rs the buffer, where critpath
reads those that have not been sent.
"""

from __future__ import annotations

import _socket
import contextlib
import mmap
import os
import struct
import sys
import time

from ._rows import COMPLETE, PAUSED, RUNNING, Row
from ._stopwatch import Stopwatch, wall_stopwatch

_EVENT, _LP, _FACT, _FORGET, _HANDLER, _HANDLED_BY = 1, 2, 3, 5, 7, 8
_SENT, _WRITTEN, _STATE, _PREEMPTED = range(4)
_HEADER_BYTES = 32
_END = _HEADER_BYTES + (1 << 15)
# It is not known how many events a row will cause, so each is kept until it is forgotten.
_UNTIL_FORGOTTEN = 2**32 - 1
# The program may have SIGPIPE end it.
_NO_SIGNAL = getattr(_socket, "MSG_NOSIGNAL", 0)
# So many of a run's facts are kept, for a child process that goes on with it.
_MOST_FACTS = 10_000

# A row is two records: its handler, and its event with the ids of its causes after it. The bytes
# that depend only on the handler, or only on the LP, are packed once. critpath ignores the cause 0.
_ROW = "=6sQdd8sI"
_pack_row = struct.Struct(_ROW + "Q").pack
_pack_handler = struct.Struct("=BIB").pack
_pack_lp = struct.Struct("=II").pack
_pack_id = struct.Struct("=Q").pack
_pack_text = struct.Struct("=BI").pack

_FOLDER = os.environ.get("CRITPATH_RECORDING", "")


def recording_file(name: str) -> str:
    """The path of a file in the folder that critpath has made for this recording."""
    return os.path.join(_FOLDER, name)


def note_trouble(text: str) -> None:
    """Has critpath tell the user why a run was not recorded."""
    with contextlib.suppress(OSError), open(recording_file("troubles"), "a") as file:
        file.write(text + "\n")


class Feed:
    """It connects at its first row. One that goes on in a child process is a new trace there."""

    # The feed whose run was the last to return to the program, and that thread's stopwatch.
    _finishing: tuple[Feed, Stopwatch] | None = None

    def __init__(self, facts: list[str], has_stages: bool) -> None:
        self._has_stages = has_stages
        self._connection: _Connection | None = None
        self._facts = facts
        self._is_closed = False

    def start(self, set_up: int) -> None:
        if self._has_stages:
            self.add_fact(f"set-up {set_up / 1e9:.9f} repeated")

    @staticmethod
    def finish() -> None:
        """Gives the run that this thread last returned from the program's time since then."""
        feed, stopwatch = Feed._finishing or (None, None)
        if feed is None or stopwatch is not wall_stopwatch() or not stopwatch.leave_program():
            return
        feed.add_fact(f"finish {stopwatch.take_program_time() / 1e9:.9f} repeated")
        Feed._set_finishing(None)
        stopwatch.return_to_program()

    @staticmethod
    def _set_finishing(finishing: tuple[Feed, Stopwatch] | None) -> None:
        earlier, Feed._finishing = Feed._finishing, finishing
        if earlier is not None and earlier[0]._is_closed:
            earlier[0].close()

    def write(self, rows: list[Row], dead: list[int]) -> None:
        connection = self._connection
        if connection is None or connection.is_closed:
            connection = self._connect()
        try:
            connection.put(self._records(connection, rows, dead))
        except BaseException:
            # After Ctrl-C it is not known what has been declared or sent.
            connection.disconnect()
            raise

    @staticmethod
    def _records(connection: _Connection, rows: list[Row], dead: list[int]) -> bytes:
        records, handlers = [], connection.handlers
        for row in rows:
            lp, cause = row.lp, row.cause
            if lp.connection is not connection:
                lp.connection, lp.field = connection, _pack_lp(connection.lps, _UNTIL_FORGOTTEN)
                connection.lps += 1
                records.append(_text(_LP, lp.name))
            try:
                handler = handlers[row.handler]
            except KeyError:
                handler = handlers[row.handler] = _pack_handler(_HANDLED_BY, len(handlers), _EVENT)
                records.append(_text(_HANDLER, row.handler))
            if type(cause) is not tuple:
                records.append(_pack_row(handler, row.id, row.time, row.cost, lp.field, 1, cause))
            else:
                layout = f"{_ROW}{len(cause)}Q"
                fields = (handler, row.id, row.time, row.cost, lp.field, len(cause), *cause)
                records.append(struct.pack(layout, *fields))
        records.append(bytes([_FORGET]).join([b"", *map(_pack_id, dead)]))
        return b"".join(records)

    def add_fact(self, fact: str) -> None:
        if self._connection is None or len(self._facts) < _MOST_FACTS:
            self._facts.append(fact)
        if self._connection is not None:
            self._connection.put(_text(_FACT, fact))

    def set_state(self, state: int, preempted: int) -> None:
        if self._connection is not None:
            self._connection.header[_STATE] = state
            self._connection.header[_PREEMPTED] = max(preempted, 0)
        if self._has_stages and not self._is_finishing():
            Feed._set_finishing((self, wall_stopwatch()))

    def flush(self, is_last: bool) -> None:
        """critpath reads the buffer itself, if that is slow to fill."""

    def close(self) -> None:
        """The environment may be gone long before the program has finished with its results."""
        self._is_closed = True
        if self._connection is not None and not self._is_finishing():
            self._connection.abandon()

    def _is_finishing(self) -> bool:
        return (Feed._finishing or (None,))[0] is self

    def _connect(self) -> _Connection:
        earlier, self._connection = self._connection, _Connection()
        facts = self._facts
        if earlier is not None:
            facts = [it for it in facts if not it.startswith(("set-up", "finish"))]
        if earlier is not None and earlier.is_evicted:
            facts = [*facts, "stopped early"]
            note_trouble(
                f"more than {_most_idle()} environments took turns, so some runs are in several "
                "traces. Raise the limit on open files (ulimit -n), or record fewer with --first"
            )
        for fact in facts:
            self._connection.put(_text(_FACT, fact))
        return self._connection


def _text(tag: int, text: str) -> bytes:
    encoded = text.encode("utf-8", "backslashreplace")
    return _pack_text(tag, len(encoded)) + encoded


# Those of this process that are open, the oldest first.
_connections: dict[_Connection, None] = {}
_FIRST_FILE_LIMIT = os.sysconf("SC_OPEN_MAX") if _FOLDER else 0


def _most_idle() -> int:
    """A program of many replications would run out of files if all stayed connected. Each takes
    two here and three in critpath, which has the limit that this process began with."""
    limits = (_FIRST_FILE_LIMIT, os.sysconf("SC_OPEN_MAX"), 5000)
    return min(limit for limit in limits if limit > 0) // 5


class _Connection:
    """If critpath cannot be reached it discards what it is given, and the model goes on."""

    def __init__(self) -> None:
        self.is_closed = self.is_evicted = False
        # How many LPs have been declared, and the start of a row for each handler.
        self.lps = 0
        self.handlers: dict[str, bytes] = {}
        self._socket: _socket.socket | None = None
        self._use(bytearray(_END))
        if len(_connections) > (most := _most_idle()):
            for idle in [it for it in list(_connections) if it.header[_STATE] != RUNNING][:-most]:
                idle.is_evicted = True
                idle.abandon()
        try:
            self._open()
            _connections[self] = None
        except OSError as error:
            note_trouble(f"a run could not be recorded: {error}")
            self.disconnect()

    def _open(self) -> None:
        name = f"buffer-{os.getpid()}-{time.monotonic_ns()}-{id(self)}"
        with open(recording_file(name), "xb+") as file:
            # On a full disk this fails, where a write to the mapping would be a bus error.
            file.write(self._buffer)
            file.flush()
            self._use(mmap.mmap(file.fileno(), 0))
        self._socket = _socket.socket(_socket.AF_UNIX)
        self._socket.settimeout(None)
        self._socket.connect(recording_file("runs"))
        self._socket.sendall(f"{name} \n".encode(), _NO_SIGNAL)

    def _use(self, buffer: bytearray | mmap.mmap) -> None:
        self._buffer = buffer
        self.header = memoryview(buffer)[:_HEADER_BYTES].cast("Q")
        self._end = _HEADER_BYTES

    def put(self, record: bytes) -> None:
        end = self._end + len(record)
        if end > _END:
            self._send(record)
        else:
            self._buffer[self._end : end] = record
            self._end = end
            self.header[_WRITTEN] += len(record)

    def _send(self, record: bytes) -> None:
        """Sends the buffer, and then `record`."""
        try:
            if self._socket is not None:
                self._socket.sendall(self._buffer[_HEADER_BYTES : self._end] + record, _NO_SIGNAL)
            self.header[_SENT] = self.header[_WRITTEN] = self.header[_WRITTEN] + len(record)
            self._end = _HEADER_BYTES
        except OSError:
            self.disconnect()
        except BaseException:
            # After Ctrl-C it is not known how much was sent.
            self.disconnect()
            raise

    def abandon(self) -> None:
        """The program has gone on to other runs, so one that it had paused is over."""
        if self.header[_STATE] == PAUSED:
            self.header[_STATE] = COMPLETE
        self.close()

    def close(self) -> None:
        self.is_closed = True
        self.disconnect()

    def disconnect(self) -> None:
        _connections.pop(self, None)
        if self._socket is not None:
            self._socket.close()
        self._socket = None
        self._use(bytearray(_END))


def _leave_connections_to_parent() -> None:
    for connection in list(_connections):
        connection.close()


def end_connections() -> None:
    """If the program dies of an exception, its last run has not ended where it was meant to."""
    for age, connection in enumerate(reversed(list(_connections))):
        if age == 0 and hasattr(sys, "last_value") and connection.header[_STATE] == PAUSED:
            connection.header[_STATE] = RUNNING
        connection.abandon()


if _FOLDER:
    os.register_at_fork(after_in_child=_leave_connections_to_parent)
