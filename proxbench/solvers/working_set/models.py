"""Chooses between two ways to minimise the working set's quadratic model, by what each will cost.

Sweeps over the columns need no set-up. A stored Hessian has to be formed, but then makes each step
cheap. Costs are counted in reads of one sparse entry, and their factors were measured. Progress is
counted in e-folds: `gain` is the logarithm of the factor by which a step lowered the residual, and
`to_go` that of the factor by which it has yet to fall.
"""

from dataclasses import dataclass
from math import inf, log
from typing import Literal

from proxbench.problem import Vector
from proxbench.solvers.working_set.centring import Curvatures, uncentre_step
from proxbench.solvers.working_set.gram import gram, gram_cost
from proxbench.solvers.working_set.quadratic import Quadratic
from proxbench.solvers.working_set.stored import carried_over, correct, minimise_model, shared_count
from proxbench.solvers.working_set.subset import Subset
from proxbench.solvers.working_set.sweeps import Sweeping, sweep_model

Hessian = Literal["auto", "stored", "free"]

# What things cost.
DENSE_ENTRY = 0.3
PASSES_PER_STEP, PASSES_PER_SWEEP, PASSES_PER_E_BESIDE_SWEEPS = 2, 3, 1.5
SAMPLE_PER_STEP, HESSIAN_ENTRY_PER_STEP, STEP_OVERHEAD = 4, 1.5, 20_000
HESSIAN_ENTRY_TO_FORM, HESSIAN_ENTRY_PER_SWEEP = 5, 0.7

LARGEST_STORED = 4000
"""Columns. Their Hessian takes 128 MB."""

MOST_GROWTH_TO_CARRY = 1.15
"""The last Hessian is kept if the new set is at most this many times the part that they share."""

ROWS_PER_COLUMN = 30
"""A sampled Hessian has at least this many rows for each of its columns."""

STEPS_WORTH_PER_E, MOST_STEPS_WORTH = 0.1, 4
"""It gets more while they cost no more than this many steps: for each e-fold to go, and in all."""

SAMPLE_GROWTH = 3
"""A sample that gives slow steps is replaced by one this many times as large."""

STEPS_PER_E = 0.7
"""How many steps a good stored Hessian takes to divide the residual by e."""

SHORT_COLUMN, SLOW_SWEEPS_PER_E, RELAXATION = 200, 1.5, 1.4
"""Columns this short hardly correlate. They are swept in order, over-relaxed if that is slow."""

SLOW_GAIN, SLOW_STEPS = 0.3, 4
"""Sweeps have failed once this many steps in a row each gain less than this, and have together
cost as much as a Hessian."""

EXTRA_ACCURACY_IF_SAMPLED, EXTRA_ACCURACY_IF_EXACT = 3, 10
"""Sweeps over a stored Hessian are cheap, so its model is solved this many times more tightly."""

MAX_SWEEPS, MAX_STORED_SWEEPS = 6, 1000


@dataclass
class _Experience:
    """What one working set passes on to the next."""

    sweeps_per_e: float = 1.0
    swept_models: int = 0
    slow_steps: int = 0
    sweeps_failed: bool = False
    least_sampled_share: float = 0.0


