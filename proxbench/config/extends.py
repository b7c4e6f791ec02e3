"""Finds a config, and merges it with the one that it extends."""

import os
from pathlib import Path
from typing import Any

from proxbench.config.document import Items, Section, read_document
from proxbench.errors import InputError, unknown
from proxbench.files import expanded, shipped

MAX_CHAIN = 10

_PATH_KEYS = "path", "plugin", "depends"
_KEYS_OF_PATHS_OR_WORDS = "test", "target", "weights", "factors"


def shipped_configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("configs").glob("*.yaml"))}


def find_config(name: str, beside: Path | None = None) -> Path:
    """The file at this path, or else the shipped config of this name."""
    path, known = expanded(name), shipped_configs()
    path = beside.parent / path if beside else path
    if os.path.isfile(path):  # noqa: PTH113
        return path
    if (stem := name.removeprefix("configs/").removesuffix(".yaml")) in known:
        return known[stem]
    raise InputError(f"there is no file {name}, and {unknown('shipped config', stem, known)}")


def with_base(own: Section, path: Path, depth: int = 0) -> Section:
    """Under `extends`, solvers are added to the other config's, and any other key replaces its."""
    if "extends" not in own:
        return own
    own = Section(own, own.lines)
    where, name = own.lines["extends"], own.pop("extends")
    try:
        if not isinstance(name, str):
            raise InputError(f"expected the name or the path of one config, got {name!r}")
        if depth == MAX_CHAIN:
            raise InputError(f"the configs extend each other in a circle, or over {MAX_CHAIN} deep")
        other = find_config(name, path)
    except InputError as error:
        raise InputError(f"{where}: extends: {error}") from None
    base = with_base(read_document(other), other, depth + 1)
    if other.parent.resolve() != path.parent.resolve():
        _anchor(base, other.parent.absolute())
    for key in ("name", "description", "about"):
        base.pop(key, None)
    entries = base.get("problems") if "problems" not in own else None
    for entry in entries if isinstance(entries, list) else []:
        if isinstance(entry, Section):
            for key in own.keys() - {"name", "solvers"}:
                entry.pop(key, None)
            if "solvers" in entry and "solvers" in own:
                entry["solvers"] = _solvers_of(entry, own)
    merged = base.overridden_by(own)
    if "solvers" in base and "solvers" in own:
        merged["solvers"] = _solvers_of(base, own)
    return merged


def extended_names(document: Section, path: Path) -> list[str]:
    """The names of the experiments that a valid config extends, the nearest first."""
    names = []
    while "extends" in document:
        document = read_document(path := find_config(document["extends"], path))
        names.append(str(document.get("name", path.stem)))
    return names


def _solvers_of(*sections: Section) -> Items:
    solvers = Items()
    solvers.lines = []
    for section in sections:
        listed = isinstance(value := section["solvers"], Items)
        solvers += value if listed else [value]
        solvers.lines += value.lines if listed else [section.lines["solvers"]]
    return solvers


def _anchor(value: Any, folder: Path, key: str = "") -> Any:
    """Make the paths in a config absolute, since it will be read from another folder."""
    if isinstance(value, dict):
        value.update({name: _anchor(item, folder, name) for name, item in value.items()})
    elif isinstance(value, list):
        value[:] = [_anchor(item, folder, key) for item in value]
    elif isinstance(value, str) and key in _PATH_KEYS + _KEYS_OF_PATHS_OR_WORDS:
        anchored = folder / expanded(value)
        return str(anchored) if key in _PATH_KEYS or anchored.is_file() else value
    return value
