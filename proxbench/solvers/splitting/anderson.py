"""Anderson's acceleration of a fixed-point iteration v -> T(v) (Walker and Ni 2011)."""

import numpy as np

from proxbench.problem import Vector

RIDGE = 1e-8
"""Keeps the least-squares problem regular, as a share of its size."""

WORTHWHILE = 0.5
"""A mix is taken only if it promises to shrink the residual to this share."""

SETBACK = 2.0
"""A mix is undone if the residual then grows by this factor."""


class Anderson:
    """Mixes the last few images T(v), with the weights that make their residuals' mix shortest."""

    def __init__(self, size: int, memory: int) -> None:
        self._image_steps, self._residual_steps = np.empty((2, memory, size))
        self._gram, self._with_residual = np.zeros((memory, memory)), np.zeros(memory)
        self._count = 0
        self._last: tuple[Vector, Vector, float] | None = None
        self._was_mixed = False

    def forget(self) -> None:
        self._count, self._last, self._was_mixed = 0, None, False

    def next(self, image: Vector, residual: Vector) -> Vector:
        """The next v. `residual` is proportional to T(v) - v."""
        squared, last = float(residual @ residual), self._last
        if last and self._was_mixed and squared > SETBACK**2 * last[2]:
            self.forget()
            return last[0]
        self._last, self._was_mixed = (image, residual, squared), False
        if not (last and len(self._gram)):
            return image
        kept = self._remember(image, residual, *last[:2])
        gram, right = self._gram[:kept, :kept], self._with_residual[:kept]
        if not 0 < (size := np.trace(gram) / kept + squared) < np.inf:
            return image
        weights = np.linalg.solve(gram + RIDGE * size * np.eye(kept), right)
        self._was_mixed = bool(squared - weights @ right < WORTHWHILE**2 * squared)
        return image - weights @ self._image_steps[:kept] if self._was_mixed else image

    def _remember(
        self, image: Vector, residual: Vector, last_image: Vector, last_residual: Vector
    ) -> int:
        """Replace the oldest step, and return how many are kept."""
        slot, self._count = self._count % len(self._gram), self._count + 1
        kept = min(self._count, len(self._gram))
        np.subtract(image, last_image, out=self._image_steps[slot])
        step = np.subtract(residual, last_residual, out=self._residual_steps[slot])
        products = self._residual_steps[:kept] @ step
        self._gram[slot, :kept] = self._gram[:kept, slot] = products
        self._with_residual[:kept] += products  # since the residual has changed by that step
        self._with_residual[slot] = step @ residual
        return kept
