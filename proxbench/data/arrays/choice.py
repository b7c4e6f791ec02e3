"""Picks the matrix, the targets and the weights from a file's variables, and reads those alone."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.data import dense, limits
from proxbench.data.arrays.variable import Variable, may_unpack
from proxbench.data.cache import cached
from proxbench.data.dataset import (
    TARGET_NAMES,
    Column,
    Keys,
    Reading,
    Samples,
    UnknownNameError,
    check_rows_remain,
    encode_targets,
    has_missing_target,
    listed,
    normalize_word,
)
from proxbench.errors import InputError, unknown
from proxbench.problem import Vector

MATRIX_NAMES = ("A", "X")


def samples_in(path: Path, variables: list[Variable], keys: Keys, form: str) -> Samples:
    """`form` is what kind of file it is. A number among the keys is a column of the matrix."""
    for key in ("header", "decimal", "separator", "categories"):
        if getattr(keys, key) not in (None, ()) and not (key == "decimal" and keys.has_target_file):
            raise InputError(f"{path}: '{key}' is for CSV tables, but this is {form}")
    file = _File(path, variables, allow_nan=bool(keys.missing))
    named = {column for column in (keys.target, keys.weights, *keys.tasks) if column is not None}
    chosen = file.named(keys.matrix, "matrix") if keys.matrix else file.guess_matrix(named)
    if not (keys.tasks or keys.has_target_file) and keys.target is None:
        keys = keys._replace(target=file.guess_target(chosen, keys.weights).name)
    width = _two_dimensions(chosen)[1]
    if isinstance(keys.target, int) and -width <= keys.target < 0:
        keys = keys._replace(target=width + keys.target)
    keys = keys._replace(matrix=chosen.name)
    targets = list(keys.tasks) if keys.target is None else [keys.target]
    key = "tasks" if keys.tasks else "target"

    matrix, account = file.matrix(chosen), f"{form}; the matrix is {chosen}"
    first = targets[0] if targets else None
    if isinstance(first, str) and _is_transposed(chosen, file.named(first, key)):
        matrix, account = matrix.T, f"{account}, with a sample in each column"
    parts = [file.per_sample(matrix, column, key) for column in targets]
    labels, kept = np.hstack(parts or [np.zeros((matrix.shape[0], 1))]), None
    features = _features(path, matrix, keys)
    weights = None if keys.weights is None else file.weights(matrix, keys.weights)
    if keys.missing:
        kept = ~(has_missing_target(labels) | np.isnan(abs(features).sum(axis=1)))
        if weights is not None:
            kept &= ~np.isnan(weights)
        check_rows_remain(kept, path)
        features, labels = features[kept], labels[kept]
        weights = None if weights is None else weights[kept]
    words, labels = encode_targets(labels)
    shown = [f"column {each}" if isinstance(each, int) else each for each in targets]
    if shown:
        account += f"; the target is {listed(shown)}"
    return Samples(
        str(path),
        features,
        labels if keys.tasks or labels.shape[1] > 1 else labels[:, 0],
        weights=weights,
        reading=Reading(keys, account, words=words, kept=kept),
    )


def targets_in(path: Path, variables: list[Variable], samples: int, keys: Keys) -> Any:
    """Of a file that holds only them: numbers or words, with a row for each sample."""
    file = _File(path, variables, allow_nan=bool(keys.missing))
    matrix = Variable("", (samples, 0), "numbers", 0, 0, lambda: None)
    variable = variables[0] if len(variables) == 1 else file.guess_target(matrix, None)
    return file.per_sample(matrix, variable.name, "target")


def array_in(path: Path, variables: list[Variable], preferred_names: Sequence[str]) -> Vector:
    """The file's only variable, or the first with a usual name, as a dense matrix."""
    by_name = {each.name: each for each in variables}
    names = list(by_name) if len(by_name) == 1 else [n for n in preferred_names if n in by_name]
    if not names:
        wanted, contents = " or ".join(preferred_names), listed(variables, 20) or "no variables"
        raise InputError(f"{path}: expected one variable, or one named {wanted}, among {contents}")
    if (variable := by_name[names[0]]).kind != "numbers":
        raise InputError(f"{path}: {variable} does not hold real numbers")
    placeholder = Variable("", (_two_dimensions(variable)[0], 0), "numbers", 0, 0, lambda: None)
    return np.asarray(
        _File(path, variables, False).per_sample(placeholder, variable.name, "variable")
    )


