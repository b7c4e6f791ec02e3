"""Plugins: classes and functions in a user's Python files that a config refers to.

`Plugin` holds the source code, so that it can be hashed and run on any machine. `PluginCall` adds
the options with which a plugin is called to produce a loss, a penalty, data, a measure or a
starting point.
"""

import ast
import hashlib
import inspect
import json
import os
import sys
import traceback
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from proxbench.errors import InputError, unknown
from proxbench.files import cache_folder, expanded, write_atomically
from proxbench.fingerprints import content_hash, file_hash
from proxbench.options import OptionError, Place

_SIBLING_MODULES: set[str] = set()
"""The names of the modules that were imported from a plugin's folder.

They are imported afresh for each plugin, since two plugins may use the same module name.
"""


@dataclass(frozen=True)
class Plugin:
    """A user's class or function, with the source code needed to load it on any machine."""

    folder: Path
    files: tuple[tuple[str, bytes], ...]
    """The name and content of the plugin's file, then of the files it imports from its folder."""
    name: str
    depends: tuple[tuple[Path, str], ...] = ()
    """The paths and hashes of other files that the plugin's results depend on.

    These files are not sent to workers.
    """

    @property
    def fingerprint(self) -> str:
        """A short hash of the plugin's name, its code and the files that it depends on."""
        code = [(name, content_hash(name, text)) for name, text in self.files]
        identity = code, self.name, *(digest for _, digest in self.depends)
        return hashlib.sha256(repr(identity).encode()).hexdigest()[:16]

    @property
    def sources(self) -> dict[Path, str]:
        """The hash, by path, of each file that the plugin's stored runs depend on."""
        own = {self.folder / name: content_hash(name, text) for name, text in self.files}
        return own | dict(self.depends)

    def depending_on(self, names: object, folder: Path) -> "Plugin":
        """Return a copy of the plugin that depends on the files in a config's `depends` value.

        `names` is one path or a list of paths, relative to `folder`.
        """
        return replace(self, depends=hashed_files(names, folder))

    def load(self) -> Any:
        """Return the plugin's class or function. The first call executes the plugin's file."""
        module, file = _module(self.folder, self.files), self.files[0][0]
        if not hasattr(module, self.name):
            own = [
                name
                for name, thing in vars(module).items()
                if callable(thing) and getattr(thing, "__module__", None) == module.__name__
            ]
            kind = "class" if self.name[0].isupper() else "function"
            raise InputError(f"{file}: {unknown(kind, self.name, own)}")
        return getattr(module, self.name)

    def __str__(self) -> str:
        return f"{self.files[0][0]}: {self.name}"


def hashed_files(names: object, folder: Path) -> tuple[tuple[Path, str], ...]:
    """Return the absolute path and the hash of each file in a config's `depends` value."""
    depends = []
    for name in names if isinstance(names, list) else [names]:
        if not isinstance(name, str):
            raise InputError(f"depends: expected a list of files, got {name!r}")
        path = (folder / expanded(name)).absolute()
        if not os.path.isfile(path):  # noqa: PTH113
            raise InputError(f"depends: {path} is not a file")
        depends.append((path, file_hash(path)))
    return tuple(depends)


def read_plugin(reference: str, folder: Path) -> Plugin:
    """Read the plugin that `reference` names as `file.py:NAME`, without executing it.

    The file is relative to `folder`. The files that it imports from its own folder are read too.
    """
    file_name, _, name = reference.rpartition(":")
    if not (file_name and name.isidentifier()):
        raise InputError(
            f"expected a file and a class or function, as in mine.py:MySolver, got {reference!r}"
        )
    path = (folder / expanded(file_name)).absolute()
    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError(f"the plugin file {path} does not exist")
    files, pending = {}, [path]
    while pending:
        if (file := pending.pop()).name not in files:
            files[file.name] = source = file.read_bytes()
            siblings = (path.with_name(f"{module}.py") for module in _imports(source))
            pending += [other for other in siblings if other.is_file()]
    return Plugin(path.parent, tuple(files.items()), name)


