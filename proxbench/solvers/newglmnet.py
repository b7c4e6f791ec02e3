"""newGLMNET (Yuan, Ho and Lin 2012), implemented as a special case of IRPN.

This follows section 5 of Yue, Zhou and So (2019). Unlike LIBLINEAR's version, the method uses
neither shrinking nor a random order of coordinates.
"""

from collections.abc import Iterator
from typing import Any, ClassVar

from proxbench.options import Fraction, Positive
from proxbench.problem import Point, Problem, Vector
from proxbench.solvers.inner import inner_solver
from proxbench.solvers.parts.base import Event, Step
from proxbench.solvers.parts.newton import QuadraticModel, line_search
from proxbench.solvers.sqa import Sqa


class NewGlmnet(Sqa):
    """Proximal Newton with constant damping and an adaptive inner tolerance."""

    title = "newGLMNET"
    ignores_tolerance = True
    as_run: ClassVar[dict[str, Any]] = {
        "test_first": True,
        "max_sweeps": 100,
        "count_last_test": True,
    }

    c: Positive = 1e-12
    """The constant damping that is added to the Hessian's diagonal."""

    inner_tol: Positive = 0.1
    """The initial tolerance of the inner solver, on the residual of the quadratic model."""

    inner_shrink: Fraction = 0.25
    """The factor by which the inner tolerance is reduced whenever an inner loop meets that
    tolerance at its first test.
    """

    test_first: bool = False
    """Whether to test the inner tolerance before the first inner iteration too. Passing that test
    counts as an outer iteration that leaves x unchanged.
    """

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        point: Point | None = problem.at(x)
        accuracy, minimise = self.inner_tol, inner_solver(self.inner, problem, self.max_sweeps)
        while point is not None:
            if self.test_first and problem.residual(point) <= accuracy:
                passed = at_first_test = True
            else:
                model = QuadraticModel(problem, point, point.curvature, self.c)
                direction, sweeps, passed = yield from minimise(model, accuracy)
                at_first_test = passed and sweeps == 1 and not self.test_first
                point = line_search(model, direction, self.theta, self.beta, self.max_backtracks)
            if at_first_test:
                accuracy *= self.inner_shrink
            if point is not None:
                yield Step(point, inner=self.count_last_test and passed)
