"""The inner solvers, which minimise the quadratic model of a proximal Newton method.

A method's option `inner` chooses one by name.
"""

from collections.abc import Callable, Generator

from proxbench.errors import InputError, unknown
from proxbench.problem import Problem, Trait
from proxbench.solvers.inner.augmented_lagrangian import AugmentedLagrangianOptions
from proxbench.solvers.inner.base import InnerMethod, InnerResult, InnerSolver, minimise
from proxbench.solvers.inner.coordinate import CoordinateDescent
from proxbench.solvers.inner.dual_armijo import DualArmijoOptions
from proxbench.solvers.inner.multinomial import MultinomialDescent, is_multinomial_lasso
from proxbench.solvers.inner.primal_newton import PrimalNewtonOptions
from proxbench.solvers.inner.proximal_gradient import ProximalGradient
from proxbench.solvers.parts.base import Event, lack_of
from proxbench.solvers.parts.newton import Direction, Model, QuadraticModel

__all__ = [
    "INNER_NEEDS",
    "InnerMethod",
    "InnerResult",
    "InnerSolver",
    "inner_method",
    "inner_solver",
    "minimise",
]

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

    The name `auto` gives a coordinate descent if the problem supports one, and accelerated proximal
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
        case "auto" if is_multinomial_lasso(problem):
            return MultinomialDescent
    return ProximalGradient


def inner_solver(
    name: str, problem: Problem, max_iterations: int = 10_000, may_stop: bool = False
) -> Callable[..., Generator[Event, None, InnerResult]]:
    """Create a function that minimises the quadratic models of one run, approximately.

    Call the function as `yield from minimise(model, accuracy, is_acceptable)` in a solver's
    `steps`. It iterates until the residual of the `QuadraticModel` is at most `accuracy` and the
    optional test `is_acceptable(direction)` holds, or until it can make no progress. It yields a
    `Trial` for each iteration, and returns the `Direction`, the number of iterations, and whether
    the two tests were passed.

    Args:
        name: The inner solver: "coordinate", "proximal_gradient", "dual_newton",
            "augmented_lagrangian" or "primal_newton". With "auto", it is coordinate descent if the
            problem supports that, and accelerated proximal gradient otherwise.
        problem: The problem of the run.
        max_iterations: The maximum number of iterations for one model.
        may_stop: Whether the run may end at an inner iterate that meets the run's tolerance.

    Returns:
        The function. It may keep a warm start between models, so create one for each run.

    Raises:
        InputError: If the name is unknown, or that inner solver does not support the problem.
    """
    if name not in INNER_NEEDS:
        raise InputError(unknown("inner solver", name, INNER_NEEDS))
    if reason := lack_of(INNER_NEEDS[name], problem):
        raise InputError(f"the inner solver {name} {reason}")
    start = inner_method(name, problem)

    def minimise_model(
        model: QuadraticModel,
        accuracy: float,
        is_acceptable: Callable[[Direction], bool] = lambda _: True,
    ) -> Generator[Event, None, InnerResult]:
        return minimise(start(Model(*model)), accuracy, is_acceptable, max_iterations, may_stop)

    return minimise_model
