"""The Huber loss, for regression with outliers."""

from math import inf
from typing import Any, NamedTuple

from proxbench.problem.losses.compiled import CompiledLoss, Exp, by_task, checked_parameter
from proxbench.problem.proxes.terms import within


class HuberSample(NamedTuple):
    """The Huber loss of one sample. Its derivative is z - b, clipped to [-delta, delta]."""

    delta: float

    def value(self, b: float, z: float) -> float:
        slope = within(z - b, -self.delta, self.delta)
        return slope * (z - b - slope / 2)

    def derivatives(self, b: float, z: float, weight: float, exp: Exp) -> tuple[float, float]:
        slope = within(z - b, -self.delta, self.delta)
        return weight * slope, weight if abs(z - b) <= self.delta else 0.0

    def change(self, b: float, z: float, weight: float, slope: float, dz: float) -> float:
        # The loss is curved only on the part of the step from `low` to `high`.
        low = within(-self.delta - (z - b), min(dz, 0.0), max(dz, 0.0))
        high = within(self.delta - (z - b), min(dz, 0.0), max(dz, 0.0))
        return slope * dz + weight * (high - low) * abs(dz - (low + high) / 2)

    def fenchel_gap(self, b: float, z: float, theta: float) -> float:
        if not abs(theta) <= self.delta * (1.0 + 1e-15):
            return inf
        slope = within(z - b, -self.delta, self.delta)
        return (slope - theta) * (z - b - (slope + theta) / 2)


class Huber(CompiledLoss):
    """The Huber loss, for regression with outliers.

    With r = |z_i - b_i|, the loss of sample i is r^2 / 2 if r <= delta, and delta (r - delta / 2)
    otherwise. The total loss is the mean over the samples.

    Args:
        targets: The targets b, as a vector or as a matrix with a column for each task.
        delta: The positive size of residual at which the loss changes from quadratic to linear.
        weights: Optional non-negative weights, one for each sample, which make the mean a weighted
            mean.

    Raises:
        InputError: If the targets, `delta` or the weights are invalid.
    """

    name = "huber"
    title = "Huber"

    def __init__(self, targets: Any, delta: float = 1.0, *, weights: Any = None) -> None:
        sample = HuberSample(checked_parameter("delta", delta))
        super().__init__(sample, by_task(targets, "the targets"), weights)
        self.max_slope, self.max_curvature = (
            delta * self._max_sample_weight,
            self._max_sample_weight,
        )
