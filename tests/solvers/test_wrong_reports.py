"""Problems on which a solver once gave a false status or count, each with its right result."""

import numpy as np
import pytest

from proxbench import (
    InputError,
    make_solver,
    solve,
)
from tests.support import OUR_SOLVERS, random_problem


@pytest.mark.parametrize("solver", [*OUR_SOLVERS, make_solver("ipn", algorithm=2)], ids=str)
def test_a_loss_of_unbounded_curvature_is_solved_or_refused(solver):
    problem = random_problem()
    problem.loss.max_curvature = np.inf
    if solver in ("fista", "gipn") or not isinstance(solver, str):
        with pytest.raises(InputError, match=r"finite max_curvature.*can solve it: sparsa"):
            solve(problem, solver)
    else:
        assert solve(problem, solver).status == "converged"
