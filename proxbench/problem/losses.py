"""Smooth losses. A loss sees only the vector z = A x, and is a sum over its entries."""

from abc import ABC, abstractmethod
from math import inf
from typing import Any, ClassVar

import numpy as np

from proxbench.errors import InputError
from proxbench.problem import formulas
from proxbench.problem.arrays import Vector, own_vector, sized
from proxbench.problem.overrides import drop_shortcuts, is_built_in


class Loss(ABC):
    """A subclass supplies `value`, `derivatives` and `max_curvature`."""

    convex: bool = True

    max_curvature: float = inf
    """A bound on the absolute value of every second derivative, or inf if there is none."""

    @abstractmethod
    def value(self, z: Vector) -> float:
        """The loss at z."""

    @abstractmethod
    def derivatives(self, z: Vector) -> tuple[Vector, Vector]:
        """The first and the second derivative in each entry of z."""

    def change(self, z: Vector, slope: Vector, dz: Vector) -> float:
        """value(z + dz) - value(z), given the first derivatives at z.

        Near the optimum that difference is lost in the rounding of its terms, and a line search
        on it would backtrack for ever. The trapezoidal rule takes over there.
        """
        before = self.value(z)
        difference = self.value(z + dz) - before
        if abs(difference) < 1e-10 * abs(before):
            return float((slope + self.derivatives(z + dz)[0]) @ dz) / 2
        return difference


class CompiledLoss(Loss):
    """A loss that kernels can also evaluate one sample at a time."""

    follows_formula: ClassVar[bool] = True
    """False for a subclass with a value or derivatives of its own, which no kernel would see."""

    max_slope: float = inf
    """A bound on the absolute value of every first derivative."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.follows_formula = is_built_in(cls, "value", "derivatives")
        if not cls.follows_formula:
            drop_shortcuts(cls, Loss, ["change"])

    def __init__(self, formula: formulas.Formula) -> None:
        self.formula = formula
        self.targets = formula.targets

    def value(self, z: Vector) -> float:
        return formulas.total_value(self.formula, sized(z, self.targets.size))

    def derivatives(self, z: Vector) -> tuple[Vector, Vector]:
        slope, curvature = np.empty_like(self.targets), np.empty_like(self.targets)
        formulas.fill_derivatives(self.formula, sized(z, slope.size), slope, curvature)
        return slope, curvature

    def change(self, z: Vector, slope: Vector, dz: Vector) -> float:
        m = self.targets.size
        return formulas.total_change(self.formula, sized(z, m), sized(slope, m), sized(dz, m))


class Logistic(CompiledLoss):
    """The mean of log(1 + exp(-b_i z_i)). Of two label values, the larger is b = +1."""

    def __init__(self, labels: Any) -> None:
        labels = own_vector(labels, "the labels")
        classes = np.unique(labels)
        if classes.size != 2:
            raise InputError(f"the logistic loss needs two classes, got {classes.size}")
        signs = np.where(labels == classes[1], 1.0, -1.0)
        super().__init__(formulas.Formula(formulas.LOGISTIC, signs, 1 / signs.size))
        self.max_curvature = 0.25 / signs.size
        self.max_slope = 1 / signs.size


class Squared(CompiledLoss):
    """The mean of (z_i - b_i)^2, with no factor of a half."""

    def __init__(self, targets: Any) -> None:
        targets = own_vector(targets, "the targets")
        weight = 1 / max(targets.size, 1)
        super().__init__(formulas.Formula(formulas.SQUARED, targets, weight))
        self.max_curvature = 2 * weight


class StudentT(CompiledLoss):
    """The sum, not the mean, of log(1 + (z_i - b_i)^2 / nu). It is not convex."""

    convex = False

    def __init__(self, targets: Any, nu: float = 0.25) -> None:
        if not 0 < nu < np.inf:
            raise InputError(f"nu must be finite and above 0, got {nu}")
        targets = own_vector(targets, "the targets")
        super().__init__(formulas.Formula(formulas.STUDENT_T, targets, 1.0, float(nu)))
        self.max_curvature = 2 / nu
