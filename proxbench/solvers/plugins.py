"""A user's own solvers: from a file, or from an installed package's entry point."""

import ast
import hashlib
import inspect
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType

from proxbench.errors import InputError, unknown
from proxbench.files import cache_folder, expanded, sha256, write_whole
from proxbench.solvers.parts.base import Solver

GROUP = "proxbench.solvers"

_HELPERS: set[str] = set()
"""Modules that came from beside a plugin. Another plugin may have others of the same names."""


@dataclass(frozen=True)
class Plugin:
    """A class in a file. It carries its source, so that it loads on any machine."""

    folder: Path
    files: tuple[tuple[str, bytes], ...]
    """The file, and then those beside it that it imports."""
    class_name: str
    depends: tuple[tuple[Path, str], ...] = ()
    """Other files that its runs depend on, each with its hash. They are not sent to workers."""

    @property
    def fingerprint(self) -> str:
        identity = self.files, self.class_name, *(digest for _, digest in self.depends)
        return hashlib.sha256(repr(identity).encode()).hexdigest()[:16]

    @property
    def sources(self) -> dict[Path, str]:
        """The hash of every file whose change makes its runs stale."""
        own = {self.folder / name: hashlib.sha256(text).hexdigest() for name, text in self.files}
        return own | dict(self.depends)

    def depending_on(self, names: object, folder: Path) -> "Plugin":
        """From a config's `depends`, whose files are relative to `folder`."""
        depends = []
        for name in names if isinstance(names, list) else [names]:
            if not isinstance(name, str):
                raise InputError(f"depends: expected a list of files, got {name!r}")
            path = (folder / expanded(name)).absolute()
            if not os.path.isfile(path):  # noqa: PTH113
                raise InputError(f"depends: {path} is not a file")
            depends.append((path, sha256(path)))
        return replace(self, depends=tuple(depends))

    def load(self) -> type[Solver]:
        module, file = _module(self.folder, self.files), self.files[0][0]
        solvers = {name: kind for name, kind in vars(module).items() if _is_solver(kind)}
        if not hasattr(module, self.class_name):
            own = [name for name, kind in solvers.items() if kind.__module__ == module.__name__]
            raise InputError(f"{file}: {unknown('class', self.class_name, own)}")
        return _checked(getattr(module, self.class_name), f"{file}: {self.class_name}")


def read_plugin(reference: str, folder: Path) -> Plugin:
    """From `file.py:Class`, where the file is relative to `folder`."""
    name, _, class_name = reference.rpartition(":")
    if not (name and class_name.isidentifier()):
        raise InputError(
            f"expected a file and a class, as in my_solver.py:MySolver, got {reference!r}"
        )
    path = (folder / expanded(name)).absolute()
    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError(f"the plugin file {path} does not exist")
    files, waiting = {}, [path]
    while waiting:
        if (file := waiting.pop()).name not in files:
            files[file.name] = source = file.read_bytes()
            beside = (path.with_name(f"{module}.py") for module in _imports(source))
            waiting += [other for other in beside if other.is_file()]
    return Plugin(path.parent, tuple(files.items()), class_name)


def _imports(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # loading will report it
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                yield node.module


@cache
def _module(folder: Path, files: tuple[tuple[str, bytes], ...]) -> ModuleType:
    digest = hashlib.sha256(repr(files).encode()).hexdigest()[:16]
    if not all((folder / n).is_file() and (folder / n).read_bytes() == text for n, text in files):
        folder = cache_folder("plugins") / digest
        for name, source in files:
            write_whole(folder / name, source)
    for helper in {Path(name).stem for name, _ in files[1:]}:
        if helper in _HELPERS or helper not in sys.modules:
            sys.modules.pop(helper, None)
            _HELPERS.add(helper)
    if len(files) > 1:
        sys.path.insert(0, str(folder))
    module = ModuleType(f"proxbench_plugin_{digest}")
    module.__file__ = str(folder / files[0][0])
    sys.modules[module.__name__] = module
    # A cached byte code goes by whole seconds, and could outlive a quick edit.
    writing, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        with _importing(files[0][0], folder):
            exec(compile(files[0][1], module.__file__, "exec"), vars(module))
    finally:
        sys.dont_write_bytecode = writing
    return module


@contextmanager
def _importing(what: str, folder: Path | None = None) -> Iterator[None]:
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if Path(frame.filename).parent == folder]
        place = f"{Path(own[-1].filename).name}, line {own[-1].lineno}" if own else what
        cause = " ".join(str(error).split())
        raise InputError(f"{place}: importing it raised {type(error).__name__}: {cause}") from None


def _is_solver(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, Solver)


def _checked(kind: type[Solver], what: str) -> type[Solver]:
    if not _is_solver(kind):
        raise InputError(f"{what} is not a subclass of proxbench.Solver")
    if inspect.isabstract(kind):
        raise InputError(f"{what} has no method steps(self, problem, x)")
    return kind


def registered() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=GROUP)}


def load_registered(point: EntryPoint) -> type[Solver]:
    with _importing(point.value):
        kind = point.load()
    if _checked(kind, point.value).name != point.name:
        raise InputError(f"{point.value} is registered as '{point.name}', but named '{kind.name}'")
    return kind  # type: ignore[no-any-return]


@cache
def package_sources(kind: type[Solver]) -> dict[Path, str]:
    """The hash of each source file of the package that a registered solver comes from."""
    top = sys.modules[kind.__module__.partition(".")[0]]
    files = [file for root in getattr(top, "__path__", ()) for file in Path(root).rglob("*")]
    return {
        file: sha256(file)
        for file in sorted(files) or [Path(inspect.getfile(top))]
        if file.suffix in (".py", ".so", ".pyd")
    }


def package_fingerprint(kind: type[Solver]) -> str:
    return hashlib.sha256("".join(package_sources(kind).values()).encode()).hexdigest()[:16]
