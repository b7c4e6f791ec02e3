"""Reads a YAML file into plain data that remember their lines.

Scalars follow YAML 1.2, which PyYAML's own loaders do not: `1e-4` is a number and `no` is text.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from proxbench.errors import InputError
from proxbench.files import text_encoding
from proxbench.options import Place

MAX_BYTES = 1_000_000
MAX_DEPTH = 30
MAX_VALUES = 500_000  # with aliases expanded

_TEXT_KEYS = {"name", "description", "path", "extends"}
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_NUMBER = re.compile(r"[-+]?(\d[\d_]*(\.\d*)?|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)


class SourceLine(NamedTuple):
    path: Path
    number: int

    def __str__(self) -> str:
        return f"{self.path}, line {self.number}" if self.number else str(self.path)


class Section(dict[str, Any]):
    """A mapping, with the line of each key."""

    def __init__(self, values: Any = (), lines: dict[str, SourceLine] | None = None) -> None:
        super().__init__(values)
        self.lines = lines or {}

    def overridden_by(self, other: "Section") -> "Section":
        return Section({**self, **other}, self.lines | other.lines)


class Items(list[Any]):
    """A list, with the line of each item."""

    lines: list[SourceLine]


def line_of(value: Any, place: Place) -> SourceLine | None:
    """The line of the deepest key or item on the way to `place`."""
    line = None
    for step in place:
        in_section = isinstance(value, Section) and step in value and step in value.lines
        if not (in_section or (isinstance(value, Items) and isinstance(step, int))):
            break
        line, value = value.lines[step], value[step]
    return line


class _Fault(Exception):
    def __init__(self, mark: Any, cause: str) -> None:
        super().__init__(f"line {mark.line + 1}: {cause}")


class _Composer(yaml.SafeLoader):
    def fetch_more_tokens(self) -> None:
        if self.flow_level > MAX_DEPTH or len(self.indents) > MAX_DEPTH:
            raise _Fault(self.get_mark(), f"the nesting is deeper than {MAX_DEPTH} levels")
        super().fetch_more_tokens()


def read_document(path: Path) -> Section:
    """The mapping that a YAML file holds."""
    with path.open("rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: a config may have at most {MAX_BYTES:,} bytes")
    try:
        text = content.decode(text_encoding(content))
        # Text copied from a web page has no-break spaces, which YAML would take for letters.
        node = yaml.compose(text.replace("\xa0", " "), _Composer)
        document = None if node is None else _Builder(path).build(node)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8; save it as such") from None
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}, {_syntax_fault(error, text)}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(
            f"{path}, line {line}: there is a control character; save the file as UTF-8 text"
        ) from None
    except (ValueError, OverflowError) as error:  # PyYAML's, as on an escape past Unicode
        raise InputError(f"{path}: this is not valid YAML ({error})") from None
    except _Fault as fault:
        raise InputError(f"{path}, {fault}") from None
    if not isinstance(document, Section):
        raise InputError(f"{path}: expected 'key: value' lines, such as 'data: {{name: wdbc}}'")
    return document


def _syntax_fault(error: yaml.MarkedYAMLError, text: str) -> _Fault:
    mark = error.problem_mark or error.context_mark
    if mark and text[mark.index : mark.index + 1] == "\t":
        return _Fault(mark, "YAML does not allow a tab here; use spaces")
    if mark and text.startswith("```", mark.index):
        return _Fault(mark, "this is a Markdown fence, not YAML; remove the line")
    context = f"{error.context}: " if error.context else ""
    if error.context and error.context_mark:
        context = f"{error.context} from line {error.context_mark.line + 1}: "
    return _Fault(mark, f"{context}{error.problem}")


class _Builder:
    def __init__(self, path: Path) -> None:
        self._path, self._values = path, 0

    def build(self, node: yaml.Node, key: str = "", depth: int = 0) -> Any:
        self._values += 1
        if self._values > MAX_VALUES or depth > MAX_DEPTH:
            limits = f"{MAX_VALUES:,} values or {MAX_DEPTH} levels"
            raise _Fault(node.start_mark, f"the nesting or the aliases expand past {limits}")
        if isinstance(node, yaml.MappingNode):
            return self._section(node, depth)
        if isinstance(node, yaml.SequenceNode):
            items = Items(self.build(item, key, depth + 1) for item in node.value)
            items.lines = [SourceLine(self._path, item.start_mark.line + 1) for item in node.value]
            return items
        if re.search("[\0\ud800-\udfff]", node.value):
            raise _Fault(node.start_mark, "an escape here stands for no character")
        is_text = getattr(node, "style", None) or key in _TEXT_KEYS
        return node.value if is_text else _scalar(node.value)

    def _section(self, node: yaml.MappingNode, depth: int) -> Section:
        merged, section = Section(), Section()
        for key_node, value_node in node.value:
            key, mark = key_node.value, key_node.start_mark
            if not isinstance(key, str):
                raise _Fault(mark, "a key must be a word")
            if key in section:
                raise _Fault(
                    mark, f"the key '{key}' is repeated from line {section.lines[key].number}"
                )
            value = self.build(value_node, key, depth + 1)
            if key != "<<":
                section[key], section.lines[key] = value, SourceLine(self._path, mark.line + 1)
                continue
            for other in value if isinstance(value, list) else [value]:
                if not isinstance(other, Section):
                    raise _Fault(mark, "<< merges only mappings")
                merged = other.overridden_by(merged)
        return merged.overridden_by(section)


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if len(text) > 100 or not _NUMBER.fullmatch(text):
        return text
    digits = text.replace("_", "")
    return int(digits) if digits.lstrip("+-").isdigit() else float(digits)
