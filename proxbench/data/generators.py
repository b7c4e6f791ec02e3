"""Synthetic data sets, data from a user's plugin, and partial DCT problems stored in files.

DCT stands for the discrete cosine transform.
"""

import zipfile
import zlib
from abc import abstractmethod
from math import prod
from pathlib import Path
from tokenize import TokenError
from typing import Annotated, Any, Self

import numpy as np
import scipy
from numpy.lib import format as npy
from pydantic import Field, InstanceOf, model_validator
from scipy import sparse

from proxbench.data import limits
from proxbench.data.dataset import Dataset
from proxbench.errors import InputError
from proxbench.options import Choice, Count, NonNegative, Positive
from proxbench.plugins import PluginCall
from proxbench.problem import Operator, PartialDct, Vector
from proxbench.problem.arrays import copied_vector, real_array
from proxbench.problem.operators.matrix import as_operator
from proxbench.problem.verify import verify_operator


class Generator(Choice):
    """The base class of random data generators. A subclass's fields are its config options."""

    @abstractmethod
    def generate(self, rng: np.random.Generator) -> Dataset:
        """Return a data set drawn with the given random number generator."""

    @property
    def label(self) -> str:
        """The name of the generated data in reports and messages."""
        return self.name

    @property
    def is_random(self) -> bool:
        """Whether different seeds can give different problems."""
        return True

    def instance(self, seed: int) -> Dataset:
        """Return the data set for a run's seed.

        The random stream is independent of the one that draws the run's starting point.
        """
        return self.generate(np.random.default_rng([seed, *b"data"]))


