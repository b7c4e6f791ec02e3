"""The parts of a config that define a problem: its data, loss, penalty and custom measures."""

import inspect
from abc import abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np
from pydantic import InstanceOf, create_model

from proxbench.config.penalty_spec import PenaltySpec
from proxbench.config.weight_spec import Context
from proxbench.data.dataset import Dataset
from proxbench.data.generators import DataPlugin, NoData
from proxbench.data.reading import LocalFiles
from proxbench.data.source import Source
from proxbench.errors import InputError
from proxbench.measures import check_name
from proxbench.options import Choice, OptionError, Positive, chosen
from proxbench.plugins import Plugin, PluginCall, is_plugin
from proxbench.problem import Logistic, Loss, Multinomial, Problem, Smooth, Squared, Trait, Vector
from proxbench.problem.losses import LOSSES
from proxbench.problem.losses.compiled import CompiledLoss
from proxbench.problem.verify import check_domain, verify_loss, verify_smooth


class LossSpec(Choice):
    """The `loss` section of a config, from which the loss is built once the targets are known."""

    @property
    @abstractmethod
    def like(self) -> type[CompiledLoss]:
        """The built-in loss that determines the kind of targets and the test error of this loss."""

    @property
    def classifies(self) -> bool:
        return self.like.classifies

    @abstractmethod
    def build(self, labels: Vector, weights: Vector | None) -> Smooth: ...


class _BuiltInLossSpec(LossSpec):
    """The base class of the config sections for built-in losses."""

    kind: ClassVar[Any]

    @property
    def like(self) -> type[CompiledLoss]:
        return Logistic if self.kind is Multinomial else cast(type[CompiledLoss], self.kind)

    def build(self, labels: Vector, weights: Vector | None) -> Smooth:
        return cast(Smooth, self.kind(labels, **dict(self), weights=weights))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the loss as its config value, since workers cannot import a generated class."""
        return parse_loss, (self.settings(), Path())


def _make_loss_spec_class(kind: type[CompiledLoss | Multinomial]) -> type[LossSpec]:
    """Create the class that validates the config section of a built-in loss.

    The section's keys are the parameters of the loss's constructor, apart from the first (the
    targets) and the last (the sample weights).
    """
    _, *parameters, _ = inspect.signature(kind).parameters.values()
    keys: dict[str, Any] = {each.name: (Positive, each.default) for each in parameters}
    spec = create_model(kind.__name__, __base__=_BuiltInLossSpec, **keys)
    spec.name, spec.kind = kind.name, kind
    return spec


LOSS_SPECS = [_make_loss_spec_class(kind) for kind in LOSSES]


class LossPlugin(LossSpec):
    """A user's loss, which is built by calling the plugin as `NAME(targets, **options)`.

    With several tasks, the targets are flattened row by row, in the same order as z = A x. If the
    config has no data, the call is `NAME(**options)`, with `seed` if the plugin takes one.
    """

    name = "plugin"

    call: InstanceOf[PluginCall]

    @property
    def like(self) -> type[CompiledLoss]:
        return Logistic if getattr(self.call.plugin.load(), "classifies", False) else Squared

    def settings(self) -> Any:
        return self.call.settings()

    def build(self, labels: Vector, weights: Vector | None) -> Smooth:
        targets, more = labels.flatten(), {}
        if weights is not None:
            if not self.call.takes("weights"):
                raise InputError(f"{self.call.plugin} needs an argument `weights` for these data")
            more["weights"] = np.repeat(weights, targets.size // len(labels))
        return self._verified(self.call(targets.copy(), **more), targets)

    def build_without_data(self, seed: int) -> Smooth:
        loss = self.call.seeded(seed)()
        with self.call.reporting_errors("testing it"):
            size = Problem(None, loss).size if isinstance(loss, Smooth) else 0
        return self._verified(loss, np.zeros(size))

    def _verified(self, loss: Any, targets: Vector) -> Smooth:
        """Test what the plugin returned. A general `Smooth` is tested once its start is known."""
        with self.call.reporting_errors("testing it"):
            if not isinstance(loss, Smooth):
                raise InputError(
                    f"it must return a proxbench.Loss or Smooth, not a {type(loss).__name__}"
                )
            if isinstance(loss, Loss):
                verify_loss(loss, targets)
        return loss


def parse_loss(value: Any, folder: Path, has_data: bool = True) -> LossSpec:
    if is_plugin(value):
        try:
            call, _ = PluginCall.parse(value, folder, ("loss",), int(has_data), (), not has_data)
        except OptionError as error:
            if has_data or "missing a required argument" not in error.cause:
                raise
            cause = f"{error.cause}. The config has no 'data', so the plugin receives no targets"
            raise OptionError(error.place, cause) from None
        return LossPlugin(call=call)
    return chosen("loss", LOSS_SPECS, value, ("loss",))


OwnMeasures = tuple[tuple[str, PluginCall], ...]
"""The user's measures, as pairs of a name and a plugin function of the problem and x."""


