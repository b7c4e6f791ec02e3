"""FISTA (Beck and Teboulle 2009), with the settings in section 5 of Yue, Zhou and So (2019)."""

from collections.abc import Iterator
from typing import Any, ClassVar

from proxbench.options import Positive
from proxbench.problem import Problem, Trait, Vector
from proxbench.solvers.parts.base import Event, Setup, Step, VariantSolver
from proxbench.solvers.parts.momentum import Momentum


class Fista(VariantSolver):
    """Accelerated proximal gradient with a constant step and gradient restarts."""

    title = "FISTA"
    ignores_tolerance = True
    as_run: ClassVar[dict[str, Any]] = {"lipschitz_factor": 4.0, "lagged_momentum": True}

    restart: bool = True
    """Whether to reset the momentum when it points against the latest proximal gradient step."""

    lipschitz_factor: Positive = 1.0
    """The factor by which the gradient's Lipschitz constant L is multiplied. The step size is 1 /
    (lipschitz_factor * L).
    """

    lagged_momentum: bool = False
    """Whether to use the momentum factor (t_k - 1) / t_k instead of (t_k - 1) / t_(k+1)."""

    def needs(self) -> set[Trait]:
        return {Trait.LIPSCHITZ, Trait.CONVEX_PENALTY}

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        step = 1 / (self.lipschitz_factor * problem.lipschitz())
        yield Setup("Lipschitz constant")
        y, momentum = x, Momentum()
        while True:
            previous, x = x, problem.penalty.prox(y - step * problem.gradient(y), step)
            move = x - previous
            if self.restart and (y - x) @ move > 0:
                y = x
                momentum.restart()
            else:
                y = x + momentum.next_factor(self.lagged_momentum) * move
            yield Step(x)
