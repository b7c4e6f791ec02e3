"""Reading of the files that a config names.

These are the training and test files, and files of plain numbers such as sample weights,
per-feature factors or a starting point.
"""

import filecmp
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import isfinite
from pathlib import Path

import numpy as np

from proxbench.console import log
from proxbench.data.arrays.choice import array_in, check_no_test_matrix, with_test_variables
from proxbench.data.cache import existing_file
from proxbench.data.catalog import File
from proxbench.data.dataset import (
    Keys,
    Samples,
    UnknownNameError,
)
from proxbench.data.download import difference_from_catalog, read_checked
from proxbench.data.formats import arrays_in, from_libsvm, read_samples
from proxbench.data.target_file import with_targets_from
from proxbench.errors import InputError
from proxbench.files import text_encoding
from proxbench.problem import Vector


def read_array(path: Path, preferred_names: Sequence[str]) -> Vector:
    """Read an array of numbers from a text file or an array file.

    If an array file has several variables, the first of `preferred_names` that it contains is read.
    """
    if arrays := arrays_in(path):
        return array_in(path, arrays[0], preferred_names)
    return read_numbers(path, may_be_negative=True)


def read_numbers(path: Path, may_be_negative: bool = False) -> Vector:
    """Read a vector of finite numbers from a text file, in which `#` starts a comment.

    The numbers are separated by white space, which may follow a comma. A comma with no space after
    it is rejected, because `0,5` could be one number or two.
    """
    content = existing_file(path).read_bytes()
    numbers = []
    for line_number, line in enumerate(
        content.decode(text_encoding(content), "replace").splitlines(), 1
    ):
        for word in re.sub(r",(\s|$)", " ", line.partition("#")[0]).split():
            try:
                numbers.append(float(word))
            except ValueError:
                raise InputError(
                    f"{path}, line {line_number}: {word[:30]!r} is not a number; put white space "
                    "between numbers, and use a decimal point"
                ) from None
            if not (isfinite(numbers[-1]) and (may_be_negative or numbers[-1] >= 0)):
                requirement = "finite" if may_be_negative else "finite and at least 0"
                raise InputError(f"{path}, line {line_number}: {word} is not {requirement}")
    if not numbers:
        raise InputError(f"{path} holds no numbers")
    return np.array(numbers)


LocalFiles = dict[str, Path]
"""The local paths of a data source's files, indexed by the config key that names each file."""


def train_and_test(
    files: dict[str, File | Path], paths: LocalFiles, keys: Keys
) -> tuple[Samples, Samples | None]:
    """Read the training file and, if there is one, the test file with the same options."""
    origin = "name" if "name" in files else "path"
    read = partial(_read_file, files[origin], paths[origin])
    train = _with_target_file(read, paths, keys) if "target" in files else read(keys)
    train = _report_dropped_rows(train)
    if "test" not in files:
        return train, None
    keys = train.reading.for_test_file() if train.reading else Keys()
    is_same_file = filecmp.cmp(paths[origin], paths["test"], shallow=False)
    if keys.matrix and (arrays := arrays_in(paths["test"])):
        if own_keys := with_test_variables(arrays[0], keys):
            keys, is_same_file = own_keys, False
        elif is_same_file:
            check_no_test_matrix(paths["test"], arrays[0], keys)
    test = _report_dropped_rows(_read_file(files["test"], paths["test"], keys))
    if is_same_file:
        test = replace(test, warning="the test data are the training data")
    return train, test


def _with_target_file(read: Callable[[Keys], Samples], paths: LocalFiles, keys: Keys) -> Samples:
    """Read the training data when the config key `target` is the name of an existing file.

    If the data file has a column or a variable of that name, it takes precedence over the file.
    """
    with suppress(UnknownNameError):
        return read(keys)
    if "test" in paths:
        raise InputError(
            "'test' cannot be used with a separate file of targets; use 'head' to hold out rows"
        )
    samples = read(keys := keys._replace(target=None, has_target_file=True))
    return with_targets_from(paths["target"], samples, keys)


def _read_file(file: File | Path, path: Path, keys: Keys) -> Samples:
    if isinstance(file, File):
        rows = read_checked(file, path)
        return replace(from_libsvm(path, rows), warning=difference_from_catalog(file, path, rows))
    return read_samples(path, keys)


def _report_dropped_rows(samples: Samples) -> Samples:
    """Warn of any rows dropped for missing values, and add their count to the samples' summary."""
    if (reading := samples.reading) and reading.kept is not None and not reading.kept.all():
        dropped = f"{np.sum(~reading.kept):,} of {reading.kept.size:,} rows have a missing value"
        note = f". {reading.missing_note}" if reading.missing_note else ""
        log.warning(f"{samples.file}: {dropped}, and are left out{note}")
        reading = reading._replace(account=f"{reading.account}; {dropped}, and are left out")
    return replace(samples, reading=reading)
