"""The smoothed conic dual method (Becker, Candes and Grant 2011), applied to the whole problem."""

from collections.abc import Iterator

import numpy as np

from proxbench.options import Count, Fraction, Positive
from proxbench.problem import Problem, Trait, Vector
from proxbench.problem.arrays import norm
from proxbench.problem.duality.conic import Split, affine
from proxbench.problem.operators.columns import multiply
from proxbench.problem.penalties.base import PROXES
from proxbench.problem.penalties.built_in import pieces_of
from proxbench.solvers.inner.conic_dual import polished
from proxbench.solvers.inner.loss_prox import LossProx, RescalingSolver
from proxbench.solvers.parts.base import Event, Step
from proxbench.solvers.parts.momentum import Extrapolated


class Scd(RescalingSolver):
    """The smoothed conic dual method, with acceleration and continuation.

    The method applies accelerated ascent to the dual of F(x) + rho |x - x_0|^2 / 2, where F is the
    objective. Continuation then moves the centre x_0 towards the solution.
    """

    title = "SCD"
    has_inner_loop = True
    ignores_tolerance = True

    rho: Positive = 3e-3
    """The weight of the smoothing term rho |x - x_0|^2 / 2. The dual step size is proportional to
    rho.
    """

    eta: Fraction = 0.3
    """The relative accuracy to which each smoothed problem is solved before its centre x_0 moves.
    The centre moves once a proximal gradient step from x is no longer than eta |x - x_0|.
    """

    memory: Count = 50
    """The number of curvature pairs stored by L-BFGS, which minimises the Lagrangian in each dual
    iteration.
    """

    inner_share: Fraction = 0.3
    """The relative accuracy to which the Lagrangian is minimised. L-BFGS stops once the gradient
    has fallen to this fraction of its initial norm.
    """

    max_inner: Count = 50
    """The maximum number of L-BFGS steps in one dual iteration."""

    def needs(self) -> set[Trait]:
        return {Trait.CONVEX, Trait.CONVEX_PENALTY}

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        PROXES.uncounted += 1  # the dual steps project, in place of a prox
        split = Split(pieces_of(problem.penalty, x.size), x.size)
        conic = split.conic
        smooth = LossProx(problem, x, self.memory)
        rho = self.rho * (smooth.scale_of_rho() if self.rescale else 1.0)
        steps = rho / conic.row_bounds(x.size)
        z, u = np.zeros_like(conic.b), np.empty_like(conic.b)
        centre, ahead = Extrapolated(x), Extrapolated(z)
        while True:
            shifted = centre.ahead.copy()
            multiply(conic.transposed, -ahead.ahead / rho, shifted)
            x = yield from smooth.approach(shifted, rho, self.inner_share, self.max_inner)
            affine(conic, x, u)
            z = ahead.ahead + steps * u
            split.prox_of_conjugate(z, steps)
            polished_point = polished(problem.penalty, conic, x, ahead.ahead, 1 / rho)
            ahead.move_to(z)
            if norm(x - polished_point) <= self.eta * norm(x - centre.ahead):
                centre.move_to(x)
                ahead = Extrapolated(z)
            yield Step(polished_point)
