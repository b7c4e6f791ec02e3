"""A black box on one problem, or on a path that it has a routine for."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.driver.boxes import forked
from proxbench.driver.boxes.calls import TimedCall, as_a_program, in_this_process
from proxbench.driver.boxes.ladder import Climb, Judged, Ladder, Rung
from proxbench.driver.boxes.settings import quickest
from proxbench.driver.result import PathResult, Result
from proxbench.driver.rules import Rules
from proxbench.driver.stopping import StoppingTest
from proxbench.driver.threads import numba_threading_layer
from proxbench.problem import Problem, Vector
from proxbench.problem.arrays import norm
from proxbench.problem.path import WeightPath
from proxbench.problem.solutions import as_x
from proxbench.solvers.parts.black_box import BlackBox
from proxbench.solvers.programs.program import Program


def run_black_box(
    box: BlackBox,
    target: Problem | WeightPath,
    start: Vector,
    rules: Rules,
    ladder: Ladder,
    progress: Callable[[float], None] | None,
) -> Result:
    """One call of the box solves the problem, or the whole path."""
    if isinstance(target, WeightPath):
        return _on_a_path(box, target, start, rules, ladder, progress)
    problem, test = target, StoppingTest(target, rules.stop, rules.measures)

    def judge(answer: Any) -> Judged:
        x = as_x(answer, problem, box.name)
        measured = test.measure(x, with_gap=True)
        if progress:
            progress(measured.residual)
        return Judged(x, measured, test.error(measured))

    result, curve = _climbed(box, problem, start, rules, judge, judge(start), ladder)
    if rules.distance:
        result.trace["distance"] = np.array([norm(rung.judged.x - result.x) for rung in curve])
    return result


def _on_a_path(
    box: BlackBox,
    path: WeightPath,
    start: Vector,
    rules: Rules,
    ladder: Ladder,
    progress: Callable[[float], None] | None,
) -> PathResult:
    """A call is judged by its worst point."""
    problems = list(path)
    tests = [StoppingTest(problem, rules.stop, rules.measures) for problem in problems]

    def judge(answer: Any) -> Judged:
        rows = sparse.csr_array(answer.T)
        if rows.shape[0] < len(problems):  # it gave up early, so its last solution must serve
            rows = rows[np.minimum(np.arange(len(problems)), rows.shape[0] - 1)]
        points = (as_x(rows[[k]], path.problem, box.name) for k in range(len(problems)))
        each = [test.measure(x, with_gap=True) for test, x in zip(tests, points, strict=True)]
        _, residuals, gaps = np.array([measured[:3] for measured in each]).T
        if progress:
            progress(residuals.max())
        worst = each[-1]._replace(residual=float(residuals.max()), duality_gap=float(gaps.max()))
        return Judged((rows, residuals), worst, float(np.max([*map(tests[0].error, each)])))

    first = judge(sparse.csr_array(start[None]).T)
    result, _ = _climbed(box.for_path(path), problems[-1], start, rules, judge, first, ladder)
    solutions, residuals = result.x
    return PathResult(
        **vars(result) | {"x": solutions[[-1]].toarray().ravel()},
        lambdas=path.lambdas,
        solutions=solutions,
        residuals=residuals,
        elapsed=np.append(np.full(len(problems) - 1, np.nan), result.seconds),
    )


def _climbed(
    box: BlackBox,
    problem: Problem,
    start: Vector,
    rules: Rules,
    judge: Callable[[Any], Judged],
    first: Judged,
    ladder: Ladder,
) -> tuple[Result, list[Rung]]:
    """The result at the box's quickest settings, and the points of its trace."""

    def calls(of: BlackBox) -> AbstractContextManager[TimedCall]:
        return _timed_calls(of, problem, start, rules)

    choices = box.settings_to_try(problem) if first.error > rules.tol else [{}]
    settings = quickest(box, choices, calls, rules.tol)
    with calls(box.model_copy(update=settings)) as call:
        climb = Climb(call, judge, first, rules, ladder.setdefault(repr(settings), {}))
        return replace(climb.result(box.own_tol), own_settings=settings), climb.curve


def _timed_calls(
    box: BlackBox, problem: Problem, start: Vector, rules: Rules
) -> AbstractContextManager[TimedCall]:
    if isinstance(box, Program):
        return as_a_program(box, box.variables(problem, start), rules)
    # Once GNU OpenMP has served numba's parallel loops, a fork that runs one dies. No peer does.
    can_fork = forked.CAN_FORK and (box.library or numba_threading_layer() != "omp")
    where = forked.in_a_fork if can_fork else in_this_process
    return where(lambda: box.set_up(problem, start.copy()), problem, rules)
