"""The validation of the table columns, plot axes and page widths that a user requests."""

import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from proxbench.console import log
from proxbench.errors import InputError, unknown
from proxbench.measures import BUILT_IN_TALLIES, MEASURES, RATIO, TALLY, TRACED
from proxbench.options import OptionError, Options, Place, validated
from proxbench.store.naming import flattened, short
from proxbench.store.records import Axes, AxisLimits, path_term

COUNTS = ("outer", "inner", "ops", "evaluations", "gradients", "proxes", "seconds")
FALL_TO_ZERO = ("residual", "gap", "duality_gap", "relative_gap", "distance")
"""The measures that tend to zero during a run, and are drawn on a log axis by default."""
CURVES = (*FALL_TO_ZERO, "objective", *TRACED)
"""The built-in measures that can be plotted against a run's counts or its time."""
SOLUTION = "x"
WEIGHT = "lambda"
ALONG_PATHS = ("coefficients", "seconds", "nnz", "residual")
"""The built-in quantities that can be plotted against the weight of a regularisation path."""


class _Axes(Options, Axes):
    """An entry of a config's `plots` section, with its defaults and validation."""

    x: str = "seconds"
    y: str = ""
    panels: Literal["problems"] | Annotated[list[Any], Field(min_length=1)] | None = None

    @field_validator("xlabel", "ylabel", "title", mode="before")
    @classmethod
    def _convert_number_to_text(cls, value: Any) -> Any:
        return short(value) if type(value) in (int, float) else value

    @field_validator("xlim", "ylim")
    @classmethod
    def _check_ends(cls, ends: AxisLimits | None) -> AxisLimits | None:
        if ends and ends[0] is not None and ends[0] == ends[1]:
            raise ValueError("the two limits must differ")
        return ends


def own_measures(settings: Iterable[Mapping[str, Any]]) -> list[str]:
    """Return the names of the user's measures that occur in the settings of any of the runs."""
    return list(dict.fromkeys(name for each in settings for name in each.get("measures", ())))


def parse_table(
    names: Any, settings: Iterable[Mapping[str, Any]], tallies: Iterable[str] | None = ()
) -> list[str]:
    """Validate the names of the requested table columns, and return them without duplicates.

    `tallies` has the names of the events that users' solvers have counted. It is None if such
    solvers are still to run, and any name that is not a misspelt column is then taken as a tally.
    """
    names = names if isinstance(names, list) else [names]
    columns = [*MEASURES, RATIO, *own_measures(settings if names else ())]
    known = [*columns, *BUILT_IN_TALLIES, *(tallies or ())]
    for index, name in enumerate(names):
        may_be_tally = tallies is None and isinstance(name, str)
        if name not in known and (not may_be_tally or get_close_matches(name, columns, 1, 0.85)):
            raise OptionError(("table", index), unknown("column", name, known))
    return [name if name in columns else TALLY + name for name in dict.fromkeys(names)]


def numbers_in(settings: Mapping[str, Any]) -> dict[str, float]:
    """Return a run's numerical settings under dotted keys, such as `options.rho`."""
    return {key: v for key, v in flattened(settings).items() if type(v) in (int, float)}


def setting_named(name: str, numbers: Mapping[str, float]) -> float | None:
    """Return the first setting whose dotted key ends with the component `name`, or None."""
    return next((v for key, v in numbers.items() if f".{key}".endswith(f".{name}")), None)


