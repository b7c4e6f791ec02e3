"""Semismooth Newton-CG on the dual of a quadratic model (Li, Sun and Toh 2018; Zhu, Appendix A).

With B = D^(1/2) A, the model is min_y grad f'(y - x) + |B (y - x)|^2 / 2 + mu |y - c|^2 / 2 + g(y).
Its dual function phi has the gradient u - B (y(u) - x), with y(u) = prox(c - (grad f + B'u) / mu).
This u is the paper's z - g_k, which spares a division by D.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from proxbench.jit import reduction
from proxbench.problem import Jacobian, Vector
from proxbench.solvers.inner.conjugate_gradient import conjugate_gradient
from proxbench.solvers.parts.model import Direction, Model
from proxbench.solvers.parts.vectors import add_to, mix, plus


class Move(NamedTuple):
    """A change in the dual, as one in w = slope + D^(1/2) u, which means the same in any model."""

    w: Vector
    pull: Vector  # A'w


class Memory(NamedTuple):
    """What one dual leaves to the next."""

    solution: Move  # from w = 0
    move: Move  # from u = 0


class _Probe(NamedTuple):
    alpha: float
    v: Vector
    y: Vector
    d: Vector
    change: float  # of phi
    slope: float
    reach: float


class _Line(NamedTuple):
    s: Vector
    image: Vector  # B's
    slope: float
    reach: float  # (B's)'(y - x)


class DualNewton:
    """Holds u, and at it: y, d = y - x, dz = A d and the gradient of phi."""

    def __init__(
        self,
        model: Model,
        memory: Memory | None,
        precondition: bool,
        recycle: bool,
        extra_mu: float = 0.0,
    ) -> None:
        self._model, self._precondition, self._recycle = model, precondition, recycle
        self._operator, self._penalty = model.problem.operator, model.problem.penalty
        self._root, centre = np.sqrt(model.D), model.centre
        self._u, self._pull = np.zeros_like(model.D), centre.gradient.copy()
        self.d = np.empty_like(centre.x)
        self._last: _Line | None = None
        self._place(centre.x, model.mu + extra_mu)
        if memory and self._root.all():
            self._warm_start(memory)
        self._refresh()

    def _warm_start(self, memory: Memory) -> None:
        """Go back to the last solution and on in its direction, as far as that lowers phi."""
        centre, (solution, move) = self._model.centre, memory
        back = self._line((solution.w - centre.slope) / self._root, solution.pull - centre.gradient)
        if (probe := self._probe(back, 1.0)).change < 0:
            self._move(back, probe)
        onward = self._line(move.w / self._root, move.pull)
        U = self._penalty.jacobian(self._v, 1 / self._mu)
        bend = self._product(onward, onward.s, U.times(onward.image))
        if bend > 0 and (probe := self._probe(onward, -onward.slope / bend)).change < 0:
            self._move(onward, probe)
        # Carried from model to model, the rounding error in A'w would double each time.
        self._pull = centre.gradient + self._operator.rmatvec(self._root * self._u)
        self._place(centre.x, self._mu)

    def recentre(self, c: Vector, mu: float) -> None:
        """Replace the proximal term, and keep u."""
        self._place(c, mu)
        self._refresh()
        self._last = self._last and self._line(self._last.s, self._last.image)

    def _place(self, c: Vector, mu: float) -> None:
        self._mu, self._v = mu, plus(c, -1 / mu, self._pull)
        self.y = self._penalty.prox(self._v, 1 / mu)
        np.subtract(self.y, self._model.centre.x, out=self.d)

    def _refresh(self) -> None:
        self.dz = self._operator.matvec(self.d)
        self.gradient = self._u - self._root * self.dz

    def memory(self) -> Memory:
        centre, w = self._model.centre, self._root * self._u
        return Memory(Move(centre.slope + w, self._pull), Move(w, self._pull - centre.gradient))

    def direction(self) -> Direction:
        return self._model.along(self.d, self.dz)

    def error(self) -> float:
        """The norm of a subgradient of the model at y: the left side of (29)."""
        return self._operator.transposed_norm(self._root * self.gradient)

    def armijo_step(self, accuracy: float, iterations: int, gamma: float, shrink: float) -> bool:
        """One iteration of Algorithm 4. False if phi cannot be lowered."""
        alpha, line = 1.0, self._newton(accuracy, iterations)
        while line and alpha > 1e-15:
            probe = self._probe(line, alpha)
            if probe.change <= gamma * alpha * line.slope:
                return self._accept(line, probe)
            alpha *= shrink
            # phi is convex, so it is above its tangent: skip the steps that this rules out.
            while alpha > 1e-15 and (
                probe.change + (alpha - probe.alpha) * probe.slope > gamma * alpha * line.slope
            ):
                alpha *= shrink
        return False

    def wolfe_step(self, accuracy: float, iterations: int, c_1: float, c_2: float) -> bool:
        """A Newton step of at most unit length that meets the strong Wolfe conditions."""
        if not (line := self._newton(accuracy, iterations)):
            return False
        low, high, alpha, best = 0.0, inf, 1.0, None
        for _ in range(50):
            probe = self._probe(line, alpha)
            if falls := probe.change <= c_1 * alpha * line.slope:
                best = probe
                if abs(probe.slope) <= -c_2 * line.slope or (alpha == 1 and probe.slope < 0):
                    break
            low, high = (alpha, high) if falls and probe.slope < 0 else (low, alpha)
            alpha = (low + high) / 2
        return best is not None and self._accept(line, best)

    def _newton(self, accuracy: float, iterations: int) -> _Line | None:
        """Solve (28), with V = I + B U B' / mu."""
        U, operator, root = (
            self._penalty.jacobian(self._v, 1 / self._mu),
            self._operator,
            self._root,
        )
        scaled_root = root / self._mu

        def times(p: Vector) -> tuple[Vector, Vector]:
            image = operator.rmatvec(root * p)
            return p + scaled_root * operator.matvec(U.times(image)), image

        diagonal = None
        if self._precondition and operator.orthonormal_rows:  # A U A' is near mean(U) I
            diagonal = 1 + U.mean * root * scaled_root
        solved = conjugate_gradient(times, -self.gradient, accuracy, iterations, diagonal)
        if not solved:
            return None
        line = self._line(*solved)
        if self._recycle and self._last:  # restores much of what restarting CG throws away
            line = self._mixed(U, line, self._last)
        return line if line.slope < 0 else None

    def _line(self, s: Vector, image: Vector) -> _Line:
        reach = float(image @ self.d)
        return _Line(s, image, float(self._u @ s) - reach, reach)

    def _product(self, line: _Line, s: Vector, kept: Vector) -> float:
        """line.s' V s, given kept = U B's."""
        return float(line.s @ s + line.image @ kept / self._mu)

    def _mixed(self, U: Jacobian, new: _Line, old: _Line) -> _Line:
        """Newton's step within the span of two lines. Their images make it free of products."""
        kept = U.times(old.image)
        a = -new.slope  # s'V s, for an s from CG
        b, c = self._product(new, old.s, kept), self._product(old, old.s, kept)
        if not a * c - b * b > 1e-8 * a * c > 0:
            return new
        weight = (b * new.slope - a * old.slope) / (a * c - b * b)
        own = 1 - weight * b / a
        mix(own, new.s, weight, old.s)
        mix(own, new.image, weight, old.image)
        slope, reach = own * new.slope + weight * old.slope, own * new.reach + weight * old.reach
        return _Line(new.s, new.image, slope, reach)

    def _probe(self, line: _Line, alpha: float) -> _Probe:
        """phi along the line. Its change is summed from small terms, to survive rounding."""
        v = plus(self._v, -alpha / self._mu, line.image)
        y = self._penalty.prox(v, 1 / self._mu)
        move, d, reach, bend = _differences(self._model.centre.x, self.y, y, self._v, line.image)
        reach += line.reach
        us, ss = float(self._u @ line.s), float(line.s @ line.s)
        rise = self._mu * bend + self._penalty.change(self.y, move)
        change = alpha * (us + alpha * ss / 2 - reach) - rise
        return _Probe(alpha, v, y, d, change, us + alpha * ss - reach, reach)

    def _move(self, line: _Line, probe: _Probe) -> None:
        add_to(self._u, probe.alpha, line.s)
        add_to(self._pull, probe.alpha, line.image)
        self._v, self.y, self.d = probe.v, probe.y, probe.d

    def _accept(self, line: _Line, probe: _Probe) -> bool:
        self._move(line, probe)
        self._refresh()
        self._last = line._replace(slope=probe.slope, reach=probe.reach)
        return True


@reduction
def _differences(
    x: Vector, y: Vector, new: Vector, v: Vector, image: Vector
) -> tuple[Vector, Vector, float, float]:
    """new - y, new - x, the former's product with `image`, and the change in |y - v|^2 / 2."""
    move, d, reach, bend = np.empty(y.size), np.empty(y.size), 0.0, 0.0
    for j in range(y.size):
        step = new[j] - y[j]
        reach += image[j] * step
        bend += (y[j] - v[j] + step / 2) * step
        move[j], d[j] = step, new[j] - x[j]
    return move, d, reach, bend
