"""Proximal Newton on the problem restricted to a working set."""

from collections.abc import Generator
from math import log, sqrt
from typing import Literal, NamedTuple

import numpy as np

from proxbench.jit import kernel
from proxbench.problem import Vector
from proxbench.problem.formulas import Formula
from proxbench.problem.penalties import abs_change, l1_residual
from proxbench.solvers.base import Tick
from proxbench.solvers.working_set.gram import Gram
from proxbench.solvers.working_set.samples import Samples, advance
from proxbench.solvers.working_set.stored import carried_over, correct, minimise_model
from proxbench.solvers.working_set.subset import Subset
from proxbench.solvers.working_set.sweeps import sweep_model

ARMIJO, MAX_BACKTRACKS = 1e-3, 400
LARGEST_STORED = 4000
"""Columns. Their Hessian takes 128 MB."""

DEBUG = False


class Rules(NamedTuple):
    weight: float
    c: float
    eta: float
    hessian: Literal["auto", "stored", "free"]
    max_steps: int


class Restricted:
    """Holds the loss's derivatives, and what is known of the Hessian, from one set to the next."""

    def __init__(self, loss: Formula, z: Vector, rules: Rules) -> None:
        self._loss, self._rules = loss, rules
        self.samples, self._spare = (Samples(*np.zeros((3, z.size))) for _ in range(2))
        advance(loss, self._spare, 1.0, z, self.samples)
        self._H: Vector | None = None
        self._members = np.empty(0, np.int64)
        self._sweeps_per_e = 1.0
        """How many matrix-free sweeps it has lately taken to divide the residual by e."""
        self.evaluations = self._seed = 0
        self.residual = 0.0

    def solve(self, subset: Subset, x: Vector, accuracy: float) -> Generator[Tick, None, bool]:
        """Lower the residual of x, in place, to `accuracy`. False if no step could be taken."""
        rules, gram, k = self._rules, Gram(subset), x.size
        gradient, diagonal = subset.derivatives(self.samples, True)
        H = None
        if self._H is not None and k <= LARGEST_STORED:
            H = carried_over(self._H, self._members, subset.members, diagonal)
        r, moved, steps_per_e, fresh = residual(x, gradient, rules.weight), False, 0.5, False
        step_cost = 2.5 * subset.entries + 4 * subset.rows + 2 * k * k + 20_000
        age = 0
        for _ in range(rules.max_steps):
            if not r > accuracy:
                break
            to_go, mu = max(1.0, log(r / accuracy)), rules.c * r
            if H is None:
                sweeping = to_go * self._sweeps_per_e * 3 * subset.entries / 1
                storing = (gram.cost + to_go * 0.5 * step_cost) / subset.parts
                renew = (
                    k <= LARGEST_STORED
                    and {"auto": storing < sweeping, "stored": True, "free": False}[rules.hessian]
                )
            else:
                renew = not fresh and gram.cost < step_cost * max(
                    to_go * (steps_per_e - 0.4), age / 2
                )
            if renew:
                H, fresh, age = gram.at(self.samples.curvature), True, 0
            goal = max(rules.eta * r, accuracy / 2)
            if H is None:
                self._seed += 1
                d, dz, sweeps, left = sweep_model(
                    subset.A, subset.members, x, gradient, diagonal, self.samples.curvature,
                    mu, rules.weight, goal, 10, self._seed,
                )  # fmt: skip
                subset.count(2 * sweeps)
                self._sweeps_per_e = sweeps / max(log(r / left), 0.05) if left > 0 else 1.0
            else:
                d, sweeps = minimise_model(H, x, gradient, mu, rules.weight, goal / 10, 1000)
                dz = subset.times(d)
            yield Tick(1)
            step = self._search(x, gradient, d, dz)
            if not step:
                if H is None or fresh:
                    break
                H, fresh = gram.at(self.samples.curvature), True
                continue
            x += step * d
            last, last_r, moved = gradient, r, True
            gradient, diagonal = subset.derivatives(
                self.samples, H is None or bool(np.abs(dz).max() > 0.1)
            )
            r = residual(x, gradient, rules.weight)
            if DEBUG:
                print(
                    f"    {'free' if H is None else 'GRAM' if fresh else 'bfgs'} sweeps {sweeps} step {step} r {r:.1e} support {np.count_nonzero(x)}"
                )
            if H is not None:
                correct(H, diagonal, step * d, gradient - last)
                age += 1
                steps_per_e = 0.5 if fresh else 1 / max(log(last_r / r), 0.1) if r > 0 else 0.0
                fresh = False
        self._H, self._members, self.residual = H, subset.members, r
        return moved

    def _search(self, x: Vector, gradient: Vector, d: Vector, dz: Vector) -> float:
        """Take the first step of 1, 1/2, ... that is sure to pass the Armijo test. 0 if none is."""
        weight, step = self._rules.weight, 1.0
        predicted = float(gradient @ d) + weight * _l1_change(x, 1.0, d)
        for _ in range(MAX_BACKTRACKS if predicted < 0 else 0):
            self.evaluations += 1
            bound = advance(self._loss, self.samples, step, dz, self._spare)
            if bound + weight * _l1_change(x, step, d) <= ARMIJO * step * predicted:
                self.samples, self._spare = self._spare, self.samples
                return step
            step /= 2
        return 0.0


@kernel
def residual(x: Vector, gradient: Vector, weight: float) -> float:
    square = 0.0
    for c in range(x.size):
        square += l1_residual(x[c], gradient[c], weight) ** 2
    return sqrt(square)


@kernel
def _l1_change(x: Vector, step: float, d: Vector) -> float:
    total = 0.0
    for c in range(x.size):
        total += abs_change(x[c], step * d[c])
    return total
