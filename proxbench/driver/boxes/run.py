"""A black box on one problem, or on a path that it has a routine for."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.driver import forked
from proxbench.driver.boxes.calls import PythonCalls, Spectators, TimedCall, as_a_program, warmed_up
from proxbench.driver.boxes.efforts import Iterations, Tolerances
from proxbench.driver.boxes.ladder import Climbed, Judged, Ladder
from proxbench.driver.boxes.settings import quickest
from proxbench.driver.boxes.watching import Watch
from proxbench.driver.machine import numba_threading_layer
from proxbench.driver.result import PathResult, Result
from proxbench.driver.settings import RunSettings
from proxbench.driver.steps.course import Course
from proxbench.driver.steps.spectator import Spectator, Watched
from proxbench.driver.stopping import StoppingTest
from proxbench.problem import Problem, Vector
from proxbench.problem.arrays import norm
from proxbench.problem.path import WeightPath
from proxbench.problem.solutions import as_x
from proxbench.solvers.parts.black_box import Answer, BlackBox, takes_iterations
from proxbench.solvers.programs.program import Program


def run_black_box(
    box: BlackBox,
    target: Problem | WeightPath,
    start: Vector,
    rules: RunSettings,
    tolerances: Sequence[float],
    progress: Callable[[float], None] | None,
) -> list[Result]:
    """The result at each tolerance. One call of the box solves the problem, or the whole path."""
    kind = _OnAPath if isinstance(target, WeightPath) else _OnOneProblem
    box = box.for_path(target) if isinstance(target, WeightPath) else box
    return kind(target, start, rules, progress).results(box, tolerances)


class _ShowsIterates(Exception):
    """A call has shown that the box needs no ladder."""

    def __init__(self, watch: Watch) -> None:
        self.watch = watch


class _OnOneProblem:
    def __init__(
        self,
        target: Any,
        start: Vector,
        rules: RunSettings,
        progress: Callable[[float], None] | None,
    ) -> None:
        self._target, self._start, self._rules, self._progress = target, start, rules, progress
        self._problems = list(target) if isinstance(target, WeightPath) else [target]
        self._tests = [StoppingTest(each, rules.stop, rules.measures) for each in self._problems]
        self._problem: Problem = self._problems[-1]

    def results(self, box: BlackBox, tolerances: Sequence[float]) -> list[Result]:
        """Each is at the settings that are quickest for its tolerance."""
        first, choices = self._judged(self._start, box.name), box.settings_to_try(self._problem)
        chosen = {
            tol: quickest(box, choices, partial(self._calls, tolerances=[tol]), tol)
            for tol in tolerances
            if first.error > tol
        }
        found: dict[float, Result] = {}
        for tol in tolerances:
            if tol not in found:
                settings = chosen.get(tol, {})
                alike = [each for each in tolerances if chosen.get(each, {}) == settings]
                results = self._at_settings(box.model_copy(update=settings), first, alike)
                found |= {each: replace(results[each], own_settings=settings) for each in alike}
        return [found[tol] for tol in tolerances]

    def _at_settings(
        self, box: BlackBox, first: Judged, tolerances: list[float]
    ) -> dict[float, Result]:
        rules, is_python = self._rules, not isinstance(box, Program)
        scale = Iterations(rules.limits.iterations) if takes_iterations(box) else Tolerances()

        def answer_to(effort: float) -> Answer | None:
            if isinstance(reply := call(effort), Watched):
                raise _ShowsIterates(Watch(call, effort, reply))
            return reply

        with self._calls(box, tolerances) as call:
            ladder = Ladder(answer_to, partial(self._judged, name=box.name), first, rules, scale)
            try:
                if box.own_tol and first.error > min(tolerances):
                    warmed_up(answer_to, box)
                loosest_first = sorted(tolerances, reverse=True)
                return {
                    tol: self._finished(ladder.climb(tol, box.own_tol)) for tol in loosest_first
                }
            except _ShowsIterates as found:
                watch = found.watch
            if box.own_tol:
                watch.deepen([box.own_tol], [])
            elif takes_iterations(box):  # observing ends a call, so that it cannot be too long
                watch.deepen([scale.highest] if is_python else scale.ample(0.0), [])
            else:
                watch.deepen(scale.ample(min(tolerances)), sorted(tolerances))
            return watch.results(Course(box, self._problem, self._start), rules)

    def _calls(self, box: BlackBox, tolerances: list[float]) -> AbstractContextManager[TimedCall]:
        problem, start, rules = self._problem, self._start, self._rules
        spectators = self._spectators(box, tolerances)
        if isinstance(box, Program):
            return as_a_program(box, problem, start, rules, spectators)
        set_up = partial(PythonCalls, box, problem, start, rules)
        # Once GNU OpenMP has served numba's parallel loops, a fork that runs one dies.
        # No peer runs one.
        if forked.CAN_FORK and (box.library or numba_threading_layer() != "omp"):
            return forked.in_a_fork(set_up, rules, spectators)
        return nullcontext(set_up(spectators))

    def _spectators(self, box: BlackBox, tolerances: list[float]) -> Spectators | None:
        """A Python box is judged in its own process, from which no progress can be drawn."""
        rules = self._rules.model_copy(update={"measure_at_once": True})
        progress = self._progress if isinstance(box, Program) else None
        return partial(
            Spectator, Course(box, self._problem, self._start), rules, tolerances, progress
        )

    def _judged(self, answer: Any, name: str) -> Judged:
        x, (test,) = as_x(answer, self._problem, name), self._tests
        measured = test.measure(x, with_gap=True)
        if self._progress:
            self._progress(measured.residual)
        return Judged(x, measured, test.error(measured))

    def _finished(self, climbed: Climbed) -> Result:
        result, curve = climbed
        if self._rules.distance:
            result.trace["distance"] = np.array([norm(rung.judged.x - result.x) for rung in curve])
        return result


class _OnAPath(_OnOneProblem):
    """A call is judged by its worst point, and any iterates that it shows are ignored."""

    def _spectators(self, box: BlackBox, tolerances: list[float]) -> None:
        return None

    def _judged(self, answer: Any, name: str) -> Judged:
        rows, count = sparse.csr_array(answer.reshape(answer.shape[0], -1).T), len(self._tests)
        if rows.shape[0] < count:  # it gave up early, so its last solution must serve
            rows = rows[np.minimum(np.arange(count), rows.shape[0] - 1)]
        points = (as_x(rows[[k]], self._problem, name) for k in range(count))
        each = [test.measure(x, with_gap=True) for test, x in zip(self._tests, points, strict=True)]
        _, residuals, gaps = np.array([measured[:3] for measured in each]).T
        if self._progress:
            self._progress(residuals.max())
        worst = each[-1]._replace(residual=float(residuals.max()), duality_gap=float(gaps.max()))
        return Judged((rows, residuals), worst, float(np.max([*map(self._tests[0].error, each)])))

    def _finished(self, climbed: Climbed) -> PathResult:
        result, _ = climbed
        solutions, residuals = result.x
        return PathResult(
            **vars(result) | {"x": solutions[[-1]].toarray().ravel()},
            lambdas=self._target.lambdas,
            solutions=solutions,
            residuals=residuals,
            elapsed=np.append(np.full(len(residuals) - 1, np.nan), result.seconds),
        )
