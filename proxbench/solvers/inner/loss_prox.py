"""The prox of the smooth part by L-BFGS, which ADMM and SCD need at every iteration."""

from collections.abc import Generator

from proxbench.problem import Problem, Vector
from proxbench.problem.arrays import norm
from proxbench.solvers.base import Tick
from proxbench.solvers.lbfgs import History, times

ARMIJO, SHRINK, MAX_BACKTRACKS = 1e-4, 0.5, 400


class LossProx:
    """The iterate and the pairs carry over from call to call, since f stays the same."""

    def __init__(self, problem: Problem, x: Vector, memory: int) -> None:
        self._problem, self.point = problem, problem.at(x)
        self.history = History(x.size, memory)

    def approach(
        self, centre: Vector, rho: float, share: float, iterations: int
    ) -> Generator[Tick, None, Vector]:
        """Minimise f(x) + rho |x - centre|^2 / 2 until its gradient falls to that `share`."""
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
