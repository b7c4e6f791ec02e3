"""Random variations of the sparse signal recovery problem in the IPN paper (Zhu)."""

import numpy as np

from proxbench.data.generators import DctSignal


def any_signal(seed):
    """Return a partial DCT and noisy measurements of a sparse signal, with random parameters.

    The size, sparsity, dynamic range and noise are all drawn from `seed`. The noise has a Student's
    t distribution: one degree of freedom gives Cauchy noise, and 0.5 gives even heavier tails.
    """
    rng = np.random.default_rng(seed)
    n = int(rng.choice([300, 512, 1000, 2048]))
    data = DctSignal(
        n=n,
        db=rng.uniform(0, 100),
        measurements=n // int(rng.choice([2, 4, 8])),
        nonzeros=n // int(rng.choice([10, 40])),
        dof=float(rng.choice([0.5, 1, 2, 4, 10])),
        noise=float(rng.choice([0.01, 0.1, 0.5, 2])),
    ).instance(seed)
    return data.matrix, data.labels
