"""Tests of local workers, and of a real Dask cluster on the loopback interface."""

import os
import signal
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest
from distributed import Client

from proxbench.experiment.runner import Runner
from tests.clusters import start_cluster
from tests.support import TINY, csv_rows, plugin, spawn, start, wait_until, write

DATA = "".join(f"{1 - 2 * (i % 3 == 0)} {i % 5 + 1}:1 {i % 7 + 6}:{i / 30}\n" for i in range(30))
CONFIG = """\
data: {path: d.txt}
penalty: {l1: 1e-2}
tol: [1e-4, 1e-6]
solvers: [fista, cgd, {plugin: mine.py:Mine, step: [2, 3, 4]}, irpn: {rho: [0, 1]}, sepqn]
"""
SAME = ("label", "problem", "status", "outer", "inner", "ops", "objective", "residual")


def table(cli, folder):
    return csv_rows(cli("table", folder, "--format", "csv").out)


def assert_as_serial(cli, rows):
    cli("run", "e.yaml", "--out", "serial")
    expected = table(cli, "serial")
    assert [[row[k] for k in SAME] for row in rows] == [[row[k] for k in SAME] for row in expected]
    assert len(list(Path("results/e/runs").iterdir())) == 2 * len(expected)


def test_local_workers_give_the_serial_results_on_one_thread_each(cli):
    body = "assert {pool['num_threads'] for pool in threadpool_info()} == {1}"
    write("mine.py", plugin(body, header="from threadpoolctl import threadpool_info"))
    write("d.txt", DATA)
    done = spawn("run", write("e.yaml", CONFIG), "--jobs", 2)
    assert done.returncode == 0, done.stderr
    assert "up to 2 runs shared a machine" in done.stdout
    rows = table(cli, "results")
    assert {(row["sharing"], bool(row["machine"])) for row in rows} == {("2", True)}
    assert_as_serial(cli, rows)


@pytest.mark.slow
def test_only_the_run_that_always_kills_its_local_worker_fails(cli):
    once = "self.step == 2 and not os.path.exists('died') and not open('died', 'w').close()"
    write("mine.py", plugin(f"(self.step == 3 or {once}) and os.kill(os.getpid(), 9)"))
    text = TINY + "solvers: [{plugin: mine.py:Mine, step: [1, 2, 3]}, fista]"
    done = spawn("run", write("e.yaml", text), "--jobs", 2)
    assert done.returncode == 1
    assert "the worker process died" in done.stdout
    statuses = [row["status"] for row in table(cli, "results")]
    assert statuses == ["converged", "converged", "error", "converged"]


@pytest.fixture
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        yield partial(start_cluster, stack, tmp_path_factory)


@pytest.mark.slow
def test_a_cluster_gives_the_serial_results_though_a_worker_is_killed_midway(cli, cluster):
    address, workers = cluster("auto", "auto")
    victim = Path("victim").absolute()
    # The first worker to reach step 3 records its process id, and waits to be killed.
    body = f"""if self.step == 3 and "WORKER" in os.environ and not os.path.lexists("{victim}"):
            os.symlink(str(os.getpid()), "{victim}")
            time.sleep(999)"""
    write("mine.py", plugin(body))
    write("d.txt", DATA)
    with start("run", write("e.yaml", CONFIG), "--scheduler", address) as command:
        wait_until(lambda: victim.is_symlink() or command.poll() is not None)
        os.kill(int(victim.readlink().name), signal.SIGKILL)
        _, errors = command.communicate(timeout=200)
    assert command.returncode == 0, errors
    assert errors.count(": converged") == 16
    assert sorted(worker.poll() or 0 for worker in workers) == [-signal.SIGKILL, 0]
    assert_as_serial(cli, table(cli, "results"))
    with Client(address) as client:
        (received,) = client.run(eval, "__import__('os').listdir('proxbench/received')").values()
    assert [name[-6:] for name in received] == ["-d.txt"]


@pytest.mark.slow
def test_dasks_profiler_is_paused_only_during_a_run(cli, cluster):
    address, _ = cluster("auto")
    seen = Path("seen").absolute()
    body = f"""from distributed import get_worker
        time.sleep(0.5)
        profiler = get_worker().periodic_callbacks["profile"]
        open("{seen}", "w").write(str(profiler.is_running()))"""
    write("mine.py", plugin(body))
    config = write("e.yaml", f"{TINY}repeats: 1\nsolvers: [plugin: mine.py:Mine]")
    assert ": converged" in cli("run", config, "--scheduler", address).err
    assert seen.read_text() == "False"
    with Client(address) as client:
        states = client.run(
            lambda dask_worker: dask_worker.periodic_callbacks["profile"].is_running()
        )
    assert list(states.values()) == [True]


