"""Follows an LP's code over the live objects, to find the variables that it can reach.

Every statement is taken to run, and each expression stands for all the values that it may have. So
`nodes[me].count` is one node's count if `me` is known, and any node's if it is not. What a `yield`
brings is a message, and is not followed. None of the model's code is run.
"""

from __future__ import annotations

import ast
import contextlib
import functools
import importlib.util
import operator
import sys
from collections.abc import Callable, Iterable, Iterator
from types import FunctionType, GeneratorType, MethodType
from typing import Any

from simpy.resources.base import BaseResource

from . import _source
from ._objects import Objects
from ._values import (
    COMPUTED,
    UNKNOWN,
    Bound,
    Closure,
    Frame,
    Frames,
    Fresh,
    Scope,
    Suspended,
    Value,
    Values,
    distinct,
)
from ._variables import ATOMS

# Following one LP stops after so many steps, or at calls nested so deeply.
_MOST_STEPS = 300_000
_DEEPEST_CALL = 32

# The attributes on which it depends what a call does.
_PARTS: dict[type, tuple[str, ...]] = {
    FunctionType: ("__code__", "__closure__", "__defaults__", "__kwdefaults__"),
    MethodType: ("__func__", "__self__"),
    functools.partial: ("func", "args", "keywords"),
}
_ADDING_METHODS = ("append", "add", "extend")
_ARITHMETIC: dict[type, Callable[[int, int], int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Mod: operator.mod,
    ast.FloorDiv: operator.floordiv,
}


class _GaveUp(Exception):
    pass


def reach_of(code: object, name: str, within: dict[int, tuple[object, list[object]]]) -> Reach:
    """`code` is a generator's frames, a callback, or a resource with this `name`.

    Of large containers it takes samples. If two samples lead to the same variables, it does not
    matter which items the code picks. Otherwise it takes all.
    """
    first = Reach(0, within).follow(code, name)
    if not first.is_sampled:
        return first
    last = Reach(1, within).follow(code, name)
    steps = first.steps + last.steps
    if last.touches.keys() != first.touches.keys():
        last = Reach(None, within).follow(code, name)
        steps += last.steps
    last.steps = steps
    return last


class Reach(Objects):
    def __init__(self, sample: int | None, within: dict[int, tuple[object, list[object]]]) -> None:
        super().__init__(sample, within)
        # The functions whose source is missing.
        self.unread: set[str] = set()
        # Why the code could not be followed to its end, if it could not.
        self.failure = ""
        self._results: dict[Any, Values] = {}
        self._calls: list[_source.Function] = []

    def follow(self, code: object, name: str) -> Reach:
        try:
            if isinstance(code, Frames):
                self._resume(code)
            elif isinstance(code, BaseResource):
                self.attribute_of(Value(code, name), "capacity")
                for method in ("_do_put", "_do_get"):
                    self.call_method(Value(code, name), method, [UNKNOWN])
            else:
                self.call([Value(code, "callback")], [[UNKNOWN]], {})
        except _GaveUp as reason:
            self.failure = str(reason)
        except Exception as error:
            # No code, however strange, may stop the model.
            self.failure = f"led to {type(error).__name__} in the recorder"
        self._results.clear()
        return self

    def _resume(self, frames: Frames) -> Values:
        results = []
        for frame in frames:
            for function in self._functions_of(frame.code, frame.globals):
                results += self._run(function, Scope.around(frame).running(function, frame.locals))
        return results

    def call(self, callees: Values, args: list[Values], named: dict[str, Values]) -> Values:
        return distinct(it for callee in callees for it in self._call_one(callee, args, named))

    def iterate(self, values: Values) -> Values:
        """A container that the code has just made stands for its items, so it is among them."""
        items = [UNKNOWN]
        for value in values:
            if isinstance(value.thing, Suspended):
                items += self._run(*value.thing)
            elif type(value.thing) is GeneratorType:
                items += self.items_of(value) + self._go_through(value.thing)
            else:
                items += [value, *self.items_of(value)]
        return distinct(items)

    def _go_through(self, generator: Any) -> Values:
        frames = Frame.all_of(generator)
        self.note_parts(generator, "gi_code")
        for name, thing in frames[0].locals.items() if frames else ():
            self._note_read(generator, ("local", name), thing)
        return self._resume(frames)

    def _call_one(self, callee: Value, args: list[Values], named: dict[str, Values]) -> Values:
        thing = callee.thing
        self.note_parts(thing, *_PARTS.get(type(thing), ()))
        if isinstance(thing, type):
            self.fixed.add(id(thing))
        if isinstance(thing, Closure):
            return self._enter(thing.function, thing.scope, args, named)
        if (bound := Bound.of(callee)) is not None:
            return self._call_one(bound.function, [*bound.args, *args], {**bound.named, **named})
        if (scope := Scope.of_function(thing)) is not None:
            functions = self._functions_of(thing.__code__, scope.globals)
            return [it for tree in functions for it in self._enter(tree, scope, args, named)]
        if isinstance(thing, type) and _source.is_model_class(thing):
            fresh = [Value(Fresh(thing), thing.__name__)]
            self.call(self.attribute_of(fresh[0], "__init__"), args, named)
            return fresh
        if _source.is_model_class(type(thing)):
            return self.call(self.attribute_of(callee, "__call__"), args, named)
        return self.call_library(callee, args, named)

    def _functions_of(self, code: Any, names: dict[str, Any]) -> list[_source.Function]:
        if not _source.is_model_file(code.co_filename):
            return []
        functions = _source.functions_of(code, names)
        # What a dataclass makes has no source, and hides nothing.
        if not functions and not code.co_name.startswith("__"):
            self.unread.add(code.co_name)
        return functions

    def _enter(
        self, function: _source.Function, outer: Scope, args: list[Values], named: dict[str, Values]
    ) -> Values:
        scope = outer.calling(function, args, named)
        if self._calls.count(function) > 1:
            scope.widen()
        if _source.locals_of(function).is_generator:
            # It is this LP's code only if the LP goes through it, and not if it becomes a process.
            return [Value(Suspended(function, scope), "")]
        return self._run(function, scope)

    def _run(self, function: _source.Function, scope: Scope) -> Values:
        """What `function` returns or yields."""
        key = (function, scope.identity())
        if key in self._results:
            return self._results[key]
        if len(self._calls) == _DEEPEST_CALL:
            raise _GaveUp("nests its calls too deeply")
        if self.steps > _MOST_STEPS:
            raise _GaveUp("reaches too much")
        self._results[key] = [UNKNOWN]
        self._calls.append(function)
        # In a loop, a name may be used above the line that gives it its value.
        for _ in range(2 if _source.locals_of(function).varying else 1):
            with self._adding(False):
                if isinstance(function, ast.Lambda):
                    scope.results += self._value(function.body, scope)
                else:
                    self._each(function.body, scope)
        self._calls.pop()
        self._results[key] = distinct(scope.results)
        self.keep(scope)
        return self._results[key]

    @contextlib.contextmanager
    def _adding(self, is_adding: bool) -> Iterator[None]:
        before, self.is_adding = self.is_adding, is_adding
        yield
        self.is_adding = before

    def _each(self, nodes: Iterable[ast.AST | None], scope: Scope) -> Values:
        return [value for node in nodes if node is not None for value in self._value(node, scope)]

    def _value(self, node: ast.AST, scope: Scope) -> Values:
        """The values of an expression. For a statement, it only notes what that reaches."""
        self.steps += 1
        visit = getattr(self, "_on_" + type(node).__name__, None)
        if visit is not None:
            return visit(node, scope)  # type: ignore[no-any-return]
        self._each(ast.iter_child_nodes(node), scope)
        return [UNKNOWN]

    def _used(self, nodes: Iterable[ast.AST | None], scope: Scope) -> Values:
        """The values of operands, of which any container is read as a whole."""
        return self.iterate(self._each(nodes, scope))

    def _assign(self, target: ast.AST, values: Values, scope: Scope) -> None:
        if isinstance(target, ast.Name):
            if not scope.assign(target.id, values):
                self.name(target.id, scope)
        elif isinstance(target, (ast.Tuple, ast.List)):
            items = self.iterate(values)
            for part in target.elts:
                self._assign(part, items, scope)
        elif isinstance(target, ast.Starred):
            self._assign(target.value, values, scope)
        elif isinstance(target, ast.Attribute):
            for owner in self._value(target.value, scope):
                self.assign_attribute(owner, scope.mangled(target.attr), values)
        elif isinstance(target, ast.Subscript):
            with self._adding(True):
                self._value(target, scope)
                for container in self._value(target.value, scope):
                    self.store(container, "", values)

    def _on_Constant(self, node: ast.Constant, scope: Scope) -> Values:
        return [Value(node.value, "")]

    def _on_Name(self, node: ast.Name, scope: Scope) -> Values:
        return self.name(node.id, scope)

    def _on_Attribute(self, node: ast.Attribute, scope: Scope) -> Values:
        owners, name = self._value(node.value, scope), scope.mangled(node.attr)
        return distinct(it for owner in owners for it in self.attribute_of(owner, name))

    def _on_Subscript(self, node: ast.Subscript, scope: Scope) -> Values:
        containers = self._value(node.value, scope)
        with self._adding(False):
            indexes = self._value(node.slice, scope)
        return distinct(it for container in containers for it in self.item_of(container, indexes))

    def _on_Call(self, node: ast.Call, scope: Scope) -> Values:
        if isinstance(node.func, ast.Name) and node.func.id == "super":
            return scope.parent()
        args = [self._value(arg, scope) for arg in node.args]
        named = {it.arg or "": self._value(it.value, scope) for it in node.keywords}
        if not isinstance(node.func, ast.Attribute) or node.func.attr not in _ADDING_METHODS:
            return self.call(self._value(node.func, scope), args, named)
        # What is added to a container that the code has just made is among its items.
        if isinstance(node.func.value, ast.Name):
            added = [value for arg in args for value in arg if type(value.thing) not in ATOMS]
            scope.assign(node.func.value.id, added)
        with self._adding(True):
            return self.call(self._value(node.func, scope), args, named)

    def _on_BinOp(self, node: ast.BinOp, scope: Scope) -> Values:
        left, right = self._value(node.left, scope), self._value(node.right, scope)
        things = [value.thing for value in left + right]
        if (
            len(things) == 2
            and all(type(it) is int for it in things)
            and things[1]
            and type(node.op) in _ARITHMETIC
        ):
            self.operands.update(map(id, things))
            return [Value(_ARITHMETIC[type(node.op)](*things), COMPUTED)]
        return self.iterate(left + right)

    def _on_UnaryOp(self, node: ast.UnaryOp, scope: Scope) -> Values:
        self._test(node.operand, scope)
        return [UNKNOWN]

    def _on_Compare(self, node: ast.Compare, scope: Scope) -> Values:
        operands = [node.left, *node.comparators]
        if isinstance(node.ops[0], (ast.In, ast.NotIn)):
            keys = self._value(node.left, scope)
            for container in self._each(node.comparators, scope):
                self.item_of(container, keys if isinstance(container.thing, dict) else [UNKNOWN])
        elif isinstance(node.ops[0], (ast.Is, ast.IsNot)):
            self._each(operands, scope)
        else:
            self._used(operands, scope)
        return [UNKNOWN]

    def _test(self, node: ast.AST, scope: Scope) -> Values:
        values = self._value(node, scope)
        for value in values:
            self.length_of(value)
        return values

    def _on_BoolOp(self, node: ast.BoolOp, scope: Scope) -> Values:
        return distinct(value for part in node.values for value in self._test(part, scope))

    def _on_IfExp(self, node: ast.IfExp, scope: Scope) -> Values:
        self._test(node.test, scope)
        return distinct(self._each([node.body, node.orelse], scope))

    def _on_If(self, node: ast.If | ast.While, scope: Scope) -> Values:
        self._test(node.test, scope)
        self._each(node.body + node.orelse, scope)
        return []

    _on_While = _on_If

    def _on_Tuple(self, node: ast.Tuple, scope: Scope) -> Values:
        parts = [self._value(part, scope) for part in node.elts]
        if all(len(part) == 1 and type(part[0].thing) in ATOMS for part in parts):
            self.operands.update(id(part[0].thing) for part in parts)
            return [Value(tuple(part[0].thing for part in parts), COMPUTED)]
        return distinct([UNKNOWN, *(value for part in parts for value in part)])

    def _on_List(self, node: ast.AST, scope: Scope) -> Values:
        return distinct([UNKNOWN, *self._each(ast.iter_child_nodes(node), scope)])

    _on_Set = _on_Dict = _on_List

    def _on_Starred(self, node: ast.Starred | ast.FormattedValue, scope: Scope) -> Values:
        return self._used([node.value], scope)

    def _on_ListComp(self, node: Any, scope: Scope) -> Values:
        for loop in node.generators:
            self._assign(loop.target, self._used([loop.iter], scope), scope)
            self._each(loop.ifs, scope)
        parts = [node.key, node.value] if isinstance(node, ast.DictComp) else [node.elt]
        return distinct([UNKNOWN, *self._each(parts, scope)])

    _on_SetComp = _on_DictComp = _on_GeneratorExp = _on_ListComp

    def _on_Lambda(self, node: ast.Lambda, scope: Scope) -> Values:
        return [Value(Closure(node, scope), "")]

    def _on_FunctionDef(self, node: ast.FunctionDef, scope: Scope) -> Values:
        scope.assign(node.name, [Value(Closure(node, scope), "")])
        return []

    def _on_Import(self, node: ast.Import, scope: Scope) -> Values:
        for alias in node.names:
            name = alias.name if alias.asname else alias.name.partition(".")[0]
            if name in sys.modules:
                scope.locals[alias.asname or name] = [Value(sys.modules[name], name)]
        return []

    def _on_ImportFrom(self, node: ast.ImportFrom, scope: Scope) -> Values:
        with contextlib.suppress(ImportError, KeyError):
            written, package = (
                "." * node.level + (node.module or ""),
                scope.globals.get("__package__"),
            )
            name = importlib.util.resolve_name(written, package)
            module = Value(sys.modules[name], name)
            for alias in node.names:
                scope.locals[alias.asname or alias.name] = self.attribute_of(module, alias.name)
        return []

    def _on_Yield(self, node: ast.Yield | ast.Return, scope: Scope) -> Values:
        scope.results += self._each([node.value], scope)
        return [UNKNOWN]

    _on_Return = _on_Yield

    def _on_YieldFrom(self, node: ast.YieldFrom, scope: Scope) -> Values:
        return self._used([node.value], scope)

    def _on_Assign(self, node: Any, scope: Scope) -> Values:
        targets = getattr(node, "targets", None) or [node.target]
        if (
            isinstance(node.value, ast.Tuple)
            and isinstance(targets[0], ast.Tuple)
            and len(node.value.elts) == len(targets[0].elts)
        ):
            for target, part in zip(targets[0].elts, node.value.elts):
                self._assign(target, self._value(part, scope), scope)
            return []
        values = self._each([node.value], scope)
        for target in targets:
            self._assign(target, values, scope)
        return values

    _on_AnnAssign = _on_NamedExpr = _on_Assign

    def _on_AugAssign(self, node: ast.AugAssign, scope: Scope) -> Values:
        added = self._used([node.value], scope)
        with self._adding(isinstance(node.op, ast.Add)):
            self._assign(node.target, self._used([node.target], scope) + added, scope)
        return []

    def _on_For(self, node: ast.For, scope: Scope) -> Values:
        self._assign(node.target, self._used([node.iter], scope), scope)
        self._each(node.body + node.orelse, scope)
        return []

    def _on_withitem(self, node: ast.withitem, scope: Scope) -> Values:
        for manager in self._value(node.context_expr, scope):
            entered = self.call_method(manager, "__enter__") or self.iterate([manager])
            self.call_method(manager, "__exit__")
            if node.optional_vars is not None:
                self._assign(node.optional_vars, entered, scope)
        return []
