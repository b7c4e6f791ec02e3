"""How well a solution predicts the test rows. Every row counts alike, whatever the weights."""

import numpy as np

from proxbench.config.specs import ProblemSpec
from proxbench.data.dataset import Dataset
from proxbench.problem import Vector


def score_on(test: Dataset, x: Vector, spec: ProblemSpec) -> float:
    b = test.labels.reshape(len(test.labels), -1)
    X = x.reshape(-1, b.shape[1])
    with np.errstate(all="ignore"):
        z = test.matrix @ X[:-1] + X[-1] if spec.intercept else test.matrix @ X
        if spec.data.tasks == "one_vs_rest":  # the class with the highest score is the prediction
            errors = z.argmax(axis=1) != b.argmax(axis=1)
        else:
            errors = spec.loss.like.test_errors(b, z)
        return float(np.mean(errors))
