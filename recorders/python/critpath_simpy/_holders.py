"""Finds the variable that holds a resource, by a search from the variables of the running code."""

from __future__ import annotations

import contextlib
import sys
import weakref
from collections import Counter, deque
from collections.abc import Iterator
from enum import Enum
from types import FrameType, SimpleNamespace
from typing import Any, NamedTuple

from simpy.core import Environment
from simpy.resources.base import BaseResource

from ._source import is_model_class, is_model_file, variable_filled_at
from ._variables import own_attributes

# A search looks at so many objects, and at more while it has found resources to show for it.
_LEAST_SEARCH = 300
_SEARCH_PER_RESOURCE = 100
_FIRST_SEARCH = 50_000
_DEEPEST = 5


class Holder(NamedTuple):
    """The object whose attribute it is, if it is one, and a name such as `tills[2]`."""

    owner: object
    name: str


class Holders:
    def __init__(self) -> None:
        # One search finds many resources. They are kept by id, until they are asked for.
        self._found: dict[int, tuple[weakref.ref[Any], Any, str]] = {}
        self._credit = _FIRST_SEARCH

    def of(self, resource: object) -> Holder | None:
        self._credit += _SEARCH_PER_RESOURCE
        holder = self._take(resource)
        if holder is None:
            # No object, however strange, may stop the model.
            with contextlib.suppress(Exception):
                self._search()
            holder = self._take(resource)
        if holder is None and (name := _name_at_birth(resource)):
            return Holder(None, name)
        return holder

    def _take(self, resource: object) -> Holder | None:
        reference, owner, name = self._found.pop(id(resource), (None, None, ""))
        return Holder(owner, name) if reference and reference() is resource else None

    def _search(self) -> None:
        """An attribute or an item names a resource better than a plain variable, which may be a
        loop's or a parameter."""
        frames = [it for it in _stack() if is_model_file(it.f_code.co_filename)]
        scopes = [it.f_globals for it in frames] + [it.f_locals for it in frames]
        scopes = list({id(scope): scope for scope in scopes}.values())
        if self._credit < _LEAST_SEARCH:
            scopes.reverse()
        variables = [item for scope in scopes for item in scope.items() if item[0][:2] != "__"]
        queue: deque[tuple[object, object, str, int]]
        queue = deque((value, None, name, 0) for name, value in variables if _may_hold(value))
        self._found = {}
        seen, room = set(), max(self._credit, _LEAST_SEARCH)
        while queue and room > 0:
            thing, owner, name, depth = queue.popleft()
            if id(thing) in seen or depth == _DEEPEST:
                continue
            seen.add(id(thing))
            for part, part_owner, part_name in _parts(thing, owner, name):
                room, self._credit = room - 1, max(self._credit - 1, 0)
                if room < 0:
                    break
                if isinstance(part, BaseResource):
                    self._found.setdefault(id(part), (weakref.ref(part), part_owner, part_name))
                elif _may_hold(part):
                    queue.append((part, part_owner, part_name, depth + 1))
        for name, value in variables:
            if isinstance(value, BaseResource):
                entry = (weakref.ref(value), None, _name_at_birth(value) or name)
                self._found.setdefault(id(value), entry)


def note_birth(resource: Any, env: Any) -> None:
    """Notes which line makes `resource`, since that code may have returned before it is used."""
    frame: FrameType | None = sys._getframe()
    # A subclass's constructor is not where the resource is given a name.
    while frame and (
        not is_model_file(frame.f_code.co_filename)
        or (frame.f_code.co_name == "__init__" and frame.f_locals.get("self") is resource)
    ):
        frame = frame.f_back
    if frame is not None:
        line = (frame.f_code.co_filename, frame.f_lineno)
        made = env._critpath_births = getattr(env, "_critpath_births", None) or Counter()
        resource._critpath_birth = (line, made[line])
        made[line] += 1


def _name_at_birth(resource: Any) -> str | None:
    """`belts[2]`, for the third of the resources that a line has put in `belts`."""
    line, number = getattr(resource, "_critpath_birth", (None, 0))
    name = line and variable_filled_at(*line)
    return f"{name}[{number}]" if name and resource._env._critpath_births[line] > 1 else name


def _stack() -> list[FrameType]:
    """The frames that are running, the outermost first."""
    frames: list[FrameType] = [sys._getframe()]
    while (caller := frames[-1].f_back) is not None:
        frames.append(caller)
    return frames[::-1]


def _may_hold(thing: object) -> bool:
    kind = type(thing)
    if issubclass(kind, BaseResource):
        return False
    return issubclass(kind, (list, tuple, dict, SimpleNamespace, Environment)) or is_model_class(
        kind
    )


def _parts(thing: Any, owner: object, name: str) -> Iterator[tuple[object, object, str]]:
    """What `thing` holds, each with its own owner and name."""
    if isinstance(thing, dict):
        for key, part in dict.items(thing):
            label = key.name if isinstance(key, Enum) else key
            yield part, owner, f"{name}[{label}]" if type(label) in (str, int, tuple) else name
    elif isinstance(thing, (list, tuple)):
        if len(thing) > _LEAST_SEARCH and type(thing[-1]) in (int, float, str, tuple):
            return
        fields = getattr(type(thing), "_fields", ())
        for index, part in enumerate(thing):
            yield part, owner, f"{name}.{fields[index]}" if fields else f"{name}[{index}]"
    else:
        for attribute, part in own_attributes(thing).items():
            # An environment's queue holds events, which are no variables of the model.
            if attribute not in ("_queue", "_critpath_births") or not isinstance(
                thing, Environment
            ):
                yield part, thing, attribute
