"""What every solver of the quadratic model offers, and the loop that drives one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from typing import NamedTuple

from proxbench.problem import Vector
from proxbench.solvers.parts.base import Event, Tally, Trial
from proxbench.solvers.parts.linear_algebra import distance
from proxbench.solvers.parts.newton import Direction, Model


class InnerSolver(ABC):
    """Works on one model q, from its centre x. The outer method decides when it has done enough."""

    y: Vector
    """The current iterate."""

    fell_back: bool = False
    """Whether the last iteration had to take a simpler step than its own."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @abstractmethod
    def advance(self) -> bool:
        """Make one iteration. False if more would gain nothing but rounding error."""

    @abstractmethod
    def residual_within(self, bound: float) -> bool:
        """Whether the model's residual at y is at most `bound`."""

    def subgradient_norm(self) -> float:
        """At least the norm of some subgradient of q at y; inf while none is known."""
        return float("inf")

    def step_length(self) -> float:
        return distance(self.y, self.model.centre.x)

    def direction(self) -> Direction:
        """The step from x to y."""
        return self.model.towards(self.y)


InnerMethod = Callable[[Model], InnerSolver]
"""Starts a solver on each model of one run, and may carry what it learns from one to the next."""


class InnerResult(NamedTuple):
    direction: Direction
    iterations: int
    passed: bool  # whether the loop ended on its own test


def minimise(
    inner: InnerSolver,
    accuracy: float,
    acceptable: Callable[[Direction], bool],
    most_iterations: int,
    may_stop: bool = False,
) -> Generator[Event, None, InnerResult]:
    """Iterate until the model's residual is within `accuracy` and the step is `acceptable`."""
    iterations, moved = 0, True
    while moved and iterations < most_iterations:
        moved = inner.advance()
        iterations += 1
        if inner.fell_back:
            yield Tally("inner fallbacks")
        yield Trial(inner.y, may_stop)
        if inner.residual_within(accuracy) and acceptable(direction := inner.direction()):
            return InnerResult(direction, iterations, passed=True)
    return InnerResult(inner.direction(), iterations, passed=False)