class Models:
    """Minimises the models of one working set. `last` is the object of the set before."""

    def __init__(
        self, subset: Subset, diagonal: Vector, hessian: Hessian, last: "Models | None"
    ) -> None:
        k = subset.members.size
        self._subset, self._hessian = subset, hessian
        self._experience: _Experience = last._experience if last else _Experience()

        self._H: Vector | None = last._hessian_on(subset, diagonal) if last else None
        self._steps_since_formed = 1  # one that was carried over is not fresh
        self._must_form_again = self._has_formed = False

        self._pass_cost = subset.entries * (DENSE_ENTRY if subset.A.rows is None else 1.0)
        self._step_cost = (
            PASSES_PER_STEP * self._pass_cost
            + SAMPLE_PER_STEP * subset.rows
            + HESSIAN_ENTRY_PER_STEP * k * k
            + STEP_OVERHEAD
        )
        self._cost_of_all_rows = gram_cost(subset) + 1
        self._sampled_share = self._share_worth(MOST_STEPS_WORTH)

    def _share_worth(self, steps: float) -> float:
        """The share of the rows that a Hessian is formed from, if it may cost that many steps."""
        needed = ROWS_PER_COLUMN * self._subset.members.size / self._subset.rows
        affordable = min(steps, MOST_STEPS_WORTH) * self._step_cost / self._cost_of_all_rows
        return min(1.0, max(self._experience.least_sampled_share, needed, affordable))

    def _cost_to_form(self, share: float) -> float:
        k = self._subset.members.size
        return HESSIAN_ENTRY_TO_FORM * k * k + share * self._cost_of_all_rows

    def _hessian_on(self, subset: Subset, diagonal: Vector) -> Vector | None:
        """This set's Hessian for another set, if that is much the same."""
        old, new = self._subset.members, subset.members
        if self._H is None or new.size > LARGEST_STORED:
            return None
        is_needed = self._hessian == "stored" or self._experience.sweeps_failed or self._has_formed
        if new.size**2 > max(subset.entries, STEP_OVERHEAD) and not is_needed:
            return None  # it is now larger than the columns themselves, so sweeps may be cheaper
        if new.size >= MOST_GROWTH_TO_CARRY * shared_count(old, new):
            return None
        return carried_over(self._H, old, new, diagonal)

    @property
    def has_hessian(self) -> bool:
        return self._H is not None

    def wants_hessian(self, to_go: float) -> bool:
        """Whether to form a Hessian before the next step."""
        k, to_go = self._subset.members.size, max(1.0, to_go)
        if self._H is not None or k > LARGEST_STORED or self._hessian == "free":
            return self._must_form_again
        self._sampled_share = self._share_worth(STEPS_WORTH_PER_E * to_go)
        forming = self._cost_to_form(self._sampled_share)
        # Sweeps can fail, so a Hessian that costs less than one step is always worth having.
        if self._hessian == "stored" or self._experience.sweeps_failed or forming < self._step_cost:
            return True
        sweeps = to_go * self._experience.sweeps_per_e
        passes = PASSES_PER_SWEEP * sweeps + PASSES_PER_E_BESIDE_SWEEPS * to_go
        # A stored Hessian needs as many sweeps, over its own entries, or else a Cholesky factor.
        solving = HESSIAN_ENTRY_PER_SWEEP * k * k * min(sweeps, k / 3)
        return forming + solving + to_go * STEPS_PER_E * self._step_cost < passes * self._pass_cost

    def form_hessian(self, D: Vector, curvatures: Curvatures) -> None:
        self._H = gram(self._subset, D, curvatures, self._sampled_share)
        self._must_form_again, self._steps_since_formed = False, 0
        self._has_formed = True

    def minimise(
        self, model: Quadratic, means: Vector, r: float, goal: float
    ) -> tuple[Vector, Vector]:
        """A step d that takes the centred model's residual from r to about `goal`, and A d."""
        if self._H is None:
            return self._sweep(model, means, r, goal)
        goal /= EXTRA_ACCURACY_IF_SAMPLED if self._sampled_share < 1 else EXTRA_ACCURACY_IF_EXACT
        d = minimise_model(self._H, model, goal, MAX_STORED_SWEEPS)
        uncentre_step(d, means)
        return d, self._subset.times(d)

    def _sweep(
        self, model: Quadratic, means: Vector, r: float, goal: float
    ) -> tuple[Vector, Vector]:
        subset, experience = self._subset, self._experience
        experience.swept_models += 1
        seed, relaxation = experience.swept_models, 1.0
        if subset.entries < SHORT_COLUMN * model.x.size and subset.A.rows is not None:
            seed = 0
            relaxation = RELAXATION if experience.sweeps_per_e > SLOW_SWEEPS_PER_E else 1.0
        how = Sweeping(goal, MAX_SWEEPS, seed, relaxation)
        d, dz, sweeps, left = sweep_model(subset.A, subset.members, model, means, how)
        subset.count(2 * sweeps)
        experience.sweeps_per_e = sweeps / max(log(r / left), SLOW_GAIN) if 0 < left < inf else 1.0
        return d, dz

    def update_hessian(self, s: Vector, y: Vector, diagonal: Vector) -> None:
        """After a step s that changed the gradient by y. `diagonal` is the new one, or empty."""
        if self._H is not None:
            correct(self._H, diagonal, s, y)
            self._steps_since_formed += 1

    def judge_step(self, gain: float, to_go: float) -> None:
        """If steps are slow, plan for a stored Hessian, or for one from more rows."""
        experience = self._experience
        if self._H is None:
            # On strongly correlated columns the sweeps' own estimate of their rate is far too kind.
            experience.slow_steps = experience.slow_steps + 1 if gain < SLOW_GAIN else 0
            least_spent = experience.slow_steps * PASSES_PER_SWEEP * self._pass_cost
            is_dear = least_spent >= self._cost_to_form(self._sampled_share)
            experience.sweeps_failed |= experience.slow_steps >= SLOW_STEPS and is_dear
            return
        wasted_work = self._step_cost * to_go * (1 / max(gain, SLOW_GAIN) - STEPS_PER_E)
        larger_share = min(1.0, SAMPLE_GROWTH * self._sampled_share)
        # A sampled Hessian gets a second step, since BFGS mends much of its error.
        had_fair_trial = self._steps_since_formed >= (2 if self._sampled_share < 1 else 1)
        if had_fair_trial and self._cost_to_form(larger_share) < wasted_work:
            self._must_form_again = True
            self._sampled_share = experience.least_sampled_share = larger_share

    def ask_for_exact_hessian(self) -> bool:
        """After a step that failed. False if its Hessian was exact already, or not stored."""
        was_exact = self._steps_since_formed == 0 and self._sampled_share == 1
        self._must_form_again, self._sampled_share = self._H is not None and not was_exact, 1.0
        return self._must_form_again
