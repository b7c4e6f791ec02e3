"""A plugin that keeps or changes state affects neither its own timings nor any other run."""

import ctypes
import shlex
import sys
import threading
import time
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from pydantic import Field, PrivateAttr

import proxbench as pb
from proxbench.driver import forked
from proxbench.store.folder import open_experiment
from tests.support import TINY, random_data, random_problem, solver_from, true_residual, write

PLUGINS = '''\
import functools, os
from pathlib import Path
import numpy as np
from pydantic import PrivateAttr
import proxbench as pb

SOLUTIONS = {}

@functools.cache
def factorised(key):
    return []

class Careless(pb.Solver):
    """Proximal gradient, which keeps its last x or changes its problem in the given way."""

    way: str = "none"
    notes: list = []
    _private: list | None = PrivateAttr(default=None)
    _private_dict: dict = PrivateAttr(default_factory=dict)

    @functools.cached_property
    def cached(self):
        return []

    def memory(self, problem, weight):
        if self.way == "private attribute":
            self._private = self._private or []
            return self._private
        return {
            "private dict": lambda: self._private_dict.setdefault("x", []),
            "cached property": lambda: self.cached,
            "option": lambda: self.notes,
            "problem attribute": lambda: vars(problem.loss).setdefault("memory", []),
            "operator attribute": lambda: vars(problem.operator).setdefault("memory", []),
            "module": lambda: SOLUTIONS.setdefault(weight, []),
            "function cache": lambda: factorised(weight),
        }.get(self.way, list)()

    def iterates(self, problem, x, tol):
        weight, targets = problem.penalty.weight, problem.loss.targets
        memory = self.memory(problem, weight)
        if memory:
            x[:] = memory[-1]
        if self.way == "matrix":
            problem.operator.counted_columns.values[:] *= 0.5
        # A generator on a path has its own earlier changes to undo. Any other change must show.
        if x.any() and not isinstance(self, pb.BlackBox):
            targets[:] = np.sign(targets)
        signs = targets.copy()
        while True:
            problem.penalty.weight, targets[:] = weight, signs
            x[:] = problem.penalty.prox(x - 4 * problem.gradient(x), 4)
            is_solved = problem.residual(x) <= tol
            memory.append(x.copy())
            problem.penalty.weight *= 100 if self.way == "weight" else 1
            targets *= 3 if self.way == "targets" else 1
            yield x
            if is_solved:
                return

class Generator(Careless):
    def steps(self, problem, x):
        return map(pb.Step, self.iterates(problem, x, 0))

class Whole(Careless, pb.BlackBox):
    def solve(self, problem, x, tol):
        return list(self.iterates(problem, x, tol))[-1]

    def set_up(self, problem, x):
        return lambda tol: self.solve(problem, x, tol)  # which updates x in place

class Observing(Whole):
    def solve(self, problem, x, tol):
        for x in self.iterates(problem, x, tol):
            self.observe(x)
'''

PROGRAM = """\
import os, sys
import numpy as np
from scipy.io import loadmat, savemat

given = {name: value for name, value in loadmat(sys.argv[1]).items() if name[0] != "_"}
A, b, x, l1, way = given["A"], given["b"], given["x0"], given["l1"].item(), given["way"][0]
if way == "file" and os.path.exists(saved := f"{l1}.npy"):
    x = np.load(saved)
iterates = []
while not iterates or np.linalg.norm(x - before) > given["tol"].item():
    before, v = x, x + 4 * A.T @ (b / (1 + np.exp(b * (A @ x)))) / len(b)
    iterates.append(x := np.sign(v) * np.maximum(abs(v) - 4 * l1, 0))
if way == "file":
    np.save(saved, x)
if way == "input":
    savemat(sys.argv[1], given | {"x0": x, "l1": 100 * l1})
times = np.arange(1, len(iterates) + 1) / 1000
savemat(sys.argv[2], {"x": x, "iterates": np.hstack(iterates), "times": times})
"""

