"""The options that IRPN and newGLMNET share.

Both follow Algorithm 1 of Yue, Zhou and So (2019), who call such methods sequential quadratic
approximation (SQA).
"""

from typing import Literal

from proxbench.options import BelowHalf, Count, Fraction
from proxbench.problem import Trait
from proxbench.solvers.inner import INNER_NEEDS
from proxbench.solvers.parts.base import VariantSolver


class Sqa(VariantSolver):
    """The base class of IRPN and newGLMNET.

    A subclass chooses the damping of the Hessian and the test that ends the inner loop.
    """

    has_inner_loop = True

    theta: BelowHalf = 0.25
    """The fraction of the predicted decrease that the line search requires of a step. The rule is
    (7) in the IRPN paper.
    """

    beta: Fraction = 0.25
    """The factor by which the line search shortens a rejected step."""

    max_backtracks: Count = 100
    """The maximum number of step lengths that one line search tries. If all fail, the run ends as
    stalled.
    """

    inner: Literal[
        "auto", "coordinate", "proximal_gradient", "augmented_lagrangian", "primal_newton"
    ] = "auto"
    """The inner solver, which minimises each quadratic model. The value auto chooses coordinate if
    the problem supports it, and proximal_gradient otherwise.
    """

    max_sweeps: Count = 10_000
    """The maximum number of inner iterations in one outer iteration."""

    count_last_test: bool = False
    """Whether to count one extra inner iteration whenever an inner loop ends by passing its
    accuracy test. This changes only the reported count.
    """

    def needs(self) -> set[Trait]:
        return {Trait.CONVEX, *INNER_NEEDS[self.inner]}
