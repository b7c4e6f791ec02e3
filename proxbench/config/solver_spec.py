"""The `solvers` section of a config: built-in solvers, plugins and external commands."""

import hashlib
import os
import re
import shlex
import shutil
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import create_model

from proxbench.config.document import LiveClass, Section
from proxbench.config.grid import SOLVER_LIST_KEYS, each
from proxbench.console import log
from proxbench.errors import InputError
from proxbench.files import expanded
from proxbench.fingerprints import file_hash
from proxbench.options import OptionError, Place, name_and_options, validated
from proxbench.plugins import Plugin, hashed_files, is_plugin, read_plugin
from proxbench.solvers import (
    SOLVERS,
    Solver,
    checked_solver,
    package_fingerprint,
    package_sources,
    plain_name,
    solver_class,
)
from proxbench.solvers.parts.program import Program
from proxbench.store.naming import short

INPUT = "{input}"
OUTPUT = "{output}"
SCRIPT_SUFFIXES = ".m", ".R", ".jl", ".py", ".sh"

_RESERVED_VARIABLES = {
    "A",
    "b",
    "x0",
    "tol",
    "loss",
    "intercept",
    "weights",
    "seed",
    "nu",
    "factors",
}
"""The variable names in a command's input file, which its options may not use."""
_RESERVED_VARIABLES |= {"l1", "l2", "ridge", "lower", "upper", "fused", "group", "rows", "nuclear"}


def is_command(entry: Any) -> bool:
    return (
        isinstance(entry, dict) and "plugin" not in entry and isinstance(entry.get("command"), str)
    )


