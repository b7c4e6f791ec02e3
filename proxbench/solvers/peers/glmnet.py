"""glmnet, in R (Friedman, Hastie and Tibshirani 2010)."""

from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from proxbench.problem import Problem, Vector
from proxbench.problem.description import Feature
from proxbench.problem.operators.columns import column_ranges
from proxbench.solvers.peers.elastic_net import FAMILIES, FEATURES, SCRIPTS, ElasticNetPeer


class Glmnet(ElasticNetPeer):
    """glmnet's coordinate descent with strong rules. A peer, which needs R."""

    title = "glmnet"
    library = "glmnet"
    takes: ClassVar[dict[str, list[set[Feature]]]] = {
        loss: [FEATURES | {Feature.NONNEGATIVE}] for loss in FAMILIES
    }

    def variables(self, problem: Problem, x: Vector) -> dict[str, Any]:
        """glmnet drops a constant column, even with no intercept to stand for it. A row of zeros
        keeps such a column in. Its weight is negligible but not 0, or it would be dropped too."""
        variables = super().variables(problem, x)
        A, b, weights = (variables[name] for name in ("A", "b", "weights"))
        is_sparse, zeros = sparse.issparse(A), np.zeros((1, A.shape[1]))
        low, high = column_ranges(A if weights.all() else A[weights > 0])
        if problem.intercept or not np.any((low == high) & (high != 0)):
            return variables
        A = sparse.vstack([A, sparse.csc_array(zeros)], "csc") if is_sparse else np.r_[A, zeros]
        return variables | {"A": A, "b": np.r_[b, b[0]], "weights": np.r_[weights, 1e-100]}

    @classmethod
    def command(cls) -> list[str]:
        return ["Rscript", str(SCRIPTS / "serve_glmnet.R")]

    @classmethod
    def how_to_get_it(cls) -> str:
        return (
            'It needs Rscript on the PATH, and install.packages("glmnet") in R. On Debian or '
            "Ubuntu, apt install r-cran-glmnet gives both"
        )
