"""The `penalty` section of a config, and how it is built for given data."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from proxbench.data import limits
from proxbench.errors import InputError
from proxbench.options import Count, NonNegative, Options, Place, validated
from proxbench.problem import L1, L2, Fused, Group, Penalty, Problem, Sum
from proxbench.problem.penalties import BuiltIn

Coordinate = Annotated[int, Field(ge=0, strict=True)]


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


class GroupSpec(Options):
    weight: Weight

    size: Count | None = None
    """Consecutive groups of this many coordinates."""

    count: Count | None = None
    """This many groups of that size, evenly spaced. They overlap if they must."""

    groups: tuple[tuple[Coordinate, ...], ...] | None = None
    """Or lists of coordinates, counted from 0."""

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        if (self.size is None) == (self.groups is None) or (self.count and not self.size):
            raise ValueError("give either size, with or without count, or groups")
        if (self.size or 0) * (self.count or 0) > limits.COLUMNS.value:
            raise ValueError(f"size x count is above {limits.COLUMNS}")
        if self.groups is not None:
            Group(0.0, self.groups)
        return self

    @classmethod
    def parse(cls, value: Any, place: Place) -> Self:
        if isinstance(value, dict) and "weight" in value:
            value = value | {"weight": Weight.parse(value["weight"], (*place, "weight"))}
        return validated(cls, value, place)

    def settings(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True) | {"weight": self.weight.settings()}

    def __str__(self) -> str:
        return str(self.weight)

    def build(self, smooth: Problem) -> Group:
        weight, size = self.weight.on(smooth), self.size or 0
        if not self.count:
            return Group(weight, self.groups or size)
        if size > smooth.size:
            raise InputError(f"groups of {size} do not fit the {smooth.size} columns of the data")
        firsts = np.linspace(0, smooth.size - size, self.count).round().astype(int)
        return Group(weight, [range(first, first + size) for first in firsts])


class PenaltySpec(Options):
    l1: Weight | None = None
    l2: Weight | None = None
    fused: Weight | None = None
    group: GroupSpec | None = None

    @classmethod
    def parse(cls, value: Any, place: Place) -> Self:
        if isinstance(value, dict):
            value = value | {
                key: (GroupSpec if key == "group" else Weight).parse(term, (*place, key))
                for key, term in value.items()
                if key in cls.model_fields
            }
        return validated(cls, {} if value in (None, "none") else value, place)

    def settings(self) -> dict[str, Any]:
        return {name: term.settings() for name, term in self if term}

    def __str__(self) -> str:
        return " ".join(f"{name}={term}" for name, term in self if term)

    def build(self, smooth: Problem) -> Penalty:
        """Terms of weight zero are left out, so that they rule no solver out."""
        kinds = ((L1, self.l1), (L2, self.l2), (Fused, self.fused))
        built: list[L1 | Fused | Group] = [
            kind(weight.on(smooth)) for kind, weight in kinds if weight
        ]
        built += [self.group.build(smooth)] if self.group else []
        terms: list[BuiltIn] = [term for term in built if term.weight] or [L1(0.0)]
        return Sum(*terms) if len(terms) > 1 else terms[0]
