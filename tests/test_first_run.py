"""Tests of the notice about compiling, and of which modules are imported and when."""

import os
import subprocess
import sys

import pytest

from proxbench import compiling
from tests.support import COMMAND, OUR_SOLVERS, TINY, write


def test_a_long_compilation_is_announced_once_and_then_reports_progress(monkeypatch):
    now, messages, compiler = [0.0], [], compiling.Compiler()
    monkeypatch.setattr(compiling, "monotonic", lambda: now[0])
    monkeypatch.setattr(compiling, "say", messages.append)
    for is_in_the_cache in [True] * 10 + [False] * 16:
        compiler.start()
        if not is_in_the_cache:
            compiler.begin_own_kernel()
        now[0] += 0.75
        compiler.stop()
        now[0] += 100  # time spent in a solver, which must not be counted
    assert messages == [compiling.NOTICE, "Compiling: 9 kernels in 7 s"]
    assert "once" in compiling.NOTICE


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "proxbench", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("command", ["list", "data info wdbc", "run e.yaml"])
def test_a_command_that_calls_no_kernel_imports_no_compiler(cli, command):
    cli("run", write("e.yaml", "data: wdbc\nsolvers: [irpn_ws]\npenalty: {l1: 1}\nrepeats: 1"))
    imported = imported_by(*command.split())
    assert "numpy" in imported
    assert not imported & {"numba", "scipy.fft", "scipy.special", "pandas", "matplotlib"}


WATCHED = """
import sys
from proxbench.cli import main
from proxbench.driver.timing import Clock

def start(clock, start=Clock._start):
    clock.modules = set(sys.modules)
    start(clock)

def stop(clock, stop=Clock._stop):
    stop(clock)
    assert sys.modules.keys() == clock.modules, sys.modules.keys() - clock.modules

Clock._start, Clock._stop = start, stop
main()
"""


@pytest.mark.slow
@pytest.mark.parametrize("solver", OUR_SOLVERS)
def test_nothing_is_imported_while_a_solver_is_timed(solver):
    config = write("e.yaml", "extends: quickstart\nrepeats: 1\nclock: cpu")
    command = [sys.executable, "-c", WATCHED, "run", config, "--solver", solver]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
def test_a_first_run_says_once_that_it_is_compiling(tmp_path):
    config = write("e.yaml", TINY + "repeats: 1\nsolvers: [fista, cgd, irpn]")
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    done = subprocess.run([*COMMAND, "run", config], capture_output=True, text=True, env=variables)
    assert (done.returncode, done.stderr.count(compiling.NOTICE)) == (0, 1), done.stderr
