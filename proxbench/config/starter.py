"""The starter config that `proxbench init` writes for a user's data file.

The data are inspected to choose a loss, to drop columns of row identifiers, and to decide whether
the columns should be standardised.
"""

import json
import re
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from proxbench.console import log
from proxbench.data.dataset import Column, Dataset, Keys, listed
from proxbench.data.source import FILE_KEYS, Source
from proxbench.data.summary import how_read
from proxbench.data.transforms import standardize
from proxbench.errors import InputError
from proxbench.files import as_text, expanded
from proxbench.problem import Logistic, Loss, Operator, Problem, Squared, StudentT, Vector
from proxbench.problem.path import largest_weight
from proxbench.solvers import FIRST_CHOICES

MAX_SCALE_RATIO = 10
"""The ratio of column scales above which the starter config standardises the data.

The largest standard deviation or absolute mean is compared with the smallest standard deviation.
Constant columns are ignored.
"""

MIN_ROWS = 20
"""The number of rows needed to recognise a column of identifiers from its values alone."""
MIN_DISTINCT_FRACTION = 0.9
"""The fraction of an integer column's values that must be distinct for it to be an identifier."""

LARGEST_DENSE = 10**7
"""The largest number of entries in a sparse table that is made dense for inspection."""

_IDENTIFIER_NAME = re.compile(r"(?i:(^|[\W_])(id|index|idx|row|no|nr|key|uid))[\W_]*$|[a-z]I[dD]$")


class IdentifierColumns(NamedTuple):
    """The columns of a table that appear to identify its rows, and so are not features."""

    certain: list[Column]
    """The columns that count the rows, or have nearly unique integers and a name such as `id`."""
    possible: list[Column]
    """The other columns that may be identifiers. They cause a warning, but are not dropped."""


def find_identifier_columns(data: Dataset) -> IdentifierColumns:
    """Find the columns of a table that appear to be row identifiers."""
    found, columns = IdentifierColumns([], []), data.reading.columns if data.reading else ()
    matrix = _dense(data)
    if matrix is None or len(columns) < 2:
        return found
    for column, values in zip(columns, matrix.T, strict=True):
        rows = values.size
        if (
            column is None
            or np.any(values % 1)
            or np.unique(values).size < MIN_DISTINCT_FRACTION * rows
        ):
            continue
        counts_rows = values[0] in (0, 1) and np.all(np.diff(values) == 1)
        if _IDENTIFIER_NAME.search(str(column)) or (counts_rows and rows >= MIN_ROWS):
            found.certain.append(column)
        elif rows >= MIN_ROWS:
            found.possible.append(column)
    return found if len(found.certain) < len(columns) else IdentifierColumns([], found.certain)


def needs_standardising(data: Dataset) -> bool:
    """Return whether the columns differ enough in scale that they should be standardised.

    The answer is False for data that stay sparse, because centring would make them dense.
    """
    if (matrix := _dense(data)) is None:
        return False
    with np.errstate(all="ignore"):
        spreads, means = matrix.std(axis=0), np.abs(matrix.mean(axis=0))
    varies = np.ptp(matrix, axis=0) > 0
    sizes = np.maximum(spreads, means)[varies]
    return bool(varies.any() and sizes.max() > MAX_SCALE_RATIO * spreads[varies].min())


def _dense(data: Dataset) -> Vector | None:
    """Return the data matrix as a dense array, or None if it should not be made dense.

    A table that is not too large is converted even if it was loaded as sparse, because its file
    already stores every entry.
    """
    matrix, is_table = data.matrix, bool(data.reading and data.reading.columns)
    if sparse.issparse(matrix) and is_table and np.prod(matrix.shape) <= LARGEST_DENSE:
        matrix = matrix.toarray()
    return matrix if isinstance(matrix, np.ndarray) else None


MAX_CLASSES = 20
"""The largest number of distinct integer labels that are treated as classes, not as targets."""

