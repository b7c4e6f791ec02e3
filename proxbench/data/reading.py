"""Reads the training file that a source names, with its targets, and its test file."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from proxbench.console import log
from proxbench.data.catalog import File
from proxbench.data.download import read_checked
from proxbench.data.formats import from_libsvm, read_samples
from proxbench.data.samples import Keys, Samples, UnknownNameError
from proxbench.data.target_file import with_targets_from
from proxbench.errors import InputError

LocalFiles = dict[str, Path]
"""Where a source's files are on one machine, by the key that names each."""


def train_and_test(
    files: dict[str, File | Path], paths: LocalFiles, keys: Keys
) -> tuple[Samples, Samples | None]:
    """The test file is read as the training file was."""
    origin = "name" if "name" in files else "path"
    read = partial(_read_file, files[origin], paths[origin])
    train = _with_target_file(read, paths, keys) if "target" in files else read(keys)
    train = _with_dropped_rows_told(train)
    if "test" not in files:
        return train, None
    keys = train.reading.for_test_file() if train.reading else Keys()
    return train, _with_dropped_rows_told(_read_file(files["test"], paths["test"], keys))


def _with_target_file(read: Callable[[Keys], Samples], paths: LocalFiles, keys: Keys) -> Samples:
    """A column or a variable of that name comes first."""
    with suppress(UnknownNameError):
        return read(keys)
    if "test" in paths:
        raise InputError("a test file needs its targets in it; hold rows out by 'head' instead")
    samples = read(keys := keys._replace(target=None, has_target_file=True))
    return with_targets_from(paths["target"], samples, keys)


def _read_file(file: File | Path, path: Path, keys: Keys) -> Samples:
    if isinstance(file, File):
        return from_libsvm(path, read_checked(file, path))
    return read_samples(path, keys)


def _with_dropped_rows_told(samples: Samples) -> Samples:
    if (reading := samples.reading) and reading.kept is not None and not reading.kept.all():
        dropped = f"{np.sum(~reading.kept):,} of {reading.kept.size:,} rows have a missing value"
        log.warning(f"{samples.file}: {dropped}, and are left out")
        reading = reading._replace(account=f"{reading.account}; {dropped}, and are left out")
    return replace(samples, reading=reading)
