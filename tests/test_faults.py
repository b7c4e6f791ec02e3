"""Tests of real processes that are killed, interrupted, short of resources or run concurrently."""

import bz2
import gzip
import os
import resource
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from proxbench.store.folder import Store
from proxbench.store.records import Record
from tests.support import TINY, csv_rows, plugin, spawn, start, wait_until, write

RUNS = Path("results/e/runs")


def config(trials):
    return write("e.yaml", TINY + f"solvers: [irpn]\ntol: 1e-3\ntrials: {trials}")


def records():
    return {path: path.read_bytes() for path in RUNS.glob("*.json")}


def assert_records_intact():
    """Check that every stored record and its solution can be read."""
    for path in records():
        assert Store(RUNS.parent).arrays(Record.read(path))["x"].shape == (30,)


def limited(**caps):
    """Return subprocess options that apply resource limits, such as `AS` for `RLIMIT_AS`."""

    def apply():
        for name, cap in caps.items():
            resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (cap, cap))

    return {"preexec_fn": apply, "env": os.environ | {"OPENBLAS_NUM_THREADS": "1"}}


@pytest.mark.slow
def test_twenty_kills_lose_no_finished_run_and_damage_no_record(cli):
    rng, kept = np.random.default_rng(0), {}
    for _ in range(20):
        with start("run", config(200)) as command:
            command.stderr.readline()  # skip the line that gives the number of runs
            output = "".join(command.stderr.readline() for _ in range(rng.integers(3)))
            time.sleep(rng.uniform(0, 0.02))
            command.kill()
            output += command.stderr.read()
        now = records()
        assert kept.items() <= now.items()
        assert len(now) >= len(kept) + output.count("converged")
        assert_records_intact()
        kept = now
    assert f"{200 - len(kept)} to run" in cli("run", "e.yaml").err
    assert kept.items() <= records().items()
    assert len(csv_rows(cli("table", "--format", "csv").out)) == 200
    assert not list(RUNS.glob(".*"))


WAITING = """
import numba, numpy as np

@numba.njit(nogil=True)
def spin(count):
    x = np.ones(1)
    for _ in range(count):
        x[0] = np.cos(x[0])
    return x, x  # numba fails to return a tuple of arrays while Ctrl-C is pending

def wait(how):
    if os.path.exists("go"):
        return
    spin(1)
    open("busy", "w").close()
    try:
        while True:
            time.sleep(999) if how == "asleep" else spin(10**7)
    except BaseException:
        if how != "catching it":
            raise
"""


@pytest.mark.parametrize("how", ["asleep", "in a compiled loop", "catching it"])
@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c(cli, jobs, how):
    write("mine.py", plugin(f"wait({how!r})", header=WAITING))
    write("e.yaml", TINY + "solvers: [irpn, plugin: mine.py:Mine]")
    restore = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with start("run", "e.yaml", "--jobs", jobs, start_new_session=True, **restore) as command:
        wait_until(lambda: records() and Path("busy").exists())
        time.sleep(0.1)
        os.killpg(command.pid, signal.SIGINT)
        _, errors = command.communicate(timeout=100)
    assert (command.returncode, "Traceback" in errors) == (130, False)
    write("go", "")
    assert "1 to run, 1 already stored" in cli("run", "e.yaml").err


def test_a_failed_write_keeps_the_stored_records(cli):
    cli("run", config(2))
    before = records()
    done = spawn("run", "e.yaml", "--force", **limited(FSIZE=1000))
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith(f"error: {RUNS}")
    assert "File too large" in done.stderr
    assert records() == before
    assert_records_intact()
    assert len(list(RUNS.iterdir())) == 4


@pytest.mark.slow
def test_two_commands_on_one_folder_do_each_run_once():
    commands = [start("run", path) for path in [config(60)] * 2]
    errors = "".join(command.communicate(timeout=200)[1] for command in commands)
    assert [command.returncode for command in commands] == [0, 0]
    assert errors.count("converged") == len(records()) == 60
    assert_records_intact()


@pytest.mark.slow
def test_no_home_folder_and_nowhere_to_cache():
    nowhere = str(write("a file", "").absolute() / "home")
    env = os.environ | {"HOME": nowhere, "XDG_CACHE_HOME": nowhere, "NUMBA_CACHE_DIR": nowhere}
    done = spawn("run", write("e.yaml", TINY + "solvers: [fista]"), env=env)
    assert done.returncode == 0, done.stderr


ROWS = b"1 1:1\n" * 2**20
OVERSIZED_INPUTS = {
    "a gzip of 6 GB": (lambda: gzip.compress(ROWS) * 1000, "expands by a factor above"),
    "a bzip2 of one endless line": (
        lambda: bz2.compress(b" " * 2**23) * 9999,
        "expands by a factor",
    ),
    "a long line": (lambda: b"1" + b" " * 65_000_000, "PROXBENCH_MAX_LINE_BYTES"),
    "a huge index": (lambda: b"1 2000000000:1\n", "PROXBENCH_MAX_COLUMNS"),
}


@pytest.mark.parametrize("case", OVERSIZED_INPUTS)
def test_oversized_input_is_rejected_within_memory_and_time_limits(case):
    content, cause = OVERSIZED_INPUTS[case]
    done = spawn("data", "info", write("data", content()), **limited(AS=2**31, CPU=60))
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr


def test_a_grid_of_billions_of_runs_is_rejected_within_memory_and_time_limits():
    many = str(list(range(1, 2000)))
    text = TINY + f"solvers: [irpn: {{c: {many}, max_sweeps: {many}, max_backtracks: {many}}}]"
    done = spawn("run", write("e.yaml", text), **limited(AS=2**31, CPU=60))
    assert (done.returncode, done.stderr) == (
        2,
        "error: e.yaml: the grid has more than 100,000 runs\n",
    )


@pytest.mark.parametrize(
    ("name", "folder"), [("a?b", "a%3Fb"), ("con", "%63on"), ("NUL.x", "%4EUL.x"), ("v1.", "v1%2E")]
)
def test_names_of_folders_and_files_are_legal_on_windows(cli, name, folder):
    config = f"{TINY}solvers: [fista]\nname: '{name}'\nproblems: [name: 'aux.<|>']"
    cli("run", write("e.yaml", config))
    assert "FISTA" in cli("table", f"results/{name}").out
    cli("plot")
    cli("check", "--update")
    assert "OK" in cli("check").out
    assert Path("results", folder, "plots/%61ux._-zeros-time.png").is_file()
    assert Path("results/reference", f"{folder}.json").is_file()


def test_an_existing_folder_with_an_unescaped_name_is_still_used(cli):
    config = write("e.yaml", f"{TINY}solvers: [fista]\nname: a?b")
    cli("run", config)
    Path("results/a%3Fb").rename("results/a?b")
    assert "0 to run" in cli("run", config).err
