"""A run's time on a Dask worker, against its time in a serial run.

It starts a scheduler and one worker on the loopback address, as `dask worker` would. Serial and
Dask rounds alternate, and each figure is the ratio of a run's least times.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from common import show, verdict
from distributed import LocalCluster

import proxbench as pb

ROUNDS = 5

CONFIG = """\
name: both
repeats: 3
problems:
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


def main(folder: Path, address: str) -> None:
    (config := folder / "both.yaml").write_text(CONFIG)
    times: dict[str, list[list[float]]] = {"serial": [], "dask": []}
    for _ in range(ROUNDS):
        for where, flags in (("serial", []), ("dask", ["--scheduler", address])):
            command = [
                "-m",
                "proxbench",
                "run",
                str(config),
                "--force",
                "--out",
                str(folder / where),
            ]
            subprocess.run([sys.executable, *command, *flags], check=True, capture_output=True)
            runs = pb.load_results(folder / where)
            times[where].append(list(runs.seconds))
    serial, dask = ([min(each) for each in zip(*rounds, strict=True)] for rounds in times.values())
    rows = [
        [problem, solver, 1e3 * ours, theirs / ours, verdict(abs(theirs / ours - 1) <= 0.1)]
        for problem, solver, ours, theirs in zip(
            runs.problem, runs.solver, serial, dask, strict=True
        )
    ]
    show(
        "Dask against serial",
        ["problem", "solver", "serial, ms", "Dask / serial", "within 10%"],
        rows,
    )


if __name__ == "__main__":
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        tempfile.TemporaryDirectory() as scratch,
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
    ):
        main(Path(scratch), cluster.scheduler_address)
