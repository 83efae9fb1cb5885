"""The LPs of a SimPy model, and what they are called."""

from __future__ import annotations

import weakref
from collections import Counter
from typing import Any, NamedTuple

from simpy.events import Process
from simpy.resources.base import BaseResource

from ._holders import Holders


class Lp:
    """The fields after its name are for those who handle its rows."""

    __slots__ = ("connection", "field", "name", "number", "rows")

    def __init__(self, name: str) -> None:
        self.name = name
        self.rows = 0
        self.field: str | None = None
        self.connection: object = None
        self.number = 0


class _Known(NamedTuple):
    lp: Lp
    is_chosen: bool
    # How many of its processes and resources have each name.
    members: Counter[str]
    reference: object


class Names:
    """It keeps no object alive that it can refer to weakly."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._known: dict[int, _Known] = {}
        # The LPs whose names are not numbered, and which several things may share.
        self._named: dict[str, Lp] = {}
        self._holders = Holders()
        self.main = self._lp_called("__main__")

    def give(self, thing: object, name: str) -> None:
        self._remember(thing, self._lp_called(name.strip()), is_chosen=True)

    def of_process(self, process: Process) -> Lp:
        """`Machine[2].repair[0]` for a method, so that grouping can fold it into its object."""
        if id(process) in self._known:
            return self._known[id(process)].lp
        generator = process._generator
        function = getattr(generator, "__name__", type(generator).__name__)
        frame = getattr(generator, "gi_frame", None)
        is_method = (
            frame is not None and "self" in frame.f_code.co_varnames + frame.f_code.co_freevars
        )
        owner = frame.f_locals.get("self") if frame and is_method else None
        if owner is None:
            return Lp(self._numbered(function, self._counts))
        known = self._of_object(owner)
        if known.is_chosen:
            return known.lp
        return Lp(f"{known.lp.name}.{self._numbered(function, known.members)}")

    def of_callback(self, function: Any, owner: object) -> Lp:
        if isinstance(owner, BaseResource):
            return self.of_resource(owner)
        if owner is None and hasattr(function, "__qualname__"):
            return self._lp_called(function.__qualname__.replace(".<locals>", ""))
        return self._of_object(function if owner is None else owner).lp

    def of_resource(self, resource: object) -> Lp:
        """`pumps[3]` or `Machine[2].queue`, after the variable that holds it, if there is one."""
        known = self._known.get(id(resource))
        if known is not None:
            return known.lp
        holder = self._holders.of(resource)
        if holder is None:
            return self._of_object(resource).lp
        owner, name = holder
        # A variable may hold one resource after another, and then the later ones are numbered.
        if owner is not None:
            parent = self._of_object(owner)
            earlier, parent.members[name] = parent.members[name], parent.members[name] + 1
            lp = Lp(f"{parent.lp.name}.{name}" + (f"[{earlier}]" if earlier else ""))
        elif self._is_taken(name):
            self._counts[name] = self._counts[name] or 1
            lp = Lp(self._numbered(name, self._counts))
        else:
            lp = self._lp_called(name)
        return self._remember(resource, lp).lp

    def _is_taken(self, name: str) -> bool:
        kind, _, index = name.rstrip("]").rpartition("[")
        return name in self._named or (index.isdecimal() and int(index) < self._counts[kind])

    def _of_object(self, thing: object) -> _Known:
        return self._known.get(id(thing)) or self._remember(
            thing, Lp(self._numbered(type(thing).__name__, self._counts))
        )

    def _remember(self, thing: object, lp: Lp, is_chosen: bool = False) -> _Known:
        known, key = self._known, id(thing)
        try:
            reference: object = weakref.ref(thing, lambda _: known.pop(key, None))
        except TypeError:
            reference = thing
        known[key] = _Known(lp, is_chosen, Counter(), reference)
        return known[key]

    def _lp_called(self, name: str) -> Lp:
        return self._named.get(name) or self._named.setdefault(name, Lp(name))

    def _numbered(self, kind: str, counts: Counter[str]) -> str:
        while True:
            counts[kind] += 1
            if (name := f"{kind}[{counts[kind] - 1}]") not in self._named:
                return name
