"""A penalty taken apart for a dual method: sum_i psi_i(W_i x + b_i), with all the W_i stacked."""

from collections.abc import Iterable
from math import inf
from typing import Any, NamedTuple, Protocol

import numpy as np

from proxbench.problem.arrays import Vector
from proxbench.problem.duality.conic import Conic, project


class HasProx(Protocol):
    def prox(self, v: Vector, step: float) -> Vector: ...


class Piece(NamedTuple):
    """One term psi(W x + b) of a penalty, as in model (1) of Zhao and Zhang."""

    conic: Conic
    """W and b. If there is no `psi`, the term is this conic's own sum of l2 norms."""

    psi: HasProx | None = None
    """Any other convex function, known only through its prox."""

    @classmethod
    def through_prox(cls, psi: HasProx, W: Any, b: Vector | None = None) -> "Piece":
        """A term for `psi`. Its rows get a ball of infinite radius, so no projection moves them."""
        return cls(Conic.of(W, inf, [0, W.shape[0]], b), psi)


class Split:
    """The dual variable z has an entry for each row of W. The dual's cost is sum_i psi_i*(z_i)."""

    def __init__(self, pieces: Iterable[Piece], n: int) -> None:
        pieces = [piece for piece in pieces if piece.conic.radii.any()]
        self.conic = Conic.stacked([piece.conic for piece in pieces], n)
        ends = np.cumsum([piece.conic.b.size for piece in pieces])
        self.proxed: list[tuple[slice, HasProx]] = [
            (slice(end - piece.conic.b.size, end), piece.psi)
            for piece, end in zip(pieces, ends, strict=True)
            if piece.psi
        ]
        """The terms that are no sums of l2 norms, with their rows. Kernels cannot do these."""

    def prox_of_conjugate(self, z: Vector, steps: Vector) -> None:
        """Replace z by the prox of that cost. For a norm, this is a projection on a ball."""
        project(self.conic, z, 1.0)
        self.prox_of_other_conjugates(z, steps)

    def prox_of_other_conjugates(self, z: Vector, steps: Vector, scale: float = 1.0) -> None:
        """The same for the terms in `proxed` alone, each times `scale`, by Moreau's identity."""
        for rows, psi in self.proxed:
            step = steps[rows.start]
            z[rows] -= step * psi.prox(z[rows] / step, scale / step)