def parse_axes(value: Any, settings: Sequence[Mapping[str, Any]], place: Place = ()) -> Axes:
    """Validate one requested plot against the runs' settings, and fill in its defaults."""
    axes = validated(_Axes, value, place)
    if isinstance(axes.panels, list):  # each panel inherits the keys given beside `panels`
        shared, panels = {key: v for key, v in value.items() if key != "panels"}, []
        for index, panel in enumerate(axes.panels):
            if not isinstance(panel, dict) or "panels" in panel:
                raise OptionError((*place, "panels", index), "expected one plot, such as {x: ops}")
            panels.append(parse_axes(shared | panel, settings, (*place, "panels", index)))
            if panels[-1].y == SOLUTION:
                raise OptionError((*place, "panels", index), "'y: x' must be a figure of its own")
        return Axes(x=panels[0].x, y=panels[0].y, panels=panels, columns=axes.columns)
    if axes.y == SOLUTION:
        return Axes(**axes.model_dump())
    if axes.shape:
        raise OptionError((*place, "shape"), "applies only to a picture of the solution, 'y: x'")
    along = axes.x in COUNTS
    on_path = axes.x == WEIGHT and any(map(path_term, settings))
    y = axes.y or ("residual" if along else "seconds")
    valid = [*(CURVES + COUNTS if along else ALONG_PATHS if on_path else MEASURES)]
    valid += own_measures(settings)
    if y not in valid:
        raise OptionError((*place, "y"), f"against {axes.x}, {unknown('measure', y, valid)}")
    if not (along or on_path):
        keys = {key: 0.0 for each in settings for key in numbers_in(each)}
        if setting_named(axes.x, keys) is None:
            names = dict.fromkeys([*COUNTS, *(key.rpartition(".")[2] for key in keys)])
            raise OptionError((*place, "x"), unknown("count or setting", axes.x, names))
    elif y == "distance" and not any(each.get("distance") for each in settings):
        raise OptionError((*place, "y"), "distance is traced only with 'distance: true'")
    is_log = {
        "x": axes.xscale == "log",
        "y": (axes.yscale or ("log" if along and y in FALL_TO_ZERO else "")) == "log",
    }
    for side, ends in (("x", axes.xlim), ("y", axes.ylim)):
        if is_log[side] and any(end is not None and end <= 0 for end in ends or ()):
            raise OptionError((*place, f"{side}lim"), "the limits of a log axis must be above 0")
    return Axes(**axes.model_dump() | {"y": y})


def parse_plots(values: Any, settings: Iterable[Mapping[str, Any]]) -> list[Axes]:
    values = values if isinstance(values, list) else [values]
    settings = list(settings) if values else []
    return [parse_axes(value, settings, ("plots", index)) for index, value in enumerate(values)]


def check_tex(source: Any, place: Place) -> None:
    """Raise an error if some TeX is certain not to compile inside a table's cell or caption."""
    if not isinstance(source, str):
        raise OptionError(place, f"expected some TeX in quotes, got {source!r}")
    plain = re.sub(r"\\.", "", source)  # an escaped character has no special meaning
    if plain.count("$") % 2 or plain.count("{") != plain.count("}"):
        raise OptionError(place, f"the braces or dollar signs of {source} are not balanced")
    if special := re.search(r"[%&#]|[\x00-\x09\x0b-\x1f]", plain):
        remedy = "a backslash before it" if special[0] in "%&#" else "the TeX in single quotes"
        raise OptionError(place, f"the TeX has the character {special[0]!r}; put {remedy}")


def parse_notation(section: Any, names: Iterable[str]) -> dict[str, str]:
    """Validate a config's `notation`, and warn of each key that is not one of `names`."""
    if not isinstance(section, dict):
        raise OptionError(("notation",), f"expected a name for each piece of TeX, got {section!r}")
    known = list(
        dict.fromkeys([*MEASURES, *CURVES, RATIO, SOLUTION, WEIGHT, *names] if section else ())
    )
    for name, source in section.items():
        check_tex(source, ("notation", name))
        if str(name) not in known:
            close = "".join(
                f"; did you mean '{each}'?" for each in get_close_matches(str(name), known, 1)
            )
            log.warning(f"notation: nothing in this experiment is named '{name}'{close}")
    return {str(name): source for name, source in section.items()}


INCHES = {"column": 3.15, "page": 6.4}
"""The widths in inches of a column and a page, for tables and figures.

They fit the narrowest common layout, which is LaTeX's article class with two columns.
"""

MIN_INCHES = 1.5
MAX_INCHES = 50.0


def inches_of(width: str | float | None) -> float | None:
    """Convert a width, given as `column`, `page` or a number of inches, to inches."""
    if width is None or width in INCHES:
        return INCHES.get(str(width))
    try:
        if MIN_INCHES <= (inches := float(str(width).removesuffix("in"))) <= MAX_INCHES:
            return inches
    except ValueError:
        pass
    raise InputError(
        f"the width must be column, page, or from {MIN_INCHES:g} to {MAX_INCHES:g} inches; "
        f"got {width!r}"
    )
