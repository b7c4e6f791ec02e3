"""Safe screening, which finds the columns that violate optimality while reading few columns.

The *rate* of a zero coordinate is the rate at which the loss decreases as the coordinate moves in a
feasible direction. The coordinate violates optimality if its rate exceeds its l1 weight. Rates are
scaled as if every l1 weight were the largest one, lambda, so one threshold serves all columns.

Two bounds on the gradient a_j' slope avoid reading column a_j:

- The slope of the logistic loss on m samples is at most 1 / m, so a column with |a_j|_1 <= m lambda
  never violates optimality.
- If the slope was s at the previous pass, and is now c s + e with c >= 0, then the rate is at most
  c times its previous bound, plus the smaller of |a_j|_2 |e|_2 and |a_j|_1 |e|_inf. The second
  product is the smaller one for a column with few entries.

A pass over the matrix can be divided among threads, because the kernels release the GIL.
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
"""The smallest number of matrix entries that is worth giving to a thread."""


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, "proxbench")


class ThreadTeam:
    """A fixed number of threads that share a pass over the matrix."""

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def parts(self, entries: float) -> int:
        """Return the number of threads to use for a pass over this many entries."""
        return max(1, min(self.threads, int(entries // MIN_ENTRIES_PER_THREAD)))

    def run(self, work: Callable[[int], T], parts: int) -> list[T]:
        """Return [work(0), ..., work(parts - 1)], computed in parallel. This thread does part 0."""
        if parts == 1:
            return [work(0)]
        others = [_pool(self.threads - 1).submit(work, part) for part in range(1, parts)]
        return [work(0), *(other.result() for other in others)]


BLOCK = 8
"""The number of short columns that are tested together to avoid most branches on their lengths."""
SHORT_BLOCK = 32
"""The largest total number of entries for which a block of columns is tested together."""

COLUMNS_PER_CHUNK = 64
"""The size of the chunks of columns that are given to the threads in turn for an even load."""


class Candidates(NamedTuple):
    """The penalised columns that could violate optimality, in increasing order."""

    columns: Indices
    norms: Vector  # the l2 norms, scaled like the rates
    l1_norms: Vector  # the l1 norms, scaled like the rates
    rates: Vector  # each is exact, or is an upper bound below the largest l1 weight


class _Weights(NamedTuple):
    """A separable penalty with its largest l1 weight, to which all rates are scaled."""

    table: TermTable
    largest: float


class _SlopeChange(NamedTuple):
    """The decomposition slope = c * (previous slope) + e, where c >= 0 minimises |e|_2."""

    slope: Vector
    c: float
    e_norm: float
    e_largest: float


def unpenalised(table: TermTable, n: int) -> Indices:
    """Return the columns with no l1 weight, which belong to every working set.

    The result is empty if no column has an l1 weight.
    """
    l1 = table[:, L1_WEIGHT]
    return np.flatnonzero(l1 == 0) + n - len(l1) if l1.any() else np.arange(0)


class Screen:
    """Upper bounds on the descent rates of all the columns that could violate optimality.

    `table` must hold the lowest l1 weights that the run will use. The weights at the other points
    of a path must be multiples of them.
    """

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
        # This estimate sets the number of threads. Candidates are about 8 times the mean length.
        self._entries = A.values.size * min(1.0, 8 * self.candidates.columns.size / n)

    def update(self, slope: Vector, threshold: float, known: Indices, gradient: Vector) -> None:
        """Update the bounds for a new slope, and compute exactly every rate above `threshold`.

        The columns `known` are not read, because `gradient` gives their gradient.
        """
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
        """Return a lower bound on the residual of the column with the highest rate.

        Call `update` first. The bound is 0 if that column's coefficient is not zero.
        """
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
    """Return the descent rate of column j, scaled to the largest l1 weight."""
    term = term_of(weights.table, j, n)
    return _scale(weights, term) * descent_rate(term, gradient)


@kernel
def _skip_known(candidates: Candidates, known: Indices) -> Indices:
    """Set the rates of the `known` columns to -inf, so that the next pass does not read them.

    Return the index of each among the candidates, or -1 if it is not a candidate.
    """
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
    """Set the rates of the candidates at `places` from their known gradient."""
    for c, place in enumerate(places):
        if place >= 0:
            candidates.rates[place] = _rate(weights, candidates.columns[place], n, gradient[c])


@reduction
def _decompose_slope(slope: Vector, old: Vector) -> tuple[float, float, float]:
    """Write slope = c old + e, and return c, |e|_2 and |e|_inf. Then copy `slope` into `old`."""
    product = square = rest = 0.0
    for i in range(slope.size):
        product += slope[i] * old[i]
        square += old[i] * old[i]
    c = product / square if product > 0.0 else 0.0
    # Non-negative floats are ordered like their bit patterns, and an integer maximum vectorises.
    largest = 0
    for i in range(slope.size):
        e, old[i] = abs(slope[i] - c * old[i]), slope[i]
        rest, largest = rest + e * e, max(largest, int(np.float64(e).view(np.int64)))
    return c, sqrt(rest), float(np.int64(largest).view(np.float64))


@reduction
def _l1_norm(A: Columns, first: int, end: int) -> float:
    """Return the sum of the absolute entries of the columns from `first` up to `end`."""
    total = 0.0
    for k in range(A.starts[first], A.starts[end]):
        total += abs(A.values[k])
    return total


@reduction
def _find_candidates(
    A: Columns, first: int, end: int, weights: _Weights, slope: Vector, negligible: float
) -> Candidates:
    """Compute the norms and rates of the columns from `first` up to `end`.

    Unpenalised columns are left out, and so are sparse ones whose l1 norm is at most `negligible`.
    """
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
    """Update each bound for the change in the slope, and recompute the rates above `threshold`.

    The return value has no meaning. It keeps the compiler from removing the prefetching reads.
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
        for c in due[:count]:  # prefetch each column, so that the cache misses overlap
            start = A.starts[columns[c]]
            touched += A.values[start] + row_of(A.rows, start, start)
        for c in due[:count]:
            rates[c] = _rate(weights, columns[c], n, dot(A, columns[c], change.slope))
    return touched
