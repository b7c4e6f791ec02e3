"""Semismooth Newton-CG on the dual of a quadratic model (Li, Sun and Toh 2018; Zhu, Appendix A).

With B = D^(1/2) A, and a centre c that is usually x, the model is

    min_y  grad f'(y - x) + |B (y - x)|^2 / 2 + mu |y - c|^2 / 2 + g(y).

Give B (y - x) the multiplier u. The best y for it is then

    y(u) = prox(v, 1 / mu),   v = c - (grad f + B'u) / mu,

and the dual problem is to minimise a convex function phi, with

    grad phi(u) = u - B (y(u) - x),   and the generalised Hessian   V = I + B U B' / mu,

where U is a Jacobian of the prox at v. A Newton step solves V s = -grad phi, Zhu's (28), by CG or
by Cholesky, and then searches along s. This u is the paper's z - g_k, which spares a division by D.

`dual_armijo.py` and `augmented_lagrangian.py` are the two inner solvers that take such steps, and
`ssnal` takes them on a whole problem.

Solves a dual Newton system by Cholesky, on its smaller side (Li, Sun and Toh 2018).

The matrix is I + C C', where C = S A R for a diagonal S and a root R of the prox's Jacobian. C has
few columns when x is sparse, and then (I + C C')^-1 = I - C (I + C'C)^-1 C'.
"""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np
import scipy

from proxbench.jit import reduction
from proxbench.options import Options
from proxbench.problem import Jacobian, Matrix, Problem, Vector
from proxbench.problem.penalties.built_in import jacobian_root_of
from proxbench.solvers.parts.linear_algebra import add_to, conjugate_gradient, mix, plus
from proxbench.solvers.parts.newton import Direction, Model

LARGEST = 4000
"""The order of the largest matrix that is factored. It takes 128 MB."""


class Factored:
    def __init__(self, problem: Problem) -> None:
        self._operator, self._penalty = problem.operator, problem.penalty
        self._A = self._operator.counted_scipy() if isinstance(self._operator, Matrix) else None

    def solve(self, v: Vector, step: float, S: Vector, right: Vector) -> Vector | None:
        """With the Jacobian of prox(., step) at v. None where CG must serve instead."""
        R = None if self._A is None else jacobian_root_of(self._penalty, v, step)
        if R is None or min(R.shape[1], S.size) > LARGEST:
            return None
        C = self._product(R, S)
        is_tall = C.shape[1] < S.size
        self._operator.ops += 1  # for the pass over those columns
        gram = C.T @ C if is_tall else C @ C.T
        gram = gram.toarray() if scipy.sparse.issparse(gram) else gram
        gram[np.diag_indices_from(gram)] += 1
        try:
            factor = scipy.linalg.cho_factor(gram.T, overwrite_a=True, check_finite=False)
        except np.linalg.LinAlgError:  # I is lost in rounding beside C C'
            return None
        solved = scipy.linalg.cho_solve(
            factor, C.T @ right if is_tall else right, check_finite=False
        )
        return np.asarray(right - C @ solved if is_tall else solved)

    def _product(self, R: Any, S: Vector) -> Any:
        """S A R, from only the columns of A that R reaches."""
        reached = np.unique(R.indices)
        C = (R[reached].T @ self._A[:, reached].T).T  # type: ignore[index]
        return scipy.sparse.diags_array(S) @ C if scipy.sparse.issparse(C) else S[:, None] * C


SHORTEST_STEP = 1e-15
MAX_BISECTIONS = 50

NEARLY_PARALLEL = 1e-8
"""Two directions are not mixed if the squared sine of their angle, under V, is below this."""


class DualOptions(Options):
    precondition: bool = True
    """Scale CG by an estimate of the diagonal, where A has orthonormal rows. An addition."""

    recycle: bool = True
    """Mix each Newton step with the one before, which costs no product. An addition."""

    factor: bool = False
    """Solve the Newton systems by Cholesky in place of CG, where A is a stored matrix."""


class Slope(NamedTuple):
    """A dual point or move in terms of w = slope + D^(1/2) u, which means the same in any model."""

    w: Vector
    ATw: Vector  # A'w


class WarmStart(NamedTuple):
    """What one dual leaves to the next."""

    solution: Slope
    move: Slope  # from u = 0 to the solution


class _Line(NamedTuple):
    """A direction s from u, with what it takes to follow phi along it free of products."""

    s: Vector
    BTs: Vector  # B's
    slope: float  # of phi along s
    BTs_d: float  # (B's)'(y - x)


class _Probe(NamedTuple):
    """The state at u + alpha s."""

    alpha: float
    v: Vector
    y: Vector
    d: Vector
    change: float  # of phi, from u
    slope: float
    BTs_d: float


