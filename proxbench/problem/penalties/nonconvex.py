"""The nonconvex penalties: the minimax concave penalty (Zhang 2010), and the l0 penalty."""

from typing import Any, ClassVar

import numpy as np

from proxbench.problem.arrays import Vector
from proxbench.problem.losses.compiled import checked_parameter
from proxbench.problem.penalties.built_in import BuiltIn, checked_weight


class Mcp(BuiltIn):
    """The minimax concave penalty (MCP), which shrinks large coefficients less than l1 does.

    With the weight w, a coefficient x_j contributes w |x_j| - x_j^2 / (2 gamma) if
    |x_j| <= gamma w, and gamma w^2 / 2 otherwise. The penalty is not convex.

    Args:
        weight: The non-negative weight w, which is the penalty's slope at zero.
        gamma: The positive reciprocal of the penalty's concavity. As it grows, the penalty tends to
            the l1 penalty.

    Raises:
        InputError: If a parameter is out of range.
    """

    weight_keys: ClassVar = {"mcp": True}
    convex = False
    has_conic = False
    is_seminorm = False

    def __init__(self, weight: float, gamma: float = 3.0) -> None:
        self.weight, self.gamma = checked_weight(weight, "mcp"), checked_parameter("gamma", gamma)
        self.max_step = self.gamma / 2  # the prox is continuous only for steps below gamma

    def numbers(self, n: int) -> dict[str, Any]:
        return {"mcp": self.weight, "gamma": self.gamma}

    def value(self, x: Vector) -> float:
        sizes = np.minimum(np.abs(x), self.gamma * self.weight)
        return float(sizes @ (self.weight - sizes / (2 * self.gamma)))

    def prox(self, v: Vector, step: float) -> Vector:
        if step >= self.gamma:
            return _hard_threshold(v, step * self.gamma * self.weight**2)
        shrunk = np.maximum(np.abs(v) - step * self.weight, 0.0) / (1 - step / self.gamma)
        return np.asarray(np.sign(v) * np.minimum(shrunk, np.abs(v)))


class L0(BuiltIn):
    """The l0 penalty: weight times the number of non-zero coefficients. It is not convex.

    Args:
        weight: The non-negative weight of the penalty.

    Raises:
        InputError: If the weight is negative or not finite.
    """

    weight_keys: ClassVar = {"l0": True}
    convex = False
    has_conic = False
    is_seminorm = False

    def __init__(self, weight: float) -> None:
        self.weight = checked_weight(weight, "l0")

    def value(self, x: Vector) -> float:
        return self.weight * int(np.count_nonzero(x))

    def change(self, x: Vector, d: Vector) -> float:
        return self.weight * int(np.count_nonzero(x + d) - np.count_nonzero(x))

    def prox(self, v: Vector, step: float) -> Vector:
        return _hard_threshold(v, 2 * step * self.weight)


def _hard_threshold(v: Vector, squared_threshold: float) -> Vector:
    return np.where(v * v <= squared_threshold, 0.0, v)
