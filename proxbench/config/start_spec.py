"""The `start` section of a config, which chooses the starting point x0."""

import hashlib
import json
from abc import abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import InstanceOf

from proxbench.config.grid import each
from proxbench.data.reading import read_array
from proxbench.errors import InputError
from proxbench.files import as_text, expanded
from proxbench.fingerprints import sha256
from proxbench.options import Choice, OptionError, Positive, chosen
from proxbench.plugins import Plugin, PluginCall, is_plugin
from proxbench.problem import Problem, Vector
from proxbench.problem.arrays import real_array
from proxbench.problem.verify import as_x
from proxbench.store.naming import solver_label


class Start(Choice):
    """A rule for choosing the starting point of a run."""

    def __str__(self) -> str:
        return self.name + "".join(f"({value:g})" for _, value in self)

    @property
    def origin(self) -> Plugin | None:
        """The plugin that computes the starting point, if there is one."""
        return None

    @property
    def sources(self) -> dict[Path, str]:
        """The hash of each file that the starting point depends on."""
        return self.origin.sources if self.origin else {}

    @abstractmethod
    def point(self, problem: Problem, labels: Vector, seed: int) -> Vector: ...


class Zeros(Start):
    name = "zeros"

    def point(self, problem: Problem, labels: Vector, seed: int) -> Vector:
        return np.zeros(problem.size)


class Gaussian(Start):
    """A random starting point with independent normal entries of standard deviation `scale`."""

    name = "gaussian"
    scale: Positive = 1.0

    def point(self, problem: Problem, labels: Vector, seed: int) -> Vector:
        return np.random.default_rng([seed, *b"start"]).normal(0, self.scale, problem.size)


class Adjoint(Start):
    """The starting point A'b, where A is the data matrix and b holds the targets."""

    name = "adjoint"

    def point(self, problem: Problem, labels: Vector, seed: int) -> Vector:
        if not labels.size:
            raise InputError("'start: adjoint' needs data, but this problem has none")
        return problem.operator.rmatvec(labels.ravel())


STARTS: list[type[Start]] = [Zeros, Gaussian, Adjoint]


class StartFile(Start):
    """A starting point read from a file. It stores the values, so workers do not need the file."""

    name = "path"

    file: Path
    file_hash: str
    values: Any

    def __str__(self) -> str:
        return as_text(self.file.name)

    @property
    def sources(self) -> dict[Path, str]:
        return {self.file: self.file_hash}

    def settings(self) -> Any:
        return {"file": str(self), "hash": hashlib.sha256(self.values.tobytes()).hexdigest()[:16]}

    def point(self, problem: Problem, labels: Vector, seed: int) -> Vector:
        return _validated_point(self.values, problem, str(self))


class StartPlugin(Start):
    """A starting point computed by a user's plugin, called as `NAME(problem, **options)`.

    The run's seed is passed too if the plugin has a `seed` parameter.
    """

    name = "plugin"

    call: InstanceOf[PluginCall]

    def __str__(self) -> str:
        return solver_label(str(self.call), json.loads(self.call.options_json))

    @property
    def origin(self) -> Plugin:
        return self.call.plugin

    def settings(self) -> Any:
        return self.call.settings()

    def point(self, problem: Problem, labels: Vector, seed: int) -> Vector:
        return _validated_point(self.call.seeded(seed)(problem), problem, str(self.call.plugin))


def _validated_point(given: Any, problem: Problem, source_name: str) -> Vector:
    """Validate a user's starting point and return it as a vector. Errors name its source."""
    try:
        return real_array(as_x(given, problem, source_name), source_name)
    except (TypeError, ValueError) as error:
        raise InputError(f"start: {error}") from None


def parse_starts(values: Any, folder: Path) -> list[Start]:
    """Parse a config's `start` section into a list of starting points.

    Different starting points must have different names, because tables identify them by name.
    """
    starts = [_parse_start(value, folder) for value in each(values)]
    by_name: dict[str, Any] = {}
    for start in starts:
        if by_name.setdefault(str(start), start.settings()) != start.settings():
            raise OptionError(("start",), f"two starts are both called {start}; rename one")
    return starts


def _parse_start(value: Any, folder: Path) -> Start:
    if is_plugin(value):
        call, _ = PluginCall.parse(value, folder, ("start",), 1, (), is_seeded=True)
        return StartPlugin(call=call)
    if not (isinstance(value, dict) and value.keys() == {"path"}):
        return chosen("start", STARTS, value, ("start",))
    file = (folder / expanded(str(value["path"]))).absolute()
    try:
        return StartFile(file=file, values=read_array(file, ("x0", "x")), file_hash=sha256(file))
    except InputError as error:
        raise OptionError(("start", "path"), str(error)) from None
