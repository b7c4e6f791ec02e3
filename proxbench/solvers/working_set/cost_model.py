"""Chooses between two ways to minimise the working set's quadratic model, by what each will cost.

Sweeps over the columns need no set-up. A stored Hessian has to be formed, but then makes each step
cheap. Costs are counted in reads of one sparse entry, and their factors were measured. Progress is
counted in e-folds: `gain` is the logarithm of the factor by which a step lowered the residual, and
`to_go` that of the factor by which it has yet to fall.
"""

from math import inf, log
from typing import Any, NamedTuple

import numpy as np

from proxbench.jit import helper

# What things cost.
DENSE_ENTRY = 0.3
DENSE_PRODUCTS_PER_READ = 45
SPARSE_PAIR = 0.7
SPARSE_ENTRY_TO_FORM = 5
HESSIAN_ENTRY_TO_FORM = 5
PASSES_PER_STEP = 2
PASSES_PER_SWEEP = 3
SAMPLE_PER_STEP = 4
HESSIAN_ENTRY_PER_STEP = 1.5
STEP_OVERHEAD = 20_000

LARGEST_STORED = 4000
"""Columns. Their Hessian takes 128 MB."""

MAX_GROWTH_TO_CARRY = 1.15
"""The last Hessian is kept if the new set is at most this many times the part that they share."""

CHEAP_HESSIAN_COST = 300_000
"""A Hessian that costs no more is worth forming, if only to learn how the columns correlate."""

ROWS_PER_COLUMN = 30
SAMPLE_GROWTH = 3
"""A sampled Hessian has at least that many rows for each of its columns. If it gives slow steps,
it is replaced by one from this many times as many."""

STEPS_PER_E = 0.7
"""How many steps a good stored Hessian takes to divide the residual by e."""

MAX_SWEEPS = 6
SLOW_GAIN = 0.3
"""A model gets that many sweeps over the columns. A step that gains less than this is slow."""

CostStatistics = Any
"""A record of `COST_STATISTICS`, which kernels change in place. Sets pass it on."""

COST_STATISTICS = np.dtype(
    [
        ("sweeps_per_e", float),
        ("swept_models", int),
        ("wasted", float),  # the cost of the sweeps that gave slow steps
        ("sweeps_failed", bool),
        ("least_share", float),  # of the rows, in a sampled Hessian
        ("solve_cost", float),  # of the last model with a stored Hessian
    ],
    align=True,
)


def initial_statistics(sweeps_failed: bool) -> CostStatistics:
    statistics = np.zeros(1, COST_STATISTICS)[0]
    statistics["sweeps_per_e"], statistics["sweeps_failed"] = 1.0, sweeps_failed
    return statistics


class Costs(NamedTuple):
    """On one set."""

    k: int
    rows: int
    is_dense: bool
    one_pass: float
    step: float
    """With a stored Hessian, but for solving its model."""
    all_rows: float
    """Of the products that form a Hessian."""


@helper
def costs_of(k: int, rows: int, entries: int, is_dense: bool) -> Costs:
    """Sparse rows cost more for differing in length."""
    one_pass = entries * (DENSE_ENTRY if is_dense else 1.0)
    step = PASSES_PER_STEP * one_pass + SAMPLE_PER_STEP * rows + HESSIAN_ENTRY_PER_STEP * k * k
    of_dense = entries * (k / DENSE_PRODUCTS_PER_READ + 1)
    of_sparse = entries * (SPARSE_PAIR * entries / rows + SPARSE_ENTRY_TO_FORM)
    return Costs(k, rows, is_dense, one_pass, step, (of_dense if is_dense else of_sparse) + 1)


@helper
def cost_to_form(costs: Costs, share: float) -> float:
    return HESSIAN_ENTRY_TO_FORM * costs.k * costs.k + share * costs.all_rows


@helper
def exact_is_cheap(costs: Costs, statistics: CostStatistics) -> bool:
    """Whether an exact Hessian at every step costs less than the steps that it spares."""
    return bool(cost_to_form(costs, 1.0) < 2 * (costs.step + statistics.solve_cost) + STEP_OVERHEAD)


@helper
def sampled_share(costs: Costs, statistics: CostStatistics) -> float:
    """Of the rows, from which a Hessian is formed."""
    return float(min(1.0, max(statistics.least_share, ROWS_PER_COLUMN * costs.k / costs.rows)))


@helper
def is_worth_carrying(costs: Costs, statistics: CostStatistics, shared: int) -> bool:
    """The last set's Hessian, with which this set shares that many columns."""
    sweeps_cost_more = (
        costs.k * costs.k < max(costs.one_pass, STEP_OVERHEAD) or statistics.sweeps_failed
    )
    is_alike = costs.k < MAX_GROWTH_TO_CARRY * shared
    return bool(is_alike and sweeps_cost_more and not exact_is_cheap(costs, statistics))


@helper
def first_share(
    costs: Costs, statistics: CostStatistics, remaining: float, is_quadratic: bool
) -> float:
    """The share of the rows from which to form a Hessian, on a set that has none. 0 to sweep."""
    steps = remaining * STEPS_PER_E * costs.step
    # An exact Hessian of a quadratic loss spares all steps but one.
    saves_steps = is_quadratic and cost_to_form(costs, 1.0) < steps + CHEAP_HESSIAN_COST
    if saves_steps or exact_is_cheap(costs, statistics):
        return 1.0
    share, sweeps, k = (
        sampled_share(costs, statistics),
        remaining * statistics.sweeps_per_e,
        costs.k,
    )
    passes = PASSES_PER_SWEEP * sweeps + PASSES_PER_STEP * STEPS_PER_E * remaining
    # A stored Hessian needs as many sweeps, over its own entries, or else a Cholesky factor.
    stored = cost_to_form(costs, share) + DENSE_ENTRY * k * k * min(sweeps, k / 3) + steps
    return share if statistics.sweeps_failed or stored < passes * costs.one_pass else 0.0


@helper
def note_stored_model(
    costs: Costs, statistics: CostStatistics, read: float, was_slow: bool
) -> None:
    """Sweeps that are slow on the Hessian of some dense columns would be so on the columns too."""
    statistics.solve_cost = DENSE_ENTRY * read
    statistics.sweeps_failed |= was_slow and costs.is_dense


@helper
def note_sweeps(statistics: CostStatistics, sweeps: int, r: float, left: float) -> None:
    """They have taken the model's residual from r to about `left`."""
    statistics.sweeps_per_e = sweeps / max(log(r / left), SLOW_GAIN) if 0 < left < inf else 1.0


@helper
def note_swept_step(costs: Costs, statistics: CostStatistics, gain: float) -> None:
    """On strongly correlated columns the sweeps' own estimate of their rate is far too kind.

    They have failed once their slow steps have cost as much as a Hessian.
    """
    if gain < SLOW_GAIN:
        statistics.wasted += MAX_SWEEPS * PASSES_PER_SWEEP * costs.one_pass
        forming = cost_to_form(costs, sampled_share(costs, statistics))
        statistics.sweeps_failed |= statistics.wasted > forming


@helper
def better_share(
    costs: Costs, statistics: CostStatistics, share: float, gain: float, remaining: float
) -> float:
    """After a step with a stored Hessian: the share to form a new one from, or 0 to keep it."""
    wasted = (
        (costs.step + statistics.solve_cost) * remaining * (1 / max(gain, SLOW_GAIN) - STEPS_PER_E)
    )
    larger = min(1.0, SAMPLE_GROWTH * share)
    if not cost_to_form(costs, larger) < wasted:
        return 0.0
    statistics.least_share = larger
    return larger
