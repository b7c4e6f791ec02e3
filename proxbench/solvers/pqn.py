"""PQN, the proximal L-BFGS method of Lee, Sun and Saunders (2012).

PQN is one of the methods that SEP-QN is compared with.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

from proxbench.options import Fraction
from proxbench.problem import Point, Problem, Vector
from proxbench.problem.penalties.base import PROXES
from proxbench.problem.penalties.sum import separable_and_l2
from proxbench.solvers.inner.proximal_gradient import AcceleratedGradient, TermsAndNorm, minimise
from proxbench.solvers.parts.base import Event, Step, Tick
from proxbench.solvers.parts.lbfgs import LowRank, times
from proxbench.solvers.parts.quasi_newton import QuasiNewton, Surrogate, gradient_step


class Pqn(QuasiNewton):
    """Proximal L-BFGS, with accelerated proximal gradient as the inner solver.

    The initial L-BFGS matrix is (y'y / y's) I, for the latest step s and gradient change y.
    """

    title = "PQN"
    ignores_tolerance = True

    eta: Fraction = 0.3
    """The relative accuracy to which each quadratic subproblem is solved. The subproblem's residual
    must fall to this fraction of its value at the current iterate.
    """

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        point, space = problem.at(x), self.space(problem)
        while True:
            if space.history:
                d = yield from self._minimise(problem, space.surrogate(point))
            else:
                d = gradient_step(problem, point)
            if not (found := self.search(problem, point, d)):
                if not space.history:
                    return
                space.history.clear()
                continue
            (_, point), previous = found, point
            space.add(previous, point)
            yield Step(point)

    def _minimise(self, problem: Problem, surrogate: Surrogate) -> Generator[Event, None, Vector]:
        """Minimise a surrogate approximately, and return the step from its centre."""
        centre, H = surrogate.centre, surrogate.history.hessian(surrogate.history.quotient)
        if not (found := separable_and_l2(surrogate.penalty)):
            return (yield from self._minimise_in_python(_Quadratic(problem, centre, H)))
        terms = TermsAndNorm(found[0].table, found[1])
        y, iterations, proxes = minimise(
            H, terms, centre.x, centre.gradient, self.eta, self.max_inner
        )
        PROXES.total += proxes
        yield Tick(iterations)
        return surrogate.expanded(y - centre.x)

    def _minimise_in_python(self, model: "_Quadratic") -> Generator[Event, None, Vector]:
        """Minimise a model whose penalty has no compiled prox, and return the step."""
        inner = AcceleratedGradient(model)
        accuracy = self.eta * model.problem.residual(model.centre)
        for _ in range(self.max_inner):
            moved = inner.advance()
            yield Tick(1)
            if not moved or inner.residual_within(accuracy):
                break
        return inner.y - model.centre.x


@dataclass(frozen=True)
class _Quadratic:
    """The quadratic model whose Hessian H is an L-BFGS matrix. Its `image` of a step d is H d."""

    problem: Problem
    centre: Point
    H: LowRank

    def image(self, d: Vector) -> Vector:
        return times(self.H, d)

    def gradient(self, d: Vector, image: Vector, /) -> Vector:
        return self.centre.gradient + image

    def curvature(self, d: Vector, image: Vector, /) -> float:
        return float(d @ image)
