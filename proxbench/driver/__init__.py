"""The driver, which runs one solver on one problem, times it, and decides when it has converged.

A *run* is one solver on one problem or path, to one tolerance. A *pass* is one execution of the
solver, and a run has several passes if its timing is repeated.
"""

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
    """Run a solver on a problem until the stopping test is met or a limit is reached.

    By default the run has converged when the residual |x - prox(x - grad f(x))| is at most `tol`,
    where f is the smooth part of the objective. The driver applies this test itself, and the time
    spent on it is not counted.

    Args:
        problem: The problem to solve.
        solver: A solver, or the name of a built-in one. Use `make_solver` to set its options.
        tol: The tolerance of the stopping test.
        x0: The starting point, which is zero by default. It is moved to the nearest point that
            satisfies the penalty's constraints.
        max_seconds: The limit on the solver's time, in seconds.
        max_iterations: The limit on the number of iterations. For a method with an inner loop, it
            applies to the outer iterations.
        repeats: The number of timings, of which the median is reported. With "auto", a short run is
            repeated until the median is steady. A timing that other programs disturb is taken
            again, a few times at most.
        threads: The number of threads that the solver and BLAS may use.
        seed: The seed of the solver's random numbers.
        distance: Whether to add each iterate's distance from the final x to the trace. The iterates
            of a `Solver` are not stored, so it is run once more, untimed.
        progress: A function that is called with the residual of each iterate. Its time is not
            counted.
        clock: "wall" for elapsed time, or "cpu" for CPU time.
        stop: The stopping test. It is "residual", "duality_gap", or the name of one of `measures`,
            which must then fall to `tol`. With "duality_gap", the gap must be at most `tol` times
            the absolute value of the objective. Unlike the residual test, that test does not depend
            on the scale of the data.
        max_ops: The limit on the number of products with A or its transpose, or None for no limit.
        measures: Further columns of the trace, by name. Each is a function that takes the problem
            and x, and returns a number. Its time is not counted.

    Returns:
        The final x with its status, counts, times and trace. Reaching a limit is not an error, so
            check `status`.

    Raises:
        InputError: If an argument is invalid, or the solver does not support the problem.

    Warns:
        ScaleWarning: If the status may be misleading, usually because of the scale of the data.
        RuntimeWarning: If the solver appears to keep state from one timing to the next.

    Example:
        >>> import proxbench as pb
        >>> data = pb.load_data("wdbc", standardize=True)
        >>> problem = pb.Problem(data.matrix, pb.Logistic(data.labels), pb.L1(0.01))
        >>> pb.solve(problem, "irpn", tol=1e-8).status
        'converged'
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
    """Solve a problem at a decreasing sequence of values of one of its penalty's weights.

    Each solve starts from the previous solution, if the solver accepts a starting point. By default
    the values decrease geometrically from the smallest weight at which all the penalised
    coefficients are zero.

    Args:
        problem: The problem to solve. Its own value of the varied weight is ignored.
        solver: A solver, or the name of a built-in one.
        weight: The weight to vary, named by its key in a config, such as "l1" or "group".
        count: The number of values.
        down_to: The last value, as a fraction of the first.
        lambdas: Your own positive, decreasing values, which replace `count` and `down_to`.
        tol: The tolerance of the stopping test at each value.
        x0: The starting point for the first value, which is zero by default.
        max_seconds: The limit on the solver's time for the whole path, in seconds.
        max_iterations: The limit on the number of (outer) iterations at each value.
        repeats: The number of timings of the whole path, or "auto", as in `solve`.
        threads: The number of threads that the solver and BLAS may use.
        seed: The seed of the solver's random numbers.
        progress: A function that is called with the residual of each iterate.
        clock: "wall" for elapsed time, or "cpu" for CPU time.
        stop: The stopping test: "residual", "duality_gap", or the name of one of `measures`.
        max_ops: The limit on the number of products with A or its transpose for the whole path, or
            None for no limit.
        measures: Further columns of the trace, by name, as in `solve`.

    Returns:
        The solution at each value that was reached, with the total counts and times.

    Raises:
        InputError: If an argument is invalid, if the solver does not support the problem, or if
            `lambdas` is not given and no first value can be found.

    Example:
        >>> import proxbench as pb
        >>> data = pb.load_data("wdbc", standardize=True)
        >>> problem = pb.Problem(data.matrix, pb.Logistic(data.labels), pb.L1(1.0))
        >>> pb.solve_path(problem, count=10, down_to=0.1).solutions.shape
        (10, 30)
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
    """Run the solver, and issue the result's warning, if it has one, as a Python warning."""
    (result,) = run_solver(settings, target, solver, x0, progress)
    if result.warning:
        # A filter that hides the warnings about scale should not hide the one about state.
        category = RuntimeWarning if KEEPS_STATE in result.warning else ScaleWarning
        warnings.warn(result.warning, category, stacklevel=3)
    return result
