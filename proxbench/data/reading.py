"""Reads the training file that a source names, with its targets, and its test file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from proxbench.console import log
from proxbench.data.catalog import File
from proxbench.data.download import read_checked
from proxbench.data.formats import from_libsvm, read_samples
from proxbench.data.samples import Keys, Samples, plain_word
from proxbench.data.target_file import with_targets_from
from proxbench.errors import InputError

LocalFiles = dict[str, Path]
"""Where a source's files are on one machine, by the key that names each."""


def train_and_test(
    files: dict[str, File | Path], paths: LocalFiles, keys: Keys, target: str
) -> tuple[Samples, Samples | None]:
    """`target` is as the config writes it. The test file is read as the training file was."""
    origin = "name" if "name" in files else "path"
    train = _read_file(files[origin], paths[origin], keys)
    if "target" in files:
        if not train.reading:
            raise InputError(f"{train.file}: LIBSVM text holds its own targets; leave 'target' out")
        if plain_word(target) in train.reading.features:
            raise InputError(f"target: {target} is both a file and a column; rename one")
        if "test" in files:
            raise InputError("a test file needs its targets in it; hold rows out by 'head' instead")
        train = with_targets_from(paths["target"], train, keys)
    train = _with_dropped_rows_told(train)
    if "test" not in files:
        return train, None
    keys = train.reading.for_test_file() if train.reading else Keys()
    return train, _with_dropped_rows_told(_read_file(files["test"], paths["test"], keys))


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
