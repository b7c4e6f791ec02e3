"""SpaRSA (Wright, Nowak and Figueiredo 2009), set up as in section 5 of Yue, Zhou and So (2019).

As in that section, alpha is a step length, and so is the reciprocal of Wright et al.'s alpha.

Wright et al. allow a nonconvex penalty. A point can then be fixed by a short proximal gradient step
but not by a longer one, so each line search starts from at least the step of the residual.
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
    """The decrease that the line search requires. A step s must bring the objective sigma |s|^2 / 2
    below the largest of its recent values.
    """

    scaled_decrease: bool = True
    """Whether to divide the required decrease by the step length, as Wright et al. do."""

    memory: Count = 5
    """The number of recent objective values that the non-monotone line search compares with. The
    paper calls it M.
    """

    beta: Fraction = 0.25
    """The factor by which the line search shortens a rejected step."""

    max_backtracks: Count = 1000
    """The maximum number of step lengths that one line search tries. If all fail, the run ends as
    stalled.
    """

    alpha_0: Positive = 1.0
    """The step length that the first iteration tries first."""

    alpha_min: Positive = 1e-8
    """The lower limit on the Barzilai-Borwein step length from which a line search starts."""

    alpha_max: Positive = 1e8
    """The upper limit on the Barzilai-Borwein step length from which a line search starts."""

    alternate: bool = False
    """Whether to alternate between the two Barzilai-Borwein step lengths, s's / |s'y| and |s'y| /
    y'y, instead of always using the first. Here s is the last step, and y is the change in the
    gradient.
    """

    refresh: Count = 50
    """The number of iterations between exact recomputations of A x. In between, A x is updated,
    which accumulates rounding error.
    """

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.alpha_min > self.alpha_max:
            raise ValueError("alpha_min must not exceed alpha_max")
        return self

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        point, alpha = problem.at(x), self.alpha_0
        recent = [0.0]  # recent values of F minus the current one, to keep tiny changes accurate
        shortest = 0.0 if problem.penalty.convex else problem.residual_step
        for k in count():
            alpha = max(alpha, shortest)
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
                if alpha == 0:  # the step length has underflowed
                    return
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
