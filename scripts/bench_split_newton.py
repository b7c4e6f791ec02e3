"""split_newton on the fixed Student's t instances, and on two hundred seeded ones.

Usage: bench_split_newton.py FOLDER, where the folder holds the instances as .npz files.
Its defaults were chosen on other instances than any of these. The first hundred were used in
mending its watchdog, and the second hundred in nothing.
"""

import sys
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
from bench_student_t import REFERENCE
from common import show, verdict

import proxbench as pb
from proxbench.data.generators import DctSignal

PROTOTYPE_OPS = dict(zip(REFERENCE, (580, 980, 3300, 5020, 600, 1000, 220, 220, 220), strict=True))
"""Of a plain Douglas-Rachford iteration with no safeguard. They came with the instances."""


def solved(data: pb.Dataset, group_size: int, solver: str = "split_newton") -> pb.Result:
    A, loss = data.matrix, pb.StudentT(data.labels, 0.2 if group_size else 0.25)
    weight = 0.1 * np.abs(pb.Problem(A, loss).gradient(np.zeros(A.shape[1]))).max()
    problem = pb.Problem(A, loss, pb.Group(weight, group_size) if group_size else pb.L1(weight))
    return pb.solve(problem, solver, tol=1e-5, x0=A.rmatvec(data.labels), clock="cpu")


def fixed(folder: Path) -> None:
    rows, ratios = [], []
    for name, (objective, *_) in REFERENCE.items():
        result = solved(
            pb.load_data(folder / f"{name}.npz", classify=False), 256 * ("group" in name)
        )
        ratios.append((result.ops or 0) / PROTOTYPE_OPS[name])
        error = 1e6 * abs(result.objective / objective - 1)
        newton = result.tallies.get("Newton steps", 0)
        rows.append(
            [name, error, result.ops, PROTOTYPE_OPS[name], ratios[-1], newton, result.seconds]
        )
    mean, most = geometric_mean(ratios), max(ratios)
    title = f"Ops over the prototype's: {mean:.2f} in geometric mean ({verdict(mean <= 0.8)}), "
    title += f"and at most {most:.2f} ({verdict(most <= 1.25)})"
    header = [
        "instance",
        "objective off by, in 1e-6",
        "ops",
        "prototype",
        "ratio",
        "Newton steps",
        "seconds",
    ]
    show(title, header, rows)


def seeded(first_seed: int, rng: np.random.Generator) -> None:
    """Sizes, ranges and noise all vary. One degree of freedom is Cauchy's noise."""
    results = []
    for seed in range(first_seed, first_seed + 100):
        n, group_size = int(rng.choice([300, 512, 1000, 2048])), int(rng.choice([0, 0, 0, 4, 32]))
        signal = DctSignal(
            n=n,
            db=rng.uniform(0, 100),
            measurements=n // int(rng.choice([2, 4, 8])),
            nonzeros=n // int(rng.choice([10, 40])),
            dof=float(rng.choice([0.5, 1, 2, 4, 10])),
            noise=float(rng.choice([0.01, 0.1, 0.5, 2])),
        )
        results.append(solved(signal.instance(seed), group_size))
    ops = [result.ops or 0 for result in results]
    converged = sum(result.status == "converged" for result in results)
    helped = [
        sum(name in each.tallies for each in results) for name in ("Newton steps", "fallbacks")
    ]
    header = ["converged", "median ops", "most ops", "took Newton steps", "fell back"]
    show(
        f"100 seeded instances, from {first_seed}",
        header,
        [[converged, median(ops), max(ops), *helped]],
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    fixed(Path(sys.argv[1]))
    settings = np.random.default_rng(0)
    seeded(1000, settings)
    seeded(1100, settings)
