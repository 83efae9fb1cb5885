"""Makes each request and cancellation a row on its resource, in environments that are traced.

A resource is an LP because its answer to one process depends on all that the others did to it
before. That keeps the path from a put to its get and from a release to the next grant, for any
subclass, without knowing the resource's rules. A request that has to wait never reaches the
environment, so it is caught where it is made.
"""

from __future__ import annotations

import functools
from typing import Any

from simpy.resources.base import BaseResource, Get, Put

from ._holders import note_birth

_KINDS: tuple[Any, ...] = (Put, Get)


@functools.cache
def watch() -> None:
    base: Any = BaseResource
    base.__init__ = _making(base.__init__)
    for kind in _KINDS:
        kind.__init__, kind.cancel = _requesting(kind.__init__), _cancelling(kind.cancel)


def _making(method: Any) -> Any:
    @functools.wraps(method)
    def make(self: Any, env: Any, *args: Any, **kwargs: Any) -> None:
        method(self, env, *args, **kwargs)
        tracer = getattr(env, "_critpath", None)
        if tracer is None or not tracer.is_in_step:
            note_birth(self, env)
            return
        tracer.rows.charge(tracer.clock(), tracer.lap_overhead)
        note_birth(self, env)
        tracer.rows.started = tracer.clock()

    return make


def _requesting(method: Any) -> Any:
    @functools.wraps(method)
    def request(self: Any, resource: Any) -> None:
        tracer = getattr(resource._env, "_critpath", None)
        if tracer is None:
            return method(self, resource)  # type: ignore[no-any-return]
        clock, rows = tracer.clock, tracer.rows
        _begin(tracer, clock(), resource, self)
        rows.started = clock()
        try:
            method(self, resource)
        finally:
            rows.end_inner(clock(), tracer.lap_overhead)
            rows.started = clock()

    return request


def _cancelling(method: Any) -> Any:
    @functools.wraps(method)
    def cancel(self: Any) -> None:
        # After the run, the garbage collector cancels the requests of `with` blocks left open.
        tracer = None if self.triggered else getattr(self.env, "_critpath", None)
        if tracer is None or not tracer.is_in_step:
            return method(self)  # type: ignore[no-any-return]
        _begin(tracer, tracer.clock(), self.resource, None)
        tracer.rows.started = tracer.clock()
        try:
            method(self)
        finally:
            tracer.rows.end_inner(tracer.clock(), tracer.lap_overhead)
            tracer.rows.started = tracer.clock()

    return cancel


def _begin(tracer: Any, now: int, resource: Any, request: Any) -> None:
    rows = tracer.rows
    if tracer.is_in_step:
        rows.charge(now, tracer.lap_overhead)
        causes = rows.running
    else:
        causes = tracer.causes_outside()
    rows.begin(tracer.names.of_resource(resource), causes)
    if (message := getattr(request, "item", None)) is not None:
        tracer.sharing.note_message(message)
