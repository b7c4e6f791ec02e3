"""The reading of a config into dicts and lists that record the source line of each value.

A config is a YAML file or a Python dict, and a dict may contain solver classes or instances. This
module also finds a config by name, and merges it with the config that it extends.

Scalars are parsed as in YAML 1.2, so `1e-4` is a number and `no` is a string. PyYAML's own loaders
follow the older rules.
"""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np
import yaml

from proxbench.errors import InputError, unknown
from proxbench.files import expanded, shipped, text_encoding
from proxbench.options import Place
from proxbench.solvers import SOLVERS, Solver

MAX_BYTES = 1_000_000
MAX_DEPTH = 30
MAX_VALUES = 500_000
"""The largest number of values in a config, counted after YAML aliases are expanded."""

_TEXT_KEYS = {"name", "description", "path", "extends"}
"""The keys whose values are always strings, even if they look like numbers or booleans."""
_LITERALS = {"true": True, "false": False, "null": None, "~": None, "": None}
_NUMBER = re.compile(r"[-+]?(\d[\d_]*(\.\d*)?|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)


class SourceLine(NamedTuple):
    """A line of a config file, for error messages. The number is 0 if there is no file."""

    path: Path
    number: int

    def __str__(self) -> str:
        return f"{self.path}, line {self.number}" if self.number else str(self.path)


class Section(dict[str, Any]):
    """A mapping in a config, which records the source line of each key."""

    def __init__(self, values: Any = (), lines: dict[str, SourceLine] | None = None) -> None:
        super().__init__(values)
        self.lines = lines or {}

    def overridden_by(self, other: "Section") -> "Section":
        return Section({**self, **other}, self.lines | other.lines)


class Items(list[Any]):
    """A list in a config, which records the source line of each item."""

    lines: list[SourceLine]


def line_of(value: Any, place: Place) -> SourceLine | None:
    """Return the source line of the value that a sequence of keys and indices leads to.

    If only the first few steps of `place` exist in `value`, the last of those gives the line.
    """
    line = None
    for step in place:
        in_section = isinstance(value, Section) and step in value and step in value.lines
        if not (in_section or (isinstance(value, Items) and isinstance(step, int))):
            break
        line, value = value.lines[step], value[step]
    return line


class _YamlError(Exception):
    """An error at a known line of a YAML file."""

    def __init__(self, mark: Any, cause: str) -> None:
        super().__init__(f"line {mark.line + 1}: {cause}")


class _DepthLimitedLoader(yaml.SafeLoader):
    """A YAML loader that rejects deep nesting before it can exhaust Python's stack."""

    def fetch_more_tokens(self) -> None:
        if self.flow_level > MAX_DEPTH or len(self.indents) > MAX_DEPTH:
            raise _YamlError(self.get_mark(), f"the nesting is deeper than {MAX_DEPTH} levels")
        super().fetch_more_tokens()


def read_document(path: Path) -> Section:
    """Read a YAML file and return its top-level mapping.

    A file that is too large, is not valid YAML or is not a mapping raises an `InputError`.
    """
    with path.open("rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: a config may have at most {MAX_BYTES:,} bytes")
    try:
        text = content.decode(text_encoding(content))
        # Text copied from a web page may have no-break spaces, which YAML treats as letters.
        node = yaml.compose(text.replace("\xa0", " "), _DepthLimitedLoader)
        document = None if node is None else _DocumentBuilder(path).build(node)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8; save it as such") from None
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}, {_syntax_error(error, text)}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(
            f"{path}, line {line}: there is a control character; save the file as UTF-8 text"
        ) from None
    except (ValueError, OverflowError) as error:  # such as for an escape outside Unicode
        raise InputError(f"{path}: this is not valid YAML ({error})") from None
    except _YamlError as error:
        raise InputError(f"{path}, {error}") from None
    if not isinstance(document, Section):
        raise InputError(f"{path}: expected 'key: value' lines, such as 'data: {{name: wdbc}}'")
    return document


