"""The whole problem of a config, and how it is built for given data."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from proxbench.config.loss_spec import LossPlugin, LossSpec
from proxbench.config.measure_spec import OwnMeasures
from proxbench.config.penalty_spec import PenaltySpec
from proxbench.config.weight_spec import Context
from proxbench.data.dataset import Dataset
from proxbench.data.plugin import DataPlugin
from proxbench.data.reading import LocalFiles
from proxbench.data.source import Source
from proxbench.errors import InputError
from proxbench.plugins import Plugin
from proxbench.problem import Problem


@dataclass(frozen=True)
class ProblemSpec:
    data: Source
    loss: LossSpec
    penalty: PenaltySpec
    folder: Path
    """What the data's paths are relative to."""
    intercept: bool = False
    measures: OwnMeasures = ()

    def __str__(self) -> str:
        return " ".join(
            filter(None, [self.data.label, str(self.penalty), "intercept" * self.intercept])
        )

    @property
    def plugins(self) -> list[Plugin]:
        parts = self.data.generator, self.loss
        calls = [part.call for part in parts if isinstance(part, DataPlugin | LossPlugin)]
        calls += [call for _, call in self.measures]
        return [call.plugin for call in (*calls, self.penalty.plugin) if call]

    @property
    def sources(self) -> dict[Path, str]:
        """The hash of each file that it reads, but for the data's."""
        penalty = self.penalty
        parts = *self.plugins, penalty.factors, penalty.group and penalty.group.weights
        return {path: digest for part in parts if part for path, digest in part.sources.items()}

    @property
    def test_metric(self) -> str:
        return "error" if self.data.tasks == "one_vs_rest" else self.loss.like.test_metric

    def settings(self) -> dict[str, Any]:
        measures = {name: call.settings() for name, call in self.measures}
        return {
            "data": self.data.settings(),
            "loss": self.loss.settings(),
            "penalty": self.penalty.settings(),
            **({"intercept": True} if self.intercept else {}),
            **({"measures": measures} if measures else {}),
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
        loss = self.loss.build(data.labels, data.weights)
        tasks = data.labels.size // len(data.labels)
        smooth = Problem(data.matrix, loss, intercept=self.intercept, tasks=tasks)
        return smooth.with_penalty(self.penalty.build(Context(smooth)))
