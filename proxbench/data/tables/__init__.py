"""The reader of text tables, such as the CSV files that spreadsheets, pandas, numpy and R write.

The module `layout` detects the separator and the header, `cells` interprets single cells, and
`parsing` reads all the columns. Then `columns` selects the targets and the features, and
`categories` encodes the categorical columns.
"""

from collections.abc import Sequence
from pathlib import Path

from proxbench.data.cache import cached
from proxbench.data.dataset import Keys, Samples
from proxbench.data.tables.columns import MAX_GUESSED_VALUES, mixed_categories, samples_of
from proxbench.data.tables.parsing import ParsedTable, parse_table


def read_table(path: Path, keys: Keys) -> Samples:
    """Read the matrix and labels from a text table.

    If a categorical column mixes numbers and words, the file is parsed again with that column as
    text.
    """
    table = parsed(path, keys)
    if mixed := mixed_categories(table, keys, str(path)):
        table = parsed(path, keys, mixed)
        # With `categories: all`, an invalid cell in a column of many distinct numbers is an error.
        few = [j for j in mixed if 0 < len(table.words[j] or ()) <= MAX_GUESSED_VALUES]
        if keys.categories == "all" and few != mixed:
            table = parsed(path, keys, few)
    return samples_of(table, keys, str(path))


def parsed(path: Path, keys: Keys, as_words: Sequence[int] = ()) -> ParsedTable:
    """Parse a table, using the disk cache. The columns listed in `as_words` are read as text."""
    options = keys.header, keys.decimal, keys.separator, keys.missing, tuple(as_words)
    return ParsedTable(
        **cached(path, ("table", options), lambda: parse_table(path, keys, as_words)._asdict())
    )