def _syntax_error(error: yaml.MarkedYAMLError, text: str) -> _YamlError:
    """Convert a PyYAML syntax error into a short message with a line number."""
    mark = error.problem_mark or error.context_mark
    if mark and text[mark.index : mark.index + 1] == "\t":
        return _YamlError(mark, "YAML does not allow a tab here; use spaces")
    if mark and text.startswith("```", mark.index):
        return _YamlError(mark, "this is a Markdown fence, not YAML; remove the line")
    context = f"{error.context}: " if error.context else ""
    if error.context and error.context_mark:
        context = f"{error.context} from line {error.context_mark.line + 1}: "
    return _YamlError(mark, f"{context}{error.problem}")


class _DocumentBuilder:
    """A converter from PyYAML's nodes to sections, lists and scalars, with limits on size."""

    def __init__(self, path: Path) -> None:
        self._path, self._values = path, 0

    def build(self, node: yaml.Node, key: str = "", depth: int = 0) -> Any:
        self._values += 1
        if self._values > MAX_VALUES or depth > MAX_DEPTH:
            limits = f"{MAX_VALUES:,} values or {MAX_DEPTH} levels"
            raise _YamlError(node.start_mark, f"the nesting or the aliases expand past {limits}")
        if isinstance(node, yaml.MappingNode):
            return self._section(node, depth)
        if isinstance(node, yaml.SequenceNode):
            items = Items(self.build(item, key, depth + 1) for item in node.value)
            items.lines = [SourceLine(self._path, item.start_mark.line + 1) for item in node.value]
            return items
        if re.search("[\0\ud800-\udfff]", node.value):
            raise _YamlError(node.start_mark, "an escape sequence here is not a valid character")
        is_text = getattr(node, "style", None) or key in _TEXT_KEYS
        return node.value if is_text else _scalar(node.value)

    def _section(self, node: yaml.MappingNode, depth: int) -> Section:
        merged, section = Section(), Section()
        for key_node, value_node in node.value:
            key, mark = key_node.value, key_node.start_mark
            if not isinstance(key, str):
                raise _YamlError(mark, "a key cannot be a list or a mapping")
            if key in section:
                raise _YamlError(
                    mark, f"the key '{key}' is repeated from line {section.lines[key].number}"
                )
            value = self.build(value_node, key, depth + 1)
            if key != "<<":
                section[key], section.lines[key] = value, SourceLine(self._path, mark.line + 1)
                continue
            for other in value if isinstance(value, list) else [value]:
                if not isinstance(other, Section):
                    raise _YamlError(mark, "only mappings can be merged with <<")
                merged = other.overridden_by(merged)
        return merged.overridden_by(section)


def _scalar(text: str) -> Any:
    """Parse an unquoted YAML scalar as a boolean, None or a number, or else keep it as text."""
    if text.lower() in _LITERALS:
        return _LITERALS[text.lower()]
    if len(text) > 100 or not _NUMBER.fullmatch(text):
        return text
    digits = text.replace("_", "")
    return int(digits) if digits.lstrip("+-").isdigit() else float(digits)


ORIGIN = SourceLine(Path("the config"), 0)
"""The placeholder source line of every value in a config that was given as a dict.

It acts as a file in the working folder, so paths in such a config are relative to that folder.
"""


