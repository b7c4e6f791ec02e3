"""What every peer shares: it is a black box that takes only some kinds of problem."""

import warnings
from abc import abstractmethod
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from typing import Any, ClassVar, Self

from proxbench.errors import InputError
from proxbench.problem import Problem, Trait, Vector
from proxbench.solvers.parts.black_box import BlackBox, Call
from proxbench.solvers.peers.view import Feature, View


class Peer(BlackBox):
    takes: ClassVar[dict[str, list[set[Feature]]]]
    """By loss, each combination of features that the library offers."""

    module: ClassVar[str]
    """What `bound_to` imports."""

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
        """Its calls are made in another process, where an import would not outlast the run."""
        self.check_installed()
        import_module(self.module)
        return self

    def set_up(self, problem: Problem, x: Vector) -> Call:
        call = self.bound_to(View(problem), x)

        def quietly(tol: float) -> Any:
            with warnings.catch_warnings(action="ignore"):  # of stopping short, which the test sees
                return call(tol)

        return quietly

    def solve(self, problem: Problem, x: Vector, tol: float) -> Any:
        return self.set_up(problem, x)(tol)
