"""Measures what a judged pass has left out, once a result's trace or duality gap is read."""

import warnings
from copy import copy
from dataclasses import replace
from functools import lru_cache
from math import inf
from time import monotonic

import numpy as np

from proxbench.compiling import compiler
from proxbench.driver.steps.course import Course
from proxbench.driver.steps.trace import Iterate
from proxbench.driver.steps.verdict import Verdict
from proxbench.driver.stopping import StoppingTest
from proxbench.problem import Problem
from proxbench.problem.path import WeightPath

EXTRA_SECONDS = 0.25
"""The trace's gaps get what their pass has left of its wait, and this much more."""

CHANGED = (
    "the problem's data have been changed in place since it was solved, so the rest of its trace "
    "and its duality gap can no longer be measured. Read them before such a change"
)


class Leftovers:
    def __init__(self, course: Course) -> None:
        # The caller may go on to give its problem another penalty.
        target = course.target
        if isinstance(target, WeightPath):
            course = replace(course, target=replace(target, problem=_detached(target.problem)))
        else:
            course = replace(course, target=_detached(target))
        self._test = lru_cache(1)(lambda leg: StoppingTest(course.problem(leg), "residual"))

    def measure_endings(self, verdict: Verdict) -> None:
        self._measure(verdict, [ending.iterate for ending in verdict.endings], [])

    def measure_trace(self, verdict: Verdict) -> None:
        iterates = [row.iterate for row in verdict.rows if row.iterate.is_unfinished]
        needed = [each for each in iterates if each.is_passed_over]
        ends = [ending.iterate for ending in verdict.endings]
        self._measure(verdict, sorted(needed + ends, key=lambda each: each.leg), iterates)

    def _measure(self, verdict: Verdict, needed: list[Iterate], optional: list[Iterate]) -> None:
        if not any(each.is_unfinished for each in needed + optional):
            return
        with np.errstate(all="ignore"):
            if self._has_changed(verdict.endings[-1].iterate):
                warnings.warn(CHANGED, RuntimeWarning, stacklevel=2)
                return
            deadline = monotonic() - compiler().seconds + verdict.wait_left + EXTRA_SECONDS
            for iterate in needed:
                self._finish(iterate, is_needed=True)
            for iterate in _coarse_to_fine(optional):
                if monotonic() - compiler().seconds < deadline:
                    self._finish(iterate, is_needed=False)

    def _has_changed(self, last: Iterate) -> bool:
        then, now = last.measured, self._test(last.leg).measure(last.unpacked(), with_gap=False)
        rounding = 1e-10 * abs(then.objective) if abs(then.objective) < inf else 0.0
        return not np.allclose(now[:2], then[:2], rtol=1e-6, atol=rounding, equal_nan=True)

    def _finish(self, iterate: Iterate, is_needed: bool) -> None:
        if iterate.is_unfinished:
            test = self._test(iterate.leg)
            with_gap = iterate.ends_a_leg or test.has_cheap_gap
            if with_gap or is_needed:
                iterate.finish(test.measure(iterate.unpacked(), with_gap))


def _detached(problem: Problem) -> Problem:
    detached = copy(problem)
    detached.penalty = copy(problem.penalty)
    return detached


def _coarse_to_fine(iterates: list[Iterate]) -> list[Iterate]:
    """The first, the middle one, those at the quarters, and so on. Any start of it is a curve."""
    order = sorted(range(len(iterates)), key=lambda place: -(place & -place) if place else -inf)
    return [iterates[place] for place in order]
