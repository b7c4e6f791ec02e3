"""Tables of text, as spreadsheets, pandas, numpy and R write them.

`separators` and `layout` find the separator and the header, `cells` defines what a number is,
`parsing` reads every column, and `columns` picks the targets and the features.
"""

from collections.abc import Sequence
from pathlib import Path

from proxbench.data.cache import cached
from proxbench.data.dataset import Keys, Samples
from proxbench.data.tables.columns import MAX_GUESSED_VALUES, mixed_categories, samples_of
from proxbench.data.tables.parsing import ParsedTable, parse_table


def read_table(path: Path, keys: Keys) -> Samples:
    table = parsed(path, keys)
    if mixed := mixed_categories(table, keys, str(path)):
        table = parsed(path, keys, mixed)
        # Under `all`, a column of many numbers with one bad cell is still a fault.
        few = [j for j in mixed if 0 < len(table.words[j] or ()) <= MAX_GUESSED_VALUES]
        if keys.categories == "all" and few != mixed:
            table = parsed(path, keys, few)
    return samples_of(table, keys, str(path))


def parsed(path: Path, keys: Keys, as_words: Sequence[int] = ()) -> ParsedTable:
    options = keys.header, keys.decimal, keys.separator, keys.missing, tuple(as_words)
    return ParsedTable(
        **cached(path, ("table", options), lambda: parse_table(path, keys, as_words)._asdict())
    )
