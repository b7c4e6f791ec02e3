"""celer (Massias, Vaiter, Gramfort and Salmon 2020)."""

import numpy as np

from proxbench.options import Count
from proxbench.problem import Problem, Trait, Vector
from proxbench.solvers.peers.base import Call, Peer, parts_of


class Celer(Peer):
    """celer's working sets with dual extrapolation; for the logistic loss, by Newton. A peer."""

    title = "celer"
    library = "celer"

    max_iter: Count = 100
    """The most working sets."""

    def bound_to(self, problem: Problem, x: Vector) -> Call:
        from celer import celer_path

        matrix, targets, weight = parts_of(problem)
        # Its logistic loss is a sum, and its squared loss is half of ours.
        logistic = Trait.LOGISTIC in problem.traits
        kind, alpha = ("logreg", weight * targets.size) if logistic else ("lasso", weight / 2)
        options = {"max_iter": self.max_iter, "coef_init": x if x.any() else None, "prune": 1}

        def call(tol: float) -> Vector:
            path = celer_path(
                matrix, targets, kind, alphas=[alpha], tol=tol, use_PN=True, **options
            )
            return np.asarray(path[1][:, 0])

        return call
