"""Reads a block of a table through pandas, if there is nothing odd in it."""

import io
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from proxbench.data.tables.cells import MISSING
from proxbench.problem import Vector

_USUAL_MISSING = [*MISSING, *map(str.upper, MISSING), "NaN"]


class Form(NamedTuple):
    """What the rows are expected to be like."""

    separator: str
    decimal: str
    width: int
    number_columns: list[int]
    word_columns: list[int]
    takes_missing: bool
    """Whether a missing number is nan, and no fault."""


class Words(NamedTuple):
    """A column of words."""

    distinct: list[str]
    codes: NDArray[np.intp]
    """Each row's place in `distinct`."""


class Block(NamedTuple):
    values: Vector
    """Only the columns of numbers are filled in."""
    words: dict[int, Words]


def count(text: bytes, letter: str) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord(letter)))


def by_pandas(text: bytes, line_count: int, form: Form) -> Block | None:
    """None unless every line is a whole row, with finite numbers wherever they are due."""
    frame = _frame(text, form)
    if frame is None or frame.shape[1] < form.width:
        return None
    (rows, cells), ending = frame.shape, text[-1000:]
    empty_below = len(ending) - len(ending.rstrip(b"\n")) - 1
    if rows != line_count - empty_below or count(text, form.separator) != rows * (cells - 1):
        return None
    kinds = [dtype.kind for dtype in frame.dtypes]
    if not form.number_columns or any(kinds[j] not in "biuf" for j in form.number_columns):
        return None
    if not all((frame[j] == "").all() for j in range(form.width, cells)):
        return None
    values = np.zeros((rows, form.width), order="F")
    for j in form.number_columns:
        values[:, j] = frame[j].to_numpy()
    is_missing = np.isnan(values) if form.takes_missing else np.zeros(1, bool)
    if not np.all(np.isfinite(values) | is_missing):
        return None
    if form.takes_missing and is_missing[:, form.number_columns].all(axis=1).any():
        return None  # it may be an empty row, which is no sample
    factorized = {j: frame[j].factorize() for j in form.word_columns}
    return Block(
        values, {j: Words(seen.tolist(), codes) for j, (codes, seen) in factorized.items()}
    )


def _frame(text: bytes, form: Form) -> Any:
    import pandas as pd  # slow to import, and seldom needed

    # pandas ends a cell at a null, and some versions read `1e 5` as a number.
    if (
        b"\0" in text
        or b"\x1a" in text
        or (b" " in text and re.search(rb"[eE](?<=[\d.,].) ", text))
    ):
        return None
    # From 3.1, pandas always rounds as float() does.
    is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    try:
        return pd.read_csv(
            io.BytesIO(text),
            sep=form.separator,
            decimal=form.decimal,
            header=None,
            dtype=dict.fromkeys(set(range(form.width)) - set(form.number_columns), object),
            na_filter=form.takes_missing,
            keep_default_na=False,
            na_values=dict.fromkeys(form.number_columns, _USUAL_MISSING)
            if form.takes_missing
            else None,
            skipinitialspace=b" " in text,
            low_memory=False,
            **({} if is_exact else {"float_precision": "round_trip"}),
        )
    except (ValueError, OverflowError):
        return None
