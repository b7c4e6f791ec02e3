"""Tests of a user's numba kernel with `prange`.

Each test runs in its own process, because numba's threads last until the process ends.
"""

import os
import subprocess
import sys

import pytest

KERNEL = """
import numba, numpy as np, proxbench as pb

@numba.njit(parallel=True)
def threads_used():
    ids = np.zeros(1000, np.int64)
    for i in numba.prange(ids.size):
        ids[i] = numba.get_thread_id()
    return ids.max() + 1

problem = pb.Problem(np.eye(2), pb.Squared([1.0, 2.0]), pb.L1(0.1))
"""


def printed_by(code):
    variables = os.environ | {"NUMBA_NUM_THREADS": "2"}
    command = [sys.executable, "-c", KERNEL + code]
    done = subprocess.run(command, capture_output=True, text=True, env=variables)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.slow
def test_a_parallel_kernel_is_limited_to_the_runs_threads_only_during_the_run():
    code = """
class Mine(pb.Solver):
    def steps(self, problem, x):
        seen.add(threads_used())
        yield pb.Step(x)

for _ in ("compiled during the run", "and before it"):
    seen = set()
    pb.solve(problem, Mine())
    print(*seen, numba.get_num_threads())
"""
    assert printed_by(code) == ["1", "2"] * 2


@pytest.mark.slow
def test_a_black_box_may_call_a_parallel_kernel_that_has_already_run():
    code = """
class MyBlackBox(pb.BlackBox):
    def solve(self, problem, x, tol):
        assert threads_used() == 1
        return problem.targets - 0.1

threads_used()
print(pb.solve(problem, MyBlackBox()).status)
"""
    assert printed_by(code) == ["converged"]
