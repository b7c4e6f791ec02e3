"""SEP-QN with ADMM as its inner solver, which the authors tried and rejected in favour of SCD.

The paper gives no details of its ADMM, so we use the consensus form. Each term of the penalty has
its own copy w of the subproblem's minimiser y, and a scaled multiplier u. An ADMM iteration then
costs as much as an SCD iteration: one product with (H + rho I)^-1 by formula (11) of the paper, and
one prox for each term.
"""

import numpy as np
from numpy.linalg import norm

from proxbench.options import Positive
from proxbench.problem.penalties.sum import terms_of
from proxbench.solvers.parts.base import Tick
from proxbench.solvers.parts.lbfgs import times
from proxbench.solvers.sepqn import PATIENCE, TEST_EVERY, SepQn

RELAXATION = 1.6


class SurrogateAdmm(SepQn):
    """SEP-QN with each subproblem solved by consensus ADMM.

    The outer loop, the warm start and the limits on inner iterations are those of SEP-QN.
    """

    rho: Positive = 1e-3
    """The ADMM penalty parameter, which weights the quadratic term of each copy."""

    def _minimise(self, surrogate, state, h_0):
        terms, x, gradient = (
            terms_of(surrogate.penalty),
            surrogate.centre.x,
            surrogate.centre.gradient,
        )
        inverse = surrogate.history.inverse(h_0, len(terms) * self.rho)
        w = np.tile(x, (len(terms), 1))
        u = state.z if state.z.size and self.warm_start else np.zeros_like(w)
        for done in range(TEST_EVERY, self.max_inner * PATIENCE + TEST_EVERY, TEST_EVERY):
            for _ in range(TEST_EVERY):
                y = x + times(inverse, self.rho * (w - u - x).sum(axis=0) - gradient)
                v, last_w = RELAXATION * y + (1 - RELAXATION) * w + u, w
                w = np.array(
                    [term.prox(own, 1 / self.rho) for term, own in zip(terms, v, strict=True)]
                )
                u = v - w
            yield Tick(TEST_EVERY)
            is_accurate = max(norm(w - y), norm(w - last_w)) <= self.eta * norm(y - x)
            if (is_accurate or done >= self.max_inner) and surrogate.predicted(y - x) < 0:
                break
        state.z = u
        return y - x
