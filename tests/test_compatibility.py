"""Tests that old stored results still open and that the public interface has not changed.

Never edit a fixture to make one of these tests pass. `interface.txt` lists every public name,
argument, flag and config key with its default, and lines may only be added to it.
"""

import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer

import proxbench
from proxbench.cli import app
from proxbench.config import loading, penalty_spec, problem_spec, start_spec, weight_spec
from proxbench.config.document import shipped_configs
from proxbench.config.tuning import TuningSpec
from proxbench.data.generators import GENERATORS
from proxbench.data.source import Source
from proxbench.driver.settings import Limits
from proxbench.measures import MEASURES, RATIO
from proxbench.problem.path import Spacing
from proxbench.solvers import SOLVERS
from proxbench.store import views
from tests.support import ROOT, csv_rows, random_problem, write

FIXTURES = ROOT / "tests/fixtures"


@pytest.fixture
def stored():
    return shutil.copytree(FIXTURES / "format-1", Path("results"))


def test_results_in_format_1_work_with_every_command(cli, stored):
    done = cli("table", "--format", "csv")
    rows, expected = csv_rows(done.out), csv_rows((stored / "table.csv").read_text())
    assert done.err == ""
    assert [{key: row[key] for key in expected[0]} for row in rows] == expected
    for row in rows:
        assert np.count_nonzero(np.load(stored / row["solution"])["x"]) == int(row["nnz"])
    assert "IRPN" in cli("table", "--published").out
    assert cli("plot").out.count(".png") == 2
    assert '"name": "IRPN' in Path(cli("report").out.strip()).read_text()
    # The runs match their baseline. `check` objects only that older code produced them.
    assert "2 runs compared, 1 errors" in cli("check", status=1).out


@pytest.mark.parametrize("pattern", ["*/experiment.json", "*/runs/*.json"])
def test_a_newer_format_is_rejected(cli, stored, pattern):
    path = next(stored.glob(pattern))
    write(path, json.dumps(json.loads(path.read_text()) | {"format": 99}))
    assert f"{path} has format 99, from a newer proxbench" in cli("table", status=2).err


def commands(command, path):
    for parameter in command.params:
        yield from (f"{path} {flag}" for flag in parameter.opts + parameter.secondary_opts)
        if not parameter.required:
            yield f"{path} {parameter.opts[0]} = {parameter.default}"
    for name, inner in getattr(command, "commands", {}).items():
        yield f"{path} {name}"
        yield from commands(inner, f"{path} {name}")


def parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = "" if parameter.kind == parameter.KEYWORD_ONLY else f"{place}: "
        yield f"{name}({position}{parameter.name})"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name}={parameter.default!r})"


def keys(name, kind):
    for key, field in kind.model_fields.items():
        yield f"key {name}.{key}"
        if not field.is_required():
            yield f"key {name}.{key} = {field.get_default(call_default_factory=True)!r}"
    for key, value in getattr(kind, "as_run", {}).items():
        yield f"key {name}.{key} = {value!r} with variant as_run"


def attributes():
    """Yield the public instance attributes of a problem and its parts, and the trace's columns.

    These names are set at run time, so they cannot be found by inspecting a class.
    """
    problem = random_problem()
    for thing in (problem, problem.loss, problem.penalty):
        public = (name for name in vars(thing) if not name.startswith("_"))
        yield from (f"{type(thing).__name__}().{name}" for name in public)
    yield from (f"trace {name}" for name in proxbench.solve(problem, distance=True).trace)


def members(kind):
    """Return the attributes of a class, with those that it inherits from proxbench's classes."""
    bases = (base for base in reversed(kind.__mro__) if base.__module__.startswith("proxbench"))
    return {name: value for base in (*bases, kind) for name, value in vars(base).items()}


def interface():
    yield from commands(typer.main.get_command(app), "proxbench")
    yield from (f"config {name}" for name in shipped_configs())
    yield from (f"key {key}" for key in loading._TOP_KEYS)
    yield from (f"key {key} = {value!r}" for key, value in loading._DEFAULTS.items())
    yield from attributes()
    sections = (
        Source,
        Limits,
        penalty_spec.PenaltySpec,
        penalty_spec.GroupSpec,
        penalty_spec.Bounds,
        penalty_spec.MatrixNorm,
        penalty_spec.McpSpec,
        weight_spec.Weight,
        Spacing,
        TuningSpec,
    )
    for kind in (
        *sections,
        *GENERATORS,
        *problem_spec.LOSS_SPECS,
        *start_spec.STARTS,
        *SOLVERS.values(),
    ):
        name = getattr(kind, "name", None) or kind.__name__
        yield f"key {name}."
        yield from keys(name, kind)
    yield from keys("plots", views._Axes)
    yield from (f"measure {name}" for name in views.parse_table([*MEASURES, RATIO], []))
    yield from (f"curve {name}" for name in (*views.CURVES, views.WEIGHT, *views.ALONG_PATHS))
    for name in proxbench.__all__:
        yield name
        thing = getattr(proxbench, name)
        if inspect.isfunction(thing) or (
            inspect.isclass(thing) and name not in ("InputError", "ScaleWarning", "Trait")
        ):
            yield from parameters(name, thing)
        for member, value in members(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith(("_", "model_")):
                yield f"{name}.{member}"
                if inspect.isfunction(value):
                    yield from parameters(f"{name}.{member}", value)
                elif isinstance(value, bool | float):
                    yield f"{name}.{member} = {value}"


def test_nothing_public_has_gone_or_changed_its_default():
    assert set((FIXTURES / "interface.txt").read_text().splitlines()) - set(interface()) == set()
