"""Finds the state that several LPs reach and that changes during the run.

An LP's code is followed when it first runs, and again ever more seldom. The variables that
several LPs reach are looked at between events. Both are rationed, so a large model is slowed no
more than a small one; neither runs any of the model's code, or is part of any cost.
"""

from __future__ import annotations

import weakref
from types import CodeType, GeneratorType
from typing import Any

from . import _source
from ._names import Lp, Names
from ._reach import Reach
from ._rows import Rows
from ._variables import ATOMS, Variable, Variables

# Work is counted in steps of about a microsecond. There is this much of it at the start, and so
# much more for each event: to follow code, and to look at variables.
_FIRST_FOLLOWING, _FOLLOWING_PER_EVENT = 2_000_000, 4
_FIRST_LOOKING, _LOOKING_PER_EVENT = 50_000, 0.5
# A function is followed for so many processes, however little work is left.
_LEAST_FOLLOWED = 8
_LPS_IN_A_FACT = 32
_MOST_MESSAGES = 4096


class Sharing:
    def __init__(self, rows: Rows, names: Names) -> None:
        self._rows, self._names = rows, names
        self._variables = Variables(self._report)
        self._following: float = _FIRST_FOLLOWING
        self._looking: float = _FIRST_LOOKING
        # For each function, for how many processes it has been followed and what all those reach.
        self._usual: dict[CodeType, tuple[int, set[Variable]]] = {}
        self._processes: weakref.WeakSet[Any] = weakref.WeakSet()
        # The ids of the latest objects that were put in a store. Those are messages, not state.
        self._messages: dict[int, None] = {}
        self._unread: set[str] = set()
        self._ignored: set[Variable] | None = None

    def meet(self, lp: Lp, code: object) -> None:
        """`lp` is about to run `code`: a generator, or a callback."""
        lp.rows = rows = lp.rows + 1
        # At its first row, its fourth, its sixteenth and so on.
        if rows & (rows - 1) == 0 and rows.bit_length() & 1 and (rows == 1 or self._following > 0):
            self._follow(lp, code)

    def note_message(self, message: object) -> None:
        if type(message) not in ATOMS:
            self._messages[id(message)] = None
            if len(self._messages) > 2 * _MOST_MESSAGES:
                self._messages = dict.fromkeys(list(self._messages)[-_MOST_MESSAGES:])

    def go_on(self) -> None:
        """An event has been executed."""
        self._following += _FOLLOWING_PER_EVENT
        self._looking += _LOOKING_PER_EVENT
        watched = self._variables.watched
        if watched and self._looking > 0:
            self._looking -= 1 + self._variables.look_at(next(iter(watched)))

    def look(self, runs: int = 1) -> None:
        """Looks at all that is shared. So many `runs` have ended, and they may be very many."""
        if runs & (runs - 1) == 0 or self._looking > 0:
            for variable in list(self._variables.watched):
                self._looking -= self._variables.look_at(variable)

    def _follow(self, lp: Lp, code: object) -> None:
        if self._ignored is None:
            _source.read_model()
            # A clock that the model winds on by itself is no part of the model.
            self._ignored = set(self._reach_of(self._rows.stopwatch.clock).variables)
        function = code.gi_code if isinstance(code, GeneratorType) else None
        followed, usual = self._usual.get(function, (0, set())) if function else (0, set())
        if function is not None:
            _source.adopt(function)
        if self._following <= 0 and followed >= _LEAST_FOLLOWED:
            uses = [(variable, lp) for variable in usual]
        else:
            reach = self._reach_of(code)
            self._following -= reach.steps
            uses = [(variable, lp) for variable in reach.variables]
            uses += [(it, self._names.of_resource(resource)) for it, resource in reach.resources]
            if function is not None and lp.rows == 1:
                common = usual.intersection(reach.variables) if followed else set(reach.variables)
                self._usual[function] = (followed + 1, common)
                self._processes.add(code)
                self._variables.processes = len(self._processes)
        for variable, user in uses:
            if variable not in self._ignored and id(variable.owner) not in self._messages:
                self._following -= self._variables.use(variable, user)

    def _reach_of(self, code: object) -> Reach:
        reach = Reach(self._variables)
        try:
            reach.follow(code)
        except Exception:
            # No code, however strange, may stop the model.
            reach.unread.add(getattr(code, "__qualname__", type(code).__name__))
        for function in reach.unread - self._unread:
            self._rows.add_fact("unread", function)
        self._unread |= reach.unread
        return reach

    def _report(self, variable: str, lps: list[Lp]) -> None:
        first, *others = (lp.name for lp in lps)
        for start in range(0, len(others), _LPS_IN_A_FACT):
            self._rows.add_fact("shared", variable, first, *others[start : start + _LPS_IN_A_FACT])
