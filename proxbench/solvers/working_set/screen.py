"""Finds the columns that violate optimality, reading as few of them as is safe.

A column at zero violates it if its *rate*, the speed at which f falls along it, is above its l1
weight. Each rate is scaled as if that weight were lambda, so one threshold serves every column.

Two bounds on the gradient a_j' slope spare a column:

- The logistic slope is at most 1 / m, so a column with |a_j|_1 <= m lambda never matters.
- If the slope was s at the last pass, and is now c s + e with c >= 0, then the rate is at most c
  times its last bound, plus the lesser of |a_j|_2 |e|_2 and |a_j|_1 |e|_inf. The second is the
  better on a short column.

Shares a pass over the matrix among threads. The kernels release the GIL.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from math import sqrt
from typing import NamedTuple, TypeVar

import numpy as np

from proxbench.jit import helper, kernel, reduction
from proxbench.problem import Matrix, Vector
from proxbench.problem.operators.columns import Columns, dot, row_of
from proxbench.problem.proxes.terms import L1_WEIGHT, Term, TermTable, descent_rate, term_of
from proxbench.solvers.working_set.arrays import START, first_at_least
from proxbench.solvers.working_set.subproblem import Indices

T = TypeVar("T")

MIN_ENTRIES_PER_THREAD = 100_000
"""Entries that are worth waking a thread for."""


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, "proxbench")


class ThreadTeam:
    def __init__(self, threads: int) -> None:
        self.threads = threads

    def parts(self, entries: float) -> int:
        return max(1, min(self.threads, int(entries // MIN_ENTRIES_PER_THREAD)))

    def run(self, work: Callable[[int], T], parts: int) -> list[T]:
        """work(0) here, and work(1), ... on the other threads."""
        if parts == 1:
            return [work(0)]
        others = [_pool(self.threads - 1).submit(work, part) for part in range(1, parts)]
        return [work(0), *(other.result() for other in others)]


BLOCK = 8
SHORT_BLOCK = 32
"""Columns are tried this many at a time while they have at most that many entries together, which
spares most of the branches on their ends."""

COLUMNS_PER_CHUNK = 64
"""Threads take turns in runs of this many columns, which evens out their work."""


class Candidates(NamedTuple):
    """The penalised columns that can matter, in order."""

    columns: Indices
    norms: Vector  # their l2 norms, scaled as their rates are
    l1_norms: Vector  # likewise
    rates: Vector  # exact, or a bound that is below lambda


class _Weights(NamedTuple):
    table: TermTable
    largest: float  # lambda


class _SlopeChange(NamedTuple):
    """slope = c (the last slope) + e, with the shortest e for a c >= 0."""

    slope: Vector
    c: float
    e_norm: float
    e_largest: float


def unpenalised(table: TermTable, n: int) -> Indices:
    """The columns that have no l1 weight though others do. They are in every working set."""
    l1 = table[:, L1_WEIGHT]
    return np.flatnonzero(l1 == 0) + n - len(l1) if l1.any() else np.arange(0)


class Screen:
    """`table` has the lowest weights that the run will meet. Others must be multiples of them."""

    def __init__(
        self,
        matrix: Matrix,
        table: TermTable,
        largest_slope: float,
        slope: Vector,
        team: ThreadTeam,
    ) -> None:
        A, n, l1 = matrix.counted_columns, matrix.shape[1], table[:, L1_WEIGHT]
        self._matrix, self._team, self._slope = matrix, team, slope.copy()
        self._weights = weights = _Weights(table, float(l1.max()))

        negligible = float(l1.min(initial=weights.largest, where=l1 > 0)) / largest_slope
        parts = team.parts(A.values.size)
        shares = (np.uint64(A.values.size * part // parts) for part in range(1, parts))
        cuts = [0, *(int(A.starts.searchsorted(share)) for share in shares), n]
        found = team.run(
            lambda part: _find_candidates(
                A, cuts[part], cuts[part + 1], weights, slope, negligible
            ),
            parts,
        )
        self.candidates = Candidates(*map(np.concatenate, zip(*found, strict=True)))
        matrix.ops += 1
        # For the choice of threads. Candidates are the longer columns, by about this factor.
        self._entries = A.values.size * min(1.0, 8 * self.candidates.columns.size / n)

    def update(self, slope: Vector, threshold: float, known: Indices, gradient: Vector) -> None:
        """Make exact every rate above `threshold`. `gradient` is that of the columns `known`."""
        A, candidates = self._matrix.counted_columns, self.candidates
        places = _skip_known(candidates, known)
        change = _SlopeChange(slope, *_decompose_slope(slope, self._slope))
        parts = self._team.parts(self._entries)
        self._team.run(
            lambda part: _update_rates(
                A, candidates, self._weights, change, threshold, part, parts
            ),
            parts,
        )
        self._matrix.ops += 1
        _set_known_rates(candidates, places, self._weights, gradient, self._matrix.shape[1])

    def worst_outside(self, table: TermTable, x: Vector, weight: float) -> float:
        """At most the residual of the column with the highest rate, after an update."""
        columns, rates = self.candidates.columns, self.candidates.rates
        if not (columns.size and rates[place := rates.argmax()] > weight > 0):
            return 0.0
        j = columns[place]
        l1, ridge, lower, upper = table[max(j - x.size + len(table), 0)].tolist()
        excess = (rates[place] - weight) * l1 / weight
        return float(min(excess / (1 + ridge), upper, -lower)) if x[j] == 0 else 0.0


@helper
def _scale(weights: _Weights, term: Term) -> float:
    return weights.largest / term.l1 if term.l1 > 0.0 else 1.0


@helper
def _rate(weights: _Weights, j: int, n: int, gradient: float) -> float:
    term = term_of(weights.table, j, n)
    return _scale(weights, term) * descent_rate(term, gradient)


@kernel
def _skip_known(candidates: Candidates, known: Indices) -> Indices:
    """Keep those columns from being read. Returns their places among the candidates, or -1."""
    columns, places, place = candidates.columns, np.empty(known.size, np.int64), START
    for c, j in enumerate(known):
        place, places[c] = first_at_least(columns, j, place, columns.size), -1
        if place < columns.size and columns[place] == j:
            places[c], candidates.rates[place] = place, -np.inf
    return places


@kernel
def _set_known_rates(
    candidates: Candidates, places: Indices, weights: _Weights, gradient: Vector, n: int
) -> None:
    for c, place in enumerate(places):
        if place >= 0:
            candidates.rates[place] = _rate(weights, candidates.columns[place], n, gradient[c])


@reduction
def _decompose_slope(slope: Vector, old: Vector) -> tuple[float, float, float]:
    """c, |e|_2 and |e|_inf. `old` then takes the new slope."""
    product = square = rest = 0.0
    for i in range(slope.size):
        product += slope[i] * old[i]
        square += old[i] * old[i]
    c = product / square if product > 0.0 else 0.0
    largest = 0  # sizes are ordered as their bits are, and a maximum of integers vectorises
    for i in range(slope.size):
        e, old[i] = abs(slope[i] - c * old[i]), slope[i]
        rest, largest = rest + e * e, max(largest, int(np.float64(e).view(np.int64)))
    return c, sqrt(rest), float(np.int64(largest).view(np.float64))


@reduction
def _l1_norm(A: Columns, first: int, end: int) -> float:
    """Of all the entries of these columns."""
    total = 0.0
    for k in range(A.starts[first], A.starts[end]):
        total += abs(A.values[k])
    return total


@reduction
def _find_candidates(
    A: Columns, first: int, end: int, weights: _Weights, slope: Vector, negligible: float
) -> Candidates:
    """The first pass. It leaves out the columns whose l1 norm is at most `harmless`."""
    size, n = end - first, A.starts.size - 1
    columns, rates = np.empty(size, np.int64), np.empty(size)
    norms, l1_norms = np.empty(size), np.empty(size)
    count, is_sparse = 0, A.values.size < n * slope.size
    for block in range(first, end, BLOCK):
        stop = min(block + BLOCK, end)
        if (
            A.starts[stop] - A.starts[block] <= SHORT_BLOCK
            and _l1_norm(A, block, stop) <= negligible
        ):
            continue
        for j in range(block, stop):
            if is_sparse and _l1_norm(A, j, j + 1) <= negligible:
                continue
            term = term_of(weights.table, j, n)
            if term.l1 == 0.0 < weights.largest:
                continue
            square, l1_norm, scale = 0.0, 0.0, _scale(weights, term)
            for k in range(A.starts[j], A.starts[j + 1]):
                square, l1_norm = square + A.values[k] * A.values[k], l1_norm + abs(A.values[k])
            columns[count], rates[count] = j, _rate(weights, j, n, dot(A, j, slope))
            norms[count], l1_norms[count] = scale * sqrt(square), scale * l1_norm
            count += 1
    return Candidates(columns[:count], norms[:count], l1_norms[:count], rates[:count])


@reduction
def _update_rates(
    A: Columns,
    candidates: Candidates,
    weights: _Weights,
    change: _SlopeChange,
    threshold: float,
    part: int,
    parts: int,
) -> float:
    """Raise each bound for the change in the slope, and read the columns that pass `threshold`.

    The result is of no use, but keeps the compiler from dropping the early reads.
    """
    (columns, norms, l1_norms, rates), n = candidates, A.starts.size - 1
    due, touched = np.empty(COLUMNS_PER_CHUNK, np.int64), 0.0
    for chunk in range(COLUMNS_PER_CHUNK * part, columns.size, COLUMNS_PER_CHUNK * parts):
        count = 0
        for c in range(chunk, min(chunk + COLUMNS_PER_CHUNK, columns.size)):
            margin = min(norms[c] * change.e_norm, l1_norms[c] * change.e_largest)
            rates[c] = change.c * rates[c] + margin
            due[count] = c
            count += not rates[c] <= threshold
        for c in due[:count]:  # an early read of each lets the waits for memory overlap
            start = A.starts[columns[c]]
            touched += A.values[start] + row_of(A.rows, start, start)
        for c in due[:count]:
            rates[c] = _rate(weights, columns[c], n, dot(A, columns[c], change.slope))
    return touched
