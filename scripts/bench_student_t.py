"""IPN and IRPNM on the fixed Student's t instances: ops, time in the transform, and memory.

Usage: bench_student_t.py FOLDER, where the folder holds the instances as .npz files.
"""

import sys
from pathlib import Path
from time import perf_counter

import numpy as np
from common import in_own_process, peak_megabytes, show, verdict

from proxbench import (
    L1,
    Group,
    PartialDct,
    Problem,
    StudentT,
    Vector,
    load_data,
    make_solver,
    solve,
)

# The optimal value, and the ops of IRPNM's own program and of a plain prototype of IPN.
REFERENCE = {
    "l1-n16384-d20": (468.9469, 3_069, 3_756),
    "l1-n16384-d40": (1293.9174, 4_701, 10_400),
    "l1-n16384-d60": (2850.6784, 12_524, 36_258),
    "l1-n16384-d80": (7864.0219, 52_707, 88_319),
    "l1-n262144-d20": (8753.5064, 2_626, None),
    "l1-n262144-d40": (26032.0364, 5_393, None),
    "group-n16384-d60": (1034.8211, 3_086, 448),
    "group-n16384-d80": (1561.799, 27_939, 1_387),
    "group-n262144-d60": (17589.9755, 4_236, 604),
}
IPN_OPTIONS: dict[tuple[str, str], dict[str, float]] = {
    ("l1", "d20"): {"c": 0.05},
    ("l1", "d40"): {"c": 0.01},
    ("l1", "d60"): {"c": 1e-3, "mu_1": 1e-3},
    ("l1", "d80"): {"c": 1e-4, "mu_1": 1e-3},
    ("group", "d60"): {"c": 1e-6, "mu_1": 1e-6, "delta": 0},
    ("group", "d80"): {"c": 1e-7, "mu_1": 1e-7, "delta": 0},
}


class TimedDct(PartialDct):
    seconds = 0.0

    def apply(self, x: Vector) -> Vector:
        self.seconds -= perf_counter()
        out = super().apply(x)
        self.seconds += perf_counter()
        return out

    def apply_transposed(self, v: Vector) -> Vector:
        self.seconds -= perf_counter()
        out = super().apply_transposed(v)
        self.seconds += perf_counter()
        return out


def measure(path: Path, name: str) -> list[object]:
    (kind, size, db), data = path.stem.split("-"), load_data(path, classify=False)
    A, loss = (
        TimedDct(int(size[1:]), data.matrix.rows),
        StudentT(data.labels, 0.25 if kind == "l1" else 0.2),
    )
    weight = 0.1 * np.abs(Problem(A, loss).gradient(np.zeros(A.shape[1]))).max()
    problem, x0 = (
        Problem(A, loss, L1(weight) if kind == "l1" else Group(weight, 256)),
        A.rmatvec(data.labels),
    )
    solver = make_solver(name, **(IPN_OPTIONS[kind, db] if name == "ipn" else {}))
    solve(problem, solver, x0=x0, max_iterations=2, max_seconds=0.3)  # loads the kernels
    A.seconds, A.ops = 0.0, 0
    result = solve(problem, solver, tol=1e-5, x0=x0)
    assert result.ops is not None  # built-in solvers count every product
    share = (
        A.seconds / A.ops * result.ops / result.seconds
    )  # the driver's own products are left out
    optimum, authors, prototype = REFERENCE[path.stem]
    most = {"ipn": prototype, "irpnm": int(1.25 * authors)}[name]
    error, memory = abs(result.objective / optimum - 1), peak_megabytes()
    met = result.status == "converged" and error <= 1e-6 and result.ops <= (most or np.inf)
    met = met and (size != "n262144" or (share >= 0.7 and memory < 500))
    costs = [result.ops, most, result.seconds, f"{share:.0%}", round(memory)]
    return [path.stem, name, f"< 1e{np.ceil(np.log10(error + 1e-16)):.0f}", *costs, verdict(met)]


def main(folder: str) -> None:
    paths = [Path(folder, f"{name}.npz") for name in REFERENCE]
    rows = [in_own_process(measure, path, name) for path in paths for name in ("ipn", "irpnm")]
    header = [
        "instance",
        "solver",
        "error in F",
        "ops",
        "at most",
        "seconds",
        "in transform",
        "MB",
        "",
    ]
    show("To r <= 1e-5", header, rows)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 2 else sys.exit(__doc__)
