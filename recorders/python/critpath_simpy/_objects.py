"""Notes the variables that code reaches through a name, an attribute, an item or a library."""

from __future__ import annotations

import abc
import builtins
import functools
from enum import Enum
from types import (
    BuiltinMethodType,
    FunctionType,
    GeneratorType,
    MemberDescriptorType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, NamedTuple

from simpy.core import Environment
from simpy.events import Event
from simpy.resources.base import BaseResource

from . import _source
from ._values import (
    COMPUTED,
    MANY_VALUES,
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
    CODE,
    LENGTH,
    MISSING,
    OPEN,
    SEALED,
    WHOLE,
    Digest,
    Key,
    attribute,
    is_array,
    is_ignored,
    is_inert,
    is_mutable_container,
    item,
    nature_of,
    objects_in,
    own_attributes,
)

# What a process can reach of a resource without a request, and where the resource keeps it.
_RESOURCE_STATE = {
    "capacity": "_capacity",
    "_capacity": "_capacity",
    "items": "items",
    "level": "_level",
    "_level": "_level",
    "count": "users",
    "users": "users",
    "queue": "put_queue",
    "put_queue": "put_queue",
    "get_queue": "get_queue",
}
_ENVIRONMENT_STATE = frozenset(vars(Environment()))
# The methods of a dict whose first argument is the one key that they reach.
_BY_KEY = ("get", "setdefault", "pop")
# The methods of a container that give back none of its items.
_CHANGING = ("append", "appendleft", "add", "extend", "insert", "remove", "discard", "clear")
# They look at what an object is, and not at what it holds. Output is no part of the model.
_INDIFFERENT = (isinstance, type, id, hasattr, callable, print)
# What stands in a class for a slot, and for a field of a named tuple.
_FIELDS = (MemberDescriptorType, type(vars(Value)["thing"]))
# The modules whose classes give a subclass no state of their own.
_STATELESS = ("builtins", "abc", "typing", "enum", "collections.abc")
# Of a large container, so many items are taken, and one of each class.
_SAMPLE = 6


class _Method(NamedTuple):
    """A method of a plain container."""

    container: Value
    name: str


_STAND_INS = (Bound, Closure, Parent, Suspended, _Method)


class Touch(NamedTuple):
    """A variable that an LP reaches."""

    owner: Any
    key: Key
    label: str
    # Whether the LP does more with it than add to it or overwrite its items.
    is_consulted: bool
    # The resource whose state it is, if any.
    resource: object


# An owner, a key and what was found there.
Read = tuple[Any, Key, Any]


class Objects(abc.ABC):
    def __init__(self, sample: int | None, within: dict[int, tuple[object, list[object]]]) -> None:
        """`sample` numbers the sample to take of a large container; with none, all is taken.
        `within` remembers the model's objects inside each library's object."""
        self.touches: dict[tuple[int, Key], Touch] = {}
        # All that was read from live objects, in order. Another LP that reads the like will go the
        # same way, if it has the same `fixed` things. Both sets hold ids.
        self.reads: dict[tuple[int, Key], Read] = {}
        self.indexes: set[int] = set()
        self.fixed: set[int] = set()
        self.is_adding = self.is_sampled = False
        self.steps = 0
        # The numbers and texts that the code has computed with.
        self.operands: set[int] = set()
        self._sample, self._within = sample, within
        self._kept: list[object] = []
        # The objects that the code will store in a live one, by its id and the attribute's name.
        # That is empty for an item.
        self._stored: dict[tuple[int, str], Values] = {}

    @abc.abstractmethod
    def call(self, callees: Values, args: list[Values], named: dict[str, Values]) -> Values: ...

    @abc.abstractmethod
    def iterate(self, values: Values) -> Values: ...

    def keep(self, thing: object) -> None:
        """Keeps the id of `thing` from being used again while this LP is followed."""
        self._kept.append(thing)

    def store(self, owner: Value, name: str, values: Values) -> None:
        """Notes that `owner` will have one of `values` as its attribute `name`, or as an item."""
        place = (id(owner.thing), name)
        objects = [it for it in values if isinstance(it.thing, Fresh) or not is_inert(it.thing)]
        if objects:
            self._stored[place] = distinct(self._stored.get(place, []) + objects)

    def name(self, name: str, scope: Scope) -> Values:
        if (holder := scope.holder_of(name)) is not None:
            return holder.locals[name] or [UNKNOWN]
        if name in scope.cells:
            cell, may_change = scope.cells[name], name in _source.reassigned_cells
            value = attribute(cell, "cell_contents")
            return self._read(cell, ("attribute", "cell_contents"), name, value, may_change)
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
            self.fixed.add(id(thing))
            is_models = _source.is_model_file(vars(thing).get("__file__") or "<frozen>")
            return (
                self._global(vars(thing), name)
                if is_models
                else [Value(vars(thing).get(name), name)]
            )
        if isinstance(thing, BaseResource) and name in _RESOURCE_STATE:
            return self._of_resource(owner, name)
        if nature_of(type(thing)) is SEALED:
            return self._of_sealed(owner)
        kind = thing if isinstance(thing, type) else type(thing)
        if nature_of(kind) is OPEN and not (
            issubclass(kind, Environment) and name in _ENVIRONMENT_STATE
        ):
            found = self._of_class(owner, name) or self._of_instance(owner, name)
            found = found + self._stored.get((id(thing), name), [])
            if found or not _is_container(thing):
                return found or [UNKNOWN]
        if _is_container(thing):
            return [
                Value(_Method(owner, name), ""),
                *(self.items_of(owner) if is_array(thing) else []),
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
            self.store(owner, name, values)

    def item_of(self, container: Value, indexes: Values) -> Values:
        thing = container.thing
        found = self.call_method(container, "__getitem__", indexes)
        self.call_method(container, "__setitem__", indexes)
        if not _is_container(thing):
            return found or [container, UNKNOWN, *self._inside(container)]
        # A negative index, or a row of an array, is another name for items that others may reach.
        is_exact = isinstance(thing, dict) or all(_is_position(thing, it.thing) for it in indexes)
        if not is_exact or not all(_is_key(index.thing) for index in indexes):
            return [UNKNOWN, *self.items_of(container)]
        for index in indexes:
            self._note_index(index)
            if is_mutable_container(thing):
                self._touch(thing, ("item", index.thing), container.label)
            value = self._note_read(thing, ("item", index.thing), item(thing, index.thing))
            found += _values(
                value,
                container.label,
                may_change=(is_mutable_container(thing) and not _is_key(value)) or value is MISSING,
            )
        return found + self._stored.get((id(thing), ""), [])

    def items_of(self, container: Value) -> Values:
        thing = container.thing
        found = self.call_method(container, "__iter__") + self.call_method(container, "__next__")
        if not _is_container(thing):
            return self.iterate(found) if found else self._inside(container)
        if is_mutable_container(thing):
            self._touch(thing, WHOLE, container.label)
        if (id(thing), WHOLE) not in self.reads:
            things = objects_in(thing)
            self.steps += len(things) // 8
            if len(things) > MANY_VALUES and self._sample is not None:
                self.is_sampled, stride = True, len(things) // _SAMPLE
                one_of_each = dict(zip(map(type, things), things)).values()
                things = [*things[self._sample * stride // 2 :: stride], *one_of_each]
            self._note_read(thing, WHOLE, things)
        live = [Value(it, container.label) for it in self.reads[id(thing), WHOLE][2]]
        return live + self._stored.get((id(thing), ""), [])

    def length_of(self, container: Value) -> None:
        if is_mutable_container(container.thing):
            self._touch(container.thing, LENGTH, container.label)
        elif not self.call_method(container, "__len__") and hasattr(
            type(container.thing), "__len__"
        ):
            self._inside(container)

    def call_method(self, owner: Value, name: str, *args: Values) -> Values:
        """Calls a special method, if a class of the model's defines it."""
        kind = owner.thing.kind if isinstance(owner.thing, Fresh) else type(owner.thing)
        if not _source.is_model_class(kind) or not isinstance(_lookup(kind, name)[1], FunctionType):
            return []
        return self.call(self._of_class(owner, name), list(args), {})

    def call_library(self, callee: Value, args: list[Values], named: dict[str, Values]) -> Values:
        """Code that is not followed reads the containers that it gets, and may return any item."""
        function, given = callee.thing, [it for arg in [*args, *named.values()] for it in arg]
        if any(function is it for it in _INDIFFERENT):
            return [UNKNOWN]
        if type(function) is BuiltinMethodType and not is_inert(function.__self__):
            self.note_parts(function, "__self__")
            if nature_of(type(function.__self__)) is not CODE:
                function = _Method(Value(function.__self__, callee.label), function.__name__)
        if isinstance(function, _Method):
            container, name = function
            if name in _BY_KEY and args and isinstance(container.thing, dict):
                return [UNKNOWN, *self.item_of(container, args[0])]
            if name in _CHANGING and is_mutable_container(container.thing):
                self._touch(container.thing, WHOLE, container.label)
                self.store(container, "", given)
                return [UNKNOWN]
            given = [container, *given]
        if function is functools.partial and args:
            return [Value(Bound(it, args[1:], named), "") for it in args[0]]
        if function is len:
            for value in given:
                self.length_of(value)
            return [UNKNOWN]
        if (function is getattr or function is setattr) and len(args) > 1:
            return [UNKNOWN, *(it for owner in args[0] for it in self._by_name(owner, args[1]))]
        if (wrapped := attribute(function, "__wrapped__")) is not MISSING:
            return self.call([Value(wrapped, "")], args, named)
        keys = [it for it in given if isinstance(it.thing, (Bound, Closure, FunctionType))]
        if function is UNKNOWN.thing or str(attribute(function, "__module__")).startswith(
            ("simpy", "logging")
        ):
            # A store's filter, for one, is run on this LP's behalf.
            self.call([it for it in keys if isinstance(it.thing, Closure)], [[UNKNOWN]], {})
            return [UNKNOWN]
        others = [it for it in given if not any(it is key for key in keys)]
        items = self.iterate(others) + self._inside(callee)
        return items + self.call(keys, [items], {})

    def note_parts(self, thing: object, *names: str) -> None:
        """Notes that what a callable does depends on its attributes of these `names`."""
        for name in names:
            part = self._note_read(thing, ("attribute", name), attribute(thing, name))
            if nature_of(type(part)) is CODE and not callable(part):
                self.fixed.add(id(part))
            elif type(part) in (tuple, dict):
                for index in part if type(part) is dict else range(len(part)):
                    self._note_read(part, ("item", index), part[index])

    def _by_name(self, owner: Value, names: Values) -> Values:
        """The attributes that `names` may stand for. An unknown name may be any."""
        spelt = [it.thing for it in names if type(it.thing) is str]
        self.indexes.update(map(id, spelt))
        self.fixed.update(map(id, spelt))
        if len(spelt) < len(names) and nature_of(type(owner.thing)) is OPEN:
            classes = filter(_source.is_model_class, type(owner.thing).__mro__)
            every = [*own_attributes(owner.thing), *(it for kind in classes for it in vars(kind))]
            spelt = [name for name in every if not name.startswith(("__", "_critpath"))]
        return [it for name in spelt for it in self.attribute_of(owner, name)]

    def _inside(self, value: Value) -> Values:
        return self._of_sealed(value) if nature_of(type(value.thing)) is SEALED else []

    def _of_sealed(self, value: Value) -> Values:
        """A library's object stands for all its parts, and may give any of the model's objects."""
        thing = value.thing
        self._touch(thing, WHOLE, value.label)
        if id(thing) not in self._within and type(thing) is not GeneratorType:
            try:
                digest = Digest(thing)
                self._within[id(thing)], self.steps = (
                    (thing, digest.objects),
                    self.steps + digest.steps,
                )
            except Exception:
                # It is owned up to if another LP reaches it too.
                self._within[id(thing)] = (thing, [])
        _, objects = self._within.get(id(thing), (thing, []))
        if objects:
            self.fixed.add(id(thing))
            self.fixed.update(map(id, objects))
        return [value, UNKNOWN, *(Value(it, value.label) for it in objects)]

    def _global(self, names: dict[str, Any], name: str) -> Values:
        module = names.get("__name__", "__main__")
        label = name if module in ("__main__", "__mp_main__") else f"{module}.{name}"
        may_change = name in _source.reassigned_globals or (
            module != "__main__" and _source.is_reassigned(name)
        )
        if _source.is_settable(("attribute", name)):
            # The program may set it through the module.
            self._touch(names, ("item", name), label)
        return self._read(names, ("item", name), label, names.get(name, MISSING), may_change)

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
        self.fixed.add(id(kind))
        holder, found = _lookup(kind, name, after)
        if holder is None or isinstance(found, _FIELDS):
            return []
        if isinstance(found, staticmethod):
            return [Value(found.__func__, "")]
        if isinstance(found, classmethod):
            return [Value(Bound(Value(found.__func__, ""), [[Value(kind, "")]], {}), "")]
        if isinstance(found, (property, functools.cached_property)):
            if not _source.is_model_class(holder):
                return self._inherited(owner, holder)
            getter = found.fget if isinstance(found, property) else found.func
            return self.call([Value(getter, "")], [[owner]], {})
        if hasattr(type(found), "__get__"):
            if not _source.is_model_class(holder):
                return [] if _is_container(thing) else self._inherited(owner, holder)
            function = Value(found, "")
            return [function if thing is kind else Value(Bound(function, [[owner]], {}), "")]
        if thing is kind or isinstance(thing, Fresh) or attribute(thing, name) is found:
            shared = self._read_attribute(holder, name, holder.__name__)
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
        return self._read_attribute(thing, name, kind)

    def _inherited(self, owner: Value, holder: type) -> Values:
        """A method that the model's class has from a library's may reach all of the object."""
        is_instance = nature_of(type(owner.thing)) is OPEN
        if not is_instance or holder.__module__ in _STATELESS or is_ignored(holder):
            return [UNKNOWN]
        return self._of_sealed(owner)[1:]

    def _of_resource(self, resource: Value, name: str) -> Values:
        thing, label = resource.thing, f"{resource.label}.{name.lstrip('_')}"
        key = ("attribute", _RESOURCE_STATE[name])
        state = self._note_read(thing, key, attribute(thing, key[1]))
        if _is_container(state):
            self._touch(state, WHOLE, label, thing)
        else:
            self._touch(thing, key, label, thing)
        return [UNKNOWN]

    def _read_attribute(self, owner: object, name: str, owners_label: str) -> Values:
        key, label = ("attribute", name), f"{owners_label}.{name}"
        return self._read(owner, key, label, attribute(owner, name), _source.is_reassigned(name))

    def _read(self, owner: object, key: Key, label: str, value: Any, may_change: bool) -> Values:
        """The `value` of a variable, which only an assignment can change."""
        if may_change or _source.is_settable(key):
            self._touch(owner, key, label)
        return _values(self._note_read(owner, key, value), label, may_change)

    def _note_read(self, owner: object, key: Key, value: Any) -> Any:
        return self.reads.setdefault((id(owner), key), (owner, key, value))[2]

    def _note_index(self, index: Value) -> None:
        """Another LP may have another index, but not if the code spells it or has computed it."""
        self.keep(index.thing)
        self.indexes.add(id(index.thing))
        if index.label in ("", COMPUTED):
            fixed = {id(index.thing), *(self.operands if index.label else ())}
            self.indexes |= fixed
            self.fixed |= fixed

    def _touch(self, owner: Any, key: Key, label: str, resource: object = None) -> None:
        self.steps += 2
        if is_array(owner) and is_array(owner.base):
            # A view is an item of its array, and so is shared with whoever takes that as a whole.
            self._touch(owner.base, ("item", f"view {id(owner)}"), label)
        known = self.touches.get((id(owner), key))
        if known is None or not (known.is_consulted or self.is_adding):
            label = known.label if known else label or type(owner).__name__
            self.touches[id(owner), key] = Touch(owner, key, label, not self.is_adding, resource)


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


def _is_container(thing: object) -> bool:
    is_stand_in = isinstance(thing, _STAND_INS)
    return is_mutable_container(thing) or (
        isinstance(thing, (tuple, frozenset)) and not is_stand_in
    )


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
