"""The loss, penalty and start of a config, and how each is built for given data."""

from abc import abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from proxbench.data.dataset import Dataset
from proxbench.data.source import Source
from proxbench.options import Choice, NonNegative, Options, Place, Positive, validated
from proxbench.problem import L1, Logistic, Loss, Penalty, Problem, Squared, Vector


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


LOSSES: list[type[LossSpec]] = [LogisticSpec, SquaredSpec]


class Weight(Options):
    """A number; or `per_sample`, over m; or `of_max`, times |grad f(0)|_inf."""

    value: NonNegative | None = None
    per_sample: NonNegative | None = None
    of_max: NonNegative | None = None

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if [self.value, self.per_sample, self.of_max].count(None) != 2:
            raise ValueError("a weight is a number, {per_sample: N} or {of_max: N}")
        return self

    @classmethod
    def parse(cls, value: Any, place: Place) -> Self:
        return validated(cls, value if isinstance(value, dict) else {"value": value}, place)

    def settings(self) -> Any:
        return self.model_dump(exclude_none=True) if self.value is None else self.value

    def __str__(self) -> str:
        if self.per_sample is not None:
            return f"{self.per_sample:g}/m"
        return f"{self.value:g}" if self.of_max is None else f"{self.of_max:g}max"

    def on(self, smooth: Problem) -> float:
        if self.per_sample is not None:
            return self.per_sample / smooth.operator.shape[0]
        if self.of_max is not None:
            return self.of_max * float(np.abs(smooth.gradient(np.zeros(smooth.size))).max())
        return self.value or 0.0


class PenaltySpec(Options):
    l1: Weight | None = None

    @classmethod
    def parse(cls, value: Any, place: Place) -> Self:
        if isinstance(value, dict):
            value = {
                key: Weight.parse(term, (*place, key)) if key in cls.model_fields else term
                for key, term in value.items()
            }
        return validated(cls, {} if value in (None, "none") else value, place)

    def settings(self) -> dict[str, Any]:
        return {name: term.settings() for name, term in self if term}

    def __str__(self) -> str:
        return " ".join(f"{name}={term}" for name, term in self if term)

    def build(self, smooth: Problem) -> Penalty:
        return L1(self.l1.on(smooth) if self.l1 else 0.0)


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

    def load(self, seed: int) -> Dataset:
        return self.data.load(self.folder, seed, self.loss.classifies)

    def build(self, data: Dataset) -> Problem:
        smooth = Problem(data.matrix, self.loss.build(data.labels))
        return Problem(smooth.operator, smooth.loss, self.penalty.build(smooth))