@dataclass(frozen=True)
class Command:
    """An external program that a config uses as a solver. It has the methods of a `Plugin`.

    Parsing a command does not start the program.
    """

    words: tuple[str, ...]
    folder: Path
    name: str
    options: tuple[str, ...]
    """The names of the options that are written to the program's input file."""
    depends: tuple[tuple[Path, str], ...]
    """The path and hash of each file that the command depends on.

    These are the files named in the command, the scripts that those mention, and the files listed
    under the config's `depends` key.
    """

    @classmethod
    def parse(cls, entry: dict[str, Any], folder: Path) -> "Command":
        try:
            words = tuple(_split_command(entry["command"]))
        except ValueError as error:
            raise InputError(f"the command cannot be split into words: {error}") from None
        if absent := [mark for mark in (INPUT, OUTPUT) if not any(mark in w for w in words)]:
            raise InputError(f"the command needs {' and '.join(absent)} among its arguments")
        if not shutil.which(program := _resolve_program(words[0], folder)):
            raise InputError(f"the program {program} is not installed, or is not executable")
        files = [path for word in words if os.path.isfile(path := folder / expanded(word))]  # noqa: PTH113
        name = str(entry.get("name") or (files[-1] if files else Path(words[0])).stem)
        options = tuple(
            k for k in entry if k not in ("command", "name", "label", "depends", "tune")
        )
        if isinstance(entry.get("tune"), dict):
            options += tuple(entry["tune"])
        for option in options:
            if option in _RESERVED_VARIABLES or not _is_valid_option_name(option):
                raise InputError(f"an option of a command cannot be named '{option}'")
        files = _with_referenced_scripts(files, words, folder)
        # If the only file is the program and it has extra arguments, it may be an interpreter.
        is_known = len(files) > 1 or (files and (len(words) == 3 or files[0] != Path(program)))
        if not (is_known or "depends" in entry):
            log.warning(
                f"no script was found in the command of {name}, so edits to its code cannot be "
                "detected. List its files under 'depends', or write 'depends: []' if it has none"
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


def _with_referenced_scripts(files: list[Path], words: tuple[str, ...], folder: Path) -> list[Path]:
    """Return `files` together with every script that a command refers to, directly or not.

    A script may be named inside an argument, as mine.m is in `mine('{input}')`, or inside another
    script.
    """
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
    """Yield the scripts in `folders` whose names occur in `text`, with or without a suffix."""
    names = dict.fromkeys(re.findall(r"[\w./-]+", text) + re.findall(r"\w+", text))
    for name, suffix, folder in product(names, ("", *SCRIPT_SUFFIXES), dict.fromkeys(folders)):
        if (file := name + suffix).endswith(SCRIPT_SUFFIXES) and os.path.isfile(folder / file):  # noqa: PTH113
            yield folder / file


def _is_valid_option_name(option: str) -> bool:
    """Return whether an option's name is a valid MATLAB variable name and is not reserved."""
    # An option may shadow the method `observe`, because external programs never call it.
    is_member = hasattr(Program, option) and option != "observe"
    is_taken = is_member or option in ("name", "title") or option.startswith("model_")
    return bool(re.fullmatch(r"[A-Za-z]\w{0,62}", option, re.ASCII)) and not is_taken


_COMMAND_PIECE = re.compile(r"""'[^']*'|"(?:\\.|[^"\\])*"|((?<!\S)\\\\(?=\w)|\\(?=[\w.{]))|\\.""")
"""A quoted string, an escaped character, or the backslashes of a Windows path in group 1."""


def _split_command(command: str) -> list[str]:
    """Split a command into words as a shell would, but keep the backslashes of Windows paths."""
    return shlex.split(_COMMAND_PIECE.sub(lambda piece: piece[0] + (piece[1] or ""), command))


def _resolve_program(word: str, folder: Path) -> str:
    """Resolve a program's path against `folder`. A bare name is left to be found on the PATH."""
    return str(folder / expanded(word)) if Path(word).name != word else word


@cache
def _solver_class(command: Command) -> type[Program]:
    """Create the solver class that runs an external command."""

    class Base(Program):
        def arguments(self, input_file: Path, output_file: Path) -> list[str]:
            words = [_resolve_program(command.words[0], command.folder), *command.words[1:]]
            return [
                w.replace(INPUT, str(input_file)).replace(OUTPUT, str(output_file)) for w in words
            ]

        def working_folder(self) -> Path:
            return command.folder

    own = (option for option in command.options if option not in Program.model_fields)
    fields: dict[str, Any] = dict.fromkeys(own, (bool | int | float | str, ...))
    with warnings.catch_warnings(action="ignore"):  # pydantic warns if an option shadows `observe`
        kind = create_model("Command", __base__=Base, **fields)
    kind.name = kind.title = command.name
    return kind


Origin = Plugin | Command | LiveClass
"""The source of a user's solver: a plugin file, an external command or a Python class."""


@dataclass(frozen=True)
class SolverSpec:
    """A solver with its options, and the source of its code."""

    solver: Solver
    given: dict[str, Any]
    """The solver options that the config sets explicitly."""
    code: str
    """A hash or version that identifies the solver's code. It is empty for proxbench's own."""
    plugin: Origin | None = None
    grid: dict[str, list[Any]] = field(default_factory=dict)
    """The values to try for each option in the solver's `tune` section."""
    candidates: tuple["SolverSpec", ...] = ()
    """One solver spec for each point of the tuning grid. The best one replaces this spec."""
    title: str | None = None
    """The solver's `label` in the config, which is shown in tables and plots."""
    shares_title: bool = False
    """Whether another solver on the problem has the same label, so options must be shown too."""

    @property
    def sources(self) -> dict[Path, str]:
        """The hash of each of the solver's source files that is not part of proxbench."""
        if self.plugin:
            return self.plugin.sources
        kind = type(self.solver)
        return {} if kind in SOLVERS.values() else package_sources(kind)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the plugin's source and the options, since workers cannot import its class."""
        options = {name: getattr(self.solver, name) for name in self.solver.model_fields_set}
        return _unpickle_spec, (self.solver.name, options, self.given, self.plugin)


def _unpickle_spec(
    name: str, options: dict[str, Any], given: dict[str, Any], plugin: Origin | None
) -> SolverSpec:
    """Reconstruct a pickled `SolverSpec`."""
    kind = _plugin_class(plugin) if plugin else solver_class(name)
    return SolverSpec(kind(**options), given, _code_fingerprint(kind, plugin), plugin)


def _code_fingerprint(kind: type[Solver], plugin: Origin | None) -> str:
    """Return a hash or version for a solver's code, or an empty string for proxbench's own."""
    if plugin:
        return plugin.fingerprint
    if kind not in SOLVERS.values():
        return package_fingerprint(kind)
    return f"{kind.library} {kind.library_version()}" if kind.library else ""


def solver_specs(entries: Any, folder: Path) -> list[SolverSpec]:
    """Parse a config's `solvers` section into one spec for each combination of options."""
    found = list(_each_solver_spec(entries, folder))
    titles = Counter(solver_spec.title for solver_spec in found)
    owners: dict[str, str] = {}
    for solver_spec in found:
        name, title = solver_spec.solver.name, solver_spec.title
        if title and owners.setdefault(title, name) != name:
            raise OptionError(
                ("solvers",), f"{owners[title]} and {name} both have the label '{title}'"
            )
    return [
        replace(each, shares_title=titles[each.title] > 1) if each.title else each for each in found
    ]


def _each_solver_spec(entries: Any, folder: Path) -> Iterator[SolverSpec]:
    listed = isinstance(entries, list)
    read = cache(read_plugin)
    for index, entry in enumerate(entries if listed else [entries]):
        place: Place = ("solvers", index) if listed else ("solvers",)
        for value in each(entry, list_keys=SOLVER_LIST_KEYS):
            plugin: Origin | None = None
            try:
                if is_plugin(value):
                    given, options = value["plugin"], _plugin_options(value)
                    plugin = given if isinstance(given, LiveClass) else read(str(given), folder)
                elif is_command(value):
                    # A command runs in the folder of the config that lists it, even a base config.
                    line = value.lines.get("command")
                    plugin = Command.parse(value, (line.path.parent if line else folder).absolute())
                    options = {k: v for k, v in value.items() if k not in ("command", "name")}
                if plugin:
                    kind, where = _plugin_class(plugin), place
                    if "depends" in options and "depends" not in kind.model_fields:
                        plugin = plugin.depending_on(options.pop("depends"), folder)
                else:
                    name, options = name_and_options(value, ())
                    kind, where = solver_class(name), (*place, name)
                kind.check_installed()
            except InputError as error:
                raise OptionError(place, str(error)) from None
            title, options = _split_label(kind, options, where)
            for solver_spec in _with_options(kind, options, plugin, where):
                yield replace(solver_spec, title=title)


def _split_label(kind: type[Solver], options: Any, place: Place) -> tuple[str | None, Any]:
    """Split a solver's config entry into its `label` and its other options.

    If the solver class has its own option named `label`, the value stays among the options.
    """
    if not (isinstance(options, dict) and "label" in options) or "label" in kind.model_fields:
        return None, options
    label = options["label"]
    if not (isinstance(label, str | int | float) and str(label).strip()):
        raise OptionError((*place, "label"), f"expected some text, got {label!r}")
    return short(label), {name: value for name, value in options.items() if name != "label"}


def _with_options(
    kind: type[Solver], options: Any, plugin: Origin | None, place: Place
) -> Iterator[SolverSpec]:
    """Yield the specs for one solver entry of a config, which may have a `tune` section."""
    if not (isinstance(options, dict) and "tune" in options):
        yield _solver_spec(kind, options, plugin, place)
    elif "tune" in kind.model_fields:  # the plugin has its own option named `tune`
        for own in each(options["tune"], list_keys=SOLVER_LIST_KEYS):
            yield _solver_spec(kind, options | {"tune": own}, plugin, place)
    else:
        yield _spec_with_candidates(kind, options, plugin, place)


def _solver_spec(
    kind: type[Solver], options: Any, plugin: Origin | None, place: Place
) -> SolverSpec:
    solver = validated(kind, options, place)
    given = solver.model_dump(mode="json", include=set(options))
    return SolverSpec(solver, given, _code_fingerprint(kind, plugin), plugin)


def _spec_with_candidates(
    kind: type[Solver], options: dict[str, Any], plugin: Origin | None, place: Place
) -> SolverSpec:
    """Return the spec of a solver with a `tune` section, with a candidate for each grid point."""
    fixed = {name: value for name, value in options.items() if name != "tune"}
    tune, at_tune = options["tune"], (*place, "tune")
    if not (isinstance(tune, Section) and tune):
        raise OptionError(at_tune, f"expected options with lists of values, got {tune!r}")
    for name in tune:
        if name in fixed:
            raise OptionError((*at_tune, name), "is both set and tuned; leave one of them out")
    candidates: list[SolverSpec] = []
    for setting in each(tune, list_keys=SOLVER_LIST_KEYS):
        try:
            candidate = _solver_spec(kind, fixed | setting, plugin, ())
        except OptionError as error:
            is_tuned = bool(error.place) and error.place[0] in tune
            raise OptionError(
                (*(at_tune if is_tuned else place), *error.place), error.cause
            ) from None
        if candidate not in candidates:
            candidates.append(candidate)
    grid: dict[str, list[Any]] = {name: [] for name in tune}
    for candidate in candidates:
        for name, values in grid.items():
            if candidate.given[name] not in values:
                values.append(candidate.given[name])
    return replace(candidates[0], grid=grid, candidates=tuple(candidates))


def _plugin_class(plugin: Origin) -> type[Solver]:
    kind = checked_solver(plugin.load(), str(plugin))
    # For compatibility with existing plugins, the built-in name ssnal is not reserved.
    if plain_name(kind.name) in SOLVERS.keys() - {"ssnal"}:
        raise InputError(
            f"{plugin.name} is named '{kind.name}', as a built-in solver is; give it another `name`"
        )
    return kind


def _plugin_options(entry: dict[str, Any]) -> dict[str, Any]:
    """Return the options of a plugin entry, given beside its `plugin` key or under `options`."""
    options = {key: value for key, value in entry.items() if key != "plugin"}
    return options.pop("options") | options if isinstance(options.get("options"), dict) else options
