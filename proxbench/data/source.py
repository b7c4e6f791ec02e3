"""The `data` section of a config: its keys, their validation, and the loading of the data set."""

import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from proxbench.console import log
from proxbench.data import transforms
from proxbench.data.cache import existing_file
from proxbench.data.catalog import CATALOG, File, entry_named
from proxbench.data.dataset import Dataset, DecimalMark, Keys, Separator
from proxbench.data.download import fetch
from proxbench.data.formats import is_dct_instance
from proxbench.data.generators import DataPlugin, Generator, read_instance
from proxbench.data.pairing import paired
from proxbench.data.reading import LocalFiles, read_numbers, train_and_test
from proxbench.data.words import normalize_word
from proxbench.errors import InputError
from proxbench.files import expanded
from proxbench.fingerprints import sha256
from proxbench.options import Count, Options
from proxbench.problem import Operator

CheckedColumn = Annotated[int, Field(ge=0, strict=True)] | str

FILE_KEYS = (
    "target",
    "matrix",
    "drop",
    "header",
    "decimal",
    "separator",
    "missing",
    "categories",
    "spelling",
)
"""The config keys that control how a data file is read.

If the data come from a plugin, keys with these names are passed to the plugin as its options.
"""

BALANCED = "balanced"


class Source(Options):
    """The `data` section of a config, which gives the origin of a data set and its transforms.

    Exactly one of `name`, `path` and `generator` must be set. The transforms are applied in the
    order in which their fields are declared.
    """

    name: str | None = None
    path: str | None = None
    generator: Generator | None = None
    test: bool | str = False
    target: Annotated[int, Field(strict=True)] | str | None = None
    matrix: str | None = None
    drop: tuple[CheckedColumn, ...] = ()
    header: bool | None = None
    decimal: DecimalMark | None = None
    separator: Separator | None = None
    missing: Literal["drop"] | None = None
    categories: Literal["all"] | tuple[CheckedColumn, ...] = ()
    spelling: Literal["exact"] | None = None
    positive: tuple[Annotated[float | str, Field(union_mode="left_to_right")], ...] | None = None
    tasks: (
        Literal["one_vs_rest"] | Annotated[tuple[CheckedColumn, ...], Field(min_length=1)] | None
    ) = None
    weights: CheckedColumn | None = None
    head: Count | None = None
    columns: Count | None = None
    tfidf: bool = False
    rescale: bool = False
    polynomial: Annotated[Count, Field(le=1000)] | None = None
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
        return [value] if isinstance(value, int | float | str) else value

    @field_validator("drop", mode="before")
    @classmethod
    def _allow_one_column(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | str) else value

    @field_validator("categories", mode="before")
    @classmethod
    def _allow_one_column_or_all(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | str) and value != "all" else value

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if [self.name, self.path, self.generator].count(None) != 2:
            raise ValueError("give exactly one of name, path and generator, or a plugin")
        if self.tasks and self.positive:
            raise ValueError("give tasks or positive, not both")
        if self.target is not None and isinstance(self.tasks, tuple):
            raise ValueError("give target or a list of tasks, not both")
        if self.generator and (given := self.model_fields_set & set(FILE_KEYS)):
            raise ValueError(f"{min(given)} is for files, not for generated data")
        if self.generator and (self.test or self.positive):
            raise ValueError(
                "'test' and 'positive' do not apply to generated data; use 'head' to hold out rows"
            )
        if self.test is True and not (self.name and CATALOG[self.name].test):
            raise ValueError("the catalog has no test file for these data; set 'test' to a path")
        return self

    @property
    def label(self) -> str:
        """The name of the data set in reports and messages."""
        return self.generator.label if self.generator else self.name or Path(self.path or "").name

    def settings(self) -> dict[str, Any]:
        """Return the `data` section as it would be written in a config, omitting default values."""
        origin = {"generator": self.generator.settings()} if self.generator else {}
        return origin | self.model_dump(mode="json", exclude_defaults=True, exclude={"generator"})

    def files(self, folder: Path) -> dict[str, File | Path]:
        """Return the files that this source reads, indexed by the config key that names each file.

        Relative paths are resolved against `folder`. The keys `target` and `weights` are omitted if
        they refer to a column of the data file.
        """
        files: dict[str, File | Path] = {}
        if self.name:
            files["name"] = CATALOG[self.name].train
        elif self.path:
            files["path"] = folder / expanded(self.path)
        catalog_test = CATALOG[self.name].test if self.name else None
        if catalog_test and self.test in (True, *catalog_test.names):
            files["test"] = catalog_test
        elif self.test and isinstance(self.test, str):
            files["test"] = folder / expanded(self.test)
        if self.path and isinstance(self.target, str):
            target = folder / expanded(self.target)
            if os.path.isfile(target):  # noqa: PTH113
                files["target"] = target
        if isinstance(self.weights, str) and self.weights != BALANCED:
            weights = folder / expanded(self.weights)
            if os.path.isfile(weights) or not self.path:  # noqa: PTH113
                files["weights"] = weights
        return files

    def is_local(self, folder: Path) -> bool:
        """Return whether the data can be loaded without a download."""
        return all(isinstance(file, Path) or file.find() for file in self.files(folder).values())

    def local_files(self, folder: Path) -> LocalFiles:
        """Return the absolute paths of this source's files, downloading missing catalog files."""
        return {key: _local(file).absolute() for key, file in self.files(folder).items()}

    def fingerprint(self, files: LocalFiles, seed: int) -> str:
        """Return a hash of the inputs that the data come from: files, or a generator and a seed.

        For data from a single file, the result is that file's SHA-256 hash.
        """
        parts = [sha256(file) for file in files.values()]
        if len(parts) == 1 and not self.generator:
            return parts[0]
        seed = seed if self.generator and self.generator.is_random else 0
        origin = [self.generator.settings(), seed, *parts] if self.generator else parts
        return hashlib.sha256(json.dumps(origin, sort_keys=True).encode()).hexdigest()

    def load(
        self, folder: Path, seed: int = 0, classify: bool = True, copies: LocalFiles | None = None
    ) -> Dataset:
        """Read or generate the data set, and apply its transforms.

        Relative paths are resolved against `folder`, and `seed` is used for generated data. If
        `classify` is true, the labels are converted to +1 and -1. `copies` replaces the paths of
        the files, for a machine that stores them elsewhere.
        """
        recipe = CATALOG[self.name].recipe if self.name else {}
        files = self.files(folder)
        paths = copies or {key: _local(file) for key, file in files.items()}
        weights_file = paths.get("weights")
        keys = self._keys(paths)
        if self.generator:
            data = self.generator.instance(seed)
        elif self.path and is_dct_instance(paths["path"]):
            data = read_instance(paths["path"])
        else:
            data = self._read(files, paths, keys, classify, recipe.get("positive"))
        reading, warning = data.reading, data.warning
        if weights_file:
            if reading and normalize_word(str(self.weights)) in reading.features:
                raise InputError(f"weights: {self.weights} is both a file and a column; rename one")
            weights = read_numbers(weights_file)
            if reading and reading.kept is not None and reading.kept.size == weights.size:
                weights = weights[reading.kept]
            data = replace(data, weights=weights)
        try:
            data = self._with_targets(
                data if reading else _apply_column_numbers(data, keys), classify
            )
            if isinstance(data.matrix, Operator):
                self._check_operator_keys(classify)
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None
        if not isinstance(data.matrix, Operator):
            data = self._transformed(data, classify, bool(recipe.get("tfidf")))
        if self.weights == BALANCED:
            data = replace(data, weights=transforms.balanced_weights(data.labels))
        return replace(data, reading=reading, warning=warning)

    def _keys(self, files: LocalFiles) -> Keys:
        return Keys(
            **{key: getattr(self, key) for key in FILE_KEYS},
            tasks=self.tasks if isinstance(self.tasks, tuple) else (),
            weights=None if "weights" in files or self.weights == BALANCED else self.weights,
        )

    def _read(
        self,
        files: dict[str, File | Path],
        paths: LocalFiles,
        keys: Keys,
        classify: bool,
        default_positive: tuple[float, ...] | None,
    ) -> Dataset:
        train, test = train_and_test(files, paths, keys)
        if self.tasks:  # tasks are built from the original labels
            data = paired(train, test, None, classify=False)
        else:
            data = paired(train, test, self.positive or default_positive, classify)
        warning = "; ".join(part.warning for part in (train, test) if part and part.warning)
        if warning:
            log.warning(warning)
        return replace(data, reading=train.reading, warning=warning or None)

    def _with_targets(self, data: Dataset, classify: bool) -> Dataset:
        """Check the number of sample weights, and convert the labels to their final form."""
        if data.weights is not None and data.weights.size != len(data.labels):
            raise InputError(
                f"there are {len(data.labels):,} rows, but {self.weights} holds "
                f"{data.weights.size:,} weights"
            )
        if self.tasks == "one_vs_rest":
            return transforms.one_vs_rest(data)
        is_signed_already = data.labels.ndim == 1 and not isinstance(self.generator, DataPlugin)
        return transforms.as_signs(data) if classify and not is_signed_already else data

    def _transformed(self, data: Dataset, classify: bool, default_tfidf: bool) -> Dataset:
        """Apply the transforms that the config requests, and choose dense or sparse storage."""
        if self.head:
            data = transforms.keep_head(data, self.head)
            if classify and np.ptp(data.labels) == 0:
                raise InputError(f"{self.label}: the first {self.head} rows have only one class")
        if self.columns:
            data = transforms.keep_columns(data, self.columns)
        if self.tfidf or default_tfidf:
            data = transforms.tfidf(data)
        if self.rescale:
            data = transforms.rescale(data)
        if self.polynomial:
            data = transforms.polynomial(data, self.polynomial)
        if self.standardize:
            data = transforms.standardize(data)
        if self.normalize:
            data = transforms.normalize_rows(data)
        if self.bias:
            data = transforms.add_bias(data)
        return transforms.best_storage(data)

    def _check_operator_keys(self, classify: bool) -> None:
        """Raise `InputError` for settings that do not apply to data given as a linear operator.

        An operator has no stored entries, so it cannot be transformed.
        """
        is_plugin = isinstance(self.generator, DataPlugin)
        kind = "an operator" if is_plugin else "a DCT instance"
        if extra := self.settings().keys() - {"path", "generator", "tasks", "weights"}:
            raise InputError(f"'{min(extra)}' does not apply to {kind}")
        if classify and not is_plugin:
            raise InputError("a DCT instance needs the student_t or the squared loss")


def _local(file: File | Path) -> Path:
    return existing_file(file) if isinstance(file, Path) else fetch(file)


def _apply_column_numbers(data: Dataset, keys: Keys) -> Dataset:
    """Apply the keys `tasks`, `weights` and `drop` to data whose columns have no names.

    Such data, for example from a LIBSVM file, already have labels. The keys that apply only to
    tables and array files are rejected.
    """
    for key in (each for each in FILE_KEYS if each != "drop"):
        if getattr(keys, key) not in (None, ()):
            raise InputError(f"'{key}' is for CSV tables and for .mat and .npz files of arrays")
    if isinstance(keys.weights, str):
        raise InputError(f"the weights file {keys.weights} does not exist")
    tasks, drop = ([j for j in each if isinstance(j, int)] for each in (keys.tasks, keys.drop))
    if len(tasks + drop) < len(keys.tasks + keys.drop):
        raise InputError("these columns have no names; give their numbers, counted from 0")
    if tasks or drop or keys.weights is not None:
        return transforms.from_columns(data, tasks, keys.weights, drop)
    return data
