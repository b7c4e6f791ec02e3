"""newGLMNET (Yuan, Ho and Lin 2012), as section 5 of Yue, Zhou and So (2019) builds it from IRPN.

It has none of the shrinking or random orders of LIBLINEAR's version.
"""

from collections.abc import Iterator
from typing import Any, ClassVar

from proxbench.options import Fraction, Positive
from proxbench.problem import Point, Problem, Vector
from proxbench.solvers.inner import inner_method, minimise
from proxbench.solvers.parts.base import Event, Step
from proxbench.solvers.parts.newton import Model
from proxbench.solvers.sqa import Sqa


class NewGlmnet(Sqa):
    """Proximal Newton with constant damping and a self-adjusting inner tolerance."""

    title = "newGLMNET"
    ignores_tolerance = True
    as_run: ClassVar[dict[str, Any]] = {
        "test_first": True,
        "max_sweeps": 100,
        "count_last_test": True,
    }

    c: Positive = 1e-12
    """The damping of the Hessian."""

    inner_tol: Positive = 0.1
    """The first tolerance on the model's residual."""

    inner_shrink: Fraction = 0.25
    """That tolerance is multiplied by this whenever an inner loop passes its first test."""

    test_first: bool = False
    """Also test before the first sweep. A pass there is an outer iteration that leaves x put."""

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        point: Point | None = problem.at(x)
        accuracy, start_inner = self.inner_tol, inner_method(self.inner, problem)
        while point is not None:
            if self.test_first and problem.residual(point) <= accuracy:
                passed = at_first_test = True
            else:
                model = Model(problem, point, point.curvature, self.c)
                direction, sweeps, passed = yield from minimise(
                    start_inner(model), accuracy, lambda _: True, self.max_sweeps
                )
                at_first_test = passed and sweeps == 1 and not self.test_first
                point = self.search(model, direction)
            if at_first_test:
                accuracy *= self.inner_shrink
            if point is not None:
                yield Step(point, inner=self.count_last_test and passed)