_TEMPLATE = """\
# Save this as a .yaml file, and pass that to: proxbench run
{how_read}
data:
  path: {path}
{data}
{assumption}
loss: {loss}
{intercept}
# An l1 weight of {largest:.3g} or more makes every coefficient zero. of_max is a fraction of that
# weight, and lower values give more non-zeros. You can also give a number, or a list to try.
penalty: {{l1: {{of_max: {share}}}}}
start: {start}
{stopping}

solvers:  # 'proxbench list' shows them all, and 'proxbench list NAME' their options
{solvers}  # - plugin: my_solver.py:MySolver

limits: {{seconds: 60}}
"""

_TRANSFORMS = """\
  {standardize}
  # normalize: rows    # scale each row to unit length
  # head: {head:<12} # train on the first rows, and test on the rest
"""

_STANDARDIZE = {
    True: "standardize: true    # the columns differ in scale; this gives mean 0 and variance 1",
    False: "# standardize: true  # give each column mean 0 and variance 1, if their units differ",
}

_STOP_ON_GAP = """\
stop: duality_gap  # independent of the data's scale; the papers use 'residual'
tol: 1e-6          # the largest relative error in the final objective"""

_STOP_ON_RESIDUAL = "tol: {tol:.0e}  # bounds |x - prox(x - gradient)|, so it depends on scale"


class _LossGuess(NamedTuple):
    """A guess at the loss that suits a data file's labels, with its text for the starter config."""

    loss: Loss
    loss_text: str
    assumption: str
    """A note that tells the user what was assumed about the labels, and how to change it."""
    data_lines: str = ""
    is_doubtful: bool = False


