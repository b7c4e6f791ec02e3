"""The loss and start of a config, and how each is built for given data."""

from abc import abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import InstanceOf

from proxbench.config.penalty_spec import PenaltySpec
from proxbench.config.weight_spec import Context
from proxbench.data.dataset import Dataset
from proxbench.data.plugin import DataPlugin
from proxbench.data.reading import LocalFiles
from proxbench.data.source import Source
from proxbench.errors import InputError
from proxbench.options import Choice, Positive
from proxbench.plugins import Plugin, PluginCall
from proxbench.problem import Logistic, Loss, Poisson, Problem, Squared, StudentT, Vector
from proxbench.problem.operators.conversion import as_operator
from proxbench.problem.verify import verify_loss
from proxbench.store.records import TestMetric


class LossSpec(Choice):
    @property
    def classifies(self) -> bool:
        """Whether the labels are to be +1 and -1."""
        return False

    @property
    def test_metric(self) -> TestMetric:
        return "error" if self.classifies else "mse"

    @abstractmethod
    def build(self, labels: Vector, weights: Vector | None) -> Loss: ...


class LogisticSpec(LossSpec):
    name = "logistic"

    @property
    def classifies(self) -> bool:
        return True

    def build(self, labels: Vector, weights: Vector | None) -> Loss:
        return Logistic(labels, weights=weights)


class SquaredSpec(LossSpec):
    name = "squared"

    def build(self, labels: Vector, weights: Vector | None) -> Loss:
        return Squared(labels, weights=weights)


class PoissonSpec(LossSpec):
    name = "poisson"

    @property
    def test_metric(self) -> TestMetric:
        return "deviance"

    def build(self, labels: Vector, weights: Vector | None) -> Loss:
        return Poisson(labels, weights=weights)


class StudentTSpec(LossSpec):
    name = "student_t"
    nu: Positive = 0.25

    def build(self, labels: Vector, weights: Vector | None) -> Loss:
        return StudentT(labels, self.nu, weights=weights)


LOSSES: list[type[LossSpec]] = [LogisticSpec, SquaredSpec, PoissonSpec, StudentTSpec]


class LossPlugin(LossSpec):
    """`NAME(targets, **options)`. With tasks, the targets come row by row, as z does."""

    name = "plugin"

    call: InstanceOf[PluginCall]

    @property
    def classifies(self) -> bool:
        return bool(getattr(self.call.plugin.load(), "classifies", False))

    def settings(self) -> Any:
        return self.call.settings()

    def build(self, labels: Vector, weights: Vector | None) -> Loss:
        targets, more = labels.flatten(), {}
        if weights is not None:
            if not self.call.takes("weights"):
                raise InputError(f"{self.call.plugin} needs an argument `weights` for these data")
            more["weights"] = np.repeat(weights, targets.size // len(labels))
        loss = self.call(targets.copy(), **more)
        with self.call.blamed("testing it"):
            if not isinstance(loss, Loss):
                raise InputError(f"it must give a proxbench.Loss, not a {type(loss).__name__}")
            verify_loss(loss, targets)
        return loss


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
        return problem.operator.rmatvec(labels.ravel())


STARTS: list[type[Start]] = [Zeros, Gaussian, Adjoint]


@dataclass(frozen=True)
class ProblemSpec:
    data: Source
    loss: LossSpec
    penalty: PenaltySpec
    folder: Path
    """What the data's paths are relative to."""
    intercept: bool = False

    def __str__(self) -> str:
        return " ".join(
            filter(None, [self.data.label, str(self.penalty), "intercept" * self.intercept])
        )

    @property
    def plugins(self) -> list[Plugin]:
        parts = self.data.generator, self.loss
        calls = [part.call for part in parts if isinstance(part, DataPlugin | LossPlugin)]
        return [call.plugin for call in (*calls, self.penalty.plugin) if call]

    @property
    def sources(self) -> dict[Path, str]:
        """The hash of each file that it reads, but for the data's."""
        penalty = self.penalty
        parts = *self.plugins, penalty.factors, penalty.group and penalty.group.weights
        return {path: digest for part in parts if part for path, digest in part.sources.items()}

    @property
    def test_metric(self) -> TestMetric:
        return "error" if self.data.tasks == "one_vs_rest" else self.loss.test_metric

    def settings(self) -> dict[str, Any]:
        return {
            "data": self.data.settings(),
            "loss": self.loss.settings(),
            "penalty": self.penalty.settings(),
            **({"intercept": True} if self.intercept else {}),
        }

    def load(self, seed: int, copies: LocalFiles | None = None) -> Dataset:
        data = self.data.load(self.folder, seed, self.loss.classifies, copies)
        has_signs = self.loss.classifies or self.data.positive or self.data.tasks == "one_vs_rest"
        if data.reading and data.reading.words and not has_signs:
            raise InputError(
                f"{self.data.label}: the targets are words, such as '{data.reading.words[0]}', but "
                "the loss needs numbers; write 'loss: logistic', or list under 'positive' those "
                "that become +1"
            )
        return data

    def build(self, data: Dataset) -> Problem:
        operator, loss = as_operator(data.matrix), self.loss.build(data.labels, data.weights)
        tasks = data.labels.size // len(data.labels)
        penalty = self.penalty.build(Context(Problem(operator, loss, tasks=tasks), self.intercept))
        return Problem(operator, loss, penalty, intercept=self.intercept, tasks=tasks)
