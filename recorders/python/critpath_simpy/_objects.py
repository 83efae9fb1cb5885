"""What it reaches to read a name, an attribute or an item, or to hand an object to a library."""

from __future__ import annotations

import abc
import builtins
import functools
import itertools
from enum import Enum
from types import FunctionType, MemberDescriptorType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from simpy.core import Environment
from simpy.events import Event
from simpy.resources.base import BaseResource

from . import _source
from ._values import (
    MOST_VALUES,
    UNKNOWN,
    Bound,
    Closure,
    Fresh,
    Parent,
    Scope,
    Suspended,
    Value,
    Values,
    distinct,
)
from ._variables import (
    ATOMS,
    LENGTH,
    MISSING,
    MUTABLE_CONTAINERS,
    WHOLE,
    Key,
    Variable,
    Variables,
    attribute,
    cell_value,
    content,
    is_array,
    item,
)

# What a process can read of a resource without a request, and where the resource keeps it.
_RESOURCE_STATE = {
    "items": "items",
    "level": "_level",
    "count": "users",
    "users": "users",
    "queue": "put_queue",
    "put_queue": "put_queue",
    "get_queue": "get_queue",
}
_ENVIRONMENT_STATE = frozenset(vars(Environment()))
# The methods of a dict whose first argument is the one key that they reach.
_BY_KEY = ("get", "setdefault", "pop")
# They look at what an object is, and not at what it holds. Output is no part of the model.
_INDIFFERENT = (isinstance, type, id, hasattr, callable, print)
# What stands in a class for a slot, and for a field of a named tuple.
_FIELDS = (MemberDescriptorType, type(vars(Value)["thing"]))
_STAND_INS = (Bound, Closure, Parent, Suspended)


class _Method(NamedTuple):
    """A method of a plain container."""

    container: Value
    name: str


