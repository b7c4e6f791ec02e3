"""Coordinate descent on the quadratic model of the multinomial loss, with a separable penalty.

Sample i contributes w_i (diag(p_i) - p_i p_i') to the Hessian, where p_i holds its class
probabilities and w_i is its weight. If the step changes its scores by v_i, the model's slope in
class k therefore changes by w_i p_ik (v_ik - p_i'v_i). Keeping v_i and p_i'v_i up to date makes one
coordinate as cheap as one column of A, however many classes there are.

x has an entry for every feature and class, and few of them are non-zero. Each iteration therefore
sweeps repeatedly over the coordinates that can move, and then recomputes the whole gradient.
"""

from math import ceil
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from proxbench.jit import kernel
from proxbench.problem import Matrix, Multinomial, Problem, Separable, Trait, Vector
from proxbench.problem.arrays import EPSILON, norm
from proxbench.problem.operators.columns import Columns, row_of
from proxbench.problem.penalties.base import PROXES
from proxbench.problem.proxes.terms import TermTable, coordinate_minimiser, term_of
from proxbench.solvers.inner.base import InnerSolver
from proxbench.solvers.parts.newton import Direction, Model

MAX_SWEEPS = 50
"""The most sweeps in one iteration."""
REDUCTION = 0.01
"""The fraction of the first sweep's gain at which an iteration's sweeps end."""


def is_multinomial_lasso(problem: Problem) -> bool:
    """Return whether a problem has this loss, a stored matrix and a separable penalty."""
    return type(problem.loss) is Multinomial and problem.has_matrix and problem.has(Trait.SEPARABLE)


class _State(NamedTuple):
    """The model and the iterate y. Each matrix has a row for each class."""

    x: Vector
    gradient: Vector  # of f at x
    mu: float
    table: TermTable  # of the penalty
    probabilities: Vector
    weights: Vector  # of the samples
    y: Vector
    scores: Vector  # the change v in the scores, which is A (y - x)
    means: Vector  # p_i'v_i for each sample i


class MultinomialDescent(InnerSolver):
    """Cyclic coordinate descent on the coordinates that are non-zero or violate optimality."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        PROXES.uncounted += 1  # the prox is applied to one coordinate at a time
        problem, (x, z, _, _, gradient) = model.problem, model.centre
        loss, table = cast(Multinomial, problem.loss), cast(Separable, problem.penalty).table
        self._A = cast(Matrix, problem.description.stored).counted_columns
        self.y, self._residual = x.copy(), problem.penalty.residual(x, gradient)
        P = np.ascontiguousarray(loss._probabilities(z).T)
        at_centre = self.y, np.zeros_like(P), np.zeros(P.shape[1])
        self._state = _State(x, gradient, model.mu, table, P, loss._shares, *at_centre)

    def advance(self) -> bool:
        problem = self.model.problem
        movable = np.flatnonzero((self.y != 0) | (self._residual != 0))
        has_moved, entries = _sweeps(self._A, self._state, movable)
        if problem.intercept:
            self._centre_intercept_step()
        problem.operator.ops += ceil(entries / (problem.tasks * self._A.values.size or 1))
        self._residual = problem.penalty.residual(self.y, self.model.gradient(*self._step()))
        return has_moved

    def residual_within(self, bound: float) -> bool:
        return norm(self._residual) <= bound

    def direction(self) -> Direction:
        return self.model.along(*self._step())

    def _centre_intercept_step(self) -> None:
        """Shift all the intercepts equally, so that their sum is the same as at the model's centre.

        The loss does not depend on such a shift, so this one minimises the damping term. It also
        selects the same intercepts as a gradient method, which never changes their sum.
        """
        state, intercepts = self._state, slice(-self.model.problem.tasks, None)
        shift = np.mean(self.y[intercepts] - state.x[intercepts])
        for values in (self.y[intercepts], state.scores, state.means):
            values -= shift

    def _step(self) -> tuple[Vector, Vector]:
        """Return the step d from the model's centre to the iterate, and A d."""
        return self.y - self._state.x, self._state.scores.T.ravel()


@kernel
def _sweeps(A: Columns, state: _State, movable: NDArray[np.intp]) -> tuple[bool, float]:
    """Sweep over some coordinates. Return whether y has moved, and the entries of A read."""
    y, means, classes = state.y, state.means, len(state.scores)
    has_moved, first_gain, entries = False, 0.0, 0.0
    for _ in range(MAX_SWEEPS):
        gain = 0.0
        for c in movable:
            p, v = state.probabilities[c % classes], state.scores[c % classes]
            start, end = A.starts[c // classes], A.starts[c // classes + 1]
            slope, curvature = state.gradient[c] + state.mu * (y[c] - state.x[c]), state.mu
            for k in range(start, end):
                i = row_of(A.rows, k, start)
                weighted = A.values[k] * state.weights[i] * p[i]
                slope += weighted * (v[i] - means[i])
                curvature += weighted * A.values[k] * (1.0 - p[i])
            new = coordinate_minimiser(term_of(state.table, c, y.size), y[c], slope, curvature)
            move, y[c] = new - y[c], new
            entries += (end - start) * (1 if move == 0.0 else 2)
            if move != 0.0:
                has_moved |= abs(move) > 2 * EPSILON * abs(new)
                gain += curvature * move * move
                for k in range(start, end):
                    i = row_of(A.rows, k, start)
                    v[i] += move * A.values[k]
                    means[i] += move * A.values[k] * p[i]
        first_gain = first_gain or gain
        if gain <= REDUCTION * first_gain:
            break
    return has_moved, entries
