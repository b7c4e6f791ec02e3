"""The prox of the smooth part f of the objective, approximated by L-BFGS.

ADMM and SCD need this prox in every iteration.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
from pydantic import model_validator

from proxbench.problem import Problem, Trait, Vector
from proxbench.problem.arrays import norm
from proxbench.solvers.parts.base import Solver, Tick
from proxbench.solvers.parts.lbfgs import History, times

ARMIJO = 1e-4
SHRINK = 0.5
MAX_BACKTRACKS = 400

DIFFERENCE_STEP = 1e-3
"""The relative step of the finite difference that estimates a general function's curvature."""

LOWEST_CURVATURE = 1e-3
"""The lowest curvature of the loss at which the data count as well scaled."""
USUAL_CURVATURE = 0.5
"""The typical curvature of the loss on well-scaled data, for which the default rho is meant."""
HIGHEST_CURVATURE = 10.0
"""The highest curvature of the loss at which the data count as well scaled.

The well-scaled range covers data with standardised columns, binary entries or unit rows.
"""


class RescalingSolver(Solver):
    """A solver that can rescale its option `rho`, whose default suits only well-scaled data."""

    rescale: bool = True
    """Whether to scale rho in proportion to the loss's curvature when the data are badly scaled.
    The default is true, unless you set rho.
    """

    @model_validator(mode="before")
    @classmethod
    def _keep_explicit_rho(cls, values: Any) -> Any:
        return {"rescale": False} | values if "rho" in values else values


class LossProx:
    """An L-BFGS solver for the prox of the smooth part f of the objective.

    The iterate and the curvature pairs are kept between calls, because f does not change.
    """

    def __init__(self, problem: Problem, x: Vector, memory: int) -> None:
        self._problem, self.point = problem, problem.at(x)
        self.history = History(x.size, memory)

    def scale_of_rho(self) -> float:
        """Return the factor that adapts a rho tuned on well-scaled data to this problem.

        The parameter rho has the units of a curvature. The curvature of f tends to be small along a
        random direction, and large along the gradient. The data count as badly scaled only if even
        the first is too large, or even the second is too small. Otherwise the factor is 1.
        """
        random = np.random.default_rng(0).standard_normal(self.point.x.size)
        if (small := self._curvature_along(random)) > HIGHEST_CURVATURE:
            return small / USUAL_CURVATURE
        if 0 < (large := self._curvature_along(self.point.gradient)) < LOWEST_CURVATURE:
            return large / USUAL_CURVATURE
        return 1.0

    def _curvature_along(self, d: Vector) -> float:
        """Return the curvature of f along d at x = 0, or nan if it overflows.

        The starting point is not used, because the loss may be flat far from the origin. A general
        smooth function may be undefined at zero, so a finite difference at the start is used.
        """
        loss, (_, z, slope, _, _) = self._problem.loss, self.point
        image = self._problem.operator.matvec(d / (norm(d) or 1.0))
        if self._problem.has(Trait.ELEMENTWISE):
            curvature = float(loss.derivatives(np.zeros_like(image))[1] @ image**2)
        else:
            step = DIFFERENCE_STEP * (norm(z) or 1.0) / (norm(image) or 1.0)
            excess = loss.change(z, slope, step * image) - step * float(slope @ image)
            curvature = 2 * excess / step**2
        return curvature if curvature < np.inf else np.nan

    def approach(
        self, centre: Vector, rho: float, share: float, iterations: int
    ) -> Generator[Tick, None, Vector]:
        """Approximately minimise f(x) + rho |x - centre|^2 / 2, and return the new x.

        L-BFGS stops once the gradient has fallen to the fraction `share` of its initial norm, or
        after `iterations` steps.
        """
        problem, accuracy = self._problem, None
        for _ in range(iterations):
            point = self.point
            pull = rho * (point.x - centre)
            gradient = point.gradient + pull
            accuracy = accuracy or share * norm(gradient)
            if not norm(gradient) > accuracy:
                break
            d = -times(self.history.inverse(self.history.quotient, rho), gradient)
            dz, slope, t = problem.operator.matvec(d), float(gradient @ d), 1.0
            for _ in range(MAX_BACKTRACKS if slope < 0 else 0):
                change = problem.loss.change(point.z, point.slope, t * dz)
                if change + t * (pull @ d + t * rho / 2 * (d @ d)) <= ARMIJO * t * slope:
                    break
                t *= SHRINK
                problem.evaluations += 1
            else:
                self.history.clear()
                break
            self.point = problem.at(point.x + t * d, point.z + t * dz)
            self.history.add(point, self.point)
            yield Tick(1)
        return self.point.x