class SparseLogistic(Generator):
    """A random sparse Gaussian matrix, with labels from a sparse logistic model."""

    name = "sparse_logistic"

    samples: Annotated[Count, Field(ge=2)] = 1000
    features: Count = 5000

    density: Annotated[float, Field(gt=0, le=1)] = 0.01
    """The fraction of entries that are non-zero. Rows have an expected mean squared norm of 1."""

    support: Count | None = None
    """The number of non-zero true coefficients. The default is 1% of the number of features."""

    signal: Positive = 4.0
    """The root mean square of the true margins A x. A lower value gives noisier labels."""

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
            positions = np.divmod(rng.choice(m * n, entries, replace=False, shuffle=False), n)
            matrix = sparse.csr_array((values, positions), (m, n))
        truth, support = np.zeros(n), self.support or max(1, n // 100)
        truth[rng.choice(n, support, replace=False)] = rng.standard_normal(support)
        margins = matrix @ truth
        margins *= self.signal / (np.sqrt(np.mean(margins**2)) or 1.0)
        labels = np.where(rng.random(m) < scipy.special.expit(margins), 1.0, -1.0)
        if np.ptp(labels) == 0:  # a very small sample may contain only one class
            labels[0] *= -1
        return Dataset(matrix, labels)


class DctSignal(Generator):
    """Random DCT measurements of a sparse signal, with Student's t noise.

    The matrix consists of random rows of the discrete cosine transform (DCT), as in section 4.1 of
    Zhu's paper.
    """

    name = "dct_signal"

    n: Annotated[Count, Field(ge=8)] = 512**2
    """The length of the signal."""

    db: Annotated[float, Field(ge=0, le=300)] = 20.0
    """The signal's dynamic range in decibels.

    Each non-zero has magnitude 10^(db u / 20), where u is uniform on [0, 1].
    """

    measurements: Count | None = None
    """The number of rows of the DCT that are observed. The default is n / 8."""

    nonzeros: Count | None = None
    """The number of non-zeros in the signal. The default is n / 40."""

    group_size: Count = 1
    """The size of the groups of consecutive coordinates that are zero or non-zero together."""

    dof: Positive = 4.0
    """The degrees of freedom of the Student's t noise."""

    noise: NonNegative = 0.1
    """The factor by which the Student's t noise is multiplied."""

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if self.n > limits.COLUMNS.value:
            raise ValueError(f"n is above {limits.COLUMNS}")
        if max(self.measurements or 1, self.nonzeros or 1) > self.n:
            raise ValueError("measurements and nonzeros must not exceed n")
        if self.n % self.group_size or (self.nonzeros or 0) % self.group_size:
            raise ValueError("group_size must divide n and nonzeros")
        return self

    def signal(self, rng: np.random.Generator) -> Vector:
        """Draw the true sparse signal, a vector of length n whose non-zeros have random signs."""
        size = self.group_size
        x = np.zeros((self.n // size, size))
        groups = max(1, (self.nonzeros or self.n // 40) // size)
        magnitudes = 10 ** (self.db * rng.random((groups, size)) / 20)
        x[rng.choice(len(x), groups, replace=False)] = (
            rng.choice([-1, 1], (groups, size)) * magnitudes
        )
        return x.ravel()

    def generate(self, rng: np.random.Generator) -> Dataset:
        x, m = self.signal(rng), self.measurements or self.n // 8
        operator = PartialDct(self.n, np.sort(rng.choice(self.n, m, replace=False)))
        return Dataset(operator, operator.matvec(x) + self.noise * rng.standard_t(self.dof, m))


GENERATORS: list[type[Generator]] = [SparseLogistic, DctSignal]


_DAMAGED_FILE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    TokenError,
)


def read_instance(path: Path) -> Dataset:
    """Read a partial DCT problem from an `.npz` file.

    The file holds the signal length `n`, the zero-based indices `rows` of the observed rows of the
    discrete cosine transform, and the measurements `b`.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            n = _as_integers(_read_vector(archive, "n", 1), "n").item()
            if not 1 <= n <= limits.COLUMNS.value:
                raise InputError(f"n is {n}, but must be between 1 and {limits.COLUMNS}")
            rows = _as_integers(_read_vector(archive, "rows", n), "rows")
            b = copied_vector(_read_vector(archive, "b", n), "b")
        if b.size != rows.size:
            raise InputError(f"there are {rows.size} rows, but b has {b.size} entries")
        return Dataset(PartialDct(n, rows), b)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (*_DAMAGED_FILE_ERRORS, ValueError) as error:
        raise InputError(f"{path}: this is not an .npz file, or it is damaged ({error})") from None


def _read_vector(archive: zipfile.ZipFile, name: str, max_size: int) -> Any:
    """Return the named array of an `.npz` archive as a vector of at most `max_size` numbers.

    The array's header is checked before any memory is allocated for its values.
    """
    if f"{name}.npy" not in archive.namelist():
        raise InputError(f"there is no array '{name}'; a DCT instance holds n, rows and b")
    with archive.open(f"{name}.npy") as stream:
        first = npy.read_magic(stream) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
        if kind.kind not in "iuf" or not 1 <= prod(shape) == max(shape, default=1) <= max_size:
            wanted = "one number" if name == "n" else f"a vector of 1 to {max_size} real numbers"
            raise InputError(f"'{name}' must be {wanted}, but has shape {shape} and type {kind}")
        stream.seek(0)
        return npy.read_array(stream).ravel()


def _as_integers(array: Any, name: str) -> Any:
    """Convert an array of whole numbers to int64. MATLAB saves whole numbers as doubles."""
    if not (np.all(np.abs(array) < 2**53) and np.all(array % 1 == 0)):
        raise InputError(f"'{name}' must hold whole numbers")
    return array.astype(np.int64)


class NoData(Generator):
    """The stand-in for the data of a problem that a user's loss defines by itself."""

    name = "none"

    loss_name: str
    is_seeded: bool

    @property
    def label(self) -> str:
        return self.loss_name

    @property
    def is_random(self) -> bool:
        return self.is_seeded

    def settings(self) -> Any:
        return {self.name: {"is_seeded": self.is_seeded}}

    def generate(self, rng: np.random.Generator) -> Dataset:
        return Dataset(None, np.empty(0))


class DataPlugin(Generator):
    """Data produced by a user's function.

    The function is called as `NAME(seed, **options)`, and returns a pair: a matrix or a linear
    operator, and the targets.
    """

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
        with self.call.reporting_errors("its operator"):
            if not (isinstance(pair, tuple | list) and len(pair) == 2):
                raise InputError("it must return a matrix or an operator, and the targets")
            matrix, targets = _checked_matrix(pair[0]), real_array(pair[1], "the targets")
            if targets.ndim not in (1, 2) or len(targets) != matrix.shape[0]:
                raise InputError(
                    f"the matrix has {matrix.shape[0]} rows, but the targets have shape "
                    f"{targets.shape}"
                )
        return Dataset(matrix, targets[:, 0] if targets.shape[1:] == (1,) else targets)


def _checked_matrix(given: Any) -> Any:
    """Validate a plugin's matrix, and return it as an `Operator`, a CSR array or a numpy array."""
    if isinstance(given, Operator | sparse.linalg.LinearOperator):
        verify_operator(operator := as_operator(given))
        return operator
    as_operator(given)  # called only to validate the matrix
    if sparse.issparse(given):
        return sparse.csr_array(given, dtype=np.float64)
    return real_array(given, "the matrix")
