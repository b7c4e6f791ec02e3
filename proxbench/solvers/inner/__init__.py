"""The inner solvers, which minimise the quadratic model of a proximal Newton method.

A method's option `inner` chooses one by name.
"""

from proxbench.problem import Problem, Trait
from proxbench.solvers.inner.augmented_lagrangian import AugmentedLagrangianOptions
from proxbench.solvers.inner.base import InnerMethod, InnerResult, InnerSolver, minimise
from proxbench.solvers.inner.coordinate import CoordinateDescent
from proxbench.solvers.inner.dual_armijo import DualArmijoOptions
from proxbench.solvers.inner.primal_newton import PrimalNewtonOptions
from proxbench.solvers.inner.proximal_gradient import ProximalGradient

__all__ = ["INNER_NEEDS", "InnerMethod", "InnerResult", "InnerSolver", "inner_method", "minimise"]

_ANY = {Trait.HESSIAN, Trait.CONVEX_PENALTY}

INNER_NEEDS: dict[str, set[Trait]] = {
    "auto": _ANY,
    "proximal_gradient": _ANY,
    "coordinate": {Trait.ELEMENTWISE, Trait.COLUMNS, Trait.SEPARABLE},
    "dual_newton": {*_ANY, Trait.ELEMENTWISE, Trait.JACOBIAN},
    "augmented_lagrangian": {*_ANY, Trait.ELEMENTWISE, Trait.JACOBIAN},
    "primal_newton": {*_ANY, Trait.JACOBIAN, Trait.LIPSCHITZ},
}
"""The traits that each inner solver requires of a problem."""


def inner_method(name: str, problem: Problem) -> InnerMethod:
    """Return the named inner solver, with its default options.

    The name `auto` gives coordinate descent if the problem supports it, and accelerated proximal
    gradient otherwise.
    """
    match name:
        case "dual_newton":
            return DualArmijoOptions().dual_armijo()
        case "augmented_lagrangian":
            return AugmentedLagrangianOptions().augmented_lagrangian()
        case "primal_newton":
            L = problem.lipschitz()
            return PrimalNewtonOptions().primal_newton(L, L / problem.loss.max_curvature)
        case "coordinate" | "auto" if problem.has(*INNER_NEEDS["coordinate"]):
            return CoordinateDescent
    return ProximalGradient
