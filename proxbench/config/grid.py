"""The expansion of lists in a config into a grid of settings.

Where a config expects one value and finds a list, each item of the list gets its own runs.
"""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Any

from proxbench.config.document import Section
from proxbench.options import OptionError, Place

SOLVER_LIST_KEYS = frozenset({"positive", "groups", "depends"})
"""The keys in a solver's entry whose list is a single value, and is not expanded into a grid."""
LIST_KEYS = SOLVER_LIST_KEYS | {"factors", "weights", "tasks"}
"""The keys outside a solver's entry whose list is a single value, and is not expanded.

A solver may have its own option named `factors`, `weights` or `tasks`, which does form a grid.
"""


def _is_list_of_alternatives(value: Any, key: Any, list_keys: frozenset[str]) -> bool:
    return isinstance(value, list) and key not in list_keys


def _is_column_list(section: Section, key: str) -> bool:
    """Return whether `key` is the `drop` or `categories` key of a data file.

    These keys take one list of columns. A plugin's options with the same names form a grid.
    """
    is_file = bool({"path", "name"} & section.keys()) and "plugin" not in section
    return is_file and key in ("drop", "categories")


def grid_size(value: Any, place: Place) -> int:
    """Count the combinations of settings in a config value, without generating them."""
    if isinstance(value, Section):
        keys = (key for key in value if not _is_column_list(value, key))
        return prod(grid_size(value[key], (*place, key)) for key in keys)
    if not _is_list_of_alternatives(
        value, place[-1], SOLVER_LIST_KEYS if place[0] == "solvers" else LIST_KEYS
    ):
        return 1
    if not value:
        raise OptionError(place, "the list is empty")
    return sum(grid_size(item, (*place, index)) for index, item in enumerate(value))


def each(value: Any, key: str = "", list_keys: frozenset[str] = LIST_KEYS) -> Iterator[Any]:
    """Yield every combination of the alternatives listed in a config value.

    Later keys vary faster. A solver's `tune` section is not expanded, because its whole grid is
    searched to produce a single run.
    """
    if isinstance(value, Section) and key == "tune" and list_keys is SOLVER_LIST_KEYS:
        yield value
    elif isinstance(value, Section):
        choices = (
            [item] if _is_column_list(value, name) else each(item, name, list_keys)
            for name, item in value.items()
        )
        for values in product(*choices):
            yield Section(zip(value, values, strict=True), value.lines)
    elif _is_list_of_alternatives(value, key, list_keys):
        for item in value:
            yield from each(item, "", list_keys)
    else:
        yield value
