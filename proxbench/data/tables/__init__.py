"""Tables of text, as spreadsheets, pandas, numpy and R write them.

`separators` and `layout` find the separator and the header, `cells` defines what a number is,
`parsing` reads every column, and `columns` picks the targets and the features.
"""

from pathlib import Path

from proxbench.data.cache import cached
from proxbench.data.samples import Keys, Samples
from proxbench.data.tables.columns import samples_of
from proxbench.data.tables.parsing import Table, parse_table


def read_table(path: Path, keys: Keys) -> Samples:
    how = keys.header, keys.decimal, keys.separator, keys.missing
    content = cached(path, ("table", how), lambda: parse_table(path, keys)._asdict())
    return samples_of(Table(**content), keys, str(path))
