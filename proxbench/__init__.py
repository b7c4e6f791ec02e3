"""Tools to rerun the experiments of papers on proximal Newton methods.

The public names are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from proxbench.api import Dataset, load_data, load_results, plot, run, table
    from proxbench.driver import PathResult, Result, ScaleWarning, solve, solve_path
    from proxbench.errors import InputError
    from proxbench.problem import *
    from proxbench.solvers import (
        BlackBox,
        Direction,
        QuadraticModel,
        Setup,
        Solver,
        Step,
        Tally,
        Tick,
        Trial,
        inner_solver,
        line_search,
        make_solver,
    )

__all__ = [
    "L0",
    "L1",
    "L2",
    "BlackBox",
    "Composed",
    "Dataset",
    "Direction",
    "Fused",
    "Group",
    "Huber",
    "InputError",
    "Jacobian",
    "Logistic",
    "Loss",
    "Mcp",
    "Multinomial",
    "Norm",
    "Nuclear",
    "Operator",
    "PartialDct",
    "PathResult",
    "Penalty",
    "Point",
    "Poisson",
    "Problem",
    "QuadraticModel",
    "Result",
    "Rows",
    "ScaleWarning",
    "Separable",
    "Setup",
    "Smooth",
    "Solver",
    "Squared",
    "Step",
    "StudentT",
    "Sum",
    "Tally",
    "Tick",
    "Trait",
    "Trial",
    "Vector",
    "inner_solver",
    "line_search",
    "load_data",
    "load_results",
    "make_solver",
    "plot",
    "run",
    "solve",
    "solve_path",
    "table",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in ("errors", "problem", "solvers", "driver", "api"):
            module = import_module(f"{__name__}.{home}")
            if name in getattr(module, "__all__", vars(module)):
                # Cache the name, since a solver may look up pb.Step in every timed iteration.
                return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
