"""Solvers for the quadratic model. Each starts at the model's centre."""

from typing import Protocol

from proxbench.problem import Vector
from proxbench.solvers.inner.coordinate import CoordinateDescent
from proxbench.solvers.inner.proximal_gradient import ProximalGradient

__all__ = ["CoordinateDescent", "InnerSolver", "ProximalGradient"]


class InnerSolver(Protocol):
    y: Vector
    """The current iterate."""

    def advance(self) -> bool:
        """Make one iteration, and say whether it moved y by more than rounding error."""

    def residual_within(self, bound: float) -> bool:
        """Whether the model's residual at y is at most `bound`."""
