"""Selection of the target, weight and feature columns of a parsed table.

The columns are named by the config, or inferred if there is only one reasonable choice.
"""

from collections import Counter

import numpy as np

from proxbench.console import log
from proxbench.data import dense, limits
from proxbench.data.dataset import (
    TARGET_NAMES,
    Column,
    Keys,
    Reading,
    Samples,
    UnknownNameError,
    listed,
)
from proxbench.data.tables.categories import Categories, encoded
from proxbench.data.tables.cells import (
    is_word,
    missing_among,
    missing_value_message,
    quoted,
    spelling_hint,
)
from proxbench.data.tables.missing import without_missing
from proxbench.data.tables.parsing import ParsedTable
from proxbench.data.words import Targets, encode_word_columns, normalize_word, word_value
from proxbench.errors import InputError, unknown

MAX_GUESSED_VALUES = 20
"""The most distinct values that a column may have when it is guessed to hold classes.

The same limit applies when `categories: all` meets a column that mixes numbers and words.
"""


def samples_of(table: ParsedTable, keys: Keys, file: str) -> Samples:
    """Split a parsed table into features, targets and sample weights, as `keys` specifies."""
    if keys.matrix:
        raise InputError(f"{file}: 'matrix' names a variable, but this is a table; see 'drop'")
    if table.is_header_ambiguous:
        log.warning(
            f"{file}: the first row is treated as a header, though it has numbers. Write "
            "'header: false' if it is data, or 'header: true' to silence this"
        )
    columns = _Columns(table, keys, file)
    present = [name for name in keys.drop_if_present if columns.named(name)]
    dropped = [columns.find(column, "drop") for column in (*keys.drop, *present)]
    weights = [] if keys.weights is None else [columns.find(keys.weights, "weights")]
    targets = [columns.find(column, "tasks") for column in keys.tasks]
    if keys.target is not None:
        targets.append(columns.find(keys.target, "target"))
    if len(set(taken := [*dropped, *weights, *targets])) < len(taken):
        twice = columns.shown(max(taken, key=taken.count))
        raise InputError(f"{file}: {twice} is named twice among target, tasks, weights and drop")
    unnamed = [j for j in columns.unnamed() if j not in taken]
    features = sorted(set(range(len(table.words))) - {*taken, *unnamed})
    if not (targets or keys.has_target_file):
        targets = [columns.guess_target(features)]
        features.remove(targets[0])
        keys = keys._replace(target=columns.key(targets[0]))
    if not features:
        raise InputError(f"{file}: no column is left for the features")
    kept, missing_note = None, ""
    if keys.missing:
        used = [*targets, *features, *weights]
        table, kept, missing_note = without_missing(table, used, keys, file, columns.shown)
        columns = _Columns(table, keys, file)
    in_categories = columns.categorical(features)
    numbers = [j for j in (*features, *weights) if j not in in_categories]
    columns.check([*targets, *in_categories], numbers)
    spellings = keys.training_categories or [table.words[j] or () for j in in_categories]
    values = {j: Categories(own, keys) for j, own in zip(in_categories, spellings, strict=True)}
    columns.check_categories(values, len(features))
    keys = keys._replace(categories=tuple(map(columns.key, in_categories)))

    rows = len(table.lines)
    found = Targets(dense.copy_columns(table.values, targets) if targets else np.zeros((rows, 1)))
    if target_words := [each for j in targets if (each := table.words[j])]:
        if len(target_words) < len(targets):
            raise InputError(f"{file}: the columns under 'tasks' must be all numbers or all words")
        found = encode_word_columns(target_words, found.labels, keys, file)
    account = table.account
    if targets:
        account += f"; the target is {listed([columns.shown(j) for j in targets])}"
    if left_out := sorted(dropped + unnamed):
        account += f"; left out: {listed([columns.shown(j) for j in left_out])}"
    if values:
        account += f"; categories: {listed([columns.shown(j) for j in values])}"
    sources = [j for j in features for _ in range(len(values[j].values) if j in values else 1)]
    reading = Reading(
        keys,
        account,
        features=columns.feature_names(features, values),
        words=found.words,
        kept=kept,
        category_values=tuple(each.spellings for each in values.values()),
        columns=tuple(None if j in values else columns.key(j) for j in sources),
        source_columns=tuple(sources),
        label_spellings=found.spellings,
        missing_note=missing_note,
    )
    return Samples(
        file,
        encoded(table, features, values),
        found.labels if keys.tasks else found.labels[:, 0],
        table.lines,
        weights=dense.copy_columns(table.values, weights)[:, 0] if weights else None,
        reading=reading,
    )


