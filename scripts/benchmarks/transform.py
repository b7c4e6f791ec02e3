"""A benchmark of the share of a solver's time that is spent in the DCT, and of peak memory.

The problems are those of the IPN paper (Zhu), at full size.
"""

from time import perf_counter

from common import in_own_process, peak_megabytes, show

from proxbench import (
    L1,
    Group,
    PartialDct,
    Problem,
    StudentT,
    Vector,
    make_solver,
    solve,
)
from proxbench.data.generators import DctSignal
from proxbench.problem.path import largest_weight

N = 512**2
PROBLEMS = {
    "l1, 20 dB": (DctSignal(db=20), {"c": 0.05}),
    "groups, 60 dB": (
        DctSignal(db=60, nonzeros=16384, dof=5),
        {"c": 1e-6, "mu_1": 1e-6, "delta": 0},
    ),
}
"""The signal generator of each problem, and the options that the shipped configs give IPN on it."""


class TimedDct(PartialDct):
    """A partial DCT that accumulates the time spent in its products in `seconds`."""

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


def measure(label: str, name: str) -> list[object]:
    (signal, ipn_options), has_groups = PROBLEMS[label], label.startswith("groups")
    data = signal.instance(0)
    A, loss = TimedDct(N, data.matrix.rows), StudentT(data.labels, 0.2 if has_groups else 0.25)
    weight = 0.1 * largest_weight(Problem(A, loss), "l1")
    problem = Problem(A, loss, Group(weight, 256) if has_groups else L1(weight))
    solver, x0 = make_solver(name, **(ipn_options if name == "ipn" else {})), A.rmatvec(data.labels)
    solve(problem, solver, x0=x0, max_seconds=0.3)  # load the kernels first
    A.seconds, A.ops = 0.0, 0
    result = solve(problem, solver, tol=1e-5, x0=x0)
    in_transform = A.seconds / A.ops * (result.ops or 0)  # excludes the driver's products
    share = f"{in_transform / result.seconds:.0%}"
    return [label, name, result.status, result.ops, result.seconds, share, round(peak_megabytes())]


if __name__ == "__main__":
    names = "ipn", "irpnm", "split_newton"
    rows = [in_own_process(measure, label, name) for label in PROBLEMS for name in names]
    show("To r <= 1e-5", ["", "solver", "status", "ops", "seconds", "in the DCT", "peak, MB"], rows)