def _features(path: Path, matrix: Any, keys: Keys) -> Any:
    """The matrix, less the columns that the keys name."""
    width = matrix.shape[1]
    if any(isinstance(column, str) or column >= width for column in keys.drop):
        raise InputError(f"{path}: drop: give columns of the matrix, from 0 to {width - 1}")
    named = (keys.target, keys.weights, *keys.tasks, *keys.drop)
    if taken := [column for column in named if isinstance(column, int)]:
        if len(set(taken)) < len(taken) or len(taken) == width:
            raise InputError(f"{path}: the columns {taken} must be distinct, and leave a feature")
        matrix = dense.select_columns(matrix, np.delete(np.arange(width), taken).tolist())
    return (
        sparse.csr_array(matrix) if sparse.issparse(matrix) else dense.sparse_if_mostly_zero(matrix)
    )


def _has_target_name(variable: Variable) -> bool:
    return variable.base_name.lower() in TARGET_NAMES


def _is_vector(variable: Variable) -> bool:
    return sum(length > 1 for length in variable.shape) <= 1


def _is_transposed(matrix: Variable, target: Variable) -> bool:
    rows, columns = _two_dimensions(matrix)
    return not _fits(target, rows) and _fits(target, columns)


def _fits(variable: Variable, samples: int) -> bool:
    """Whether it has an entry, or a row, for each sample."""
    return _two_dimensions(variable) == (1, samples) or variable.shape[:1] == (samples,)


def _two_dimensions(variable: Variable) -> tuple[int, int]:
    rows, columns, *_ = *variable.shape, 1, 1
    return rows, columns


