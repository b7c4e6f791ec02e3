"""Tests of disturbed timings, CPU time and repeats, mostly on a simulated machine."""

import os
import subprocess
import sys
import time
from contextlib import ExitStack
from itertools import cycle
from types import SimpleNamespace

import pytest

from proxbench import InputError, Step, run, solve
from proxbench.driver import machine
from tests.support import TINY, random_problem, solver_from, write


class Simulated:
    """A machine on which a scripted solver spends its time in stated ways."""

    def __init__(self):
        self.wall = self.thread = self.other_threads = self.children = 0.0
        self.blocked, self.crowded, self.timings = 0, False, 0

    def spend(self, working=0.0, preempted=0.0, waiting=0.0, helpers=0.0, children=0.0):
        self.wall += working + preempted + waiting
        self.thread += working
        self.other_threads += helpers
        self.children += children
        self.blocked += waiting > 0

    def run(self, *scripts, **options):
        """Solve with a solver whose timings follow the given scripts in turn, cyclically."""
        scripts = cycle(scripts)

        def steps(problem, x):
            self.timings += 1
            self.spend(**next(scripts))
            yield Step(x)

        return solve(random_problem(), solver_from(steps), **options)


@pytest.fixture
def simulated(monkeypatch, real_load, all_repeats):
    fake = Simulated()
    for name, reading in {
        "timing.perf_counter": lambda: fake.wall,
        "timing.thread_time": lambda: fake.thread,
        "timing.process_time": lambda: fake.thread + fake.other_threads,
        "machine.thread_usage": lambda: (fake.blocked, 0.0),
        "machine.children_seconds": lambda: fake.children,
        "machine.usable_cores": lambda: 2,
        "machine.is_crowded": lambda _: fake.crowded,
    }.items():
        monkeypatch.setattr(f"proxbench.driver.{name}", reading)
    return fake


CLEAN = {"working": 0.25}
DISTURBED = {"working": 0.25, "preempted": 0.5}


def test_a_disturbed_timing_is_taken_again_and_left_out(simulated):
    result = simulated.run(DISTURBED, DISTURBED, CLEAN)
    assert (result.timings, result.disturbed, simulated.timings) == ((0.25,), False, 3)


def test_with_no_clean_timing_the_run_is_marked(simulated):
    result = simulated.run(DISTURBED)
    assert (result.seconds, result.cpu_seconds, result.disturbed) == (0.75, 0.25, True)
    assert simulated.timings == 6


def test_a_long_timing_is_marked_and_not_taken_again(simulated):
    assert simulated.run({"working": 20, "preempted": 5}).disturbed
    assert simulated.timings == 1


def test_a_time_limit_that_other_programs_caused_is_not_final(simulated):
    assert simulated.run(DISTURBED, CLEAN, max_seconds=0.5).status == "stalled"


@pytest.mark.parametrize("crowded", [False, True])
@pytest.mark.parametrize(
    ("script", "cpu"),
    [
        ({"waiting": 1}, 0),
        ({"waiting": 1, "children": 1.5}, 1.5),
        ({"working": 0.5, "waiting": 0.5, "helpers": 1}, 1.5),
        ({"working": 0.5, "preempted": 0.5, "helpers": 1.5}, 2),
    ],
    ids=["sleep", "children", "threads", "more threads than cores"],
)
def test_a_solvers_own_waiting_is_a_disturbance_only_on_a_crowded_machine(
    simulated, script, cpu, crowded
):
    simulated.crowded = crowded
    result = simulated.run(script)
    assert (result.seconds, result.cpu_seconds, result.disturbed) == (1, cpu, crowded)


def test_on_a_crowded_machine_even_a_timing_with_no_pause_is_disturbed(simulated):
    simulated.crowded = True
    assert simulated.run(CLEAN).disturbed
    on_cpu = simulated.run(CLEAN, clock="cpu")
    assert (on_cpu.disturbed, on_cpu.crowded) == (False, True)


def test_the_cpu_clock_keeps_the_times_the_trace_and_the_limit_clear_of_pauses(simulated):
    result = simulated.run(DISTURBED, clock="cpu", max_seconds=0.5)
    assert (result.status, result.timings, result.disturbed) == ("stalled", (0.25,), False)
    assert list(result.trace["seconds"]) == [0, 0.25]


