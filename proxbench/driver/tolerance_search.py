"""The search for the loosest parameter at which a black box meets the stopping test.

The *parameter* is the black box's own tolerance, or a number of iterations. The values that may be
tried form a grid, in which a higher position asks for more work. Each call starts afresh, so the
calls that fail the test form the run's curve of residual against time.
"""

from collections.abc import Callable, Sequence
from math import ceil, floor, inf, isnan, log10, nextafter
from typing import NamedTuple

from proxbench.driver.measuring import Iterate
from proxbench.driver.timing import Reading
from proxbench.solvers.parts.black_box import LOOSEST_EXPONENT, TIGHTEST_EXPONENT, Answer

PER_DECADE = 8
"""The number of tolerances in the grid for each power of ten."""

JUMP_FRACTION = 0.7
"""The fraction of the estimated distance to a passing tolerance that one search step covers.

A call that falls short is cheap, and adds a point to the convergence curve.
"""

STEEP = 1.3
"""The ratio of decades of error to decades of tolerance above which the error is not smooth."""

NEAR_MISS = 1.07
"""The multiple of the run's tolerance up to which an error counts as nearly passing the test."""

MIN_CURVE_POINTS = 4
"""The number of points that a convergence curve should have, including its start and its end."""


class Descent(NamedTuple):
    """The decrease of the error over the last two calls that failed the stopping test."""

    positions: int
    """The distance in the grid between the last two calls."""
    fallen: float
    """The decrease of the error between the last two calls, in powers of ten."""
    remaining: float
    """The further decrease of the error that is needed, in powers of ten."""