def parse_measures(section: Any, folder: Path) -> OwnMeasures:
    """Parse the `measures` section of a config.

    Every measure is evaluated on every run, so a list among a measure's options is passed as one
    value and does not form a grid.
    """
    if not isinstance(section, dict) or isinstance(section.get("plugin"), str):
        example = "{isnr: {plugin: mine.py:isnr}}"
        raise OptionError(("measures",), f"expected a name for each measure, as in {example}")
    return tuple((name, _parse_measure(name, entry, folder)) for name, entry in section.items())


def _parse_measure(name: str, entry: Any, folder: Path) -> PluginCall:
    place = "measures", name
    try:
        check_name(name)
    except InputError as error:
        raise OptionError(place, str(error)) from None
    if not is_plugin(entry):
        raise OptionError(place, f"expected {{plugin: FILE.py:FUNCTION}}, got {entry!r}")
    return PluginCall.parse(entry, folder, place, 2, (), is_seeded=True)[0]


@dataclass(frozen=True)
class ProblemSpec:
    """The description of one problem in a config, from which the problem can be built."""

    data: Source
    loss: LossSpec
    penalty: PenaltySpec
    folder: Path
    """The folder that relative data paths start from."""
    intercept: bool = False
    measures: OwnMeasures = ()
    residual_step: float | None = None

    def __str__(self) -> str:
        return " ".join(
            filter(
                None, [self.data.label, str(self.penalty), "intercept" if self.intercept else ""]
            )
        )

    @property
    def plugins(self) -> list[Plugin]:
        """The plugins that supply the problem's data, loss, measures or penalty."""
        parts = self.data.generator, self.loss
        calls = [part.call for part in parts if isinstance(part, DataPlugin | LossPlugin)]
        calls += [call for _, call in self.measures]
        return [call.plugin for call in (*calls, self.penalty.plugin) if call]

    @property
    def sources(self) -> dict[Path, str]:
        """The hash of each file that the problem reads, apart from its data files."""
        penalty = self.penalty
        parts = *self.plugins, penalty.factors, penalty.group and penalty.group.weights
        return {path: digest for part in parts if part for path, digest in part.sources.items()}

    @property
    def test_metric(self) -> str:
        return "error" if self.predicts_one_class else self.loss.like.test_metric

    @property
    def predicts_one_class(self) -> bool:
        """Whether each task is a class, and the task with the highest score is the prediction."""
        return self.data.tasks == "one_vs_rest" or self.loss.name == Multinomial.name

    def settings(self) -> dict[str, Any]:
        measures = {name: call.settings() for name, call in self.measures}
        return {
            "data": self.data.settings(),
            "loss": self.loss.settings(),
            "penalty": self.penalty.settings(),
            **({"intercept": True} if self.intercept else {}),
            **({"measures": measures} if measures else {}),
            **({"residual_step": self.residual_step} if self.residual_step else {}),
        }

    def load(self, seed: int, copies: LocalFiles | None = None) -> Dataset:
        if isinstance(self.data.generator, NoData):
            return self.data.generator.instance(seed)
        data = self.data.load(self.folder, seed, self.loss.classifies, copies)
        has_signs = self.loss.classifies or self.data.positive or self.data.tasks == "one_vs_rest"
        if data.reading and data.reading.words and not has_signs:
            raise InputError(
                f"{self.data.label}: the targets are words, such as '{data.reading.words[0]}', but "
                "the loss needs numbers; write 'loss: logistic', or list under 'positive' those "
                "that become +1"
            )
        return data

    def build(self, data: Dataset, seed: int = 0) -> Problem:
        if data.matrix is None:
            loss, tasks = cast(LossPlugin, self.loss).build_without_data(seed), None
        else:
            loss = self.loss.build(data.labels, data.weights)
            tasks = data.labels.size // len(data.labels)
        smooth = Problem(
            data.matrix,
            loss,
            intercept=self.intercept,
            tasks=tasks,
            residual_step=self.residual_step,
        )
        context = Context(smooth, None if self.data.polynomial else data.reading)
        return smooth.with_penalty(self.penalty.build(context))

    def verify_at(self, problem: Problem, start: Vector) -> None:
        """Test a user's general `Smooth` function, for which only the start shows the domain."""
        if isinstance(self.loss, LossPlugin) and not problem.has(Trait.ELEMENTWISE):
            with self.loss.call.reporting_errors("testing it"), np.errstate(all="ignore"):
                check_domain(problem, start := problem.penalty.nearest_feasible(start))
                verify_smooth(problem, start)


def source_for(loss: LossSpec, data: Source | None) -> Source:
    """Return the source of the data for a loss, given the config's `data` section, if any."""
    if data is None:
        call = cast(LossPlugin, loss).call
        return Source(generator=NoData(loss_name=str(call), is_seeded=call.needs_seed))
    if loss.name == Multinomial.name and not data.tasks:
        if data.positive:
            raise OptionError(
                ("data", "positive"), "leaves two classes; write 'loss: logistic', or remove it"
            )
        return data.model_copy(update={"tasks": "one_vs_rest"})
    return data
