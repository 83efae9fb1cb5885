"""The variables that LPs reach, and which of them are both shared and changing.

A variable here is a global, a closure's cell, one attribute of one object, one item of a container,
or a whole container. It is compared with what it was when a second LP first reached it.
"""

from __future__ import annotations

import array
import contextlib
import itertools
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from types import CellType
from typing import TYPE_CHECKING, Any

from simpy.events import Event

if TYPE_CHECKING:
    from ._names import Lp

ATOMS = frozenset({int, float, str, bool, bytes, complex, type(None)})
MUTABLE_CONTAINERS = (list, dict, set, deque, bytearray, array.array, itertools.count)

MISSING: Any = object()
# The keys of a container's whole content, and of its length.
WHOLE, LENGTH = ("whole", None), ("length", None)

# Of the LPs that reach a variable which has not changed, so many are remembered at least.
_LEAST_USERS = 2000
# And so many objects, beside those for the processes that are alive.
_LEAST_OWNERS = 2000
_OWNERS_PER_PROCESS = 20

Key = tuple[str, Hashable]


def is_array(thing: object) -> bool:
    return type(thing).__name__ == "ndarray"


def own_attributes(thing: object) -> dict[str, Any]:
    attributes = {slot: attribute(thing, slot) for slot in getattr(type(thing), "__slots__", ())}
    with contextlib.suppress(AttributeError):
        attributes.update(object.__getattribute__(thing, "__dict__"))
    return attributes


def attribute(thing: object, name: str) -> Any:
    """It runs no `__getattr__` of the model's. The caller has to rule out a property."""
    if isinstance(thing, type):
        return vars(thing).get(name, MISSING)
    try:
        return object.__getattribute__(thing, name)
    except AttributeError:
        return MISSING


def item(container: Any, index: Any) -> Any:
    """It runs no `__missing__`, which would change a `defaultdict`."""
    if isinstance(container, dict):
        return dict.get(container, index, MISSING)
    plain = next((it for it in (list, tuple, deque) if isinstance(container, it)), type(container))
    try:
        return plain.__getitem__(container, index)
    except (LookupError, TypeError, AttributeError):
        return MISSING


def content(container: Any) -> Iterable[Any]:
    """What a container holds: for a dict, its keys and its values."""
    if isinstance(container, dict):
        return itertools.chain(dict.keys(container), dict.values(container))
    if is_array(container):
        return container.flat if container.dtype.hasobject else ()
    kind: Any
    for kind in (list, tuple, set, frozenset, deque):
        if isinstance(container, kind):
            return kind.__iter__(container)  # type: ignore[no-any-return]
    return ()


def _mark(value: Any) -> Hashable:
    """Something that differs once the value is another. It keeps no object alive."""
    kind = type(value)
    if kind in ATOMS:
        return value if value == value else "NaN"
    if kind.__module__ == "numpy" and hasattr(value, "tobytes"):
        return hash(value.tobytes())
    # A trace shows who triggers an event, so to put a fresh one in a variable hides nothing.
    return None if isinstance(value, Event) else id(value)


class Variable:
    __slots__ = ("first", "key", "label", "mark", "owner", "users")

    def __init__(self, owner: Any, key: Key, label: str) -> None:
        self.owner, self.key, self.label = owner, key, label
        self.users: dict[Lp, None] = {}
        self.mark: Hashable = None
        # Once it is known to be shared and to change, the LP that all its users are joined to.
        self.first: Lp | None = None

    def read(self) -> tuple[Hashable, int]:
        """Its mark, and how much work that was."""
        try:
            return self._read()
        except Exception:
            # No object, however strange, may stop the model. Another thread may be changing it.
            return object(), 1

    def _read(self) -> tuple[Hashable, int]:
        owner, (kind, name) = self.owner, self.key
        if kind == "attribute":
            return _mark(attribute(owner, str(name))), 1
        if kind == "item":
            return _mark(item(owner, name)), 1
        if kind == "length":
            return len(owner) if hasattr(owner, "__len__") else None, 1
        if isinstance(owner, CellType):
            return _mark(cell_value(owner)), 1
        if isinstance(owner, itertools.count):
            return repr(owner), 1
        if is_array(owner) or isinstance(owner, (bytearray, array.array)):
            data = bytes(owner) if isinstance(owner, bytearray) else owner.tobytes()
            return hash(data), 1 + len(data) // 256
        marks = tuple(map(_mark, content(owner)))
        return hash(marks), 1 + len(marks) // 4


def cell_value(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return MISSING


class Variables:
    """It remembers the objects that were reached last, and so has a bounded size."""

    def __init__(self, report: Callable[[str, list[Lp]], None]) -> None:
        self.processes = 0
        self._report = report
        # By the owner's id, which the variables keep from being used again.
        self._owners: dict[int, dict[Key, Variable]] = {}
        # Those that are shared and have not yet been seen to change.
        self.watched: dict[Variable, None] = {}

    def find(self, owner: Any, key: Key, label: str) -> Variable:
        variables = self._owners[id(owner)] = self._owners.pop(id(owner), {})
        # Once any LP takes a container as a whole, its items are no longer anyone's own.
        variable = variables.get(WHOLE) if key[0] != "attribute" else None
        variable = variable or variables.get(key)
        if variable is None:
            variable = Variable(owner, key, label)
            for part in [it for it in variables if it[0] != "attribute"] if key == WHOLE else ():
                self._merge(variables.pop(part), variable)
            variables[key] = variable
            self._forget_the_oldest()
        return variable

    def use(self, variable: Variable, lp: Lp) -> None:
        """Notes that `lp` reaches `variable`."""
        users = variable.users
        if lp in users:
            return
        users[lp] = None
        if (variables := self._owners.pop(id(variable.owner), None)) is not None:
            self._owners[id(variable.owner)] = variables
        if len(users) > 2 * (_LEAST_USERS + self.processes):
            variable.users = dict.fromkeys(list(users)[len(users) // 2 :])
        if variable.first is not None:
            self._report(variable.label, [variable.first, lp])
        elif len(users) == 2:
            variable.mark, _ = variable.read()
            self.watched[variable] = None

    def look_at(self, variable: Variable) -> int:
        """Reports a watched `variable` if it has changed, and tells how much work that was."""
        mark, work = variable.read()
        del self.watched[variable]
        if mark == variable.mark:
            self.watched[variable] = None
        else:
            variable.first = next(iter(variable.users))
            self._report(variable.label, list(variable.users))
        return work

    def _merge(self, part: Variable, whole: Variable) -> None:
        if part in self.watched:
            self.look_at(part)
        self.watched.pop(part, None)
        for lp in part.users:
            self.use(whole, lp)

    def _forget_the_oldest(self) -> None:
        most = _LEAST_OWNERS + _OWNERS_PER_PROCESS * self.processes
        if len(self._owners) > 2 * most:
            for owner in list(self._owners)[:-most]:
                self._forget(owner)

    def _forget(self, owner: int) -> None:
        for variable in self._owners.pop(owner, {}).values():
            if variable in self.watched:
                self.look_at(variable)
            self.watched.pop(variable, None)
