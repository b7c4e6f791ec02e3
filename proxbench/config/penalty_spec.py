"""The `penalty` section of a config, and the construction of the penalty for a data set."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    Field,
    InstanceOf,
    StrictInt,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from proxbench.config.weight_spec import Context, Multipliers, Weight
from proxbench.data import limits
from proxbench.errors import InputError
from proxbench.options import Count, Options, Place, Positive, validated
from proxbench.plugins import PluginCall, is_plugin
from proxbench.problem import L0, L1, L2, Fused, Group, Mcp, Nuclear, Penalty, Rows, Separable, Sum
from proxbench.problem.path import Spacing
from proxbench.problem.penalties.built_in import WEIGHT_KEYS, BuiltIn
from proxbench.problem.penalties.group import groups_from_labels
from proxbench.problem.verify import verify_penalty

_NORMS: dict[str, Callable[[float], BuiltIn]] = {"l2": L2, "fused": Fused, "l0": L0}
"""The penalty classes whose only parameter is a weight, by config key."""

Coordinate = Annotated[int, Field(ge=0, strict=True)]


class GroupSpec(Options):
    """The `group` term of a config's penalty.

    With several tasks, a group of features contains those features' coefficients for every task.
    """

    weight: Weight

    size: Count | None = None
    """The number of consecutive features in each group."""

    count: Count | None = None
    """The number of evenly spaced groups of `size` features. They overlap if necessary."""

    groups: (
        tuple[tuple[Coordinate, ...], ...]
        | tuple[StrictInt, ...]
        | tuple[str, ...]
        | Literal["categories"]
        | None
    ) = None
    """The groups, as an alternative to `size`.

    This is a list of each group's features, numbered from 0, or a label for each feature. The word
    `categories` makes one group of the features that come from each column of a table.
    """

    norm: Annotated[float, Field(ge=1, le=2)] | Literal["inf"] = 2.0

    weights: InstanceOf[Multipliers] | None = None
    """A multiplier of the penalty's weight for each group."""

    @field_validator("norm", mode="before")
    @classmethod
    def _parse_infinity(cls, value: Any) -> Any:
        return "inf" if str(value).lower() in ("inf", ".inf", "infinity") else value

    @field_validator("groups", mode="wrap")
    @classmethod
    def _explain_forms(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(
                "give lists of features numbered from 0, such as [[0, 1], [2]], a whole number or "
                "a word for each feature, such as [1, 1, 2], or 'categories'"
            ) from None

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        if (self.size is None) == (self.groups is None) or (self.count and not self.size):
            raise ValueError("give either size, with or without count, or groups")
        if (self.size or 0) * (self.count or 0) > limits.COLUMNS.value:
            raise ValueError(f"size x count is above {limits.COLUMNS}")
        if isinstance(self.groups, tuple):
            Group(0.0, self.groups)
        return self

    @classmethod
    def parse(cls, value: Any, folder: Path, place: Place) -> Self:
        if isinstance(value, dict) and "weight" in value:
            value = value | {"weight": Weight.parse(value["weight"], (*place, "weight"))}
        if isinstance(value, dict) and "weights" in value:
            weights = Multipliers.parse(value["weights"], folder, (*place, "weights"))
            value = value | {"weights": weights}
        return validated(cls, value, place)

    def settings(self) -> dict[str, Any]:
        plain = self.model_dump(mode="json", exclude_defaults=True, exclude={"weights"})
        weights = {"weights": self.weights.settings()} if self.weights else {}
        return plain | {"weight": self.weight.settings()} | weights

    def __str__(self) -> str:
        norm = "inf" if self.norm == "inf" else f"{self.norm:g}"
        return f"{self.weight}" + (f" p={norm}" if self.norm != 2 else "")

    def build(self, context: Context) -> Group:
        weights = self.weights.values if self.weights else None
        weight, groups = self.weight.on(context), self._coordinates(context)
        return Group(weight, groups, norm=float(self.norm), weights=weights)

    def _coordinates(self, context: Context) -> int | Sequence[Sequence[int]]:
        """Return the indices of x in each group, or just the group size if the groups tile x."""
        size, tasks = self.size or 0, context.tasks
        if not (self.count or self.groups):
            return size * tasks
        if size > context.features:
            raise InputError(
                f"groups of {size} do not fit the {context.features} columns of the data"
            )
        firsts = np.linspace(0, context.features - size, self.count or 0).round().astype(int)
        groups = self._listed_groups(context) or [range(first, first + size) for first in firsts]
        return [[j * tasks + task for j in group for task in range(tasks)] for group in groups]

    def _listed_groups(self, context: Context) -> Any:
        """Return the features of each group that the key `groups` defines, or None."""
        given = context.source_columns() if self.groups == "categories" else self.groups
        labelled = groups_from_labels(given)
        if given and labelled and len(given) != context.features:
            raise InputError(
                f"'groups' has {len(given)} labels, but there are {context.features} features. To "
                "list the features of each group, write a list of lists, such as [[0, 1], [2, 3]]"
            )
        return labelled or given


class Bounds(Options):
    """The `bounds` term of a config's penalty: a lower and an upper bound on every coefficient."""

    lower: float | None = None
    upper: float | None = None

    @field_validator("lower", "upper", mode="before")
    @classmethod
    def _convert_infinity_to_none(cls, value: Any, info: ValidationInfo) -> Any:
        sign = "-" if info.field_name == "lower" else ""
        return None if str(value).lower().lstrip("+") in (f"{sign}inf", f"{sign}.inf") else value

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.ends[0] > self.ends[1]:
            raise ValueError("lower must not exceed upper")
        return self

    @property
    def ends(self) -> tuple[float, float]:
        """The lower and upper bounds, with an infinite value for a bound that is not given."""
        return -inf if self.lower is None else self.lower, inf if self.upper is None else self.upper

    def settings(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    def __str__(self) -> str:
        return "[{:g},{:g}]".format(*self.ends)


class MatrixNorm(Options):
    """The `rows` or `nuclear` term of a config's penalty, which treats x as a matrix.

    The term is normally just a weight, and x has one column for each task. For data without tasks,
    `{weight: W, columns: N}` gives the number of columns.
    """

    weight: Weight
    columns: Count | None = None

    def settings(self) -> Any:
        weight = self.weight.settings()
        return {"weight": weight, "columns": self.columns} if self.columns else weight

    def __str__(self) -> str:
        return str(self.weight)

    def build(self, kind: type[Rows | Nuclear], context: Context) -> Rows | Nuclear:
        if not self.columns and context.tasks == 1:
            name = kind.__name__.lower()
            raise InputError(
                f"'{name}' needs x to be a matrix: give the data tasks, or write "
                f"{name}: {{weight: W, columns: N}}"
            )
        return kind(self.weight.on(context), self.columns or context.tasks)


class McpSpec(Options):
    """The `mcp` term of a config's penalty."""

    weight: Weight
    gamma: Positive = 3.0

    def settings(self) -> Any:
        return {"weight": self.weight.settings(), "gamma": self.gamma}

    def __str__(self) -> str:
        return f"{self.weight} gamma={self.gamma:g}"


class PenaltySpec(Options):
    """The `penalty` section of a config. The penalty is the sum of the terms that are given."""

    l1: Weight | None = None
    l2: Weight | None = None
    fused: Weight | None = None
    group: GroupSpec | None = None
    ridge: Weight | None = None
    factors: InstanceOf[Multipliers] | None = None
    bounds: Bounds | None = None
    rows: MatrixNorm | None = None
    nuclear: MatrixNorm | None = None
    mcp: McpSpec | None = None
    l0: Weight | None = None
    plugin: InstanceOf[PluginCall] | None = None

    @model_validator(mode="after")
    def _check_factors(self) -> Self:
        if self.factors and not (self.l1 or self.ridge):
            raise ValueError("factors multiply l1 and ridge, so one of those terms is required")
        return self

    @model_validator(mode="after")
    def _check_paths(self) -> Self:
        if len(self.paths) > 1:
            raise ValueError(f"only one weight can be a path, but {' and '.join(self.paths)} are")
        for name, weight in self.weights.items():
            if (weight.path or weight.of_own_max) and not WEIGHT_KEYS[name]:
                kind = "path" if weight.path else "largest weight"
                raise ValueError(f"'{name}' has no {kind}, since no weight on it makes x zero")
        return self

    @property
    def weights(self) -> dict[str, Weight]:
        """The weight of each built-in term that has one, by the term's key."""
        weights = {name: getattr(term, "weight", term) for name, term in self}
        return {name: weight for name, weight in weights.items() if isinstance(weight, Weight)}

    @property
    def paths(self) -> dict[str, Spacing]:
        """The spacing of the regularisation path, if there is one, by the key of its term."""
        return {name: weight.path for name, weight in self.weights.items() if weight.path}

    @classmethod
    def parse(cls, value: Any, folder: Path, place: Place) -> Self:
        terms: dict[str, Any] = {}
        if is_plugin(value):
            others = cls.model_fields.keys() - {"plugin"}
            terms["plugin"], value = PluginCall.parse(value, folder, place, 0, sorted(others))
        if not isinstance(value, dict):
            return validated(cls, {} if value in (None, "none") else value, place)
        for key, term in value.items():
            terms[key] = _parse_term(key, term, folder, (*place, key))
        return validated(cls, terms, place)

    def settings(self) -> dict[str, Any]:
        return {name: term.settings() for name, term in self if term}

    def __str__(self) -> str:
        return " ".join(f"{name}={term}".removeprefix("plugin=") for name, term in self if term)

    def build(self, context: Context) -> Penalty:
        """Build the penalty for a data set.

        Terms with weight zero are omitted, so that solvers which do not support them can still run.
        """
        if self.fused and context.tasks > 1:
            raise InputError("'fused' needs a single vector of coefficients, so it takes no tasks")
        weights = {key: weight for key in _NORMS if (weight := getattr(self, key))}
        norms = [_NORMS[key](weight.on(context)) for key, weight in weights.items()]
        if self.group:
            norms.append(self.group.build(context))
        if self.rows:
            norms.append(self.rows.build(Rows, context))
        if self.nuclear:
            norms.append(self.nuclear.build(Nuclear, context))
        if self.mcp:
            norms.append(Mcp(self.mcp.weight.on(context), self.mcp.gamma))
        built_in = [*self._separable(context), *(term for term in norms if term.weight)]
        terms: list[Penalty] = [self._with_own_weight(term, context) for term in built_in]
        if self.plugin:
            terms.append(_from_plugin(self.plugin, context))
        return Sum(*terms) if len(terms) > 1 else terms[0] if terms else L1(0.0)

    def _with_own_weight(self, term: BuiltIn, context: Context) -> BuiltIn:
        """Return a term with its final weight, if that weight is given as `of_own_max`."""
        for key in term.weight_keys.keys() & self.weights.keys():
            if fraction := self.weights[key].of_own_max:
                return term.with_weight(key, fraction * context.largest_weight_of(term, key))
        return term

    def _separable(self, context: Context) -> list[BuiltIn]:
        """Combine l1, ridge, factors and bounds into one penalty, in a list that may be empty."""
        l1, ridge = (weight.on(context) if weight else 0.0 for weight in (self.l1, self.ridge))
        if not (ridge or self.factors or self.bounds):
            return [L1(l1)] if l1 else []
        factors = None
        if self.factors:
            if (count := self.factors.values.size) != context.features:
                raise InputError(f"there are {count} factors, but {context.features} features")
            factors = np.repeat(self.factors.values, context.tasks)
        lower, upper = (self.bounds or Bounds()).ends
        return [Separable(l1, ridge, factors=factors, lower=lower, upper=upper)]


def _parse_term(key: str, value: Any, folder: Path, place: Place) -> Any:
    """Parse one term of a config's penalty. An unknown key is left for validation to report."""
    match key:
        case "rows" | "nuclear":
            return _with_weight(MatrixNorm, value, place)
        case "mcp":
            return _with_weight(McpSpec, value, place)
        case "group":
            return GroupSpec.parse(value, folder, place)
        case "factors":
            return Multipliers.parse(value, folder, place)
        case "bounds":
            return validated(Bounds, value, place)
    return Weight.parse(value, place) if key in WEIGHT_KEYS else value


def _with_weight(kind: type[MatrixNorm | McpSpec], value: Any, place: Place) -> Any:
    """Parse a term that is written as a weight alone, or as `weight` beside other parameters."""
    if not (isinstance(value, dict) and value.keys() & kind.model_fields):
        return kind(weight=Weight.parse(value, place))
    if "weight" in value:
        value = value | {"weight": Weight.parse(value["weight"], (*place, "weight"))}
    return validated(kind, value, place)


def _from_plugin(call: PluginCall, context: Context) -> Penalty:
    """Call a penalty plugin, and test the penalty that it returns.

    An option that is written like a weight, such as `{of_max: 0.1}`, is passed as a number.
    """
    options = json.loads(call.options_json)
    for name, value in options.items():
        if isinstance(value, dict) and value.keys() & {"of_max", "of_own_max", "per_sample"}:
            weight = Weight.parse(value, ("penalty", name))
            if weight.of_own_max is not None:
                raise InputError(f"{call}: '{name}' can use of_max, but not of_own_max")
            options[name] = weight.on(context)
    penalty = replace(call, options_json=json.dumps(options))()
    n = context.features * context.tasks
    with call.reporting_errors("testing it"):
        if not isinstance(penalty, Penalty):
            raise InputError(f"it must return a proxbench.Penalty, not a {type(penalty).__name__}")
        penalty.check(n)
        verify_penalty(penalty, n)
    return penalty
