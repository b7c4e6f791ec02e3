"""A list where one value is expected means "each of these"."""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Any

from proxbench.config.document import Section
from proxbench.options import OptionError, Place

_LIST_KEYS = {"positive", "groups", "depends"}
"""Keys whose one value is a list."""


def _alternatives(value: Any, key: Any) -> bool:
    return isinstance(value, list) and key not in _LIST_KEYS


def grid_size(value: Any, place: Place = ()) -> int:
    """How many values `each` would yield, without making them."""
    if isinstance(value, Section):
        return prod(grid_size(item, (*place, key)) for key, item in value.items())
    if not _alternatives(value, place[-1] if place else None):
        return 1
    if not value:
        raise OptionError(place, "the list is empty")
    return sum(grid_size(item, (*place, index)) for index, item in enumerate(value))


def each(value: Any, key: str = "") -> Iterator[Any]:
    """Every combination of the alternatives in `value`. Later keys vary faster."""
    if isinstance(value, Section):
        for values in product(*(each(item, name) for name, item in value.items())):
            yield Section(zip(value, values, strict=True), value.lines)
    elif _alternatives(value, key):
        for item in value:
            yield from each(item)
    else:
        yield value
