"""Nesterov's extrapolation, with the gradient restarts of O'Donoghue and Candes (2015)."""

from proxbench.problem import Vector
from proxbench.problem.duality.dual_prox import next_t


class Momentum:
    """The factors beta_k of y_k = x_k + beta_k (x_k - x_(k-1))."""

    def __init__(self) -> None:
        self.t = 1.0

    def restart(self) -> None:
        self.t = 1.0

    def next_factor(self, lagged: bool = False) -> float:
        """(t_k - 1) / t_(k+1); or if `lagged`, (t_k - 1) / t_k."""
        t_old, self.t = self.t, next_t(self.t)
        return (t_old - 1) / (t_old if lagged else self.t)


class Extrapolated:
    """Follows a sequence, and holds the point `ahead` of it from which its next step is taken."""

    def __init__(self, start: Vector) -> None:
        self.ahead = self._last = start
        self._momentum = Momentum()

    def move_to(self, new: Vector) -> None:
        """The momentum restarts unless the step from `ahead` agrees with the sequence's own."""
        if not (new - self.ahead) @ (new - self._last) > 0:
            self._momentum.restart()
        self.ahead, self._last = new + self._momentum.next_factor() * (new - self._last), new
