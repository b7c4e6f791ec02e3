"""Data from a user's function, which may bring its own operator."""

from typing import Any

import numpy as np
from pydantic import InstanceOf
from scipy import sparse

from proxbench.data.dataset import Dataset
from proxbench.data.generators import Generator
from proxbench.errors import InputError
from proxbench.plugins import PluginCall
from proxbench.problem import Operator
from proxbench.problem.arrays import real_array
from proxbench.problem.operators.matrix import as_operator
from proxbench.problem.verify import verify_operator


class DataPlugin(Generator):
    """`NAME(seed, **options)` returns a matrix or an operator, and the targets."""

    name = "plugin"

    call: InstanceOf[PluginCall]

    @property
    def label(self) -> str:
        return str(self.call)

    def settings(self) -> Any:
        return self.call.settings()

    def generate(self, rng: np.random.Generator) -> Dataset:
        return self.instance(int(rng.integers(2**31)))

    def instance(self, seed: int) -> Dataset:
        pair = self.call(seed)
        with self.call.blamed("its operator"):
            if not (isinstance(pair, tuple | list) and len(pair) == 2):
                raise InputError("it must return a matrix or an operator, and the targets")
            matrix, targets = _matrix(pair[0]), real_array(pair[1], "the targets")
            if targets.ndim not in (1, 2) or len(targets) != matrix.shape[0]:
                raise InputError(
                    f"the matrix has {matrix.shape[0]} rows, but the targets have shape "
                    f"{targets.shape}"
                )
        return Dataset(matrix, targets[:, 0] if targets.shape[1:] == (1,) else targets)


def _matrix(given: Any) -> Any:
    if isinstance(given, Operator | sparse.linalg.LinearOperator):
        verify_operator(operator := as_operator(given))
        return operator
    as_operator(given)  # which checks it
    if sparse.issparse(given):
        return sparse.csr_array(given, dtype=np.float64)
    return real_array(given, "the matrix")
