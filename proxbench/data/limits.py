"""Size limits that reject a damaged or oversized input before it exhausts the memory."""

import os
from dataclasses import dataclass

from proxbench.errors import InputError


@dataclass(frozen=True)
class Limit:
    """A limit on the size of input data, which an environment variable can override."""

    variable: str
    default: int

    @property
    def value(self) -> int:
        text = os.environ.get(self.variable) or str(self.default)
        try:
            if 1 <= float(text) < 2**31 - 1:
                return int(float(text))
        except ValueError:
            pass
        raise InputError(f"{self.variable} must be a number from 1 to 2e9, got '{text}'")

    def __str__(self) -> str:
        return f"the limit of {self.value:,} (set {self.variable} to raise it)"


COLUMNS = Limit("PROXBENCH_MAX_COLUMNS", 100_000_000)
ENTRIES = Limit("PROXBENCH_MAX_ENTRIES", 1_000_000_000)
LINE_BYTES = Limit("PROXBENCH_MAX_LINE_BYTES", 64_000_000)
UNPACK_RATIO = Limit("PROXBENCH_MAX_UNPACK_RATIO", 200)
