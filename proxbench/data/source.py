"""The `data` section of a config: what it may say, and how that becomes a data set."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator
from scipy import sparse

from proxbench.console import log
from proxbench.data import labels, targets, transforms
from proxbench.data.cache import existing_file, read_libsvm
from proxbench.data.catalog import CATALOG, File, entry_named
from proxbench.data.dataset import Dataset
from proxbench.data.download import fetch, read_checked
from proxbench.data.generators import Generator
from proxbench.data.instance import is_instance, read_instance
from proxbench.data.libsvm import Rows
from proxbench.data.numbers import read_numbers
from proxbench.data.plugin import DataPlugin
from proxbench.errors import InputError
from proxbench.files import expanded, sha256
from proxbench.options import Count, Options
from proxbench.problem import Operator

Column = Annotated[int, Field(ge=0, strict=True)]

BALANCED = "balanced"


class Source(Options):
    """One of `name`, `path` and `generator`; then transforms, applied in the order listed."""

    name: str | None = None
    path: str | None = None
    generator: Generator | None = None
    test: bool | str = False
    positive: tuple[float, ...] | None = None
    tasks: Literal["one_vs_rest"] | Annotated[tuple[Column, ...], Field(min_length=1)] | None = None
    weights: Column | str | None = None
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
            raise ValueError("give exactly one of name, path and generator, or a plugin")
        if self.tasks and self.positive:
            raise ValueError("give tasks or positive, not both")
        if self.generator and (self.test or self.positive):
            raise ValueError("generated data take neither test nor positive; hold rows out by head")
        if self.test is True and not (self.name and CATALOG[self.name].test):
            raise ValueError("the catalog has no test file for these data; give test a path")
        return self

    @property
    def label(self) -> str:
        return self.generator.label if self.generator else self.name or Path(self.path or "").name

    def settings(self) -> dict[str, Any]:
        """The section as a config would write it, without the defaults."""
        origin = {"generator": self.generator.settings()} if self.generator else {}
        return origin | self.model_dump(mode="json", exclude_defaults=True, exclude={"generator"})

    @property
    def _weights_file(self) -> str | None:
        return self.weights if isinstance(self.weights, str) and self.weights != BALANCED else None

    def files(self, folder: Path) -> list[File | Path]:
        """The training file, the test file and the weights' file, of those that it has.

        Paths are relative to `folder`.
        """
        weights = [folder / expanded(self._weights_file)] if self._weights_file else []
        return [*self._sample_files(folder), *weights]

    def _sample_files(self, folder: Path) -> list[File | Path]:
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
        if len(parts) == 1 and not self.generator:
            return parts[0]
        origin = [self.generator.settings(), seed, *parts] if self.generator else parts
        return hashlib.sha256(json.dumps(origin, sort_keys=True).encode()).hexdigest()

    def load(
        self, folder: Path, seed: int = 0, classify: bool = True, copies: Sequence[Path] = ()
    ) -> Dataset:
        """Read or generate the data, and transform them. To `classify`, labels become +1 or -1.

        `copies` stand in for the files, on a machine that has them elsewhere.
        """
        recipe = CATALOG[self.name].recipe if self.name else {}
        paths = copies or [_local(file) for file in self.files(folder)]
        data = self._read(self._sample_files(folder), paths, seed, classify, recipe.get("positive"))
        if self._weights_file:
            data = replace(data, weights=read_numbers(paths[-1]))
        try:
            data = self._with_targets(data, classify)
            if isinstance(data.matrix, Operator):
                self._refuse_transforms(classify)
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None
        if not isinstance(data.matrix, Operator):
            data = self._transformed(data, classify, bool(recipe.get("tfidf")))
        if self.weights == BALANCED:
            data = replace(data, weights=targets.balanced_weights(data.labels))
        return data

    def _read(
        self,
        files: list[File | Path],
        paths: Sequence[Path],
        seed: int,
        classify: bool,
        usual_positive: tuple[float, ...] | None,
    ) -> Dataset:
        if self.generator:
            return self.generator.instance(seed)
        if is_instance(paths[0]):
            return read_instance(paths[0])
        paths = paths[: len(files)]
        parts = [
            read_checked(file, path) if isinstance(file, File) else read_libsvm(path)
            for file, path in zip(files, paths, strict=True)
        ]
        if self.tasks:  # which need the labels as they are
            return _joined(parts, paths, None, classify=False)
        return _joined(parts, paths, self.positive or usual_positive, classify)

    def _with_targets(self, data: Dataset, classify: bool) -> Dataset:
        if data.weights is not None and data.weights.size != len(data.labels):
            raise InputError(
                f"there are {len(data.labels):,} rows, but {self.weights} holds "
                f"{data.weights.size:,} weights"
            )
        tasks = self.tasks if isinstance(self.tasks, tuple) else ()
        weights = self.weights if isinstance(self.weights, int) else None
        if tasks or weights is not None:
            data = targets.from_columns(data, tasks, weights)
        if self.tasks == "one_vs_rest":
            return targets.one_vs_rest(data)
        is_signed_already = not (tasks or isinstance(self.generator, DataPlugin))
        return targets.as_signs(data) if classify and not is_signed_already else data

    def _transformed(self, data: Dataset, classify: bool, usual_tfidf: bool) -> Dataset:
        if self.head:
            data = transforms.keep_head(data, self.head)
            if classify and np.ptp(data.labels) == 0:
                raise InputError(f"{self.label}: the first {self.head} rows have only one class")
        if self.columns:
            data = transforms.keep_columns(data, self.columns)
        if self.tfidf or usual_tfidf:
            data = transforms.tfidf(data)
        if self.standardize:
            data = transforms.standardize(data)
        if self.normalize:
            data = transforms.normalize_rows(data)
        if self.bias:
            data = transforms.add_bias(data)
        return transforms.best_storage(data)

    def _refuse_transforms(self, classify: bool) -> None:
        """An operator has no entries to transform."""
        is_users = isinstance(self.generator, DataPlugin)
        kind = "an operator" if is_users else "a DCT instance"
        if extra := self.settings().keys() - {"path", "generator", "tasks", "weights"}:
            raise InputError(f"'{min(extra)}' does not apply to {kind}")
        if classify and not is_users:
            raise InputError("a DCT instance needs the student_t or the squared loss")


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
    signed = [labels.signs(part.labels, positive) if positive else part.labels for part in parts]
    base = min(part.base for part in parts)
    train, *tests = (_counted_from(base, part) for part in parts)
    if not tests:
        return Dataset(train, signed[0])
    if (extra := tests[0].shape[1] - train.shape[1]) > 0:
        log.warning(f"{names[1]}: ignoring {extra} column(s) that the training file does not have")
    test = Dataset(transforms.with_width(tests[0], train.shape[1]), signed[1])
    return Dataset(train, signed[0], test)


def _counted_from(base: int, rows: Rows) -> Any:
    """The matrix, with a first column of zeros if its partner file uses index 0."""
    if rows.base == base:
        return rows.matrix
    zeros = sparse.csr_array((rows.labels.size, 1))
    return sparse.hstack([zeros, sparse.csr_array(rows.matrix)], format="csr")
