"""IRPN on a working set. This method is proxbench's own, and is built for speed.

It minimises loss(A x) + a separable penalty. An outer iteration picks a set of columns, solves the
problem on them by proximal Newton steps, which are the inner iterations, and then checks the
columns outside. lambda is the largest l1 weight.
"""

from collections.abc import Generator, Iterator
from math import sqrt
from typing import Annotated, Self, cast

import numpy as np
from pydantic import Field, PrivateAttr

from proxbench.options import Count, Fraction, Positive
from proxbench.problem import Matrix, Problem, Separable, Trait, Vector
from proxbench.problem.losses.compiled import CompiledLoss
from proxbench.problem.path import WeightPath
from proxbench.problem.proxes.terms import rows_for
from proxbench.solvers.parts.base import Event, LeastResidual, Solver, Step
from proxbench.solvers.working_set.along import Along, State
from proxbench.solvers.working_set.choice import Levels, choose, required_columns
from proxbench.solvers.working_set.models import Hessian
from proxbench.solvers.working_set.penalty import highest_l1
from proxbench.solvers.working_set.quadratic import Indices
from proxbench.solvers.working_set.restricted import NewtonOptions, Restricted
from proxbench.solvers.working_set.screen import Screen, unpenalised
from proxbench.solvers.working_set.small import is_small
from proxbench.solvers.working_set.subset import Subset
from proxbench.solvers.working_set.team import Team

FULL_SET, FULL_SET_GROWTH = 0.97, 3
"""If over this share of a set ends non-zero, that many times as many columns may join the next."""

MEMBERS_DOUBT = 3
"""Each gradient in a set of k columns is taken to be accurate to this many times r / sqrt(k)."""

NEARLY_COMPLETE = 0.01
"""A set that may be the last is solved this much more tightly."""

ROUGH, AFTER_ROUGH = 0.1, 0.01
"""While r is above that share of lambda, nothing says yet that a set is complete, so the next need
only lower r by this factor."""

ABOVE_ROUNDING = 1e-6
"""A residual above this share of lambda is no rounding error."""

LEAST_ACCURACY = 1e-100
"""Steps are planned from the logarithm of the accuracy, so it is never zero."""


