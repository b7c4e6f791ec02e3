"""Zhu's kind of instance, with its size, range and noise drawn at random."""

import numpy as np

from proxbench.data.generators import DctSignal


def any_signal(seed):
    """One degree of freedom is Cauchy's noise, and a half has heavier tails still."""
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
