"""Under `critpath record`, traces every environment from the moment that it first runs."""

from __future__ import annotations

import functools
import os
import sys
import time
from typing import Any

from simpy.core import Environment

from . import _resources
from ._calibration import stopwatch
from ._feed import Feed, recording_file
from ._rows import Output
from ._tracer import Tracer, tracer_of

_is_on = False


def outputs() -> list[Output]:
    """Where a new trace goes, beside any file that the program names."""
    return [Feed()] if _is_on else []


def record_all() -> None:
    global _is_on
    _is_on = True
    for name in ("run", "step"):
        setattr(Environment, name, _tracing_first(getattr(Environment, name)))
    _resources.watch()
    _hush_our_interruption()


def _tracing_first(method: Any) -> Any:
    @functools.wraps(method)
    def first(env: Environment, *args: Any, **kwargs: Any) -> Any:
        if not hasattr(env, "_critpath"):
            Tracer(env, stopwatch(time.perf_counter_ns), outputs())
        # A subclass's method may be what calls this one, so only this one is called again.
        tracer, plain = tracer_of(env), functools.partial(method, env)
        if tracer is None:
            return plain(*args, **kwargs)
        return (tracer.run_with if method.__name__ == "run" else tracer.step_with)(
            plain, *args, **kwargs
        )

    first.untraced = method  # type: ignore[attr-defined]
    return first


def _hush_our_interruption() -> None:
    """`critpath record --for` stops the program as Ctrl-C does, which deserves no traceback."""
    report = sys.excepthook

    def report_others(kind: type[BaseException], *details: Any) -> None:
        if kind is not KeyboardInterrupt or not os.path.exists(recording_file("stopped")):
            report(kind, *details)

    sys.excepthook = report_others
