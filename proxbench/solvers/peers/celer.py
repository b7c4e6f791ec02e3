"""The wrapper for the library celer (Massias, Vaiter, Gramfort and Salmon 2020)."""

from typing import Any, ClassVar

import numpy as np

from proxbench.problem import Vector
from proxbench.problem.description import Description, Feature
from proxbench.problem.path import WeightPath
from proxbench.solvers.parts.black_box import Call
from proxbench.solvers.peers.base import FIRST_SIZES, WorkingSetPeer


class Celer(WorkingSetPeer):
    """The celer library's working-set solver, with dual extrapolation.

    For the logistic loss, celer's proximal Newton solver is used.
    """

    title = "celer"
    library = "celer"
    module = "celer"
    takes: ClassVar[dict[str, list[set[Feature]]]] = {
        "logistic": [{Feature.SPARSE}],
        "squared": [
            {Feature.SPARSE, Feature.FACTORS, Feature.NONNEGATIVE},
            {Feature.SPARSE, Feature.RIDGE, Feature.NONNEGATIVE},
            {Feature.SPARSE, Feature.GROUPS},
            {Feature.ROWS},
        ],
    }

    def has_routine_for(self, path: WeightPath) -> bool:
        """Return whether celer can solve the path in one call, which rules out a ridge.

        celer's paths keep the ratio of the l1 and ridge weights fixed, whereas proxbench's paths
        keep the ridge weight fixed.
        """
        return Feature.RIDGE not in path.last.description.features

    def make_call(self, about: Description, x: Vector) -> Call:
        from celer import celer_path

        if Feature.ROWS in about.features:
            return self._by_rows(about, x)
        matrix, targets, options = about.matrix(self.dense), about.targets, _model(about)
        options |= {"max_iter": self.max_iter, "coef_init": x if x.any() else None, "prune": 1}
        options["p0"] = self.p0 or FIRST_SIZES[0]
        if self._path:
            options["alphas"] = options["alphas"] * self._path.lambdas / self._path.lambdas[-1]

        # celer stops once its duality gap is at most tol * unit.
        unit = targets.size * np.log(2) if about.loss_title == "logistic" else np.mean(targets**2)

        def call(tol: float) -> Vector:
            _, solutions, gaps = celer_path(matrix, targets, tol=tol, use_PN=True, **options)
            self._reached = float(gaps.max() / unit)
            return np.asarray(solutions)

        return call

    def _by_rows(self, about: Description, x: Vector) -> Call:
        """Return the function that solves a multi-task problem with celer's `mtl_path`.

        The weights are rescaled, because celer's loss is half the mean over the samples, summed
        over the tasks.
        """
        from celer.homotopy import mtl_path

        matrix, targets = about.matrix(), np.asfortranarray(about.targets.reshape(-1, about.tasks))
        weights = self._path.lambdas if self._path else np.array([about.penalty_numbers["rows"]])
        options = {"alphas": weights * about.tasks / 2, "max_iter": self.max_iter}
        options["p0"] = self.p0 or FIRST_SIZES[0]

        def call(tol: float) -> Vector:
            start = x.reshape(-1, about.tasks).copy().T if x.any() else None
            _, solutions, gaps = mtl_path(matrix, targets, tol=tol, coef_init=start, **options)
            self._reached = float(gaps.max() * len(targets) / np.sum(targets**2))
            return np.asarray(np.swapaxes(solutions, 0, 1).reshape(-1, weights.size))

        return call


def _model(about: Description) -> dict[str, Any]:
    """Return the arguments of `celer_path` that describe the problem.

    The weights are rescaled, because celer's logistic loss is a sum instead of a mean, and its
    squared loss is half of proxbench's.
    """
    if Feature.GROUPS in about.features:
        radii, starts, members = about.groups
        groups = [group.tolist() for group in np.split(members, starts[1:-1])]
        return {"pb": "grouplasso", "alphas": [0.5], "groups": groups, "weights": radii}
    l1, ridge = about.terms[:2].max(axis=1)
    if about.loss_title == "logistic":
        return {"pb": "logreg", "alphas": [l1 * about.targets.size]}
    return {
        "pb": "lasso",
        "alphas": [(l1 + ridge) / 2],
        "l1_ratio": l1 / (l1 + ridge),
        "weights": about.terms[0] / l1 if Feature.FACTORS in about.features else None,
        "positive": Feature.NONNEGATIVE in about.features,
    }
