"""The description of a variable in an array file, and helpers that the array readers share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from proxbench.data import limits
from proxbench.data.blocks import RATIO_EXEMPT_BYTES
from proxbench.errors import InputError

MAX_STRUCT_DEPTH = 4
"""The greatest nesting depth at which the fields of MATLAB structs are listed."""

MAX_LABEL_LENGTH = 200
"""The greatest number of characters in a class name."""

DEFAULT_NAME = "array"
"""The variable name used for a file that holds a single unnamed array."""


class Variable(NamedTuple):
    """The description of a variable in an array file, with a function that loads its values."""

    name: str
    """The variable's full name. The field `x` of a struct `d` is named `d.x`."""
    shape: tuple[int, ...]
    kind: str
    """The type of content: `numbers`, `words`, `cell`, or a description of another type."""
    entries: int
    """The number of stored entries, which for a sparse matrix excludes the zeros."""
    unpacked_bytes: int
    load: Callable[[], Any]

    @property
    def owner(self) -> str:
        """The name of the struct that contains the variable, or an empty string if none does."""
        return self.name.rpartition(".")[0]

    @property
    def base_name(self) -> str:
        """The variable's name without the names of the structs that contain it."""
        return self.name.rpartition(".")[2]

    @property
    def is_vector(self) -> bool:
        return sum(length > 1 for length in self.shape) <= 1

    @property
    def is_usable(self) -> bool:
        """Whether the variable is a non-empty vector or matrix of numbers, words or cells."""
        has_entries = len(self.shape) in (1, 2) and all(self.shape)
        return has_entries and self.kind in ("numbers", "words", "cell")

    def __str__(self) -> str:
        size = " x ".join(f"{length:,}" for length in self.shape) or "1"
        return f"{self.name} ({size})" if self.kind == "numbers" else f"{self.name} ({self.kind})"


@contextmanager
def as_input_error(path: Path, form: str) -> Iterator[None]:
    """Convert exceptions in the `with` block to an `InputError` that reports a damaged file.

    The libraries that read array files raise many kinds of exception for such a file. `form` names
    the expected format. `InputError` and `MemoryError` pass through unchanged.
    """
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{path}: this is not {form}, or it is damaged ({error})") from None


def may_unpack(path: Path, size: int) -> bool:
    """Return whether expanding a file to `size` bytes is within the limit on compression ratios."""
    return size <= max(RATIO_EXEMPT_BYTES, limits.UNPACK_RATIO.value * path.stat().st_size)


def checked_sparse(matrix: Any) -> Any:
    """Return a sparse matrix after validating its indices, which scipy's conversions do not do.

    The sparse formats that have no `check_format` method validate their indices on construction.
    """
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def as_labels(cells: list[str | float | None], shape: tuple[int, ...]) -> Any:
    """Convert the cells of a MATLAB cell array to an array of strings or an array of numbers.

    Among numbers, an empty cell becomes nan. The result is None for any other mixture of types.
    """
    if all(isinstance(cell, str) and len(cell) <= MAX_LABEL_LENGTH for cell in cells):
        return np.array(cells, str).reshape(shape, order="F")
    if all(isinstance(cell, float) or cell == "" for cell in cells):
        numbers = [np.nan if cell == "" else cell for cell in cells]
        return np.array(numbers).reshape(shape, order="F")
    return None
