"""The loss and start of a config, and how each is built for given data."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from proxbench.config.penalty_spec import PenaltySpec
from proxbench.data.dataset import Dataset
from proxbench.data.source import Source
from proxbench.options import Choice, Positive
from proxbench.problem import Logistic, Loss, Problem, Squared, StudentT, Vector


class LossSpec(Choice):
    classifies: ClassVar[bool] = False

    @abstractmethod
    def build(self, labels: Vector) -> Loss: ...


class LogisticSpec(LossSpec):
    name = "logistic"
    classifies = True

    def build(self, labels: Vector) -> Loss:
        return Logistic(labels)


class SquaredSpec(LossSpec):
    name = "squared"

    def build(self, labels: Vector) -> Loss:
        return Squared(labels)


class StudentTSpec(LossSpec):
    name = "student_t"
    nu: Positive = 0.25

    def build(self, labels: Vector) -> Loss:
        return StudentT(labels, self.nu)


LOSSES: list[type[LossSpec]] = [LogisticSpec, SquaredSpec, StudentTSpec]


class Start(Choice):
    def __str__(self) -> str:
        return self.name + "".join(f"({value:g})" for _, value in self)

    @abstractmethod
    def point(self, problem: Problem, labels: Vector, seed: int) -> Vector: ...


class Zeros(Start):
    name = "zeros"

    def point(self, problem: Problem, labels: Vector, seed: int) -> Vector:
        return np.zeros(problem.size)


class Gaussian(Start):
    name = "gaussian"
    scale: Positive = 1.0

    def point(self, problem: Problem, labels: Vector, seed: int) -> Vector:
        return np.random.default_rng([seed, *b"start"]).normal(0, self.scale, problem.size)


class Adjoint(Start):
    name = "adjoint"

    def point(self, problem: Problem, labels: Vector, seed: int) -> Vector:
        return problem.operator.rmatvec(labels)


STARTS: list[type[Start]] = [Zeros, Gaussian, Adjoint]


@dataclass(frozen=True)
class ProblemSpec:
    data: Source
    loss: LossSpec
    penalty: PenaltySpec
    folder: Path
    """What the data's paths are relative to."""

    def settings(self) -> dict[str, Any]:
        parts = {"data": self.data, "loss": self.loss, "penalty": self.penalty}
        return {name: part.settings() for name, part in parts.items()}  # type: ignore[attr-defined]

    def load(self, seed: int, copies: Sequence[Path] = ()) -> Dataset:
        return self.data.load(self.folder, seed, self.loss.classifies, copies)

    def build(self, data: Dataset) -> Problem:
        smooth = Problem(data.matrix, self.loss.build(data.labels))
        return Problem(smooth.operator, smooth.loss, self.penalty.build(smooth))
