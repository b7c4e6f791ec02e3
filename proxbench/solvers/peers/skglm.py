"""skglm (Bertrand, Klopfenstein, Bannier, Gidel and Massias 2022)."""

import numpy as np

from proxbench.options import Count
from proxbench.problem import Problem, Trait, Vector
from proxbench.solvers.peers.base import Call, Peer, parts_of


class Skglm(Peer):
    """skglm's ProxNewton for the logistic loss, and its AndersonCD for the squared. A peer."""

    title = "skglm"
    library = "skglm"

    max_iter: Count = 100
    """The most working sets."""

    def bound_to(self, problem: Problem, x: Vector) -> Call:
        from skglm import datafits, penalties, solvers

        matrix, targets, weight = parts_of(problem)
        kind, loss, z = solvers.ProxNewton, datafits.Logistic(), matrix @ x
        if Trait.LOGISTIC not in problem.traits:  # its squared loss is half of ours
            kind, loss, weight = solvers.AndersonCD, datafits.Quadratic(), weight / 2

        def call(tol: float) -> Vector:
            solver = kind(tol=tol, max_iter=self.max_iter, fit_intercept=False)
            start = x.copy(), z.copy()
            return np.asarray(solver.solve(matrix, targets, loss, penalties.L1(weight), *start)[0])

        return call
