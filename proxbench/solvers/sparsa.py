"""SpaRSA (Wright, Nowak and Figueiredo 2009), as section 5 of Yue, Zhou and So (2019) sets it up.

As there, alpha is a step length: the reciprocal of Wright et al.'s alpha.
"""

from collections.abc import Iterator
from itertools import count
from math import inf
from typing import Any, ClassVar, Self

from pydantic import model_validator

from proxbench.options import Count, Fraction, Positive
from proxbench.problem import Problem, Vector
from proxbench.solvers.parts.base import Event, Step, VariantSolver


class Sparsa(VariantSolver):
    """Non-monotone proximal gradient with Barzilai-Borwein steps."""

    title = "SpaRSA"
    ignores_tolerance = True
    as_run: ClassVar[dict[str, Any]] = {"alternate": True, "scaled_decrease": False}

    sigma: Fraction = 1e-4
    """F must fall sigma |dx|^2 / 2 below the largest of its recent values."""

    scaled_decrease: bool = True
    """Divide that decrease by the step, as Wright et al. do."""

    memory: Count = 5
    """How many recent values of F count (M)."""

    beta: Fraction = 0.25
    """A rejected step is multiplied by this."""

    max_backtracks: Count = 1000
    """Rejections in a row before the run has stalled."""

    alpha_0: Positive = 1.0
    """The first trial step."""

    alpha_min: Positive = 1e-8
    """The smallest trial step."""

    alpha_max: Positive = 1e8
    """The largest trial step."""

    alternate: bool = False
    """After odd iterations, try |s'y| / y'y in place of s's / |s'y|."""

    refresh: Count = 50
    """Iterations between recomputations of A x, which drifts as it is updated."""

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.alpha_min > self.alpha_max:
            raise ValueError("alpha_min must not exceed alpha_max")
        return self

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        point, alpha = problem.at(x), self.alpha_0
        recent = [0.0]  # values of F less the current one, so that tiny changes survive
        for k in count():
            for _ in range(self.max_backtracks):
                x = problem.penalty.prox(point.x - alpha * point.gradient, alpha)
                s = x - point.x
                dz, ss = problem.operator.matvec(s), float(s @ s)
                change = problem.change(point, s, dz)
                decrease = self.sigma / 2 * ss / (alpha if self.scaled_decrease else 1.0)
                if change <= max(recent) - decrease:
                    break
                alpha *= self.beta
                problem.evaluations += 1
            else:
                return
            if ss == 0:
                return
            previous, point = point, problem.at(x, point.z + dz if (k + 1) % self.refresh else None)
            recent = [*(value - change for value in recent), 0.0][-self.memory :]
            y = point.gradient - previous.gradient
            sy = abs(float(s @ y))
            top, bottom = (sy, float(y @ y)) if self.alternate and k % 2 else (ss, sy)
            alpha = max(self.alpha_min, min(self.alpha_max, top / bottom if bottom else inf))
            yield Step(point)
