"""A config that is given as a dict, and may hold solvers as classes or objects."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from proxbench.config.document import MAX_DEPTH, Items, Section, SourceLine
from proxbench.errors import InputError
from proxbench.solvers import SOLVERS, Solver

ORIGIN = SourceLine(Path("the config"), 0)
"""Stands for a file in the working folder, to which paths are relative."""


@dataclass(frozen=True)
class LiveClass:
    """A solver's class that has no file. It has the methods of a `Plugin`.

    Nothing can tell whether it, or what it calls, has changed. So its runs are never reused.
    """

    kind: type[Solver]
    fingerprint: str = field(default_factory=lambda: uuid4().hex[:16])

    @property
    def name(self) -> str:
        return self.kind.__name__

    @property
    def sources(self) -> dict[Path, str]:
        return {}

    def depending_on(self, names: object, folder: Path) -> "LiveClass":
        return self

    def load(self) -> type[Solver]:
        return self.kind


def as_document(config: dict[str, Any]) -> Section:
    classes: dict[type[Solver], LiveClass] = {}

    def as_entry(kind: type[Solver], options: dict[str, Any]) -> dict[str, Any]:
        if kind in SOLVERS.values():
            return {kind.name: options}
        return {"plugin": classes.setdefault(kind, LiveClass(kind)), **options}

    def converted(value: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise InputError(f"the config's nesting is deeper than {MAX_DEPTH} levels")
        if isinstance(value, Solver):
            value = as_entry(type(value), value.model_dump(exclude_unset=True))
        elif _is_solver_class(value):
            value = as_entry(value, {})
        elif isinstance(value, dict) and _is_solver_class(value.get("plugin")):
            value = value | {
                "plugin": classes.setdefault(value["plugin"], LiveClass(value["plugin"]))
            }
        elif isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, dict):
            items = {key: converted(item, depth + 1) for key, item in value.items()}
            return Section(items, dict.fromkeys(items, ORIGIN))
        if isinstance(value, list | tuple | range):
            listed = Items(converted(item, depth + 1) for item in value)
            listed.lines = [ORIGIN] * len(listed)
            return listed
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    return Section(converted(config, 0), dict.fromkeys(config, ORIGIN))


def _is_solver_class(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, Solver)
