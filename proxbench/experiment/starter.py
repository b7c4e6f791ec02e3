"""The config that `proxbench init` writes for a user's data file."""

import json
from pathlib import Path

import numpy as np

from proxbench.data.source import Source
from proxbench.problem import Logistic, Operator, Problem, Squared, StudentT

MOST_CLASSES = 20
"""Whole-numbered labels with more values than this are taken for a regression's targets."""

_TEXT = """\
# Save this as a .yaml file, and pass that to: proxbench run
# The data have {rows:,} rows and {columns:,} columns.
data:
  path: {path}
{data}loss: {loss}

# x = 0 is optimal from an l1 weight of {largest:.3g} up. of_max is a share of that: the lower, the
# more non-zeros. A plain number works too, and so does a list, to try each.
penalty: {{l1: {{of_max: {share}}}}}
start: {start}
tol: {tol:.0e}  # on |x - prox(x - gradient)|, which has the gradient's scale

solvers:  # 'proxbench list' shows all of them, with their options
{solvers}  # - plugin: my_solver.py:MySolver

limits: {{seconds: 60}}
"""

_TRANSFORMS = """\
  # normalize: rows  # scale each row to unit length
  # bias: true       # add a column of ones
  # head: {head:<10} # train on the first rows, and test on the rest
"""


def starter_config(path: Path) -> str:
    data = Source(path=str(path)).load(Path(), classify=False)
    classes, counts = np.unique(data.labels, return_counts=True)
    (rows, columns), lines = (
        data.matrix.shape,
        _TRANSFORMS.format(head=max(1, 4 * len(data.labels) // 5)),
    )
    start, share, solvers = "zeros", 0.05, ["irpn_ws", "irpn", "sparsa", "fista"]
    if isinstance(data.matrix, Operator):
        name, problem = "{student_t: {nu: 0.25}}", Problem(data.matrix, StudentT(data.labels))
        lines, start, share, solvers = "", "adjoint", 0.1, ["irpnm", "fista"]
    elif classes.size <= 2 or (classes.size <= MOST_CLASSES and not np.any(classes % 1)):
        positive = classes[-1] if classes.size == 2 else classes[counts.argmax()]
        if classes.size > 2:
            comment = f"of {classes.size} classes, the commonest against the rest"
            lines = f"  positive: [{positive:.0f}]  # {comment}\n{lines}"
        elif classes.size == 1:
            Source(path=str(path)).load(Path())  # raises the error that a run would
        name, problem = "logistic", Problem(data.matrix, Logistic(data.labels == positive))
    else:
        name = "squared  # since the labels look like a regression's targets"
        problem = Problem(data.matrix, Squared(data.labels))
    largest = float(np.abs(problem.gradient(np.zeros(columns))).max())
    return _TEXT.format(
        rows=rows,
        columns=columns,
        path=json.dumps(str(path.absolute()), ensure_ascii=False),
        data=lines,
        loss=name,
        largest=largest,
        share=share,
        start=start,
        tol=10 ** np.floor(np.log10(largest)) * 1e-5 if 1e-200 < largest < np.inf else 1e-6,
        solvers="".join(f"  - {solver}\n" for solver in solvers),
    )