RESET = [
    "private attribute",
    "private dict",
    "cached property",
    "option",
    "problem attribute",
    "operator attribute",
    "weight",
    "targets",
]
DETECTED = ["module", "function cache"]
KINDS = ["Generator", "Whole", "Observing"]
PENALTIES = {"one problem": "1e-2", "path": "{path: {count: 3, down_to: 0.2}}"}
NUMBERS = "status", "inner", "ops", "objective", "own_tol", "warning"

everywhere = pytest.mark.parametrize(
    ("penalty", "jobs"),
    [
        pytest.param(
            text, jobs, id=f"{name}, {jobs} jobs", marks=[pytest.mark.slow] if jobs > 1 else []
        )
        for name, text in PENALTIES.items()
        for jobs in (1, 2)
    ],
)


def run(cli, entry, ways, penalty, jobs, repeats=3, status=0):
    """Run the plugin with each of `ways`, and then irpn. Return each run's numbers by its way."""
    write("careless.py", f"{PLUGINS}\nFOLDER = {str(Path.cwd())!r}")  # so that its state is new
    text = TINY.replace("1e-2", penalty) + f"tol: 1e-5\nrepeats: {repeats}\nsolvers:\n"
    text += f"  - {entry}\n    way: {ways}\n  - irpn"
    cli("run", write("e.yaml", text), "--jobs", jobs, status=status)
    records = {
        cell.options.get("way", "irpn"): record
        for cell, record in open_experiment(Path("results/e")).outcomes
    }
    return {way: {name: getattr(each, name) for name in NUMBERS} for way, each in records.items()}


def assert_irpn_is_unaffected(cli, found, penalty):
    text = TINY.replace("1e-2", penalty) + "tol: 1e-5\nrepeats: 1\nsolvers: [irpn]"
    cli("run", write("alone.yaml", text))
    ((_, alone),) = open_experiment(Path("results/alone")).outcomes
    assert found["irpn"] == {name: getattr(alone, name) for name in NUMBERS}


@everywhere
@pytest.mark.parametrize("kind", KINDS)
def test_state_that_a_copy_resets_changes_no_number(cli, kind, penalty, jobs):
    found = run(cli, f"plugin: careless.py:{kind}", [*RESET, "none"], penalty, jobs)
    careful = found["none"]
    assert (careful["status"], careful["warning"]) == ("converged", None)
    assert careful["objective"] == pytest.approx(found["irpn"]["objective"], abs=1e-7)
    assert {way: found[way] for way in RESET} == dict.fromkeys(RESET, careful)
    assert_irpn_is_unaffected(cli, found, penalty)


@everywhere
@pytest.mark.parametrize("way", DETECTED)
@pytest.mark.parametrize("kind", KINDS)
def test_state_in_a_module_gets_a_warning_and_the_numbers_of_a_fresh_start(
    cli, kind, way, penalty, jobs
):
    found = run(cli, f"plugin: careless.py:{kind}", ["none", way], penalty, jobs)
    assert "did less work than its first pass" in found[way]["warning"]
    assert found[way] | {"warning": None} == found["none"] | {"warning": None}
    assert "did less work" in " ".join(cli("table").out.split())


@everywhere
@pytest.mark.parametrize("kind", KINDS)
def test_writing_into_the_matrix_is_an_error_that_does_not_affect_other_runs(
    cli, kind, penalty, jobs
):
    found = run(cli, f"plugin: careless.py:{kind}", ["matrix"], penalty, jobs, status=1)
    (_, record), _ = open_experiment(Path("results/e")).outcomes
    assert "has changed the problem's matrix" in record.error
    assert_irpn_is_unaffected(cli, found, penalty)


@pytest.mark.slow
@everywhere
def test_a_program_may_overwrite_its_input_and_is_warned_of_a_file_that_it_keeps(
    cli, penalty, jobs
):
    write("mine.py", PROGRAM)
    entry = f"command: {shlex.quote(sys.executable)} mine.py {{input}} {{output}}"
    found = run(cli, entry, ["none", "input", "file"], penalty, jobs, repeats=2)
    assert (found["none"]["status"], found["input"]) == ("converged", found["none"])
    assert "did less work than its first pass" in found["file"]["warning"]
    assert_irpn_is_unaffected(cli, found, penalty)


