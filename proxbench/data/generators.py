"""Seeded generators of problems."""

from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse
from scipy.special import expit

from proxbench.data import limits
from proxbench.data.dataset import Dataset
from proxbench.options import Choice, Count, Positive


class Generator(Choice):
    @abstractmethod
    def generate(self, rng: np.random.Generator) -> Dataset:
        """One instance."""


class SparseLogistic(Generator):
    """Gaussian entries at random places, and labels drawn from a sparse logistic model."""

    name = "sparse_logistic"

    samples: Annotated[Count, Field(ge=2)] = 1000
    features: Count = 5000

    density: Annotated[float, Field(gt=0, le=1)] = 0.01
    """The share of entries that are not zero. Rows have a mean square length of 1."""

    support: Count | None = None
    """Non-zeros of the true coefficients. Default: a hundredth of the features."""

    signal: Positive = 4.0
    """The root mean square of the true margins. The lower, the noisier the labels."""

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if (self.support or 1) > self.features:
            raise ValueError("support must not exceed features")
        if self.features > limits.COLUMNS.value:
            raise ValueError(f"features is above {limits.COLUMNS}")
        if self.samples * max(1, self.features * self.density) > limits.ENTRIES.value:
            raise ValueError(f"the matrix would have more rows or entries than {limits.ENTRIES}")
        return self

    def generate(self, rng: np.random.Generator) -> Dataset:
        m, n = self.samples, self.features
        entries = max(1, round(self.density * m * n))
        values = rng.normal(scale=np.sqrt(m / entries), size=entries)
        if entries == m * n:
            matrix = values.reshape((m, n), order="F")
        else:
            places = np.divmod(rng.choice(m * n, entries, replace=False, shuffle=False), n)
            matrix = sparse.csr_array((values, places), (m, n))
        truth, support = np.zeros(n), self.support or max(1, n // 100)
        truth[rng.choice(n, support, replace=False)] = rng.standard_normal(support)
        margins = matrix @ truth
        margins *= self.signal / (np.sqrt(np.mean(margins**2)) or 1.0)
        labels = np.where(rng.random(m) < expit(margins), 1.0, -1.0)
        if np.ptp(labels) == 0:  # a tiny sample may draw one class
            labels[0] *= -1
        return Dataset(matrix, labels)


GENERATORS: list[type[Generator]] = [SparseLogistic]
