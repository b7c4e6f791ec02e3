"""The reader of text tables, such as the CSV files that spreadsheets, pandas, numpy and R write.

The module `layout` detects the separator and the header, `cells` interprets single cells, and
`parsing` reads all the columns. Then `columns` selects the targets and the features, `missing`
drops incomplete rows, and `categories` encodes the categorical columns.
"""

from collections.abc import Sequence
from pathlib import Path

from proxbench.data.cache import cached
from proxbench.data.dataset import Column, Keys, Samples
from proxbench.data.tables.cells import is_word
from proxbench.data.tables.columns import MAX_GUESSED_VALUES, samples_of
from proxbench.data.tables.parsing import ParsedTable, parse_table


def read_table(path: Path, keys: Keys) -> Samples:
    """Read the matrix and labels from a text table."""
    if keys.categories != "all":
        return samples_of(parsed(path, keys, keys.categories), keys, str(path))
    # A column that begins with numbers or missing values is parsed as numbers. If that fails, the
    # column is parsed again as text, to see whether it holds categories or has a typing error.
    table = parsed(path, keys)
    if invalid := [j for j, error in enumerate(table.errors) if error]:
        table = parsed(path, keys, invalid)
        categorical = [j for j in invalid if _look_like_categories(table.words[j] or [])]
        if categorical != invalid:
            table = parsed(path, keys, categorical)
    return samples_of(table, keys, str(path))


def _look_like_categories(cells: list[str]) -> bool:
    """Return whether a column's distinct cells include a word, and are few or mostly words."""
    words = sum(map(is_word, cells))
    return words > 0 and (len(cells) <= MAX_GUESSED_VALUES or 2 * words > len(cells))


def parsed(path: Path, keys: Keys, as_words: Sequence[Column] = ()) -> ParsedTable:
    """Parse a table, using the disk cache. The columns listed in `as_words` are read as text."""
    options = keys.header, keys.decimal, keys.separator, keys.missing, tuple(as_words)
    return ParsedTable(
        **cached(path, ("table", options), lambda: parse_table(path, keys, as_words)._asdict())
    )