BALLAST = """\
import numpy as np

def data(seed):
    A = np.asfortranarray(np.random.default_rng(seed).standard_normal((20, 5)))
    if "WORKER" in __import__("os").environ:  # a view of a 500 MB array, which it keeps alive
        whole = np.ones(62_500_000)
        whole[:100] = A.ravel("F")
        A = whole[:100].reshape((20, 5), order="F")
    return A, np.sign(A[:, 0])
"""


@pytest.mark.slow
def test_a_worker_paused_for_memory_drops_its_data_and_resumes(cli, cluster):
    address, _ = cluster("800MB")
    write("ballast.py", BALLAST)
    write("mine.py", plugin("time.sleep(0.5)"))
    text = "data: {plugin: ballast.py:data}\npenalty: {l1: [0.1, 0.2, 0.3]}\nrepeats: 1\n"
    done = cli(
        "run", write("e.yaml", text + "solvers: [plugin: mine.py:Mine]"), "--scheduler", address
    )
    assert done.err.count(": converged") == 3
    assert "Dask paused the worker" in done.err


@pytest.mark.slow
def test_workers_that_stay_paused_are_skipped_or_reported(cli, cluster, monkeypatch):
    monkeypatch.setattr("proxbench.experiment.workers.cluster.POLL_SECONDS", 0.2)
    address, workers = cluster("160MB", "auto")  # the first is paused once it has loaded numba
    config = write("e.yaml", TINY + "solvers: [fista]\ntrials: 6\nrepeats: 1")
    assert cli("run", config, "--scheduler", address).err.count(": converged") == 6
    workers[1].terminate()
    error = cli("run", config, "--scheduler", address, "--force", status=2).err
    assert "Dask has paused every worker for lack of memory" in error
    assert "of its limit of 160.0 MB" in error


def test_no_scheduler(cli, monkeypatch):
    monkeypatch.setattr("proxbench.experiment.workers.cluster.CONNECT_SECONDS", 0.2)
    config = write("e.yaml", TINY + "solvers: [fista]")
    error = cli("run", config, "--scheduler", "tcp://127.0.0.1:9", status=2).err
    assert "could not reach a Dask scheduler at tcp://127.0.0.1:9" in error
    assert "not both" in cli("run", config, "--scheduler", "x", "--jobs", 2, status=2).err
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "'cluster' extra" in cli("run", config, "--scheduler", "x", status=2).err


@pytest.mark.slow
def test_the_scheduler_needs_nothing_that_a_solver_imports(cli, cluster):
    address, _ = cluster("auto")
    header = "if pathlib.Path.cwd().name.startswith('scheduler'): import only_on_the_workers"
    write("mine.py", plugin("pass", header=header))
    config = write("e.yaml", f"{TINY}solvers: [plugin: mine.py:Mine]")
    assert ": converged" in cli("run", config, "--scheduler", address).err


@pytest.mark.slow
def test_a_black_box_on_a_worker_may_start_processes(cli, cluster):
    address, _ = cluster("auto", nanny="--nanny")
    source = """\
import multiprocessing, joblib
import proxbench as pb

class Mine(pb.BlackBox):
    def solve(self, problem, x, tol):
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert (pool.apply(abs, [-1]), joblib.effective_n_jobs(2)) == (1, 2)
        return pb.solve(problem, "sparsa", tol=tol).x
"""
    write("mine.py", source)
    config = write(
        "e.yaml", f"{TINY}repeats: 1\nsolvers: [{{plugin: mine.py:Mine, own_tol: 1e-9}}]"
    )
    assert ": converged" in cli("run", config, "--scheduler", address).err


@pytest.mark.slow
def test_a_worker_with_another_copy_of_a_commands_script_is_rejected(cli, cluster, monkeypatch):
    """Simulate a different copy on the worker by editing the script after the client hashes it."""

    def edit_and_execute(*arguments, execute=Runner._execute):
        write("mine.sh", "echo the worker")
        execute(*arguments)

    address, _ = cluster("auto")
    write("mine.sh", "echo the client")
    monkeypatch.setattr(Runner, "_execute", edit_and_execute)
    config = write("e.yaml", TINY + "solvers:\n  - command: sh mine.sh {input} {output}")
    error = cli("run", config, "--scheduler", address, status=2).err
    assert f"has another version of {Path('mine.sh').absolute()}" in error
    assert not list(Path("results/e/runs").iterdir())
