"""What `irpn_ws` knows at an iterate, and carries along a path of weights."""

from dataclasses import dataclass
from typing import cast

from proxbench.problem import Separable, Vector
from proxbench.problem.path import WeightPath
from proxbench.solvers.working_set.predictor import Predictor
from proxbench.solvers.working_set.quadratic import Indices
from proxbench.solvers.working_set.restricted import Restricted
from proxbench.solvers.working_set.screen import Screen
from proxbench.solvers.working_set.team import Team

LEAST_SHARE = 0.5
"""Where weights are far apart, the strong rule would take in every column."""


@dataclass
class State:
    newton: Restricted
    """With the loss's derivatives, and the last set's Hessian."""
    screen: Screen
    team: Team
    free: Indices
    """The unpenalised columns."""
    members: Indices
    weight: float
    """The lambda at which that set was solved."""
    exact_above: float = 0.0
    """The screen's rates below this may be only bounds."""


class Along:
    """One pass along a path of l1 weights."""

    def __init__(self, path: WeightPath) -> None:
        self.lowest = cast(Separable, path.last.penalty).table
        steps = len(path.lambdas) - 1
        ratio = (path.lambdas[-1] / path.lambdas[0]) ** (1 / steps) if steps else 1.0
        self.strong_share = max(2 * float(ratio) - 1, LEAST_SHARE)
        """A column whose rate is above this share of lambda may join at the next weight. That is
        the strong rule of Tibshirani et al. (2012): no rate moves faster than lambda."""
        self.predictor = Predictor()
        self.state: State | None = None

    def arrive(self, state: State, x: Vector) -> None:
        """At a new weight, where x solves the last one."""
        if self.state:
            members = state.members
            self.predictor.add(state.weight, members, x[members], state.newton.samples.z)
        self.state = state
