"""Turns what an environment executes into rows.

Each process, resource and plain callback is a logical process (LP), and so is the program's own
code between two runs. SimPy has no hooks for this, so the tracer uses some of its private names. It
only watches: no event is added, removed or reordered.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from types import MethodType
from typing import Any

from simpy.core import EmptySchedule, Environment, SimTime, StopSimulation
from simpy.events import NORMAL, Condition, Event, EventPriority, Interruption, Process
from simpy.rt import RealtimeEnvironment

from . import _resources
from ._names import Lp, Names
from ._rows import COMPLETE, MOST_CAUSES, PAUSED, RUNNING, Causes, Output, Rows
from ._sharing import Sharing
from ._stopwatch import Stopwatch

_Callback = Callable[[Any], None]

# Where rows come slowly the overheads hardly matter, and so are seldom measured again.
_ROWS_PER_CALIBRATION = 4096


def tracer_of(env: Environment) -> Tracer | None:
    return getattr(env, "_critpath", None)


class Tracer:
    def __init__(self, env: Any, stopwatch: Stopwatch, outputs: list[Output]) -> None:
        self.rows = Rows(env, stopwatch, outputs)
        self.names = Names()
        self.sharing = Sharing(self.rows, self.names)
        self.clock = stopwatch.clock
        self._calibrate()
        self.is_open = True
        # Whether SimPy is executing an event, and whether it is inside `run`.
        self.is_in_step = self._is_in_run = False
        self._env = env
        self._runs = 0
        self._waits_for_real_time = isinstance(env, RealtimeEnvironment)
        # The program's code since the last run: what it knows the results of, and when it began.
        self._program: tuple[Causes | None, int] | None = None
        self._plain = {name: _untraced(env, name) for name in ("schedule", "step", "run")}
        self._schedule = self._plain["schedule"]
        # Set on the instance, so that subclasses such as RealtimeEnvironment work too.
        env._critpath, env.schedule = self, self._note_causes
        env.step = functools.partial(self.step_with, self._plain["step"])
        env.run = functools.partial(self.run_with, self._plain["run"])
        _resources.watch()

    def hold_batch(self) -> None:
        """For a short run that is only timed: nothing is written or followed until it ends."""
        self.rows.hold_batch()
        self.sharing.follows = False

    def close(self) -> None:
        if not self.is_open:
            return
        rows = self.rows
        if self.is_in_step:
            rows.charge(self.clock(), 0)
            rows.end_all()
            self._end_batch()
        rows.discard()
        self.sharing.look()
        for output in rows.outputs:
            output.pause(COMPLETE, rows.stopwatch.preempted)
            output.close()
        rows.outputs.clear()
        self.is_open = self.is_in_step = False
        self._env._critpath = None
        for name, method in self._plain.items():
            setattr(self._env, name, method)

    def causes_outside(self) -> Causes:
        """What waits for the program's own code. Between two runs, that is a row of `main`."""
        if self._program is not None:
            (causes, since), self._program, rows = self._program, None, self.rows
            if causes is None:
                causes = tuple(rows.latest.values())[-MOST_CAUSES:]
                rows.latest.clear()
            rows.begin(self.names.main, causes)
            rows.running[0].cost += rows.stopwatch.work_clock() - since
        return self.rows.running

    def run_with(self, run: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        if self._is_in_run or self.is_in_step or not self.is_open:
            return run(*args, **kwargs)
        until = args[0] if args else kwargs.get("until")
        self._leave_program()
        self._is_in_run, state = True, RUNNING
        try:
            result = run(*args, **kwargs)
            # A program that runs a little at a time has not shown where it means to end.
            state = PAUSED if self._runs and self._env._queue else COMPLETE
            return result
        finally:
            self._is_in_run, self._runs = False, self._runs + 1
            self._end_batch()
            self.sharing.look(self._runs)
            self._return_to_program(state, _causes_of(until) if isinstance(until, Event) else None)
            for output in self.rows.outputs:
                output.flush()

    def step_with(self, step: Callable[[], None]) -> None:
        """Executes the next event. Its lap takes in SimPy's own work on the queue."""
        if self.is_in_step or not self.is_open:
            return step()
        if not self._is_in_run:
            return self._step_alone(step)
        rows, queue, clock = self.rows, self._env._queue, self.clock
        if not queue:
            return step()
        rows.now, _, _, event = queue[0]
        causes, callbacks = _causes_of(event), event.callbacks
        self.sharing.processes -= isinstance(event, Process)
        rows.running = causes
        rows.carried -= self._step_overhead
        if callbacks:
            self._begin(callbacks[0], causes)
        if self._waits_for_real_time or len(callbacks or ()) > 1:
            event.callbacks = _Callbacks(callbacks or ())
            event.callbacks.timed = self._time_each(callbacks or [], causes)
        # SimPy frees a finished event in its own time, which this would prevent.
        del event, causes, callbacks
        rows.prepare_lap()
        self.is_in_step = True
        rows.started = clock()
        try:
            step()
        finally:
            now = clock()
            if self.is_open:
                self.is_in_step = False
                rows.charge(now, 0)
                rows.end_all()
                if rows.is_batch_full():
                    self._end_batch()
                self.sharing.go_on()
        return None

    def _step_alone(self, step: Callable[[], None]) -> None:
        """A step that the program takes itself."""
        self._leave_program()
        self._is_in_run, state = True, RUNNING
        try:
            self.step_with(step)
            state = PAUSED
        except EmptySchedule:
            state = PAUSED
            raise
        finally:
            self._is_in_run = False
            self._end_batch()
            is_over = state == RUNNING or not self._env._queue
            if is_over:
                self._runs += 1
                self.sharing.look(self._runs)
            self._return_to_program(COMPLETE if is_over and state == PAUSED else state, None)
            for output in self.rows.outputs if is_over else ():
                output.flush()

    def _leave_program(self) -> None:
        self._program = None
        self.rows.end_all()

    def _end_batch(self) -> None:
        self.sharing.follow_those_met()
        self.rows.write()
        if self.rows.count >= self._next_calibration:
            self._calibrate()

    def _calibrate(self) -> None:
        overheads = self.rows.stopwatch.overheads()
        self._step_overhead, self.lap_overhead, self._process_overhead = overheads
        self._next_calibration = self.rows.count + _ROWS_PER_CALIBRATION

    def _return_to_program(self, state: int, causes: Causes | None) -> None:
        """The program may go by the result of `causes`, or without them by all that has run."""
        stopwatch = self.rows.stopwatch
        for output in self.rows.outputs:
            output.pause(state, stopwatch.preempted)
        self.rows.end_all()
        self._program = (causes, stopwatch.work_clock())

    def _note_causes(
        self, event: Event, priority: EventPriority = NORMAL, delay: SimTime = 0
    ) -> None:
        causes = self.rows.running if self._is_in_run else self.causes_outside()
        event._critpath_causes = causes  # type: ignore[attr-defined]
        self._schedule(event, priority, delay)

    def _time_each(self, callbacks: list[_Callback], causes: Causes) -> Iterator[_Callback]:
        rows, clock = self.rows, self.clock
        if self._waits_for_real_time:
            rows.started = clock()
        yield from callbacks[:1]
        for callback in callbacks[1:]:
            rows.charge(clock(), self.lap_overhead)
            rows.end_all()
            if self.is_open:
                rows.running = causes
                self._begin(callback, causes)
            rows.started = clock()
            yield callback

    def _begin(self, callback: _Callback, causes: Causes) -> None:
        """Begins the row of `callback`, unless it is SimPy passing an event on."""
        function = callback
        while isinstance(function, functools.partial):
            function = function.func
        owner = getattr(function, "__self__", None)
        if isinstance(owner, Interruption):
            owner = owner.process
        if isinstance(owner, Process):
            generator: Any = owner._generator
            if type(generator) is not _Generator:
                lp = self.names.of_process(owner)
                owner._generator = generator = _Generator(generator, lp, self)  # type: ignore[assignment]
                self.sharing.processes += 1
                self.rows.carried -= self._process_overhead
            lp, code = generator.lp, generator.generator
        elif owner is StopSimulation or (
            isinstance(owner, Event) and function.__module__ == Event.__module__
        ):
            return
        else:
            lp, code = self.names.of_callback(function, owner), callback
        self.sharing.meet(lp, code)
        self.rows.begin(lp, causes)

    def resume_at_once(self, lp: Lp, awaited: Event) -> None:
        """SimPy schedules nothing for a wait that is over, but what follows depends on it."""
        rows = self.rows
        now, before = self.clock(), rows.running
        rows.end_inner(now, self.lap_overhead)
        rows.begin(lp, before + _causes_of(awaited))
        rows.started = self.clock()


class _Callbacks(list[_Callback]):
    """An event's callbacks, timed as SimPy's own `step` goes through them."""

    __slots__ = ("timed",)
    timed: Iterator[_Callback]

    def __iter__(self) -> Iterator[_Callback]:
        return self.timed


class _Generator:
    """A process's generator, watched for waits that are already over."""

    def __init__(self, generator: Any, lp: Lp, tracer: Tracer) -> None:
        self.generator = generator
        self.lp = lp
        self.tracer = tracer

    def send(self, value: object) -> object:
        awaited = self.generator.send(value)
        if getattr(awaited, "callbacks", ()) is None and self.tracer.is_in_step:
            self.tracer.resume_at_once(self.lp, awaited)
        return awaited

    def throw(self, error: BaseException) -> object:
        awaited = self.generator.throw(error)
        if getattr(awaited, "callbacks", ()) is None and self.tracer.is_in_step:
            self.tracer.resume_at_once(self.lp, awaited)
        return awaited

    def __getattr__(self, name: str) -> object:
        return getattr(self.generator, name)


def _untraced(env: Environment, name: str) -> Any:
    """A method of `env`, without the step by which `critpath record` finds new environments."""
    method = getattr(env, name)
    is_ours = getattr(method, "__func__", None) is getattr(Environment, name)
    return MethodType(method.untraced, env) if is_ours and hasattr(method, "untraced") else method


def _causes_of(event: Event) -> Causes:
    """The rows that scheduled `event` and, for a condition, those of its parts that are over."""
    causes: Causes = getattr(event, "_critpath_causes", ())
    if not isinstance(event, Condition):
        return causes
    found = set(causes)
    parts = list(event._events)
    while parts:
        part = parts.pop()
        if part.callbacks is None:
            found.update(getattr(part, "_critpath_causes", ()))
        if isinstance(part, Condition):
            parts.extend(part._events)
    return tuple(sorted(found, key=lambda row: row.id))
