"""The squared loss, for least squares."""

from typing import Any, NamedTuple

from proxbench.problem.losses.compiled import CompiledLoss, Exp, by_task


class SquaredSample(NamedTuple):
    def value(self, b: float, z: float) -> float:
        return (z - b) ** 2

    def derivatives(self, b: float, z: float, weight: float, exp: Exp) -> tuple[float, float]:
        return 2.0 * weight * (z - b), 2.0 * weight

    def change(self, b: float, z: float, weight: float, slope: float, dz: float) -> float:
        return (slope + weight * dz) * dz

    def fenchel_gap(self, b: float, z: float, theta: float) -> float:
        return (z - b - theta / 2) ** 2


class Squared(CompiledLoss):
    """The least-squares loss: the mean of (z_i - b_i)^2, with no factor of 1/2.

    Args:
        targets: The targets b, as a vector or as a matrix with a column for each task.
        weights: Optional non-negative weights, one for each sample, which make the mean a weighted
            mean.

    Raises:
        InputError: If the targets or the weights are invalid.
    """

    name = "squared"
    title = "squared"

    def __init__(self, targets: Any, *, weights: Any = None) -> None:
        super().__init__(SquaredSample(), by_task(targets, "the targets"), weights)
        self.max_curvature = 2 * self._max_sample_weight
