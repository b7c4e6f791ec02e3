"""The `Solver` base class, and the events that a solver yields.

A solver consists of its options and a generator of events. The driver, which is the code that runs
a solver, reads the events, times the run and decides when the run has converged.
"""

from abc import abstractmethod
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import PrivateAttr, model_validator

from proxbench.options import Options
from proxbench.problem import Point, Problem, Trait, Vector
from proxbench.problem.path import WeightPath


class Step(NamedTuple):
    """The event that a solver yields at the end of each iteration.

    A method with an inner loop yields a `Step` after each outer iteration. The stopping test is
    applied to the iterate, and the iterate's measures are added to the trace.
    """

    x: Vector | Point
    """The new iterate.

    Passing a `Point`, which already holds A x and the gradient, saves the driver two matrix
    products. The driver still recomputes both before it reports convergence.
    """

    inner: int = 0
    """The number of inner iterations to count besides those yielded as a `Trial` or a `Tick`."""


class Trial(NamedTuple):
    """The event that a solver yields after an inner iteration, with the inner iterate.

    The driver counts the iteration, traces the iterate and checks the time limit.
    """

    x: Vector
    """The inner iterate, as a point of the original problem."""

    may_stop: bool = False
    """Whether the run ends at this inner iterate if the iterate meets the run's tolerance."""


class Setup(NamedTuple):
    """The event that a solver yields after preparatory work, such as finding a step size.

    The time of that work is included in the run's time, and is also reported separately.
    """

    name: str
    """The name under which the work is reported, such as `"Lipschitz constant"`."""


class Tick(NamedTuple):
    """The event that a solver yields to count inner iterations without giving an iterate.

    The driver checks the time limit at each `Tick`, but adds nothing to the trace.
    """

    inner: int = 0
    """The number of inner iterations to add to the count."""


class Tally(NamedTuple):
    """The event that a solver yields to count an occurrence, such as a fallback step.

    The result and the record of a run hold the total for each name.
    """

    name: str
    """The name of the counter to increase by one, such as `"fallbacks"`."""


class LeastResidual(NamedTuple):
    """The event that gives a lower bound on the residual of the solver's next `Step`.

    If the bound is well above the tolerance, the driver may postpone measuring that step. The bound
    never ends a run, and never appears in a trace.
    """

    bound: float


Event = Step | Trial | Setup | Tick | Tally | LeastResidual


def lack_of(needs: set[Trait], problem: Problem) -> str | None:
    """Return a phrase that names the needed traits that a problem lacks, or None if it has all."""
    lacking = sorted(trait.value for trait in needs if not problem.has(trait))
    return f"needs {' and '.join(lacking)}" if lacking else None


