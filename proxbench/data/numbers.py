"""A plain file of numbers, such as sample weights or per-feature factors."""

import re
from math import isfinite
from pathlib import Path

import numpy as np

from proxbench.data.cache import existing_file
from proxbench.errors import InputError
from proxbench.files import text_encoding
from proxbench.problem import Vector


def read_numbers(path: Path) -> Vector:
    """Numbers of at least 0, with white space or a comma and a space between them. # is a comment.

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
            if not (isfinite(numbers[-1]) and numbers[-1] >= 0):
                raise InputError(f"{path}, line {place}: {word} is not finite and at least 0")
    if not numbers:
        raise InputError(f"{path} holds no numbers")
    return np.array(numbers)
