"""A variable of a file, before it is read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from proxbench.data import limits
from proxbench.data.blocks import RATIO_EXEMPT_BYTES
from proxbench.errors import InputError

MAX_STRUCT_DEPTH = 4
"""Structs within structs are listed down to this level."""

MAX_LABEL_LENGTH = 200

DEFAULT_NAME = "array"
"""The name of the one variable of a file that gives it none."""


class Variable(NamedTuple):
    name: str
    """That of a struct's field is as in `d.x`."""
    shape: tuple[int, ...]
    kind: str
    """`numbers`, `words`, `cell`, or what else it holds."""
    entries: int
    """How many it stores."""
    unpacked_bytes: int
    load: Callable[[], Any]

    @property
    def owner(self) -> str:
        """The struct of which it is a field, if it is one."""
        return self.name.rpartition(".")[0]

    @property
    def base_name(self) -> str:
        return self.name.rpartition(".")[2]

    def __str__(self) -> str:
        size = " x ".join(f"{length:,}" for length in self.shape) or "1"
        return f"{self.name} ({size})" if self.kind == "numbers" else f"{self.name} ({self.kind})"


@contextmanager
def as_input_error(path: Path, form: str) -> Iterator[None]:
    """The libraries raise errors of many kinds for a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{path}: this is not {form}, or it is damaged ({error})") from None


def may_unpack(path: Path, size: int) -> bool:
    return size <= max(RATIO_EXEMPT_BYTES, limits.UNPACK_RATIO.value * path.stat().st_size)


def checked_sparse(matrix: Any) -> Any:
    """scipy's conversions trust the indices. The other formats check theirs when they are made."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def as_labels(cells: list[str | float | None], shape: tuple[int, ...]) -> Any:
    """A cell array as an array of words or of numbers. None if it is neither."""
    if all(isinstance(cell, str) and len(cell) <= MAX_LABEL_LENGTH for cell in cells):
        return np.array(cells, str).reshape(shape, order="F")
    if all(isinstance(cell, float) or cell == "" for cell in cells):
        numbers = [np.nan if cell == "" else cell for cell in cells]
        return np.array(numbers).reshape(shape, order="F")
    return None