class ToleranceGrid:
    """The grid of a black box's own tolerances, in which position k stands for 10^(-k/8)."""

    lowest = -PER_DECADE * LOOSEST_EXPONENT
    highest = -PER_DECADE * TIGHTEST_EXPONENT

    def parameter(self, position: int) -> float:
        return float(10.0 ** (-position / PER_DECADE))

    def position_reached(self, tolerance: float) -> int:
        """Return the highest position whose tolerance is above this one."""
        if tolerance <= 0:
            return self.highest
        return min(floor(-PER_DECADE * log10(tolerance) - 1e-6), self.highest)

    def first(self, tol: float) -> int:
        """Return a position that is cheap, but tight enough for a black box to report a step."""
        return max(self.lowest, min(self.position_reached(tol), 2 * PER_DECADE))

    def cautious_after(self, position: int) -> int:
        return PER_DECADE * (position // PER_DECADE + 1)

    def jump(self, progress: Descent) -> int:
        """Return how many positions to advance, assuming an error proportional to the tolerance.

        While the error falls much more slowly than that, each jump is at least twice the last.
        """
        estimated = ceil(
            JUMP_FRACTION * PER_DECADE * min(progress.remaining, -TIGHTEST_EXPONENT / 2)
        )
        lags = PER_DECADE * progress.fallen < 0.3 * progress.positions
        return max(estimated, 2 * progress.positions if lags else 0, 1)

    def generous_parameters(self, tol: float) -> list[float]:
        """Return decreasing tolerances that should take a black box's iterates past `tol`."""
        parameters = [tol / 100]
        while parameters[-1] > self.parameter(self.highest):
            parameters.append(parameters[-1] / 100)
        return parameters


class IterationGrid:
    """The grid of iteration counts, in which the position is the number of iterations."""

    lowest = 1

    def __init__(self, most: int) -> None:
        self.highest = most

    def parameter(self, position: int) -> float:
        return position

    def first(self, tol: float) -> int:
        return self.lowest

    def cautious_after(self, position: int) -> int:
        return 2 * position

    def jump(self, progress: Descent) -> int:
        """Return how many iterations to add, assuming that the error keeps its latest rate.

        A jump is at most four times the previous one.
        """
        most = 4 * max(progress.positions, 1)
        if not progress.fallen > 0:
            return most
        return max(1, ceil(min(most, progress.positions * progress.remaining / progress.fallen)))

    def generous_parameters(self) -> list[float]:
        """Return increasing numbers of iterations, for a program that reports its iterates."""
        powers = [10**power for power in range(2, 16) if 10**power < self.highest]
        return [*powers, self.highest]


Grid = ToleranceGrid | IterationGrid


class Tried(NamedTuple):
    """A position in the grid that has been tried, with the error of its answer."""

    position: int
    reach: int
    """The highest position that is known to give the same answer."""
    error: float

    @property
    def decades(self) -> float:
        return log10(min(max(self.error, 1e-300), 1e300))


def next_position(grid: Grid, tried: Sequence[Tried], tol: float) -> int | None:
    """Return the position to try next, given the calls so far in their order.

    Return None once a passing position is next to a failing one, or the highest one has failed.
    """
    if not tried:
        return grid.first(tol)
    high = min((each for each in tried if each.error <= tol), default=None)
    failing = sorted(each for each in tried if not high or each.position < high.position)
    low = max((each.reach for each in failing), default=grid.lowest - 1)
    if not high:
        return min(low + _jump(grid, failing, tol), grid.highest) if low < grid.highest else None
    if low + 1 >= high.position:
        return _beyond_a_near_miss(grid, failing, tol)
    return min(max(_between(grid, tried, failing, high, tol), low + 1), high.position - 1)


def _beyond_a_near_miss(grid: Grid, failing: list[Tried], tol: float) -> int | None:
    """Return the position before a call that nearly passed, if it is worth trying, or else None.

    The final error fluctuates about its trend, so a slightly looser tolerance may pass.
    """
    if not (isinstance(grid, ToleranceGrid) and failing):
        return None
    last, known = failing[-1], [each.reach for each in failing[:-1]]
    is_open = (
        last.position - 1 > max(known, default=grid.lowest - 1) and last.reach == last.position
    )
    return last.position - 1 if is_open and last.error <= NEAR_MISS * tol else None


def _jump(grid: Grid, failing: list[Tried], tol: float) -> int:
    last, before = failing[-1], failing[max(len(failing) - 2, 0)]
    remaining = last.decades - log10(tol)
    jump = grid.jump(Descent(last.reach - before.reach, before.decades - last.decades, remaining))
    # A call on a plateau of the error reveals where the plateau ends, so prefer to undershoot.
    return max(jump - (last.reach - last.position), 1)


def _between(
    grid: Grid, tried: Sequence[Tried], failing: list[Tried], high: Tried, tol: float
) -> int:
    """Choose a position by interpolation while the error falls smoothly, and else by bisection."""
    if not failing:
        return (grid.lowest + high.position) // 2
    low = failing[-1]
    if low.reach > low.position:
        return low.reach + 1
    width, fall = high.position - low.reach, low.decades - high.decades
    has_plateaus = len({each.error for each in tried}) < len(tried)
    is_steep = isinstance(grid, ToleranceGrid) and PER_DECADE * fall > STEEP * width
    is_one_sided = len(tried) > 3 and len({each.error <= tol for each in tried[-3:]}) == 1
    if has_plateaus or is_steep or is_one_sided or not 0 < fall < inf:
        return low.reach + width // 2
    return low.reach + ceil(width * (low.decades - log10(tol)) / fall)


class Call(NamedTuple):
    """A call that has returned in time, with the measures of its answer."""

    parameter: float | None
    iterate: Iterate
    reading: Reading
    answer: Answer


class ToleranceSearch:
    """The search for one black box on one problem. Runs to several tolerances share its calls."""

    def __init__(self, call: Callable[[float], Call | None], grid: Grid) -> None:
        """Start a search. `call` takes a parameter, and returns None if it exceeds the limit."""
        self._call, self._grid = call, grid
        self.calls: dict[int, Call] = {}
        """The calls so far, by their position in the grid."""
        self._too_slow: list[int] = []

    def loosest_passing(self, tol: float) -> int | None:
        """Return the lowest position that meets the test, or else the lowest with the best error.

        Return None if the time limit has ended a call and no call has met the test.
        """
        if (found := self._least_position(tol)) is None:
            return None
        # A short search leaves too few points for a curve, so some cheap calls are added.
        lowest = self._grid.lowest
        for looser in dict.fromkeys(lowest + (found - lowest) * k // 4 for k in range(4)):
            points = 1 + len(self.curve_to(self.calls[found], found, tol))
            if points < MIN_CURVE_POINTS and looser not in (*self._too_slow, *self.calls):
                self._try(looser)
        return found

    def curve_to(self, last: Call, position: float, tol: float) -> list[Call]:
        """Return the failing calls below this position that gave distinct answers, then `last`.

        Each call does less work than the next, so its time is capped by the next call's time to
        remove noise.
        """
        looser: dict[float, Call] = {}
        for _, call in sorted(item for item in self.calls.items() if item[0] < position):
            if call.iterate.error > tol and not call.reading.is_first_call:
                looser.setdefault(call.iterate.error, call)
        curve = [last]
        for call in reversed(looser.values()):
            seconds = min(call.reading.seconds, nextafter(curve[-1].reading.seconds, 0.0))
            curve.append(call._replace(reading=call.reading._replace(seconds=seconds)))
        return curve[::-1]

    def _try(self, position: int) -> None:
        if call := self._call(self._grid.parameter(position)):
            self.calls[position] = call
        else:
            self._too_slow.append(position)

    def _tried(self) -> list[Tried]:
        def reach(position: int, reached: float | None) -> int:
            if reached is None or isnan(reached) or not isinstance(self._grid, ToleranceGrid):
                return position
            return max(position, self._grid.position_reached(reached))

        return [
            Tried(position, reach(position, call.answer.reached), call.iterate.error)
            for position, call in self.calls.items()
        ]

    def _least_position(self, tol: float) -> int | None:
        while (position := self._next_position(tol)) is not None:
            self._try(position)
        errors = {position: call.iterate.error for position, call in self.calls.items()}
        if passing := [position for position, error in errors.items() if error <= tol]:
            return min(passing)
        if self._too_slow:
            return None
        nearest = min(errors.values())
        return self._least_position(nearest) if nearest < inf else min(errors)

    def _next_position(self, tol: float) -> int | None:
        tried = self._tried()
        if self._too_slow and not any(each.error <= tol for each in tried):
            # The jump may have been too long, so go on in short steps from what has ended in time.
            position = (
                self._grid.cautious_after(max(each.reach for each in tried)) if tried else inf
            )
            return int(position) if position < min(self._too_slow) else None
        return next_position(self._grid, tried + [Tried(k, k, inf) for k in self._too_slow], tol)
