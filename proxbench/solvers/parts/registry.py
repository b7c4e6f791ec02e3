"""Solvers from outside proxbench: the check of a class, and installed packages' entry points."""

import hashlib
import inspect
import sys
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from proxbench.errors import InputError
from proxbench.fingerprints import file_hash
from proxbench.plugins import users_code
from proxbench.solvers.parts.base import Solver
from proxbench.solvers.parts.black_box import BlackBox

GROUP = "proxbench.solvers"


def checked_solver(kind: Any, what: str) -> type[Solver]:
    if not (isinstance(kind, type) and issubclass(kind, Solver)):
        raise InputError(f"{what} is not a subclass of proxbench.Solver")
    if inspect.isabstract(kind):
        method = (
            "solve(self, problem, x, tol)"
            if issubclass(kind, BlackBox)
            else "steps(self, problem, x)"
        )
        raise InputError(f"{what} has no method {method}")
    return kind


def registered() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=GROUP)}


def load_registered(point: EntryPoint) -> type[Solver]:
    with users_code(point.value, "importing it"):
        kind = point.load()
    if checked_solver(kind, point.value).name != point.name:
        raise InputError(f"{point.value} is registered as '{point.name}', but named '{kind.name}'")
    return kind  # type: ignore[no-any-return]


@cache
def package_sources(kind: type[Solver]) -> dict[Path, str]:
    """The hash of each source file of the package that a registered solver comes from."""
    top = sys.modules[kind.__module__.partition(".")[0]]
    files = [file for root in getattr(top, "__path__", ()) for file in Path(root).rglob("*")]
    return {
        file: file_hash(file)
        for file in sorted(files) or [Path(inspect.getfile(top))]
        if file.suffix in (".py", ".so", ".pyd")
    }


def package_fingerprint(kind: type[Solver]) -> str:
    return hashlib.sha256("".join(package_sources(kind).values()).encode()).hexdigest()[:16]
