"""A `command` among a config's solvers."""

import hashlib
import os
import re
import shlex
import shutil
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import create_model

from proxbench.console import log
from proxbench.errors import InputError
from proxbench.files import expanded
from proxbench.fingerprints import file_hash
from proxbench.plugins.source import hashed_files
from proxbench.solvers.parts.program import Program

INPUT, OUTPUT = "{input}", "{output}"
SCRIPT_SUFFIXES = ".m", ".R", ".jl", ".py", ".sh"

_VARIABLES = {"A", "b", "x0", "tol", "loss", "intercept", "weights", "seed", "nu", "factors"}
_VARIABLES |= {"l1", "l2", "ridge", "lower", "upper", "fused", "group", "rows", "nuclear"}


def is_command(entry: Any) -> bool:
    return (
        isinstance(entry, dict) and "plugin" not in entry and isinstance(entry.get("command"), str)
    )


@dataclass(frozen=True)
class Command:
    """It has the methods of a `Plugin`. Reading one starts nothing."""

    words: tuple[str, ...]
    folder: Path
    name: str
    options: tuple[str, ...]
    """The names of those that go into its input file."""
    depends: tuple[tuple[Path, str], ...]
    """The files that it names, the scripts that those name, and `depends`, each with its hash."""

    @classmethod
    def parse(cls, entry: dict[str, Any], folder: Path) -> "Command":
        try:
            words = tuple(shlex.split(entry["command"]))
        except ValueError as error:
            raise InputError(f"the command cannot be split into words: {error}") from None
        if absent := [mark for mark in (INPUT, OUTPUT) if not any(mark in w for w in words)]:
            raise InputError(f"the command needs {' and '.join(absent)} among its arguments")
        if not shutil.which(program := _program(words[0], folder)):
            raise InputError(f"the program {program} is not installed, or is not executable")
        files = [path for word in words if os.path.isfile(path := folder / expanded(word))]  # noqa: PTH113
        name = str(entry.get("name") or (files[-1] if files else Path(words[0])).stem)
        options = tuple(
            k for k in entry if k not in ("command", "name", "label", "depends", "tune")
        )
        options += tuple(entry["tune"]) if isinstance(entry.get("tune"), dict) else ()
        for option in options:
            if option in _VARIABLES or not _is_free_name(option):
                raise InputError(f"an option of a command cannot be named '{option}'")
        files = _with_their_scripts(files, words, folder)
        # A program with further arguments may be only the interpreter of a script.
        is_known = len(files) > 1 or (files and (len(words) == 3 or files[0] != Path(program)))
        if not (is_known or "depends" in entry):
            log.warning(
                f"no script was found in the command of {name}, so an edit of one would go "
                "unnoticed. List its files under 'depends', or write 'depends: []' if it has none"
            )
        return cls(words, folder, name, options, tuple((path, file_hash(path)) for path in files))

    @property
    def fingerprint(self) -> str:
        identity = self.words, *(digest for _, digest in self.depends)
        return hashlib.sha256(repr(identity).encode()).hexdigest()[:16]

    @property
    def sources(self) -> dict[Path, str]:
        return dict(self.depends)

    def depending_on(self, names: object, folder: Path) -> "Command":
        return replace(self, depends=self.depends + hashed_files(names, folder))

    def load(self) -> type[Program]:
        return _solver_class(self)


def _with_their_scripts(files: list[Path], words: tuple[str, ...], folder: Path) -> list[Path]:
    """The files; any script that is named inside a word, as mine.m is in `mine('{input}')`; and
    any that those scripts name in turn."""
    line = " ".join(words).replace(INPUT, " ").replace(OUTPUT, " ")
    found = {file.resolve(): file for file in [*_scripts_named_in(line, [folder]), *files]}
    waiting = [file for file in found.values() if file.suffix in SCRIPT_SUFFIXES]
    while waiting:
        file = waiting.pop()
        for script in _scripts_named_in(file.read_text("utf-8", "replace"), [file.parent, folder]):
            if script.resolve() not in found:
                found[script.resolve()] = script
                waiting.append(script)
    return list(found.values())


def _scripts_named_in(text: str, folders: list[Path]) -> Iterator[Path]:
    names = dict.fromkeys(re.findall(r"[\w./-]+", text) + re.findall(r"\w+", text))
    for name, suffix, folder in product(names, ("", *SCRIPT_SUFFIXES), dict.fromkeys(folders)):
        if (file := name + suffix).endswith(SCRIPT_SUFFIXES) and os.path.isfile(folder / file):  # noqa: PTH113
            yield folder / file


def _is_free_name(option: str) -> bool:
    is_member = hasattr(Program, option) and option != "observe"  # which no program calls
    is_taken = is_member or option in ("name", "title") or option.startswith("model_")
    return bool(re.fullmatch(r"[A-Za-z]\w{0,62}", option, re.ASCII)) and not is_taken


def _program(word: str, folder: Path) -> str:
    """As a shell in that folder would find it."""
    return str(folder / expanded(word)) if Path(word).name != word else word


@cache
def _solver_class(command: Command) -> type[Program]:
    class Base(Program):
        def arguments(self, input_file: Path, output_file: Path) -> list[str]:
            words = [_program(command.words[0], command.folder), *command.words[1:]]
            return [
                w.replace(INPUT, str(input_file)).replace(OUTPUT, str(output_file)) for w in words
            ]

        def working_folder(self) -> Path:
            return command.folder

    own = (option for option in command.options if option not in Program.model_fields)
    fields: dict[str, Any] = dict.fromkeys(own, (bool | int | float | str, ...))
    with warnings.catch_warnings(action="ignore"):  # of an option that hides `observe`
        kind = create_model("Command", __base__=Base, **fields)
    kind.name = kind.title = command.name
    return kind
