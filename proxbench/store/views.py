"""What a config or a flag may ask of the tables and plots."""

from collections.abc import Iterable, Mapping
from typing import Any

from proxbench.errors import unknown
from proxbench.options import OptionError, Options, Place, validated
from proxbench.store.naming import flattened
from proxbench.store.records import Axes

COUNTS = ("outer", "inner", "ops", "evaluations", "seconds")
MEASURES = (
    *COUNTS,
    "objective",
    "residual",
    "duality_gap",
    "nnz",
    "zero_share",
    "test_error",
    "order",
    "acceleration",
)
COLUMNS = (*MEASURES, "ratio")
CURVES = ("residual", "objective", "gap", "duality_gap", "distance")
"""What can be drawn against one of `COUNTS`, along a run."""


class _Axes(Options):
    x: str
    y: str = ""


def parse_table(names: Any) -> list[str]:
    names = names if isinstance(names, list) else [names]
    for index, name in enumerate(names):
        if name not in COLUMNS:
            raise OptionError(("table", index), unknown("column", name, COLUMNS))
    return list(dict.fromkeys(names))


def numbers_in(settings: Mapping[str, Any]) -> dict[str, float]:
    """A run's numerical settings under dotted keys, such as `options.rho`."""
    return {key: v for key, v in flattened(settings).items() if type(v) in (int, float)}


def setting_named(name: str, numbers: Mapping[str, float]) -> float | None:
    """The setting that has `name` as the end of its key."""
    return next((v for key, v in numbers.items() if f".{key}".endswith(f".{name}")), None)


def parse_axes(value: Any, settings: Iterable[Mapping[str, Any]], place: Place = ()) -> Axes:
    axes = validated(_Axes, value, place)
    along = axes.x in COUNTS
    y, valid = axes.y or ("residual" if along else "seconds"), CURVES if along else MEASURES
    if y not in valid:
        raise OptionError((*place, "y"), f"against {axes.x}, {unknown('measure', y, valid)}")
    if not along:
        keys = {key: 0.0 for each in settings for key in numbers_in(each)}
        if setting_named(axes.x, keys) is None:
            names = dict.fromkeys([*COUNTS, *(key.rpartition(".")[2] for key in keys)])
            raise OptionError((*place, "x"), unknown("count or setting", axes.x, names))
    elif y == "distance" and not any(each.get("distance") for each in settings):
        raise OptionError((*place, "y"), "distance is traced only with 'distance: true'")
    return Axes(x=axes.x, y=y)


def parse_plots(values: Any, settings: Iterable[Mapping[str, Any]]) -> list[Axes]:
    values = values if isinstance(values, list) else [values]
    settings = list(settings) if values else []
    return [parse_axes(value, settings, ("plots", index)) for index, value in enumerate(values)]