class _File:
    def __init__(self, path: Path, variables: list[Variable], allow_nan: bool) -> None:
        self._path, self._variables, self._allow_nan = path, variables, allow_nan
        self._usable = [
            each
            for each in variables
            if each.kind in ("numbers", "words", "cell")
            if len(each.shape) in (1, 2) and all(each.shape)
        ]

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._path}: {cause}")

    def named(self, name: str, key: str) -> Variable:
        found = [each for each in self._variables if each.name == name]
        found = found or [
            v for v in self._variables if normalize_word(v.name) == normalize_word(name)
        ]
        if len(found) != 1:
            names = (each.name for each in self._variables)
            raise UnknownNameError(f"{self._path}: {key}: {unknown('variable', name, names)}")
        if found[0] not in self._usable or (key == "matrix" and found[0].kind != "numbers"):
            raise self._error(f"{key}: {found[0]} is not a matrix or a vector of real numbers")
        return found[0]

    def guess_matrix(self, taken: set[Column]) -> Variable:
        """The fields of structs are looked at only if no other variable is a matrix."""

        def most_likely(candidates: list[Variable]) -> list[Variable]:
            usual = [each for each in candidates if each.base_name in MATRIX_NAMES]
            matrices = [each for each in candidates if not _is_vector(each)]
            unlike_targets = [each for each in matrices if not _has_target_name(each)]
            return usual or unlike_targets or matrices

        free = [each for each in self._usable if each.kind == "numbers" and each.name not in taken]
        plain = [each for each in free if not each.owner]
        return self._single_candidate(most_likely(plain) or most_likely(free), "matrix")

    def guess_target(self, matrix: Variable, weights: Column | None) -> Variable:
        """An array beside the matrix is preferred to a cell array, or to another struct's field."""
        rows, columns = _two_dimensions(matrix)

        def most_likely(candidates: list[Variable]) -> list[Variable]:
            fitting = [each for each in candidates if _fits(each, rows)]
            # A vector with an entry for each column is more often a solution than a target.
            named = filter(_has_target_name, candidates)
            usual = [each for each in named if _fits(each, rows) or _fits(each, columns)]
            usual_and_fitting = [each for each in usual if each in fitting]
            return usual_and_fitting or usual or list(filter(_is_vector, fitting))

        others = [each for each in self._usable if each.name not in (matrix.name, weights)]
        siblings = [each for each in others if each.owner == matrix.owner and each.kind != "cell"]
        return self._single_candidate(most_likely(siblings) or most_likely(others), "target")

    def _single_candidate(self, candidates: list[Variable], key: str) -> Variable:
        if len(candidates) == 1:
            return candidates[0]
        for unlisted in (each for each in self._variables if each.kind == "struct"):
            self._check_size(unlisted)
        remedy = f"'{key}' in the config, or with --{key}"
        if candidates:
            raise self._error(
                f"the {key} could be any of {listed(candidates)}; say which with {remedy}"
            )
        contents = listed(self._variables, 20) or "no variables"
        column = (
            ", which may also be a column of the matrix, or another file" if key == "target" else ""
        )
        raise self._error(
            f"no variable fits as the {key} among {contents}; name it with {remedy}{column}"
        )

    def matrix(self, variable: Variable) -> Any:
        self._check_size(variable)
        how = "variable", variable.name, self._allow_nan
        return cached(self._path, how, lambda: {"matrix": self._numbers(variable)})["matrix"]

    def per_sample(self, matrix: Any, column: Column, key: str) -> Any:
        """A dense array of numbers or of words, with a row for each sample."""
        samples, width = matrix.shape
        if isinstance(column, int):
            if not 0 <= column < width:
                raise self._error(f"{key}: the matrix's columns are counted from 0 to {width - 1}")
            return dense.copy_columns(matrix, [column])
        variable = self.named(column, key)
        if not _fits(variable, samples):
            raise self._error(f"{key}: {variable} does not fit a matrix of {samples:,} rows")
        self._check_size(variable._replace(entries=samples * _two_dimensions(variable)[1]))
        if (values := variable.load()) is None:
            raise self._error(f"{key}: the cells of {variable} must each hold a word, or a number")
        if values.dtype.kind in "US":
            values = np.vectorize(_as_word, otypes=[str])(values)
        else:
            values = self._numbers(variable._replace(load=lambda: values))
        return (values.toarray() if sparse.issparse(values) else values).reshape(samples, -1)

    def weights(self, matrix: Any, column: Column) -> Vector:
        values = self.per_sample(matrix, column, "weights")
        if values.shape[1] > 1 or values.dtype.kind == "U":
            raise self._error(f"weights: {column} must hold one number for each row")
        return np.asarray(values[:, 0])

    def _check_size(self, variable: Variable) -> None:
        rows, columns = _two_dimensions(variable)
        if rows > 1 and columns > limits.COLUMNS.value:
            raise self._error(f"{variable} has more columns than {limits.COLUMNS}")
        if max(rows, columns, variable.entries) > limits.ENTRIES.value:
            raise self._error(f"{variable} has more rows or entries than {limits.ENTRIES}")
        row_starts = 4 * rows  # which a sparse matrix needs here, though its file has none
        if not may_unpack(self._path, max(variable.unpacked_bytes, row_starts)):
            raise self._error(f"{variable} expands by a factor above {limits.UNPACK_RATIO}")

    def _numbers(self, variable: Variable) -> Any:
        """As finite doubles, in two dimensions."""
        array = variable.load()
        if array.dtype.kind not in "biuf":
            raise self._error(f"{variable} holds complex numbers, but must hold real ones")
        if sparse.issparse(array):
            array = sparse.csr_array(array, dtype=np.float64)
            entries = array.data
        else:
            entries = array = np.asarray(array, np.float64).reshape(_two_dimensions(variable))
        if not (np.isfinite(entries.min(initial=0.0)) and np.isfinite(entries.max(initial=0.0))):
            listing = sparse.coo_array(array)
            is_bad = np.isinf(listing.data) if self._allow_nan else ~np.isfinite(listing.data)
            if not is_bad.any():
                return array
            first = np.argmax(is_bad)
            remedy = ", or see 'missing: drop'" if np.isnan(listing.data[first]) else ""
            raise self._error(
                f"{variable.name} has {listing.data[first]} in row {listing.row[first] + 1}, "
                f"column {listing.col[first] + 1}, counted from 1; every entry must be "
                f"finite{remedy}"
            )
        return array


def _as_word(value: str | bytes) -> str:
    return normalize_word(value.decode(errors="replace") if isinstance(value, bytes) else value)
