"""Runs one solver on one problem: the clock, the stopping test, the status and the trace."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, cast

from proxbench.driver.diagnostics import ScaleWarning
from proxbench.driver.dispatch import run_solver
from proxbench.driver.isolation import KEEPS_STATE
from proxbench.driver.path import geometric_path
from proxbench.driver.result import PathResult, Result
from proxbench.driver.settings import ClockKind, Limits, Repeats, RunSettings
from proxbench.errors import InputError, unknown
from proxbench.measures import BUILT_IN_STOPS, MeasureFunction, Stop, check_name
from proxbench.options import OptionError, validated
from proxbench.problem import Problem
from proxbench.problem.path import Spacing, WeightPath, checked_lambdas
from proxbench.solvers import DEFAULT_SOLVER, Solver

__all__ = ["PathResult", "Result", "ScaleWarning", "solve", "solve_path"]


def solve(
    problem: Problem,
    solver: Solver | str = DEFAULT_SOLVER,
    *,
    tol: float = 1e-6,
    x0: Any = None,
    max_seconds: float = 600.0,
    max_iterations: int = 100_000,
    repeats: Repeats = 1,
    threads: int = 1,
    seed: int = 0,
    distance: bool = False,
    progress: Callable[[float], None] | None = None,
    clock: ClockKind = "wall",
    stop: Stop = "residual",
    max_ops: int | None = None,
    measures: Mapping[str, MeasureFunction] | None = None,
) -> Result:
    """Run `solver` from `x0` (default: zeros) until r(x) <= tol, or a limit is reached.

    With `stop="duality_gap"`, the test is instead that the duality gap is at most tol |F(x)|.
    Unlike the residual, it does not depend on the data's scale. Where that scale defeats the
    residual, a `ScaleWarning` says so.

    Each of `measures` is a function of the problem and an x, which is called off the clock and
    adds a column to the trace. `stop` may name one, which must then fall to `tol`.

    `max_iterations` counts the outer iterations of a method that has an inner loop, and `max_ops`
    the products with A or A'. `progress` is called, off the clock, with the residual of each
    iterate. With `distance`, the run is made once more, untimed, to add |x_k - x_final| to the
    trace without storing the iterates.

    `repeats="auto"` times a short run until the median is steady. A timing that other programs
    disturb is taken again, a few times at most. `clock="cpu"` counts only the time on a core.
    """
    distance = bool(distance)
    return _run_and_warn(_settings_from(locals()), problem, solver, x0, progress)


def solve_path(
    problem: Problem,
    solver: Solver | str = DEFAULT_SOLVER,
    *,
    weight: str = "l1",
    count: int = 50,
    down_to: float = 0.01,
    lambdas: Any = None,
    tol: float = 1e-6,
    x0: Any = None,
    max_seconds: float = 600.0,
    max_iterations: int = 100_000,
    repeats: Repeats = 1,
    threads: int = 1,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
    clock: ClockKind = "wall",
    stop: Stop = "residual",
    max_ops: int | None = None,
    measures: Mapping[str, MeasureFunction] | None = None,
) -> PathResult:
    """Solve at `count` values of one of the penalty's weights, each from the last solution.

    `weight` names it as a config does, and its value in `problem` is ignored. The values fall
    geometrically, from the least at which all penalised coefficients are zero to `down_to` times
    that. `lambdas` gives your own instead. The other arguments are those of `solve`.
    """
    settings = _settings_from(locals())
    if lambdas is None:
        spacing = validated(Spacing, {"count": count, "down_to": down_to})
        path = geometric_path(problem, weight, spacing)
    else:
        path = WeightPath(problem, weight, checked_lambdas(lambdas))
    return cast(PathResult, _run_and_warn(settings, path, solver, x0, progress))


def _settings_from(arguments: dict[str, Any]) -> RunSettings:
    """Return the settings that the arguments of `solve` or `solve_path` give."""
    measures = arguments["measures"] or {}
    for name in measures:
        check_name(name)
    try:
        limits = validated(Limits, {name: arguments[f"max_{name}"] for name in Limits.model_fields})
    except OptionError as error:
        raise InputError(f"max_{error}") from None
    given = {name: value for name, value in arguments.items() if name in RunSettings.model_fields}
    settings = validated(RunSettings, given | {"limits": limits, "measures": measures})
    if settings.stop not in (names := [*BUILT_IN_STOPS, *measures]):
        raise InputError(f"stop: {unknown('measure', settings.stop, names)}")
    return settings


def _run_and_warn(
    settings: RunSettings,
    target: Problem | WeightPath,
    solver: Solver | str,
    x0: Any,
    progress: Any,
) -> Result:
    (result,) = run_solver(settings, target, solver, x0, progress)
    if result.warning:
        # A filter that hides the warnings about scale should not hide the one about state.
        category = RuntimeWarning if KEEPS_STATE in result.warning else ScaleWarning
        warnings.warn(result.warning, category, stacklevel=3)
    return result