@dataclass(frozen=True)
class LiveClass:
    """A solver class that was passed from Python, wrapped to have the methods of a `Plugin`.

    There is no source file to hash, so changes to the class cannot be detected. Each wrapper
    therefore gets a random fingerprint, and stored runs of the class are never reused.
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
    """Convert a config given as a dict into the form that reading a YAML file produces.

    Solver classes and instances become entries of `solvers`. Arrays, tuples and ranges become
    lists, and paths become strings.
    """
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


MAX_CHAIN = 10
"""The longest allowed chain of configs that extend one another."""

_PATH_KEYS = "path", "plugin", "depends"
_OPTIONAL_PATH_KEYS = "test", "target", "weights", "factors"
"""The keys whose value is either a file path or something else, such as a column name."""


def shipped_configs() -> dict[str, Path]:
    """Return the path of each config that comes with proxbench, by name."""
    return {path.stem: path for path in sorted(shipped("configs").glob("*.yaml"))}


def find_config(name: str, beside: Path | None = None) -> Path:
    """Return the config file at the path `name`, or else the shipped config with that name.

    If the file `beside` is given, a relative path starts from that file's folder.
    """
    path, known = expanded(name), shipped_configs()
    path = beside.parent / path if beside else path
    if os.path.isfile(path):  # noqa: PTH113
        return path
    if (stem := name.removeprefix("configs/").removesuffix(".yaml")) in known:
        return known[stem]
    raise InputError(f"there is no file {name}, and {unknown('shipped config', stem, known)}")


def with_base(own: Section, path: Path, depth: int = 0) -> Section:
    """Merge a config with the base config that its `extends` key names, if there is one.

    The config's solvers are appended to those of the base. Any other key replaces the base's value,
    in the base's `problems` entries too. The base's name, description and `about` are not
    inherited.
    """
    if "extends" not in own:
        return own
    own = Section(own, own.lines)
    where, name = own.lines["extends"], own.pop("extends")
    try:
        if not isinstance(name, str):
            raise InputError(f"expected the name or the path of one config, got {name!r}")
        if depth == MAX_CHAIN:
            raise InputError(
                f"the configs extend each other in a cycle, or more than {MAX_CHAIN} deep"
            )
        other = find_config(name, path)
    except InputError as error:
        raise InputError(f"{where}: extends: {error}") from None
    base = with_base(read_document(other), other, depth + 1)
    if other.parent.resolve() != path.parent.resolve():
        _make_paths_absolute(base, other.parent.absolute())
    for key in ("name", "description", "about"):
        base.pop(key, None)
    entries = base.get("problems") if "problems" not in own else None
    for entry in entries if isinstance(entries, list) else []:
        if isinstance(entry, Section):
            for key in own.keys() - {"name", "solvers"}:
                entry.pop(key, None)
            if "solvers" in entry and "solvers" in own:
                entry["solvers"] = _concatenated_solvers(entry, own)
    merged = base.overridden_by(own)
    if "solvers" in base and "solvers" in own:
        merged["solvers"] = _concatenated_solvers(base, own)
    return merged


def extended_configs(document: Section, path: Path) -> dict[Path, str]:
    """Return the name of each config that a valid config extends, by path, nearest base first."""
    names = {}
    while "extends" in document:
        document = read_document(path := find_config(document["extends"], path))
        names[path] = str(document.get("name", path.stem))
    return names


def _concatenated_solvers(*sections: Section) -> Items:
    """Concatenate the `solvers` entries of several sections, and keep their source lines."""
    solvers = Items()
    solvers.lines = []
    for section in sections:
        listed = isinstance(value := section["solvers"], Items)
        solvers += value if listed else [value]
        solvers.lines += value.lines if listed else [section.lines["solvers"]]
    return solvers


def _make_paths_absolute(value: Any, folder: Path, key: str = "") -> Any:
    """Make the paths in a config absolute, so that a config in another folder can extend it."""
    if isinstance(value, dict):
        value.update(
            {name: _make_paths_absolute(item, folder, name) for name, item in value.items()}
        )
    elif isinstance(value, list):
        value[:] = [_make_paths_absolute(item, folder, key) for item in value]
    elif isinstance(value, str) and key in _PATH_KEYS + _OPTIONAL_PATH_KEYS:
        absolute = folder / expanded(value)
        return str(absolute) if key in _PATH_KEYS or absolute.is_file() else value
    return value
