"""Nesterov's extrapolation, with the gradient restarts of O'Donoghue and Candes (2015)."""

from proxbench.problem import Vector
from proxbench.problem.duality.dual_prox import next_t


class Momentum:
    """The sequence of Nesterov's factors beta_k in y_k = x_k + beta_k (x_k - x_(k-1))."""

    def __init__(self) -> None:
        self.t = 1.0

    def restart(self) -> None:
        self.t = 1.0

    def next_factor(self, lagged: bool = False) -> float:
        """Advance t, and return the factor (t_k - 1) / t_(k+1), or (t_k - 1) / t_k if `lagged`."""
        t_old, self.t = self.t, next_t(self.t)
        return (t_old - 1) / (t_old if lagged else self.t)


class Extrapolated:
    """A sequence of iterates with Nesterov's extrapolation.

    The attribute `ahead` is the extrapolated point, from which the next step is taken.
    """

    def __init__(self, start: Vector) -> None:
        self.ahead = self._last = start
        self._momentum = Momentum()

    def move_to(self, new: Vector) -> None:
        """Record a new iterate, and extrapolate from it.

        The momentum restarts unless the step from `ahead` makes an acute angle with the step from
        the previous iterate.
        """
        if not (new - self.ahead) @ (new - self._last) > 0:
            self._momentum.restart()
        self.ahead, self._last = new + self._momentum.next_factor() * (new - self._last), new
