"""IRPN on a working set. This method is proxbench's own, and is built for speed."""

from collections.abc import Iterator
from math import inf, sqrt
from typing import Annotated, cast

import numpy as np
from pydantic import Field

from proxbench.jit import kernel
from proxbench.options import Count, Fraction, Positive
from proxbench.problem import L1, Logistic, Matrix, Problem, Trait, Vector
from proxbench.problem.losses import CompiledLoss
from proxbench.solvers.parts.base import Event, Solver, Step
from proxbench.solvers.working_set.models import Hessian
from proxbench.solvers.working_set.restricted import Restricted, Rules
from proxbench.solvers.working_set.screen import Indices, Screen
from proxbench.solvers.working_set.subset import Subset
from proxbench.solvers.working_set.team import Team


class IrpnWs(Solver):
    """IRPN on a working set, with safe screening and a reused Hessian. The fastest for l1."""

    name = "irpn_ws"
    title = "IRPN-WS"
    has_inner_loop = True
    own_threads = True

    first_size: Count = 100
    """The most columns that join the first working set."""

    growth: Positive = 2.0
    """Later, at most this multiple of the support joins, or first_size if that is more."""

    near: Annotated[float, Field(gt=0, le=1)] = 0.95
    """A zero coordinate is worth a place once its gradient is above this share of the weight."""

    accuracy: Fraction = 0.1
    """A set's residual must fall to this share of what the columns outside it contributed."""

    c: Positive = 1e-6
    """The Hessian is damped by c r."""

    eta: Fraction = 0.1
    """The model's residual must reach this share of r."""

    hessian: Hessian = "auto"
    """Form the set's Hessian, or sweep over its columns. auto goes by sizes and progress."""

    max_steps: Count = 50
    """The most Newton steps on one working set."""

    try_zero: bool = True
    """Move to x = 0 first if its objective is below that of the start."""

    def needs(self) -> set[Trait]:
        return {Trait.COLUMNS, Trait.COMPILED_LOSS, Trait.CONVEX, Trait.L1}

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        matrix, loss = cast(Matrix, problem.operator), cast(CompiledLoss, problem.loss)
        weight, team = cast(L1, problem.penalty).weight, Team(self._threads)
        members, z = self._start(problem, x)
        rules = Rules(weight, self.c, self.eta, self.hessian, self.max_steps)
        newton = Restricted(problem, z, rules)
        largest_slope = loss.formula.weight if isinstance(loss, Logistic) else inf
        screen = Screen(matrix, weight, largest_slope, newton.samples.slope, team)
        # A gradient that is off by a share of the weight leaves at most twice that share of gap.
        floor = 0.9 * self._tol + self._gap_tol * weight / 2
        while True:
            members, accuracy = self._next_set(screen, members, x, weight, newton.residual)
            y = x[members]
            subset = Subset(matrix, members, team)
            moved = yield from newton.solve(subset, y, max(floor, accuracy, 1e-100))
            x[members] = y
            screen.update(newton.samples.slope, self.near, members, newton.gradient)
            yield Step(x)
            if not moved:  # once, this may be rounding that leaves the true residual above ours
                if floor == 0 and newton.residual > accuracy:
                    return
                floor = 0.0

    def _next_set(
        self, screen: Screen, members: Indices, x: Vector, weight: float, r: float
    ) -> tuple[Indices, float]:
        """The set and the residual to reach on it. r is that reached on the last set."""
        support = members[x[members] != 0]
        room = max(self.first_size, int(self.growth * support.size))
        if support.size > 0.97 * members.size > 0:  # all that joined were needed
            room *= 3
        # A member's gradient is still uncertain by about its share of r.
        levels = self.near * weight, self.near * weight - 3 * r / sqrt(members.size or 1)
        state = screen.columns, screen.norms, screen.sizes
        members, outside, crowded = _choose(*state, members, support, weight, *levels, room)
        accuracy = self.accuracy * outside * (1 if crowded else 0.01)
        # After a rough solve, nothing says yet that the set is complete.
        return members, max(accuracy, 0.01 * r) if r > 0.1 * weight else accuracy

    def _start(self, problem: Problem, x: Vector) -> tuple[Indices, Vector]:
        """The support of x, and A x."""
        support, zero = _support(x), np.zeros(problem.operator.shape[0])
        if not support.size:
            return support, zero
        z = problem.operator.matvec(x)
        if self.try_zero and problem.loss.value(zero) < problem.loss.value(
            z
        ) + problem.penalty.value(x):
            x[:] = 0
            return support[:0], zero
        return support, z


@kernel
def _support(x: Vector) -> Indices:
    count = 0
    for j in range(x.size):
        count += x[j] != 0.0
    return np.flatnonzero(x) if count else np.empty(0, np.int64)


@kernel
def _choose(
    columns: Indices,
    norms: Vector,
    sizes: Vector,
    members: Indices,
    support: Indices,
    weight: float,
    joining: float,
    staying: float,
    room: int,
) -> tuple[Indices, float, bool]:
    """The next working set, the residual outside the last, and whether that was far from complete.

    A zero coordinate stays or joins if its gradient is above that level.
    """
    kept, joiners = np.empty(members.size, np.int64), np.empty(columns.size, np.int64)
    scores, outside = np.empty(columns.size), 0.0
    stay = join = violators = s = m = 0
    for c, j in enumerate(columns):
        while m < members.size and members[m] < j:
            m += 1
        if m < members.size and members[m] == j:
            while s < support.size and support[s] < j:
                s += 1
            if sizes[c] > staying and (s == support.size or support[s] != j):
                kept[stay] = j
                stay += 1
        elif sizes[c] > joining:
            joiners[join], scores[join] = j, (weight - sizes[c]) / norms[c]
            join += 1
            outside += max(sizes[c] - weight, 0.0) ** 2
            violators += sizes[c] > weight
    best = joiners[:join]
    if join > room:
        best = best[scores[:join] <= np.partition(scores[:join], room - 1)[room - 1]]
    chosen = np.sort(np.concatenate((support, kept[:stay], best)))
    return chosen, sqrt(outside), violators > 0.1 * support.size