def test_with_one_timing_a_config_still_warns_of_state_that_reaches_its_next_run(cli):
    pb.solve(random_problem(), "fista")  # so that no pass is repeated for a kernel's first call
    write("careless.py", PLUGINS)
    text = "tol: [1e-4, 1e-5]\nrepeats: 1\nsolvers: [{plugin: careless.py:Generator, way: module}]"
    cli("run", write("e.yaml", TINY + text))
    for _, record in open_experiment(Path("results/e")).outcomes:
        assert ("did less work" in record.warning, len(record.timings)) == (True, 1)


@pytest.fixture
def now(monkeypatch):
    """Simulate the clock, and return a list whose one entry is the time for a solver to advance."""
    pb.solve(random_problem(), "fista")
    reading = [0.0]
    for name in ("perf_counter", "thread_time", "process_time"):
        monkeypatch.setattr(f"proxbench.driver.timing.{name}", lambda: reading[0])
    return reading


def descent(problem, x, tol=0.0):
    while problem.residual(x) > tol:
        yield (x := problem.penalty.prox(x - 4 * problem.gradient(x), 4))


@pytest.mark.parametrize("can_fork", [True, False])
@pytest.mark.parametrize("kind", [pb.Solver, pb.BlackBox])
def test_every_timing_pays_for_a_cached_factorisation(now, monkeypatch, kind, can_fork):
    class Cached(kind):
        @cached_property
        def factorisation(self):
            now[0] += 0.5

        def steps(self, problem, x):
            _ = self.factorisation
            return map(pb.Step, descent(problem, x))

        def solve(self, problem, x, tol):
            _ = self.factorisation
            return [x, *descent(problem, x, tol)][-1]

        def objection(self, problem):
            return self.factorisation

    monkeypatch.setattr(forked, "CAN_FORK", can_fork)
    solver = Cached()
    for _ in range(2):
        result = pb.solve(random_problem(), solver, repeats=3)
        assert (result.timings, result.warning) == ((0.5, 0.5, 0.5), None)


@pytest.mark.parametrize("kind", [pb.Solver, pb.BlackBox])
def test_a_cache_that_saves_only_time_is_detected_too(now, kind):
    cache = {}

    class Cached(kind):
        def solve(self, problem, x, tol):
            now[0] += cache.pop("cost", 0.5)
            cache["cost"] = 0.0625
            return [x, *descent(problem, x, tol)][-1]

        def steps(self, problem, x):
            yield pb.Step(self.solve(problem, x, 1e-7))

    with pytest.warns(RuntimeWarning, match="did less work than its first pass"):
        assert pb.solve(random_problem(), Cached(), repeats=3).seconds == 0.5


def test_a_first_pass_that_imports_a_library_is_not_taken_for_a_cache(now, monkeypatch):
    def steps(problem, x):
        now[0] += 0.0625 if "a_library" in sys.modules else 1.0
        monkeypatch.setitem(sys.modules, "a_library", time)
        return map(pb.Step, descent(problem, x))

    result = pb.solve(random_problem(), solver_from(steps), repeats=3)
    assert (result.seconds, result.warning) == (0.0625, None)


@pytest.mark.parametrize("solve", [pb.solve, pb.solve_path])
def test_a_plugin_that_solves_a_changed_problem_is_judged_on_the_original(solve):
    def steps(problem, x):
        problem.loss.targets[:] = np.abs(problem.loss.targets)
        problem.penalty.weight /= 2
        return map(pb.Step, descent(problem, x, 1e-9))

    problem = random_problem()
    result = solve(problem, solver_from(steps), max_iterations=50)
    weight = result.lambdas[-1] if solve is pb.solve_path else 0.02
    assert result.status != "converged"
    residual = true_residual(*random_data(), result.x, weight)
    assert result.trace["residual"][-1] == pytest.approx(residual)
    assert (problem.penalty.weight, list(problem.targets)) == (0.02, list(random_data()[1]))


def test_a_measure_that_changes_its_problem_does_not_change_the_test():
    def careless(problem, x):
        problem.penalty.weight = 100.0
        return 0.0

    result = pb.solve(random_problem(), "fista", measures={"careless": careless})
    assert result.inner == pb.solve(random_problem(), "fista").inner


