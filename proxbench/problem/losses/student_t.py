"""The Student's t loss for regression with heavy-tailed noise, from section 4 of Zhu's paper."""

from math import log1p
from typing import Any, NamedTuple

from proxbench.problem.losses.compiled import (
    CompiledLoss,
    Exp,
    by_task,
    checked_parameter,
    plain_change,
)


class StudentTSample(NamedTuple):
    nu: float

    def value(self, b: float, z: float) -> float:
        return log1p((z - b) ** 2 / self.nu)

    def derivatives(self, b: float, z: float, weight: float, exp: Exp) -> tuple[float, float]:
        inverse = 1.0 / (self.nu + (z - b) ** 2)
        scale = 2.0 * weight * inverse
        return scale * (z - b), scale * (2.0 * self.nu * inverse - 1.0)

    def change(self, b: float, z: float, weight: float, slope: float, dz: float) -> float:
        if abs(dz) > 1.0:
            return plain_change(self, b, z, weight, dz)
        return weight * log1p((2.0 * (z - b) + dz) * dz / (self.nu + (z - b) * (z - b)))


class StudentT(CompiledLoss):
    """The nonconvex Student's t loss: the sum of log(1 + (z_i - b_i)^2 / nu).

    Unlike the other built-in losses, it is a sum over the samples and not a mean.

    Args:
        targets: The targets b, as a vector or as a matrix with a column for each task.
        nu: A positive parameter. A sample's loss is convex where (z_i - b_i)^2 <= nu.
        weights: Optional non-negative weights, one for each sample. They are scaled to a mean of 1,
            and multiply the terms of the sum.

    Raises:
        InputError: If the targets, `nu` or the weights are invalid.
    """

    name = "student_t"
    title = "Student's t"
    convex = False

    def __init__(self, targets: Any, nu: float = 0.25, *, weights: Any = None) -> None:
        sample = StudentTSample(checked_parameter("nu", nu))
        super().__init__(sample, by_task(targets, "the targets"), weights, is_mean=False)
        self.max_curvature = 2 * self._max_sample_weight / nu
