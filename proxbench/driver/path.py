"""Paths of weights: choosing the weights, testing the solutions, and joining separate runs."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.driver.diagnostics import has_no_minimiser
from proxbench.driver.generator import judged_pass
from proxbench.driver.machine import blas_limited_to
from proxbench.driver.measuring import Iterate, certified_iterate
from proxbench.driver.result import COUNT_COLUMNS, Outcome, Row
from proxbench.driver.run import Run
from proxbench.driver.settings import Limits, RunSettings
from proxbench.driver.stopping import StoppingTest
from proxbench.driver.timing import DISTURBED_SHARE, Reading, Timing
from proxbench.errors import InputError
from proxbench.problem import Point, Problem, Vector
from proxbench.problem.path import (
    HIGHEST,
    LOWEST,
    Spacing,
    WeightPath,
    largest_weight,
    null_model,
    reweighted,
)
from proxbench.problem.penalties.built_in import WEIGHT_KEYS
from proxbench.problem.verify import as_x
from proxbench.solvers import FIRST_CHOICES, make_solver

NULL_ACCURACY = 1e-12
"""The residual to which unpenalised coefficients are fitted, relative to the initial gradient."""
NULL_ITERATIONS = 2000
"""The limit on the iterations that fit the unpenalised coefficients before a path starts."""


def geometric_path(problem: Problem, term: str, spacing: Spacing) -> WeightPath:
    """Return the path whose weights fall geometrically from `first_weight`."""
    shares = np.geomspace(1, spacing.down_to, spacing.count)
    with blas_limited_to(1), np.errstate(all="ignore"):  # idle threads would disturb the timing
        return WeightPath(problem, term, first_weight(problem, term) * shares)


def first_weight(problem: Problem, term: str) -> float:
    """Return the least weight of this term at which the penalised coefficients are zero."""
    if WEIGHT_KEYS.get(term) is False:
        raise InputError(f"no '{term}' weight makes the coefficients zero, so give the lambdas")
    null = _fitted_null_model(heaviest := reweighted(problem, term, HIGHEST))
    if has_no_minimiser(heaviest, null):
        raise InputError(
            "a path cannot start: there is no minimiser at any weight, since the loss keeps "
            "decreasing along the unpenalised columns or the intercept. That happens when they "
            "separate the classes, or fit counts that are all 0"
        )
    if (weight := largest_weight(problem, term, null)) <= LOWEST:
        raise InputError(f"a path cannot start: the coefficients are zero with no '{term}' weight")
    return weight


def _fitted_null_model(problem: Problem) -> Point:
    """Return the solution of a problem with a huge weight, fitting any unpenalised coefficients."""
    start = null_model(problem)
    gradient = problem.gradient(problem.penalty.nearest_feasible(np.zeros(problem.size)))
    tol = NULL_ACCURACY * float(np.abs(gradient).max()) or LOWEST
    if problem.residual(start) <= tol:
        return start
    solvers = (make_solver(name) for name in FIRST_CHOICES["convex"])
    solver = next(each for each in solvers if not each.objection(problem))
    limits = Limits(seconds=HIGHEST, iterations=NULL_ITERATIONS)
    settings = RunSettings(tol=tol, limits=limits).for_counts()
    run = Run(solver.for_run(seed=0, tol=tol), problem, problem, problem, start.x, settings)
    outcome = judged_pass(run, [tol])[tol]
    return outcome.last_point or problem.at(outcome.solutions[-1].dense())


class AnswerTest:
    """The stopping test for a black box's answer, which is one solution or a whole path."""

    def __init__(self, run: Run) -> None:
        self._run, stop, measures = run, run.settings.stop, run.settings.measures
        problems = map(run.problem, range(run.problem_count))
        self._tests = [StoppingTest(problem, stop, measures) for problem in problems]

    def of_x(self, x: Vector) -> Iterate:
        """Apply the stopping test to a single x on every problem of the path."""
        return self._worst([certified_iterate(test, x, k) for k, test in enumerate(self._tests)])

    def of_answer(self, answer: Any) -> Iterate:
        """Apply the stopping test to a black box's answer, which has a column for each weight of a
        path.
        """
        problem, name = self._tests[-1].problem, self._run.solver.name
        if not self._run.is_path:
            return self.of_x(as_x(answer, problem, name))
        rows = sparse.csr_array(answer.reshape(answer.shape[0], -1).T)
        last = rows.shape[0] - 1  # if the black box stopped early, its last solution is reused
        parts = [
            certified_iterate(test, as_x(rows[[min(k, last)]], problem, name), k)
            for k, test in enumerate(self._tests)
        ]
        return self._worst(parts)

    @staticmethod
    def _worst(parts: list[Iterate]) -> Iterate:
        """Return the last iterate of a path, with its residual, gap and error set to the path's
        largest.
        """
        _, residual, gap = np.max([part.measured[:3] for part in parts], axis=0).tolist()
        measured = parts[-1].measured._replace(residual=residual, duality_gap=gap)
        error = max(part.error for part in parts)
        return replace(parts[-1], measured=measured, error=error, parts=parts)


def joined(outcomes: list[Outcome]) -> Outcome:
    """Return the outcome of a path whose problems were solved as separate runs."""
    endings, rows = [], []
    seconds_at: dict[int, float] = {}
    event, seconds, before = 0, 0.0, np.zeros(len(COUNT_COLUMNS), np.int64)
    for outcome in outcomes:
        reading = outcome.timing.reading
        seconds_at |= {event + k: seconds + time for k, time in outcome.timing.seconds_at.items()}
        endings += [ending._replace(event=event + ending.event) for ending in outcome.endings]
        for row in outcome.rows:
            counts = np.add(row.counts, before).tolist()
            rows.append(Row._make([event + row.event, *counts, row.is_inner, row.iterate]))
        event, seconds = max(seconds_at) + 1, seconds + reading.seconds
        seconds_at[endings[-1].event] = seconds
        before += (outcome.outer or 0, outcome.inner, *reading.counts)
    outer, inner, ops, evaluations, *_ = before.tolist()  # a black box has no other counts

    # At the other weights the start was already a solution, so no call was made.
    called = [outcome for outcome in outcomes if len(outcome.rows) > 1] or outcomes
    timings = [outcome.timing for outcome in called]
    cpu = [timing.reading.cpu_seconds for timing in timings]
    cpu_seconds = None if None in cpu else sum(filter(None, cpu))
    reading = Reading(seconds, cpu_seconds=cpu_seconds, ops=ops, evaluations=evaluations)
    crowded = any(timing.crowded for timing in timings)
    disturbed = sum(timing.reading.seconds for timing in timings if timing.disturbed)
    return Outcome(
        endings=endings,
        rows=rows,
        outer=outer,
        inner=inner,
        timing=Timing(reading, seconds_at, crowded, disturbed > DISTURBED_SHARE * seconds, False),
        cut_short=outcomes[-1].cut_short,
        unknown={name for outcome in called for name in outcome.unknown},
        timings=(seconds,),
        warning=next((outcome.warning for outcome in outcomes if outcome.warning), None),
        details={key: called[-1].details.get(key) for key in ("timing_note", "on_trust")},
    )
