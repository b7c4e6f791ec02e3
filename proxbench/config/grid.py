"""A list where one value is expected means "each of these"."""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Any

from proxbench.config.document import Section
from proxbench.options import OptionError, Place

SOLVER_LIST_KEYS = frozenset({"positive", "groups", "depends"})
LIST_KEYS = SOLVER_LIST_KEYS | {"factors", "weights", "tasks"}
"""Keys whose one value is a list. A solver's own option may have one of the later names."""


def _alternatives(value: Any, key: Any, list_keys: frozenset[str]) -> bool:
    return isinstance(value, list) and key not in list_keys


def _is_one_list(section: Section, key: str) -> bool:
    """A file's `drop` and `categories` are lists of columns. A plugin's options are grids."""
    is_file = bool({"path", "name"} & section.keys()) and "plugin" not in section
    return is_file and key in ("drop", "categories")


def grid_size(value: Any, place: Place) -> int:
    """How many values `each` would yield, without making them."""
    if isinstance(value, Section):
        keys = (key for key in value if not _is_one_list(value, key))
        return prod(grid_size(value[key], (*place, key)) for key in keys)
    if not _alternatives(
        value, place[-1], SOLVER_LIST_KEYS if place[0] == "solvers" else LIST_KEYS
    ):
        return 1
    if not value:
        raise OptionError(place, "the list is empty")
    return sum(grid_size(item, (*place, index)) for index, item in enumerate(value))


def each(value: Any, key: str = "", list_keys: frozenset[str] = LIST_KEYS) -> Iterator[Any]:
    """Every combination of the alternatives in `value`. Later keys vary faster.

    A solver's `tune` is left whole, since its grid gives one run and not one for each setting.
    """
    if isinstance(value, Section) and key == "tune" and list_keys is SOLVER_LIST_KEYS:
        yield value
    elif isinstance(value, Section):
        choices = (
            [item] if _is_one_list(value, name) else each(item, name, list_keys)
            for name, item in value.items()
        )
        for values in product(*choices):
            yield Section(zip(value, values, strict=True), value.lines)
    elif _alternatives(value, key, list_keys):
        for item in value:
            yield from each(item, "", list_keys)
    else:
        yield value