def _imports(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # the error is reported when the plugin is loaded
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                yield node.module


@cache
def _module(folder: Path, files: tuple[tuple[str, bytes], ...]) -> ModuleType:
    """Execute a plugin's source code as a module.

    If the files in `folder` are missing or different, as on a remote worker, the source code is
    first written to the cache.
    """
    digest = hashlib.sha256(repr(files).encode()).hexdigest()[:16]
    if not all((folder / n).is_file() and (folder / n).read_bytes() == text for n, text in files):
        folder = cache_folder("plugins") / digest
        for name, source in files:
            write_atomically(folder / name, source)
    for helper in {Path(name).stem for name, _ in files[1:]}:
        if helper in _SIBLING_MODULES or helper not in sys.modules:
            sys.modules.pop(helper, None)
            _SIBLING_MODULES.add(helper)
    if len(files) > 1:
        sys.path.insert(0, str(folder))
    module = ModuleType(f"proxbench_plugin_{digest}")
    module.__file__ = str(folder / files[0][0])
    sys.modules[module.__name__] = module
    # Cached bytecode is dated in whole seconds, so Python could miss a quick edit. Write none.
    writing, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        with reporting_user_errors(files[0][0], "importing it", folder):
            exec(compile(files[0][1], module.__file__, "exec"), vars(module))
    finally:
        sys.dont_write_bytecode = writing
    return module


@contextmanager
def reporting_user_errors(what: str, doing: str, folder: Path | None = None) -> Iterator[None]:
    """Convert any exception from a block of user code into an `InputError`.

    The message gives the innermost line of the traceback that is in a file in `folder`, or else
    `what`. `doing` describes the action, such as "importing it". The block's standard output is
    redirected to standard error.
    """
    try:
        with redirect_stdout(sys.stderr):
            yield
    except InputError as error:  # raised by proxbench, so the message is already clear
        raise InputError(f"{what}: {error}") from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if Path(frame.filename).parent == folder]
        place = f"{Path(own[-1].filename).name}, line {own[-1].lineno}" if own else what
        cause = " ".join(str(error).split())
        raise InputError(f"{place}: {doing} raised {type(error).__name__}: {cause}") from None


_BY_NAME = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY


def is_plugin(value: Any) -> bool:
    """Return whether a config value is a mapping with a `plugin` key."""
    return isinstance(value, dict) and "plugin" in value


@dataclass(frozen=True)
class PluginCall:
    """A plugin together with the keyword options that a config passes to it."""

    plugin: Plugin
    options_json: str
    """The options as JSON text, so that the call can be hashed and compared."""

    @classmethod
    def parse(
        cls,
        section: dict[str, Any],
        folder: Path,
        place: Place,
        given: int,
        others: Collection[str],
        is_seeded: bool = False,
    ) -> tuple[Self, dict[str, Any]]:
        """Parse a config section that names a plugin, and check that its options are valid.

        Args:
            section: The `plugin` key and the plugin's options.
            folder: The folder that file names are relative to.
            place: The location of the section in the config, for error messages.
            given: The number of leading positional arguments that proxbench passes itself.
            others: The keys that proxbench handles itself, unless the plugin has a parameter of the
                same name.
            is_seeded: Whether proxbench also passes `seed` if the plugin accepts it.

        Returns:
            The call, and the entries of the section that are left for proxbench to handle.
        """
        try:
            plugin = read_plugin(str(section["plugin"]), folder)
            signature = _signature(plugin)
            parameters = list(signature.parameters.values())
            names = [each.name for each in parameters[given:] if each.kind in _BY_NAME]
            keys = {key: value for key, value in section.items() if key != "plugin"}
            if "depends" in keys and "depends" not in names:
                plugin = plugin.depending_on(keys.pop("depends"), folder)
        except InputError as error:
            raise OptionError((*place, "plugin"), str(error)) from None
        rest = {key: keys.pop(key) for key in list(keys) if key in others and key not in names}
        if not any(each.kind == each.VAR_KEYWORD for each in parameters):
            for key in keys.keys() - names:
                raise OptionError((*place, key), unknown("option", key, [*names, *others]))
        seed = {"seed": 0} if is_seeded and "seed" in names else {}
        try:
            signature.bind(*[None] * given, **seed | keys)
        except TypeError as error:
            raise OptionError((*place, "plugin"), f"{plugin} cannot be called: {error}") from None
        return cls(plugin, json.dumps(keys, sort_keys=True)), rest

    def takes(self, name: str) -> bool:
        """Return whether the plugin has a parameter with the given name."""
        return name in _signature(self.plugin).parameters

    @property
    def needs_seed(self) -> bool:
        """Whether the plugin has a parameter `seed` that its options do not set."""
        return self.takes("seed") and "seed" not in json.loads(self.options_json)

    def seeded(self, seed: int) -> Callable[..., Any]:
        """Return the call with `seed` bound, if the plugin needs one."""
        return partial(self, seed=seed) if self.needs_seed else self

    def reporting_errors(self, doing: str) -> AbstractContextManager[None]:
        """Return a context that turns an exception into an `InputError` naming the plugin."""
        return reporting_user_errors(str(self.plugin), doing, self.plugin.folder)

    def __call__(self, *arguments: Any, **more: Any) -> Any:
        with self.reporting_errors("calling it"):
            return self.plugin.load()(*arguments, **json.loads(self.options_json), **more)

    def settings(self) -> dict[str, Any]:
        options = json.loads(self.options_json)
        return {"plugin": self.plugin.name, "code": self.plugin.fingerprint, "options": options}

    def __str__(self) -> str:
        return self.plugin.name


def _signature(plugin: Plugin) -> inspect.Signature:
    thing = plugin.load()
    try:
        return inspect.signature(thing)
    except (TypeError, ValueError):
        raise InputError(f"{plugin} is not a class or a function") from None
