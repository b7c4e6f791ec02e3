"""The penalty on a set of groups. It has the methods of `Terms`."""

from typing import NamedTuple

from proxbench.problem import Vector
from proxbench.solvers.working_set.dense import add_multiple
from proxbench.solvers.working_set.groups.blocks import Blocks, blocks_change, blocks_residual
from proxbench.solvers.working_set.groups.stored import minimise_group_model
from proxbench.solvers.working_set.groups.sweeps import sweep_groups, task_derivatives
from proxbench.solvers.working_set.quadratic import Quadratic, Sweeping
from proxbench.solvers.working_set.samples import LossAtSamples
from proxbench.solvers.working_set.subset import Subset, derivatives_on


class GroupTerms(NamedTuple):
    blocks: Blocks

    def derivatives(self, subset: Subset, samples: LossAtSamples) -> tuple[Vector, Vector, Vector]:
        if self.blocks.tasks > 1:
            return task_derivatives(subset, self.blocks.tasks, samples)
        return derivatives_on(subset, samples)

    def residual(self, x: Vector, gradient: Vector) -> float:
        return blocks_residual(self.blocks, x, gradient)

    def change(self, x: Vector, alpha: float, d: Vector) -> float:
        return blocks_change(self.blocks, x, alpha, d)

    def move(self, x: Vector, alpha: float, d: Vector) -> None:
        add_multiple(x, alpha, d)

    def by_sweeps(
        self, subset: Subset, model: Quadratic, how: Sweeping, y: Vector, weighted_dz: Vector
    ) -> tuple[int, float]:
        return sweep_groups(subset, self.blocks, model, how, y, weighted_dz)

    def by_hessian(
        self, H: Vector, model: Quadratic, accuracy: float
    ) -> tuple[Vector, float, bool]:
        return minimise_group_model(H, self.blocks, model, accuracy)