class _Columns:
    """The columns of one parsed table, with methods to look up, describe and validate them."""

    def __init__(self, table: ParsedTable, keys: Keys, file: str) -> None:
        self._table, self._keys, self._file = table, keys, file
        self._names = table.names or [""] * len(table.words)
        self._plain_names = [normalize_word(name) for name in self._names]
        self._uses = Counter(self._plain_names)

    def shown(self, j: int) -> str:
        """Return the phrase that identifies column `j` in a message."""
        return f"column {quoted(self._names[j])}" if self._names[j] else f"column {j} (from 0)"

    def key(self, j: int) -> Column:
        """Return the config's reference to column `j`: its name if unique, or else its index."""
        is_unique = self._names[j] and self._uses[self._plain_names[j]] == 1
        return self._names[j] if is_unique else j

    def named(self, name: str) -> list[int]:
        """Return the indices of the columns called `name`, ignoring case and extra spaces."""
        wanted = normalize_word(name)
        return [j for j, each in enumerate(self._plain_names) if each == wanted]

    def find(self, column: Column, key: str) -> int:
        """Return the index of the column that the config key `key` gives by name or position."""
        width, named = len(self._names), self.named(str(column))
        if isinstance(column, int) and -width <= column < width:
            if named and column not in named:
                log.warning(
                    f"{self._file}: '{key}: {column}' is read as an index, counted from 0. For the "
                    f'column of that name, write "{column}" in quotation marks'
                )
            return column % width
        if len(named) == 1:
            return named[0]
        if named:
            cause = f"columns {listed(named)} are all named '{column}'; give one of those numbers"
        elif isinstance(column, int):
            cause = f"there is no column {column}; they are counted from 0 to {width - 1}"
        elif self._table.names:
            cause = unknown("column", column, filter(None, self._plain_names[:200]))
        else:
            cause = f"the table has no header, so give a number from 0 in place of '{column}'"
        raise (InputError if named else UnknownNameError)(f"{self._file}: {key}: {cause}")

    def unnamed(self) -> list[int]:
        """Return the unnamed columns to ignore: empty ones, and the row names of pandas and R."""
        return [
            j
            for j, name in enumerate(self._names)
            if not name and (self._table.words[j] == [""] or (j == 0 and self._table.names))
        ]

    def guess_target(self, columns: list[int]) -> int:
        """Return the index of the target among `columns`, or raise `InputError` if it is unclear.

        The target is the only column with a typical name, such as `y`. Failing that, it is the
        first or last column, provided that this column alone appears to hold class labels.
        """
        candidates = [j for j in columns if self._plain_names[j] in TARGET_NAMES]
        if len(candidates) > 1:  # in a header such as a,b,c,y, the column b is a feature
            is_series = "a" in self._plain_names
            candidates = [j for j in candidates if not (is_series and self._plain_names[j] == "b")]
        elif candidates and self._plain_names[candidates[0]] == "b" and "c" in self._plain_names:
            candidates = []
        if len(candidates) == 1:
            return candidates[0]
        if not candidates:
            candidates = [j for j in columns if self._holds_classes(j)]
            signs = [j for j in candidates if sorted(self._table.words[j] or ()) == ["+", "-"]]
            candidates = signs or candidates
            if len(candidates) == 1 and candidates[0] in (columns[0], columns[-1]):
                log.warning(
                    f"{self._file}: {self.shown(candidates[0])} is used as the target, since no "
                    "other looks like classes. Set 'target' to choose, or to silence this"
                )
                return candidates[0]
        # Also suggest the first and last columns, where a regression target usually is.
        is_named = all(self._plain_names[j] in TARGET_NAMES for j in candidates)
        ends = [] if candidates and is_named else columns[:1] + columns[-1:]
        offered = sorted({*(candidates if len(candidates) > 1 else columns), *ends})
        shown = listed([self.shown(j) for j in offered])
        raise InputError(
            f"{self._file}, line {self._table.lines[0] - bool(self._table.names)}: the target "
            f"could be any of {shown or 'no column'}; say which with 'target' in the config, or "
            "with --target"
        )

    def _holds_classes(self, j: int) -> bool:
        """Return whether column `j` looks like classes: two distinct integers or a few words."""
        if words := {word_value(word, self._keys) for word in self._table.words[j] or ()}:
            return 2 <= len(words) <= max(2, min(MAX_GUESSED_VALUES, len(self._table.lines) // 2))
        if self._table.errors[j]:  # the values after the invalid cell were not read
            return False
        column = self._table.values[:, j]
        if np.unique(column[:100]).size > 3:  # two classes, and nan for missing values
            return False
        values = np.unique(column[~np.isnan(column)])
        return values.size == 2 and not np.any(values % 1)

    def categorical(self, features: list[int]) -> list[int]:
        """Return the indices of the feature columns that the config key `categories` selects."""
        if (named := self._keys.categories) == "all":
            return [j for j in features if any(map(is_word, self._table.words[j] or ()))]
        found = list(dict.fromkeys(self.find(column, "categories") for column in named))
        if others := [self.shown(j) for j in found if j not in features]:
            raise InputError(f"{self._file}: categories: {others[0]} is not among the features")
        return found

    def check_categories(self, values: dict[int, Categories], features: int) -> None:
        """Warn of suspicious categories, and check the number of features against its limit."""
        for j, categories in values.items():
            categories.warn_about(self._table, j, self._file, self.shown(j))
        if features + sum(len(each.values) - 1 for each in values.values()) > limits.COLUMNS.value:
            raise InputError(f"{self._file}: 'categories' makes more columns than {limits.COLUMNS}")

    def feature_names(self, features: list[int], values: dict[int, Categories]) -> tuple[str, ...]:
        """Return the feature names after one-hot encoding, or none if the table has no header."""
        names: list[str] = []
        for j in features if self._table.names else ():
            name = self._plain_names[j]
            names += [f"{name}={value}" for value in values[j].values] if j in values else [name]
        return tuple(names)

    def check(self, words_or_numbers: list[int], numbers: list[int]) -> None:
        """Raise `InputError` for the first invalid cell in the given columns.

        If several of the columns in `numbers` hold text, the error lists all of those columns
        instead.
        """
        text_columns = [j for j in numbers if any(map(is_word, self._table.words[j] or ()))]
        if len(text_columns) > 1:
            raise InputError(
                f"{self._file}: {len(text_columns)} columns hold text: "
                f"{listed([self.shown(j) for j in text_columns], 100)}. List each under "
                "'categories' or 'drop', or write 'categories: all'"
            )
        errors = [
            (*error, j)
            for j in words_or_numbers
            if (error := self._first_error(j, may_be_words=True))
        ]
        errors += [
            (*error, j) for j in numbers if (error := self._first_error(j, may_be_words=False))
        ]
        if errors:
            line, cause, j = min(errors, key=lambda error: (error[0], error[2]))
            raise InputError(f"{self._file}, line {line}: {self.shown(j)} {cause}")

    def _first_error(self, j: int, may_be_words: bool) -> tuple[int, str] | None:
        """Return the line number and message for the first invalid cell of column `j`, or None."""
        table = self._table
        missing = missing_among(words := table.words[j] or [], self._keys)
        has_text = any(map(is_word, words))
        for code, word in enumerate(words):
            if word in missing:
                cause = missing_value_message(word) + spelling_hint([word] if may_be_words else [])
            elif not may_be_words and (is_word(word) or not (has_text or missing)):
                cause = f"holds text, such as {quoted(word)}; list it under 'drop' or 'categories'"
            else:
                continue
            return int(table.lines[np.argmax(table.values[:, j] == code)]), cause
        return table.errors[j]
