"""A black box on one problem."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.driver.boxes import forked
from proxbench.driver.boxes.calls import TimedCall, as_a_program, in_this_process
from proxbench.driver.boxes.ladder import Climb, Judged, Ladder
from proxbench.driver.result import Result
from proxbench.driver.rules import Rules
from proxbench.driver.stopping import StoppingTest
from proxbench.problem import Problem, Vector
from proxbench.problem.arrays import norm
from proxbench.solvers.parts.black_box import BlackBox
from proxbench.solvers.programs.program import Program


def run_black_box(
    box: BlackBox,
    problem: Problem,
    start: Vector,
    rules: Rules,
    test: StoppingTest,
    ladder: Ladder,
    progress: Callable[[float], None] | None,
) -> Result:
    def judge(answer: Any) -> Judged:
        x = _as_solution(answer, problem, box.name)
        measured = test.measure(x, with_gap=True)
        if progress:
            progress(measured.residual)
        return Judged(x, measured, test.error(measured))

    first = judge(start)
    with _timed_calls(box, problem, start, rules) as call:
        climb = Climb(call, judge, first, rules, ladder)
        result = climb.result(box.own_tol)
    if rules.distance:
        result.trace["distance"] = np.array([norm(r.judged.x - result.x) for r in climb.curve])
    return result


def _timed_calls(
    box: BlackBox, problem: Problem, start: Vector, rules: Rules
) -> AbstractContextManager[TimedCall]:
    if isinstance(box, Program):
        return as_a_program(box, box.variables(problem, start), rules)
    where = forked.in_a_fork if forked.CAN_FORK else in_this_process
    return where(lambda: box.set_up(problem, start.copy()), problem, rules)


def _as_solution(answer: Any, problem: Problem, name: str) -> Vector:
    """From a row or a column; or with tasks, from a matrix of features by tasks."""
    array = np.asarray(answer.toarray() if sparse.issparse(answer) else answer)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must give x as real numbers, but gave {answer!r:.60}")
    n, tasks = problem.size, problem.tasks
    if array.shape not in ((n,), (n, 1), (1, n), (n // tasks, tasks), *([()] if n == 1 else [])):
        last = ", of which the last is the intercept" * problem.intercept
        raise ValueError(f"{name} gave an x of shape {array.shape}, but x has {n} entries{last}")
    return np.array(array, np.float64, order="C").ravel()