@pytest.mark.parametrize(
    ("seconds", "timings"),
    [([0.01], 5), ([0.01, 0.01028], 8), ([0.01, 0.02, 0.03], 20), ([0.75], 3), ([3], 1)],
)
def test_auto_repeats_short_runs_until_the_median_is_steady(simulated, seconds, timings):
    result = simulated.run(*({"working": each} for each in seconds), repeats="auto")
    assert len(result.timings) == timings


@pytest.mark.parametrize(
    ("options", "message"),
    [({"repeats": "many"}, "integer.*, or be 'auto'"), ({"clock": "gpu"}, "'wall' or 'cpu'")],
)
def test_bad_settings(options, message):
    with pytest.raises(InputError, match=message):
        solve(random_problem(), **options)


def spin(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


def run_a_child():
    subprocess.run([sys.executable, "-c", "import time\nwhile time.process_time() < 0.05: pass"])


def doing(work):
    def steps(problem, x):
        work()
        yield Step(x)

    return solver_from(steps)


def test_a_real_childs_cpu_time_is_the_solvers():
    assert solve(random_problem(), doing(run_a_child), clock="cpu").seconds >= 0.05


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
@pytest.mark.parametrize("work", [lambda: spin(0.05), run_a_child], ids=["alone", "child"])
def test_real_busy_processes_on_the_same_core_are_noticed(real_load, monkeypatch, work):
    monkeypatch.setattr(machine, "_probe_results", {})
    machine.usable_cores()  # cache the count before the affinity is limited to one core
    with ExitStack() as stack:
        cores = os.sched_getaffinity(0)
        stack.callback(os.sched_setaffinity, 0, cores)
        os.sched_setaffinity(0, [min(cores)])
        for _ in range(2):
            busy = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(busy.kill)
        assert solve(random_problem(), doing(work)).disturbed


def test_temporary_arrays_cause_few_page_faults_under_dasks_malloc_setting():
    script = """
import resource, numpy as np
from proxbench.driver.machine import keep_freed_memory
def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(100):
        np.ones(100_000) + np.ones(100_000)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before
print(faults(), keep_freed_memory() or faults())
"""
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment)
    before, after = map(int, printed.split())
    assert after < before / 20


def test_only_the_command_changes_the_allocator_of_its_process(cli, monkeypatch):
    changes = []
    libc = SimpleNamespace(mallopt=lambda *setting: changes.append(setting))
    monkeypatch.setattr(machine, "_glibc", lambda: libc)
    solve(random_problem())
    run(config := write("e.yaml", TINY + "solvers: [irpn]"))
    assert not changes
    cli("run", config, "--force")
    assert changes


@pytest.mark.parametrize(("running", "probes"), [(1, 0), (2, 0), (3, 1), (0, 1), (None, 1)])
def test_the_probe_is_skipped_only_when_a_core_is_known_to_be_free(
    real_load, monkeypatch, running, probes
):
    probed = []
    monkeypatch.setattr(machine, "usable_cores", lambda: 2)
    monkeypatch.setattr(machine, "_probe_results", {})
    monkeypatch.setattr(machine, "kernel_figure", lambda *_: running)
    monkeypatch.setattr(machine, "_probe_is_delayed", probed.append)
    assert not machine.is_crowded(1)
    assert len(probed) == probes


@pytest.mark.slow
def test_a_library_that_is_loaded_between_two_runs_is_limited_too():
    script = """
import proxbench as pb
from threadpoolctl import threadpool_info
class Looks(pb.Solver):
    def steps(self, problem, x):
        print(*(f"{pool['user_api']}={pool['num_threads']}" for pool in threadpool_info()))
        yield pb.Step(x)
problem = pb.Problem([[1.0], [2.0]], pb.Squared([1, 2]))
pb.solve(problem, Looks())
import sklearn.utils._openmp_helpers
pb.solve(problem, Looks())
"""
    environment = os.environ | {"OMP_NUM_THREADS": "2"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert set(printed.splitlines()[-1].split()) == {"blas=1", "openmp=1"}


def test_a_childs_cpu_time_counts_though_the_solver_worked_longer_itself(simulated):
    script = {"working": 0.3, "waiting": 0.2, "children": 0.2}
    assert simulated.run(script, clock="cpu").seconds == pytest.approx(0.5)
