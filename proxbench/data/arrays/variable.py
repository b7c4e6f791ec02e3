"""A variable of a file, before it is read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from proxbench.errors import InputError


class Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    kind: str
    """`numbers`, `words`, or what else it holds."""
    entries: int
    """How many it stores."""
    unpacked_bytes: int
    load: Callable[[], Any]

    def __str__(self) -> str:
        size = " x ".join(f"{length:,}" for length in self.shape) or "1"
        return f"{self.name} ({size})" if self.kind == "numbers" else f"{self.name} ({self.kind})"


@contextmanager
def blamed_on(path: Path, form: str) -> Iterator[None]:
    """The libraries raise errors of many kinds for a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{path}: this is not {form}, or it is damaged ({error})") from None