class IrpnWs(Solver):
    """IRPN on a working set, with safe screening and a reused Hessian. The fastest."""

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

    _path: Along | None = PrivateAttr(default=None)

    def needs(self) -> set[Trait]:
        return {Trait.COLUMNS, Trait.COMPILED_LOSS, Trait.CONVEX, Trait.SEPARABLE}

    def for_path(self, path: WeightPath) -> Self:
        solver = self.model_copy()
        solver._path = Along(path) if path.term == "l1" else None
        return solver

    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        matrix, table = cast(Matrix, problem.operator), cast(Separable, problem.penalty).table
        weight, path = highest_l1(table), self._path
        # No set is solved more tightly than the run's test needs. A gradient that is off by a share
        # of lambda leaves a duality gap of at most twice that share.
        floor = 0.9 * self._tol + self._gap_tol * weight / 2
        if is_small(*matrix.shape) and self.hessian == "auto":
            yield from self._on_all_columns(problem, x, floor)
            return
        state = path.state if path and path.state else (yield from self._set_up(problem, x, weight))
        newton, screen = state.newton, state.screen
        newton.problem = problem
        if path:
            path.arrive(state, x)
        while True:
            has_arrived = state.weight > weight
            members, accuracy = self._next_set(state, x, weight)
            subset, y = Subset(matrix, members, state.team), x[members]
            terms = rows_for(table, members, x.size)
            if has_arrived and path and (step := path.predictor.step(weight, subset, terms, y)):
                newton.try_step(terms, y, *step)
            moved = yield from newton.solve(subset, terms, y, max(floor, accuracy, LEAST_ACCURACY))
            x[members], state.members, state.weight = y, members, weight
            level = min(self.near, path.strong_share if path else 1.0) * weight
            screen.update(newton.samples.slope, level, members, newton.gradient)
            state.exact_above = level
            least = max(newton.residual, screen.worst_outside(table, x, weight))
            if least > ABOVE_ROUNDING * weight > 0:
                yield LeastResidual(least)
            yield Step(x)
            if not (moved or has_arrived):
                # Once, this may be rounding that leaves the true residual above ours.
                if floor == 0 and newton.residual > accuracy:
                    return
                floor = 0.0

    def _on_all_columns(self, problem: Problem, x: Vector, floor: float) -> Iterator[Event]:
        """For a problem so small that choosing sets would cost more than it spares.

        Each Newton step is an outer iteration, so that the run has a curve. A path needs none.
        """
        matrix, table = cast(Matrix, problem.operator), cast(Separable, problem.penalty).table
        newton = self._newton_at(problem, self._start(problem, x)[1], not self._path)
        subset = Subset(matrix, np.arange(x.size), Team(1))
        for accuracy in (floor, 0.0):  # rounding may leave the true residual above ours
            while (yield from newton.solve(subset, table, x, max(accuracy, LEAST_ACCURACY))):
                yield Step(x)
            yield Step(x)

    def _newton_at(self, problem: Problem, z: Vector, one_at_a_time: bool = False) -> Restricted:
        steps = 1 if one_at_a_time else self.max_steps
        return Restricted(problem, z, NewtonOptions(self.c, self.eta, self.hessian, steps))

    def _set_up(self, problem: Problem, x: Vector, weight: float) -> Generator[Event, None, State]:
        matrix, loss = cast(Matrix, problem.operator), cast(CompiledLoss, problem.loss)
        table, team = cast(Separable, problem.penalty).table, Team(self._threads)
        (members, z), free = self._start(problem, x), unpenalised(table, x.size)
        newton = self._newton_at(problem, z)
        if free.size and not members.size:
            # Until an intercept fits, every gradient says more about it than about its own column.
            y, terms = x[free], rows_for(table, free, x.size)
            yield from newton.solve(Subset(matrix, free, team), terms, y, ROUGH * weight)
            x[free] = y
        lowest = self._path.lowest if self._path else table
        screen = Screen(matrix, lowest, loss.max_slope, newton.samples.slope, team)
        return State(newton, screen, team, free, members, weight)

    def _next_set(self, state: State, x: Vector, weight: float) -> tuple[Indices, float]:
        """The set, and the residual to reach on it."""
        members, r, candidates = state.members, state.newton.residual, state.screen.candidates
        required, nonzeros = required_columns(members, state.free, x)
        room = max(self.first_size, int(self.growth * nonzeros))
        if state.weight > weight:  # the set that the strong rule gives is nearly always complete
            level = max(state.exact_above, min(self.near * weight, 2 * weight - state.weight))
            choice = choose(candidates, members, required, Levels(weight, level, level), room)
            is_cut = choice.members.size >= required.size + room and choice.was_far_from_complete
            return choice.members, self.accuracy * choice.outside * is_cut
        if nonzeros > FULL_SET * members.size > 0:
            room *= FULL_SET_GROWTH
        doubt = MEMBERS_DOUBT * r / sqrt(members.size or 1)
        levels = Levels(weight, to_join=self.near * weight, to_stay=self.near * weight - doubt)
        choice = choose(candidates, members, required, levels, room)
        accuracy = self.accuracy * choice.outside
        if not choice.was_far_from_complete:
            accuracy *= NEARLY_COMPLETE
        if r > ROUGH * weight:
            accuracy = max(accuracy, AFTER_ROUGH * r)
        return choice.members, accuracy

    def _start(self, problem: Problem, x: Vector) -> tuple[Indices, Vector]:
        """The support of x, and A x. It may first set x to zero."""
        support, zero = np.flatnonzero(x != 0), np.zeros(problem.operator.shape[0])
        if not support.size:
            return support, zero
        z = problem.operator.matvec(x)
        at_start = problem.loss.value(z) + problem.penalty.value(x)
        if self.try_zero and problem.loss.value(zero) + problem.penalty.value(0 * x) < at_start:
            x[:] = 0
            return support[:0], zero
        return support, z
