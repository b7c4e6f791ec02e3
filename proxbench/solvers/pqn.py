"""PQN: the proximal L-BFGS method of Lee, Sun and Saunders (2012), a rival of SEP-QN."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

from proxbench.options import Fraction
from proxbench.problem import Point, Problem, Vector
from proxbench.solvers.inner.proximal_gradient import AcceleratedGradient
from proxbench.solvers.parts.base import Event, Step, Tick
from proxbench.solvers.parts.lbfgs import History, LowRank, times
from proxbench.solvers.parts.quasi_newton import QuasiNewton, gradient_step


class Pqn(QuasiNewton):
    """Proximal L-BFGS with H_0 = y'y / y's, and accelerated proximal gradient inside."""

    title = "PQN"

    eta: Fraction = 0.3
    """The surrogate's residual must fall to this share of r."""

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        point, history = problem.at(x), History(x.size, self.memory, self.min_curvature)
        while True:
            if history:
                surrogate = _Surrogate(problem, point, history.hessian(history.quotient))
                d = yield from self._minimise(surrogate)
            else:
                d = gradient_step(problem, point)
            if not (found := self.search(problem, point, d)):
                if not history:
                    return
                history.clear()
                continue
            (_, point), previous = found, point
            history.add(previous, point)
            yield Step(point)

    def _minimise(self, surrogate: "_Surrogate") -> Generator[Event, None, Vector]:
        inner = AcceleratedGradient(surrogate)
        accuracy = self.eta * surrogate.problem.residual(surrogate.centre)
        for _ in range(self.max_inner):
            moved = inner.advance()
            yield Tick(1)
            if not moved or inner.residual_within(accuracy):
                break
        return inner.y - surrogate.centre.x


@dataclass(frozen=True)
class _Surrogate:
    """The quadratic model with H from L-BFGS. The image of d is H d."""

    problem: Problem
    centre: Point
    H: LowRank

    def image(self, d: Vector) -> Vector:
        return times(self.H, d)

    def gradient(self, d: Vector, image: Vector, /) -> Vector:
        return self.centre.gradient + image

    def curvature(self, d: Vector, image: Vector, /) -> float:
        return float(d @ image)