class Logger:
    def __init__(self):
        self.lines, self.lock = [], threading.Lock()


class Recording(pb.Solver):
    objectives: list = Field(default_factory=list)
    logger: Any = None
    _history: dict = PrivateAttr(default_factory=lambda: {"x": []})
    _handle: Any = PrivateAttr(default_factory=lambda: ctypes.pointer(ctypes.c_int()))

    def steps(self, problem, x):
        for x in descent(problem, self._history["x"][-1] if self._history["x"] else x):  # noqa: B020
            self.objectives.append(problem.objective(x))
            self._history["x"].append(x)
            self.logger.lines.append("step")
            yield pb.Step(x)


def test_a_plugin_gets_its_history_back_and_a_second_run_does_not_start_from_it():
    solver = Recording(logger=Logger())
    first = pb.solve(random_problem(), solver, repeats=3)
    assert solver.objectives == list(first.trace["objective"][1:])
    assert np.array_equal(solver._history["x"][-1], first.x)
    assert len(solver.logger.lines) >= 3 * first.inner
    assert pb.solve(random_problem(), solver).inner == first.inner
    assert len(solver.objectives) == 2 * first.inner


def test_a_loss_with_a_view_of_its_own_buffer_survives_being_copied():
    class Buffered(pb.Loss):
        max_curvature = 1.0

        def __init__(self, targets):
            self.targets, self.buffer = targets, np.zeros(2 * targets.size)
            self.half = self.buffer[: targets.size]

        def value(self, z):
            self.half[:] = z - self.targets
            return float(self.buffer @ self.buffer) / 2

        def derivatives(self, z):
            return z - self.targets, np.ones(z.size)

    A, b = random_data()
    result = pb.solve(pb.Problem(A, Buffered(b)), "fista", tol=1e-9)
    assert result.objective == pytest.approx(np.linalg.lstsq(A, b)[1][0] / 2)


@pytest.mark.parametrize("source", ["the caller's", "the one that it prepared with"])
def test_products_are_counted_whichever_problem_the_solver_uses(source):
    original = random_problem()

    class Keeps(pb.Solver):
        _problem: Any = PrivateAttr(default=None)

        def prepared(self, problem, x, max_seconds):
            self._problem = problem
            return self

        def steps(self, problem, x):
            used = original if source == "the caller's" else self._problem
            return map(pb.Step, descent(used, x))

    result = pb.solve(original, Keeps())
    assert (result.ops, result.evaluations) == (4 * result.inner, 2 * result.inner)


@pytest.mark.parametrize("solver", ["fista", solver_from(lambda p, x: map(pb.Step, descent(p, x)))])
def test_a_measure_that_reads_the_callers_matrix_leaves_the_count_of_products_alone(solver):
    problem = random_problem()
    measures = {"fit": lambda _, x: np.linalg.norm(problem.matrix @ x)}
    result = pb.solve(problem, solver, measures=measures, repeats=2)
    assert result.ops == pb.solve(problem, solver).ops > 0


def test_a_first_pass_that_pays_for_new_memory_is_not_taken_for_a_cache(now, monkeypatch):
    system, costs = [0.0], iter([1.0, 0.0, 0.0])
    monkeypatch.setattr("proxbench.driver.machine.thread_usage", lambda: (0, system[0]))

    def steps(problem, x):
        system[0] += (page_faults := next(costs))
        now[0] += 0.0625 + page_faults
        return map(pb.Step, descent(problem, x))

    result = pb.solve(random_problem(), solver_from(steps), repeats=3)
    assert (result.seconds, result.warning) == (0.0625, None)


def test_each_call_of_a_function_that_updates_x_in_place_starts_from_x0():
    class InPlace(pb.BlackBox):
        def solve(self, problem, x, tol):
            assert not x.any()
            x[:] = [x, *descent(problem, x, tol)][-1]
            return x

        def set_up(self, problem, x):
            return lambda tol: self.solve(problem, x, tol)

    result = pb.solve(random_problem(), InPlace(), repeats=3)
    assert (result.status, result.own_tol) == ("converged", pytest.approx(1e-6))