class Solver(Options):
    """The base class of all solvers.

    A subclass declares its options as annotated class attributes, and implements the generator
    `steps`. The options are passed to the constructor as keyword arguments, and cannot be changed
    afterwards. A solver does not print, time itself or test for convergence. The driver, which is
    the code that runs the solver, does all three.

    Example:
        >>> class ProximalGradient(Solver):
        ...     step: float = 0.1
        ...
        ...     def steps(self, problem, x):
        ...         while True:
        ...             x = problem.penalty.prox(x - self.step * problem.gradient(x), self.step)
        ...             yield Step(x)
    """

    name: ClassVar[str]
    """The solver's name in configs. The default is the name of the class, in lower case."""

    title: ClassVar[str]
    """The solver's name in tables and plots. The default is the name of the class."""

    has_inner_loop: ClassVar[bool] = False
    """Whether the solver has inner iterations, which are counted apart from its outer ones."""

    ignores_tolerance: ClassVar[bool] = False
    """Whether the solver's iterates are the same for every tolerance of the run.

    If they are, one run gives the results for several tolerances. The value is not inherited,
    because a subclass may use the tolerance even if its parent does not.
    """

    own_threads: ClassVar[bool] = False
    """Whether the solver starts its own threads.

    BLAS is then limited to one thread, because idle BLAS threads keep cores busy.
    """

    any_start: ClassVar[bool] = True
    """Whether the solver accepts any starting point. If not, it can start only from zero."""

    library: ClassVar[str | None] = None
    """The name of the package that implements the solver, if the solver wraps another library."""

    _seed: int = PrivateAttr(default=0)
    _tol: float = PrivateAttr(default=0.0)
    _gap_tol: float = PrivateAttr(default=0.0)
    _threads: int = PrivateAttr(default=1)
    _history_starts: dict[tuple[Any, ...], int] = PrivateAttr(default_factory=dict)
    """The original length of each of the solver's lists that the driver has extended.

    After a run, the driver copies to the user's solver what the run appended to these lists. The
    lengths let the next run start without those entries.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.name = vars(cls).get("name", cls.__name__.lower())
        cls.title = vars(cls).get("title", cls.__name__)
        cls.ignores_tolerance = vars(cls).get("ignores_tolerance", False)

    @abstractmethod
    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        """Run the method, and yield a `Step` after each iteration.

        The driver stops the generator when the run has converged or has reached a limit. The
        generator should return only if no further progress is possible.

        Args:
            problem: The problem to solve.
            x: The starting point, which the solver may overwrite.

        Yields:
            A `Step` for each iteration, and optionally `Trial`, `Tick`, `Setup` and `Tally` events
                in between.
        """

    def needs(self) -> set[Trait]:
        """Return the properties that the solver requires of a problem, such as convexity.

        Returns:
            A set of `Trait` values. The default is the empty set, for a solver that uses only the
                gradient and the prox.
        """
        return set()

    def objection(self, problem: Problem) -> str | None:
        """Return the reason that the solver does not support a problem, if there is one.

        Args:
            problem: The problem to check.

        Returns:
            A phrase that can follow the solver's name in an error message, such as `"needs a convex
                loss"`, or None if the problem is supported. By default, the phrase names the traits
                in `needs` that the problem lacks.
        """
        return lack_of(self.needs(), problem)

    @classmethod
    def check_installed(cls) -> None:
        """Check that the software on which the solver depends is installed.

        Raises:
            InputError: If something is missing. The message says what to install.
        """

    @classmethod
    def library_version(cls) -> str:
        """Return the version of the library that the solver wraps.

        Returns:
            The installed version of the package that the attribute `library` names.
        """
        return version(cls.library or "")

    def prepared(self, problem: Problem, x: Vector, max_seconds: float) -> Self:
        """Do untimed preparation for a run, such as importing or compiling code.

        This method must do no part of the solving, because its time is not counted.

        Args:
            problem: The problem that will be solved.
            x: The starting point.
            max_seconds: The time limit of the run.

        Returns:
            The solver to time. The default is the solver itself.
        """
        return self

    def for_path(self, path: WeightPath) -> Self:
        """Return the solver to use for one timed pass along a regularisation path.

        The driver calls `steps` on the returned solver for each of the path's problems in turn,
        starting from the last iterate of the previous problem. The returned solver may keep state
        from one problem to the next.

        Args:
            path: The sequence of problems, one for each weight of the penalty.

        Returns:
            The solver for this pass. The default is the solver itself.
        """
        return self

    def rng(self) -> np.random.Generator:
        """Return a new random number generator, seeded from the run's seed.

        Returns:
            A generator whose numbers are independent of the run's random data and starting point.
                Every call gives a generator in the same initial state.
        """
        return np.random.default_rng([self._seed, *b"solver"])

    def for_run(
        self, *, seed: int, tol: float = 0.0, threads: int = 1, gap_tol: float = 0.0
    ) -> Self:
        """Return a copy of the solver that holds the settings of one run.

        At most one of `tol` and `gap_tol` is non-zero, and both are zero if the run has a user's
        stopping test. A method may use them to avoid solving its subproblems more accurately than
        the run requires.

        Args:
            seed: The seed from which `rng` creates its generators.
            tol: The residual at which the run ends.
            threads: The number of threads that the solver may use.
            gap_tol: The relative duality gap at which the run ends.

        Returns:
            The copy that the driver runs.
        """
        solver = self.model_copy()
        solver._seed, solver._tol, solver._threads, solver._gap_tol = seed, tol, threads, gap_tol
        return solver


class VariantSolver(Solver):
    """A solver whose paper describes one algorithm, but reports the results of a variant."""

    as_run: ClassVar[dict[str, Any]]
    """The option values that `variant: as_run` sets, to reproduce the paper's tables."""

    variant: Literal["as_written", "as_run"] = "as_written"
    """The preset for the other options: as_written follows the paper's text, and as_run reproduces
    its tables. An option that you set overrides the preset.
    """

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, values: Any) -> Any:
        return cls.as_run | values if values.get("variant") == "as_run" else values
