"""`critpath record` puts this on Python's path, so that it runs before the user's program.

It waits for SimPy to be imported, and then has every environment recorded. Until then it imports
nothing of weight, since it gets into every Python that the command starts.
"""

import os
import sys


class _SimpyFinder:
    """Finds SimPy as Python would, and adds a step to its loading."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> object:
        if name != "simpy":
            return None
        import importlib.util

        sys.meta_path.remove(self)  # type: ignore[arg-type]
        spec = importlib.util.find_spec(name)
        if spec is None or spec.loader is None:
            sys.meta_path.insert(0, self)  # type: ignore[arg-type]
            return None
        load = spec.loader.exec_module

        def load_and_record(module: object) -> None:
            load(module)  # type: ignore[arg-type]
            if getattr(module, "__name__", None) == name:
                _record_all()

        spec.loader.exec_module = load_and_record  # type: ignore[method-assign]
        return spec


def _record_all() -> None:
    try:
        if sys.version_info < (3, 9):  # noqa: UP036
            raise RuntimeError("it needs Python 3.9 or later")
        from critpath_simpy import _automatic

        _automatic.record_all()
    except Exception as error:
        with open(os.path.join(os.environ["CRITPATH_RECORDING"], "troubles"), "a") as file:
            file.write("the recorder for SimPy 4 could not be loaded: " + str(error) + "\n")


def _run_the_users_own() -> None:
    """Only the first `sitecustomize` on the path is run, and there may have been one already."""
    here = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [folder for folder in sys.path if os.path.abspath(folder) != here]
    ours = sys.modules.pop("sitecustomize")
    try:
        __import__("sitecustomize")
    except ImportError as error:
        if error.name != "sitecustomize":
            raise
    finally:
        sys.modules.setdefault("sitecustomize", ours)


# The finder's functions need this module to outlive its place in `sys.modules`.
_SimpyFinder.module = sys.modules[__name__]  # type: ignore[attr-defined]
sys.meta_path.insert(0, _SimpyFinder())  # type: ignore[arg-type]
_run_the_users_own()
