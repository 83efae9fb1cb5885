"""Sends one run to `critpath record`.

src/trace/feed.rs describes the records, and src/record/receive.rs the buffer, from which critpath
reads the last of them however the program ends.
"""

from __future__ import annotations

import atexit
import contextlib
import mmap
import os
import socket
import struct
import sys
import time
import weakref

from ._rows import COMPLETE, PAUSED, RUNNING, Row

_EVENT, _LP, _FACT, _FORGET = 1, 2, 3, 5
_SENT, _WRITTEN, _STATE, _PREEMPTED = range(4)
_HEADER_BYTES = 32
_BUFFER_BYTES = 1 << 15
# It is not known how many events a row will cause, so each is kept until it is forgotten.
_UNTIL_FORGOTTEN = 2**32 - 1
# Seconds. A slow model's rows are sent this often, for the progress line.
_FLUSH_INTERVAL = 0.1
# A program of many replications would run out of file descriptors if all stayed connected.
_MOST_IDLE = 64
# So many of a run's facts are kept, for a child process that goes on with it.
_MOST_FACTS = 10_000

_pack_event = struct.Struct("=BQddIII").pack
_pack_id = struct.Struct("=Q").pack
_pack_text = struct.Struct("=BI").pack

_FOLDER = os.environ.get("CRITPATH_RECORDING", "")


def recording_file(name: str) -> str:
    """The path of a file in the folder that critpath has made for this recording."""
    return os.path.join(_FOLDER, name)


class Feed:
    """It connects at its first row. One that goes on in a child process is a new trace there."""

    def __init__(self) -> None:
        self._connection: _Connection | None = None
        self._facts = ["simulator simpy"]
        self._lps = 0
        # The rows that critpath has to remember, and how many there may be before some are dropped.
        self._held: list[tuple[int, weakref.ref[Row]]] = []
        self._most_held = 1024

    def write(self, row: Row, time: float) -> None:
        connection = self._connection
        if connection is None or connection.is_closed:
            connection = self._connect()
        lp = row.lp
        if lp.connection is not connection:
            connection.put(_text(_LP, lp.name))
            lp.connection, lp.number, self._lps = connection, self._lps, self._lps + 1
        causes = row.causes
        record = _pack_event(
            _EVENT, row.id, time, row.cost, lp.number, _UNTIL_FORGOTTEN, len(causes)
        )
        for cause in causes:
            record += _pack_id(cause.id)
        connection.put(record)
        self._held.append((row.id, weakref.ref(row)))
        if len(self._held) > self._most_held:
            self._forget_dead_rows(connection)

    def add_fact(self, fact: str) -> None:
        if self._connection is None or len(self._facts) < _MOST_FACTS:
            self._facts.append(fact)
        if self._connection is not None:
            self._connection.put(_text(_FACT, fact), keeps_state=True)

    def pause(self, state: int, preempted: int) -> None:
        if self._connection is not None:
            self._connection.header[_STATE] = state
            self._connection.header[_PREEMPTED] = preempted

    def flush(self) -> None:
        pass

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()

    def _connect(self) -> _Connection:
        self._connection = connection = _Connection()
        self._lps = 0
        for fact in self._facts:
            connection.put(_text(_FACT, fact))
        weakref.finalize(self, connection.abandon).atexit = False
        return connection

    def _forget_dead_rows(self, connection: _Connection) -> None:
        held, self._held = self._held, []
        for entry in held:
            if entry[1]() is None:
                connection.put(bytes([_FORGET]) + _pack_id(entry[0]))
            else:
                self._held.append(entry)
        self._most_held = 1024 + 2 * len(self._held)


def _text(tag: int, text: str) -> bytes:
    encoded = text.encode(errors="backslashreplace")
    return _pack_text(tag, len(encoded)) + encoded


# Those of this process that are open, the oldest first.
_connections: dict[_Connection, None] = {}


class _Connection:
    """If critpath cannot be reached it discards what it is given, and the model goes on."""

    def __init__(self) -> None:
        self.is_closed = False
        self._socket: socket.socket | None = None
        self._use(bytearray(_HEADER_BYTES + _BUFFER_BYTES))
        self._due = time.monotonic() + _FLUSH_INTERVAL
        for idle in [it for it in _connections if it.header[_STATE] != RUNNING][:-_MOST_IDLE]:
            idle.abandon()
        try:
            self._open()
            _connections[self] = None
        except OSError as error:
            with contextlib.suppress(OSError), open(recording_file("troubles"), "a") as file:
                file.write(f"a run could not be recorded: {error}\n")
            self._disconnect()

    def _open(self) -> None:
        name = f"buffer-{os.getpid()}-{time.monotonic_ns()}-{id(self)}"
        with open(recording_file(name), "xb+") as file:
            # On a full disk this fails, where a write to the mapping would be a bus error.
            file.write(self._buffer)
            file.flush()
            self._use(mmap.mmap(file.fileno(), 0))
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.settimeout(None)
        self._socket.connect(recording_file("runs"))
        self._socket.sendall(f"{name} \n".encode())

    def _use(self, buffer: bytearray | mmap.mmap) -> None:
        self._buffer = buffer
        self.header = memoryview(buffer)[:_HEADER_BYTES].cast("Q")
        self._end = _HEADER_BYTES

    def put(self, record: bytes, keeps_state: bool = False) -> None:
        end = self._end + len(record)
        if end > _HEADER_BYTES + _BUFFER_BYTES or time.monotonic() > self._due:
            self._send(record)
        else:
            self._buffer[self._end : end] = record
            self._end = end
            self.header[_WRITTEN] += len(record)
        if not keeps_state:
            self.header[_STATE] = RUNNING

    def _send(self, record: bytes) -> None:
        """Sends the buffer, and then `record`."""
        try:
            if self._socket is not None:
                self._socket.sendall(self._buffer[_HEADER_BYTES : self._end] + record)
            self.header[_SENT] = self.header[_WRITTEN] = self.header[_WRITTEN] + len(record)
            self._end, self._due = _HEADER_BYTES, time.monotonic() + _FLUSH_INTERVAL
        except OSError:
            self._disconnect()
        except BaseException:
            # After Ctrl-C it is not known how much was sent.
            self._disconnect()
            raise

    def abandon(self) -> None:
        """The program has gone on to other runs, so one that it had paused is over."""
        if self.header[_STATE] == PAUSED:
            self.header[_STATE] = COMPLETE
        self.close()

    def close(self) -> None:
        self.is_closed = True
        self._disconnect()

    def _disconnect(self) -> None:
        _connections.pop(self, None)
        if self._socket is not None:
            self._socket.close()
        self._socket = None
        self._use(bytearray(_HEADER_BYTES + _BUFFER_BYTES))


def _leave_connections_to_parent() -> None:
    for connection in list(_connections):
        connection.close()


def _end_connections() -> None:
    """If the program dies of an exception, its last run has not ended where it was meant to."""
    for age, connection in enumerate(reversed(list(_connections))):
        if age == 0 and hasattr(sys, "last_value") and connection.header[_STATE] == PAUSED:
            connection.header[_STATE] = RUNNING
        connection.abandon()


if _FOLDER:
    os.register_at_fork(after_in_child=_leave_connections_to_parent)
    atexit.register(_end_connections)
