"""Solves a dual Newton system by Cholesky, on its smaller side (Li, Sun and Toh 2018).

The matrix is I + C C', where C = S A R for a diagonal S and a root R of the prox's Jacobian. C has
few columns when x is sparse, and then (I + C C')^-1 = I - C (I + C'C)^-1 C'.
"""

from typing import Any

import numpy as np
import scipy

from proxbench.problem import Matrix, Problem, Vector
from proxbench.problem.penalties.built_in import jacobian_root_of

LARGEST = 4000
"""The order of the largest matrix that is factored. It takes 128 MB."""


class Factored:
    def __init__(self, problem: Problem) -> None:
        self._operator, self._penalty = problem.operator, problem.penalty
        self._A = self._operator.counted_scipy() if isinstance(self._operator, Matrix) else None

    def solve(self, v: Vector, step: float, S: Vector, right: Vector) -> Vector | None:
        """With the Jacobian of prox(., step) at v. None where CG must serve instead."""
        R = None if self._A is None else jacobian_root_of(self._penalty, v, step)
        if R is None or min(R.shape[1], S.size) > LARGEST:
            return None
        C = self._product(R, S)
        is_tall = C.shape[1] < S.size
        self._operator.ops += 1  # for the pass over those columns
        gram = C.T @ C if is_tall else C @ C.T
        gram = gram.toarray() if scipy.sparse.issparse(gram) else gram
        gram[np.diag_indices_from(gram)] += 1
        try:
            factor = scipy.linalg.cho_factor(gram.T, overwrite_a=True, check_finite=False)
        except np.linalg.LinAlgError:  # I is lost in rounding beside C C'
            return None
        solved = scipy.linalg.cho_solve(
            factor, C.T @ right if is_tall else right, check_finite=False
        )
        return np.asarray(right - C @ solved if is_tall else solved)

    def _product(self, R: Any, S: Vector) -> Any:
        """S A R, from only the columns of A that R reaches."""
        reached = np.unique(R.indices)
        C = (R[reached].T @ self._A[:, reached].T).T  # type: ignore[index]
        return scipy.sparse.diags_array(S) @ C if scipy.sparse.issparse(C) else S[:, None] * C
