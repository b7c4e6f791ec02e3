"""What every peer shares: it is a black box that takes only some kinds of problem."""

import warnings
from abc import abstractmethod
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from itertools import product
from math import prod
from typing import Any, ClassVar, Self, cast

import numpy as np

from proxbench.errors import InputError
from proxbench.options import Count
from proxbench.problem import Matrix, Problem, Trait, Vector
from proxbench.problem.description import Description, Feature
from proxbench.solvers.parts.black_box import BlackBox, Call

FIRST_SIZES = (10, 100, 1000)
"""The sizes of the first working set that are tried, where a library has that option."""

DENSE_FROM = 0.1
LARGEST_DENSE = 10**8
"""A sparse matrix is also tried as a dense one, if it is that full and has that few entries."""

NARROW = 500
WIDEST_GRAM = 5000
"""With up to the first number of columns, glmnet forms A'A however few the rows."""


class AnyPeer(BlackBox):
    takes: ClassVar[dict[str, list[set[Feature]]]]
    """By loss, each combination of features that the library offers."""

    def needs(self) -> set[Trait]:
        return {Trait.COMPILED_LOSS, Trait.CONVEX, Trait.PENALISED}

    def objection(self, problem: Problem) -> str | None:
        if reason := BlackBox.objection(self, problem):
            return reason
        about = problem.description
        if not (offers := self.takes.get(about.loss_title)):
            return f"cannot take the {about.loss_title} loss"
        if any(about.features <= offer for offer in offers):
            return None
        never = about.features - set().union(*offers)
        named = " and ".join(sorted(feature.value for feature in never or about.features))
        return f"cannot take {named}{'' if never else ' together'} with the {about.loss_title} loss"

    def each_of(self, **choices: list[Any]) -> list[dict[str, Any]]:
        """Every combination, of those options that the user has left open."""
        open_ones = {name: some for name, some in choices.items() if getattr(self, name) is None}
        return [dict(zip(open_ones, each, strict=True)) for each in product(*open_ones.values())]


def layouts(problem: Problem) -> list[bool]:
    """The values of a peer's option `dense` that are worth trying."""
    about = problem.description
    if Feature.SPARSE not in about.features:
        return [True]
    stored = cast(Matrix, about.stored)
    entries, nonzeros = prod(stored.shape), stored.counted_columns.values.size
    may_be_dense = DENSE_FROM * entries <= nonzeros and entries <= LARGEST_DENSE
    return [False, True] if may_be_dense else [False]


def suits_gram(problem: Problem, with_groups: bool = False) -> bool:
    """Whether it is tall least squares, for which libraries advise forming A'A once."""
    about = problem.description
    is_offered = about.tasks == 1 and (with_groups or Feature.GROUPS not in about.features)
    is_tall = about.width <= min(max(about.targets.size, NARROW), WIDEST_GRAM)
    return about.loss_title == "squared" and is_offered and is_tall


def first_sizes(problem: Problem) -> list[int]:
    """Only one of those that would take in every column."""
    width = problem.description.width
    return [size for size in FIRST_SIZES if size < 10 * width] or [FIRST_SIZES[0]]


class Peer(AnyPeer):
    """One that is a Python library."""

    module: ClassVar[str]
    """What `bound_to` imports."""

    @abstractmethod
    def bound_to(self, about: Description, x: Vector) -> Call:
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

    def prepared(self, problem: Problem, x: Vector, max_seconds: float) -> Self:
        """Its calls are made in another process, where an import would not outlast the run."""
        self.check_installed()
        import_module(self.module)
        return self

    def set_up(self, problem: Problem, x: Vector) -> Call:
        call = self.bound_to(problem.description, x)

        def quietly(tol: float) -> Any:
            with warnings.catch_warnings(action="ignore"):  # of stopping short, which the test sees
                return call(tol)

        return quietly

    def solve(self, problem: Problem, x: Vector, tol: float) -> Any:
        return np.ravel(self.set_up(problem, x)(tol))


class WorkingSetPeer(Peer):
    """skglm and celer, which have the same options."""

    max_iter: Count = 100
    """The most working sets."""

    p0: Count | None = None
    """The size of its first working set. Default: the quickest of 10, 100 and 1,000."""

    dense: bool | None = None
    """Give it a sparse matrix as a dense one. Default: whichever is quicker."""

    def settings_to_try(self, problem: Problem) -> list[dict[str, Any]]:
        return self.each_of(p0=first_sizes(problem), dense=layouts(problem))
