"""Chooses between two ways to minimise the working set's quadratic model, by what each will cost.

Sweeps over the columns need no set-up. A stored Hessian has to be formed, but then makes each step
cheap. Costs are counted in reads of one sparse entry; their factors were measured.
"""

from math import log
from typing import Literal

import numpy as np

from proxbench.problem import Vector
from proxbench.solvers.working_set.gram import gram, gram_cost
from proxbench.solvers.working_set.stored import carried_over, correct, minimise_model
from proxbench.solvers.working_set.subset import Subset
from proxbench.solvers.working_set.sweeps import sweep_model

Hessian = Literal["auto", "stored", "free"]

LARGEST_STORED = 4000
"""Columns. Their Hessian takes 128 MB."""

ROWS_PER_COLUMN, STEPS_WORTH = 14, 4
"""A sampled Hessian has at least this many rows, and may cost as much as this many steps."""

STEPS_PER_E = 0.7
"""How many steps a good stored Hessian takes to divide the residual by e."""

SHORT_COLUMN, RELAXATION = 200, 1.4
"""Columns this short hardly correlate. They are swept in order, over-relaxed if that is slow."""

SLOW_GAIN, SLOW_STEPS = 0.3, 4
"""Sweeps have failed once this many steps in a row each lower log r by less than this."""

MAX_SWEEPS, MAX_STORED_SWEEPS = 6, 1000


class Models:
    """Keeps the Hessian, and what it has learnt of the rates, from one working set to the next."""

    def __init__(self, hessian: Hessian, weight: float) -> None:
        self._hessian, self._weight = hessian, weight
        self._H: Vector | None = None
        self._sweeps_per_e, self._least_share, self._seed = 1.0, 0.0, 0
        self._slow_steps, self._sweeps_failed = 0, False

    def move_to(self, subset: Subset, diagonal: Vector) -> None:
        H, k = self._H, subset.members.size
        self._H, self._due, self._age = None, False, 1
        if H is not None and k <= LARGEST_STORED:
            old = self._subset.members
            if k < 1.15 * np.intersect1d(old, subset.members, assume_unique=True).size:
                self._H = carried_over(H, old, subset.members, diagonal)
        self._subset: Subset = subset
        self._entries = subset.entries * (0.3 if subset.A.rows is None else 1.0)
        self._step_cost = 2 * self._entries + 4 * subset.rows + 1.5 * k * k + 20_000
        self._whole_cost = gram_cost(subset) + 1
        shares = ROWS_PER_COLUMN * k / subset.rows, STEPS_WORTH * self._step_cost / self._whole_cost
        self._share = min(1.0, max(self._least_share, *shares))

    def wants_hessian(self, to_go: float) -> bool:
        """`to_go` is the logarithm of the factor by which the residual has yet to fall."""
        k, to_go = self._subset.members.size, max(1.0, to_go)
        if self._H is not None or k > LARGEST_STORED or self._hessian == "free":
            return self._due
        forming = 5 * k * k + self._share * self._whole_cost
        # Sweeps can fail, so a Hessian that costs less than one step is always worth having.
        if self._hessian == "stored" or self._sweeps_failed or forming < self._step_cost:
            return True
        sweeping = to_go * (3 * self._sweeps_per_e + 1.5) * self._entries
        return forming + to_go * STEPS_PER_E * self._step_cost < sweeping

    def form_hessian(self, D: Vector, diagonal: Vector) -> None:
        self._H, self._due, self._age = gram(self._subset, D, diagonal, self._share), False, 0

    def minimise(
        self,
        x: Vector,
        gradient: Vector,
        diagonal: Vector,
        D: Vector,
        mu: float,
        r: float,
        goal: float,
    ) -> tuple[Vector, Vector]:
        """A step d that takes the model's residual from r to about `goal`, and A d."""
        subset, weight = self._subset, self._weight
        if self._H is not None:
            goal /= 3 if self._share < 1 else 10  # these sweeps are cheap
            d = minimise_model(self._H, x, gradient, mu, weight, goal, MAX_STORED_SWEEPS)
            return d, subset.times(d)
        self._seed += 1
        seed, relaxation = self._seed, 1.0
        if subset.entries < SHORT_COLUMN * x.size and subset.A.rows is not None:
            seed, relaxation = 0, RELAXATION if self._sweeps_per_e > 1.5 else 1.0
        model = subset.A, subset.members, x, gradient, diagonal, D, mu, weight
        d, dz, sweeps, left = sweep_model(*model, goal, MAX_SWEEPS, seed, relaxation)
        subset.count(2 * sweeps)
        self._sweeps_per_e = sweeps / max(log(r / left), 0.3) if 0 < left < np.inf else 1.0
        return d, dz

    def learn(self, s: Vector, change: Vector, diagonal: Vector, gain: float, to_go: float) -> None:
        """Take in a step, its change in the gradient, and the logarithm of the residual's fall."""
        if self._H is None:
            # On strongly correlated columns the sweeps' own estimate of their rate is far too kind.
            self._slow_steps = self._slow_steps + 1 if gain < SLOW_GAIN else 0
            self._sweeps_failed |= self._slow_steps >= SLOW_STEPS
            return
        correct(self._H, diagonal, s, change)
        self._age += 1
        lost = self._step_cost * to_go * (1 / max(gain, 0.3) - STEPS_PER_E)
        larger = min(1.0, 3 * self._share)
        if self._age > (self._share < 1) and larger * self._whole_cost < lost:
            self._due, self._share, self._least_share = True, larger, larger

    def can_do_better(self) -> bool:
        """After a step that failed. If so, the next Hessian is exact."""
        self._due = self._H is not None and (self._age > 0 or self._share < 1)
        self._share = 1.0
        return self._due
