"""Checks of a user's loss, penalty and operator, and of an x that a user's code returns.

A wrong derivative or prox is the most common mistake, and its only symptom is that solvers stall.
Each `verify_` function therefore makes cheap tests at a few seeded random points, and raises an
`InputError` that says which methods are inconsistent.
"""

from collections.abc import Iterator
from math import isfinite
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.errors import InputError, short_repr
from proxbench.problem.arrays import EPSILON, Vector, norm
from proxbench.problem.losses.base import Loss, Smooth
from proxbench.problem.operators.base import Operator
from proxbench.problem.penalties.base import Penalty
from proxbench.problem.problem import Problem, Trait


def as_x(given: Any, problem: Problem, giver: str) -> Vector:
    """Convert a black box's solution or a user's starting point to a new vector for the problem.

    `given` may be a vector, a row, a column, or a matrix of features by tasks. `giver` names its
    source in error messages.
    """
    array = np.asarray(given.toarray() if sparse.issparse(given) else given)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{giver} must give x as real numbers, but gave {short_repr(given)}")
    n, tasks = problem.size, problem.tasks
    if array.shape not in ((n,), (n, 1), (1, n), (n // tasks, tasks), *([()] if n == 1 else [])):
        last = ", of which the last is the intercept" if problem.intercept else ""
        raise ValueError(f"{giver} gave an x of shape {array.shape}, but x has {n} entries{last}")
    return np.array(array, np.float64, order="C").ravel()


CONVEXITY_SCALES = 10.0 ** np.arange(-6, 7)
"""The standard deviations of the random points at which a penalty's convexity is tested."""
DRAWS = 3
"""The number of random chords that must all violate convexity for a penalty to count as nonconvex.
"""


def is_nonconvex(penalty: Penalty, n: int) -> bool:
    """Return whether a penalty on n entries fails a test of convexity.

    The test compares the penalty with its chords between random points of its domain.
    """
    rng, origin = np.random.default_rng(0), penalty.prox(np.zeros(n), 1.0)
    for size in CONVEXITY_SCALES:
        # A prox with a small step maps each random point to a nearby point of the domain.
        points = [penalty.prox(rng.normal(0, size, n), 1e-6 * size) for _ in range(DRAWS + 1)]
        for end in (origin, points.pop()):
            if all(_above_chord(penalty, point, end) for point in points):
                return True
    return False


def _above_chord(penalty: Penalty, x: Vector, y: Vector) -> bool:
    chord = (penalty.value(x) + penalty.value(y)) / 2
    return isfinite(chord) and penalty.value((x + y) / 2) > chord + 1e-9 * abs(chord)


SCALES = (0.01, 0.3, 3.0, 30.0)
"""The standard deviations of the random points at which a loss or a prox is tested.

They vary widely, so that every branch of a piecewise formula is likely to be reached.
"""

DIFFERENCE_STEP = 1e-6
"""The finite-difference step, relative to the scale of the test point."""
RELATIVE_TOLERANCE = 1e-3
"""The largest relative difference allowed between a derivative and its finite difference."""

MAX_MISMATCH_FRACTION = 0.02
"""The fraction of second derivatives that may disagree with their finite differences.

Some may disagree because a second derivative can jump, as that of the Huber loss does.
"""


def _vector(result: object, size: int, what: str) -> Vector:
    if not (isinstance(result, np.ndarray) and result.shape == (size,)):
        found = getattr(result, "shape", type(result).__name__)
        raise InputError(f"{what} must be a numpy vector of {size} entries, got {found}")
    return result


def _number(result: object, what: str) -> float:
    if (array := np.asarray(result)).ndim or not np.issubdtype(array.dtype, np.number):
        raise InputError(f"{what} must be one number, got {type(result).__name__}")
    return float(array)


def verify_loss(loss: Loss, near: Vector) -> None:
    """Check a loss's derivatives against finite differences, and its `max_curvature` and `convex`.

    The test points lie around zero and around `near`, which should be the targets if there are any.
    """
    rng = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        for size in SCALES:
            for centre in (0 * near, near):
                z = centre + size * rng.standard_normal(near.size)
                _verify_derivatives(loss, z, DIFFERENCE_STEP * size * rng.choice([-1, 1], z.size))


def _derivatives(loss: Loss, z: Vector) -> tuple[Vector, Vector]:
    pair = loss.derivatives(z.copy())
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise InputError("`derivatives` must return two vectors: the first and second derivatives")
    first = _vector(pair[0], z.size, "the first derivative")
    return first, _vector(pair[1], z.size, "the second derivative")


def _verify_slope(loss: Smooth, z: Vector, slope: Vector, h: Vector, method: str) -> bool:
    """Check the gradient `slope` that `method` gave. Return False if `value` is not finite."""
    # A step with the gradient's signs avoids cancellation. A random step detects wrong signs.
    for dz in (np.copysign(h, slope), h):
        above, below = (_number(loss.value(z + each), "`value`") for each in (dz, -dz))
        if not isfinite(above - below):  # outside the loss's domain, or overflow
            return False
        measured, stated = (above - below) / 2, float(slope @ dz)
        rounding = 64 * EPSILON * (abs(above) + float(np.abs(slope) @ np.abs(z)))
        allowed = RELATIVE_TOLERANCE * float(np.abs(slope) @ np.abs(dz)) + rounding
        if not abs(measured - stated) <= allowed:
            raise InputError(
                f"the loss's first derivative is wrong: along a small step `value` changes by "
                f"{measured:.4g}, but `{method}` predicts {stated:.4g}"
            )
    return True


def _verify_derivatives(loss: Loss, z: Vector, h: Vector) -> None:
    slope, curvature = _derivatives(loss, z)
    if not _verify_slope(loss, z, slope, h, "derivatives"):
        return
    differences = (_derivatives(loss, z + h)[0] - _derivatives(loss, z - h)[0]) / (2 * h)
    largest = float(np.abs(differences).max())
    noise = 64 * EPSILON * (np.abs(slope).max() + largest * np.abs(z)) / np.abs(h)
    errors = np.abs(differences - curvature) - RELATIVE_TOLERANCE * np.abs(differences) - noise
    if np.sum(~(errors <= 0)) > MAX_MISMATCH_FRACTION * z.size:
        i = int(np.argmax(errors))
        raise InputError(
            f"the loss's second derivative is wrong: at z = {z[i]:.4g} in entry {i}, the first "
            f"changes at a rate of {differences[i]:.4g}, but `derivatives` gives {curvature[i]:.4g}"
        )
    if (highest := np.abs(curvature).max()) > (1 + 1e-9) * loss.max_curvature:
        raise InputError(
            f"the loss's max_curvature is wrong: it is {loss.max_curvature:.4g}, but a second "
            f"derivative reaches {highest:.4g}"
        )
    if loss.convex and curvature.min() < -1e-9 * highest:
        raise InputError("the loss has a negative second derivative, so it needs `convex = False`")


def check_domain(problem: Problem, x: Vector) -> None:
    """Raise an `InputError` if a general `Smooth` function cannot be differentiated at a start."""
    if problem.has(Trait.ELEMENTWISE):
        return
    z = problem.operator.matvec(x)
    if not isfinite(value := _number(problem.loss.value(z.copy()), "`value`")):
        cause = f"its value there is {value}"
    elif not np.isfinite(_gradient(problem.loss, z)).all():
        cause = "its gradient there is not finite"
    else:
        return
    raise InputError(
        f"the start is outside the domain of the loss: {cause}. Give a start inside the domain, "
        "with the key 'start' or the argument x0"
    )


MAX_HALVINGS = 30
"""The number of times that a test point is moved towards the start, to find the loss's domain."""

POWER_STEPS = 4
"""The number of directions in which a `Smooth` function is tested at each point.

Each direction is the Hessian times the previous one, and so tends to have a larger curvature.
"""

HESSIAN_TOLERANCE = 1e-2
"""The relative error allowed in a Hessian product, which may jump within a finite difference."""


def verify_smooth(problem: Problem, x: Vector) -> None:
    """Check a general `Smooth` function against finite differences, at points around a start x."""
    loss, rng, start = problem.loss, np.random.default_rng(0), problem.operator.matvec(x)
    for size in SCALES:
        move = size * rng.standard_normal(start.size)
        for _ in range(MAX_HALVINGS):
            # Test halfway to a point of the domain, because differences are poor near its edge.
            if isfinite(loss.value(start + 2 * move)):
                _verify_smooth_at(problem, start + move, DIFFERENCE_STEP * rng.permutation(move))
                break
            move /= 2


def _gradient(loss: Smooth, z: Vector) -> Vector:
    return _vector(loss.gradient(z.copy()), z.size, "the result of `gradient`").copy()


def _verify_smooth_at(problem: Problem, z: Vector, h: Vector) -> None:
    loss, slope = problem.loss, _gradient(problem.loss, z)
    if not _verify_slope(loss, z, slope, h, "gradient"):
        return
    for _ in range(POWER_STEPS):
        if not isfinite(loss.value(z + h) + loss.value(z - h)):
            return
        measured = (_gradient(loss, z + h) - _gradient(loss, z - h)) / 2
        noise = 64 * EPSILON * (norm(slope) + norm(measured) / norm(h) * norm(z))
        margin = HESSIAN_TOLERANCE * norm(measured) + noise
        if problem.has(Trait.HESSIAN):
            product = loss.hessian_product(z.copy(), h.copy())
            error = norm(_vector(product, z.size, "the result of `hessian_product`") - measured)
            if not error <= margin:
                raise InputError(
                    f"the loss's hessian_product is wrong: along a small step `gradient` changes "
                    f"by a vector of norm {norm(measured):.4g}, and the product differs from that "
                    f"vector by {error:.4g}"
                )
        if norm(measured) - margin > loss.max_curvature * norm(h):
            raise InputError(
                f"the loss's max_curvature is wrong: it is {loss.max_curvature:.4g}, but the "
                f"gradient changes at a rate of {norm(measured) / norm(h):.4g}"
            )
        if loss.convex and measured @ h < -margin * norm(h):
            raise InputError("the loss has negative curvature, so it needs `convex = False`")
        if norm(measured) <= noise:
            return
        h = measured * (norm(h) / norm(measured))


def verify_penalty(penalty: Penalty, n: int) -> None:
    """Check a penalty's prox against its value, by testing optimality at random n-vectors."""
    rng = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        for size in SCALES:
            for step in (0.1 * size, 10 * size):
                _verify_prox(penalty, size * rng.standard_normal(n), min(step, penalty.max_step))


def _verify_prox(penalty: Penalty, v: Vector, step: float) -> None:
    argument = v.copy()
    y = _vector(penalty.prox(argument, step), v.size, "the result of `prox`").copy()
    if not np.array_equal(argument, v):
        raise InputError("the penalty's prox changes its argument; it must return a new array")
    at_prox = step * _number(penalty.value(y), "`value`")
    if not isfinite(at_prox):
        raise InputError(
            "the penalty's prox is wrong, or its value is too strict: the value is not finite at a "
            "point that the prox returned"
        )
    for other in _comparison_points(penalty, v, step, y):
        # v - y must be a subgradient of step * penalty at y, so the tangent is a lower bound.
        above_tangent = step * penalty.value(other) - at_prox - float((v - y) @ (other - y))
        if not penalty.convex:  # then y need only minimise the prox's own objective
            above_tangent += norm(other - y) ** 2 / 2
        if above_tangent < -1e-7 * (abs(at_prox) + norm(v - y) * (norm(other) + norm(y))):
            if penalty.convex and is_nonconvex(penalty, v.size):
                raise InputError("the penalty is not convex, so it needs `convex = False`")
            raise InputError(
                f"the penalty's prox is wrong: prox(v, {step:g}) does not minimise "
                f"{step:g} value(x) + |x - v|^2 / 2. Is the step used, and the same weight as in "
                "`value`?"
            )


def _comparison_points(penalty: Penalty, v: Vector, step: float, y: Vector) -> Iterator[Vector]:
    """Yield the points at which the subgradient inequality for y = prox(v, step) is tested."""
    yield from (v, 0 * y, 0.99 * y, 1.01 * y, y + 0.01 * (v - y), y - 0.01 * (v - y))
    yield from (penalty.prox(v.copy(), factor * step) for factor in (0.5, 2))
    # If the domain is not convex, a point far along the normal at y maps to another part of it.
    yield penalty.prox(y + 100 * (v - y), step)


def verify_operator(operator: Operator) -> None:
    """Check at random vectors that an operator is linear and that its transpose is correct."""
    rng, (m, n) = np.random.default_rng(0), operator.shape
    x, other, v = rng.standard_normal(n), rng.standard_normal(n), rng.standard_normal(m)
    Ax = _vector(operator.matvec(x.copy()), m, "A x").copy()
    ATv = _vector(operator.rmatvec(v.copy()), n, "A'v").copy()
    doubled = 2 * Ax + operator.matvec(other.copy())
    if not norm(operator.matvec(2 * x + other) - doubled) <= 1e-5 * norm(doubled):
        raise InputError("the operator's product is wrong: it is not linear")
    if not abs(v @ Ax - x @ ATv) <= 1e-5 * (norm(Ax) + norm(ATv)):
        raise InputError(
            f"the operator's transpose is wrong: v'(A x) is {v @ Ax:.6g}, but (A'v)'x is "
            f"{x @ ATv:.6g}"
        )
