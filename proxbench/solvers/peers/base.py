"""What every peer shares: it is set up and tuned off the clock, and timed on its solve call."""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator
from importlib.metadata import PackageNotFoundError, version
from math import inf
from time import perf_counter
from typing import ClassVar, Self

import numpy as np
from pydantic import PrivateAttr

from proxbench.errors import InputError
from proxbench.options import Positive
from proxbench.problem import Problem, Trait, Vector
from proxbench.solvers.parts.base import Event, Solver, Step
from proxbench.solvers.peers.view import Feature, View

Call = Callable[[float], Vector]
"""Solves to the library's own tolerance."""

LOOSEST, TIGHTEST, HALVINGS = 0, -16, 3
"""Own tolerances are tried by decades between these powers, and the last decade is then halved."""


class Peer(Solver):
    takes: ClassVar[dict[str, list[set[Feature]]]]
    """By loss, each combination of features that the library offers."""

    own_tol: Positive | None = None
    """The library's own tolerance. Default: the loosest that meets the run's."""

    _call: Call = PrivateAttr()
    _setting: float = PrivateAttr()

    @abstractmethod
    def bound_to(self, view: View, x: Vector) -> Call:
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
        return {Trait.COMPILED_LOSS, Trait.CONVEX, Trait.PENALISED}

    def objection(self, problem: Problem) -> str | None:
        if objection := super().objection(problem):
            return objection
        view = View(problem)
        if not (offers := self.takes.get(view.loss)):
            return f"cannot take the {view.loss} loss"
        if any(view.features <= offer for offer in offers):
            return None
        never = view.features - set().union(*offers)
        named = " and ".join(sorted(feature.value for feature in never or view.features))
        return f"cannot take {named}{'' if never else ' together'} with the {view.loss} loss"

    def prepared(self, problem: Problem, x: Vector, max_seconds: float) -> Self:
        self.check_installed()
        peer = self.model_copy()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            peer._call = self.bound_to(View(problem), x)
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