class DualNewton:
    """Holds u, and at it: y, d = y - x, dz = A d and the gradient of phi."""

    def __init__(
        self, model: Model, warm: WarmStart | None, options: DualOptions, extra_mu: float = 0.0
    ) -> None:
        self._model, self._options = model, options
        self._operator, self._penalty = model.problem.operator, model.problem.penalty
        self._root_D, centre = np.sqrt(model.D), model.centre
        self._u = np.zeros_like(model.D)
        self._ATw = centre.gradient.copy()  # grad f + B'u
        self._mu = model.mu + extra_mu
        self._last_line: _Line | None = None
        self._factored = Factored(model.problem) if options.factor else None
        self._v, self.y, self.d = self._primal(centre.x)
        if warm and self._root_D.all():
            self._warm_start(warm)
        self.dz, self.gradient = self._products()

    def _primal(self, c: Vector) -> tuple[Vector, Vector, Vector]:
        """v, y and d."""
        v = plus(c, -1 / self._mu, self._ATw)
        y = self._penalty.prox(v, 1 / self._mu)
        return v, y, y - self._model.centre.x

    def _products(self) -> tuple[Vector, Vector]:
        """dz, and the gradient of phi."""
        dz = self._operator.matvec(self.d)
        return dz, self._u - self._root_D * dz

    def _warm_start(self, warm: WarmStart) -> None:
        """Go back to the last solution and on in its direction, as far as that lowers phi."""
        centre, (solution, move) = self._model.centre, warm
        back = self._line(
            (solution.w - centre.slope) / self._root_D, solution.ATw - centre.gradient
        )
        if (probe := self._probe(back, 1.0)).change < 0:
            self._move(back, probe)
        onward = self._line(move.w / self._root_D, move.ATw)
        U = self._penalty.jacobian(self._v, 1 / self._mu)
        curvature = self._under_V(onward, onward.s, U.times(onward.BTs))
        if curvature > 0 and (probe := self._probe(onward, -onward.slope / curvature)).change < 0:
            self._move(onward, probe)
        # Carried from model to model, the rounding error in A'w would double each time.
        self._ATw = centre.gradient + self._operator.rmatvec(self._root_D * self._u)
        self._v, self.y, self.d = self._primal(centre.x)

    def recentre(self, c: Vector, mu: float) -> None:
        """Replace the proximal term, and keep u."""
        self._mu = mu
        self._v, self.y, self.d = self._primal(c)
        self.dz, self.gradient = self._products()
        if self._last_line:
            self._last_line = self._line(self._last_line.s, self._last_line.BTs)

    def warm_start(self) -> WarmStart:
        centre, w = self._model.centre, self._root_D * self._u
        return WarmStart(Slope(centre.slope + w, self._ATw), Slope(w, self._ATw - centre.gradient))

    def direction(self) -> Direction:
        return self._model.along(self.d, self.dz)

    def error(self) -> float:
        """|B' grad phi|, the norm of a subgradient of the model at y: the left side of (29)."""
        return self._operator.transposed_norm(self._root_D * self.gradient)

    def armijo_step(self, accuracy: float, max_cg: int, gamma: float, shrink: float) -> bool:
        """One iteration of Zhu's Algorithm 4. False if phi cannot be lowered."""
        alpha, line = 1.0, self._newton(accuracy, max_cg)
        while line and alpha > SHORTEST_STEP:
            probe = self._probe(line, alpha)
            if probe.change <= gamma * alpha * line.slope:
                self._accept(line, probe)
                return True
            alpha *= shrink
            # phi is convex, so it is above its tangent: skip the steps that this rules out.
            while alpha > SHORTEST_STEP and (
                probe.change + (alpha - probe.alpha) * probe.slope > gamma * alpha * line.slope
            ):
                alpha *= shrink
        return False

    def wolfe_step(self, accuracy: float, max_cg: int, c_1: float, c_2: float) -> bool:
        """A Newton step of at most unit length that meets the strong Wolfe conditions."""
        if not (line := self._newton(accuracy, max_cg)):
            return False
        low, high, alpha, best = 0.0, inf, 1.0, None
        for _ in range(MAX_BISECTIONS):
            probe = self._probe(line, alpha)
            if falls := probe.change <= c_1 * alpha * line.slope:
                best = probe
                if abs(probe.slope) <= -c_2 * line.slope or (alpha == 1 and probe.slope < 0):
                    break
            low, high = (alpha, high) if falls and probe.slope < 0 else (low, alpha)
            alpha = (low + high) / 2
        if best:
            self._accept(line, best)
        return best is not None

    def _newton(self, accuracy: float, max_cg: int) -> _Line | None:
        """Solve V s = -grad phi. None if that gives no direction of descent."""
        line = self._by_cholesky() or self._by_cg(accuracy, max_cg)
        return line if line and line.slope < 0 else None

    def _by_cholesky(self) -> _Line | None:
        S = self._root_D / sqrt(self._mu)
        s = (
            self._factored.solve(self._v, 1 / self._mu, S, -self.gradient)
            if self._factored
            else None
        )
        return None if s is None else self._line(s, self._operator.rmatvec(self._root_D * s))

    def _by_cg(self, accuracy: float, max_cg: int) -> _Line | None:
        operator, root_D = self._operator, self._root_D
        U, root_D_over_mu = self._penalty.jacobian(self._v, 1 / self._mu), root_D / self._mu

        def times_V(p: Vector) -> tuple[Vector, Vector]:
            BTp = operator.rmatvec(root_D * p)
            return p + root_D_over_mu * operator.matvec(U.times(BTp)), BTp

        diagonal = None
        if self._options.precondition and operator.orthonormal_rows:  # A U A' is near mean(U) I
            diagonal = 1 + U.mean * root_D * root_D_over_mu
        if not (solved := conjugate_gradient(times_V, -self.gradient, accuracy, max_cg, diagonal)):
            return None
        line = self._line(*solved)
        if self._options.recycle and self._last_line:  # restores much of what restarting CG loses
            line = self._mixed(U, line, self._last_line)
        return line

    def _line(self, s: Vector, BTs: Vector) -> _Line:
        BTs_d = float(BTs @ self.d)
        return _Line(s, BTs, float(self._u @ s) - BTs_d, BTs_d)

    def _under_V(self, line: _Line, s: Vector, UBTs: Vector) -> float:
        """line.s' V s, given U B's."""
        return float(line.s @ s + line.BTs @ UBTs / self._mu)

    def _mixed(self, U: Jacobian, new: _Line, old: _Line) -> _Line:
        """Newton's step within the span of two lines, from the 2 x 2 system [[a, b], [b, c]]."""
        UBTs = U.times(old.BTs)
        a = -new.slope  # s'V s, for an s from CG
        b, c = self._under_V(new, old.s, UBTs), self._under_V(old, old.s, UBTs)
        if not a * c - b * b > NEARLY_PARALLEL * a * c > 0:
            return new
        of_old = (b * new.slope - a * old.slope) / (a * c - b * b)
        of_new = 1 - of_old * b / a
        mix(of_new, new.s, of_old, old.s)
        mix(of_new, new.BTs, of_old, old.BTs)
        slope = of_new * new.slope + of_old * old.slope
        return _Line(new.s, new.BTs, slope, of_new * new.BTs_d + of_old * old.BTs_d)

    def _probe(self, line: _Line, alpha: float) -> _Probe:
        """phi along the line. Its change is summed from small terms, to survive rounding."""
        v = plus(self._v, -alpha / self._mu, line.BTs)
        y = self._penalty.prox(v, 1 / self._mu)
        x = self._model.centre.x
        dy, d, BTs_dy, distance_change = _differences(x, self.y, y, self._v, line.BTs)
        BTs_d = BTs_dy + line.BTs_d
        us, ss = float(self._u @ line.s), float(line.s @ line.s)
        # How much worse the new y is than the old, in the prox's own problem at the old v.
        prox_change = self._mu * distance_change + self._penalty.change(self.y, dy)
        change = alpha * (us + alpha * ss / 2 - BTs_d) - prox_change
        return _Probe(alpha, v, y, d, change, us + alpha * ss - BTs_d, BTs_d)

    def _move(self, line: _Line, probe: _Probe) -> None:
        add_to(self._u, probe.alpha, line.s)
        add_to(self._ATw, probe.alpha, line.BTs)
        self._v, self.y, self.d = probe.v, probe.y, probe.d

    def _accept(self, line: _Line, probe: _Probe) -> None:
        self._move(line, probe)
        self.dz, self.gradient = self._products()
        self._last_line = line._replace(slope=probe.slope, BTs_d=probe.BTs_d)


@reduction
def _differences(
    x: Vector, y: Vector, new: Vector, v: Vector, BTs: Vector
) -> tuple[Vector, Vector, float, float]:
    """In one pass: dy = new - y, new - x, (B's)'dy, and the change in |y - v|^2 / 2."""
    dy, d, BTs_dy, distance_change = np.empty(y.size), np.empty(y.size), 0.0, 0.0
    for j in range(y.size):
        step = new[j] - y[j]
        BTs_dy += BTs[j] * step
        distance_change += (y[j] - v[j] + step / 2) * step
        dy[j], d[j] = step, new[j] - x[j]
    return dy, d, BTs_dy, distance_change
