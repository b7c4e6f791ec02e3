"""The weights in a config's `penalty` section, which may be given relative to the data."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from proxbench.data.dataset import Reading
from proxbench.data.reading import read_numbers
from proxbench.driver.path import first_weight
from proxbench.errors import InputError
from proxbench.files import expanded
from proxbench.fingerprints import sha256
from proxbench.options import NonNegative, OptionError, Options, Place, validated
from proxbench.problem import Penalty, Problem, Vector
from proxbench.problem.operators.matrix import Identity
from proxbench.problem.path import Spacing, largest_weight


class Context:
    """The properties of an unpenalised problem that are needed to build a penalty for it."""

    def __init__(self, smooth: Problem, reading: Reading | None = None) -> None:
        """`reading` describes the table that the features come from, if there is one."""
        self._reading = reading
        self._smooth, self.tasks, self.features = smooth, smooth.tasks, smooth.description.width
        has_data = not isinstance(smooth.operator, Identity)
        self.samples = smooth.operator.shape[0] // self.tasks if has_data else None

    @cached_property
    def largest_l1_weight(self) -> float:
        """The smallest l1 weight at which all the coefficients of the solution are zero."""
        return largest_weight(self._smooth, "l1")

    def largest_weight_of(self, term: Penalty, key: str) -> float:
        """Return the smallest weight with this key at which `term` makes its coefficients zero."""
        with np.errstate(all="ignore"):
            return first_weight(self._smooth.with_penalty(term), key)

    def source_columns(self) -> list[int]:
        """Return a label for each feature, which is equal for the features of one category."""
        if not (self._reading and self._reading.category_values):
            raise InputError(
                "'groups: categories' needs a table with 'categories', and without 'polynomial'"
            )
        labels = list(self._reading.source_columns[: self.features])
        added = self.features - len(labels)  # the transforms `bias` and `columns` add features
        return labels + [labels[-1] + 1 + k for k in range(added)]


class Weight(Options):
    """The weight of a penalty term, given in exactly one of five ways.

    `value` is the weight itself. `per_sample` is divided by the number of samples. `of_max` is
    multiplied by the smallest l1 weight that makes every coefficient zero, which is |grad f(0)|_inf
    without an intercept. `of_own_max` is multiplied by the smallest weight at which this term alone
    makes its coefficients zero. `path` asks for a whole regularisation path.
    """

    value: NonNegative | None = None
    per_sample: NonNegative | None = None
    of_max: NonNegative | None = None
    of_own_max: NonNegative | None = None
    path: Spacing | None = None

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise ValueError(
                "a weight is a number, {per_sample: N}, {of_max: N}, {of_own_max: N} or "
                "{path: {count: N}}"
            )
        return self

    @classmethod
    def parse(cls, value: Any, place: Place) -> Self:
        if isinstance(value, dict) and "path" in value:
            value = value | {"path": validated(Spacing, value["path"], (*place, "path"))}
        return validated(cls, value if isinstance(value, dict) else {"value": value}, place)

    def settings(self) -> Any:
        return self.model_dump(exclude_none=True) if self.value is None else self.value

    def __str__(self) -> str:
        if self.path:
            return f"path({self.path.count},{self.path.down_to:g})"
        if self.per_sample is not None:
            return f"{self.per_sample:g}/m"
        if self.of_own_max is not None:
            return f"{self.of_own_max:g}ownmax"
        return f"{self.value:g}" if self.of_max is None else f"{self.of_max:g}max"

    def on(self, context: Context) -> float:
        """Return the numerical value of the weight for a given problem."""
        if self.path or self.of_own_max:
            return 1.0  # a placeholder, since these weights depend on the term that is being built
        if self.per_sample is not None:
            if context.samples is None:
                raise InputError("'per_sample' needs data, but this problem has none")
            return self.per_sample / context.samples
        if self.of_max is not None:
            return self.of_max * context.largest_l1_weight
        return self.value or 0.0


@dataclass(frozen=True)
class Multipliers:
    """Multipliers of a penalty's weight, one for each feature or group, from a list or a file."""

    values: Vector = field(compare=False)
    digest: str
    file: str | None = None
    sources: dict[Path, str] = field(default_factory=dict, compare=False)
    """The hash of the file that the multipliers were read from, by path. It is empty for a list."""

    @classmethod
    def parse(cls, value: Any, folder: Path, place: Place) -> Self:
        if isinstance(value, str):
            try:
                values, file = read_numbers(path := folder / expanded(value)), Path(value).name
                sources = {path.absolute(): sha256(path)}
            except InputError as error:
                raise OptionError(place, str(error)) from None
        elif isinstance(value, list) and value:
            for index, each in enumerate(value):
                if type(each) not in (int, float) or not 0 <= each < np.inf:
                    raise OptionError(
                        (*place, index), f"expected a non-negative number, got {each!r}"
                    )
            values, file, sources = np.array(value, dtype=np.float64), None, {}
        else:
            raise OptionError(
                place, f"expected a list of numbers, or a file of them, got {value!r}"
            )
        return cls(values, hashlib.sha256(values.tobytes()).hexdigest()[:16], file, sources)

    def settings(self) -> Any:
        return {"file": self.file, "hash": self.digest} if self.file else self.values.tolist()

    def __str__(self) -> str:
        return self.file or "listed"
