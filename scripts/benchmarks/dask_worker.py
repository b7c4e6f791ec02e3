"""A benchmark of a solver's time on a Dask worker against its time in a serial run.

The script starts a scheduler and one worker on the loopback address. The speed of a shared machine
drifts by more than the difference being measured, so each Dask run is compared with the serial runs
just before and just after it. The table shows the median of those ratios.
"""

import tempfile
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from common import in_own_process, show
from distributed import LocalCluster

import proxbench as pb

ROUNDS = 25

PROBLEMS = """\
  - name: Student's t, n = 65,536
    data: {generator: {dct_signal: {n: 65536, db: 20}}}
    loss: student_t
    penalty: {l1: {of_max: 0.1}}
    start: adjoint
    tol: 1e-3
    solvers: [fista, irpnm]
  - name: sparse logistic
    data: {generator: {sparse_logistic: {samples: 30000, features: 30000, density: 0.001}}}
    penalty: {l1: {of_max: 0.05}}
    tol: 1e-8
    solvers: [sparsa, irpn, irpn_ws]
  - name: wdbc, fused
    data: {name: wdbc, standardize: true}
    penalty: {l1: 5e-3, fused: 5e-3}
    solvers: [sepqn, admm]
"""


def comparison_row(
    problem: dict[str, Any], solver: str, folder: Path, address: str
) -> list[object]:
    """Time one solver on one problem, serially and on Dask, and return its row of the table."""
    config = {"name": "both", "repeats": 1, "problems": [problem | {"solvers": [solver]}]}

    def seconds(scheduler: str | None) -> float:
        with redirect_stderr(StringIO()):
            return float(pb.run(config, out=folder, force=True, scheduler=scheduler).seconds[0])

    before, dask, after = np.transpose(
        [[seconds(where) for where in (None, address, None)] for _ in range(ROUNDS)]
    )
    noise, ratio = np.median(after / before), np.median(dask / np.sqrt(before * after))
    return [problem["name"], solver, 1e3 * np.median(before), noise, ratio]


def main(folder: Path, address: str) -> None:
    rows = [
        comparison_row(problem, solver, folder, address)
        for problem in yaml.safe_load(PROBLEMS)
        for solver in problem["solvers"]
    ]
    header = ["problem", "solver", "serial, ms", "serial / serial", "Dask / serial"]
    show("Dask against serial", header, rows)


if __name__ == "__main__":
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        tempfile.TemporaryDirectory() as scratch,
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
    ):
        # The scheduler's threads are in this process, and would slow the serial runs.
        in_own_process(main, Path(scratch), cluster.scheduler_address)
