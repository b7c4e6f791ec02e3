"""The wrapper for the R package glmnet (Friedman, Hastie and Tibshirani 2010)."""

from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from proxbench.problem import Problem, Vector
from proxbench.problem.description import Feature
from proxbench.problem.operators.columns import column_ranges
from proxbench.solvers.peers.elastic_net import FAMILIES, FEATURES, SCRIPTS, ElasticNetPeer


class Glmnet(ElasticNetPeer):
    """The glmnet package's coordinate descent with strong rules. Needs R."""

    title = "glmnet"
    library = "glmnet"
    takes: ClassVar[dict[str, list[set[Feature]]]] = {
        loss: [FEATURES | {Feature.NONNEGATIVE}] for loss in FAMILIES
    }

    def variables(self, problem: Problem, x: Vector) -> dict[str, Any]:
        """Return the variables of the input file, with an extra row if a column is constant.

        glmnet drops a constant column even if the model has no intercept to replace it. An added
        row of zeros makes the column non-constant. The row's weight is negligible but not zero,
        because glmnet would drop a row of zero weight.
        """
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
