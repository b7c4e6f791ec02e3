"""Selection of the matrix, targets and sample weights among the variables of an array file.

Only the selected variables are loaded.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.console import log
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
    has_missing_target,
    listed,
)
from proxbench.data.words import encode_targets, normalize_word
from proxbench.errors import InputError, unknown
from proxbench.problem import Vector

MATRIX_NAMES = ("A", "X")
"""The names by which a variable is recognised as the data matrix."""

_TRAINING = re.compile("train(?:ing)?|trn|tr$|^tr", re.IGNORECASE)
_TEST = re.compile("test(?:ing)?|tst|te$|^te", re.IGNORECASE)

_ONE_MATRIX = (
    ". If a cell array holds a matrix for each task, note that all tasks must share one matrix: "
    "save that matrix, and a matrix of targets with a column for each task"
)


def samples_in(path: Path, variables: list[Variable], keys: Keys, form: str) -> Samples:
    """Load the matrix, targets and sample weights from the variables of an array file.

    In `keys`, a string names a variable and an integer is a column of the matrix. `form` names the
    file's format in messages.
    """
    file = _File(path, variables, allow_nan=bool(keys.missing))
    named = {column for column in (keys.target, keys.weights, *keys.tasks) if column is not None}
    chosen = file.named(keys.matrix, "matrix") if keys.matrix else file.guess_matrix(named)
    if not (keys.tasks or keys.has_target_file) and keys.target is None:
        keys = keys._replace(target=file.guess_target(chosen, keys.weights).name)
    width = _two_dimensions(chosen)[1]
    if isinstance(keys.target, int) and -width <= keys.target < 0:
        keys = keys._replace(target=width + keys.target)
    if chosen.is_vector and not keys.matrix:
        used = {chosen.name, keys.target, *named}
        if others := [v for v in variables if v.shape == chosen.shape and v.name not in used]:
            log.warning(
                f"{path}: {chosen.name} is the only feature, and {listed(others)} are not used. To "
                f"read all these vectors as a table, give {chosen.name} another name"
            )
    keys = keys._replace(matrix=chosen.name)
    targets = list(keys.tasks) if keys.target is None else [keys.target]
    key = "tasks" if keys.tasks else "target"

    matrix, account = file.matrix(chosen), f"{form}; the matrix is {chosen}"
    first = targets[0] if targets else None
    if isinstance(first, str) and _is_transposed(chosen, file.named(first, key)):
        matrix, account = matrix.T, f"{account}, with a sample in each column"
    parts = [file.per_sample(matrix, column, key) for column in targets]
    # This check comes after the search for the target, which may turn out to name a text file.
    for key in ("header", "decimal", "separator", "categories"):
        if getattr(keys, key) not in (None, ()) and not (key == "decimal" and keys.has_target_file):
            raise InputError(f"{path}: '{key}' is for CSV tables, but this is {form}")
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
    labels, words, spellings = encode_targets(labels, keys, path)
    shown = [f"column {each}" if isinstance(each, int) else each for each in targets]
    if shown:
        account += f"; the target is {listed(shown)}"
    return Samples(
        str(path),
        features,
        labels if keys.tasks or labels.shape[1] > 1 else labels[:, 0],
        weights=weights,
        reading=Reading(keys, account, words=words, kept=kept, label_spellings=spellings),
    )


def with_test_variables(variables: list[Variable], keys: Keys) -> Keys | None:
    """Return `keys` with the names of the test variables in place of the training variables.

    For example, `Xtest` or `X_te` is the counterpart of `Xtrain` or `X`. The result is None unless
    the matrix and every named target have counterparts among `variables`.
    """
    by_stem = {_stem(each.name, _TEST): each.name for each in variables if _TEST.search(each.name)}
    names = [each for each in (keys.matrix, keys.target, *keys.tasks) if isinstance(each, str)]
    found: dict[Any, Any] = {name: by_stem.get(_stem(name, _TRAINING)) for name in names}
    if None in found.values():
        return None
    return keys._replace(
        matrix=found[keys.matrix],
        target=found.get(keys.target, keys.target),
        tasks=tuple(found.get(task, task) for task in keys.tasks),
    )


def check_no_test_matrix(path: Path, variables: list[Variable], keys: Keys) -> None:
    """Raise `InputError` if a file holds a test matrix other than the one that `keys` names."""
    for variable in variables:
        if _TEST.search(variable.name) and not variable.is_vector and variable.name != keys.matrix:
            raise InputError(
                f"{path}: to test on {variable}, name it and its targets after the training "
                "variables, such as Xtest and ytest for Xtrain and ytrain"
            )


def _stem(name: str, marker: re.Pattern[str]) -> str:
    """Return a variable's name in lower case, without `marker` and without punctuation."""
    return re.sub(r"[\W_]", "", marker.sub("", name, count=1)).lower()


def targets_in(path: Path, variables: list[Variable], samples: int, keys: Keys) -> Any:
    """Load the numbers or words in a separate array file of targets, with one row per sample."""
    file = _File(path, variables, allow_nan=bool(keys.missing))
    matrix = Variable("", (samples, 0), "numbers", 0, 0, lambda: None)
    variable = variables[0] if len(variables) == 1 else file.guess_target(matrix, None)
    return file.per_sample(matrix, variable.name, "target")


def array_in(path: Path, variables: list[Variable], preferred_names: Sequence[str]) -> Vector:
    """Load one variable of an array file as a dense matrix.

    If the file has several variables, the first of `preferred_names` that it contains is loaded.
    """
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
    """Return the matrix without the columns that are dropped or used as targets or weights."""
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


