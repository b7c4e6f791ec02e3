"""What every peer shares: it is set up and tuned off the clock, and timed on its solve call."""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator
from importlib.metadata import PackageNotFoundError, version
from math import inf
from time import perf_counter
from typing import Any, Self, cast

import numpy as np
from pydantic import PrivateAttr
from scipy import sparse

from proxbench.errors import InputError
from proxbench.options import Positive
from proxbench.problem import L1, Matrix, Problem, Trait, Vector
from proxbench.problem.losses import CompiledLoss
from proxbench.solvers.parts.base import Event, Solver, Step

Call = Callable[[float], Vector]
"""Solves to the library's own tolerance."""

LOOSEST, TIGHTEST, HALVINGS = 0, -16, 3
"""Own tolerances are tried by decades between these powers, and the last decade is then halved."""


class Peer(Solver):
    own_tol: Positive | None = None
    """The library's own tolerance. Default: the loosest that meets the run's."""

    _call: Call = PrivateAttr()
    _setting: float = PrivateAttr()

    @abstractmethod
    def bound_to(self, problem: Problem, x: Vector) -> Call:
        """Put the data in the form that the library prefers."""

    @classmethod
    def check_installed(cls) -> None:
        try:
            version(cls.library or "")
        except PackageNotFoundError:
            raise InputError(
                f"{cls.name} needs the 'peers' extra: pip install '.[peers]' in proxbench's "
                f"folder, or pip install {cls.library}"
            ) from None

    def needs(self) -> set[Trait]:
        return {Trait.COLUMNS, Trait.COMPILED_LOSS, Trait.CONVEX, Trait.L1, Trait.PENALISED}

    def prepared(self, problem: Problem, x: Vector, max_seconds: float) -> Self:
        self.check_installed()
        peer = self.model_copy()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            peer._call = self.bound_to(problem, x)
            peer._call(10.0**LOOSEST)  # compiles and warms up
            peer._setting = self.own_tol or peer._loosest(problem, max_seconds)
        return peer

    def _loosest(self, problem: Problem, max_seconds: float) -> float:
        """If none meets the tolerance in time, the one that came nearest."""
        errors: dict[float, float] = {}

        def meets(power: float) -> bool:
            errors[power] = self._error(problem, self._call(10.0**power))
            return errors[power] <= (self._gap_tol or self._tol)

        for power in range(LOOSEST, TIGHTEST - 1, -1):
            started = perf_counter()
            if meets(power):
                good = float(power)
                for halving in range(1, HALVINGS + 1) if power < LOOSEST else ():
                    good += 0.5**halving if meets(good + 0.5**halving) else 0.0
                return float(10.0**good)
            if perf_counter() - started > max_seconds:
                break
        return float(10.0 ** min(errors, key=lambda p: np.nan_to_num(errors[p], nan=inf)))

    def _error(self, problem: Problem, x: Vector) -> float:
        """What the run's stopping test holds against its tolerance."""
        if not self._gap_tol:
            return problem.residual(x)
        return (problem.duality_gap(x) or 0.0) / (abs(problem.objective(x)) or 1.0)

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            x = self._call(self._setting)
        yield Step(x)


def parts_of(problem: Problem) -> tuple[Any, Vector, float]:
    """The matrix as a CSC matrix or a Fortran array, the targets, and the l1 weight."""
    operator = cast(Matrix, problem.operator)
    starts, rows, values = operator.columns
    values = np.require(values, requirements="W")
    if rows is None:
        matrix = values.reshape(operator.shape, order="F")
    else:
        matrix = sparse.csc_matrix(
            (values, rows.astype(np.int32), starts.astype(np.int32)), operator.shape
        )
    return matrix, cast(CompiledLoss, problem.loss).targets, cast(L1, problem.penalty).weight
