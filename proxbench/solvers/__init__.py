"""The solvers, one file to a method, and how a name finds one."""

from typing import Any

from proxbench.errors import InputError, unknown
from proxbench.options import validated
from proxbench.problem import Problem
from proxbench.solvers.base import Setup, Solver, Step, Tally, Tick, Trial
from proxbench.solvers.cgd import Cgd
from proxbench.solvers.fista import Fista
from proxbench.solvers.gipn import Gipn
from proxbench.solvers.ipn import Ipn
from proxbench.solvers.irpn import Irpn
from proxbench.solvers.irpnm import Irpnm
from proxbench.solvers.newglmnet import NewGlmnet
from proxbench.solvers.sparsa import Sparsa

__all__ = ["SOLVERS", "Setup", "Solver", "Step", "Tally", "Tick", "Trial", "make_solver"]

SOLVERS: dict[str, type[Solver]] = {
    kind.name: kind for kind in (Fista, Sparsa, Cgd, NewGlmnet, Irpn, Ipn, Irpnm, Gipn)
}


def plain_name(name: str) -> str:
    """A solver's name, from the way that its paper spells it."""
    return name.lower().replace("-", "")


def solver_class(name: str) -> type[Solver]:
    kind = SOLVERS.get(plain_name(name))
    if kind is None:
        raise InputError(unknown("solver", name, SOLVERS))
    return kind


def make_solver(name: str, /, **options: Any) -> Solver:
    """The named solver with these options, such as `make_solver("irpn", rho=1)`."""
    kind = solver_class(name)
    return validated(kind, options, (kind.name,))


def check_pairing(solver: Solver, problem: Problem) -> None:
    """Refuse a solver that cannot work on the problem, naming those that can."""
    lacking = solver.needs() - problem.traits
    if lacking:
        able = [name for name, kind in SOLVERS.items() if kind().needs() <= problem.traits]
        needs = " and ".join(sorted(trait.value for trait in lacking))
        raise InputError(f"{solver.name} needs {needs}; these can solve it: {', '.join(able)}")
