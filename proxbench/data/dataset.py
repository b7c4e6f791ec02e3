"""A matrix with its labels, and perhaps a test set."""

from dataclasses import dataclass
from typing import Any

from proxbench.data.samples import Reading
from proxbench.problem import Vector


@dataclass(frozen=True)
class Dataset:
    matrix: Any
    """A scipy CSR array, a numpy array or an `Operator`."""

    labels: Vector
    """With several tasks, a matrix of samples by tasks."""

    test: "Dataset | None" = None

    weights: Vector | None = None
    """Of the training samples."""

    reading: Reading | None = None
    """How a table or a file of arrays was read."""
