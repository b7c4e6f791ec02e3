"""A file of numbers alone, such as sample weights, per-feature factors or a start."""

import re
from collections.abc import Sequence
from math import isfinite
from pathlib import Path

import numpy as np

from proxbench.data.arrays.choice import array_in
from proxbench.data.cache import existing_file
from proxbench.data.formats import arrays_in
from proxbench.errors import InputError
from proxbench.files import text_encoding
from proxbench.problem import Vector


def read_array(path: Path, usual_names: Sequence[str]) -> Vector:
    """From text, or from a file of arrays: its only one, or the first with a usual name."""
    if arrays := arrays_in(path):
        return array_in(path, arrays[0], usual_names)
    return read_numbers(path, may_be_negative=True)


def read_numbers(path: Path, may_be_negative: bool = False) -> Vector:
    """Text with white space, or a comma and a space, between the numbers. # starts a comment.

    A bare comma is refused, since `0,5` may be one number or two.
    """
    content = existing_file(path).read_bytes()
    numbers = []
    for place, line in enumerate(content.decode(text_encoding(content), "replace").splitlines(), 1):
        for word in re.sub(r",(\s|$)", " ", line.partition("#")[0]).split():
            try:
                numbers.append(float(word))
            except ValueError:
                raise InputError(
                    f"{path}, line {place}: {word[:30]!r} is not a number; put white space between "
                    "numbers, and use a decimal point"
                ) from None
            if not (isfinite(numbers[-1]) and (may_be_negative or numbers[-1] >= 0)):
                due = "finite" if may_be_negative else "finite and at least 0"
                raise InputError(f"{path}, line {place}: {word} is not {due}")
    if not numbers:
        raise InputError(f"{path} holds no numbers")
    return np.array(numbers)
