"""What a solver is: its options, and a generator of steps."""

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
    """The end of an iteration; for a method with an inner loop, of an outer iteration."""

    x: Vector | Point
    """The new iterate. A `Point` spares the driver two products, until it confirms convergence."""

    inner: int = 0
    """Inner iterations to count besides those yielded as a `Trial`."""


class Trial(NamedTuple):
    """The end of an inner iteration. It is counted and traced, and the time limit is checked."""

    x: Vector

    may_stop: bool = False
    """Whether the run ends here if x meets the tolerance."""


class Setup(NamedTuple):
    """The end of work that precedes the iterations. Its time is included, and also reported."""

    name: str


class Tick(NamedTuple):
    """Inner iterations that are counted but not traced. The time limit is checked."""

    inner: int = 0


class Tally(NamedTuple):
    """Something worth counting has happened, such as a fallback. Records keep the counts."""

    name: str


class LeastResidual(NamedTuple):
    """The next `Step` has at least this residual, as the solver knows from its own work.

    If that is well above the tolerance, the driver may put off measuring the step. It never ends a
    run, and never enters a trace.
    """

    bound: float


Event = Step | Trial | Setup | Tick | Tally | LeastResidual


class Solver(Options):
    """A method. It does not print, time itself, or judge its own convergence."""

    name: ClassVar[str]
    """Its name in configs. Default: the name of the class, in lower case."""

    title: ClassVar[str]
    """Its name in tables and plots. Default: the name of the class."""

    has_inner_loop: ClassVar[bool] = False

    ignores_tolerance: ClassVar[bool] = False
    """Whether its steps are the same whatever the run's tolerance, so that one pass can serve
    several. A subclass must say so again, since it may read what its parent does not."""

    own_threads: ClassVar[bool] = False
    """Whether it starts the run's threads itself. BLAS then gets none, since idle ones spin."""

    any_start: ClassVar[bool] = True
    """False for a peer that can start only from zero."""

    library: ClassVar[str | None] = None
    """The distribution that a peer comes from."""

    _seed: int = PrivateAttr(default=0)
    _tol: float = PrivateAttr(default=0.0)
    _gap_tol: float = PrivateAttr(default=0.0)
    _threads: int = PrivateAttr(default=1)
    _history_starts: dict[tuple[Any, ...], int] = PrivateAttr(default_factory=dict)
    """The original length of each list on the solver that a run's history was appended to."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.name = vars(cls).get("name", cls.__name__.lower())
        cls.title = vars(cls).get("title", cls.__name__)
        cls.ignores_tolerance = vars(cls).get("ignores_tolerance", False)

    @abstractmethod
    def steps(self, problem: Problem, x: Vector) -> Iterator[Event]:
        """Iterate from x, which may be overwritten. Return only if no progress is possible."""

    def needs(self) -> set[Trait]:
        """What the problem must offer, beyond a gradient and a prox."""
        return set()

    def objection(self, problem: Problem) -> str | None:
        """Why it cannot solve the problem, in words that follow its name. None if it can."""
        lacking = self.needs() - problem.traits
        return (
            f"needs {' and '.join(sorted(trait.value for trait in lacking))}" if lacking else None
        )

    @classmethod
    def check_installed(cls) -> None:
        """Raise an `InputError` that says what to install, if the solver needs something absent."""

    @classmethod
    def library_version(cls) -> str:
        """Of a peer's `library`."""
        return version(cls.library or "")

    def prepared(self, problem: Problem, x: Vector, max_seconds: float) -> Self:
        """The solver to time from x. It is off the clock, so it may do none of the solving."""
        return self

    def for_path(self, path: WeightPath) -> Self:
        """The solver for one timing of a path. It may carry what it learns from weight to weight.

        `steps` is then called for each of the path's problems in turn, from the last x yielded.
        """
        return self

    def rng(self) -> np.random.Generator:
        """A new generator from the run's seed, independent of the run's data and start."""
        return np.random.default_rng([self._seed, *b"solver"])

    def for_run(
        self, *, seed: int, tol: float = 0.0, threads: int = 1, gap_tol: float = 0.0
    ) -> Self:
        """The copy that the driver runs.

        The run ends at a residual of `tol`, or at a relative duality gap of `gap_tol`; the other is
        zero, and with a user's test both are. A method may use them to spare its inner solver.
        """
        solver = self.model_copy()
        solver._seed, solver._tol, solver._threads, solver._gap_tol = seed, tol, threads, gap_tol
        return solver


class VariantSolver(Solver):
    """A solver whose paper prints one algorithm and tabulates another."""

    as_run: ClassVar[dict[str, Any]]

    variant: Literal["as_written", "as_run"] = "as_written"
    """A preset of the other options: the paper's text, or what produced its tables."""

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, values: Any) -> Any:
        return cls.as_run | values if values.get("variant") == "as_run" else values
