"""A Dask cluster on the loopback address for tests, whose processes end with an `ExitStack`."""

import json
import os
import subprocess
import sys

from distributed import Client

from proxbench.processes import kill_with_descendants
from tests.support import wait_until


def _dask(stack, module, *arguments, **options):
    command = [sys.executable, "-m", f"distributed.cli.{module}", "--host", "127.0.0.1"]
    command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *arguments]
    process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL, **options))
    stack.callback(kill_with_descendants, process.pid)
    return process


def start_cluster(stack, tmp_path_factory, *limits, nanny="--no-nanny"):
    """Start a scheduler and one worker for each memory limit in `limits`.

    Each worker has its own working folder, home folder and cache. Return the scheduler's address
    and the worker processes.
    """
    file = tmp_path_factory.mktemp("scheduler") / "address.json"
    _dask(stack, "dask_scheduler", "--port", "0", "--scheduler-file", file, cwd=file.parent)
    workers = []
    for limit in limits:
        home = tmp_path_factory.mktemp("worker")
        own = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "PROXBENCH_DATA", "WORKER"), str(home))
        options = "--scheduler-file", file, "--nthreads", "2", nanny, "--memory-limit", limit
        workers.append(_dask(stack, "dask_worker", *options, cwd=home, env=os.environ | own))
    wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]
    with Client(address) as client:
        wait_until(lambda: len(client.nthreads()) == len(limits))
    return address, workers
