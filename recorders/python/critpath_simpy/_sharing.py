"""Finds the state that several LPs reach and that changes during the run.

An LP's code is followed when it first runs, and again ever more seldom. The variables that
several LPs reach are looked at between events. Both are rationed, so a large model is slowed no
more than a small one; neither runs any of the model's code, or is part of any cost.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from types import CodeType
from typing import Any, NamedTuple

from . import _source
from ._names import Lp, Names
from ._reach import Reach
from ._rows import Rows
from ._values import Frame, Frames
from ._variables import ATOMS, Variable, Variables

# Work is counted in steps of about a microsecond. There is this much of it at the start, and so
# much more for each event: to follow code, and to look at variables.
_FIRST_FOLLOWING, _FOLLOWING_PER_EVENT = 1_000_000, 1
_FIRST_LOOKING, _LOOKING_PER_EVENT = 10_000, 0.1
# Looks come in bursts of this much work, since a variable may differ for one event only.
_BURST = 200
# A function is followed for so many processes, however little work is left.
_LEAST_FOLLOWED = 8
_MOST_SIGNATURES = 512
_LPS_IN_A_FACT = 32
_MOST_MESSAGES = 4096


class Reached(NamedTuple):
    # Each variable, with the resource that changes it, if one does.
    variables: dict[Variable, object]
    # Whether another number or text among the arguments might have led to other variables.
    is_particular: bool

    def __and__(self, other: Reached) -> Reached:
        common = {it: by for it, by in self.variables.items() if it in other.variables}
        return Reached(common, self.is_particular)


@dataclass
class _Function:
    """What has been learnt from the processes that run one function."""

    processes: int = 0
    is_particular: bool = False
    by_signature: dict[object, tuple[Frame, Reached]] = field(default_factory=dict)
    # What they have all reached. It stands for those that there is no time to follow.
    usual: Reached | None = None


def _is_due(count: int) -> bool:
    """Whether `count` is 1, 16, 256 and so on."""
    return count & (count - 1) == 0 and count.bit_length() % 4 == 1


class Sharing:
    def __init__(self, rows: Rows, names: Names) -> None:
        self._rows, self._names = rows, names
        self._variables = Variables(self._report)
        self._following: float = _FIRST_FOLLOWING
        self._looking: float = _FIRST_LOOKING
        self._least_looking = 0
        self.follows = True
        self._met: list[tuple[Lp, bool, Any]] = []
        self._functions: dict[CodeType, _Function] = {}
        # How many processes have begun and not ended.
        self.processes = 0
        # The ids of the latest objects that were put in a store. Those are messages, not state.
        self._messages: dict[int, None] = {}
        self._unread: set[str] = set()
        # The names of the variables that are shared, and of those that the model does more with
        # than add to them. One that it only adds to is likely to be statistics.
        self._shared: set[str] = set()
        self._consulted: set[str] = set()
        self._ignored: set[Variable] | None = None

    def meet(self, lp: Lp, code: object) -> None:
        """`lp` is about to run `code`: a generator, or a callback."""
        lp.rows = rows = lp.rows + 1
        if rows == 1 or (_is_due(rows) and self._following > 0):
            self._met.append((lp, rows == 1, Frame.all_of(code) or code))

    def follow_those_met(self) -> None:
        met, self._met = self._met if self.follows else [], []
        if met and self._ignored is None:
            _source.read_model()
            # A clock that the model winds on by itself is no part of the model.
            self._ignored = set(self._reach_of(self._rows.stopwatch.clock).variables)
        for lp, is_new, code in met:
            is_new_process = is_new and type(code) is Frames
            reach = self._reach_of_new(code[0]) if is_new_process else self._reach_of(code)
            self._note_uses(lp, reach)

    def note_message(self, message: object) -> None:
        if type(message) not in ATOMS:
            self._messages[id(message)] = None
            if len(self._messages) > 2 * _MOST_MESSAGES:
                self._messages = dict.fromkeys(list(self._messages)[-_MOST_MESSAGES:])

    def go_on(self) -> None:
        """An event has been executed."""
        self._following += _FOLLOWING_PER_EVENT
        self._looking += _LOOKING_PER_EVENT
        if self._looking > self._least_looking and (watched := self._variables.watched):
            self._looking -= 1 + self._variables.look_at(next(iter(watched)))
            self._least_looking = 0 if self._looking > 0 else _BURST

    def look(self, runs: int = 1) -> None:
        """Looks at all that is shared. So many `runs` have ended, and they may be very many."""
        if runs & (runs - 1) == 0 or self._looking > 0:
            for variable in list(self._variables.watched):
                self._looking -= self._variables.look_at(variable)

    def _reach_of_new(self, frame: Frame) -> Reached:
        """What a process reaches, from its first `frame`. One like it may have shown that."""
        function = self._functions.get(frame.code) or self._functions.setdefault(
            frame.code, _Function()
        )
        _source.adopt(frame.code)
        function.processes += 1
        signature = frame.signature(function.is_particular)
        known = function.by_signature.get(signature)
        if known and not _is_due(function.processes):
            return known[1]
        if self._following <= 0 and function.usual and function.processes > _LEAST_FOLLOWED:
            return function.usual

        reach = self._reach_of(Frames([frame]))
        function.usual = reach if function.usual is None else function.usual & reach
        function.is_particular |= reach.is_particular
        if len(function.by_signature) >= _MOST_SIGNATURES:
            function.by_signature.clear()
        # The frame is kept, so that the ids in its signature are not used again.
        function.by_signature[frame.signature(function.is_particular)] = (frame, reach)
        return reach

    def _note_uses(self, lp: Lp, reach: Reached) -> None:
        self._variables.processes = self.processes
        for variable, resource in reach.variables.items():
            if variable not in (self._ignored or ()) and id(variable.owner) not in self._messages:
                self._variables.use(variable, lp)
                if resource is not None:
                    self._variables.use(variable, self._names.of_resource(resource))

    def _reach_of(self, code: object) -> Reached:
        reach = Reach(self._variables)
        try:
            reach.follow(code)
        except Exception:
            # No code, however strange, may stop the model.
            named = code[0].code if isinstance(code, Frames) else code
            reach.unread.add(getattr(named, "co_name", type(named).__name__))
        self._following -= reach.steps
        for function in reach.unread - self._unread:
            self._rows.add_fact("unread", function)
        self._unread |= reach.unread
        for variable in sorted((reach.consulted - self._consulted) & self._shared):
            self._rows.add_fact("consulted", variable)
        self._consulted |= reach.consulted
        return Reached(reach.variables, reach.is_particular)

    def _report(self, variable: str, lps: list[Lp]) -> None:
        if variable in self._consulted and variable not in self._shared:
            self._rows.add_fact("consulted", variable)
        self._shared.add(variable)
        first, *others = (lp.name for lp in lps)
        for start in range(0, len(others), _LPS_IN_A_FACT):
            self._rows.add_fact("shared", variable, first, *others[start : start + _LPS_IN_A_FACT])
