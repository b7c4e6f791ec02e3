"""A value of a result that is measured only if someone reads it."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary

T = TypeVar("T")

MOST_DATA_HELD = 3
"""Unread values keep their problem's data alive. Those on all but this many data sets are measured
at once, so that a list of results on ever new data does not fill memory."""

_unread: WeakKeyDictionary["Later[Any]", object] = WeakKeyDictionary()  # and the data, oldest first


class Later(Generic[T]):
    def __init__(self, measure: Callable[[], T], data: object) -> None:
        self._measure: Callable[[], T] | None = measure
        _unread[self] = data
        if all(each is data for each in _unread.values()):
            return
        held = list(dict.fromkeys(map(id, reversed(list(_unread.values())))))[:MOST_DATA_HELD]
        for later in [later for later, each in _unread.items() if id(each) not in held]:
            later.value()

    def value(self) -> T:
        if measure := self._measure:
            self._value, self._measure = measure(), None
            _unread.pop(self, None)
        return self._value
