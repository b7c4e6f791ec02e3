"""The solvers, one file to a method, and how a name finds one.

Solvers from outside proxbench: the check of a class, and installed packages' entry points.
"""

import hashlib
import inspect
import sys
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from proxbench.errors import InputError, unknown
from proxbench.fingerprints import file_hash
from proxbench.options import validated
from proxbench.plugins import users_code
from proxbench.problem import Problem
from proxbench.solvers.admm import Admm
from proxbench.solvers.cgd import Cgd
from proxbench.solvers.fista import Fista
from proxbench.solvers.gipn import Gipn
from proxbench.solvers.ipn import Ipn
from proxbench.solvers.irpn import Irpn
from proxbench.solvers.irpn_ws import IrpnWs
from proxbench.solvers.irpnm import Irpnm
from proxbench.solvers.newglmnet import NewGlmnet
from proxbench.solvers.parts.base import Setup, Solver, Step, Tally, Tick, Trial
from proxbench.solvers.parts.black_box import BlackBox
from proxbench.solvers.peers import Adelie, Celer, Glmnet, Liblinear, Skglm
from proxbench.solvers.pqn import Pqn
from proxbench.solvers.scd import Scd
from proxbench.solvers.sepqn import SepQn
from proxbench.solvers.sparsa import Sparsa
from proxbench.solvers.split_newton import SplitNewton
from proxbench.solvers.ssnal import Ssnal

GROUP = "proxbench.solvers"


def checked_solver(kind: Any, what: str) -> type[Solver]:
    if not (isinstance(kind, type) and issubclass(kind, Solver)):
        raise InputError(f"{what} is not a subclass of proxbench.Solver")
    if inspect.isabstract(kind):
        method = (
            "solve(self, problem, x, tol)"
            if issubclass(kind, BlackBox)
            else "steps(self, problem, x)"
        )
        raise InputError(f"{what} has no method {method}")
    return kind


def registered() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=GROUP)}


def load_registered(point: EntryPoint) -> type[Solver]:
    with users_code(point.value, "importing it"):
        kind = point.load()
    if checked_solver(kind, point.value).name != point.name:
        raise InputError(f"{point.value} is registered as '{point.name}', but named '{kind.name}'")
    return kind  # type: ignore[no-any-return]


@cache
def package_sources(kind: type[Solver]) -> dict[Path, str]:
    """The hash of each source file of the package that a registered solver comes from."""
    top = sys.modules[kind.__module__.partition(".")[0]]
    files = [file for root in getattr(top, "__path__", ()) for file in Path(root).rglob("*")]
    return {
        file: file_hash(file)
        for file in sorted(files) or [Path(inspect.getfile(top))]
        if file.suffix in (".py", ".so", ".pyd")
    }


def package_fingerprint(kind: type[Solver]) -> str:
    return hashlib.sha256("".join(package_sources(kind).values()).encode()).hexdigest()[:16]


__all__ = [
    "SOLVERS",
    "BlackBox",
    "Setup",
    "Solver",
    "Step",
    "Tally",
    "Tick",
    "Trial",
    "make_solver",
]

SOLVERS: dict[str, type[Solver]] = {
    kind.name: kind
    for kind in (
        Fista,
        Sparsa,
        Cgd,
        NewGlmnet,
        Irpn,
        Ipn,
        Irpnm,
        Gipn,
        SepQn,
        Pqn,
        Admm,
        Scd,
        Ssnal,
        IrpnWs,
        SplitNewton,
        Liblinear,
        Skglm,
        Celer,
        Glmnet,
        Adelie,
    )
}


DEFAULT_SOLVER = Irpn.name

FIRST_CHOICES = {
    "convex": [IrpnWs.name, Irpn.name, Sparsa.name, Fista.name],
    "several tasks": [Irpn.name, Sparsa.name, Fista.name],
    "nonconvex": [Irpnm.name, Fista.name],
}
"""What a new config starts with, by the kind of its problem."""


def plain_name(name: str) -> str:
    """A solver's name, from the way that its paper spells it."""
    joined = name.lower().replace("-", "_")
    return joined if joined in SOLVERS else name.lower().replace("-", "")


def solver_class(name: str) -> type[Solver]:
    """A built-in solver, or one that an installed package registers."""
    if kind := SOLVERS.get(plain_name(name)):
        return kind
    points = registered()
    if point := points.get(name) or points.get(plain_name(name)):
        return load_registered(point)
    raise InputError(unknown("solver", name, [*SOLVERS, *points]))


def make_solver(name: str, /, **options: Any) -> Solver:
    """The named solver with these options, such as `make_solver("irpn", rho=1)`."""
    kind = solver_class(name)
    return validated(kind, options, (kind.name,))


def why_start_is_unsupported(solver: Solver, is_zero: bool) -> str | None:
    return None if is_zero or solver.any_start else "can start only from zeros"


def check_start(solver: Solver, is_zero: bool) -> None:
    if reason := why_start_is_unsupported(solver, is_zero):
        raise InputError(f"{solver.name} {reason}")


def check_pairing(solver: Solver, problem: Problem) -> None:
    """Refuse a solver that cannot work on the problem, naming those that can."""
    if not (reason := solver.objection(problem)):
        return
    able = [name for name, kind in SOLVERS.items() if not kind.model_construct().objection(problem)]
    if "inner" in type(solver).model_fields and type(solver) in SOLVERS.values():
        general = solver.model_copy(update={"inner": "proximal_gradient"})
        reason += (
            ", unless it has 'inner: proximal_gradient'" if not general.objection(problem) else ""
        )
    raise InputError(f"{solver.name} {reason}; these can solve it: {', '.join(able)}")
