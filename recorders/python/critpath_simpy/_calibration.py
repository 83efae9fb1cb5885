"""Measures what the recorder adds to the times that it takes, so that it can be taken off again.

An event of SimPy may take a microsecond, and the recorder's hooks inside it nearly as long. Three
tiny models, run plain and traced in turn, each show one more of those overheads.
"""

from __future__ import annotations

import functools
import os
import time
from collections.abc import Callable, Generator
from types import BuiltinFunctionType
from typing import Any

from simpy.core import Environment
from simpy.resources.store import Store

from . import _resources
from ._csv import CsvFile
from ._rows import Row
from ._stopwatch import Clock, Overheads, Stopwatch
from ._tracer import Tracer

_ROUNDS = 200
_PAIRS = 7


def stopwatch(clock: Clock) -> Stopwatch:
    """A clock of the user's own making is taken at its word."""
    is_real = isinstance(clock, BuiltinFunctionType) and clock.__module__ == "time"
    return Stopwatch(clock, _overheads(clock) if is_real else Overheads())


@functools.cache
def _overheads(clock: Clock) -> Overheads:
    step = _excess(_unheard, clock, Overheads()) / 2
    resumption = _excess(_ticker, clock, Overheads(step))
    # A put and a get, with two laps for each request and for each event's two callbacks.
    lap = _excess(_exchange, clock, Overheads(step, resumption)) / 8
    return Overheads(step, resumption, lap)


def _unheard(env: Environment) -> Generator[Any, Any, None]:
    for delay in range(_ROUNDS):
        env.timeout(delay)
        env.timeout(delay)
    yield env.timeout(_ROUNDS)


def _ticker(env: Environment) -> Generator[Any, Any, None]:
    for _ in range(_ROUNDS):
        yield env.timeout(1)


def _exchange(env: Environment) -> Generator[Any, Any, None]:
    store = Store(env)
    for _ in range(_ROUNDS):
        yield store.put(None)
        yield store.get()


class _Total(CsvFile):
    """It does a file's work too, since that disturbs the caches."""

    total = 0.0

    def write(self, row: Row, time: float) -> None:
        self.total += row.cost
        super().write(row, time)


def _excess(process: Callable[[Environment], Any], clock: Clock, known: Overheads) -> float:
    """The median of what tracing adds to a round of `process`, beyond the `known` overheads."""
    excesses = []
    for _ in range(_PAIRS):
        plain, traced = Environment(), Environment()
        for env in (plain, traced):
            env.process(process(env))
        _resources.unwatch()
        plain._critpath = None  # type: ignore[attr-defined]
        plain.step = getattr(Environment.step, "untraced", Environment.step).__get__(plain)  # type: ignore[method-assign]
        started = time.thread_time_ns()
        plain.run()
        length = time.thread_time_ns() - started

        output = _Total(os.devnull)
        tracer = Tracer(traced, Stopwatch(clock, known), [output])
        traced.run()
        excesses.append((output.total + tracer.rows.carried - length) / _ROUNDS)
        tracer.close()
    return max(sorted(excesses)[_PAIRS // 2], 0)