class Objects(abc.ABC):
    def __init__(self, variables: Variables) -> None:
        # Each with the resource that changes it, if one does.
        self.variables: dict[Variable, object] = {}
        # Whether an item or an attribute has been chosen by a value that the code does not spell.
        self.is_particular = False
        # The names of those that it does more with than add to them, and whether it is adding now.
        self.consulted: set[str] = set()
        self.is_adding = False
        self.steps = 0
        self._all = variables
        self._kept: list[object] = []

    @abc.abstractmethod
    def call(self, callees: Values, args: list[Values], named: dict[str, Values]) -> Values: ...

    @abc.abstractmethod
    def iterate(self, values: Values) -> Values: ...

    def keep(self, thing: object) -> None:
        """Keeps the id of `thing` from being used again while this LP is followed."""
        self._kept.append(thing)

    def name(self, name: str, scope: Scope) -> Values:
        if (holder := scope.holder_of(name)) is not None:
            return holder.locals[name] or [UNKNOWN]
        if name in scope.cells:
            return self._read(scope.cells[name], WHOLE, name, name, cell_value(scope.cells[name]))
        if name not in scope.globals and hasattr(builtins, name):
            return [Value(getattr(builtins, name), name)]
        return self._global(scope.globals, name)

    def attribute_of(self, owner: Value, name: str) -> Values:
        thing, self.steps = owner.thing, self.steps + 1
        if isinstance(thing, Parent):
            return self._of_class(thing.instance, name, thing.after) or [UNKNOWN]
        if isinstance(thing, Fresh):
            return thing.attributes.get(name) or self._of_class(owner, name) or [UNKNOWN]
        if isinstance(thing, ModuleType):
            is_models = _source.is_model_file(vars(thing).get("__file__") or "<frozen>")
            return (
                self._global(vars(thing), name)
                if is_models
                else [Value(vars(thing).get(name), name)]
            )
        if isinstance(thing, BaseResource) and name in _RESOURCE_STATE:
            return self._of_resource(owner, name)
        kind = thing if isinstance(thing, type) else type(thing)
        is_open = _source.is_model_class(kind) or issubclass(kind, (SimpleNamespace, Environment))
        if is_open and not (issubclass(kind, Environment) and name in _ENVIRONMENT_STATE):
            found = self._of_class(owner, name) or self._of_instance(owner, name)
            if found or not _is_container(thing):
                return found or [UNKNOWN]
        if _is_container(thing):
            return [
                Value(_Method(owner, name), ""),
                *(self.items_of(owner) if is_array(thing) and name in ("T", "flat") else []),
            ]
        return [UNKNOWN]

    def assign_attribute(self, owner: Value, name: str, values: Values) -> None:
        if isinstance(owner.thing, Fresh):
            owner.thing.attributes[name] = distinct(owner.thing.attributes.get(name, []) + values)
            return
        described = _lookup(type(owner.thing), name)[1]
        if isinstance(described, property):
            self.call([Value(described.fset, "")], [[owner], values], {})
        else:
            self.attribute_of(owner, name)

    def item_of(self, container: Value, indexes: Values) -> Values:
        thing = container.thing
        found = self.call_method(container, "__getitem__", indexes)
        self.call_method(container, "__setitem__", indexes)
        if not _is_container(thing):
            return found or [container, UNKNOWN]
        # A negative index, or a row of an array, is another name for items that others may reach.
        is_exact = isinstance(thing, dict) or all(_is_position(thing, it.thing) for it in indexes)
        if not is_exact or not all(_is_key(index.thing) for index in indexes):
            return [UNKNOWN, *self.items_of(container)]
        for index in indexes:
            self.is_particular |= index.label != ""
            if _is_mutable(thing):
                self._touch(thing, ("item", index.thing), container.label)
            value = item(thing, index.thing)
            found += _values(
                value,
                container.label,
                may_change=(_is_mutable(thing) and not _is_key(value)) or value is MISSING,
            )
        return found

    def items_of(self, container: Value) -> Values:
        """Of many items it takes some from all through, and other ones each time."""
        thing = container.thing
        found = self.call_method(container, "__iter__")
        if not _is_container(thing):
            return self.iterate(found) if found else []
        if _is_mutable(thing):
            self._touch(thing, WHOLE, container.label)
        size = (
            len(thing)
            if hasattr(thing, "__len__") and not is_array(thing)
            else getattr(thing, "size", 0)
        )
        stride = (1 + size // (MOST_VALUES // 2)) | 1 if size > MOST_VALUES // 2 else 1
        self.steps += size // 64
        things = itertools.islice(content(thing), next(_turns) % stride, None, stride)
        return [Value(it, container.label) for it in things if type(it) not in ATOMS]

    def length_of(self, container: Value) -> None:
        self.call_method(container, "__len__")
        if _is_mutable(container.thing):
            self._touch(container.thing, LENGTH, container.label)

    def call_method(self, owner: Value, name: str, *args: Values) -> Values:
        """Calls a special method, if a class of the model's defines it."""
        kind = owner.thing.kind if isinstance(owner.thing, Fresh) else type(owner.thing)
        if not _source.is_model_class(kind) or not isinstance(_lookup(kind, name)[1], FunctionType):
            return []
        return self.call(self._of_class(owner, name), list(args), {})

    def call_library(self, callee: Value, args: list[Values], named: dict[str, Values]) -> Values:
        """Code that is not followed reads the containers that it gets, and may return any item."""
        function, given = callee.thing, [it for arg in [*args, *named.values()] for it in arg]
        if function is UNKNOWN.thing or any(function is it for it in _INDIFFERENT):
            return [UNKNOWN]
        if isinstance(function, _Method):
            container, name = function
            if name in _BY_KEY and args and isinstance(container.thing, dict):
                return [UNKNOWN, *self.item_of(container, args[0])]
            return [UNKNOWN, *self.items_of(container)]
        if function is len:
            for value in given:
                self.length_of(value)
            return [UNKNOWN]
        if (function is getattr or function is setattr) and len(args) > 1:
            names = [it.thing for it in args[1] if type(it.thing) is str]
            self.is_particular = True
            _source.reassigned.update(names if function is setattr else ())
            return [
                UNKNOWN,
                *(
                    it
                    for owner in args[0]
                    for name in names
                    for it in self.attribute_of(owner, name)
                ),
            ]
        if (wrapped := attribute(function, "__wrapped__")) is not MISSING:
            return self.call([Value(wrapped, "")], args, named)
        if str(attribute(function, "__module__")).startswith(("simpy", "logging")):
            return [UNKNOWN]
        keys = [it for it in given if isinstance(it.thing, (Bound, Closure, FunctionType))]
        items = self.iterate([it for it in given if not any(it is key for key in keys)])
        return items + self.call(keys, [items], {})

    def _global(self, names: dict[str, Any], name: str) -> Values:
        module = names.get("__name__", "__main__")
        label = name if module in ("__main__", "__mp_main__") else f"{module}.{name}"
        return self._read(names, ("item", name), name, label, names.get(name, MISSING))

    def _of_class(self, owner: Value, name: str, after: str = "") -> Values:
        """The attribute, if it is a method or a property, or if it is asked of the class itself."""
        thing = owner.thing
        kind = (
            thing.kind
            if isinstance(thing, Fresh)
            else thing
            if isinstance(thing, type)
            else type(thing)
        )
        holder, found = _lookup(kind, name, after)
        if holder is None or isinstance(found, _FIELDS):
            return []
        if isinstance(found, staticmethod):
            return [Value(found.__func__, "")]
        if isinstance(found, classmethod):
            return [Value(Bound(Value(found.__func__, ""), [[Value(kind, "")]], {}), "")]
        if isinstance(found, (property, functools.cached_property)):
            getter = found.fget if isinstance(found, property) else found.func
            return self.call([Value(getter, "")], [[owner]], {})
        if hasattr(type(found), "__get__"):
            if not _source.is_model_class(holder):
                return [] if _is_container(thing) else [UNKNOWN]
            function = Value(found, "")
            return [function if thing is kind else Value(Bound(function, [[owner]], {}), "")]
        if thing is kind or isinstance(thing, Fresh) or attribute(thing, name) is found:
            shared = self._read(
                holder, ("attribute", name), name, f"{holder.__name__}.{name}", found
            )
            return (
                shared
                if thing is kind or isinstance(thing, Fresh)
                else shared + self._of_instance(owner, name)
            )
        return []

    def _of_instance(self, owner: Value, name: str) -> Values:
        thing = owner.thing
        if _is_container(thing) and hasattr(type(thing), name) and not isinstance(thing, tuple):
            return []
        kind = owner.label if isinstance(thing, SimpleNamespace) else type(thing).__name__
        return self._read(
            thing, ("attribute", name), name, f"{kind}.{name}", attribute(thing, name)
        )

    def _of_resource(self, resource: Value, name: str) -> Values:
        thing, label = resource.thing, f"{resource.label}.{name}"
        state = attribute(thing, _RESOURCE_STATE[name])
        owner, key = (
            (state, WHOLE)
            if _is_container(state)
            else (thing, ("attribute", _RESOURCE_STATE[name]))
        )
        self.variables[self._touch(owner, key, label)] = thing
        return [UNKNOWN]

    def _read(self, owner: object, key: Key, name: str, label: str, value: Any) -> Values:
        """The `value` of a variable called `name`, which only an assignment can change."""
        may_change = _source.is_reassigned(name)
        if may_change:
            self._touch(owner, key, label)
        return _values(value, label, may_change)

    def _touch(self, owner: object, key: Key, label: str) -> Variable:
        self.steps += 2
        variable = self._all.find(owner, key, label or type(owner).__name__)
        self.variables.setdefault(variable)
        if not self.is_adding:
            self.consulted.add(variable.label)
        return variable


_turns = itertools.count()


def _values(value: Any, label: str, may_change: bool) -> Values:
    if value is MISSING or isinstance(value, Event):
        return [UNKNOWN]
    return [Value(value, label), UNKNOWN] if may_change else [Value(value, label)]


def _lookup(kind: type, name: str, after: str = "") -> tuple[type | None, Any]:
    """The first class with the attribute `name` after the one called `after`, and its value."""
    classes = kind.__mro__
    skipped = next((at + 1 for at, it in enumerate(classes) if it.__name__ == after), 0)
    return next(
        ((it, vars(it)[name]) for it in classes[skipped:] if name in vars(it)), (None, None)
    )


def _is_mutable(thing: object) -> bool:
    return isinstance(thing, MUTABLE_CONTAINERS) or is_array(thing)


def _is_container(thing: object) -> bool:
    is_stand_in = isinstance(thing, (*_STAND_INS, _Method))
    return _is_mutable(thing) or (isinstance(thing, (tuple, frozenset)) and not is_stand_in)


def _is_key(thing: object) -> bool:
    """Whether it can be hashed and compared without running any of the model's code."""
    if type(thing) is tuple:
        return all(map(_is_key, thing))
    return type(thing) in ATOMS or isinstance(thing, Enum)


def _is_position(container: Any, index: Any) -> bool:
    if is_array(container) and type(index) is tuple:
        return len(index) == container.ndim and all(type(it) is int and it >= 0 for it in index)
    is_flat = not is_array(container) or container.ndim == 1
    return is_flat and type(index) is int and index >= 0
