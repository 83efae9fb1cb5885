"""The source of the model's code, as syntax trees, and which code is the model's."""

from __future__ import annotations

import ast
import functools
import linecache
import os
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any, NamedTuple, Union

import simpy

Function = Union[ast.FunctionDef, ast.Lambda]

_STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep
_NOT_THE_MODEL = tuple(os.path.dirname(file) + os.sep for file in (__file__, simpy.__file__))

# The installed packages that have been seen to hold a process, and so are the model's.
_model_packages: set[str] = set()

# The names of the attributes and the globals that the model's code assigns after making them. Any
# other is taken for a constant, though the object that it holds may change.
reassigned: set[str] = set()


def is_reassigned(name: str) -> bool:
    """`name` may be a private one, which Python has given its class's name as a prefix."""
    return name in reassigned or name[name.find("__") :] in reassigned


def _package_of(file: str) -> str | None:
    """The installed package that `file` is part of; none for the user's own files."""
    for folder in ("site-packages", "dist-packages"):
        if folder in file:
            return file.partition(folder)[2].split(os.sep)[:2][-1]
    return "python" if file.startswith((_STANDARD_LIBRARY, "<frozen")) else None


@functools.cache
def is_model_file(file: str) -> bool:
    package = _package_of(file)
    return not file.startswith(_NOT_THE_MODEL) and (package is None or package in _model_packages)


def is_model_class(kind: type) -> bool:
    name = str(kind.__module__)
    module = sys.modules.get(name)
    if module is None or name == "__main__":
        # It may have been made in a notebook, by `exec` or by `runpy`.
        return "." not in name and not issubclass(kind, type)
    return is_model_file(vars(module).get("__file__") or "<frozen>")


def adopt(code: CodeType) -> None:
    """Takes the package of a process's `code` for the model's, even if it has been installed."""
    package = _package_of(code.co_filename)
    if package not in (None, "python", "simpy") and package not in _model_packages:
        _model_packages.add(str(package))
        is_model_file.cache_clear()
        read_model()


def read_model() -> None:
    """Reads all the model's modules, since one may assign to what another has made."""
    for module in list(sys.modules.values()):
        names = vars(module) if type(module) is ModuleType else {}
        if isinstance(file := names.get("__file__"), str) and is_model_file(file):
            _functions_in(file, names)


def functions_of(code: CodeType, names: dict[str, Any]) -> list[Function]:
    """The trees that `code` may be from: several for lambdas on one line. `names` are globals."""
    return _functions_in(code.co_filename, names).get((code.co_firstlineno, code.co_name), [])


_variables_filled: dict[tuple[str, int], str] = {}
_files: dict[str, dict[tuple[int, str], list[Function]]] = {}


def _functions_in(file: str, names: dict[str, Any]) -> dict[tuple[int, str], list[Function]]:
    if file in _files:
        return _files[file]
    functions = _files[file] = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(_text_of(file, names))
    except (SyntaxError, ValueError):
        return functions
    for node in ast.walk(tree):
        if (variable := _filled_by(node)) is not None:
            lines = range(node.lineno, node.end_lineno + 1)  # type: ignore[attr-defined]
            _variables_filled.update({(file, line): variable for line in lines})
        elif isinstance(node, ast.Lambda):
            functions.setdefault((node.lineno, "<lambda>"), []).append(node)
        elif isinstance(node, ast.FunctionDef):
            line = min(it.lineno for it in [node, *node.decorator_list])  # type: ignore[attr-defined]
            functions[line, node.name] = [node]
            reassigned.update(_reassigned_in(node))
    return functions


def variable_filled_at(file: str, line: int) -> str | None:
    """The variable that the statement on a line assigns or adds to."""
    _functions_in(file, {})
    return _variables_filled.get((file, line))


def _filled_by(node: ast.AST) -> str | None:
    target: ast.AST | None = None
    if isinstance(node, (ast.Assign, ast.AnnAssign)):
        target = node.targets[0] if isinstance(node, ast.Assign) else node.target
    elif isinstance(node, ast.Expr) and isinstance(
        method := getattr(node.value, "func", None), ast.Attribute
    ):
        target = method.value if method.attr == "append" else None
    while isinstance(target, ast.Subscript):
        target = target.value
    return target.id if isinstance(target, ast.Name) else None


def _text_of(file: str, names: dict[str, Any]) -> str:
    arguments = getattr(sys, "orig_argv", [])
    if file == "<string>" and sys.argv[:1] == ["-c"] and len(arguments) > len(sys.argv):
        return str(arguments[-len(sys.argv)])
    return "".join(linecache.getlines(file, names))


def _reassigned_in(function: ast.FunctionDef) -> Iterator[str]:
    is_constructor = function.name in ("__init__", "__post_init__")
    for node in ast.walk(function):
        if isinstance(node, (ast.Global, ast.Nonlocal)):
            yield from node.names
        elif isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load):
            is_own = isinstance(node.value, ast.Name) and node.value.id == "self"
            if not (is_constructor and is_own):
                yield node.attr


class Locals(NamedTuple):
    """The names that a function binds."""

    all: frozenset[str]
    # Those that are bound more than once, so that their values cannot be known.
    varying: frozenset[str]
    # Those that hold one thing throughout, and not something that a `yield` has brought.
    lasting: frozenset[str]
    is_generator: bool


@functools.cache
def locals_of(function: Function) -> Locals:
    nodes = list(_own_nodes(function))
    parameters = [node.arg for node in nodes if isinstance(node, ast.arg)]
    counts = Counter(parameters)
    counts.update(it.id for it in nodes if isinstance(it, ast.Name) and type(it.ctx) is ast.Store)
    counts.update(node.name for node in nodes if isinstance(node, ast.FunctionDef))
    for node in nodes:
        for name in node.names if isinstance(node, (ast.Global, ast.Nonlocal)) else ():
            del counts[name]
    lasting = set(parameters)
    for statement in function.body if isinstance(function.body, list) else ():
        if isinstance(statement, (ast.Assign, ast.AnnAssign)):
            parts = list(ast.walk(statement))
            if not any(isinstance(part, (ast.Yield, ast.YieldFrom)) for part in parts):
                lasting.update(
                    part.id
                    for part in parts
                    if isinstance(part, ast.Name) and type(part.ctx) is ast.Store
                )
    varying = frozenset(name for name, count in counts.items() if count > 1)
    is_generator = any(isinstance(node, (ast.Yield, ast.YieldFrom)) for node in nodes)
    return Locals(frozenset(counts), varying, frozenset(lasting - varying), is_generator)


def _own_nodes(function: ast.AST) -> Iterator[ast.AST]:
    """The nodes below `function`, without the insides of the functions that it defines."""
    for node in ast.iter_child_nodes(function):
        yield node
        if not isinstance(node, (ast.FunctionDef, ast.Lambda, ast.ClassDef)):
            yield from _own_nodes(node)
