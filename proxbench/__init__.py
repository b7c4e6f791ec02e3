"""Rerun the experiments of papers on proximal Newton methods.

Names load on first use, so that the command line starts without importing numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from proxbench.driver import Result, solve
    from proxbench.errors import InputError
    from proxbench.problem import L1, Logistic, Loss, Operator, Penalty, Problem, Squared, Vector
    from proxbench.solvers import Setup, Solver, Step, Trial, make_solver

__all__ = [
    "L1",
    "InputError",
    "Logistic",
    "Loss",
    "Operator",
    "Penalty",
    "Problem",
    "Result",
    "Setup",
    "Solver",
    "Squared",
    "Step",
    "Trial",
    "Vector",
    "make_solver",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in ("errors", "problem", "solvers", "driver"):
            module = import_module(f"{__name__}.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
