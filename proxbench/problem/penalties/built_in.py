"""What a built-in penalty can be asked, beyond its value and its prox."""

from collections.abc import Sequence
from copy import copy
from enum import Enum, auto
from math import inf
from numbers import Integral, Real
from typing import Any, ClassVar, TypeGuard, cast

from scipy import sparse

from proxbench.errors import InputError
from proxbench.problem.arrays import Vector
from proxbench.problem.duality import dual_norms
from proxbench.problem.duality.conic import Conic, Piece
from proxbench.problem.duality.dual_norms import DualNorm
from proxbench.problem.overrides import drop_shortcuts, is_built_in, is_ours
from proxbench.problem.penalties.base import Penalty

WEIGHT_KEYS: dict[str, bool] = {}
"""The `weight_keys` of all the built-in penalties."""


class Family(Enum):
    """The penalties that some solvers, and the exact prox of a sum, have special code for."""

    SEPARABLE = auto()
    FUSED = auto()
    DISJOINT_GROUPS = auto()
    L2_NORM = auto()
    OTHER = auto()


class BuiltIn(Penalty):
    """A penalty that paths, other programs, dual methods and the duality gap can ask about.

    Ask through the functions below, which know that a user's subclass may be something else.
    """

    weight: float
    weight_keys: ClassVar[dict[str, bool]] = {}
    """The key of each of its weights in a config, and whether a large one makes x zero."""
    family = Family.OTHER

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if is_ours(cls):
            WEIGHT_KEYS.update(cls.weight_keys)
        if not is_built_in(cls, "value", "prox"):
            drop_shortcuts(cls, Penalty, ["change", "residual", "nearest_feasible"])

    def with_weight(self, key: str, weight: float) -> "BuiltIn":
        """A copy with another weight under that key."""
        other = copy(self)
        other.weight = weight
        return other

    def numbers(self, n: int) -> dict[str, Any]:
        """What tells another program of it, under a config's keys, for an x of n entries."""
        return dict.fromkeys(self.weight_keys, self.weight)

    @property
    def has_conic(self) -> bool:
        """Whether it is a sum of l2 norms of blocks of W x + b."""
        return True

    def conic(self, n: int) -> Conic:
        """That W, b and the blocks, for an x of n entries."""
        raise NotImplementedError(f"{type(self).__name__} is not a sum of l2 norms")

    @property
    def is_seminorm(self) -> bool:
        """Whether g(t x) = |t| g(x)."""
        return True

    @property
    def parts(self) -> Sequence[Penalty]:
        """The penalties that it is made of, if any."""
        return ()

    def pieces(self, n: int) -> list[Piece]:
        """Terms with cheap proxes of their own, that add up to it."""
        if self.has_conic:
            return [Piece(self.conic(n))]
        return [Piece.through_prox(self, sparse.eye_array(n))]

    def jacobian_root(self, v: Vector, step: float) -> Any:
        """A sparse R, with no column of zeros, for which R R' is `jacobian`. None if unknown."""
        return None

    def dual_norm(self, n: int, level: float) -> DualNorm | None:
        """What the duality gap needs of the penalty. None if that would cost too much.

        `level` is a typical value of F.
        """
        return dual_norms.by_factorising(self.conic(n), n) if self.has_conic else None

    def nearest_feasible(self, x: Vector) -> Vector:
        return x


def family_of(penalty: Penalty) -> Family:
    return cast(BuiltIn, penalty).family if is_ours(type(penalty)) else Family.OTHER


def has_groups(penalty: Penalty) -> bool:
    """Whether it is the norms of disjoint groups. The l2 norm is that of one group."""
    return family_of(penalty) in (Family.DISJOINT_GROUPS, Family.L2_NORM)


def weight_keys_of(penalty: Penalty) -> list[str]:
    return list(cast(BuiltIn, penalty).weight_keys) if is_ours(type(penalty)) else []


def is_as_built(penalty: Penalty) -> TypeGuard[BuiltIn]:
    """Whether its value is that of a built-in class, and not one that a subclass redefines."""
    return isinstance(penalty, BuiltIn) and is_built_in(type(penalty), "value")


def has_conic(penalty: Penalty) -> bool:
    return is_as_built(penalty) and penalty.has_conic


def is_wholly_built_in(penalty: Penalty) -> TypeGuard[BuiltIn]:
    """Whether no part of it has a value or a prox of a user's."""
    own = is_as_built(penalty) and is_built_in(type(penalty), "prox")
    return own and all(map(is_wholly_built_in, cast(BuiltIn, penalty).parts))


def pieces_of(penalty: Penalty, n: int) -> list[Piece]:
    if is_as_built(penalty):
        return penalty.pieces(n)
    return [Piece.through_prox(penalty, sparse.eye_array(n))]


def has_own_jacobian(penalty: Penalty) -> bool:
    """Whether it has a Jacobian. A subclass with a value of its own cannot use its parent's."""
    is_inherited = is_built_in(type(penalty), "jacobian") and not is_as_built(penalty)
    return penalty.has_jacobian and not is_inherited


def jacobian_root_of(penalty: Penalty, v: Vector, step: float) -> Any:
    return cast(BuiltIn, penalty).jacobian_root(v, step) if is_ours(type(penalty)) else None


def checked_weight(weight: float, kind: str) -> float:
    if not (isinstance(weight, Real) and 0 <= weight < inf):
        raise InputError(f"the {kind} weight must be finite and at least 0, got {weight!r}")
    return float(weight)


def checked_columns(columns: int) -> int:
    if not (isinstance(columns, Integral) and columns >= 1):
        raise InputError(f"the number of columns of x must be a positive integer, got {columns!r}")
    return int(columns)


def check_whole_rows(columns: int, n: int) -> None:
    if n % columns:
        raise InputError(f"x has {n} entries, which do not fill rows of {columns} columns")