def _is_transposed(matrix: Variable, target: Variable) -> bool:
    """Return whether the targets have one entry per column of the matrix, and not one per row."""
    rows, columns = _two_dimensions(matrix)
    return not _fits(target, rows) and _fits(target, columns)


def _fits(variable: Variable, samples: int) -> bool:
    """Return whether a variable has one entry or one row for each of `samples` samples."""
    return _two_dimensions(variable) == (1, samples) or variable.shape[:1] == (samples,)


def _two_dimensions(variable: Variable) -> tuple[int, int]:
    """Return a variable's numbers of rows and columns, treating a 1-D array as a column."""
    rows, columns, *_ = *variable.shape, 1, 1
    return rows, columns


class _File:
    """The variables of one array file, with methods to select, validate and load them."""

    def __init__(self, path: Path, variables: list[Variable], allow_nan: bool) -> None:
        self._path, self._variables, self._allow_nan = path, variables, allow_nan
        self._usable = [each for each in variables if each.is_usable]

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._path}: {cause}")

    @property
    def _note_on_cells(self) -> str:
        """A sentence to append to an error that a cell array of matrices may have caused."""
        return _ONE_MATRIX if any(each.kind == "cell" for each in self._variables) else ""

    def named(self, name: str, key: str) -> Variable:
        """Return the variable called `name`, ignoring case if there is no exact match.

        `key` is the config key that gave the name.
        """
        found = [each for each in self._variables if each.name == name]
        found = found or [
            v for v in self._variables if normalize_word(v.name) == normalize_word(name)
        ]
        if len(found) != 1:
            names = (each.name for each in self._variables)
            raise UnknownNameError(f"{self._path}: {key}: {unknown('variable', name, names)}")
        if found[0] not in self._usable or (key == "matrix" and found[0].kind != "numbers"):
            cause = f"{found[0]} is not a matrix or a vector of real numbers"
            raise self._error(f"{key}: {cause}{self._note_on_cells}")
        return found[0]

    def guess_matrix(self, taken: set[Column]) -> Variable:
        """Return the variable that must be the data matrix, excluding the names in `taken`.

        The fields of structs are considered only if no top-level variable is a candidate.
        `InputError` is raised unless exactly one candidate remains.
        """

        def most_likely(candidates: list[Variable]) -> list[Variable]:
            usual = [each for each in candidates if each.base_name in MATRIX_NAMES]
            matrices = [each for each in candidates if not each.is_vector]
            unlike_targets = [each for each in matrices if not _has_target_name(each)]
            return usual or unlike_targets or matrices

        free = [each for each in self._usable if each.kind == "numbers" and each.name not in taken]
        plain = [each for each in free if not each.owner]
        only = free if len(self._variables) == 1 else []
        return self._single_candidate(most_likely(plain) or most_likely(free) or only, "matrix")

    def guess_target(self, matrix: Variable, weights: Column | None) -> Variable:
        """Return the variable that must hold the targets for `matrix`.

        An ordinary array in the same struct as the matrix, or at the top level with it, is
        preferred to a cell array or to a field of another struct.
        """
        rows, columns = _two_dimensions(matrix)

        def most_likely(candidates: list[Variable]) -> list[Variable]:
            fitting = [each for each in candidates if _fits(each, rows)]
            # A vector with one entry per column is usually a solution, so it is accepted as
            # the target only if it has a typical target name.
            named = filter(_has_target_name, candidates)
            usual = [each for each in named if _fits(each, rows) or _fits(each, columns)]
            usual_and_fitting = [each for each in usual if each in fitting]
            return usual_and_fitting or usual or [each for each in fitting if each.is_vector]

        others = [each for each in self._usable if each.name not in (matrix.name, weights)]
        siblings = [each for each in others if each.owner == matrix.owner and each.kind != "cell"]
        return self._single_candidate(most_likely(siblings) or most_likely(others), "target")

    def _single_candidate(self, candidates: list[Variable], key: str) -> Variable:
        """Return the only candidate, or raise an `InputError` that asks the user to set `key`."""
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
            f"{self._note_on_cells}"
        )

    def matrix(self, variable: Variable) -> Any:
        self._check_size(variable)
        how = "variable", variable.name, self._allow_nan
        return cached(self._path, how, lambda: {"matrix": self._numbers(variable)})["matrix"]

    def per_sample(self, matrix: Any, column: Column, key: str) -> Any:
        """Load a variable, or a column of `matrix`, as a dense array with one row per sample."""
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
            raise self._error(
                f"the cells of {variable} must each hold a word, or a number{_ONE_MATRIX}"
            )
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
        """Raise `InputError` if loading a variable would exceed a size limit."""
        rows, columns = _two_dimensions(variable)
        if rows > 1 and columns > limits.COLUMNS.value:
            raise self._error(f"{variable} has more columns than {limits.COLUMNS}")
        if max(rows, columns, variable.entries) > limits.ENTRIES.value:
            raise self._error(f"{variable} has more rows or entries than {limits.ENTRIES}")
        row_starts = 4 * rows  # the bytes of CSR row pointers, which the file may not store
        if not may_unpack(self._path, max(variable.unpacked_bytes, row_starts)):
            raise self._error(f"{variable} expands by a factor above {limits.UNPACK_RATIO}")

    def _numbers(self, variable: Variable) -> Any:
        """Load a variable as a 2-D array of doubles, and check that its entries are finite.

        A nan is accepted if rows with missing values are to be dropped.
        """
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
    return (value.decode(errors="replace") if isinstance(value, bytes) else value).strip()
