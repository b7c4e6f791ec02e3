"""The `loss` of a config, and how it is built for given data."""

import inspect
from abc import abstractmethod
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np
from pydantic import InstanceOf, create_model

from proxbench.errors import InputError
from proxbench.options import Choice, Positive, chosen
from proxbench.plugins import PluginCall, is_plugin
from proxbench.problem import Logistic, Loss, Squared, Vector
from proxbench.problem.losses import LOSSES
from proxbench.problem.losses.compiled import CompiledLoss
from proxbench.problem.verify import verify_loss


class LossSpec(Choice):
    @property
    @abstractmethod
    def like(self) -> type[CompiledLoss]:
        """The built-in loss whose kind of targets and whose test error it has."""

    @property
    def classifies(self) -> bool:
        return self.like.classifies

    @abstractmethod
    def build(self, labels: Vector, weights: Vector | None) -> Loss: ...


class _BuiltIn(LossSpec):
    kind: ClassVar[Any]

    @property
    def like(self) -> type[CompiledLoss]:
        return cast(type[CompiledLoss], self.kind)

    def build(self, labels: Vector, weights: Vector | None) -> Loss:
        return cast(Loss, self.kind(labels, **dict(self), weights=weights))

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker cannot import its class by name, so it is sent the config's text."""
        return parse_loss, (self.settings(), Path())


def _spec_of(kind: type[CompiledLoss]) -> type[LossSpec]:
    """Its keys are the parameters that the loss takes between its targets and its weights."""
    _, *parameters, _ = inspect.signature(kind).parameters.values()
    keys: dict[str, Any] = {each.name: (Positive, each.default) for each in parameters}
    spec = create_model(kind.__name__, __base__=_BuiltIn, **keys)
    spec.name, spec.kind = kind.name, kind
    return spec


LOSS_SPECS = [_spec_of(kind) for kind in LOSSES]


class LossPlugin(LossSpec):
    """`NAME(targets, **options)`. With tasks, the targets come row by row, as z does."""

    name = "plugin"

    call: InstanceOf[PluginCall]

    @property
    def like(self) -> type[CompiledLoss]:
        return Logistic if getattr(self.call.plugin.load(), "classifies", False) else Squared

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


def parse_loss(value: Any, folder: Path) -> LossSpec:
    if is_plugin(value):
        return LossPlugin(call=PluginCall.parse(value, folder, ("loss",), 1, ())[0])
    return chosen("loss", LOSS_SPECS, value, ("loss",))
