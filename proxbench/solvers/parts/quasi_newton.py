"""What SEP-QN and PQN share: the memory, the inner accuracy and the line search (4)."""

from proxbench.options import BelowHalf, Count, Fraction, NonNegative
from proxbench.problem import Point, Problem, Trait, Vector
from proxbench.solvers.parts.base import Solver
from proxbench.solvers.parts.linesearch import backtrack
from proxbench.solvers.parts.model import Direction, predicted
from proxbench.solvers.parts.subspace import Subspace, WholeSpace, space_for


class QuasiNewton(Solver):
    has_inner_loop = True

    memory: Count = 50
    """How many pairs L-BFGS keeps."""

    min_curvature: NonNegative = 0.0
    """A pair is skipped unless y's is above this. SEP-QN's authors have 1e-9."""

    eta: Fraction = 0.1
    """The surrogate's residual must fall to this share of r."""

    max_inner: Count = 200
    """The most inner iterations on one surrogate, once they give a direction of descent."""

    alpha: BelowHalf = 1e-4
    """(4): the share of the predicted decrease that a step must achieve."""

    shrink: Fraction = 0.5
    """A rejected step is multiplied by this."""

    max_backtracks: Count = 100
    """Rejections in a row before the pairs are dropped, or with none the run has stalled."""

    subspace: Subspace = "auto"
    """Solve each surrogate in a small subspace, for l1 or l2. auto: on wide data. An addition."""

    def space(self, problem: Problem) -> WholeSpace:
        return space_for(problem, self.memory, self.min_curvature, self.subspace)

    def needs(self) -> set[Trait]:
        return {Trait.CONVEX}

    def search(self, problem: Problem, point: Point, d: Vector) -> tuple[float, Point] | None:
        """The step length t and the next iterate, or None if no step passes."""
        if not (gamma := predicted(problem, point, d)) < 0:
            return None
        direction = Direction(d, problem.operator.matvec(d), gamma, gamma)

        def wanted(t: float) -> float:
            return self.alpha * t * gamma

        t = backtrack(problem, point, direction, wanted, self.shrink, self.max_backtracks)
        if t is None:
            return None
        return t, problem.at(problem.stepped(point.x, t, d), point.z + t * direction.dz)


def gradient_step(problem: Problem, point: Point) -> Vector:
    return -problem.penalty.residual(point.x, point.gradient)
