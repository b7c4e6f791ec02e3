"""A penalty taken apart for a dual method: sum_i psi_i(W_i x + b_i), with all the W_i stacked."""

from collections.abc import Iterable

import numpy as np

from proxbench.problem.arrays import Vector
from proxbench.problem.conic import Conic, project
from proxbench.problem.penalties import Penalty, Piece


class Split:
    """The dual variable z has an entry for each row of W. Its part for psi_i pays psi_i*(z_i)."""

    def __init__(self, pieces: Iterable[Piece], n: int) -> None:
        pieces = [piece for piece in pieces if piece.conic.radii.any()]
        self.conic = Conic.stacked([piece.conic for piece in pieces], n)
        ends = np.cumsum([piece.conic.b.size for piece in pieces])
        self.proxed: list[tuple[slice, Penalty]] = [
            (slice(end - piece.conic.b.size, end), piece.psi)
            for piece, end in zip(pieces, ends, strict=True)
            if piece.psi
        ]
        """The terms that are no sums of l2 norms, with their rows. Kernels cannot do these."""

    def prox_of_conjugate(self, z: Vector, steps: Vector) -> None:
        """In place, for dual steps of those lengths. For a norm it is a projection on a ball."""
        project(self.conic, z, 1.0)
        self.prox_of_other_conjugates(z, steps)

    def prox_of_other_conjugates(self, z: Vector, steps: Vector, scale: float = 1.0) -> None:
        """That of each term in `proxed`, times `scale`, by Moreau's identity."""
        for rows, psi in self.proxed:
            step = steps[rows.start]
            z[rows] -= step * psi.prox(z[rows] / step, scale / step)
