"""The `data` section of a config: what it may say, and how that becomes a data set."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator
from scipy import sparse

from proxbench.console import log
from proxbench.data import labels, transforms
from proxbench.data.cache import existing_file, read_libsvm
from proxbench.data.catalog import CATALOG, File, entry_named
from proxbench.data.dataset import Dataset
from proxbench.data.download import fetch, read_checked
from proxbench.data.generators import Generator
from proxbench.data.instance import is_instance, read_instance
from proxbench.data.libsvm import Rows
from proxbench.errors import InputError
from proxbench.files import expanded, sha256
from proxbench.options import Count, Options
from proxbench.problem import Operator


class Source(Options):
    """One of `name`, `path` and `generator`; then transforms, applied in the order listed."""

    name: str | None = None
    path: str | None = None
    generator: Generator | None = None
    test: bool | str = False
    positive: tuple[float, ...] | None = None
    head: Count | None = None
    columns: Count | None = None
    tfidf: bool = False
    standardize: bool = False
    normalize: Literal["rows"] | None = None
    bias: bool = False

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str | None) -> str | None:
        if name is not None:
            entry_named(name)
        return name

    @field_validator("positive", mode="before")
    @classmethod
    def _allow_one_label(cls, value: Any) -> Any:
        if value in ([], ()):
            raise ValueError("list at least one label")
        return [value] if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if [self.name, self.path, self.generator].count(None) != 2:
            raise ValueError("give exactly one of name, path and generator")
        if self.generator and (self.test or self.positive):
            raise ValueError("generated data take neither test nor positive; hold rows out by head")
        if self.test is True and not (self.name and CATALOG[self.name].test):
            raise ValueError("the catalog has no test file for these data; give test a path")
        return self

    @property
    def label(self) -> str:
        return self.generator.name if self.generator else self.name or Path(self.path or "").name

    def settings(self) -> dict[str, Any]:
        """The section as a config would write it, without the defaults."""
        origin = {"generator": self.generator.settings()} if self.generator else {}
        return origin | self.model_dump(mode="json", exclude_defaults=True, exclude={"generator"})

    def files(self, folder: Path) -> list[File | Path]:
        """The training file and the test file, if any. Paths are relative to `folder`."""
        files: list[File | Path] = []
        if self.name:
            entry = CATALOG[self.name]
            files.append(entry.train)
            if entry.test and self.test in (True, *entry.test.names):
                return [*files, entry.test]
        given = (path for path in (self.path, self.test) if path and isinstance(path, str))
        return files + [folder / expanded(path) for path in given]

    def is_local(self, folder: Path) -> bool:
        """Whether the data can be had without a download."""
        return all(isinstance(file, Path) or file.find() for file in self.files(folder))

    def local_files(self, folder: Path) -> tuple[Path, ...]:
        """Where the files are. Absent ones are downloaded."""
        return tuple(_local(file).absolute() for file in self.files(folder))

    def fingerprint(self, files: Sequence[Path], seed: int) -> str:
        """A hash of what the data are made from. For one file, it is the file's sha256."""
        parts = [sha256(file) for file in files]
        if len(parts) == 1:
            return parts[0]
        origin = [self.generator.settings(), seed] if self.generator else parts
        return hashlib.sha256(json.dumps(origin, sort_keys=True).encode()).hexdigest()

    def load(
        self, folder: Path, seed: int = 0, classify: bool = True, copies: Sequence[Path] = ()
    ) -> Dataset:
        """Read or generate the data, and transform them. To `classify`, labels become +1 or -1.

        `copies` stand in for the files, on a machine that has them elsewhere.
        """
        recipe, files = CATALOG[self.name].recipe if self.name else {}, self.files(folder)
        paths = copies or [_local(file) for file in files]
        if self.generator:
            data = self.generator.generate(np.random.default_rng([seed, *b"data"]))
        elif is_instance(paths[0]):
            data = read_instance(paths[0])
        else:
            pairs = zip(files, paths, strict=True)
            parts = [
                read_checked(f, p) if isinstance(f, File) else read_libsvm(p) for f, p in pairs
            ]
            data = _joined(parts, paths, self.positive or recipe.get("positive"), classify)
        if isinstance(data.matrix, Operator):
            return self._untransformed(data, classify)
        if self.head:
            data = transforms.keep_head(data, self.head)
            if classify and np.ptp(data.labels) == 0:
                raise InputError(f"{self.label}: the first {self.head} rows have only one class")
        if self.columns:
            data = transforms.keep_columns(data, self.columns)
        if self.tfidf or recipe.get("tfidf"):
            data = transforms.tfidf(data)
        if self.standardize:
            data = transforms.standardize(data)
        if self.normalize:
            data = transforms.normalize_rows(data)
        if self.bias:
            data = transforms.add_bias(data)
        return transforms.best_storage(data)

    def _untransformed(self, data: Dataset, classify: bool) -> Dataset:
        if extra := self.settings().keys() - {"path", "generator"}:
            raise InputError(f"{self.label}: '{min(extra)}' does not apply to a DCT instance")
        if classify:
            raise InputError(
                f"{self.label}: a DCT instance needs the student_t or the squared loss"
            )
        return data


def _local(file: File | Path) -> Path:
    return existing_file(file) if isinstance(file, Path) else fetch(file)


def _joined(
    parts: list[Rows], paths: Sequence[Path], positive: tuple[float, ...] | None, classify: bool
) -> Dataset:
    names = [str(path) for path in paths]
    if positive:
        labels.check_positive(parts[0].labels, positive, names[0])
    elif classify:
        classes = labels.two_classes(parts[0].labels, parts[0].lines, names[0])
        labels.refuse_strangers(parts[-1].labels, classes, parts[-1].lines, names[-1])
        positive = (classes[1],)
    targets = [labels.signs(part.labels, positive) if positive else part.labels for part in parts]
    base = min(part.base for part in parts)
    train, *tests = (_counted_from(base, part) for part in parts)
    if not tests:
        return Dataset(train, targets[0])
    if (extra := tests[0].shape[1] - train.shape[1]) > 0:
        log.warning(f"{names[1]}: ignoring {extra} column(s) that the training file does not have")
    test = Dataset(transforms.with_width(tests[0], train.shape[1]), targets[1])
    return Dataset(train, targets[0], test)


def _counted_from(base: int, rows: Rows) -> Any:
    """The matrix, with a first column of zeros if its partner file uses index 0."""
    if rows.base == base:
        return rows.matrix
    return sparse.hstack([sparse.csr_array((rows.labels.size, 1)), rows.matrix], format="csr")
