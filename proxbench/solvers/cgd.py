"""Coordinate gradient descent (Tseng and Yun 2009), as in section 5 of Yue, Zhou and So (2019)."""

from collections.abc import Iterator
from typing import Any, ClassVar, Literal, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from proxbench.jit import helper, kernel
from proxbench.options import Count, Fraction, NonNegative
from proxbench.problem import Matrix, Problem, Separable, Trait, Vector
from proxbench.problem.losses.compiled import (
    CompiledLoss,
    Formula,
    sample_change,
    sample_derivatives,
)
from proxbench.problem.operators.columns import Columns, dot, row_of, weighted_square
from proxbench.problem.proxes.terms import (
    TermTable,
    coordinate_minimiser,
    descent_rate,
    term_change,
    term_of,
    within,
)
from proxbench.solvers.parts.base import Event, Step, VariantSolver


class Cgd(VariantSolver):
    """Coordinate gradient descent, with a Newton step on each coordinate.

    One iteration consists of n coordinate steps, where n is the number of coefficients.
    """

    title = "CGD"
    ignores_tolerance = True
    as_run: ClassVar[dict[str, Any]] = {"order": "cyclic", "line_search": False}

    order: Literal["random", "shuffled", "cyclic"] = "random"
    """The order in which coordinates are updated. They are drawn with replacement (random),
    permuted for each sweep (shuffled), or taken in turn (cyclic).
    """

    nu: NonNegative = 1e-6
    """The constant that is added to each coordinate's second derivative to keep it positive."""

    line_search: bool = True
    """Whether to choose the step along each coordinate by an Armijo line search."""

    sigma: Fraction = 0.5
    """The fraction of the predicted decrease that the line search requires of a step."""

    beta: Fraction = 0.25
    """The factor by which the line search shortens a rejected step."""

    max_backtracks: Count = 100
    """The maximum number of step lengths that one line search tries. If all fail, the coordinate is
    left unchanged.
    """

    def needs(self) -> set[Trait]:
        return {Trait.COLUMNS, Trait.COMPILED_LOSS, Trait.CONVEX, Trait.SEPARABLE}

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        matrix, loss = cast(Matrix, problem.operator), cast(CompiledLoss, problem.loss)
        table = cast(Separable, problem.penalty).table
        search = _Search(self.sigma, self.beta, self.max_backtracks if self.line_search else 0)
        rng, order = self.rng(), np.arange(x.size)
        while True:
            if self.order == "random":
                order = rng.integers(x.size, size=x.size)
            elif self.order == "shuffled":
                rng.shuffle(order)
            z = matrix.matvec(x)  # recomputed, because updates accumulate rounding error
            state = _State(x, z, *loss.derivatives(z))
            _sweep(matrix.counted_columns, loss.formula, table, self.nu, search, order, state)
            matrix.ops += 2
            problem.evaluations += 1  # a sweep passes over the data once
            yield Step(x)


class _Search(NamedTuple):
    sigma: float
    beta: float
    tries: int  # 0 takes the full step with no line search


class _State(NamedTuple):
    x: Vector
    z: Vector
    slope: Vector
    curvature: Vector


@helper
def _loss_change(A: Columns, loss: Formula, state: _State, j: int, d: float) -> float:
    """Return the change in the loss when coordinate j moves by d."""
    total, start = 0.0, A.starts[j]
    for k in range(start, A.starts[j + 1]):
        i = row_of(A.rows, k, start)
        total += sample_change(loss, i, state.z[i], state.slope[i], d * A.values[k])
    return total


@kernel
def _sweep(
    A: Columns,
    loss: Formula,
    table: TermTable,
    nu: float,
    search: _Search,
    order: NDArray[np.int64],
    state: _State,
) -> None:
    """Update the coordinates in the given order, changing `state` in place."""
    x, z, slope, curvature = state
    for j in order:
        g, term = dot(A, j, slope), term_of(table, j, x.size)
        if x[j] == 0.0 and descent_rate(term, g) <= term.l1:
            continue
        d = coordinate_minimiser(term, x[j], g, weighted_square(A, j, curvature) + nu) - x[j]
        if search.tries:
            # This is Tseng and Yun's rule. Yue, Zhou and So also put the step length inside the
            # l1 norm, and with their rule there may be no acceptable step.
            wanted = search.sigma * (g * d + term_change(term, x[j], d))
            for _ in range(search.tries):
                if _loss_change(A, loss, state, j, d) + term_change(term, x[j], d) <= wanted:
                    break
                d *= search.beta
                wanted *= search.beta
            else:
                continue
        x[j] = within(x[j] + d, term.lower, term.upper)
        start = A.starts[j]
        for k in range(start, A.starts[j + 1]):
            i = row_of(A.rows, k, start)
            z[i] += d * A.values[k]
            slope[i], curvature[i] = sample_derivatives(loss, i, z[i])