def starter_config(source: Source) -> str:
    """Return the text of a commented YAML config that is ready to run on a data file."""
    path, data = expanded(source.path or ""), source.load(Path(), classify=False)
    found = find_identifier_columns(data)
    if found.certain:
        source = source.model_copy(update={"drop": (*source.drop, *found.certain)})
        data = _reload(source, data)
    if is_scaled := needs_standardising(data):
        data = replace(standardize(data), reading=data.reading)
    rows, columns = data.matrix.shape
    is_dct = isinstance(data.matrix, Operator)
    words = data.reading.words if data.reading else ()
    reading = _guess_dct_loss(data.labels) if is_dct else _guess_loss(data.labels, words, path)
    if reading.is_doubtful:
        log.warning(f"{path}: {reading.assumption}")
    problem = Problem(
        data.matrix, reading.loss, intercept=not is_dct, tasks=data.labels.size // rows
    )
    largest = largest_weight(problem, "l1")
    keys = data.reading.keys if data.reading else Keys(drop=source.drop)
    if keys.has_target_file:
        keys = keys._replace(target=as_text(expanded(str(source.target)).absolute()))
    lines = _key_lines(keys)
    lines += "".join(_comment(text, "  ") + "\n" for text in _warn_about_identifiers(found, path))
    lines += reading.data_lines
    lines += _TRANSFORMS.format(standardize=_STANDARDIZE[is_scaled], head=max(1, 4 * rows // 5))
    start, share, stopping = "zeros", 0.05, _STOP_ON_GAP
    solvers = FIRST_CHOICES["convex" if reading.loss.convex else "nonconvex"]
    solvers = FIRST_CHOICES["several tasks"] if data.labels.ndim > 1 else solvers
    if is_dct:  # Student's t loss is not convex, so there is no duality gap
        lines, start, share = "", "adjoint", 0.1
        tol = 10 ** np.floor(np.log10(largest)) * 1e-5 if 1e-200 < largest < np.inf else 1e-6
        stopping = _STOP_ON_RESIDUAL.format(tol=tol)
    return _TEMPLATE.format(
        how_read=_comment(
            f"The file is read as {how_read(data)}. "
            f"That gives {rows:,} rows and {columns:,} columns."
        ),
        path=_as_yaml(as_text(path.absolute())),
        data=lines,
        assumption=_comment(reading.assumption),
        loss=reading.loss_text,
        intercept="" if is_dct else "intercept: true  # the intercept is not penalised\n",
        largest=largest,
        share=share,
        start=start,
        stopping=stopping,
        solvers="".join(f"  - {solver}\n" for solver in solvers),
    )


def _reload(source: Source, before: Dataset) -> Dataset:
    """Reload the data after dropping columns, with the same target column as in `before`."""
    keys = before.reading.keys if before.reading else Keys()
    chosen = {} if keys.has_target_file else {"target": keys.target}
    return source.model_copy(update=chosen).load(Path(), classify=False)


def _warn_about_identifiers(found: IdentifierColumns, path: Path) -> list[str]:
    """Warn about columns of row identifiers, and return the warnings for use as comments."""
    certain, possible = (listed([_as_yaml(column) for column in each]) for each in found)
    remarks = []
    if certain:
        remarks.append(f"Listed under 'drop' as row identifiers: {certain}.")
    if possible:
        remarks.append(
            f"Nearly every row has a different integer in {possible}. If these are row "
            "identifiers, list the column under 'drop'."
        )
    for remark in remarks:
        log.warning(f"{path}: {remark}")
    return remarks


def _comment(text: str, indent: str = "") -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.fill(
        printable, 98, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# "
    )


def _as_yaml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _key_lines(keys: Keys) -> str:
    """Format the options used to read a data file as YAML, so that the user can edit them."""
    chosen = {key: value for key in FILE_KEYS if (value := getattr(keys, key)) not in (None, ())}
    return "".join(f"  {key}: {_as_yaml(value)}\n" for key, value in chosen.items())


def _guess_dct_loss(b: Vector) -> _LossGuess:
    """Choose Student's t loss for the measurements of a partial DCT instance."""
    assumption = "The noise is assumed to have heavy tails. If it does not, write 'loss: squared'."
    return _LossGuess(StudentT(b), "{student_t: {nu: 0.25}}", assumption)


def _guess_loss(labels: Vector, words: tuple[str, ...], path: Path) -> _LossGuess:
    """Choose the logistic loss if the labels look like classes, and otherwise the squared loss."""
    values, counts = np.unique(labels, return_counts=True)
    whole = not np.any(values % 1)
    as_regression = "For a regression, write 'loss: squared'"
    if words and values.size > 1 and labels.ndim == 1:
        positive = 1 if values.size == 2 else counts.argmax()
        assumption = f"The {values.size:,} text labels are classes; one is fitted against the rest."
        line = f"  positive: [{_as_yaml(words[positive])}]  # the labels that become +1\n"
        return _LossGuess(
            Logistic(labels == positive), "logistic", assumption, line, values.size > 2
        )
    if values.size == 1:
        label = f"'{words[0]}'" if words else f"{values[0]:g}"
        raise InputError(
            f"{path}: every label is {label}. init assumed that the labels are classes, and "
            "there is only one class. Check which column holds the labels. If they are a "
            "regression's targets, write the config by hand, with 'loss: squared'"
        )
    if values.size == 2:
        assumption = f"The two labels are assumed to be classes. {as_regression}."
        return _LossGuess(Logistic(labels), "logistic", assumption)
    if whole and values.size <= MAX_CLASSES and labels.ndim == 1:
        positive = values[counts.argmax()]
        assumption = (
            f"The {values.size} labels are assumed to be classes, and the most common is fitted "
            f"against the rest. {as_regression} and remove 'positive'. To fit all the classes, "
            "write 'loss: multinomial' instead."
        )
        line = f"  positive: [{positive:.0f}]  # the labels that become +1\n"
        return _LossGuess(Logistic(labels == positive), "logistic", assumption, line, True)
    assumption = (
        f"The labels, with {values.size:,} {'whole-number ' if whole else ''}values, "
        "are assumed to be a "
        "regression's targets. If they are classes, write 'loss: logistic', and under 'data' list "
        f"those that become +1, as in 'positive: [{values[-1]:g}]'."
    )
    return _LossGuess(Squared(labels), "squared", assumption, is_doubtful=whole)
