"""The interface of the inner solvers, and the loop that runs one on a quadratic model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from typing import NamedTuple

from proxbench.problem import Vector
from proxbench.solvers.parts.base import Event, Tally, Trial
from proxbench.solvers.parts.linear_algebra import distance
from proxbench.solvers.parts.newton import Direction, Model


class InnerSolver(ABC):
    """An iterative solver for one quadratic model, which starts from the model's centre.

    The outer method decides when the iterate is accurate enough.
    """

    y: Vector
    """The current inner iterate."""

    fell_back: bool = False
    """Whether the last iteration fell back on a simpler step, such as a proximal gradient step."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @abstractmethod
    def advance(self) -> bool:
        """Take one iteration, and return False if rounding error prevents further progress."""

    @abstractmethod
    def residual_within(self, bound: float) -> bool:
        """Return whether the model's residual at the current iterate is at most `bound`."""

    def subgradient_norm(self) -> float:
        """Return an upper bound on the norm of the model's smallest subgradient at the iterate.

        The result is infinite if no bound is known.
        """
        return float("inf")

    def step_length(self) -> float:
        return distance(self.y, self.model.centre.x)

    def direction(self) -> Direction:
        """Return the step from the model's centre to the current iterate."""
        return self.model.towards(self.y)


InnerMethod = Callable[[Model], InnerSolver]
"""A function that creates an inner solver for each quadratic model of a run.

The function may keep state, such as a warm start, from one model to the next.
"""


class InnerResult(NamedTuple):
    direction: Direction
    iterations: int
    passed: bool  # whether the step passed the accuracy and acceptance tests


def minimise(
    inner: InnerSolver,
    accuracy: float,
    acceptable: Callable[[Direction], bool],
    max_iterations: int,
    may_stop: bool = False,
) -> Generator[Event, None, InnerResult]:
    """Run an inner solver until the model's residual is within `accuracy` and the step passes.

    The function `acceptable` tests the step. The loop also ends at the iteration limit, or when the
    solver can make no progress. Each inner iterate is yielded as a `Trial` with the given
    `may_stop`.
    """
    iterations, moved = 0, True
    while moved and iterations < max_iterations:
        moved = inner.advance()
        iterations += 1
        if inner.fell_back:
            yield Tally("inner fallbacks")
        yield Trial(inner.y, may_stop)
        if inner.residual_within(accuracy) and acceptable(direction := inner.direction()):
            return InnerResult(direction, iterations, passed=True)
    return InnerResult(inner.direction(), iterations, passed=False)
